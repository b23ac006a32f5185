//! Basin hopping: change a layout abruptly, let it settle, and keep it if it is about as good.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::board::{Ball, Board, STEPS_PER_VOXEL};
use super::knob;
use super::places::square_steps;
use super::prices::Prices;
use super::probe::Probe;
use super::start::LEAST_GAIN;
use crate::geometry::Vec3;

/// Balls, and the weighted count of the voxels under them.
#[derive(Clone, Debug, Default)]
pub(super) struct Layout {
    pub balls: Vec<Ball>,
    pub score: f64,
}

pub(super) static STATS: [[std::sync::atomic::AtomicU64; 3]; 8] =
    [const { [const { std::sync::atomic::AtomicU64::new(0) }; 3] }; 8];

/// One thread's tools for changing layouts.
pub(super) struct Search<'a> {
    pub probe: Probe<'a>,
    pub rng: Xoshiro256PlusPlus,
    /// Points spread through the target, among which uncovered ones are sought.
    points: &'a [Vec3],
    /// The balls whose surroundings have changed since they last moved.
    unsettled: Vec<bool>,
}

impl<'a> Search<'a> {
    pub fn new(board: &'a Board, points: &'a [Vec3], prices: &Prices, seed: u64) -> Self {
        let mut search = Self {
            probe: Probe::new(board, Vec::new()),
            rng: Xoshiro256PlusPlus::seed_from_u64(seed),
            points,
            unsettled: Vec::new(),
        };
        search.set_weights(prices);
        search
    }

    pub fn set_weights(&mut self, prices: &Prices) {
        self.probe.weights = prices.weights().iter().map(|&weight| weight as f32).collect();
    }

    /// The work of one step of every ball: the unit of the budget.
    pub fn sweep_work(&mut self, layout: &Layout) -> u64 {
        let before = self.probe.work;
        for (index, mut ball) in layout.balls.iter().copied().enumerate() {
            self.open(&layout.balls, index);
            self.probe.step(&mut ball);
        }
        self.probe.work - before
    }

    /// `ball` with its value beside `balls`; `None` if it may not stand there.
    pub fn valued(&mut self, balls: &[Ball], ball: Ball) -> Option<Ball> {
        self.probe.open(&ball, [balls, &[]]);
        self.probe.allows(ball.place).then(|| Ball { value: self.probe.value(ball.place), ..ball })
    }

    /// Drops the weakest balls, or adds the best for as long as they help, to have `count`.
    pub fn resize(&mut self, layout: &mut Layout, count: usize) {
        while layout.balls.len() != count {
            if layout.balls.len() > count {
                let weakest = self.weakest(&layout.balls, 0.0);
                self.remove(layout, weakest);
            } else {
                match self.best_addition(&layout.balls, 8).filter(|ball| ball.value >= LEAST_GAIN) {
                    Some(ball) => self.add(layout, ball),
                    None => break,
                }
            }
            self.settle(layout, f64::NEG_INFINITY);
        }
    }

    /// The covered voxels of each layer. Sets the layout's score from them.
    pub fn recount(&mut self, layout: &mut Layout) -> Vec<f64> {
        let mut covered = vec![0.0; self.probe.weights.len()];
        for (index, ball) in layout.balls.iter().enumerate() {
            self.probe.open(ball, [&layout.balls[..index], &[]]);
            self.probe
                .counts(ball.place)
                .for_each(|(layer, voxels)| covered[layer] += f64::from(voxels));
        }
        layout.score = covered
            .iter()
            .zip(&self.probe.weights)
            .map(|(voxels, &weight)| voxels * f64::from(weight))
            .sum();
        covered
    }

    fn open(&mut self, balls: &[Ball], index: usize) {
        self.probe.open(&balls[index], [&balls[..index], &balls[index + 1..]]);
    }

    /// Marks the balls that overlap `ball`.
    fn disturb(&mut self, balls: &[Ball], ball: &Ball) {
        let stencils = &self.probe.board.stencils;
        self.unsettled.resize(balls.len(), false);
        for (unsettled, other) in self.unsettled.iter_mut().zip(balls) {
            let reach = (stencils[ball.size].reach + stencils[other.size].reach) * STEPS_PER_VOXEL;
            *unsettled |= square_steps(ball.place, other.place) <= reach * reach;
        }
        self.probe.work += balls.len() as u64;
    }

