//! Adds shots for the holes that are too small for the voxels to show.

use super::evaluation::Evaluator;
use crate::cover::grid::VoxelGrid;
use crate::cover::rules;
use crate::geometry::{Shot, Vec3};
use crate::parallel;

/// The points that stand for what is uncovered.
const POINTS: usize = 3000;

/// Those of them at which each step tries every radius.
const TRIES: usize = 24;

/// A list may grow to twice its length and this many more.
const SPARE_SHOTS: usize = 20;

/// `shots`, and more of them for as long as they bring a lesion's aim within reach.
pub fn fill_holes(
    evaluator: &Evaluator,
    grid: &VoxelGrid,
    aims: &[f64],
    mut shots: Vec<Shot>,
) -> Vec<Shot> {
    let task = evaluator.task;
    let most = task.max_shots.min(2 * shots.len() + SPARE_SHOTS);
    let lesions = evaluator.lesions.iter().zip(aims).enumerate();
    for (at, (lesion, aim)) in lesions.take_while(|_| !task.is_long_overdue()) {
        let allowed_mm3 = (1.0 - aim) * lesion.volume_mm3();
        let mut uncovered = lesion.without(&evaluator.counted(&shots, at));
        while uncovered.volume_mm3() > allowed_mm3 {
            let (mut points, before) = (uncovered.points(POINTS), shots.len());
            let allowed = (points.len() as f64 * allowed_mm3 / uncovered.volume_mm3()) as usize;
            while points.len() > allowed && shots.len() < most && !task.is_long_overdue() {
                let Some((shot, counted, held)) = best_shot(evaluator, grid, &shots, at, &points)
                else {
                    break;
                };
                if held * (most - shots.len()) < points.len() - allowed {
                    break;
                }
                shots.push(shot);
                points.retain(|&point| !counted.contains(point));
            }
            if shots.len() == before {
                break;
            }
            uncovered = uncovered.without(&evaluator.counted(&shots[before..], at));
        }
    }
    shots
}

/// The legal shot found to hold most of the `points` of lesion number `at`: the shot itself, the
/// shot as it counts, and how many points it holds.
fn best_shot(
    evaluator: &Evaluator,
    grid: &VoxelGrid,
    shots: &[Shot],
    at: usize,
    points: &[Vec3],
) -> Option<(Shot, Shot, usize)> {
    let tries = TRIES.min(points.len());
    let found = parallel::map(tries * grid.radii_mm.len(), |index| {
        let (point, size) = (points[index % tries * points.len() / tries], index / tries);
        let ball = grid.ball_toward(point, size, grid.radii_mm[size] + 0.5)?;
        let shot = rules::nearest_legal(evaluator.task, grid.shot(&ball), [shots, &[]])?;
        let counted = evaluator.counted(&[shot], at).pop()?;
        Some((shot, counted, points.iter().filter(|&&point| counted.contains(point)).count()))
    });
    found.into_iter().flatten().rev().max_by_key(|&(.., held)| held)
}
