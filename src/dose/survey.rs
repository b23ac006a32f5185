//! Sampling a dose over a structure or an isodose volume.
//!
//! The region is tiled with cells, and each cell is crossed by its own lattice of lines along x.
//! A line is cut exactly where it enters and leaves the solid, so no voxel blurs a small organ,
//! and cells grow with the distance from the shots, so a large one costs little.

use rayon::prelude::*;

use super::cells::{may_meet, scattered, tile};
use super::distribution::{Distribution, Piece};
use super::field::{Extreme, Field, ShotField, Spot};
use crate::geometry::{Bounds, Rays, Solid, Span, Vec3};

/// However small a structure is, it gets this many cells.
pub(super) const STRUCTURE_CELLS: usize = 1024;

/// An isodose volume gets this many cells, and more for each shot up to a limit, since each
/// sample costs a visit to every shot.
const ISODOSE_CELLS: usize = 1024;
const ISODOSE_CELLS_PER_SHOT: usize = 16;
const MOST_COUNTED_SHOTS: usize = 64;

/// A Fibonacci number, which makes the most even lattice.
const LINES_PER_CELL: usize = 34;
const PIECES_PER_LINE: f64 = 8.0;

/// The least and greatest dose are searched for from the best samples of this many cells.
const EXTREME_STARTS: usize = 24;

/// The dose in `solid`, from at least `cells` cells. `None` if no line meets it.
pub(super) fn in_solid(field: &impl Field, solid: &Solid, cells: usize) -> Option<Distribution> {
    let cells =
        tile(solid.bounds(), cells, |cell| may_meet(solid, cell), |cell| field.cell_mm(cell));
    survey(field, &cells, Some(solid))
}

/// The dose in a region that holds every point with at least `gy`. `None` if there is none.
pub(super) fn around_isodose(field: &ShotField, gy: f64) -> Option<Distribution> {
    survey(field, &isodose_cells(field, gy), None)
}

/// Cells that hold every point with at least `gy`, which is positive.
pub(super) fn isodose_cells(field: &ShotField, gy: f64) -> Vec<Bounds> {
    let least =
        ISODOSE_CELLS + ISODOSE_CELLS_PER_SHOT * field.shots().len().min(MOST_COUNTED_SHOTS);
    tile(field.enclosure(gy), least, |cell| field.most_in(cell) >= gy, |cell| field.cell_mm(cell))
}

/// What the lines through one cell found.
struct CellSamples {
    pieces: Vec<Piece>,
    coldest: Spot,
    hottest: Spot,
}

fn survey(field: &impl Field, cells: &[Bounds], solid: Option<&Solid>) -> Option<Distribution> {
    let sample = |(at, cell)| sample_cell(field, cell, scattered(at), solid);
    let samples: Vec<CellSamples> = cells.par_iter().enumerate().filter_map(sample).collect();
    let search = |extreme: Extreme, of_cell: fn(&CellSamples) -> Spot| {
        let by_rank = |a: &Spot, b: &Spot| extreme.rank(b.gy).total_cmp(&extreme.rank(a.gy));
        let mut starts: Vec<Spot> = samples.iter().map(of_cell).collect();
        starts.sort_by(by_rank);
        let confine =
            |point, limit_mm| solid.map_or(Some(point), |solid| solid.nearest(point, limit_mm));
        let ends = starts.iter().take(EXTREME_STARTS);
        ends.map(|start| field.climb(start.point, extreme, confine)).min_by(by_rank)
    };
    let coldest = search(Extreme::Coldest, |cell| cell.coldest)?;
    let hottest = search(Extreme::Hottest, |cell| cell.hottest)?;
    let pieces = samples.into_iter().flat_map(|cell| cell.pieces).collect();
    Some(Distribution::new(pieces, coldest, hottest))
}

/// `shift` moves the lattice, wrapping round, so that no two cells sample a slab's face alike.
fn sample_cell(
    field: &impl Field,
    cell: &Bounds,
    shift: Vec3,
    solid: Option<&Solid>,
) -> Option<CellSamples> {
    let (size, lines) = (cell.size(), Rays::with_count(cell, LINES_PER_CELL));
    let shifted = |mm: f64, axis: usize| {
        cell.min[axis] + (mm - cell.min[axis] + shift[axis] * size[axis]) % size[axis]
    };
    let (mut pieces, mut spans) = (Vec::new(), vec![Span::ALL]);
    let mut coldest = Spot { point: cell.min, gy: f64::INFINITY };
    let mut hottest = Spot { point: cell.min, gy: f64::NEG_INFINITY };
    let mut visit = |point: Vec3| {
        let spot = field.spot(point);
        coldest = if spot.gy < coldest.gy { spot } else { coldest };
        hottest = if spot.gy > hottest.gy { spot } else { hottest };
        spot.gy
    };
    for (y, z) in lines.iter().map(|(y, z)| (shifted(y, 1), shifted(z, 2))) {
        if let Some(solid) = solid {
            solid.spans(y, z, &mut spans);
        }
        let inside = spans.iter().map(|span| span.intersection(Span::new(cell.min.x, cell.max.x)));
        for span in inside.filter(|span| !span.is_empty()) {
            let count = (span.length() / size.max() * PIECES_PER_LINE).ceil();
            let length_mm = span.length() / count;
            let mut before_gy = visit(Vec3::new(span.start, y, z));
            for piece in 1..=count as usize {
                let gy = visit(Vec3::new(span.start + piece as f64 * length_mm, y, z));
                pieces.push(Piece::between(before_gy, gy, length_mm * lines.area_mm2()));
                before_gy = gy;
            }
        }
    }
    (!pieces.is_empty()).then_some(CellSamples { pieces, coldest, hottest })
}
