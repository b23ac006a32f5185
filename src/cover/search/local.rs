//! A layout of balls, and the small steps that improve it.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::gains::Gains;
use crate::cover::grid::{Ball, Place, STEPS_PER_VOXEL, VoxelGrid, square_steps};
use crate::cover::prices::Prices;
use crate::geometry::Vec3;

/// A ball that gains less than this many voxels is not worth a shot.
pub const LEAST_GAIN: f32 = 1.0;

/// The most sweeps that a layout gets to settle, and steps that a new ball gets to climb.
const SWEEPS: usize = 12;
const CLIMBS: usize = 4;

/// A step that gains this many voxels unsettles the ball's neighbours.
const DISTURBING_GAIN: f32 = 6.0;

/// The sweeps still to come gain at most about this many times what the last one did.
const GAIN_TO_COME: f64 = 2.5;

/// The points drawn in search of an uncovered one, anywhere and near a given place.
const DRAWS_ANYWHERE: usize = 2000;
const DRAWS_NEAR: usize = 200;

/// Where a new ball is sought.
#[derive(Clone, Copy)]
pub enum Zone {
    Anywhere,
    /// Within a cube around this ball, slightly larger than it.
    Around(Ball),
}

/// Balls, and the weighted count of the voxels under them.
#[derive(Clone, Debug, Default)]
pub struct Layout {
    pub balls: Vec<Ball>,
    pub score: f64,
}

/// One thread's tools for changing layouts.
pub struct Search<'a> {
    pub gains: Gains<'a>,
    pub rng: Xoshiro256PlusPlus,
    /// Points spread through the target, among which uncovered ones are sought.
    points: &'a [Vec3],
    /// The balls whose surroundings have changed since they last moved.
    pub unsettled: Vec<bool>,
}

impl<'a> Search<'a> {
    pub fn new(grid: &'a VoxelGrid, points: &'a [Vec3], prices: &Prices, seed: u64) -> Self {
        let mut search = Self {
            gains: Gains::new(grid, Vec::new()),
            rng: Xoshiro256PlusPlus::seed_from_u64(seed),
            points,
            unsettled: Vec::new(),
        };
        search.set_weights(prices);
        search
    }

    pub fn set_weights(&mut self, prices: &Prices) {
        self.gains.weights = prices.weights().iter().map(|&weight| weight as f32).collect();
    }

    /// `ball` with its value beside `balls`; `None` if it may not stand there.
    pub fn valued(&mut self, balls: &[Ball], ball: Ball) -> Option<Ball> {
        self.gains.open(&ball, [balls, &[]]);
        self.gains.allows(ball.place).then(|| Ball { value: self.gains.value(ball.place), ..ball })
    }

    /// Drops the weakest balls, or adds the best for as long as they help, to have `count`.
    pub fn resize(&mut self, layout: &mut Layout, count: usize) {
        while layout.balls.len() != count {
            if layout.balls.len() > count {
                let weakest = self.weakest(&layout.balls, 0.0);
                self.remove(layout, weakest);
            } else {
                match self.best_addition(&layout.balls, Zone::Anywhere, 8) {
                    Some(ball) => self.add(layout, ball),
                    None => break,
                }
            }
            self.settle(layout, f64::NEG_INFINITY);
        }
    }

    /// The covered voxels of each layer. Sets the layout's score from them.
    pub fn recount(&mut self, layout: &mut Layout) -> Vec<f64> {
        let mut covered = vec![0.0; self.gains.weights.len()];
        for (index, ball) in layout.balls.iter().enumerate() {
            self.gains.open(ball, [&layout.balls[..index], &[]]);
            self.gains
                .counts(ball.place)
                .for_each(|(layer, voxels)| covered[layer] += f64::from(voxels));
        }
        layout.score = covered
            .iter()
            .zip(&self.gains.weights)
            .map(|(voxels, &weight)| voxels * f64::from(weight))
            .sum();
        covered
    }

    fn open(&mut self, balls: &[Ball], index: usize) {
        self.gains.open(&balls[index], [&balls[..index], &balls[index + 1..]]);
    }

    /// Marks the balls that overlap `ball`.
    fn disturb(&mut self, balls: &[Ball], ball: &Ball) {
        let stencils = &self.gains.grid.stencils;
        self.unsettled.resize(balls.len(), false);
        for (unsettled, other) in self.unsettled.iter_mut().zip(balls) {
            let reach = (stencils[ball.size].reach + stencils[other.size].reach) * STEPS_PER_VOXEL;
            *unsettled |= square_steps(ball.place, other.place) <= reach * reach;
        }
        self.gains.work += balls.len() as u64;
    }

    pub fn settle_all(&mut self, layout: &mut Layout) {
        self.unsettled = vec![true; layout.balls.len()];
        self.settle(layout, f64::NEG_INFINITY);
    }

