//! The budget of a site's search, which is counted in voxel operations and spent in rounds.

use crate::cover::task::Task;
use crate::geometry::MM3_PER_CC;

/// The budget at effort 1 for 1 cc and one shot. It grows with the square root of each, and so
/// no faster than the volume.
const BASE_WORK: f64 = 2.2e7;

/// A ragged target gets no more budget for shots beyond this many.
const MOST_SHOTS_PER_CC: f64 = 10.0;

/// The refinements of a plan with no more shots than this cost nothing of the budget.
const FREE_SHOTS: f64 = 100.0;

/// Beyond this product of cc and shots, the budget grows with its fourth root.
const LARGE_SIZE: f64 = 1500.0;

/// An effort above 1 is reached by this factor from round to round.
const EFFORT_RAMP: f64 = 1.2;

/// The budget is spent in this many rounds.
const ROUNDS: usize = 120;

/// The search ends early after this many rounds without progress.
const PATIENCE: usize = 30;

/// A refinement waits for at most this many rounds.
const LONGEST_POSTPONEMENT: usize = 20;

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
    /// A higher effort is more patient too.
    pub fn are_left(&self, task: &Task) -> bool {
        self.spent
            < ROUNDS
                .min(self.last_progress + (PATIENCE as f64 * task.effort.clamp(1.0, 4.0)) as usize)
    }

    pub fn share_spent(&self) -> f64 {
        (self.spent as f64 / ROUNDS as f64).min(1.0)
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
        self.next_refinement = self.spent + rounds.min(LONGEST_POSTPONEMENT);
    }

    /// A refinement takes a time that follows the shots. For those beyond what the volume would
    /// have, its `work` is taken out of the budget.
    pub fn charge_refinement(&mut self, task: &Task, shots: usize, work: u64) {
        let usual = (MOST_SHOTS_PER_CC * task.volume_mm3() / MM3_PER_CC).max(FREE_SHOTS);
        let beyond = (1.0 - usual / shots as f64).max(0.0);
        let rounds = beyond * work as f64 / self.work(task, shots).max(1.0);
        let rounds = (rounds as usize).min(ROUNDS);
        // They are no sign that the search has stalled.
        (self.spent, self.last_progress) = (self.spent + rounds, self.last_progress + rounds);
    }

    /// The work of the next round, for a plan of about `shots`.
    pub fn work(&self, task: &Task, shots: usize) -> f64 {
        let volume_cc = task.volume_mm3() / MM3_PER_CC;
        let size = volume_cc * (shots as f64).min(MOST_SHOTS_PER_CC * volume_cc).max(2.0);
        let size = size.min((size * LARGE_SIZE).sqrt());
        // The first rounds make the easy gains, which a time limit must not cut off.
        let effort = task.effort.min(EFFORT_RAMP.powi(self.spent.min(2 * ROUNDS) as i32));
        BASE_WORK * size.sqrt() * effort / ROUNDS as f64
    }

    /// The temperature of the next round, as a share of the smallest ball.
    pub fn temperature(&self) -> f64 {
        TEMPERATURE[0] + (TEMPERATURE[1] - TEMPERATURE[0]) * self.share_spent()
    }
}
