//! One case's folder, which appears whole or not at all.
//!
//! Results are written to `new`. Then the visible folder is renamed to `old` and `new` takes
//! its place; users' files move back from `old`, and what is left becomes `previous`. Every step
//! is one rename, and [`Claim::settle`] finishes the job from wherever a crash left it.

use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};

use serde_json::Value;

use super::disk::{self, Context};
use super::error::Error;
use super::record::{self, Failure, Recipe, Record};
use super::root::Store;
use crate::read::RECORD_FILE;

/// Where one case lives in the output folder.
#[derive(Clone, Debug)]
pub(crate) struct Slot {
    store: Store,
    /// The folder that users see.
    pub folder: PathBuf,
    state: PathBuf,
}

/// The sole right to change a [`Slot`].
#[derive(Debug)]
pub(crate) struct Claim {
    slot: Slot,
    _lock: File,
}

impl Store {
    pub fn slot(&self, id: &str) -> Slot {
        let state = self.state().join("cases").join(id);
        Slot { store: self.clone(), folder: self.root.join(id), state }
    }
}

impl Slot {
    /// Waits until no other run is working on the case.
    pub fn claim(self) -> Result<Claim, Error> {
        let lock = self.open_lock()?;
        lock.lock().context("lock", &self.state)?;
        Claim::new(self, lock)
    }

    /// `None` while another run is working on the case.
    pub fn try_claim(self) -> Result<Option<Claim>, Error> {
        let lock = self.open_lock()?;
        match lock.try_lock() {
            Ok(()) => Claim::new(self, lock).map(Some),
            Err(TryLockError::WouldBlock) => Ok(None),
            Err(TryLockError::Error(error)) => Err(error).context("lock", &self.state),
        }
    }

    fn open_lock(&self) -> Result<File, Error> {
        fs::create_dir_all(&self.state).context("create", &self.state)?;
        disk::open_lock(&self.state.join("lock"))
    }

    pub fn record(&self) -> Result<Option<Record>, Error> {
        Record::load(&self.folder)
    }

    /// Whether the folder holds all that `recipe` gives, untouched.
    pub fn is_current(&self, recipe: &Recipe) -> Result<bool, Error> {
        holds(&self.folder, recipe)
    }

    /// Whether every file that `record` lists is as it was written.
    pub fn is_intact(&self, record: &Record) -> bool {
        record.is_intact(&self.folder)
    }

    /// One of the folder's files, if it is as it was written.
    pub fn read(&self, record: &Record, name: &str) -> Option<Vec<u8>> {
        let bytes = fs::read(self.folder.join(name)).ok()?;
        (record.files.get(name) == Some(&disk::hash(&bytes))).then_some(bytes)
    }

    pub fn failure(&self) -> Result<Option<Failure>, Error> {
        record::load(&self.failure_file())
    }

    /// Whether some run began the case and has not ended it: it is at work still, or it died.
    pub fn is_begun(&self) -> bool {
        disk::exists(&self.new_folder())
    }

    fn failure_file(&self) -> PathBuf {
        self.state.join("failure.json")
    }

    fn new_folder(&self) -> PathBuf {
        self.state.join("new")
    }

    fn old_folder(&self) -> PathBuf {
        self.state.join("old")
    }

    /// Holds nothing but shotplan's own files.
    fn previous_folder(&self) -> PathBuf {
        self.state.join("previous")
    }
}

fn holds(folder: &Path, recipe: &Recipe) -> Result<bool, Error> {
    Ok(Record::load(folder)?.is_some_and(|it| it.recipe == *recipe && it.is_intact(folder)))
}

impl Claim {
    fn new(slot: Slot, lock: File) -> Result<Self, Error> {
        let claim = Self { slot, _lock: lock };
        claim.settle()?;
        Ok(claim)
    }

    /// An empty folder to write the results of `recipe` in. Older results stay until then, but
    /// from now on no cohort file vouches for them, in case the process is killed.
    pub fn begin(&self, recipe: &Recipe) -> Result<PathBuf, Error> {
        self.check_room(Path::new(""), None)?;
        if self.slot.record()?.is_some_and(|old| old.recipe != *recipe) {
            self.slot.store.retract_cohort_files(&self.slot.store.lock()?)?;
        }
        let new = self.slot.new_folder();
        fs::create_dir(&new).context("create", &new)?;
        Ok(new)
    }

    /// Shows what was written since [`Self::begin`] as the case's results.
    pub fn publish(&self, recipe: &Recipe, page_warnings: Vec<String>) -> Result<(), Error> {
        let new = self.slot.new_folder();
        self.swap_in(&Record::seal(&new, recipe, page_warnings, &self.slot.state)?)
    }

