//! The output folder: safe against a crash at any moment, a full disk, other runs, and for
//! the files that users keep in it.
//!
//! ```text
//! OUTPUT/cohort.csv, index.html … the cohort files
//! OUTPUT/ID/.shotplan.json        what the case was made from, and the hash of each file
//! OUTPUT/.shotplan/lock           held to change or read what the folder shows
//! OUTPUT/.shotplan/cohort.json    the hashes of the cohort files
//! OUTPUT/.shotplan/cases/ID/      one case's lock, failure, and folders in transit
//! ```
//!
//! In a sweep each variant has such a folder, and they share the lock of the one above.
//!
//! A file is shotplan's only while it has the hash that was recorded. Nothing else is ever
//! deleted or overwritten.

mod cohort_files;
mod disk;
mod record;
mod slot;
#[cfg(test)]
mod tests;

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

pub(crate) use disk::{hash, hash_file, write};
pub(crate) use record::{Failure, Recipe};
pub(crate) use slot::{Claim, Slot};

use disk::Context;

use crate::read::STATE_FOLDER;

/// Why the output folder could not be used.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    #[error("cannot {action} {}: {source}", path.display())]
    Io { action: &'static str, path: PathBuf, source: io::Error },
    #[error(
        "{} was not written by shotplan and is in the way. Move it, or choose another output folder",
        .0.display()
    )]
    NotOurs(PathBuf),
    #[error(
        "{} was written by a later version of shotplan. Use that one, or another output folder",
        .0.display()
    )]
    LaterFormat(PathBuf),
}

/// An output folder, or a variant's folder within one. It need not exist yet.
#[derive(Clone, Debug)]
pub(crate) struct Store {
    root: PathBuf,
    /// The whole output folder, whose lock and cohort files cover every variant.
    top: PathBuf,
}

/// While this is held, no case's folder appears or goes, and nobody else writes cohort files.
/// Hold it briefly, and never across parallel work.
#[derive(Debug)]
pub(crate) struct Lock {
    _file: File,
}

impl Store {
    pub fn new(root: &Path) -> Self {
        Self { root: root.to_owned(), top: root.to_owned() }
    }

    pub fn variant(self, name: &str) -> Self {
        Self { root: self.root.join(name), ..self }
    }

    pub fn slot(&self, id: &str) -> Slot {
        Slot::new(self, id)
    }

    /// Creates the output folder if need be, and waits for the lock.
    pub fn lock(&self) -> Result<Lock, Error> {
        let state = self.top.join(STATE_FOLDER);
        let path = state.join("lock");
        fs::create_dir_all(&state).context("create", &state)?;
        let file = disk::open_lock(&path)?;
        file.lock().context("lock", &path)?;
        Ok(Lock { _file: file })
    }

    fn state(&self) -> PathBuf {
        self.root.join(STATE_FOLDER)
    }
}
