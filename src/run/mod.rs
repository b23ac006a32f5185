//! One case through the stages, and a cohort of cases.

mod cohort;
mod error;
mod job;
mod listing;
mod paths;
mod sources;
pub(crate) mod stages;
mod store;
mod study;
#[cfg(test)]
mod tests;
mod workers;

pub(crate) use cohort::Cohort;
pub(crate) use job::{EXPORT_FOLDER, Job, Outcome, Preview, REPORT_FILE};
pub(crate) use paths::PathFilter;
#[cfg(feature = "python")]
pub(crate) use sources::PROGRAM_FILE;
pub(crate) use sources::{Given, input_paths};
pub(crate) use study::{Study, Task};
