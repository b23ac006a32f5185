//! A water-phantom dose estimate for a shot list.
//!
//! A shot's **weight** is the dose in Gy that it alone gives at its own centre. The dose at a
//! point is the sum over the shots of weight × kernel, and a kernel is 1 at its centre.

mod cells;
mod collimators;
mod distribution;
mod field;
mod figures;
mod kernel;
mod measure;
mod parts;
mod survey;
#[cfg(test)]
mod tests;
mod warnings;
mod weights;

use std::ops::RangeInclusive;
use std::sync::Arc;

pub(crate) use figures::{Dvh, Figures};

use self::field::{Field, ShotField};
use self::kernel::Kernel;
use self::parts::Parts;
use crate::beams::Model;
use crate::geometry::{Anatomy, Bounds, Shot, Vec3};

/// What every output that shows a dose says about it.
pub(crate) const LABEL: &str = "water-phantom estimate, all sectors open";

/// The radii that a kernel can be scaled to.
const RADII_MM: RangeInclusive<f64> = 0.01..=200.0;

/// Far beyond any treatment on both sides.
const PRESCRIPTIONS_GY: RangeInclusive<f64> = 0.01..=10_000.0;
const WEIGHTS_GY: RangeInclusive<f64> = 0.0..=100_000.0;

/// The pipeline's `dose` section.
#[derive(Clone, Debug, PartialEq, serde::Serialize)]
pub(crate) struct Settings {
    /// The dose that the target should get. Positive.
    pub prescription_gy: f64,
    /// The dose rate at the focus of the 16 mm collimator; without it there are no beam-on times.
    pub dose_rate_gy_per_min: Option<f64>,
    /// A centre's own numbers, in place of the built-in ones.
    #[serde(skip)]
    pub beam_model: Option<Arc<Model>>,
}

impl Settings {
    /// The beam model in force.
    pub fn model(&self) -> Arc<Model> {
        self.beam_model.clone().unwrap_or_else(Model::builtin)
    }
}

/// Why there is no dose estimate.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    #[error("the shot list has {shots} shots but {weights} weights")]
    WeightCount { shots: usize, weights: usize },
    #[error("shot {shot} has a weight of {weight}: a weight is the dose in Gy at the shot's centre, from 0 to {}", WEIGHTS_GY.end())]
    Weight { shot: usize, weight: f64 },
    #[error("shot {shot} has a radius of {radius_mm} mm: dose needs one from {} to {} mm", RADII_MM.start(), RADII_MM.end())]
    Radius { shot: usize, radius_mm: f64 },
    #[error("dose.prescription_gy is {0}: it must be from {least} to {most}", least = PRESCRIPTIONS_GY.start(), most = PRESCRIPTIONS_GY.end())]
    Prescription(f64),
    #[error("{0:?} is too thin to sample its dose")]
    TooThin(String),
}

/// The dose that a shot list gives.
#[derive(Debug)]
pub(crate) struct Dose {
    /// For each shot, the dose in Gy that it alone gives at its centre. Optimized weights have
    /// four decimals, so a table holds them exactly.
    pub weights: Vec<f64>,
    /// For each shot, given a dose rate.
    pub beam_on_min: Option<Vec<f64>>,
    /// The `dose` object of summary.json.
    pub figures: Figures,
    /// Parallels `Anatomy::structures`.
    pub dvhs: Vec<Dvh>,
    pub warnings: Vec<String>,
    field: ShotField,
}

impl Dose {
    pub fn gy_at(&self, point: Vec3) -> f64 {
        self.field.gy_at(point)
    }

    /// A close box around every point with at least `gy`, which is positive. It is empty, or
    /// tiny, when there is no such point.
    pub fn isodose_bounds(&self, gy: f64) -> Bounds {
        Bounds::of_all(survey::isodose_cells(&self.field, gy))
    }
}

/// Weighs the shots, unless `given_weights` does, and measures their dose.
pub(crate) fn estimate(
    anatomy: &Anatomy,
    shots: &[Shot],
    given_weights: Option<&[f64]>,
    goal: f64,
    settings: &Settings,
) -> Result<Dose, Error> {
    check(shots, given_weights, settings)?;
    let target = Parts::of(&anatomy.target.solid);
    let weights = match given_weights {
        Some(weights) => weights.to_vec(),
        None => weights::optimize(&target, &anatomy.organs, shots, goal, settings.prescription_gy),
    };
    let beam_on_min: Option<Vec<f64>> = settings.dose_rate_gy_per_min.map(|gy_per_min| {
        let factor = |shot: &Shot| Kernel::for_radius(shot.radius_mm).collimator.output_factor;
        shots.iter().zip(&weights).map(|(shot, gy)| gy / (gy_per_min * factor(shot))).collect()
    });
    let field = ShotField::new(shots.iter().copied().zip(weights.iter().copied()));
    let measured = measure::measure(&field, anatomy, &target, goal, settings.prescription_gy)?;
    let figures = Figures {
        beam_on_min: beam_on_min.as_ref().map(|times| times.iter().fold(0.0, |sum, min| sum + min)),
        weights_given: given_weights.is_some(),
        ..measured.figures
    };
    let warnings = warnings::about(&figures, shots, goal, measured.goal_gy);
    Ok(Dose { weights, beam_on_min, figures, dvhs: measured.dvhs, warnings, field })
}

fn check(shots: &[Shot], given_weights: Option<&[f64]>, settings: &Settings) -> Result<(), Error> {
    if !PRESCRIPTIONS_GY.contains(&settings.prescription_gy) {
        return Err(Error::Prescription(settings.prescription_gy));
    }
    if let Some(at) = shots.iter().position(|shot| !RADII_MM.contains(&shot.radius_mm)) {
        return Err(Error::Radius { shot: at + 1, radius_mm: shots[at].radius_mm });
    }
    let Some(weights) = given_weights else { return Ok(()) };
    if weights.len() != shots.len() {
        return Err(Error::WeightCount { shots: shots.len(), weights: weights.len() });
    }
    match weights.iter().position(|weight| !WEIGHTS_GY.contains(weight)) {
        Some(at) => Err(Error::Weight { shot: at + 1, weight: weights[at] }),
        None => Ok(()),
    }
}
