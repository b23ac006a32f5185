//! Runs of gradient steps, with the prices steered so that the aims are just met.
//!
//! The search's voxels play no part here, so this also undoes what it gained by fitting them.

use super::evaluation::{Evaluation, Evaluator};
use super::gradient::Gradient;
use crate::cover::prices::Prices;
use crate::geometry::Shot;

/// Gradient steps between two measurements.
const STEPS_PER_CHECK: usize = 4;

/// Steering at a little more than the aims makes most checks pass, rather than half of them.
const STEERING_SURPLUS: f64 = 1.5e-4;

/// What a typical trial costs in the search's units of work: at all, and per mm of radius.
const TRIAL_WORK: f64 = 8e6;
const TRIAL_WORK_PER_MM: f64 = 2e5;

/// About how much search a trial refinement of `shots` is worth.
pub fn trial_work(shots: &[Shot]) -> u64 {
    (TRIAL_WORK + TRIAL_WORK_PER_MM * shots.iter().map(|shot| shot.radius_mm).sum::<f64>()) as u64
}

/// How long a refinement goes on.
#[derive(Clone, Copy, PartialEq)]
pub enum Length {
    /// Until it is clear whether the shots can meet the aims, and at about what cost.
    Trial,
    /// Until the slack is spent.
    Final,
}

/// The best evaluation near the legal `shots`.
pub fn refine(
    evaluator: &Evaluator,
    gradient: &Gradient,
    shots: Vec<Shot>,
    aims: &[f64],
    prices: &Prices,
    length: Length,
) -> Evaluation {
    let checks = if length == Length::Trial { 10 } else { 12 };
    let mut prices = prices.clone();
    let mut now = evaluator.measure(shots, aims, &prices);
    let mut best = now.clone();
    for check in 0..checks {
        if (length == Length::Trial && best.meets_aims() && best.spares_organs())
            || evaluator.task.is_overdue()
        {
            break;
        }
        let left = 1.0 - check as f64 / checks as f64;
        let (before, mut shots) = (now.shortfalls[0], now.shots);
        for step in (0..STEPS_PER_CHECK).take_while(|_| !evaluator.task.is_overdue()) {
            gradient.step(&mut shots, &prices, check * STEPS_PER_CHECK + step, 0.2 + 0.8 * left);
        }
        now = evaluator.measure(shots, aims, &prices);
        // Where the shortfall is going counts as much as where it is, which damps the swing.
        let trend = now.shortfalls[0] - before;
        let steering = now.shortfalls.iter().map(|shortfall| shortfall + trend + STEERING_SURPLUS);
        prices.adjust(&steering.collect::<Vec<_>>(), 1.5 + 1.5 * left);
        if now.is_better_than(&best) {
            best = now.clone();
        }
        let is_hopeless = now.spares_organs() && now.shortfalls[0] > STEERING_SURPLUS - 6.0 * trend;
        if length == Length::Trial && check > 0 && is_hopeless {
            break;
        }
    }
    best
}
