//! The tables and the page that list a folder's cases, which every run on the folder rewrites.

use std::collections::BTreeMap;
use std::fs;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::disk::{self, Context};
use super::error::Error;
use super::record;
use super::root::{Lock, Store};
use crate::hash;

/// The hashes that each file may have. It is saved before a file changes, with the old hash and
/// the new, so that it is true whenever a run dies.
#[derive(Default, Serialize, Deserialize)]
struct Manifest {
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
    /// Fails if a file of somebody else's has one of these names.
    pub fn check_cohort_files(&self, names: &[&str]) -> Result<(), Error> {
        let manifest = self.manifest()?;
        match names.iter().find(|name| matches!(self.find(name, &manifest), Found::NotOurs)) {
            Some(name) => Err(Error::NotOurs(self.root.join(name))),
            None => Ok(()),
        }
    }

    /// Makes `files`, by name and content, the folder's only cohort files.
    pub fn write_cohort_files(&self, _: &Lock, files: &[(&str, Vec<u8>)]) -> Result<(), Error> {
        fs::create_dir_all(self.state()).context("create", &self.state())?;
        self.remove_cohort_files(|name| files.iter().all(|file| file.0 != name))?;
        files.iter().try_for_each(|(name, bytes)| self.write_cohort_file(name, bytes))
    }

    /// Removes the cohort files, a sweep's too, because a result that they list is about to go.
    /// Should the run then die or fill the disk, there is no table rather than a wrong one.
    pub(super) fn invalidate_cohort_files(&self, _: &Lock) -> Result<(), Error> {
        Self::new(&self.top).remove_cohort_files(|_| true)?;
        self.remove_cohort_files(|_| true)
    }

    fn write_cohort_file(&self, name: &str, bytes: &[u8]) -> Result<(), Error> {
        let (path, state) = (self.root.join(name), self.state());
        let mut manifest = self.manifest()?;
        let mut hashes = vec![hash::of_bytes(bytes)];
        match self.find(name, &manifest) {
            Found::Nothing => {}
            Found::Own(hash) if hashes.contains(&hash) => return Ok(()),
            Found::Own(hash) => hashes.push(hash),
            Found::Edited => disk::keep_edited(&path, &path)?,
            Found::NotOurs => return Err(Error::NotOurs(path)),
        }
        manifest.files.insert(name.to_owned(), hashes);
        record::save(&self.manifest_file(), &manifest, &state)?;
        disk::replace(&path, bytes, &state)
    }

    fn remove_cohort_files(&self, is_meant: impl Fn(&str) -> bool) -> Result<(), Error> {
        let manifest = self.manifest()?;
        // A manifest is a file like any other, so its names must not lead out of the folder.
        let is_plain = |name: &str| self.root.join(name).file_name() == Some(name.as_ref());
        for name in manifest.files.keys().filter(|name| is_plain(name) && is_meant(name)) {
            let path = self.root.join(name);
            match self.find(name, &manifest) {
                Found::Own(_) => disk::remove(&path)?,
                Found::Edited => disk::keep_edited(&path, &path)?,
                Found::Nothing | Found::NotOurs => {}
            }
        }
        Ok(())
    }

    fn find(&self, name: &str, manifest: &Manifest) -> Found {
        let path = self.root.join(name);
        match (manifest.files.get(name), disk::hash_file(&path)) {
            _ if !disk::exists(&path) => Found::Nothing,
            (Some(hashes), Ok(hash)) if hashes.contains(&hash) => Found::Own(hash),
            (Some(_), Ok(_)) => Found::Edited,
            _ => Found::NotOurs,
        }
    }

    fn manifest(&self) -> Result<Manifest, Error> {
        Ok(record::load(&self.manifest_file())?.unwrap_or_default())
    }

    fn manifest_file(&self) -> PathBuf {
        self.state().join("cohort.json")
    }
}
