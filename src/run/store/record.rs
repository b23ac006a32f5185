//! What the output folder remembers between runs. Later versions must go on reading it.

use std::collections::BTreeMap;
use std::fs;
use std::io::ErrorKind;
use std::path::Path;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use walkdir::WalkDir;

use super::disk::{self, Context};
use super::error::Error;
use crate::read::RECORD_FILE;
use crate::report::tables::Cause;

/// The version of every file here. Adding a key does not raise it.
const FORMAT: u64 = 1;

/// All that a result depends on: equal recipes give equal results.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Recipe {
    pub case: String,
    /// The version and the build.
    pub program: String,
    /// The resolved settings.
    pub settings: Value,
    /// One hash over the names and contents of the inputs.
    pub inputs: String,
    /// Whether the shots were given, not planned.
    pub evaluated: bool,
}

/// Why the last attempt at a case failed.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Failure {
    /// The resolved settings.
    pub settings: Value,
    #[serde(flatten)]
    pub cause: Cause,
}

/// A finished case folder's recipe and contents.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Record {
    pub recipe: Recipe,
    /// The summary's warnings without their paths, which only the inputs' disk can tell.
    #[serde(default)]
    pub page_warnings: Vec<String>,
    /// Each file's hash by its path in the folder, with `/` between names.
    pub(super) files: BTreeMap<String, String>,
}

impl Record {
    pub(super) fn load(folder: &Path) -> Result<Option<Self>, Error> {
        load(&folder.join(RECORD_FILE))
    }

    /// Syncs and hashes every file of `folder`, and then saves their record.
    pub(super) fn create(
        folder: &Path,
        recipe: &Recipe,
        page_warnings: Vec<String>,
        scratch: &Path,
    ) -> Result<Self, Error> {
        let mut files = BTreeMap::new();
        for entry in WalkDir::new(folder) {
            let entry = entry.map_err(Into::into).context("read", folder)?;
            if entry.file_type().is_file() {
                disk::sync(entry.path())?;
                let relative = entry.path().strip_prefix(folder).unwrap_or(entry.path());
                files.insert(key(relative), disk::hash_file(entry.path())?);
            }
        }
        let record = Self { recipe: recipe.clone(), page_warnings, files };
        save(&folder.join(RECORD_FILE), &record, scratch)?;
        Ok(record)
    }

    /// Whether every recorded file is in `folder`, as it was written.
    pub(super) fn is_intact(&self, folder: &Path) -> bool {
        self.files.keys().all(|name| self.owns(folder, Path::new(name)))
    }

    pub(super) fn lists(&self, relative: &Path) -> bool {
        self.files.contains_key(&key(relative))
    }

    pub(super) fn lists_any_within(&self, relative: &Path) -> bool {
        self.files.keys().any(|name| Path::new(name).starts_with(relative))
    }

    /// Whether this file of `folder` is still as it was written.
    pub(super) fn owns(&self, folder: &Path, relative: &Path) -> bool {
        let recorded = self.files.get(&key(relative));
        recorded
            .is_some_and(|hash| disk::hash_file(&folder.join(relative)).is_ok_and(|h| h == *hash))
    }
}

fn key(relative: &Path) -> String {
    relative.to_string_lossy().replace(std::path::MAIN_SEPARATOR, "/")
}

/// `None` if the file is absent or damaged: nothing then counts as up to date.
pub(super) fn load<T: DeserializeOwned>(path: &Path) -> Result<Option<T>, Error> {
    let bytes = match fs::read(path) {
        Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => {
            return Ok(None);
        }
        bytes => bytes.context("read", path)?,
    };
    let value: Value = serde_json::from_slice(&bytes).unwrap_or_default();
    if value["format"].as_u64().is_some_and(|format| format > FORMAT) {
        return Err(Error::LaterFormat(path.to_owned()));
    }
    Ok(serde_json::from_value(value).ok())
}

pub(super) fn save(path: &Path, content: &impl Serialize, scratch: &Path) -> Result<(), Error> {
    let mut value = json!(content);
    value["format"] = FORMAT.into();
    disk::replace(path, format!("{value}\n").as_bytes(), scratch)
}
