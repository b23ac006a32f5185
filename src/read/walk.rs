//! The files of a folder, without the results of earlier runs.

use std::path::{Path, PathBuf};

use walkdir::WalkDir;

use super::{Error, Problem, limits};

/// The hidden folder in which a run keeps its state.
pub(crate) const STATE_FOLDER: &str = ".shotplan";
/// This file marks a case's results, whose exports must not be taken for inputs.
pub(crate) const RECORD_FILE: &str = ".shotplan.json";

/// The files under `root`, sorted. Subfolders that cannot be read are passed over.
pub(crate) fn files_under(root: &Path) -> Result<Vec<PathBuf>, Error> {
    walk(root, &mut Vec::new()).map_err(|problem| problem.at(root))
}

/// The folder that `file` is in.
pub(crate) fn folder_of(file: &Path) -> &Path {
    file.parent().filter(|parent| *parent != Path::new("")).unwrap_or(Path::new("."))
}

/// Everything in the same folder as `file`, sorted.
pub(crate) fn files_beside(file: &Path) -> Vec<PathBuf> {
    let entries = folder_of(file).read_dir().into_iter().flatten().flatten().take(limits::FILES);
    let mut paths: Vec<PathBuf> = entries.map(|entry| entry.path()).collect();
    paths.sort();
    paths
}

/// The files under `root`, sorted. What cannot be listed is added to `unreadable`.
pub(super) fn walk(root: &Path, unreadable: &mut Vec<Error>) -> Result<Vec<PathBuf>, Problem> {
    root.read_dir()?;
    let mut paths = Vec::new();
    let mut entries =
        WalkDir::new(root).follow_links(true).min_depth(1).sort_by_file_name().into_iter();
    while let Some(entry) = entries.next() {
        match entry {
            Ok(entry) if entry.file_type().is_dir() => {
                Problem::within(entry.depth(), limits::FOLDER_DEPTH, "levels of nested folders")?;
                if entry.file_name() == STATE_FOLDER || entry.path().join(RECORD_FILE).is_file() {
                    entries.skip_current_dir();
                }
            }
            Ok(entry) if entry.file_type().is_file() => paths.push(entry.into_path()),
            Ok(_) => {}
            // What a link back up the tree leads to is scanned anyway.
            Err(error) if error.loop_ancestor().is_some() => {}
            Err(error) => {
                let path = error.path().unwrap_or(root).to_owned();
                unreadable.push(Problem::from(std::io::Error::from(error)).at(&path));
            }
        }
        Problem::within(paths.len(), limits::FILES, "files")?;
    }
    Ok(paths)
}
