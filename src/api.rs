//! What the library offers to other programs. All of it is a promise to later releases.

mod results;

use std::path::{self, Path};
use std::sync::Arc;

pub use self::results::{Delivery, DeliveryShot, Evaluation, Plan, Shot};
use crate::config::{self, ShotList};
use crate::finding::{Code, Finding};
use crate::geometry::{Grid, Mask};
use crate::read;
use crate::report::PlannedCase;
use crate::run::{Job, Study, stages};

/// The most voxels that [`Pipeline::voxelize_target`] returns.
const MAX_VOXELS: usize = 1 << 30;

/// A pipeline that has passed every check. It writes nothing.
///
/// With `redact_paths`, no finding and no [`Error::Case`] holds a path.
#[derive(Clone, Debug)]
pub struct Pipeline {
    pub(crate) study: Arc<Study>,
    /// Of the study's tasks, in order.
    names: Vec<String>,
}

/// What was made elsewhere, for [`Pipeline::evaluate`].
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Given<'a> {
    /// A file that lists balls, or sectors and minutes, as `shots.csv` and `delivery.csv` do.
    ShotFile(&'a Path),
    /// The text of such a file.
    ShotTable(&'a str),
    /// A dose file or folder, as `shotplan evaluate --dose` takes it.
    DoseFile(&'a Path),
}

/// Why there is no result.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The pipeline file or its sample sheet is unreadable or wrong.
    #[error("{message}")]
    #[non_exhaustive]
    Pipeline {
        /// The file, the line, the key and the cause.
        message: String,
    },
    /// One case cannot be read or planned.
    #[error("case {id}: {message}")]
    #[non_exhaustive]
    Case {
        /// The id that was asked for.
        id: String,
        /// The file and the cause.
        message: String,
    },
}

impl Error {
    fn of_case(id: &str, message: impl Into<String>) -> Self {
        Self::Case { id: id.to_owned(), message: message.into() }
    }
}

impl Pipeline {
    /// Reads and checks a pipeline file. No case's input is opened yet.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::of(config::Pipeline::load(path.as_ref(), None))
    }

    /// As [`Self::load`], from a pipeline's text in YAML or JSON. Its paths are relative to `folder`.
    pub fn from_text(text: &str, folder: impl AsRef<Path>) -> Result<Self, Error> {
        Self::of(config::Pipeline::from_text(text, folder.as_ref()))
    }

    fn of(loaded: Result<config::Pipeline, config::Error>) -> Result<Self, Error> {
        let pipeline = loaded.map_err(|error| Error::Pipeline { message: error.to_string() })?;
        let study = Arc::new(Study::new(pipeline));
        Ok(Self { names: study.tasks().map(|task| study.name(task)).collect(), study })
    }

    /// The ids of the cases, in the pipeline's order. A sweep has `VARIANT/ID` for each case in each
    /// variant, and refuses a bare id that could mean several.
    pub fn case_ids(&self) -> impl Iterator<Item = &str> {
        self.names.iter().map(String::as_str)
    }

    /// Plans one case. The shots are those that `shotplan run` gives.
    pub fn plan(&self, id: &str) -> Result<Plan, Error> {
        self.report(id, |case| Ok(stages::plan(case, &case.settings)?)).map(Plan::of)
    }

    /// Measures shots or a dose in one case's anatomy, as `shotplan evaluate` does.
    pub fn evaluate(&self, id: &str, given: Given) -> Result<Evaluation, Error> {
        let evaluated = self.report(id, |case| {
            // Only an absolute path can be told from the rest of a message, and be redacted.
            let list = match given {
                Given::ShotFile(file) => ShotList::load(&path::absolute(file)?, &case.settings)?,
                Given::ShotTable(text) => ShotList::from_text(text, &case.settings)?,
                Given::DoseFile(file) => {
                    return Ok(stages::evaluate_dose(
                        case,
                        &case.settings,
                        &path::absolute(file)?,
                    )?);
                }
            };
            Ok(stages::evaluate(case, &case.settings, list)?)
        });
        evaluated.map(Evaluation::of)
    }

    /// A case's target on a grid along the patient axes (LPS), with x varying fastest: 1 where a
    /// voxel's centre is inside, else 0. `origin_mm` is the centre of the first voxel. The
    /// readers' warnings go to `tracing`.
    pub fn voxelize_target(
        &self,
        id: &str,
        origin_mm: [f64; 3],
        pitch_mm: f64,
        size: [usize; 3],
    ) -> Result<Vec<u8>, Error> {
        let grid = Grid { origin: origin_mm.into(), pitch_mm, size };
        let is_finite = origin_mm.iter().chain([&pitch_mm]).all(|mm| mm.is_finite());
        if !(is_finite && pitch_mm > 0.0 && (1..=MAX_VOXELS).contains(&grid.voxels())) {
            let rule = format!(
                "a grid needs a finite origin, a positive pitch and 1 to {MAX_VOXELS} voxels"
            );
            return Err(Error::of_case(id, rule));
        }
        let swept = self.study.pipeline.swept_keys();
        let job = self.job(id, swept.iter().any(|key| key.starts_with("target")))?;
        let shown = job.redactor();
        let inputs = read::load(&job.case().request);
        let inputs = inputs.map_err(|error| Error::of_case(id, shown(&error.to_string())))?;
        for warning in &inputs.warnings {
            tracing::warn!(case = id, "{}", shown(&warning.message));
        }
        let (mask, mut voxels) =
            (Mask::of(&inputs.anatomy.target.solid, grid), vec![0; grid.voxels()]);
        for (at, row) in voxels.chunks_mut(size[0]).enumerate() {
            for (i, voxel) in row.iter_mut().enumerate() {
                *voxel = mask.get([i, at % size[1], at / size[1]]).into();
            }
        }
        Ok(voxels)
    }

    fn report(
        &self,
        id: &str,
        work: impl FnOnce(&config::Case) -> Result<PlannedCase, Box<dyn std::error::Error>>,
    ) -> Result<PlannedCase, Error> {
        let job = self.job(id, true)?;
        let shown = job.redactor();
        let mut case =
            work(job.case()).map_err(|error| Error::of_case(id, shown(&error.to_string())))?;
        case.findings.splice(..0, Finding::each(Code::Pipeline, &self.study.pipeline.warnings));
        case.findings.iter_mut().for_each(|finding| finding.message = shown(&finding.message));
        Ok(case)
    }

    /// The case that `id` means. Unless `variants_differ`, a bare id may mean any of its variants.
    pub(crate) fn job(&self, id: &str, variants_differ: bool) -> Result<Job, Error> {
        let named = self.study.tasks().zip(&self.names);
        let mut meant = named.filter(|&(task, name)| name == id || self.study.id(task) == id);
        match (meant.next(), meant.next()) {
            (None, _) => Err(Error::of_case(id, "the pipeline has no such case")),
            (Some((_, first)), Some(_)) if variants_differ => Err(Error::of_case(
                id,
                format!("the pipeline has a sweep: name a variant, as in {first}"),
            )),
            (Some((task, _)), _) => Job::of(&self.study, task)
                .map_err(|error| Error::Pipeline { message: error.to_string() }),
        }
    }
}
