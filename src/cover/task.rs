//! What one site is asked to do.

use std::time::{Duration, Instant};

use crate::discretize::Site;
use crate::geometry::{Lesion, Shot};

/// Coverage kept in hand, so that any careful measurement of the plan finds the goal met.
const GUARD: f64 = 0.0007;

/// A goal closer to 1 than this leaves too few voxels uncovered to guide a search.
const NEAR_TOTAL: f64 = 0.0005;

/// How long past the time limit the first plan and the frontier may take.
const GRACE: Duration = Duration::from_secs(5);

/// The work on one site.
#[derive(Clone)]
pub struct Task<'a> {
    pub site: &'a Site,
    /// The site's lesions that must be covered: its largest ones.
    pub lesions: &'a [Lesion],
    /// The coverage wanted of each.
    pub goal: f64,
    pub clique: Vec<Shot>,
    pub radii_mm: &'a [f64],
    pub margin_mm: f64,
    pub alpha: Option<f64>,
    pub max_shots: usize,
    pub effort: f64,
    pub seed: u64,
    pub deadline: Option<Instant>,
}

impl Task<'_> {
    pub fn volume_mm3(&self) -> f64 {
        self.lesions.iter().map(|lesion| lesion.volume_mm3).sum()
    }

    /// The goal, with some coverage in hand.
    pub fn aim(&self) -> f64 {
        self.goal + GUARD.min((1.0 - self.goal) / 4.0)
    }

    /// What to take off each radius: `mm` for a goal of all or nearly all, and otherwise nothing.
    /// Smaller balls leave holes where the real ones only just meet.
    pub fn inset_mm(&self, mm: f64) -> f64 {
        if 1.0 - self.goal < NEAR_TOTAL { mm.min(self.radii_mm[0] / 10.0) } else { 0.0 }
    }

    pub fn is_overdue(&self) -> bool {
        self.deadline.is_some_and(|deadline| Instant::now() > deadline)
    }

    /// Whether even the work that a whole plan needs must stop.
    pub fn is_long_overdue(&self) -> bool {
        self.deadline.is_some_and(|deadline| deadline.elapsed() > GRACE)
    }
}
