//! Boxes that tile a region: small where detail matters, and none where nothing does.

use crate::geometry::{Bounds, Solid, TIE_MM};
use crate::parallel;

/// No cell is halved below this, so that a region with no volume ends the splitting too.
const SMALLEST_CELL_MM: f64 = 1e-3;

/// Cells are halved no further once there are this many, which bounds time and memory.
const MOST_CELLS: usize = 12_000;

/// Splits `cells`, and keeps what `wanted` accepts, until there are at least `least`, each no
/// longer than `longest_mm` allows. `wanted` must accept every box that holds a part of the region.
pub(super) fn tile(
    mut cells: Vec<Bounds>,
    least: usize,
    wanted: impl Fn(&Bounds) -> bool + Sync,
    longest_mm: impl Fn(&Bounds) -> f64 + Sync,
) -> Vec<Bounds> {
    cells.retain(|cell| !cell.is_empty());
    while cells.len() < MOST_CELLS
        && halve(&mut cells, &wanted, |cell| cell.size().max() > longest_mm(cell))
    {}
    while cells.len() < least {
        let largest_mm3 = cells.iter().map(volume_mm3).fold(0.0, f64::max);
        // Volumes differ by factors of two, so this picks the largest whatever the rounding.
        if !halve(&mut cells, &wanted, |cell| volume_mm3(cell) > 0.75 * largest_mm3) {
            break;
        }
    }
    cells
}

/// Halves the `coarse` cells across their longest edges, and says whether there were any.
fn halve(
    cells: &mut Vec<Bounds>,
    wanted: &(impl Fn(&Bounds) -> bool + Sync),
    coarse: impl Fn(&Bounds) -> bool + Sync,
) -> bool {
    let split = |cell: &Bounds| {
        (cell.size().max() > SMALLEST_CELL_MM && coarse(cell)).then(|| {
            let (axis, mut low, mut high) = (cell.size().imax(), *cell, *cell);
            (low.max[axis], high.min[axis]) = (cell.centre()[axis], cell.centre()[axis]);
            [low, high].map(|half| wanted(&half).then_some(half))
        })
    };
    let halves = parallel::map(cells.len(), |at| split(&cells[at]));
    let kept =
        halves.iter().zip(&*cells).flat_map(|(halves, &cell)| halves.unwrap_or([Some(cell), None]));
    *cells = kept.flatten().collect();
    halves.iter().any(Option::is_some)
}

/// True of every cell that meets the solid, and of some that only come close.
pub(super) fn may_meet(solid: &Solid, cell: &Bounds) -> bool {
    solid.nearest(cell.centre(), cell.size().norm() / 2.0 + TIE_MM).is_some()
}

pub(super) fn volume_mm3(cell: &Bounds) -> f64 {
    cell.size().product()
}
