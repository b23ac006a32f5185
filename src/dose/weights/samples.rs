//! The points on which the weights are optimized.

use nalgebra::{DMatrix, DVector};

use super::groups::Groups;
use crate::dose::cells::{may_meet, tile, volume_mm3};
use crate::dose::target::Part;
use crate::geometry::{Bounds, Chords, Solid, Vec3, ball_volume_mm3, scattered};
use crate::parallel;
use crate::simd::array_of;

/// A dose that the samples predict to within this share needs no further round.
pub(super) const SETTLED: f64 = 0.004;

/// Beyond this distance from the target, only the total beam-on dose is counted.
const SURROUNDINGS_MM: f64 = 16.0;

/// The cells on a lesion's surface are this share of its radius long.
const SURFACE_CELL_SHARE: f64 = 0.3;

const ORGAN_CELLS: usize = 256;

/// Points per task. The split is fixed so that sums do not depend on the number of threads.
const BATCH: usize = 2048;

/// Points, with the dose that each unknown gives them and the volume that each stands for.
pub(super) struct Samples {
    /// A column for each point.
    pub influence: DMatrix<f64>,
    pub volumes: DVector<f64>,
}

impl Samples {
    /// About `count` points in `solid`. Their volumes add up to 1.
    pub fn inside(groups: &Groups, solid: &Solid, count: usize) -> Self {
        let points = Chords::of(solid, count / 2).points(count);
        let volumes = DVector::repeat(points.len(), 1.0 / points.len() as f64);
        Self { influence: groups.influence(&points), volumes }
    }

    /// About `count` points around `parts` and outside `target`, densest on the parts' surfaces.
    /// Doses are shares of the nearest part's prescription, and volumes are in mm³.
    pub fn around(groups: &Groups, parts: &[&Part], target: &Solid, count: usize) -> Self {
        let longest_mm = |cell: &Bounds| {
            parts.iter().fold(f64::INFINITY, |longest: f64, Part { lesion, .. }| {
                let radius_mm = (lesion.volume_mm3 / ball_volume_mm3(1.0)).cbrt();
                let gap_mm = lesion.solid.distance(cell.centre(), longest).unwrap_or(longest);
                longest.min(SURFACE_CELL_SHARE * radius_mm + 0.6 * gap_mm)
            })
        };
        let solid = Solid::union(parts.iter().map(|part| part.lesion.solid.clone()).collect());
        let near = |cell: &Bounds| may_meet(&solid, &cell.grown(SURROUNDINGS_MM / 3f64.sqrt()));
        let cells = tile(vec![solid.bounds().grown(SURROUNDINGS_MM)], 0, near, longest_mm);
        let (points, volumes) = scatter(&cells, count, &|point| !target.contains(point));
        let mut influence = groups.influence(&points);
        for (mut column, point) in influence.column_iter_mut().zip(points) {
            column /= prescription_gy_at(parts, point);
        }
        Self { influence, volumes: volumes.into() }
    }

    /// About `count` points in an organ that `wanted` accepts, densest near the shots. Their
    /// volumes are in mm³.
    pub fn in_organ(
        groups: &Groups,
        organ: &Solid,
        count: usize,
        wanted: &(dyn Fn(Vec3) -> bool + Sync),
    ) -> Self {
        let longest_mm = |cell: &Bounds| {
            groups.shots.iter().map(|shot| shot.cell_mm(cell)).fold(f64::INFINITY, f64::min)
        };
        let cells =
            tile(vec![organ.bounds()], ORGAN_CELLS, |cell| may_meet(organ, cell), longest_mm);
        let (points, volumes) = scatter(&cells, count, &|at| organ.contains(at) && wanted(at));
        Self { influence: groups.influence(&points), volumes: volumes.into() }
    }

    /// The dose at each point.
    pub fn doses(&self, weights: &DVector<f64>) -> DVector<f64> {
        let count = self.volumes.len();
        let batches = parallel::map(count.div_ceil(BATCH), |batch| {
            let columns =
                self.influence.as_slice()[batch * BATCH * weights.len()..].chunks(weights.len());
            Vec::from_iter(columns.take(BATCH).map(|column| dot(column, weights.as_slice())))
        });
        batches.concat().into()
    }

    /// Σ factor·a·aᵀ over the points whose factor is not zero, where a is a point's influence.
    pub fn outer_sum(&self, factors: &DVector<f64>) -> DMatrix<f64> {
        let active: Vec<usize> = (0..factors.len()).filter(|&at| factors[at] != 0.0).collect();
        let batch_sum = |batch: &[usize]| {
            let mut columns = self.influence.select_columns(batch);
            let rows = columns.transpose();
            for (mut column, &at) in columns.column_iter_mut().zip(batch) {
                column *= factors[at];
            }
            columns * rows
        };
        let batches: Vec<&[usize]> = active.chunks(BATCH).collect();
        let sums = parallel::map(batches.len(), |at| batch_sum(batches[at]));
        let unknowns = self.influence.nrows();
        sums.into_iter().fold(DMatrix::zeros(unknowns, unknowns), |all, one| all + one)
    }
}

/// Fewer samples than `wanted` when there are so many shots that they would take long.
pub(super) fn affordable_samples(wanted: usize, shots: usize) -> usize {
    const MOST_DOSES: usize = 3_000_000;
    wanted.min(MOST_DOSES / shots).max(wanted / 3)
}

/// The prescription of the nearest of `parts`, of which there is at least one.
pub(super) fn prescription_gy_at(parts: &[&Part], point: Vec3) -> f64 {
    let first_gy = parts[0].prescription_gy;
    if parts.iter().all(|part| part.prescription_gy == first_gy) {
        return first_gy;
    }
    let nearer = |(limit_mm, gy): (f64, f64), part: &&Part| {
        let apart_mm = part.lesion.solid.distance(point, limit_mm);
        apart_mm.map_or((limit_mm, gy), |apart_mm| (apart_mm, part.prescription_gy))
    };
    parts.iter().fold((f64::INFINITY, first_gy), nearer).1
}

/// Spreads at least `count` points over `cells`, the same number in each, and keeps those that are
/// `wanted`, each with the volume that it stands for.
fn scatter(
    cells: &[Bounds],
    count: usize,
    wanted: &(dyn Fn(Vec3) -> bool + Sync),
) -> (Vec<Vec3>, Vec<f64>) {
    let per_cell = count.div_ceil(cells.len().max(1));
    let sample = |index: usize| {
        let cell = &cells[index / per_cell];
        let point = cell.min + scattered(index).component_mul(&cell.size());
        wanted(point).then(|| (point, volume_mm3(cell) / per_cell as f64))
    };
    let in_cell =
        |at: usize| Vec::from_iter((at * per_cell..(at + 1) * per_cell).filter_map(&sample));
    parallel::map(cells.len(), in_cell).into_iter().flatten().unzip()
}

/// In four lanes, which the compiler turns into vector instructions.
#[inline]
fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a_fours, a_rest), (b_fours, b_rest)) = (a.as_chunks::<4>(), b.as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (a, b) in a_fours.iter().zip(b_fours) {
        sums = array_of(|lane| sums[lane] + a[lane] * b[lane]);
    }
    a_rest
        .iter()
        .zip(b_rest)
        .fold((sums[0] + sums[2]) + (sums[1] + sums[3]), |sum, (a, b)| sum + a * b)
}
