//! One case's folder, which appears whole or not at all.
//!
//! Results are written to `new`. Then the visible folder is renamed to `old` and `new` takes
//! its place; users' files move back from `old`, and what is left becomes `previous`. Every step
//! is one rename, and [`CaseLock::finish_swap`] goes on from wherever a crash stopped.

use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};

use serde_json::Value;

use super::disk::{self, Context};
use super::error::Error;
use super::record::{self, Failure, Recipe, Record};
use super::root::Store;
use crate::hash;
use crate::read::RECORD_FILE;

/// Where one case lives in the output folder.
#[derive(Clone, Debug)]
pub(crate) struct CaseFolder {
    store: Store,
    /// The folder that users see.
    pub path: PathBuf,
    state: PathBuf,
}

/// The lock that a run must hold to change a [`CaseFolder`].
#[derive(Debug)]
pub(crate) struct CaseLock {
    folder: CaseFolder,
    _file: File,
}

impl Store {
    pub fn case_folder(&self, id: &str) -> CaseFolder {
        let state = self.state().join("cases").join(id);
        CaseFolder { store: self.clone(), path: self.root.join(id), state }
    }
}

impl CaseFolder {
    /// Waits until no other run is working on the case.
    pub fn acquire(self) -> Result<CaseLock, Error> {
        let lock = self.open_lock()?;
        lock.lock().context("lock", &self.state)?;
        CaseLock::new(self, lock)
    }

    /// `None` while another run is working on the case.
    pub fn try_acquire(self) -> Result<Option<CaseLock>, Error> {
        let lock = self.open_lock()?;
        match lock.try_lock() {
            Ok(()) => CaseLock::new(self, lock).map(Some),
            Err(TryLockError::WouldBlock) => Ok(None),
            Err(TryLockError::Error(error)) => Err(error).context("lock", &self.state),
        }
    }

    fn open_lock(&self) -> Result<File, Error> {
        fs::create_dir_all(&self.state).context("create", &self.state)?;
        disk::open_lock(&self.state.join("lock"))
    }

    pub fn record(&self) -> Result<Option<Record>, Error> {
        Record::load(&self.path)
    }

    /// Whether the folder holds all that `recipe` gives, untouched.
    pub fn is_current(&self, recipe: &Recipe) -> Result<bool, Error> {
        holds(&self.path, recipe)
    }

    /// Whether every file that `record` lists is as it was written.
    pub fn is_intact(&self, record: &Record) -> bool {
        record.is_intact(&self.path)
    }

