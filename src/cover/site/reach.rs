//! How much of a lesion any legal shot can cover, and what blocks the rest.

use rayon::prelude::*;

use crate::cover::grid::VoxelGrid;
use crate::cover::task::Task;
use crate::geometry::Vec3;

/// A rule is named if it accounts for this share of what cannot be reached.
const NAMED_SHARE: f64 = 0.05;

/// The limit that the margin and `avoid` set to a lesion's coverage.
#[derive(Clone, Debug)]
pub(crate) struct Reach {
    /// The share of the lesion that lies in some legal shot.
    pub share: f64,
    /// Indices into the site's avoided organs.
    pub blocking_organs: Vec<usize>,
    pub blocked_by_margin: bool,
}

impl Reach {
    /// `points` are spread evenly through the lesion.
    pub fn of(task: &Task, grid: &VoxelGrid, points: &[Vec3]) -> Self {
        // A larger shot holds no point that some smallest one does not.
        let radius_mm = task.radii_mm[0];
        let reached = |point: Vec3| {
            !grid.radii_mm.is_empty()
                && (grid.lattice.near(point, 0, radius_mm).is_some()
                    || grid.ball_toward(point, 0, radius_mm).is_some())
        };
        let missed = points.par_iter().filter(|point| !reached(**point));
        let causes: Vec<Option<usize>> =
            missed.map(|point| task.site.room.avoided_near(*point, radius_mm)).collect();
        let matters = |cause: Option<usize>| {
            causes.iter().filter(|&&other| other == cause).count() as f64
                > NAMED_SHARE * causes.len() as f64
        };
        Self {
            share: 1.0 - causes.len() as f64 / points.len().max(1) as f64,
            blocking_organs: (0..task.site.avoided.len())
                .filter(|&organ| matters(Some(organ)))
                .collect(),
            blocked_by_margin: matters(None),
        }
    }
}

/// The aim where the goal is out of reach and only `share` is within it. The last slivers would
/// each take a shot of their own, so a little goes: about as much again as is lost already.
pub fn settle_for(share: f64) -> f64 {
    share * (1.0 - (1.0 - share).clamp(0.0005, 0.005))
}
