//! Which number of shots to search next.

use crate::cover::refine::Evaluation;

/// A number of shots, beside the best plan's.
#[derive(Clone, Copy, PartialEq)]
enum Direction {
    Fewer,
    /// Worth a search only while the plan touches an organ.
    Same,
    /// Worth a search only while the organs cost the plan more than one shot.
    More,
}

impl Direction {
    fn next(self) -> Self {
        match self {
            Self::Fewer => Self::Same,
            Self::Same => Self::More,
            Self::More => Self::Fewer,
        }
    }
}

/// Tries the directions in turn, and keeps to one for as long as it gives better plans.
pub struct Counts {
    max_shots: usize,
    direction: Direction,
    /// How many shots fewer, and how many more, to try.
    fewer_by: usize,
    more_by: usize,
}

impl Counts {
    pub fn new(max_shots: usize) -> Self {
        Self { max_shots, direction: Direction::Fewer, fewer_by: 1, more_by: 1 }
    }

    /// The number to search for, if any could beat `best`. A layout is expected to need
    /// `hole_shots` more for holes that the voxels do not show.
    pub fn next(&mut self, best: &Evaluation, hole_shots: usize) -> Option<usize> {
        if !best.meets_aims() {
            self.direction = Direction::Same;
            return Some(self.max_shots);
        }
        let shots = best.shots.len();
        for _ in 0..3 {
            match self.direction {
                Direction::Fewer if shots > 1 => {
                    return Some(shots.saturating_sub(self.fewer_by + hole_shots).max(1));
                }
                Direction::Same if !best.spares_organs() => return Some(shots),
                Direction::More if best.organ_cost > 1.0 && shots < self.max_shots => {
                    let more = self.more_by.min(best.organ_cost as usize);
                    return Some(self.max_shots.min(shots + more));
                }
                _ => self.direction = self.direction.next(),
            }
        }
        None
    }

    /// The last search found the new `best` in so many `rounds`. Easy gains lengthen the step.
    pub fn succeeded(&mut self, best: &Evaluation, rounds: usize) {
        let factor = if rounds == 1 || !best.spares_organs() { 2 } else { 1 };
        match self.direction {
            Direction::Fewer => self.fewer_by *= factor,
            Direction::Same => self.direction = Direction::More,
            Direction::More => self.more_by *= factor,
        }
    }

    /// The last search did not beat `best`.
    pub fn failed(&mut self, best: &Evaluation) {
        match self.direction {
            Direction::Fewer => self.fewer_by = self.fewer_by.div_ceil(2),
            Direction::Same => {}
            // Sparing an organ may pay only once several shots replace one, so look further.
            Direction::More => self.more_by = self.more_by % (best.organ_cost as usize).max(1) + 1,
        }
        self.direction = self.direction.next();
    }
}
