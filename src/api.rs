//! What the library offers to other programs. All of it is a promise to later releases.

use std::path::Path;

use crate::geometry::{Grid, Mask};
use crate::run::stages;
use crate::{config, read};

/// The most voxels that [`Pipeline::voxelize_target`] returns.
const MAX_VOXELS: usize = 1 << 30;

/// A pipeline file that has passed every check.
#[derive(Clone, Debug)]
pub struct Pipeline(config::Pipeline);

/// The shots of one case, and their figures as in `summary.json`. Shares run from 0 to 1.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Plan {
    /// In the order of `shots.csv`.
    pub shots: Vec<Shot>,
    /// The share of the target under the shots.
    pub coverage: f64,
    /// The volume under the shots outside the target, over the target's.
    pub spill: f64,
    /// The share of the target under two or more shots.
    pub overlap: f64,
    /// The target's share of all that is under the shots.
    pub selectivity: f64,
    /// Coverage times selectivity.
    pub paddick: f64,
    /// Whether the target and each of its lesions is covered to the goal.
    pub goal_met: bool,
    /// What a user should know about the inputs and the plan.
    pub warnings: Vec<String>,
}

/// A Gamma Knife shot, taken as a ball.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Shot {
    /// In DICOM patient coordinates (LPS).
    pub centre_mm: [f64; 3],
    /// Half the collimator's size.
    pub radius_mm: f64,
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
    fn of_case(id: &str, cause: impl ToString) -> Self {
        Self::Case { id: id.to_owned(), message: cause.to_string() }
    }
}

impl Pipeline {
    /// Reads and checks a pipeline file. No case's input is opened yet.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        let loaded = config::Pipeline::load(path.as_ref(), None);
        loaded.map(Self).map_err(|error| Error::Pipeline { message: error.to_string() })
    }

    /// The ids of the cases, in the pipeline's order.
    pub fn case_ids(&self) -> impl Iterator<Item = &str> {
        self.0.cases.iter().map(|case| case.id.as_str())
    }

    /// Plans one case, and writes nothing. The shots are those that `shotplan run` gives.
    pub fn plan(&self, id: &str) -> Result<Plan, Error> {
        let case = self.case(id)?;
        let planned = stages::plan(case, &case.settings);
        let planned = planned.map_err(|error| Error::of_case(id, error))?;
        let shots = planned.shots.iter();
        Ok(Plan {
            shots: shots
                .map(|it| Shot { centre_mm: it.centre.into(), radius_mm: it.radius_mm })
                .collect(),
            coverage: planned.figures.coverage,
            spill: planned.figures.spill,
            overlap: planned.figures.overlap,
            selectivity: planned.figures.selectivity,
            paddick: planned.figures.paddick,
            goal_met: planned.goal_met,
            warnings: [&self.0.warnings[..], &planned.warnings].concat(),
        })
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
        let inputs =
            read::load(&self.case(id)?.request).map_err(|error| Error::of_case(id, error))?;
        for warning in &inputs.warnings {
            tracing::warn!(case = id, "{warning}");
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

    fn case(&self, id: &str) -> Result<&config::Case, Error> {
        let found = self.0.cases.iter().find(|case| case.id == id);
        found.ok_or_else(|| Error::of_case(id, "the pipeline has no such case"))
    }
}
