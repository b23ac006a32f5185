//! Smooth stand-ins for "the volume above a dose" and "the dose that covers a volume", with
//! their derivatives in the weights. Doses are in units of the prescription.

use nalgebra::{DMatrix, DVector};

use super::samples::Samples;

/// Points where the step is flatter than this are left out of second derivatives.
const FLAT: f64 = 2e-3;

const LEVEL_TOLERANCE: f64 = 1e-9;
const LEVEL_ITERATIONS: usize = 60;

/// The smooth step 1 / (1 + x⁻ᵏ), which rises through ½ at x = 1. A greater k is sharper.
#[derive(Clone, Copy)]
pub(super) struct Step {
    /// k is 2 to this power.
    pub squarings: u32,
}

impl Step {
    fn power(self) -> f64 {
        f64::from(1 << self.squarings)
    }

    fn at(self, x: f64) -> f64 {
        1.0 - 1.0 / (1.0 + (0..self.squarings).fold(x, |power, _| power * power))
    }

    /// The first and second derivative.
    fn derivatives(self, x: f64) -> (f64, f64) {
        let (step, x) = (self.at(x), x.max(f64::MIN_POSITIVE));
        let first = self.power() * step * (1.0 - step) / x;
        let second = first * (self.power() * (1.0 - 2.0 * step) - 1.0) / x;
        (first, if first > FLAT { second } else { 0.0 })
    }
}

/// A function's gradient and Hessian.
pub(super) struct Derivatives {
    pub gradient: DVector<f64>,
    pub hessian: DMatrix<f64>,
}

/// Σ price × (the volume above dose), over pairs of (dose, price).
pub(super) fn priced_volume(
    samples: &Samples,
    doses: &DVector<f64>,
    prices: &[(f64, f64)],
    step: Step,
) -> f64 {
    let price = |dose: f64| prices.iter().map(|(at, price)| price * step.at(dose / at)).sum();
    doses.map(price).dot(&samples.volumes)
}

pub(super) fn priced_volume_derivatives(
    samples: &Samples,
    doses: &DVector<f64>,
    prices: &[(f64, f64)],
    step: Step,
) -> Derivatives {
    let (mut first, mut second) = (DVector::zeros(doses.len()), DVector::zeros(doses.len()));
    for (point, (dose, volume)) in doses.iter().zip(&samples.volumes).enumerate() {
        for (at, price) in prices {
            let derivatives = step.derivatives(dose / at);
            first[point] += volume * price * derivatives.0 / at;
            second[point] += volume * price * derivatives.1 / (at * at);
        }
    }
    Derivatives { gradient: &samples.influence * first, hessian: samples.outer_sum(&second) }
}

/// The dose that all but `missed` of the points get.
pub(super) fn quantile(doses: &DVector<f64>, missed: f64) -> f64 {
    let mut sorted = doses.as_slice().to_vec();
    let rank = ((missed * doses.len() as f64) as usize).min(doses.len() - 1);
    *sorted.select_nth_unstable_by(rank, f64::total_cmp).1
}

/// A smooth [`quantile`]. It is proportional to the weights.
pub(super) fn covering_dose(doses: &DVector<f64>, missed: f64, step: Step) -> f64 {
    let mut level = quantile(doses, missed);
    // Newton's method on the logarithms, in which the share below a level is nearly straight.
    for _ in 0..LEVEL_ITERATIONS {
        let (below, slope) = doses.iter().fold((0.0, 0.0), |(below, slope), dose| {
            let above = step.at(dose / level);
            (below + 1.0 - above, slope + above * (1.0 - above))
        });
        let steps = (missed * doses.len() as f64 / below).ln() * below / slope;
        if steps.is_nan() || steps.abs() < LEVEL_TOLERANCE {
            break;
        }
        level *= (steps.clamp(-2.0, 2.0) / step.power()).exp();
    }
    level
}

/// The derivatives of [`covering_dose`], whose value is `level`, by implicit differentiation.
pub(super) fn covering_dose_derivatives(
    samples: &Samples,
    doses: &DVector<f64>,
    level: f64,
    step: Step,
) -> Derivatives {
    let ratios = doses / level;
    let (first, second) =
        (ratios.map(|x| step.derivatives(x).0), ratios.map(|x| step.derivatives(x).1));
    let total = first.dot(&ratios);
    let gradient = &samples.influence * first / total;
    // Σ second·(a − ratio·gradient)(a − ratio·gradient)ᵀ, multiplied out.
    let tilted = second.component_mul(&ratios);
    let cross = &samples.influence * &tilted * gradient.transpose();
    let own = &gradient * gradient.transpose() * tilted.dot(&ratios);
    let hessian = (samples.outer_sum(&second) - cross.transpose() - cross + own) / (level * total);
    Derivatives { gradient, hessian }
}
