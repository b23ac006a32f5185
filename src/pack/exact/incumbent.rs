//! The weight to beat.

use super::subproblem::Selection;

/// Weights that differ by less than this share count as equal.
pub(super) const TOLERANCE: f64 = 1e-9;

/// The heaviest packing of a part so far.
#[derive(Clone)]
pub(super) struct Incumbent(pub Selection);

impl Incumbent {
    pub fn weight(&self) -> f64 {
        self.0.weight
    }

    /// The most that a packing can weigh and be heavier only by rounding.
    pub fn tie(&self) -> f64 {
        self.weight() * (1.0 + TOLERANCE)
    }

    pub fn is_below(&self, weight: f64) -> bool {
        self.tie() < weight
    }

    pub fn offer(&mut self, packing: Selection) {
        if packing.weight > self.weight() {
            self.0 = packing;
        }
    }
}
