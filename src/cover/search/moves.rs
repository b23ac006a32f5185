//! Basin hopping: change a layout abruptly, let it settle, and keep it if it is about as good.

use rand::RngExt;

use super::local::{Layout, Search, Zone};
use crate::cover::grid::{Ball, square_steps};
use crate::geometry::Vec3;

/// The most balls that a rebuild removes, and that go back into a hole.
const REMOVED: usize = 3;
const REFILLED: usize = 12;

/// What a hop costs in work beside its gains.
const WORK_PER_HOP: u64 = 200;

impl Search<'_> {
    /// Tries one abrupt change that leaves at most `most` balls, and accepts a loss of about
    /// `temperature` at most.
    pub fn hop(&mut self, layout: &mut Layout, most: usize, temperature: f64) {
        let threshold = layout.score + temperature * self.rng.random::<f64>().ln();
        let mut trial = layout.clone();
        self.unsettled.clear();
        self.gains.work += WORK_PER_HOP + layout.balls.len() as u64;
        let changed = match self.rng.random_range(0..if layout.balls.is_empty() { 1 } else { 9 }) {
            0..2 => self.relocate(&mut trial, most),
            2..4 => self.displace(&mut trial, most),
            4..6 => self.shake(&mut trial, most, 0),
            6..8 => {
                let growth = if self.rng.random_ratio(3, 4) { 1 } else { -1 };
                self.shake(&mut trial, most, growth)
            }
            _ => self.rebuild(&mut trial, most),
        };
        if changed.is_some() {
            self.settle(&mut trial, threshold);
            if trial.score >= threshold {
                *layout = trial;
            }
        }
    }

    /// Moves a weak ball to where the target is uncovered.
    fn relocate(&mut self, layout: &mut Layout, most: usize) -> Option<()> {
        let ball = self.best_addition(&layout.balls, Zone::Anywhere, 1)?;
        self.add(layout, ball);
        self.drop_excess(layout, most, 2.0);
        Some(())
    }

    /// Adds a ball where the target is uncovered, lets the others yield, and drops the weakest.
    fn displace(&mut self, layout: &mut Layout, most: usize) -> Option<()> {
        let point = self.uncovered_point(&layout.balls, Zone::Anywhere)? + self.jitter(0.5);
        let ball = self.best_at(&layout.balls, point, 1.0)?;
        self.add(layout, ball);
        self.settle(layout, layout.score + 0.5 * f64::from(ball.value));
        self.drop_excess(layout, most, 0.5);
        Some(())
    }

    /// Pushes one ball aside with a radius `growth` sizes larger, and lets its neighbours answer
    /// first. Balls that it comes too close to under `cover.alpha` make way.
    fn shake(&mut self, layout: &mut Layout, most: usize, growth: isize) -> Option<()> {
        let grid = self.gains.grid;
        let index = self.rng.random_range(0..layout.balls.len());
        let old = layout.balls[index];
        let size = old.size.saturating_add_signed(growth).min(grid.radii_mm.len() - 1);
        let point = grid.lattice.point(old.place) + self.jitter(grid.radii_mm[old.size] / 2.0);
        let ball = grid.ball_toward(point, size, grid.radii_mm[size])?;
        self.remove(layout, index);
        let mut evicted = Vec::new();
        while let Some(at) = layout.balls.iter().position(|other| !grid.are_apart(&ball, other)) {
            evicted.push(self.remove(layout, at));
        }
        let ball = self.valued(&layout.balls, ball)?;
        self.add(layout, ball);
        self.unsettled[layout.balls.len() - 1] = size != old.size;
        self.refill(layout, most, &evicted);
        Some(())
    }

    /// Removes a few neighbouring balls and covers the hole afresh.
    fn rebuild(&mut self, layout: &mut Layout, most: usize) -> Option<()> {
        let lattice = &self.gains.grid.lattice;
        let middle = layout.balls[self.rng.random_range(0..layout.balls.len())].place;
        let middle = lattice.place(lattice.point(middle) + self.jitter(2.0));
        let mut holes = Vec::new();
        for _ in 0..self.rng.random_range(1..=REMOVED).min(layout.balls.len()) {
            let nearest = (0..layout.balls.len())
                .min_by_key(|&index| square_steps(layout.balls[index].place, middle))?;
            holes.push(self.remove(layout, nearest));
        }
        self.refill(layout, most, &holes);
        Some(())
    }

    /// Adds balls around the `holes` in turn, until none of them takes another.
    fn refill(&mut self, layout: &mut Layout, most: usize, holes: &[Ball]) {
        let mut failures = 0;
        for &hole in holes.iter().cycle().take(REFILLED) {
            if layout.balls.len() >= most || failures == holes.len() {
                break;
            }
            match self.best_addition(&layout.balls, Zone::Around(hole), 2) {
                Some(ball) => self.add(layout, ball),
                None => failures += 1,
            }
        }
    }

    /// Drops a weak ball other than the newest, if there are more than `most`.
    fn drop_excess(&mut self, layout: &mut Layout, most: usize, noise: f32) {
        if layout.balls.len() > most {
            let weakest = self.weakest(&layout.balls[..layout.balls.len() - 1], noise);
            self.remove(layout, weakest);
        }
    }

    fn jitter(&mut self, by_mm: f64) -> Vec3 {
        Vec3::from_fn(|_, _| self.rng.random_range(-by_mm..=by_mm))
    }
}