    pub fn settle_all(&mut self, layout: &mut Layout, hope: f64) {
        self.unsettled = vec![true; layout.balls.len()];
        self.settle(layout, hope);
    }

    /// Steps the marked balls uphill until they rest, or the score plainly cannot reach `hope`.
    pub fn settle(&mut self, layout: &mut Layout, hope: f64) {
        self.unsettled.resize(layout.balls.len(), false);
        for _ in 0..knob!("SWEEPS", 12.0) as usize {
            let before = layout.score;
            for index in (0..layout.balls.len()).rev() {
                if !std::mem::take(&mut self.unsettled[index]) {
                    continue;
                }
                self.open(&layout.balls, index);
                let gain = self.probe.step(&mut layout.balls[index]);
                layout.score += f64::from(gain);
                if gain > knob!("STIR", 6.0) as f32 {
                    self.disturb(&layout.balls, &layout.balls[index]);
                } else if gain > 0.0 {
                    self.unsettled[index] = true;
                }
            }
            let gain = layout.score - before;
            if gain <= 0.0 || layout.score + knob!("HOPE", 2.5) * gain < hope {
                break;
            }
        }
        self.unsettled.fill(false);
    }

    /// Moves a ball that is not in `balls` uphill; `None` if it may not stand where it is.
    pub fn climb(&mut self, balls: &[Ball], mut ball: Ball) -> Option<Ball> {
        for round in 0..knob!("CLIMB", 4.0) as usize {
            self.probe.open(&ball, [balls, &[]]);
            if round == 0 && !self.probe.allows(ball.place) {
                ball.place = self.probe.nearest_allowed(ball.place)?;
                self.probe.open(&ball, [balls, &[]]);
                if !self.probe.allows(ball.place) {
                    return None;
                }
            }
            if self.probe.step(&mut ball) <= 0.03 * ball.value.abs() {
                break;
            }
        }
        Some(ball)
    }

    /// Adds a ball that [`Self::climb`] has valued against this layout.
    pub fn add(&mut self, layout: &mut Layout, ball: Ball) {
        layout.balls.push(ball);
        layout.score += f64::from(ball.value);
        self.disturb(&layout.balls, &ball);
    }

    pub fn remove(&mut self, layout: &mut Layout, index: usize) -> Ball {
        self.open(&layout.balls, index);
        layout.score -= f64::from(self.probe.value(layout.balls[index].place));
        self.unsettled.resize(layout.balls.len(), false);
        self.unsettled.swap_remove(index);
        let ball = layout.balls.swap_remove(index);
        self.disturb(&layout.balls, &ball);
        ball
    }

