//! What the library offers to other programs. All of it is a promise to later releases.

use std::path::Path;

use crate::geometry::{Grid, Mask};
use crate::report::PlannedCase;
use crate::run::stages;
use crate::{config, finding, read};

/// The most voxels that [`Pipeline::voxelize_target`] returns.
const MAX_VOXELS: usize = 1 << 30;

/// A pipeline file that has passed every check.
#[derive(Clone, Debug)]
pub struct Pipeline(config::Pipeline);

/// The plan of one case, with its figures as in `summary.json`. Shares run from 0 to 1.
///
/// The shots and their figures are the cover's balls. The shots to deliver are in `delivery`.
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
    /// Present if the pipeline turns `delivery` on.
    pub delivery: Option<Delivery>,
}

/// The shots that the machine delivers, and the figures of their dose.
///
/// A figure is `None` where `summary.json` has null: it is undefined, or its isodose reaches past
/// what is computed.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Delivery {
    /// In the order of `delivery.csv`.
    pub shots: Vec<DeliveryShot>,
    /// The sum of the shots' minutes.
    pub beam_on_min: f64,
    /// Whether the target and each of its lesions gets its prescription to the goal.
    pub goal_met: bool,
    /// Whether every organ keeps to its limits.
    pub limits_met: bool,
    /// Whether `max_shots`, `max_minutes` and `min_isodose` are kept.
    pub caps_met: bool,
    /// The share of the target at or above its prescription.
    pub coverage: Option<f64>,
    /// The share of the prescription isodose volume that is target.
    pub selectivity: Option<f64>,
    /// Coverage times selectivity.
    pub paddick: Option<f64>,
    /// The volume at half the prescription over the volume at the prescription.
    pub gradient_index: Option<f64>,
    /// The highest dose anywhere.
    pub max_gy: Option<f64>,
    /// The volume at or above 12 Gy.
    pub v12gy_cc: Option<f64>,
    /// That volume without the target.
    pub v12gy_outside_cc: Option<f64>,
    /// The dose model that gave the figures, in words.
    pub dose_model: String,
}

/// A shot as the machine delivers it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct DeliveryShot {
    /// In DICOM patient coordinates (LPS).
    pub centre_mm: [f64; 3],
    /// Each sector's collimator: 4, 8 or 16, or 0 where it is blocked. The first is anterior, and
    /// the next lie towards the patient's left.
    pub sectors_mm: [u8; 8],
    /// The beam-on time.
    pub minutes: f64,
}

impl Delivery {
    fn of(case: &PlannedCase) -> Option<Self> {
        let (delivery, dose) = (case.delivery.as_ref()?, &case.dose.as_ref()?.figures);
        let shots = delivery.shots.iter().map(|shot| DeliveryShot {
            centre_mm: shot.centre.into(),
            sectors_mm: shot.sectors_mm(),
            minutes: shot.minutes,
        });
        Some(Self {
            shots: shots.collect(),
            beam_on_min: delivery.beam_on_min(),
            goal_met: dose.goal_met == Some(true),
            limits_met: dose.limits_met == Some(true),
            caps_met: case.compliance.keeps_caps(),
            coverage: dose.coverage,
            selectivity: dose.selectivity,
            paddick: dose.paddick,
            gradient_index: dose.gradient_index,
            max_gy: dose.max_gy,
            v12gy_cc: dose.v12gy_cc,
            v12gy_outside_cc: dose.v12gy_outside_cc,
            dose_model: dose.model.clone(),
        })
    }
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
            goal_met: planned.figures.meets(planned.ball_goal),
            warnings: [&self.0.warnings[..], &finding::messages(&planned.findings)].concat(),
            delivery: Delivery::of(&planned),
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
        for warning in finding::messages(&inputs.warnings) {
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
