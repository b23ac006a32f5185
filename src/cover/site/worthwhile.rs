//! What to aim for where the goal is out of reach.
//!
//! The last slivers within reach would each take a shot of their own, so the plan stops where a
//! shot no longer earns its place.

use crate::cover::grid::VoxelGrid;
use crate::cover::prices::Prices;
use crate::cover::search::{Layout, Search, start};
use crate::cover::task::Task;
use crate::geometry::{Vec3, ball_volume_mm3};
use crate::parallel;

/// After n shots, another earns its place if it adds n times this share to the volume of its
/// lesion that is covered, or else this share of the largest shot's volume.
const SHARE_OF_COVERED: f64 = 4e-5;
const SHARE_OF_LARGEST: f64 = 0.25;

/// The search for one more such shot ends after this many failures in a row.
const FAILURES: usize = 3;

/// The coverage to aim for in each lesion, given its `points` and the share that is `reachable`.
pub fn aims(task: &Task, grid: &VoxelGrid, points: &[Vec<Vec3>], reachable: &[f64]) -> Vec<f64> {
    parallel::map(points.len(), |lesion| {
        let (points, reachable) = (&points[lesion], reachable[lesion]);
        if reachable >= task.aim() {
            task.aim()
        } else if points.is_empty() {
            0.0
        } else {
            worthwhile_share(task, grid, lesion, points).min(reachable)
        }
    })
}

/// The share of a lesion that a greedy cover has when it stops.
fn worthwhile_share(task: &Task, grid: &VoxelGrid, lesion: usize, points: &[Vec3]) -> f64 {
    let mut search = Search::new(grid, points, &Prices::new(task), task.seed);
    search.gains.weights = (0..=lesion).map(|other| f32::from(other == lesion)).collect();
    let largest = ball_volume_mm3(task.radii_mm[task.radii_mm.len() - 1]) / grid.voxel_mm3;
    let (mut layout, mut failures) = (Layout::default(), 0);
    while failures < FAILURES && !task.is_long_overdue() {
        let least = (SHARE_OF_COVERED * layout.balls.len() as f64 * layout.score)
            .min(SHARE_OF_LARGEST * largest);
        match start::greedy_step(&mut search, &layout) {
            Some(ball) if f64::from(ball.value) >= least => {
                search.add(&mut layout, ball);
                search.settle(&mut layout, f64::NEG_INFINITY);
                failures = 0;
            }
            _ => failures += 1,
        }
    }
    grid.layers[lesion].share(layout.score)
}
