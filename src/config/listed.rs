//! A case before its choices are resolved.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::key::Key;
use super::layers::Layer;

/// A case as the pipeline or the sheet gives it.
#[derive(Debug)]
pub(super) struct Listed {
    pub id: String,
    /// As written, or as matched.
    pub input: Option<PathBuf>,
    /// Its own choices.
    pub layers: Vec<Layer>,
    pub listed_at: ListedAt,
}

/// Where a case is listed.
#[derive(Debug)]
pub(super) enum ListedAt {
    Pipeline(Key),
    /// A line of a sample sheet.
    Row(Arc<Path>, usize),
}
