//! Isodose volumes, shared out among the parts of the target.

use rayon::prelude::*;

use super::cells::tile;
use super::field::{Field, Isodoses};
use super::survey::{STRUCTURE_CELLS, cross_cell};
use super::target::{Part, Target};
use crate::geometry::{Bounds, Vec3};

/// Many parts share an isodose's cells, down to this many each.
const LEAST_LESION_CELLS: usize = 192;
const LEAST_SPECK_CELLS: usize = 32;

/// Above this share of the highest dose, the dose is so flat that interpolation would move an
/// isodose. It is summed exactly there, unless the shots are too many for that.
const NEAR_PEAK: f64 = 0.85;
const MOST_EXACT_PEAKS: usize = 8;

/// For each wanted part of the target, the volume that belongs to it and gets at least `gy`. It is
/// `None` where the isodose runs on into space whose dose is not known.
pub(super) fn volumes_mm3(
    field: &impl Isodoses,
    target: &Target,
    gy: f64,
    is_wanted: impl Fn(&Part) -> bool,
) -> Vec<Option<f64>> {
    let enclosure = field.enclose(gy);
    let mut volumes: Vec<_> = target.parts.iter().map(|it| is_wanted(it).then_some(0.0)).collect();
    let cut: Vec<usize> = enclosure.open_ends.par_iter().map(|&end| target.owner(end)).collect();
    cut.into_iter().for_each(|owner| volumes[owner] = None);
    if volumes.iter().all(Option::is_none) {
        return volumes;
    }
    let is_needed =
        |cell: &Bounds| rivals(target, cell).iter().any(|near| volumes[near.0].is_some());
    let cells: Vec<Bounds> = enclosure.cells.into_par_iter().filter(is_needed).collect();
    let cells = refine(field, target, &cells, gy);
    let peaks = field.peaks();
    let is_at_top = peaks.iter().all(|peak| NEAR_PEAK * peak.gy < gy);
    let shares = |(at, cell)| match is_at_top && peaks.len() <= MOST_EXACT_PEAKS {
        true => shares_of_cell(&Exact(field), target, at, cell, gy),
        false => shares_of_cell(field, target, at, cell, gy),
    };
    let shares: Vec<(usize, f64)> = cells.par_iter().enumerate().flat_map_iter(shares).collect();
    for (owner, volume_mm3) in shares {
        volumes[owner] = volumes[owner].map(|sum_mm3| sum_mm3 + volume_mm3);
    }
    volumes
}

/// Splits the cells, part by part, so that a small lesion is sampled as well as a large one.
fn refine(field: &impl Isodoses, target: &Target, cells: &[Bounds], gy: f64) -> Vec<Bounds> {
    let owners: Vec<usize> = cells.par_iter().map(|cell| target.owner(cell.centre())).collect();
    let mut owned = vec![Vec::new(); target.parts.len()];
    cells.iter().zip(owners).for_each(|(&cell, owner)| owned[owner].push(cell));
    let shared = STRUCTURE_CELLS / owned.iter().filter(|cells| !cells.is_empty()).count().max(1);
    let refined = owned.into_par_iter().zip(&target.parts).flat_map_iter(|(cells, part)| {
        let least = if part.lesion.is_speck() { LEAST_SPECK_CELLS } else { LEAST_LESION_CELLS };
        tile(cells, shared.max(least), |cell| field.may_reach(cell, gy), |cell| field.cell_mm(cell))
    });
    refined.collect()
}

/// The parts that own some of a cell, each with the volume that gets at least `gy`.
fn shares_of_cell(
    field: &impl Field,
    target: &Target,
    index: usize,
    cell: &Bounds,
    gy: f64,
) -> Vec<(usize, f64)> {
    let rivals = rivals(target, cell);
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

/// A field with no interpolation.
struct Exact<'a, F>(&'a F);

impl<F: Field> Field for Exact<'_, F> {
    fn gy_at(&self, point: Vec3) -> f64 {
        self.0.exact_gy_at(point)
    }

    fn cell_mm(&self, place: &Bounds) -> f64 {
        self.0.cell_mm(place)
    }
}
