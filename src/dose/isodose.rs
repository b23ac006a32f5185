//! Isodose volumes, shared out among the parts of the target.

use super::cells::{tile, volume_mm3};
use super::field::{Enclosure, Exact, Field, Isodoses};
use super::survey::{STRUCTURE_CELLS, cross_cell};
use super::target::{Part, Target};
use crate::geometry::{Bounds, Vec3};
use crate::parallel;

/// Many parts share an isodose's cells, down to this many each.
const LEAST_LESION_CELLS: usize = 192;
const LEAST_SPECK_CELLS: usize = 32;

/// A prescription isodose this far from the target was hardly meant for it.
pub(super) const STRAY_MM: f64 = 15.0;

/// A point of the prescription isodose that lies that far from every part of the target.
pub(super) fn stray_point(field: &impl Isodoses, target: &Target) -> Option<Vec3> {
    let is_near = |point: Vec3| {
        target.parts.iter().any(|part| part.lesion.solid.nearest(point, STRAY_MM).is_some())
    };
    let cells = field.enclose(target.prescription_gy).cells;
    cells.iter().map(Bounds::centre).find(|&point| !is_near(point))
}

/// For each wanted part of the target, the volume that belongs to it and gets at least `gy`. It is
/// `None` where the isodose runs on into space whose dose is not known.
pub(super) fn volumes_mm3(
    field: &impl Isodoses,
    target: &Target,
    gy: f64,
    is_wanted: impl Fn(&Part) -> bool,
) -> Vec<Option<f64>> {
    let mut volumes: Vec<_> = target.parts.iter().map(|it| is_wanted(it).then_some(0.0)).collect();
    let Enclosure { cells, open_ends } = field.enclose(gy);
    for owner in parallel::map(open_ends.len(), |at| target.owner(open_ends[at])) {
        volumes[owner] = None;
    }
    if volumes.iter().all(Option::is_none) {
        return volumes;
    }
    let is_open: Vec<bool> = volumes.iter().map(Option::is_some).collect();
    let cells = refine(field, target, &cells, gy, &is_open);
    let shares = |at: usize| {
        let (cell, rivals) = (&cells[at], rivals(target, &cells[at]));
        match rivals[..] {
            [(owner, _)] if field.fills(cell, gy) => vec![(owner, volume_mm3(cell))],
            _ if field.is_flat_at(gy) => shares_of_cell(&Exact(field), &rivals, at, cell, gy),
            _ => shares_of_cell(field, &rivals, at, cell, gy),
        }
    };
    for (owner, volume_mm3) in parallel::map(cells.len(), shares).into_iter().flatten() {
        volumes[owner] = volumes[owner].map(|sum_mm3| sum_mm3 + volume_mm3);
    }
    volumes
}

/// Keeps the cells that a part which `is_wanted` may share in. Splits them part by part, so that a
/// small lesion is sampled as well as a large one.
fn refine(
    field: &impl Isodoses,
    target: &Target,
    cells: &[Bounds],
    gy: f64,
    is_wanted: &[bool],
) -> Vec<Bounds> {
    let mut owned = vec![Vec::new(); target.parts.len()];
    for (&cell, rivals) in
        cells.iter().zip(parallel::map(cells.len(), |at| rivals(target, &cells[at])))
    {
        if rivals.iter().any(|&(part, _)| is_wanted[part]) {
            owned[rivals[0].0].push(cell);
        }
    }
    let shared = STRUCTURE_CELLS / owned.iter().filter(|cells| !cells.is_empty()).count().max(1);
    let refined = parallel::map(owned.len(), |part| {
        // The largest part is sampled in full, however small it is.
        let is_speck = part > 0 && target.parts[part].lesion.is_speck();
        let least = if is_speck { LEAST_SPECK_CELLS } else { shared.max(LEAST_LESION_CELLS) };
        let reaches = |cell: &Bounds| field.may_reach(cell, gy);
        tile(owned[part].clone(), least, reaches, |cell| field.cell_mm(cell))
    });
    refined.concat()
}

/// Each of a cell's `rivals`, with the volume that it owns there and that gets at least `gy`.
fn shares_of_cell(
    field: &impl Field,
    rivals: &[(usize, Vec3)],
    index: usize,
    cell: &Bounds,
    gy: f64,
) -> Vec<(usize, f64)> {
    let mut shares: Vec<(usize, f64)> = rivals.iter().map(|&(owner, _)| (owner, 0.0)).collect();
    cross_cell(field, index, cell, None, |[from, to], piece| {
        // Within one cell, a part's nearest point stands for the part.
        let middle: Vec3 = (from.point + to.point) / 2.0;
        let square = |at: &usize| (rivals[*at].1 - middle).norm_squared();
        if let Some(at) = (0..rivals.len()).min_by(|a, b| square(a).total_cmp(&square(b))) {
            shares[at].1 += piece.volume_from(gy);
        }
    });
    shares
}

/// The parts that may own some of a cell, each with its point nearest to the cell's centre.
fn rivals(target: &Target, cell: &Bounds) -> Vec<(usize, Vec3)> {
    match target.parts.len() {
        1 => vec![(0, cell.centre())],
        _ => target.nearest(cell.centre(), cell.size().norm()),
    }
}
