//! The exchange rates between covering the target and sparing the organs.

use super::Task;
use crate::geometry::ball_volume_mm3;

/// At first, a tenth of a smallest ball of target is worth one shot.
const START_SHOTS_PER_BALL: f64 = 10.0;

/// How far a price may move from its start, either way.
const RANGE: f64 = 1000.0;

/// No part becomes cheaper than this share of the dearest, or its shots would wander off.
const LEAST_SHARE: f64 = 0.01;

/// A shortfall of this much coverage, or more, moves a price at the full rate.
const FULL_SHORTFALL: f64 = 0.002;

/// Lagrange multipliers of the parts' goals, in shots per mm³, beside the organs' fixed costs.
#[derive(Clone, Debug)]
pub(super) struct Prices {
    parts: Vec<f64>,
    organs: Vec<f64>,
    start: f64,
}

impl Prices {
    pub fn new(task: &Task) -> Self {
        let ball_mm3 = ball_volume_mm3(task.radii_mm[0]);
        let start = START_SHOTS_PER_BALL / ball_mm3;
        let organs = task.site.penalised.iter().map(|(_, penalty)| penalty / ball_mm3).collect();
        Self { parts: vec![start; task.parts.len()], organs, start }
    }

    /// What covering these volumes of the organs costs, in shots.
    pub fn organ_cost(&self, covered_mm3: impl Iterator<Item = f64>) -> f64 {
        self.organs.iter().zip(covered_mm3).fold(0.0, |cost, (price, volume)| cost + price * volume)
    }

    pub fn dearest(&self) -> f64 {
        self.parts.iter().copied().fold(0.0, f64::max)
    }

    /// Whether the organs already count for next to nothing.
    pub fn is_highest(&self) -> bool {
        self.organs.is_empty() || self.dearest() >= self.start * RANGE * 0.99
    }

    /// The worth of a unit of volume of each part, then each organ, with the dearest part's as 1.
    pub fn weights(&self) -> Vec<f64> {
        let signed = self.parts.iter().copied().chain(self.organs.iter().map(|price| -price));
        signed.map(|price| price / self.dearest()).collect()
    }

    pub fn scale(&mut self, factor: f64) {
        self.adjust(std::iter::repeat(FULL_SHORTFALL), factor);
    }

    /// Raises the price of each part that falls short and lowers the others', by `rate` at most.
    pub fn adjust(&mut self, shortfalls: impl Iterator<Item = f64>, rate: f64) {
        for (price, shortfall) in self.parts.iter_mut().zip(shortfalls) {
            *price *= rate.powf((shortfall / FULL_SHORTFALL).clamp(-1.0, 1.0));
        }
        let dearest = self.dearest();
        let allowed = dearest.clamp(self.start / RANGE, self.start * RANGE);
        for price in &mut self.parts {
            *price = (*price / dearest).max(LEAST_SHARE) * allowed;
        }
    }
}
