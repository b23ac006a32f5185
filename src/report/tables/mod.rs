//! The CSV files. Their names and columns are promises to users' scripts.

mod case;
mod cells;
mod cohort;
#[cfg(test)]
mod manual;

pub(crate) use case::{DELIVERY, SHOTS, case_tables};
pub(crate) use cohort::{Cause, CohortEntry, CohortTables};
