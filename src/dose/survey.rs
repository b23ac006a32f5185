//! Sampling a dose over a structure.
//!
//! The structure is tiled with cells, and each cell is crossed by its own lattice of lines along
//! x. A line is cut exactly where it enters and leaves the solid, so no voxel blurs a small organ,
//! and cells grow where the dose is flat, so a large one costs little.

use super::cells::{may_meet, tile, volume_mm3};
use super::distribution::{Distribution, Piece};
use super::field::{ExactNear, Field};
use crate::beams::{Extreme, Spot};
use crate::geometry::{Bounds, Chords, Rays, Solid, Span, Vec3, scattered};
use crate::parallel;

/// However small a structure is, it gets this many cells.
pub(super) const STRUCTURE_CELLS: usize = 1024;

/// A Fibonacci number, which makes the most even lattice.
const LINES_PER_CELL: usize = 34;
const PIECES_PER_LINE: f64 = 8.0;

/// The least and greatest dose are searched for from the best samples of this many cells.
const EXTREME_STARTS: usize = 24;

/// In an organ that fits in a box of this volume, interpolation errors do not average out. Its
/// mean is corrected from this many points.
const SMALL_ORGAN_MM3: f64 = 10_000.0;
const MEAN_POINTS: usize = 1024;

/// The dose in `solid`, from at least `cells` cells, most exact at the doses `judged_gy`. `None` if no line meets it.
pub(super) fn in_solid(
    field: &impl Field,
    solid: &Solid,
    judged_gy: &[f64],
    cells: usize,
) -> Option<Distribution> {
    let sampled = sample(&ExactNear(field, judged_gy), solid, cells)?;
    let mut dose = with_exact_extremes(field, solid, sampled);
    if !dose.is_cut_off && volume_mm3(&solid.bounds()) < SMALL_ORGAN_MM3 {
        let points = Chords::of(solid, MEAN_POINTS).points(MEAN_POINTS);
        let errors = points.iter().map(|&point| field.gy_at(point) - field.exact_gy_at(point));
        let error_gy: f64 = errors.filter(|error| error.is_finite()).sum();
        dose.mean_error_gy = error_gy / points.len().max(1) as f64;
    }
    Some(dose)
}

/// The dose in `solid`, from at least `cells` cells, with extremes as interpolation gives them.
pub(super) fn sample(field: &impl Field, solid: &Solid, cells: usize) -> Option<Distribution> {
    let meets = |cell: &Bounds| may_meet(solid, cell);
    let cells = tile(vec![solid.bounds()], cells, meets, |cell| field.cell_mm(cell));
    let samples = parallel::map(cells.len(), |at| CellSamples::of(field, at, &cells[at], solid));
    let is_cut_off = samples.iter().any(|cell| cell.is_cut_off);
    let search = |extreme: Extreme, of_cell: fn(&CellSamples) -> Option<Spot>| {
        let count = EXTREME_STARTS.min(cells.len() / 8 + 1);
        let ends =
            extreme.best(samples.iter().filter_map(of_cell), count).into_iter().map(|start| {
                let step_mm = field.cell_mm(&Bounds::around(start.point)) / 8.0;
                extreme.climb(
                    |at| field.gy_at(at),
                    start.point,
                    step_mm,
                    |at, mm| solid.nearest(at, mm),
                )
            });
        extreme.best(ends, 1).pop()
    };
    let coldest = search(Extreme::Coldest, |cell| cell.coldest);
    let hottest = search(Extreme::Hottest, |cell| cell.hottest);
    let Some((coldest, hottest)) = coldest.zip(hottest) else {
        return is_cut_off.then(Distribution::unknown);
    };
    let mut pieces = Vec::with_capacity(samples.iter().map(|cell| cell.pieces.len()).sum());
    samples.into_iter().for_each(|cell| pieces.extend(cell.pieces));
    Some(Distribution::new(pieces, coldest, hottest, is_cut_off))
}

