//! What everything costs, in mm³ of healthy tissue at the prescription.

use super::settings::Weights;
use crate::geometry::Organ;

/// What a shot and a minute must save to earn their place. With these, a 2 cc schwannoma gets
/// about the shots and minutes that clinics give it.
const SHOT: f64 = 8.0;
const MINUTE: f64 = 3.5;

/// In a smaller target each mm³ counts for more, so a shot and a minute need save fewer.
const USUAL_TARGET_MM3: f64 = 2000.0;

/// A mm³ of healthy tissue at half the prescription.
const HALF_DOSE: f64 = 0.5;

/// An organ's `penalty` counts this much for each mm³ at the prescription.
const ORGAN: f64 = 0.2;

/// A lesion's least dose costs this share of its volume, times half the square of the logarithm
/// of the factor by which it falls short of the prescription.
pub(super) const COLD_SPOT: f64 = 0.25;

/// The same for the highest dose just outside a lesion, beyond this many prescriptions.
pub(super) const HOT_TISSUE: f64 = 1.0;
pub(super) const HOT_TISSUE_PRESCRIPTIONS: f64 = 1.4;

/// Once a limit has given way, 1 % of excess costs this many per cent of the target's volume.
pub(super) const CONCEDED_LIMIT: f64 = 5.0;

/// The prices that the pipeline's weights multiply.
#[derive(Clone, Copy)]
pub(super) struct Prices {
    pub shot: f64,
    pub minute: f64,
    pub half_dose: f64,
}

impl Prices {
    /// A minute is spent in each of the `fractions`.
    pub fn new(weights: &Weights, target_mm3: f64, fractions: u32) -> Self {
        let size = (target_mm3 / USUAL_TARGET_MM3).min(1.0).sqrt();
        Self {
            shot: SHOT * size * weights.shots,
            minute: MINUTE * size * weights.minutes * f64::from(fractions),
            half_dose: HALF_DOSE * weights.falloff,
        }
    }

    pub fn of_organ(organ: &Organ) -> f64 {
        ORGAN * organ.penalty.min(1e4)
    }

    /// About what it costs to cover the last 2 % of a lesion, when no limit is in the way. That
    /// cost lies at the surface, of which a small lesion has more.
    pub fn of_coverage(lesion_mm3: f64) -> f64 {
        0.12 * lesion_mm3 * (3000.0 / lesion_mm3).powf(0.2).max(1.0)
    }
}
