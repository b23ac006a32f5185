//! cohort.csv and index.html, which every run on the folder rewrites.

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::{Error, Lock, Store, disk, record};

pub(crate) const COHORT_TABLE: &str = "cohort.csv";
pub(crate) const COHORT_PAGE: &str = "index.html";

const NAMES: [&str; 2] = [COHORT_TABLE, COHORT_PAGE];

/// The hashes that each file may have. It is saved before a file changes, with the old hash and
/// the new, so that it is true whenever a run dies.
#[derive(Default, Serialize, Deserialize)]
struct Ledger {
    files: BTreeMap<String, Vec<String>>,
}

enum Found {
    Nothing,
    /// As shotplan wrote it, with this hash.
    Own(String),
    Edited,
    NotOurs,
}

impl Store {
    /// Fails if a file of somebody else's has a cohort file's name.
    pub fn check_cohort_files(&self) -> Result<(), Error> {
        let ledger = self.ledger()?;
        match NAMES.into_iter().find(|name| matches!(self.find(name, &ledger), Found::NotOurs)) {
            Some(name) => Err(Error::NotOurs(self.root.join(name))),
            None => Ok(()),
        }
    }

    fn find(&self, name: &str, ledger: &Ledger) -> Found {
        let path = self.root.join(name);
        match (ledger.files.get(name), disk::hash_file(&path)) {
            _ if !disk::exists(&path) => Found::Nothing,
            (Some(hashes), Ok(hash)) if hashes.contains(&hash) => Found::Own(hash),
            (Some(_), Ok(_)) => Found::Edited,
            _ => Found::NotOurs,
        }
    }

    fn ledger(&self) -> Result<Ledger, Error> {
        Ok(record::load(&self.ledger_file())?.unwrap_or_default())
    }

    fn ledger_file(&self) -> PathBuf {
        self.state().join("cohort.json")
    }
}

impl Lock<'_> {
    pub fn write_cohort_file(&self, name: &str, bytes: &[u8]) -> Result<(), Error> {
        let (path, state) = (self.store.root.join(name), self.store.state());
        let mut ledger = self.store.ledger()?;
        let mut hashes = vec![disk::hash(bytes)];
        match self.store.find(name, &ledger) {
            Found::Nothing => {}
            Found::Own(hash) if hashes.contains(&hash) => return Ok(()),
            Found::Own(hash) => hashes.push(hash),
            Found::Edited => disk::keep_edited(&path, &path)?,
            Found::NotOurs => return Err(Error::NotOurs(path)),
        }
        ledger.files.insert(name.to_owned(), hashes);
        record::save(&self.store.ledger_file(), &ledger, &state)?;
        disk::replace(&path, bytes, &state)
    }

    /// Removes the cohort files because a result that they list is about to go. Should the run
    /// then die or fill the disk, there is no table rather than a wrong one.
    pub(super) fn retract_cohort_files(&self) -> Result<(), Error> {
        let ledger = self.store.ledger()?;
        for name in NAMES {
            let path = self.store.root.join(name);
            match self.store.find(name, &ledger) {
                Found::Own(_) => disk::remove(&path)?,
                Found::Edited => disk::keep_edited(&path, &path)?,
                Found::Nothing | Found::NotOurs => {}
            }
        }
        Ok(())
    }
}