    /// The least valuable of `balls`, with the values blurred by up to `blur` of themselves.
    pub fn weakest(&mut self, balls: &[Ball], blur: f32) -> usize {
        let blurred = balls
            .iter()
            .map(|ball| ball.value + ball.value.abs() * blur * self.rng.random::<f32>());
        blurred.enumerate().min_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(index, _)| index)
    }

    /// A random point of the target that no ball covers.
    fn bare_point(&mut self, balls: &[Ball]) -> Option<Vec3> {
        let board = self.probe.board;
        let squares: Vec<i32> = board
            .radii_mm
            .iter()
            .map(|radius| (radius / board.places.step_mm()).powi(2) as i32)
            .collect();
        for _ in 0..2000 {
            let point = self.points[self.rng.random_range(0..self.points.len())];
            let place = board.places.place(point);
            let holder =
                balls.iter().position(|ball| square_steps(ball.place, place) <= squares[ball.size]);
            self.probe.work += 10 + holder.unwrap_or(balls.len()) as u64;
            if holder.is_none() {
                return Some(point);
            }
        }
        None
    }

    /// A climbed ball of radius number `size` that reaches `point`, or nearly.
    fn ball_for(&mut self, balls: &[Ball], point: Vec3, size: usize) -> Option<Ball> {
        self.probe.work += 1000;
        let ball =
            self.probe.board.ball_toward(point, size, self.probe.board.radii_mm[size] + 0.5)?;
        self.climb(balls, ball)
    }

    /// The most valuable ball found at `tries` uncovered points.
    pub fn best_addition(&mut self, balls: &[Ball], tries: usize) -> Option<Ball> {
        let mut best: Option<Ball> = None;
        for _ in 0..tries {
            let point = self.bare_point(balls)?;
            best = [best, self.best_at(balls, point, 0.0)]
                .into_iter()
                .flatten()
                .max_by(|a, b| a.value.total_cmp(&b.value));
        }
        best
    }

    /// The best ball of any radius for `point`, with the values blurred as in [`Self::weakest`].
    pub fn best_at(&mut self, balls: &[Ball], point: Vec3, blur: f32) -> Option<Ball> {
        let each = (0..self.probe.board.radii_mm.len()).filter_map(|size| {
            let ball = self.ball_for(balls, point, size)?;
            Some((ball.value * (1.0 + blur * self.rng.random::<f32>()), ball))
        });
        each.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, ball)| ball)
    }

    fn jitter(&mut self, by_mm: f64) -> Vec3 {
        Vec3::from_fn(|_, _| self.rng.random_range(-by_mm..=by_mm))
    }

    /// Tries one abrupt change that keeps the number of balls, and accepts a loss of about
    /// `temperature` at most.
    pub fn hop(&mut self, layout: &mut Layout, temperature: f64) {
        let hope = layout.score + temperature * self.rng.random::<f64>().ln();
        let mut trial = layout.clone();
        self.unsettled.clear();
        let shares = [
            knob!("K0", 1.0),
            knob!("K1", 1.0),
            knob!("K2", 1.0),
            knob!("K3", 1.0),
            knob!("K4", 1.0),
        ];
        let mut draw = self.rng.random::<f64>() * shares.iter().sum::<f64>();
        let kind = shares
            .iter()
            .position(|share| {
                draw -= share;
                draw < 0.0
            })
            .unwrap_or(0);
        let work = self.probe.work;
        let done = match kind {
            0 => self.displace(&mut trial),
            1 => self.relocate(&mut trial),
            2 => self.rebuild(&mut trial),
            3 => self.shake(&mut trial),
            _ => self.promote(&mut trial),
        };
        self.probe.work += 200;
        use std::sync::atomic::Ordering::Relaxed;
        STATS[kind][0].fetch_add(1, Relaxed);
        if done.is_some() {
            self.settle(&mut trial, hope);
            if trial.score >= hope {
                if trial.score > layout.score + 10.0 {
                    STATS[kind][1].fetch_add(1, Relaxed);
                }
                *layout = trial;
            }
        }
        STATS[kind][2].fetch_add(self.probe.work - work, Relaxed);
    }

    /// Adds a ball where the target is bare, lets the others yield, and drops the weakest.
    fn displace(&mut self, layout: &mut Layout) -> Option<()> {
        let point = self.bare_point(&layout.balls)? + self.jitter(0.5);
        let ball = self.best_at(&layout.balls, point, knob!("BLUR", 1.0) as f32)?;
        self.add_and_drop(layout, ball)
    }

    fn add_and_drop(&mut self, layout: &mut Layout, ball: Ball) -> Option<()> {
        self.add(layout, ball);
        self.settle(layout, layout.score + knob!("MID", 0.5) * f64::from(ball.value));
        let weakest =
            self.weakest(&layout.balls[..layout.balls.len() - 1], knob!("WBLUR", 0.5) as f32);
        self.remove(layout, weakest);
        Some(())
    }

    /// Adds a large ball anywhere that it fits, and drops the weakest.
    fn promote(&mut self, layout: &mut Layout) -> Option<()> {
        let board = self.probe.board;
        let old = layout.balls[self.rng.random_range(0..layout.balls.len())];
        let size = (old.size + 1).min(board.radii_mm.len() - 1);
        let point = board.places.point(old.place) + self.jitter(board.radii_mm[old.size] * 0.5);
        let ball = board.ball_toward(point, size, board.radii_mm[size])?;
        let index = layout.balls.iter().position(|ball| *ball == old)?;
        self.remove(layout, index);
        self.probe.open(&ball, [&layout.balls, &[]]);
        let ball = Ball { value: self.probe.value(ball.place), ..ball };
        self.probe.allows(ball.place).then(|| self.add(layout, ball))
    }

    /// Moves a weak ball to where the target is bare.
    fn relocate(&mut self, layout: &mut Layout) -> Option<()> {
        let ball = self.best_addition(&layout.balls, 1)?;
        self.add(layout, ball);
        let weakest =
            self.weakest(&layout.balls[..layout.balls.len() - 1], knob!("RBLUR", 2.0) as f32);
        self.remove(layout, weakest);
        Some(())
    }

    /// Removes a few neighbouring balls and covers the hole afresh.
    fn rebuild(&mut self, layout: &mut Layout) -> Option<()> {
        let board = self.probe.board;
        let middle = layout.balls[self.rng.random_range(0..layout.balls.len())].place;
        let middle = board.places.place(board.places.point(middle) + self.jitter(2.0));
        let count = self.rng.random_range(1..=knob!("RUIN", 3.0) as usize).min(layout.balls.len());
        for _ in 0..count {
            let nearest = (0..layout.balls.len())
                .min_by_key(|&index| square_steps(layout.balls[index].place, middle))?;
            self.remove(layout, nearest);
        }
        for _ in 0..count {
            let ball = self.best_addition(&layout.balls, knob!("TRIES", 2.0) as usize)?;
            self.add(layout, ball);
        }
        Some(())
    }

    /// Pushes one ball aside, and lets its neighbours answer first.
    fn shake(&mut self, layout: &mut Layout) -> Option<()> {
        let board = self.probe.board;
        let index = self.rng.random_range(0..layout.balls.len());
        let old = self.remove(layout, index);
        let point = board.places.point(old.place)
            + self.jitter(board.radii_mm[old.size] * knob!("SHAKE", 0.5));
        let ball = board.ball_toward(point, old.size, board.radii_mm[old.size])?;
        self.probe.open(&ball, [&layout.balls, &[]]);
        let ball = Ball { value: self.probe.value(ball.place), ..ball };
        self.probe.allows(ball.place).then(|| {
            self.add(layout, ball);
            self.unsettled[layout.balls.len() - 1] = false;
        })
    }

    /// Plain annealing, for comparison.
    pub fn anneal(&mut self, layout: &mut Layout, temperature: f64) {
        let n = layout.balls.len();
        if self.rng.random::<f64>() < knob!("SAREL", 0.05) {
            let mut trial = layout.clone();
            let done = if self.rng.random::<bool>() {
                self.relocate(&mut trial)
            } else {
                self.promote(&mut trial)
            };
            if done.is_some()
                && trial.score >= layout.score + temperature * self.rng.random::<f64>().ln()
            {
                *layout = trial;
            }
            return;
        }
        let index = self.rng.random_range(0..n);
        self.open(&layout.balls, index);
        let home = layout.balls[index].place;
        let (mut at, start) = (home, self.probe.value(home));
        let mut value = start;
        let span = knob!("SASTEP", 3.0) as i32;
        for _ in 0..knob!("SAN", 30.0) as usize {
            let bits: u64 = self.rng.random();
            let next: [i32; 3] = std::array::from_fn(|a| {
                at[a] + ((((bits >> (a * 12)) & 4095) as i32 * (2 * span + 1)) >> 12) - span
            });
            self.probe.work += 12;
            if square_steps(next, home) > 64 || !self.probe.allows(next) {
                continue;
            }
            let v = self.probe.value(next);
            if v >= value
                || ((bits >> 40) as f32) < 16777216.0 * ((v - value) / temperature as f32).exp()
            {
                (at, value) = (next, v);
            }
        }
        layout.balls[index].place = at;
        layout.balls[index].value = value;
        layout.score += f64::from(value - start);
    }
}
