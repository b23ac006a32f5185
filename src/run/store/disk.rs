//! File operations whose errors name the file.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use super::error::Error;
use crate::hash;

pub(super) trait Context<T> {
    /// Completes "cannot `action` `path`".
    fn context(self, action: &'static str, path: &Path) -> Result<T, Error>;
}

impl<T> Context<T> for io::Result<T> {
    fn context(self, action: &'static str, path: &Path) -> Result<T, Error> {
        self.map_err(|source| Error::Io { action, path: path.to_owned(), source })
    }
}

/// The SHA-256 of a file, in hexadecimal.
pub(crate) fn hash_file(path: &Path) -> Result<String, Error> {
    let read = || {
        // A pipe or a device might never end.
        if !fs::metadata(path)?.is_file() {
            return Err(io::Error::other("it is not a regular file"));
        }
        hash::of_file(path)
    };
    read().context("read", path)
}

pub(crate) fn write(path: &Path, bytes: &[u8]) -> Result<(), Error> {
    fs::write(path, bytes).context("write", path)
}

/// Replaces `path` in one step, by way of a file in `scratch`, which the caller has locked.
pub(super) fn replace(path: &Path, bytes: &[u8], scratch: &Path) -> Result<(), Error> {
    let draft = scratch.join("draft");
    let written = File::create(&draft).and_then(|mut file| {
        file.write_all(bytes)?;
        file.sync_data()?;
        fs::rename(&draft, path)
    });
    if written.is_err() {
        remove(&draft)?;
    }
    written.context("write", path)
}

/// Waits until a file is on the disk. Network disks may report only now that they are full.
pub(super) fn sync(path: &Path) -> Result<(), Error> {
    File::options().append(true).open(path).and_then(|file| file.sync_data()).context("write", path)
}

pub(super) fn rename(from: &Path, to: &Path) -> Result<(), Error> {
    fs::rename(from, to).context("move", from)
}

/// Removes a file or a whole folder, if it is there.
pub(super) fn remove(path: &Path) -> Result<(), Error> {
    let removed = if is_folder(path) { fs::remove_dir_all(path) } else { fs::remove_file(path) };
    match removed {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
        removed => removed.context("remove", path),
    }
}

/// Whether anything has this name, a broken link included.
pub(super) fn exists(path: &Path) -> bool {
    path.symlink_metadata().is_ok()
}

/// Whether this is a folder, and not a link to one.
pub(super) fn is_folder(path: &Path) -> bool {
    path.symlink_metadata().is_ok_and(|metadata| metadata.is_dir())
}

/// A lock ends with its process, so its file can stay for ever.
pub(super) fn open_lock(path: &Path) -> Result<File, Error> {
    File::options().create(true).append(true).open(path).context("create", path)
}

/// Moves a file that somebody changed to a free name like `usual`'s: `shots.edited.csv`, then
/// `shots.edited-2.csv`.
pub(super) fn keep_edited(file: &Path, usual: &Path) -> Result<(), Error> {
    let name = usual.file_name().unwrap_or_default().to_string_lossy();
    let (stem, extension) = name.split_at(name.find('.').unwrap_or(name.len()));
    let mut kept: PathBuf = usual.with_file_name(format!("{stem}.edited{extension}"));
    let mut copies = 1;
    while exists(&kept) {
        copies += 1;
        kept = usual.with_file_name(format!("{stem}.edited-{copies}{extension}"));
    }
    rename(file, &kept)?;
    tracing::warn!("{name} was changed after it was written, and is kept as {}", kept.display());
    Ok(())
}