    /// Shows withdrawn results again if `recipe` gives them, as after a night when the inputs'
    /// disk was away.
    pub fn restore(&self, recipe: &Recipe) -> Result<bool, Error> {
        let previous = self.slot.previous_folder();
        match Record::load(&previous)? {
            Some(record) if record.recipe == *recipe && record.is_intact(&previous) => {
                disk::rename(&previous, &self.slot.new_folder())?;
                self.swap_in(&record).map(|()| true)
            }
            _ => Ok(false),
        }
    }

    /// Drops what was written since [`Self::begin`].
    pub fn abandon(&self) -> Result<(), Error> {
        self.settle()
    }

    /// Takes the results out of sight, and leaves users' files where they are. It needs no
    /// free space.
    pub fn withdraw(&self) -> Result<(), Error> {
        self.abandon()?;
        if self.slot.record()?.is_some() && disk::is_folder(&self.slot.folder) {
            let lock = self.slot.store.lock()?;
            self.slot.store.retract_cohort_files(&lock)?;
            disk::rename(&self.slot.folder, &self.slot.old_folder())?;
        }
        self.settle()
    }

    /// Deletes withdrawn results, unless they were made with these resolved settings.
    pub fn forget_withdrawn_unless_made_with(&self, settings: &Value) -> Result<(), Error> {
        let previous = self.slot.previous_folder();
        match Record::load(&previous)? {
            Some(record) if record.recipe.settings == *settings => Ok(()),
            _ => disk::remove(&previous),
        }
    }

    pub fn set_failure(&self, failure: Option<&Failure>) -> Result<(), Error> {
        let path = self.slot.failure_file();
        match failure {
            Some(failure) => record::save(&path, failure, &self.slot.state),
            None => disk::remove(&path),
        }
    }

    fn swap_in(&self, new: &Record) -> Result<(), Error> {
        let Slot { store, folder, .. } = &self.slot;
        let old = self.slot.record()?;
        for name in new.files.keys() {
            self.check_room(Path::new(name), old.as_ref())?;
        }
        {
            let lock = store.lock()?;
            if old.is_some_and(|old| old.recipe != new.recipe) {
                store.retract_cohort_files(&lock)?;
            }
            if disk::exists(folder) {
                disk::rename(folder, &self.slot.old_folder())?;
            }
            disk::rename(&self.slot.new_folder(), folder)?;
        }
        self.settle()
    }

    /// Fails if something of a user's has the name of this file, or of a folder above it.
    /// An empty `relative` is the case's folder itself.
    fn check_room(&self, relative: &Path, old: Option<&Record>) -> Result<(), Error> {
        for (height, part) in relative.ancestors().enumerate() {
            let path: PathBuf = self.slot.folder.join(part).components().collect();
            let is_file = height == 0 && part.file_name().is_some();
            let is_usable = if is_file {
                old.is_some_and(|old| old.lists(part))
            } else {
                disk::is_folder(&path)
            };
            if disk::exists(&path) && !is_usable {
                return Err(Error::NotOurs(path));
            }
        }
        Ok(())
    }

    /// Finishes a swap, whether this run began it or one that died.
    fn settle(&self) -> Result<(), Error> {
        let folder = &self.slot.folder;
        let (new, old) = (self.slot.new_folder(), self.slot.old_folder());
        let previous = self.slot.previous_folder();
        if disk::exists(&old) {
            if !disk::exists(folder) && disk::exists(&new.join(RECORD_FILE)) {
                disk::rename(&new, folder)?;
            }
            self.hand_back(&old, Path::new(""), Record::load(&old)?.as_ref())?;
            disk::remove(&previous)?;
            disk::rename(&old, &previous)?;
        }
        if disk::exists(&folder.join(RECORD_FILE)) {
            disk::remove(&previous)?;
        }
        disk::remove(&new)
    }

    /// Moves all that is not shotplan's from a subfolder of `old` to the visible folder.
    fn hand_back(&self, old: &Path, within: &Path, record: Option<&Record>) -> Result<(), Error> {
        let here = old.join(within);
        let names: Result<Vec<_>, _> =
            fs::read_dir(&here).and_then(|all| all.map(|it| Ok(it?.file_name())).collect());
        for name in names.context("read", &here)? {
            let relative = within.join(name);
            let (from, to) = (old.join(&relative), self.slot.folder.join(&relative));
            let is_shared =
                disk::is_folder(&to) || record.is_some_and(|it| it.lists_any_within(&relative));
            if disk::is_folder(&from) && is_shared {
                self.hand_back(old, &relative, record)?;
                continue;
            }
            if relative == Path::new(RECORD_FILE)
                || record.is_some_and(|it| it.owns(old, &relative))
            {
                continue;
            }
            let parent = self.slot.folder.join(within);
            fs::create_dir_all(&parent).context("create", &parent)?;
            if disk::exists(&to) || record.is_some_and(|record| record.lists(&relative)) {
                disk::keep_edited(&from, &to)?;
            } else {
                disk::rename(&from, &to)?;
            }
        }
        Ok(())
    }
}
