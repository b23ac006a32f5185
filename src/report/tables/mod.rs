//! The CSV and JSON files. Their names, columns and keys are promises to users' scripts.

mod case;
mod cells;
mod cohort;
mod summary;

pub(crate) use case::case_tables;
pub(crate) use cohort::{Cause, CohortEntry, CohortTables, meets_goal};
pub(crate) use summary::{InputFile, NOTICE, Provenance, summary};
