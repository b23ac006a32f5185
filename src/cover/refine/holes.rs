//! Adds shots for the holes that are too small for the voxels to show.

use rayon::prelude::*;

use super::evaluation::Evaluator;
use crate::cover::grid::VoxelGrid;
use crate::cover::rules;
use crate::geometry::{Chords, Shot};

/// The uncovered points at which each step tries every radius.
const TRIES: usize = 24;

/// A list may grow to twice its length and this many more.
const SPARE_SHOTS: usize = 20;

/// `shots`, and more of them for as long as they bring a lesion's aim within reach.
pub fn fill_holes(evaluator: &Evaluator, grid: &VoxelGrid, mut shots: Vec<Shot>) -> Vec<Shot> {
    let most = evaluator.task.max_shots.min(2 * shots.len() + SPARE_SHOTS);
    for (lesion, aim) in evaluator.lesions.iter().zip(&evaluator.aims) {
        let allowed_mm3 = (1.0 - aim) * lesion.volume_mm3();
        let mut uncovered = lesion.without(&evaluator.counted(&shots));
        while uncovered.volume_mm3() > allowed_mm3
            && shots.len() < most
            && !evaluator.task.is_long_overdue()
        {
            let Some((shot, share)) = best_shot(evaluator, grid, &shots, &uncovered) else { break };
            let most_gain_mm3 = share * uncovered.volume_mm3() * (most - shots.len()) as f64;
            if most_gain_mm3 < uncovered.volume_mm3() - allowed_mm3 {
                break;
            }
            shots.push(shot);
            uncovered = uncovered.without(&evaluator.counted(&[shot]));
        }
    }
    shots
}

/// The legal shot found to cover most of `uncovered`, and its share.
fn best_shot(
    evaluator: &Evaluator,
    grid: &VoxelGrid,
    shots: &[Shot],
    uncovered: &Chords,
) -> Option<(Shot, f64)> {
    let found = uncovered.points(TRIES).into_par_iter().flat_map_iter(|point| {
        (0..grid.radii_mm.len()).filter_map(move |size| {
            let ball = grid.ball_toward(point, size, grid.radii_mm[size] + 0.5)?;
            let shot = rules::nearest_legal(evaluator.task, grid.shot(&ball), [shots, &[]])?;
            Some((shot, uncovered.coverage(&evaluator.counted(&[shot]))))
        })
    });
    found.collect::<Vec<_>>().into_iter().rev().max_by(|a, b| a.1.total_cmp(&b.1))
}
