//! `shotplan inspect`.

use std::path::Path;

use crate::read;

pub(super) fn run(path: &Path, _json: bool) -> Result<String, read::Error> {
    Err(read::Error::Format(path.to_owned()))
}
