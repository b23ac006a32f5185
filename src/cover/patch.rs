//! Adds shots for the holes that are too small for the voxels to show.

use rayon::prelude::*;

use super::board::Board;
use super::legal;
use super::outcome::Judge;
use crate::geometry::{Chords, Shot};

/// The bare points at which each step tries every radius.
const TRIES: usize = 24;

/// A list may grow to twice its length and this many more.
const SPARE_SHOTS: usize = 20;

/// `shots`, and more of them for as long as they bring a part's aim within reach.
pub(super) fn patch(judge: &Judge, board: &Board, mut shots: Vec<Shot>) -> Vec<Shot> {
    let most = judge.task.max_shots.min(2 * shots.len() + SPARE_SHOTS);
    for (part, aim) in judge.parts.iter().zip(&judge.aims) {
        let allowed_mm3 = (1.0 - aim) * part.volume_mm3();
        let mut bare = part.without(&judge.counted(&shots));
        while bare.volume_mm3() > allowed_mm3 && shots.len() < most && !judge.task.is_long_overdue()
        {
            let Some((shot, share)) = best_shot(judge, board, &shots, &bare) else { break };
            let most_gain_mm3 = share * bare.volume_mm3() * (most - shots.len()) as f64;
            if most_gain_mm3 < bare.volume_mm3() - allowed_mm3 {
                break;
            }
            shots.push(shot);
            bare = bare.without(&judge.counted(&[shot]));
        }
    }
    shots
}

/// The legal shot found to cover most of `bare`, and its share.
fn best_shot(judge: &Judge, board: &Board, shots: &[Shot], bare: &Chords) -> Option<(Shot, f64)> {
    let found = bare.points(TRIES).into_par_iter().flat_map_iter(|point| {
        (0..board.radii_mm.len()).filter_map(move |size| {
            let ball = board.ball_toward(point, size, board.radii_mm[size] + 0.5)?;
            let shot = legal::nearest(judge.task, board.shot(&ball), [shots, &[]])?;
            Some((shot, bare.coverage(&judge.counted(&[shot]))))
        })
    });
    found.collect::<Vec<_>>().into_iter().rev().max_by(|a, b| a.1.total_cmp(&b.1))
}
