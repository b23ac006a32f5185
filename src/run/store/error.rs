//! Why the output folder could not be used.

use std::io;
use std::path::PathBuf;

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
