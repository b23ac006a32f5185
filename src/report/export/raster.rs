//! Binary masks that keep their solid's volume.
//!
//! Taking the voxels whose centres are inside can miss a cochlea's volume by 10 %, because its
//! flat faces fall between them. Here each connected part takes its fullest voxels, and as many
//! of them as its volume is worth.

use rayon::prelude::*;

use super::clusters::Cluster;
use crate::geometry::{Bounds, Grid, Lesion, Rays, Shot, Solid, Span, Vec3};

/// Lines through each row of voxels; a Fibonacci number.
const LINES_PER_ROW: usize = 13;

/// Fullness is compared in this many steps, so that rounding does not order equal voxels.
const FULL: f64 = 1000.0;

/// 1 inside and 0 outside; x runs fastest.
pub(super) fn mask(solid: &Solid, grid: &Grid) -> Vec<u8> {
    let mut image = vec![0; grid.voxels()];
    for Lesion { solid, volume_mm3, .. } in Lesion::split(solid) {
        mark(&mut image, grid, &solid.bounds(), volume_mm3, |y, z, out| solid.spans(y, z, out));
    }
    image
}

/// The number of shots over each voxel, up to 255. Its non-zero voxels are their union's mask.
pub(super) fn shot_count(shots: &[Shot], grid: &Grid) -> Vec<u8> {
    let mut image = vec![0; grid.voxels()];
    for cluster in Cluster::split(shots) {
        let spans = |y, z, out: &mut Vec<Span>| cluster.spans(y, z, out);
        mark(&mut image, grid, &cluster.bounds(), cluster.volume_mm3(), spans);
    }
    image.par_chunks_mut(grid.size[0]).enumerate().for_each(|(row, voxels)| {
        let start = grid.centre([0, row % grid.size[1], row / grid.size[1]]);
        let mut counts = vec![0u8; voxels.len()];
        for span in shots.iter().filter_map(|shot| shot.span(start.y, start.z)) {
            counts[grid.within(0, span)]
                .iter_mut()
                .for_each(|count| *count = count.saturating_add(1));
        }
        voxels.iter_mut().zip(counts).for_each(|(voxel, count)| *voxel *= count.max(1));
    });
    image
}

/// Sets the fullest voxels of one connected part to 1.
fn mark(
    image: &mut [u8],
    grid: &Grid,
    bounds: &Bounds,
    volume_mm3: f64,
    spans: impl Fn(f64, f64, &mut Vec<Span>) + Sync,
) {
    let reach = bounds.grown(grid.pitch_mm / 2.0);
    let along = |axis: usize| grid.within(axis, Span::new(reach.min[axis], reach.max[axis]));
    let slices = image.par_chunks_mut(grid.size[0] * grid.size[1]).enumerate();
    let slices = slices.filter(|(k, _)| along(2).contains(k)).map(|(k, slice)| {
        let (mut full, mut partial) = (0, Vec::new());
        for j in along(1) {
            let first = grid.centre([along(0).start, j, k]);
            for (i, share) in
                along(0).zip(row_fullness(first, along(0).len(), grid.pitch_mm, &spans))
            {
                let emptiness = FULL - (share * FULL + 0.5).trunc();
                if emptiness <= 0.0 {
                    (slice[j * grid.size[0] + i], full) = (1, full + 1);
                } else if emptiness < FULL {
                    // Among equals the inner voxels go first, which leaves no speckled faces.
                    let outness = (grid.centre([i, j, k]) - bounds.centre()).norm();
                    partial.push(((emptiness, outness), (k * grid.size[1] + j) * grid.size[0] + i));
                }
            }
        }
        (full, partial)
    });
    let (full, partial): (Vec<usize>, Vec<Vec<_>>) = slices.unzip();
    let mut partial = partial.concat();
    partial.sort_by(|(a, _), (b, _)| a.0.total_cmp(&b.0).then(a.1.total_cmp(&b.1)));
    let wanted = (volume_mm3 / grid.pitch_mm.powi(3)).round() as usize;
    for (_, voxel) in partial.into_iter().take(wanted.saturating_sub(full.iter().sum())) {
        image[voxel] = 1;
    }
}

/// The share inside of each of `count` voxels along x, from the one centred on `first`.
fn row_fullness(
    first: Vec3,
    count: usize,
    pitch_mm: f64,
    spans: impl Fn(f64, f64, &mut Vec<Span>),
) -> Vec<f64> {
    let voxel = Bounds::around(first).grown(pitch_mm / 2.0);
    let (mut steps, mut inside) = (vec![0.0; count + 2], Vec::new());
    for (y, z) in Rays::with_count(&voxel, LINES_PER_ROW).iter() {
        spans(y, z, &mut inside);
        // Each end of a span changes the fullness of its own voxel in part, and of all later ones.
        for (x, sign) in inside.iter().flat_map(|span| [(span.start, 1.0), (span.end, -1.0)]) {
            let at = ((x - voxel.min.x) / pitch_mm).clamp(0.0, count as f64);
            let (whole, part) = (at as usize, at - (at as usize) as f64);
            steps[whole] += sign * (1.0 - part);
            steps[whole + 1] += sign * part;
        }
    }
    let running = steps[..count].iter().scan(0.0, |lines, step| {
        *lines += step;
        Some(*lines / LINES_PER_ROW as f64)
    });
    running.collect()
}
