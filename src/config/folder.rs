//! The pipeline's own folder, which its paths are relative to.

use std::io;
use std::path::{Path, PathBuf};

/// An absolute path, so that nothing depends on where shotplan was started.
#[derive(Clone, Debug)]
pub(crate) struct Folder(PathBuf);

impl Folder {
    pub(super) fn of(pipeline: &Path) -> io::Result<Self> {
        let parent = pipeline.parent().filter(|parent| !parent.as_os_str().is_empty());
        Ok(Self(parent.unwrap_or(Path::new(".")).canonicalize()?))
    }

    /// `path` without this folder, if it lies inside it.
    pub(super) fn strip<'a>(&self, path: &'a Path) -> &'a Path {
        path.strip_prefix(&self.0).unwrap_or(path)
    }

    /// Where a path from the pipeline leads. A backslash separates folders, as on Windows, unless
    /// a file really has one in its name.
    pub(super) fn resolve(&self, written: &Path) -> PathBuf {
        let mut path = self.0.join(written);
        if let Some(text) = written.to_str().filter(|text| text.contains('\\') && !path.exists()) {
            path = self.0.join(text.replace('\\', "/"));
        }
        // Drops "." and doubled or trailing separators, which change nothing.
        path.components().collect()
    }

    /// `message` with the paths inside this folder made relative, for results that are passed on.
    pub fn shorten(&self, message: &str) -> String {
        match self.0.parent() {
            Some(_) => message.replace(&*self.0.join("").to_string_lossy(), ""),
            None => message.to_owned(),
        }
    }

    /// A path as the pipeline would write it, so that records stay true when the folder moves.
    pub fn relative(&self, path: &Path) -> String {
        match self.strip(path).to_string_lossy() {
            text if text.is_empty() => ".".to_owned(),
            text => text.replace(std::path::MAIN_SEPARATOR, "/"),
        }
    }
}
