//! The pipeline's `delivery` section.

use crate::beams::GammaAngle;
use crate::setting::{Between, EFFORT, GOAL, LIMIT_GY, SECONDS, SHOTS, WEIGHT, settings};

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
        min_isodose: f64 = 0.4 => Between(0.0, 0.95),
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
