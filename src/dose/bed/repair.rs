//! The repair of damage while shots are delivered, in closed form.

use std::f64::consts::LN_2;

use super::Settings;

/// The fast and the slow repair.
pub(super) type Both = [f64; 2];

/// A stretch of a fraction's time, as one point sees it.
///
/// Damage that is not yet repaired interacts with later dose. All that matters of a stretch is how
/// much of that happens within it, and what it takes from the time before and leaves for the time after.
#[derive(Clone, Copy, Debug)]
pub(super) struct Stretch {
    /// The double integral G over the stretch alone, in Gy².
    within: Both,
    /// Its dose, weighted by the share of earlier damage that is left when it is given.
    pub takes: Both,
    /// Its damage that is left at its end.
    pub leaves: Both,
    /// The share of earlier damage that is left at its end.
    pub decay: Both,
}

impl Stretch {
    pub const NONE: Self =
        Self { within: [0.0; 2], takes: [0.0; 2], leaves: [0.0; 2], decay: [1.0; 2] };

    /// 1 Gy at an even rate over `minutes`, and then the gap to the next shot.
    pub fn of_shot(minutes: f64, settings: &Settings) -> Self {
        let rates = settings.half_times_min.map(|half| LN_2 / half);
        let (spans, gap) =
            (rates.map(|it| it * minutes), rates.map(|it| (-it * settings.gap_min).exp()));
        // The closed forms cancel to nothing in a very short shot.
        let takes = spans.map(|x| if x < 1e-4 { 1.0 - x / 2.0 } else { -(-x).exp_m1() / x });
        let within =
            |x: f64| if x < 1e-4 { 1.0 - x / 3.0 } else { 2.0 * (x + (-x).exp_m1()) / (x * x) };
        Self {
            within: spans.map(within),
            takes,
            leaves: both(|at| takes[at] * gap[at]),
            decay: both(|at| (-spans[at]).exp() * gap[at]),
        }
    }

    /// With `factor` times the dose.
    pub fn times(&self, factor: f64) -> Self {
        Self {
            within: self.within.map(|it| it * factor * factor),
            takes: self.takes.map(|it| it * factor),
            leaves: self.leaves.map(|it| it * factor),
            decay: self.decay,
        }
    }

    pub fn then(self, next: Self) -> Self {
        Self {
            within: both(|at| {
                self.within[at] + next.within[at] + 2.0 * self.leaves[at] * next.takes[at]
            }),
            takes: both(|at| self.takes[at] + self.decay[at] * next.takes[at]),
            leaves: both(|at| self.leaves[at] * next.decay[at] + next.leaves[at]),
            decay: both(|at| self.decay[at] * next.decay[at]),
        }
    }

    /// What its dose adds to the BED beyond itself.
    pub fn quadratic_gy(&self, settings: &Settings) -> f64 {
        mixed(self.within, settings) / settings.alpha_beta_gy
    }
}

pub(super) fn both(of: impl Fn(usize) -> f64) -> Both {
    [of(0), of(1)]
}

pub(super) fn mixed([fast, slow]: Both, settings: &Settings) -> f64 {
    (fast + settings.partition * slow) / (1.0 + settings.partition)
}