    /// Steps the marked balls uphill until they rest, or the score cannot reach `threshold`.
    pub fn settle(&mut self, layout: &mut Layout, threshold: f64) {
        self.unsettled.resize(layout.balls.len(), false);
        for _ in 0..SWEEPS {
            let before = layout.score;
            for index in (0..layout.balls.len()).rev() {
                if !std::mem::take(&mut self.unsettled[index]) {
                    continue;
                }
                self.open(&layout.balls, index);
                let gain = self.gains.step(&mut layout.balls[index]);
                layout.score += f64::from(gain);
                if gain > DISTURBING_GAIN {
                    self.disturb(&layout.balls, &layout.balls[index]);
                } else if gain > 0.0 {
                    self.unsettled[index] = true;
                }
            }
            let gain = layout.score - before;
            if gain <= 0.0 || layout.score + GAIN_TO_COME * gain < threshold {
                break;
            }
        }
        self.unsettled.fill(false);
    }

    /// Moves a ball that is not in `balls` uphill; `None` if it may not stand where it is.
    fn climb(&mut self, balls: &[Ball], mut ball: Ball) -> Option<Ball> {
        for round in 0..CLIMBS {
            self.gains.open(&ball, [balls, &[]]);
            if round == 0 && !self.gains.allows(ball.place) {
                ball.place = self.gains.nearest_allowed(ball.place)?;
                self.gains.open(&ball, [balls, &[]]);
                if !self.gains.allows(ball.place) {
                    return None;
                }
            }
            if self.gains.step(&mut ball) <= 0.03 * ball.value.abs() {
                break;
            }
        }
        Some(ball)
    }

    /// Adds a ball that has been valued against this layout.
    pub fn add(&mut self, layout: &mut Layout, ball: Ball) {
        layout.balls.push(ball);
        layout.score += f64::from(ball.value);
        self.disturb(&layout.balls, &ball);
    }

    pub fn remove(&mut self, layout: &mut Layout, index: usize) -> Ball {
        self.open(&layout.balls, index);
        layout.score -= f64::from(self.gains.value(layout.balls[index].place));
        self.unsettled.resize(layout.balls.len(), false);
        self.unsettled.swap_remove(index);
        let ball = layout.balls.swap_remove(index);
        self.disturb(&layout.balls, &ball);
        ball
    }

    /// The least valuable of `balls`, with the values perturbed by up to `noise` of themselves.
    pub fn weakest(&mut self, balls: &[Ball], noise: f32) -> usize {
        let perturbed = balls
            .iter()
            .map(|ball| ball.value + ball.value.abs() * noise * self.rng.random::<f32>());
        perturbed.enumerate().min_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(index, _)| index)
    }

    /// A random point of the target that no ball covers.
    pub fn uncovered_point(&mut self, balls: &[Ball], zone: Zone) -> Option<Vec3> {
        let grid = self.gains.grid;
        let steps: Vec<f64> =
            grid.radii_mm.iter().map(|radius| radius / grid.lattice.step_mm()).collect();
        let squares: Vec<i32> = steps.iter().map(|steps| (steps * steps) as i32).collect();
        for _ in 0..if matches!(zone, Zone::Anywhere) { DRAWS_ANYWHERE } else { DRAWS_NEAR } {
            self.gains.work += 10;
            let place: Place = match zone {
                Zone::Anywhere => {
                    grid.lattice.place(self.points[self.rng.random_range(0..self.points.len())])
                }
                Zone::Around(ball) => {
                    let half = steps[ball.size] as i32 + 2 * STEPS_PER_VOXEL;
                    let place = ball.place.map(|step| step + self.rng.random_range(-half..=half));
                    if !grid.is_target(place) {
                        continue;
                    }
                    place
                }
            };
            let holder =
                balls.iter().position(|ball| square_steps(ball.place, place) <= squares[ball.size]);
            self.gains.work += holder.unwrap_or(balls.len()) as u64;
            if holder.is_none() {
                return Some(grid.lattice.point(place));
            }
        }
        None
    }

    /// A climbed ball of radius number `size` that reaches `point`, or nearly.
    fn ball_for(&mut self, balls: &[Ball], point: Vec3, size: usize) -> Option<Ball> {
        self.gains.work += 1000;
        let ball =
            self.gains.grid.ball_toward(point, size, self.gains.grid.radii_mm[size] + 0.5)?;
        self.climb(balls, ball)
    }

    /// The most valuable ball found at `tries` uncovered points, if it is worth a shot.
    pub fn best_addition(&mut self, balls: &[Ball], zone: Zone, tries: usize) -> Option<Ball> {
        let mut found = Vec::new();
        for _ in 0..tries {
            let Some(point) = self.uncovered_point(balls, zone) else { break };
            found.extend(self.best_at(balls, point, 0.0).filter(|ball| ball.value >= LEAST_GAIN));
        }
        found.into_iter().max_by(|a, b| a.value.total_cmp(&b.value))
    }

    /// The best ball of any radius for `point`, with the values perturbed as in [`Self::weakest`].
    pub fn best_at(&mut self, balls: &[Ball], point: Vec3, noise: f32) -> Option<Ball> {
        let each = (0..self.gains.grid.radii_mm.len()).filter_map(|size| {
            let ball = self.ball_for(balls, point, size)?;
            Some((ball.value * (1.0 + noise * self.rng.random::<f32>()), ball))
        });
        each.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, ball)| ball)
    }
}
