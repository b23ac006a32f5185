//! A water-phantom dose estimate for a shot list.
//!
//! A shot's **weight** is the dose in Gy that it alone gives at its own centre. The dose at a
//! point is the sum over the shots of weight × kernel, and a kernel is 1 at its centre.

mod figures;

pub(crate) use figures::{Dvh, Figures};

use crate::geometry::{Anatomy, Shot, Vec3};

/// What every output that shows a dose says about it.
pub(crate) const LABEL: &str = "water-phantom estimate, all sectors open";

/// The pipeline's `dose` section.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize)]
pub(crate) struct Settings {
    /// The dose that the target should get. Positive.
    pub prescription_gy: f64,
    /// The dose rate at the focus of the 16 mm collimator; without it there are no beam-on times.
    pub dose_rate_gy_per_min: Option<f64>,
}

/// Why there is no dose estimate.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    #[error("the shot list has {shots} shots but {weights} weights")]
    WeightCount { shots: usize, weights: usize },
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
}

impl Dose {
    pub fn gy_at(&self, _point: Vec3) -> f64 {
        unimplemented!("the kernel comes next")
    }
}

/// Weighs the shots, unless `given_weights` does, and measures their dose.
pub(crate) fn estimate(
    _anatomy: &Anatomy,
    _shots: &[Shot],
    _given_weights: Option<&[f64]>,
    _goal: f64,
    _settings: &Settings,
) -> Result<Dose, Error> {
    unimplemented!("the kernel comes next")
}
