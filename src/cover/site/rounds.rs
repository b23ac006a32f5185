//! The budget of a site's search, which is counted in voxel operations and spent in rounds.

use crate::cover::task::Task;
use crate::geometry::MM3_PER_CC;

/// The budget at effort 1 for 1 cc and one shot. It grows with the square root of each, and so
/// no faster than the volume.
const BASE_WORK: f64 = 4e7;

/// An effort above 1 is reached by this factor from round to round.
const EFFORT_RAMP: f64 = 1.2;

/// The budget is spent in this many rounds.
const ROUNDS: usize = 120;

/// The search ends early after this many rounds without progress.
const PATIENCE: usize = 60;

/// The temperature falls from the first to the second of these shares of the smallest ball.
const TEMPERATURE: [f64; 2] = [0.09, 0.02];

#[derive(Default)]
pub struct Rounds {
    pub spent: usize,
    last_progress: usize,
    /// A refinement that gained nothing is made up for by searching until this round.
    next_refinement: usize,
}

impl Rounds {
    pub fn are_left(&self) -> bool {
        self.spent < ROUNDS.min(self.last_progress + PATIENCE)
    }

    pub fn spend_all(&mut self) {
        self.spent = ROUNDS;
    }

    pub fn note_progress(&mut self) {
        self.last_progress = self.spent;
    }

    pub fn may_refine(&self) -> bool {
        self.spent >= self.next_refinement.min(ROUNDS)
    }

    /// Whether the search has ended, or has long gone without a refinement.
    pub fn is_refinement_due(&self) -> bool {
        self.spent >= ROUNDS.min(self.next_refinement + PATIENCE / 2)
    }

    pub fn postpone_refinement(&mut self, rounds: usize) {
        self.next_refinement = self.spent + rounds.min(PATIENCE / 3);
    }

    /// The work of the next round, for a plan of about `shots`.
    pub fn work(&self, task: &Task, shots: usize) -> u64 {
        let size = task.volume_mm3() / MM3_PER_CC * shots.max(2) as f64;
        // The first rounds make the easy gains, which a time limit must not cut off.
        let effort = task.effort.min(EFFORT_RAMP.powi(self.spent as i32));
        (BASE_WORK * size.sqrt() * effort / ROUNDS as f64) as u64
    }

    /// The temperature of the next round, as a share of the smallest ball.
    pub fn temperature(&self) -> f64 {
        let cooled = (self.spent as f64 / ROUNDS as f64).min(1.0);
        TEMPERATURE[0] + (TEMPERATURE[1] - TEMPERATURE[0]) * cooled
    }
}