/// Follows the extremes of `dose`, which was sampled in `solid`, to those of the exact field.
pub(super) fn with_exact_extremes(
    field: &impl Field,
    solid: &Solid,
    dose: Distribution,
) -> Distribution {
    let exact = |point| field.exact_gy_at(point);
    let climb = |extreme: Extreme, start: Spot| {
        let step_mm = field.cell_mm(&Bounds::around(start.point)) / 16.0;
        extreme.climb(exact, start.point, step_mm, |at, limit_mm| solid.nearest(at, limit_mm))
    };
    let sampled = Spot { gy: exact(dose.hottest.point), ..dose.hottest };
    let peaks = field.peaks().iter().copied().filter(|peak| solid.contains(peak.point));
    let Some(hottest) = Extreme::Hottest.best(peaks.chain([sampled]), 1).pop() else { return dose };
    let coldest = climb(Extreme::Coldest, dose.coldest);
    dose.between(coldest, climb(Extreme::Hottest, hottest))
}

/// What the lines through one cell found.
#[derive(Default)]
struct CellSamples {
    pieces: Vec<Piece>,
    coldest: Option<Spot>,
    hottest: Option<Spot>,
    is_cut_off: bool,
}

impl CellSamples {
    fn of(field: &impl Field, index: usize, cell: &Bounds, solid: &Solid) -> Self {
        let mut found = Self::default();
        found.is_cut_off = !cross_cell(field, index, cell, Some(solid), |ends, piece| {
            found.pieces.push(piece);
            for end in ends {
                if found.coldest.is_none_or(|coldest| end.gy < coldest.gy) {
                    found.coldest = Some(end);
                }
                if found.hottest.is_none_or(|hottest| end.gy > hottest.gy) {
                    found.hottest = Some(end);
                }
            }
        });
        found.pieces.shrink_to_fit();
        found
    }
}

/// Calls `visit` with each piece of the lines through `cell`, within `solid` if there is one, and
/// with the piece's ends. Says whether the dose was known on all of them; the others are left out.
///
/// `index` shifts the lattice, wrapping round, so that no two cells sample a slab's face alike.
pub(super) fn cross_cell(
    field: &impl Field,
    index: usize,
    cell: &Bounds,
    solid: Option<&Solid>,
    mut visit: impl FnMut([Spot; 2], Piece),
) -> bool {
    let (size, shift) = (cell.size(), scattered(index));
    let lines = Rays::with_count(cell, LINES_PER_CELL);
    let shifted = |mm: f64, axis: usize| {
        let mm = mm + shift[axis] * size[axis];
        if mm < cell.max[axis] { mm } else { mm - size[axis] }
    };
    // Each point has the volume of the piece that ends at it, which is 0 where a span starts.
    let most = LINES_PER_CELL * (PIECES_PER_LINE as usize + 1);
    let (mut points, mut volumes) = (Vec::with_capacity(most), Vec::with_capacity(most));
    let mut spans = vec![Span::ALL];
    for (y, z) in lines.iter().map(|(y, z)| (shifted(y, 1), shifted(z, 2))) {
        if let Some(solid) = solid {
            solid.spans(y, z, &mut spans);
        }
        let inside = spans.iter().map(|span| span.intersection(Span::new(cell.min.x, cell.max.x)));
        // A hair short, so that the ends do not ask for the dose of the cells beyond.
        for span in inside.filter(|span| !span.is_empty()) {
            let count = (span.length() / size.max() * PIECES_PER_LINE - 1e-6) as usize + 1;
            let length_mm = span.length() / count as f64;
            let x = |end: usize| span.start + (end as f64 * (1.0 - 2e-7) + 1e-7) * length_mm;
            points.extend((0..count + 1).map(|end| Vec3::new(x(end), y, z)));
            volumes.push(0.0);
            volumes.resize(points.len(), length_mm * lines.area_mm2());
        }
    }
    let mut doses = Vec::with_capacity(points.len());
    field.extend_gy(&points, &mut doses);
    for at in (1..points.len()).filter(|&at| volumes[at] > 0.0) {
        let ends = [at - 1, at].map(|at| Spot { point: points[at], gy: doses[at].into() });
        if !(ends[0].gy + ends[1].gy).is_nan() {
            visit(ends, Piece::between(doses[at - 1], doses[at], volumes[at]));
        }
    }
    !doses.iter().any(|gy| gy.is_nan())
}
