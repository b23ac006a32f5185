//! The exchange rates between covering the target and sparing the organs.

use super::Task;
use crate::geometry::ball_volume_mm3;

/// At first, a tenth of a smallest ball of target is worth one shot.
const START_SHOTS_PER_BALL: f64 = 10.0;

/// How far a price may move from its start, either way.
const RANGE: f64 = 10_000.0;

/// A smallest ball of spill costs this many shots: it only decides between equals.
const SPILL_SHOTS_PER_BALL: f64 = 0.002;

/// Where only spill stands against coverage, the target starts at this many times its price.
const TARGET_PER_SPILL: f64 = 4.0;

/// No part becomes cheaper than this share of the dearest, or its shots would wander off.
const LEAST_SHARE: f64 = 0.01;

/// A shortfall of this much coverage, or more, moves a price at the full rate.
const FULL_SHORTFALL: f64 = 0.002;

/// Lagrange multipliers of the parts' goals, in shots per mm³, beside the organs' fixed costs.
#[derive(Clone, Debug)]
pub(super) struct Prices {
    parts: Vec<f64>,
    organs: Vec<f64>,
    /// 0 until the number of shots is settled.
    pub spill: f64,
    start: f64,
}

impl Prices {
    pub fn new(task: &Task) -> Self {
        let ball_mm3 = ball_volume_mm3(task.radii_mm[0]);
        let start = START_SHOTS_PER_BALL / ball_mm3;
        let organs = task.site.penalised.iter().map(|(_, penalty)| penalty / ball_mm3).collect();
        Self { parts: vec![start; task.parts.len()], organs, spill: 0.0, start }
    }

    /// Starts to charge for spill. If the organs are `spared`, nothing else competes for slack.
    pub fn charge_spill(&mut self, spared: bool) {
        self.spill = self.start * SPILL_SHOTS_PER_BALL / START_SHOTS_PER_BALL;
        if spared {
            self.set_dearest(TARGET_PER_SPILL * self.spill);
        }
    }

    /// What it would cost, in shots, to make up for these missing volumes of the parts.
    pub fn shortfall_cost(&self, missing_mm3: impl Iterator<Item = f64>) -> f64 {
        self.parts.iter().zip(missing_mm3).map(|(price, volume)| price * volume).sum()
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

    /// The worth of a unit of volume in each layer of the board, with the dearest part's as 1.
    /// Spill is all that is covered, less the target.
    pub fn weights(&self) -> Vec<f64> {
        let parts = self.parts.iter().map(|price| price + self.spill);
        let costs = self.organs.iter().chain((self.spill > 0.0).then_some(&self.spill));
        parts.chain(costs.map(|price| -price)).map(|price| price / self.dearest()).collect()
    }

    pub fn scale(&mut self, factor: f64) {
        self.adjust(std::iter::repeat(FULL_SHORTFALL), factor);
    }

    /// Raises the price of each part that falls short and lowers the others', by `rate` at most.
    pub fn adjust(&mut self, shortfalls: impl Iterator<Item = f64>, rate: f64) {
        for (price, shortfall) in self.parts.iter_mut().zip(shortfalls) {
            *price *= rate.powf((shortfall / FULL_SHORTFALL).clamp(-1.0, 1.0));
        }
        self.set_dearest(self.dearest());
    }

    /// Scales the parts' prices together.
    pub fn set_dearest(&mut self, dearest: f64) {
        let (was, allowed) = (self.dearest(), dearest.clamp(self.start / RANGE, self.start * RANGE));
        for price in &mut self.parts {
            *price = (*price / was).max(LEAST_SHARE) * allowed;
        }
    }
}
