//! The pipeline's `delivery` section.

use crate::beams::GammaAngle;
use crate::geometry::Objectives;
use crate::setting::{
    Between, EFFORT, GOAL, ISODOSE, LIMIT_GY, MIN_ISODOSE, OneOrMore, SECONDS, SHOTS, WEIGHT,
    settings,
};

settings! {
    pub(crate) struct Settings {
        /// The share of the target, and of each lesion, that should get its prescription. Without
        /// it, `cover.goal`.
        goal: Option<f64> => GOAL,
        /// The least dose that any point of the target may get.
        min_gy: Option<f64> => LIMIT_GY,
        /// The most shots that the delivery may have.
        max_shots: Option<usize> => SHOTS,
        /// The longest beam-on time in all.
        max_minutes: Option<f64> => Between(0.1, 1e5),
        /// The lowest prescription isodose: a lesion's prescription as a share of its highest dose.
        min_isodose: f64 = 0.4 => MIN_ISODOSE,
        /// Prescribes each lesion to exactly this isodose, in place of `min_isodose`: its highest
        /// dose is its prescription divided by this, within 1 %.
        isodose: Option<f64> => ISODOSE,
        /// The collimators that may be used, of 4, 8 and 16 mm.
        collimators: Vec<u8> = vec![4, 8, 16] => Between(4.0, 16.0) => OneOrMore(3),
        /// A shot's sectors may be `mixed`, or must be alike or `blocked`, or all alike and `open`.
        sectors: SectorUse = SectorUse::Mixed,
        /// The gamma angle of the planned shots, and of listed ones that have none of their own.
        gamma_angle_deg: f64 = GammaAngle::LEVEL.0 => Between(GammaAngle::LEAST_DEG, GammaAngle::MOST_DEG),
        /// Factors on the planner's default prices.
        weights: Weights = Weights::default(),
        /// How long the stage searches: 2 does twice the work, on any computer.
        effort: f64 = 1.0 => EFFORT,
        /// Stops the stage. A result that was stopped is flagged, and may differ from run to run.
        time_limit_s: Option<f64> => SECONDS,
    }

    #[derive(Copy)]
    pub(crate) struct Weights {
        /// Multiplies the price of healthy tissue at half the prescription.
        falloff: f64 = 1.0 => WEIGHT,
        /// Multiplies the price of a minute.
        minutes: f64 = 1.0 => WEIGHT,
        /// Multiplies the price of a shot.
        shots: f64 = 1.0 => WEIGHT,
    }
}

#[derive(
    Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize, schemars::JsonSchema,
)]
#[serde(rename_all = "snake_case")]
pub(crate) enum SectorUse {
    /// Each sector has any collimator, or is blocked.
    Mixed,
    /// The open sectors of a shot have one collimator.
    Blocked,
    /// All eight have one collimator.
    Open,
}

impl Settings {
    pub fn objectives(&self) -> Objectives {
        let &Self { goal, min_gy, min_isodose, isodose, .. } = self;
        Objectives { goal, min_gy, min_isodose: Some(min_isodose), isodose }
    }
}
