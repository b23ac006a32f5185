//! The penalties on a candidate's weight, from the voxels under it.

use super::candidates::position;
use super::{Candidate, Settings, Site};
use crate::deadline::Deadline;
use crate::geometry::{Bounds, Grid, Mask, Solid};
use crate::parallel;
use crate::simd::vectorized;

/// The voxels' pitch is the divisor of the step nearest to this, so that every centre lies on
/// a voxel corner and one stencil serves all candidates of a radius.
const PITCH_MM: f64 = 0.25;

/// Balls per task.
const BATCH: usize = 256;

/// Multiplies each weight by 1 − spill_penalty·f_out − Σ penalty_k·f_k. A ball that is not
/// weighed in time gets no positive weight.
pub(super) fn apply_penalties(
    site: &Site,
    settings: &Settings,
    balls: &mut [Candidate],
    deadline: &Deadline,
) {
    if balls.is_empty() || (settings.spill_penalty == 0.0 && site.penalised.is_empty()) {
        return;
    }
    let pitch_mm = settings.step_mm / (settings.step_mm / PITCH_MM).round().max(1.0);
    let reach = |ball: &Candidate| {
        Bounds::around(position(ball.cell, settings.step_mm))
            .grown(settings.radii_mm[usize::from(ball.size)])
    };
    let grid = Grid::covering(&Bounds::of_all(balls.iter().map(reach)).grown(pitch_mm), pitch_mm);
    let stencils: Vec<Stencil> =
        settings.radii_mm.iter().map(|radius| Stencil::new(radius / pitch_mm)).collect();
    let mut factors = vec![1.0 - settings.spill_penalty; balls.len()];
    let mut add_share_in = |solid: &Solid, times: f64| {
        if deadline.has_passed() {
            return factors.fill(f64::NEG_INFINITY);
        }
        let (mask, bounds) = (Mask::of(solid, grid), solid.bounds());
        parallel::map_items(
            factors.chunks_mut(BATCH).zip(balls.chunks(BATCH)),
            |(factors, balls)| {
                if deadline.has_passed() {
                    return factors.fill(f64::NEG_INFINITY);
                }
                let each = factors.iter_mut().zip(balls);
                for (factor, ball) in each.filter(|(_, ball)| reach(ball).intersects(&bounds)) {
                    // The voxel just above the centre on each axis.
                    let above = ((position(ball.cell, settings.step_mm) - grid.origin) / pitch_mm)
                        .map(|index| index as usize + 1);
                    *factor += times
                        * share_inside(&stencils[usize::from(ball.size)], &mask, above.into());
                }
            },
        );
    };
    if settings.spill_penalty != 0.0 {
        add_share_in(&site.solid, settings.spill_penalty);
    }
    for (organ, penalty) in &site.penalised {
        add_share_in(organ, -penalty);
    }
    for (ball, factor) in balls.iter_mut().zip(factors) {
        ball.weight *= factor;
    }
}

/// One quadrant of the voxel rows of a ball centred on a voxel corner.
struct Stencil {
    /// Each row's offsets in y and z, and how many voxels it has on either side in x.
    rows: Vec<[usize; 3]>,
    voxels: usize,
}

impl Stencil {
    fn new(radius_voxels: f64) -> Self {
        let reach = radius_voxels.ceil() as usize;
        let row = |dj: usize, dk: usize| {
            let square =
                radius_voxels.powi(2) - (dj as f64 + 0.5).powi(2) - (dk as f64 + 0.5).powi(2);
            [dj, dk, square.max(0.0).sqrt().round() as usize]
        };
        let rows: Vec<[usize; 3]> = (0..reach * reach)
            .map(|at| row(at % reach, at / reach))
            .filter(|row| row[2] > 0)
            .collect();
        Self { voxels: rows.iter().map(|row| 8 * row[2]).sum(), rows }
    }
}

vectorized!(
    fn share_inside(stencil: &Stencil, mask: &Mask, at: [usize; 3]) -> f64 {
        let [i, j, k] = at;
        let mut inside = 0;
        for &[dj, dk, half] in &stencil.rows {
            for (j, k) in [
                (j + dj, k + dk),
                (j - 1 - dj, k + dk),
                (j + dj, k - 1 - dk),
                (j - 1 - dj, k - 1 - dk),
            ] {
                inside += mask.count_in_row(i - half..i + half, j, k);
            }
        }
        f64::from(inside) / stencil.voxels as f64
    }
);
