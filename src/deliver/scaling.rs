//! The factor on each site's minutes that keeps the most important criteria.
//!
//! Every statistic grows in proportion to the minutes. So each criterion bounds the factor from
//! one side, and they narrow its range in the order of their priority.

use crate::criteria::{Criterion, Priority};

/// A factor stays this share inside a bound, for the rounding of centres and minutes.
const ROUNDING: f64 = 0.0004;

/// Where the ceilings allow it, a floor gets this share more, for the error of its estimate.
const MARGIN: f64 = 0.0015;

/// No site's minutes change by more than this factor at once.
const GREATEST_FACTOR: f64 = 50.0;

const MOST_PASSES: usize = 40;

/// A criterion's value, and what each site adds to it.
#[derive(Clone, Debug)]
pub(super) struct Reading {
    pub value: f64,
    /// They sum to 1, with the `fixed` share of an earlier dose.
    pub shares: Vec<f64>,
    pub fixed: f64,
    /// The site that answers for it: a lesion's own, or else the one that adds most.
    pub site: usize,
}

impl Reading {
    /// Once each site's minutes are multiplied by its factor.
    pub fn scaled(&self, factors: &[f64]) -> Self {
        let each = || self.shares.iter().zip(factors).map(|(share, factor)| share * factor);
        let whole = (self.fixed + each().sum::<f64>()).max(1e-300);
        let shares = each().map(|it| it / whole).collect();
        Self { value: self.value * whole, shares, fixed: self.fixed / whole, site: self.site }
    }
}

/// The least factors that keep what can be kept. `criteria` are in the order of priority, and
/// `readings` parallels them.
pub(super) fn factors(criteria: &[Criterion], readings: &[Reading], sites: usize) -> Vec<f64> {
    let mut factors = vec![1.0; sites];
    let mut values: Vec<f64> = readings.iter().map(|it| it.value).collect();
    for _ in 0..MOST_PASSES {
        let mut change: f64 = 0.0;
        for (site, factor) in factors.iter_mut().enumerate() {
            let slope = |at: usize| readings[at].value * readings[at].shares[site];
            let reaching = |at: usize, guard: f64| {
                *factor + (criteria[at].tightened(guard).bound - values[at]) / slope(at)
            };
            let (mut least, mut most, mut ample) = (GREATEST_FACTOR.recip(), GREATEST_FACTOR, 0f64);
            for (at, criterion) in criteria.iter().enumerate() {
                let is_floor = criterion.statistic.has_floor();
                let is_answered = is_floor || criterion.priority == Priority::Hard;
                if !slope(at).is_normal() || (is_answered && readings[at].site != site) {
                    continue;
                }
                let edge = reaching(at, ROUNDING);
                // What cannot be kept is passed over, but for coverage, which gets all it can.
                if is_floor && (edge <= most || criterion.priority == Priority::Coverage) {
                    least = least.max(edge).min(most);
                    ample = ample.max(reaching(at, MARGIN));
                } else if !is_floor && (edge >= least || is_answered) {
                    most = most.min(edge).max(least);
                }
            }
            let step = ample.clamp(least, most) - *factor;
            values.iter_mut().enumerate().for_each(|(at, value)| *value += step * slope(at));
            *factor += step;
            change = change.max(step.abs() / *factor);
        }
        if change < ROUNDING / 10.0 {
            break;
        }
    }
    factors
}
