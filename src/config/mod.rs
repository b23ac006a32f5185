//! The pipeline file, validated once into plain types, and the tables that users bring.
//!
//! A pipeline is decoded ([`text`]) and parsed ([`document`]), and its cases are gathered
//! ([`cases`]). Each case's choices are laid over the top level's ([`layers`]), read into typed
//! keys ([`file`](mod@file)), and resolved into [`Settings`] and a request for the readers. No
//! case's input is opened here.

mod cases;
mod document;
mod error;
mod export;
mod file;
mod folder;
pub(crate) mod id;
mod key;
mod layers;
mod listed;
mod pattern;
pub(crate) mod reserved;
mod resolved;
mod settings;
mod sheet;
mod shot_list;
mod structure;
mod study;
mod sweep;
mod table;
#[cfg(test)]
mod tests;
mod text;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde_json::Value;

pub(crate) use error::{Error, Problem, nearest};
pub(crate) use export::Export;
pub(crate) use file::schema;
pub(crate) use file::structures::DEFAULT_PENALTY;
pub(crate) use folder::Folder;
pub(crate) use layers::Assignment;
pub(crate) use resolved::REDACTED;
pub(crate) use shot_list::ShotList;
pub(crate) use sweep::Variant;

use self::study::Study;
use crate::{cover, deliver, discretize, dose, pack, read};

/// One patient or phantom to plan.
#[derive(Clone, Debug)]
pub(crate) struct Case {
    /// Safe as a folder name and as a spreadsheet cell.
    pub id: String,
    pub request: read::Request,
    /// The file or folder that holds the images to show.
    pub image: Option<PathBuf>,
    /// The file or folder that holds a clinical dose. Needs `settings.dose`.
    pub reference_dose: Option<PathBuf>,
    /// The pipeline's settings, with the case's own in their place.
    pub settings: Arc<Settings>,
}

/// What a case is planned with.
#[derive(Clone, Debug)]
pub(crate) struct Settings {
    pub seed: u64,
    pub discretize: discretize::Settings,
    pub pack: pack::Settings,
    /// `None` keeps the clique as the plan.
    pub cover: Option<cover::Settings>,
    pub dose: Option<dose::Settings>,
    /// Where `dose.beam_model` was read from.
    pub beam_model_file: Option<PathBuf>,
    /// Needs `dose` with a dose rate.
    pub delivery: Option<deliver::Settings>,
    pub export: Vec<Export>,
    /// Keeps the inputs' paths out of every output and log.
    pub redact_paths: bool,
}

/// A pipeline that has passed every check.
#[derive(Clone, Debug)]
pub(crate) struct Pipeline {
    pub folder: Folder,
    pub output: PathBuf,
    /// At least one, with ids that differ on any disk. With a sweep, those of its first variant.
    pub cases: Vec<Case>,
    pub warnings: Vec<String>,
    /// Kept for a sweep, whose variants are worked out one at a time.
    swept: Option<Arc<Study>>,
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
        Self::of(Study::parse(&bytes, path, output, set)?)
    }

    fn of(study: Study) -> Result<Self, Error> {
        let mut warnings = BTreeSet::new();
        let cases = study.cases(0, &mut warnings)?;
        for variant in 1..study.sweep.count() {
            study.cases(variant, &mut warnings)?;
        }
        Ok(Self {
            folder: study.location.folder.clone(),
            output: study.output.clone(),
            cases,
            warnings: study.warnings.iter().cloned().chain(warnings).collect(),
            swept: (study.sweep.count() > 0).then(|| Arc::new(study)),
        })
    }

    /// The dotted names of the keys that `sweep` varies, in the file's order.
    pub fn swept_keys(&self) -> Vec<&str> {
        self.swept.as_ref().map_or(Vec::new(), |study| study.sweep.keys())
    }

    /// The combinations of a sweep, with the last key varying fastest. None without a sweep.
    pub fn variants(&self) -> impl ExactSizeIterator<Item = Variant> {
        let sweep = self.swept.as_ref().map_or(sweep::NONE, |study| &study.sweep);
        (0..sweep.count()).map(|index| sweep.variant(index))
    }

    /// One of [`Self::variants`] as a pipeline with no sweep, which writes into its own folder.
    pub fn variant(&self, variant: &Variant) -> Result<Self, Error> {
        let Some(study) = &self.swept else { return Ok(self.clone()) };
        Ok(Self {
            folder: self.folder.clone(),
            output: self.output.join(&variant.name),
            cases: study.cases(variant.index, &mut BTreeSet::new())?,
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