    /// One of the folder's files, if it is as it was written.
    pub fn read(&self, record: &Record, name: &str) -> Option<Vec<u8>> {
        let bytes = fs::read(self.path.join(name)).ok()?;
        (record.files.get(name) == Some(&hash::of_bytes(&bytes))).then_some(bytes)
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

impl CaseLock {
    fn new(folder: CaseFolder, lock: File) -> Result<Self, Error> {
        let held = Self { folder, _file: lock };
        held.finish_swap()?;
        Ok(held)
    }

    /// An empty folder to write the results of `recipe` in. Older results stay until then, but
    /// from now on no cohort file lists them, in case the process is killed.
    pub fn begin(&self, recipe: &Recipe) -> Result<PathBuf, Error> {
        self.check_name_is_free(Path::new(""), None)?;
        if self.folder.record()?.is_some_and(|old| old.recipe != *recipe) {
            self.folder.store.invalidate_cohort_files(&self.folder.store.lock()?)?;
        }
        let new = self.folder.new_folder();
        fs::create_dir(&new).context("create", &new)?;
        Ok(new)
    }

    /// Makes what was written since [`Self::begin`] the case's results.
    pub fn publish(&self, recipe: &Recipe, page_warnings: Vec<String>) -> Result<(), Error> {
        let new = self.folder.new_folder();
        self.swap_in(&Record::create(&new, recipe, page_warnings, &self.folder.state)?)
    }

    /// Brings withdrawn results back if `recipe` gives them, as when the inputs' disk was
    /// unmounted for one run.
    pub fn restore(&self, recipe: &Recipe) -> Result<bool, Error> {
        let previous = self.folder.previous_folder();
        match Record::load(&previous)? {
            Some(record) if record.recipe == *recipe && record.is_intact(&previous) => {
                disk::rename(&previous, &self.folder.new_folder())?;
                self.swap_in(&record).map(|()| true)
            }
            _ => Ok(false),
        }
    }

    /// Drops what was written since [`Self::begin`].
    pub fn abandon(&self) -> Result<(), Error> {
        self.finish_swap()
    }

    /// Moves the results to the hidden `previous` folder, and leaves users' files where they are.
    /// It needs no free space.
    pub fn withdraw(&self) -> Result<(), Error> {
        self.abandon()?;
        if self.folder.record()?.is_some() && disk::is_folder(&self.folder.path) {
            let lock = self.folder.store.lock()?;
            self.folder.store.invalidate_cohort_files(&lock)?;
            disk::rename(&self.folder.path, &self.folder.old_folder())?;
        }
        self.finish_swap()
    }

    /// Deletes withdrawn results, unless they were made with these resolved settings.
    pub fn forget_withdrawn_unless_made_with(&self, settings: &Value) -> Result<(), Error> {
        let previous = self.folder.previous_folder();
        match Record::load(&previous)? {
            Some(record) if record.recipe.settings == *settings => Ok(()),
            _ => disk::remove(&previous),
        }
    }

    pub fn set_failure(&self, failure: Option<&Failure>) -> Result<(), Error> {
        let path = self.folder.failure_file();
        match failure {
            Some(failure) => record::save(&path, failure, &self.folder.state),
            None => disk::remove(&path),
        }
    }

    fn swap_in(&self, new: &Record) -> Result<(), Error> {
        let CaseFolder { store, path: folder, .. } = &self.folder;
        let old = self.folder.record()?;
        for name in new.files.keys() {
            self.check_name_is_free(Path::new(name), old.as_ref())?;
        }
        {
            let lock = store.lock()?;
            if old.is_some_and(|old| old.recipe != new.recipe) {
                store.invalidate_cohort_files(&lock)?;
            }
            if disk::exists(folder) {
                disk::rename(folder, &self.folder.old_folder())?;
            }
            disk::rename(&self.folder.new_folder(), folder)?;
        }
        self.finish_swap()
    }

    /// Fails if something of a user's has the name of this file, or of a folder above it.
    /// An empty `relative` is the case's folder itself.
    fn check_name_is_free(&self, relative: &Path, old: Option<&Record>) -> Result<(), Error> {
        for (height, part) in relative.ancestors().enumerate() {
            let path: PathBuf = self.folder.path.join(part).components().collect();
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
    fn finish_swap(&self) -> Result<(), Error> {
        let folder = &self.folder.path;
        let (new, old) = (self.folder.new_folder(), self.folder.old_folder());
        let previous = self.folder.previous_folder();
        if disk::exists(&old) {
            if !disk::exists(folder) && disk::exists(&new.join(RECORD_FILE)) {
                disk::rename(&new, folder)?;
            }
            self.move_back_user_files(&old, Path::new(""), Record::load(&old)?.as_ref())?;
            disk::remove(&previous)?;
            disk::rename(&old, &previous)?;
        }
        if disk::exists(&folder.join(RECORD_FILE)) {
            disk::remove(&previous)?;
        }
        disk::remove(&new)
    }

    /// Moves all that is not shotplan's from a subfolder of `old` to the visible folder.
    fn move_back_user_files(
        &self,
        old: &Path,
        within: &Path,
        record: Option<&Record>,
    ) -> Result<(), Error> {
        let here = old.join(within);
        let names: Result<Vec<_>, _> =
            fs::read_dir(&here).and_then(|all| all.map(|it| Ok(it?.file_name())).collect());
        for name in names.context("read", &here)? {
            let relative = within.join(name);
            let (from, to) = (old.join(&relative), self.folder.path.join(&relative));
            let is_shared =
                disk::is_folder(&to) || record.is_some_and(|it| it.lists_any_within(&relative));
            if disk::is_folder(&from) && is_shared {
                self.move_back_user_files(old, &relative, record)?;
                continue;
            }
            if relative == Path::new(RECORD_FILE)
                || record.is_some_and(|it| it.owns(old, &relative))
            {
                continue;
            }
            let parent = self.folder.path.join(within);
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
