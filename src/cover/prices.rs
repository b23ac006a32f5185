//! The exchange rates between covering the target and sparing the organs.

use super::task::Task;
use crate::geometry::ball_volume_mm3;

/// At first, a tenth of a smallest ball of target is worth one shot.
const START_SHOTS_PER_BALL: f64 = 10.0;

/// How far the level may move from its start, either way.
const LEVEL_RANGE: f64 = 10_000.0;

/// The least and the most that a lesion's volume may be worth beside the largest lesion's.
const RATIO_RANGE: [f64; 2] = [0.3, 300.0];

/// A smaller lesion's price falls this much slower than it rises. Such a lesion is covered by few
/// shots, and would lose one of them at once.
const FALL_DAMPING: f64 = 5.0;

/// To spare the organs from the start, each is worth this many times the target.
const ORGAN_PER_TARGET: f64 = 40.0;

/// A smallest ball of spill costs this many shots: it only decides between equals.
const SPILL_SHOTS_PER_BALL: f64 = 0.002;

/// Where only spill stands against coverage, the target starts at this many times its price.
const TARGET_PER_SPILL: f64 = 5.0;

/// A shortfall of this much coverage, or more, moves a price at the full rate.
const FULL_SHORTFALL: f64 = 0.002;

/// Lagrange multipliers of the lesions' goals, in shots per mm³, beside the organs' fixed costs.
#[derive(Clone, Debug)]
pub(super) struct Prices {
    /// The price of the largest lesion.
    pub level: f64,
    /// Each lesion's price over the level.
    ratios: Vec<f64>,
    organs: Vec<f64>,
    /// 0 until the number of shots is settled.
    pub spill: f64,
    start: f64,
}

impl Prices {
    pub fn new(task: &Task) -> Self {
        let ball_mm3 = ball_volume_mm3(task.radii_mm[0]);
        let start = START_SHOTS_PER_BALL / ball_mm3;
        let ratios = task
            .lesions
            .iter()
            .map(|lesion| (task.lesions[0].volume_mm3 / lesion.volume_mm3).sqrt());
        let organs = task.site.penalised.iter().map(|(_, penalty)| penalty / ball_mm3).collect();
        Self { level: start, ratios: ratios.collect(), organs, spill: 0.0, start }
    }

    /// Prices at which shots hardly enter any organ.
    pub fn sparing(task: &Task) -> Self {
        let mut prices = Self::new(task);
        let cheapest = prices.organs.iter().copied().fold(f64::INFINITY, f64::min);
        prices.scale((cheapest / ORGAN_PER_TARGET / prices.level).min(1.0));
        prices
    }

    /// Values all lesions alike, for a plan that cannot meet their goals anyway.
    pub fn even_out(&mut self) {
        self.ratios.fill(1.0);
    }

    /// Starts to charge for spill. If the organs are `spared`, nothing else competes for slack.
    pub fn charge_spill(&mut self, spared: bool) {
        self.spill = self.start * SPILL_SHOTS_PER_BALL / START_SHOTS_PER_BALL;
        if spared {
            self.level = TARGET_PER_SPILL * self.spill;
        }
    }

    /// What it would cost, in shots, to make up for these missing volumes of the lesions.
    pub fn shortfall_cost(&self, missing_mm3: impl Iterator<Item = f64>) -> f64 {
        self.ratios.iter().zip(missing_mm3).map(|(ratio, volume)| self.level * ratio * volume).sum()
    }

    /// What covering these volumes of the organs costs, in shots.
    pub fn organ_cost(&self, covered_mm3: impl Iterator<Item = f64>) -> f64 {
        self.organs.iter().zip(covered_mm3).fold(0.0, |cost, (price, volume)| cost + price * volume)
    }

    /// Whether the organs already count for next to nothing.
    pub fn is_highest(&self) -> bool {
        self.organs.is_empty() || self.level >= self.start * LEVEL_RANGE
    }

    /// The worth of a unit of volume in each layer of the grid, with the level as 1. Spill is
    /// all that is covered, less the target.
    pub fn weights(&self) -> Vec<f64> {
        let lesions = self.ratios.iter().map(|ratio| ratio + self.spill / self.level);
        let costs = self.organs.iter().chain((self.spill > 0.0).then_some(&self.spill));
        lesions.chain(costs.map(|price| -price / self.level)).collect()
    }

    pub fn scale(&mut self, factor: f64) {
        self.level =
            (self.level * factor).clamp(self.start / LEVEL_RANGE, self.start * LEVEL_RANGE);
    }

    /// Raises the price of each lesion that falls short and lowers the others', by `rate` at most.
    pub fn adjust(&mut self, shortfalls: &[f64], rate: f64) {
        let push = |shortfall: f64| (shortfall / FULL_SHORTFALL).clamp(-1.0, 1.0);
        self.scale(rate.powf(push(shortfalls[0])));
        for (ratio, &shortfall) in self.ratios.iter_mut().zip(shortfalls).skip(1) {
            let push = push(shortfall) - push(shortfalls[0]).min(0.0) * f64::from(shortfall > 0.0);
            let push = if push < 0.0 { push / FALL_DAMPING } else { push };
            *ratio = (*ratio * rate.powf(push)).clamp(RATIO_RANGE[0], RATIO_RANGE[1]);
        }
    }
}
