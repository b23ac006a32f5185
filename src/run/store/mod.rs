//! The output folder. It survives a crash at any moment, a full disk and concurrent runs, and it
//! keeps the files that users put in it.
//!
//! ```text
//! OUTPUT/cohort.csv, index.html … the cohort files
//! OUTPUT/ID/.shotplan.json        what the case was made from, and the hash of each file
//! OUTPUT/.shotplan/lock           held to change or read what the folder shows
//! OUTPUT/.shotplan/cohort.json    the hashes of the cohort files
//! OUTPUT/.shotplan/cases/ID/      one case's lock, failure, and results being swapped
//! ```
//!
//! In a sweep each variant has such a folder, and they share the lock of the one above.
//!
//! A file is shotplan's only while it has the hash that was recorded. Nothing else is ever
//! deleted or overwritten.

mod case_folder;
mod cohort_files;
mod disk;
mod error;
mod record;
mod root;
#[cfg(test)]
mod tests;

pub(crate) use case_folder::{CaseFolder, CaseLock};
pub(crate) use disk::{hash_file, write};
pub(crate) use error::Error;
pub(crate) use record::{Failure, Recipe};
pub(crate) use root::{Lock, Store};
