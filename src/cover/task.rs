//! What one site is asked to do.

use std::sync::atomic::{AtomicU64, Ordering};

use crate::deadline::Deadline;
use crate::discretize::Site;
use crate::geometry::Lesion;

/// Coverage kept in hand, so that any careful measurement of the plan finds the goal met.
const GUARD: f64 = 0.0007;

/// A goal closer to 1 than this leaves too few voxels uncovered to guide a search.
const NEAR_TOTAL: f64 = 0.0005;

/// The work on one site.
pub struct Task<'a> {
    pub site: &'a Site,
    /// The site's lesions that must be covered: its largest ones.
    pub lesions: &'a [Lesion],
    /// The coverage wanted of each.
    pub goal: f64,
    pub radii_mm: &'a [f64],
    pub margin_mm: f64,
    pub alpha: Option<f64>,
    pub max_shots: usize,
    pub effort: f64,
    pub seed: u64,
    /// When the search must stop.
    pub deadline: &'a Deadline,
    /// When even the first plan must stop.
    pub last_deadline: &'a Deadline,
    pub progress: &'a Progress<'a>,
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
        self.deadline.has_passed()
    }

    /// Whether even the work that a whole plan needs must stop.
    pub fn is_long_overdue(&self) -> bool {
        self.last_deadline.has_passed()
    }
}

/// One site's part of the stage's progress, in millionths of the stage.
pub struct Progress<'a> {
    all_sites: &'a AtomicU64,
    own: AtomicU64,
    share: f64,
}

impl<'a> Progress<'a> {
    /// For a site that is `share` of the work.
    pub fn new(all_sites: &'a AtomicU64, share: f64) -> Self {
        Self { all_sites, own: AtomicU64::new(0), share }
    }

    /// Says that the site is `done` of the way, from 0 to 1.
    pub fn report(&self, done: f64) {
        let own = (1e6 * done * self.share) as u64;
        let more = own.saturating_sub(self.own.fetch_max(own, Ordering::Relaxed));
        let all = self.all_sites.fetch_add(more, Ordering::Relaxed) + more;
        crate::progress::report("cover", all as f64 / 1e6);
    }
}
