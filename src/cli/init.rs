//! `shotplan init`.

use std::path::Path;

use crate::read;

pub(super) fn run(path: &Path) -> Result<String, read::Error> {
    read::Contents::of(path).map(|_| String::new())
}
