//! The CSV and JSON files. Their names, columns and keys are promises to users' scripts.

mod case;
mod cells;
mod cohort;
mod summary;

pub(crate) use case::{DELIVERY_FILE, SHOTS_FILE, case_tables};
pub(crate) use cohort::{Cause, CohortEntry, CohortTables};
pub(crate) use summary::{InputFile, NOTICE, Provenance, summary};

/// The keys of summary.json whose values are paths.
pub(crate) const PATH_KEYS: [&str; 3] = ["file", "path", "beam_model"];
