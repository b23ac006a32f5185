//! An output folder, and the lock on all of it.

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use super::disk::{self, Context};
use super::error::Error;
use crate::read::STATE_FOLDER;

/// An output folder, or a variant's folder within one. It need not exist yet.
#[derive(Clone, Debug)]
pub(crate) struct Store {
    pub(super) root: PathBuf,
    /// The whole output folder, whose lock and cohort files cover every variant.
    pub(super) top: PathBuf,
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

    /// Creates the output folder if need be, and waits for the lock.
    pub fn lock(&self) -> Result<Lock, Error> {
        let state = self.top.join(STATE_FOLDER);
        let path = state.join("lock");
        fs::create_dir_all(&state).context("create", &state)?;
        let file = disk::open_lock(&path)?;
        file.lock().context("lock", &path)?;
        Ok(Lock { _file: file })
    }

    pub(super) fn state(&self) -> PathBuf {
        self.root.join(STATE_FOLDER)
    }
}
