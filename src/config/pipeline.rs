//! A checked pipeline, and the variants of its sweep.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde_json::Value;

use super::case::Case;
use super::error::Error;
use super::folder::Folder;
use super::layers::Assignment;
use super::parsed::Parsed;
use super::sweep::{self, Variant};
use super::{resolved, text};

/// A pipeline that has passed every check.
#[derive(Clone, Debug)]
pub(crate) struct Pipeline {
    pub folder: Folder,
    pub output: PathBuf,
    /// At least one, with ids that differ on any disk. With a sweep, those of its first variant.
    pub cases: Vec<Case>,
    pub warnings: Vec<String>,
    /// Kept for a sweep, whose variants are worked out one at a time.
    swept: Option<Arc<Parsed>>,
}

impl Pipeline {
    /// Reads a pipeline file. `output` overrides the file's own output folder.
    pub fn load(path: &Path, output: Option<&Path>) -> Result<Self, Error> {
        Self::load_with(path, output, &[])
    }

    /// As [`Self::load`], with values that override all that the file says.
    pub fn load_with(
        path: &Path,
        output: Option<&Path>,
        set: &[Assignment],
    ) -> Result<Self, Error> {
        let bytes = text::read_bytes(path).map_err(|problem| problem.in_file(path))?;
        Self::of(Parsed::parse(&bytes, path, output, set)?)
    }

    /// Reads a pipeline that is in no file, as if it lay in `folder`.
    pub fn from_text(text: &str, folder: &Path) -> Result<Self, Error> {
        Self::of(Parsed::parse(text.as_bytes(), &folder.join("<pipeline>"), None, &[])?)
    }

    pub(super) fn of(parsed: Parsed) -> Result<Self, Error> {
        let mut warnings = BTreeSet::new();
        let cases = parsed.cases(0, &mut warnings)?;
        for variant in 1..parsed.sweep.count() {
            parsed.cases(variant, &mut warnings)?;
        }
        Ok(Self {
            folder: parsed.location.folder.clone(),
            output: parsed.output.clone(),
            cases,
            warnings: parsed.warnings.iter().cloned().chain(warnings).collect(),
            swept: (parsed.sweep.count() > 0).then(|| Arc::new(parsed)),
        })
    }

    /// The dotted names of the keys that `sweep` varies, in the file's order.
    pub fn swept_keys(&self) -> Vec<&str> {
        self.swept.as_ref().map_or(Vec::new(), |parsed| parsed.sweep.keys())
    }

    /// The combinations of a sweep, with the last key varying fastest. None without a sweep.
    pub fn variants(&self) -> impl ExactSizeIterator<Item = Variant> {
        let sweep = self.swept.as_ref().map_or(sweep::NONE, |parsed| &parsed.sweep);
        (0..sweep.count()).map(|index| sweep.variant(index))
    }

    /// One of [`Self::variants`] as a pipeline with no sweep, which writes into its own folder.
    pub fn variant(&self, variant: &Variant) -> Result<Self, Error> {
        let Some(parsed) = &self.swept else { return Ok(self.clone()) };
        Ok(Self {
            folder: self.folder.clone(),
            output: self.output.join(&variant.name),
            cases: parsed.cases(variant.index, &mut BTreeSet::new())?,
            warnings: Vec::new(),
            swept: None,
        })
    }

    /// All that the pipeline says about a case, under its own keys and with the defaults filled
    /// in: the `settings` of summary.json.
    pub fn resolved(&self, case: &Case) -> Value {
        resolved::describe(case, &self.folder)
    }
}
