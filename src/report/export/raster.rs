//! Binary masks that keep their solid's volume.
//!
//! Taking the voxels whose centres are inside can miss a cochlea's volume by 10 %, because its
//! flat faces fall between them. Here each connected part takes its fullest voxels, and as many
//! of them as make up its volume.

use ndarray::{Array1, Array2, Array3, s};

use super::clusters::Cluster;
use crate::geometry::{Bounds, Grid, Lesion, Rays, Shot, Solid, Span, Vec3};
use crate::{order, parallel};

/// A shape, as `Solid::spans` gives it.
type Spans<'a> = dyn Fn(f64, f64, &mut Vec<Span>) + Sync + 'a;

/// Lines through each row of voxels; a Fibonacci number.
const LINES_PER_ROW: usize = 13;

/// Fullness is compared in this many steps, so that rounding does not order equal voxels.
const FULL: f64 = 1000.0;

/// 1 inside and 0 outside, indexed [z, y, x].
pub(super) fn mask(solid: &Solid, grid: &Grid) -> Array3<u8> {
    let mut image = blank(grid);
    for Lesion { solid, volume_mm3, .. } in Lesion::split(solid) {
        mark(&mut image, grid, &solid.bounds(), volume_mm3, &|y, z, out| solid.spans(y, z, out));
    }
    image
}

/// The number of shots over each voxel, up to 255, indexed [z, y, x]. Its non-zero voxels are
/// their union's mask.
pub(super) fn shot_count(shots: &[Shot], grid: &Grid) -> Array3<u8> {
    let mut image = blank(grid);
    for cluster in Cluster::split(shots) {
        let spans = |y, z, out: &mut Vec<Span>| cluster.spans(y, z, out);
        mark(&mut image, grid, &cluster.bounds(), cluster.volume_mm3(), &spans);
    }
    for (row, mut voxels) in image.rows_mut().into_iter().enumerate() {
        let start = grid.centre([0, row % grid.size[1], row / grid.size[1]]);
        let mut counts = Array1::<u8>::zeros(voxels.len());
        for span in shots.iter().filter_map(|shot| shot.span(start.y, start.z)) {
            counts
                .slice_mut(s![grid.within(0, span)])
                .mapv_inplace(|count| count.saturating_add(1));
        }
        voxels.zip_mut_with(&counts, |voxel, &count| *voxel *= count.max(1));
    }
    image
}

fn blank(grid: &Grid) -> Array3<u8> {
    let [columns, rows, slices] = grid.size;
    Array3::zeros((slices, rows, columns))
}

/// Sets the fullest voxels of one connected part to 1.
fn mark(image: &mut Array3<u8>, grid: &Grid, bounds: &Bounds, volume_mm3: f64, spans: &Spans) {
    let reach = bounds.grown(grid.pitch_mm / 2.0);
    let along = |axis: usize| grid.within(axis, Span::new(reach.min[axis], reach.max[axis]));
    let slices = parallel::map(along(2).len(), |slice| {
        let k = along(2).start + slice;
        let (mut full, mut partial) =
            (Array2::<u8>::zeros((along(1).len(), along(0).len())), Vec::new());
        for (j, mut row) in along(1).zip(full.rows_mut()) {
            let shares =
                row_fullness(grid.centre([along(0).start, j, k]), row.len(), grid.pitch_mm, spans);
            for ((i, voxel), share) in along(0).zip(&mut row).zip(shares) {
                let emptiness = FULL - (share * FULL + 0.5).trunc();
                if emptiness <= 0.0 {
                    *voxel = 1;
                } else if emptiness < FULL {
                    // Among equals the inner voxels go first, which leaves no speckled faces.
                    let off_centre =
                        (grid.centre([i, j, k]) - bounds.centre()).norm() / reach.size().norm();
                    partial.push((emptiness + off_centre, [k, j, i]));
                }
            }
        }
        (full, partial)
    });
    let mut wanted = (volume_mm3 / grid.pitch_mm.powi(3)).round() as usize;
    let mut candidates = Vec::new();
    for (k, (full, partial)) in along(2).zip(slices) {
        wanted = wanted.saturating_sub(full.iter().filter(|&&voxel| voxel == 1).count());
        image.slice_mut(s![k, along(1), along(0)]).zip_mut_with(&full, |voxel, &own| *voxel |= own);
        candidates.extend(partial);
    }
    order::sort_by(&mut candidates, |candidate| candidate.0);
    for (_, voxel) in candidates.into_iter().take(wanted) {
        image[voxel] = 1;
    }
}

/// The share inside of each of `count` voxels along x, from the one centred on `first`.
fn row_fullness(first: Vec3, count: usize, pitch_mm: f64, spans: &Spans) -> Vec<f64> {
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
