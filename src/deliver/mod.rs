//! Deliverable shots, planned in dose.

use crate::beams::SectorShot;

/// The pipeline's `delivery` section.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Settings {
    /// The most shots that the delivery may have.
    pub max_shots: Option<usize>,
    /// The most beam-on time.
    pub max_minutes: Option<f64>,
    /// The least share of a lesion's highest dose that its prescription may be.
    pub min_isodose: f64,
    /// Scales the budget of work.
    pub effort: f64,
    /// A safety stop.
    pub time_limit_s: Option<f64>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            max_shots: None,
            max_minutes: None,
            min_isodose: 0.4,
            effort: 1.0,
            time_limit_s: None,
        }
    }
}

/// Shots that the machine can deliver, planned here or listed elsewhere.
#[derive(Clone, Debug)]
pub(crate) struct Delivery {
    /// Planned centres are whole micrometres and minutes have four decimals, so a table holds
    /// them exactly.
    pub shots: Vec<SectorShot>,
    /// Whether the stage's time limit stopped it.
    pub timed_out: bool,
}

impl Delivery {
    pub fn beam_on_min(&self) -> f64 {
        self.shots.iter().fold(0.0, |sum, shot| sum + shot.minutes)
    }
}
