//! The points on which the weights are optimized.

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use super::groups::Groups;
use crate::dose::cells::{may_meet, scattered, tile, volume_mm3};
use crate::dose::field::Field;
use crate::dose::parts::{Part, Parts};
use crate::geometry::{Bounds, Chords, Solid, Vec3, ball_volume_mm3};

/// Beyond this distance from the target, only the total beam-on dose is counted.
const SURROUNDINGS_MM: f64 = 16.0;

/// The cells on a lesion's surface are this share of its radius long.
const SURFACE_CELL_SHARE: f64 = 0.3;

const ORGAN_CELLS: usize = 256;
const POINTS_PER_ORGAN_CELL: usize = 4;

/// Points per task. The split is fixed so that sums do not depend on the number of threads.
const BATCH: usize = 2048;

/// Points, with the dose that each unknown gives them and the volume that each stands for.
pub(super) struct Samples {
    /// A column for each point.
    pub influence: DMatrix<f64>,
    pub volumes: DVector<f64>,
}

impl Samples {
    /// About `count` points in a part of the target. Their volumes add up to 1.
    pub fn inside(groups: &Groups, part: &Part, count: usize) -> Self {
        let points = Chords::of(&part.solid, count / 2).points(count);
        let volumes = DVector::repeat(points.len(), 1.0 / points.len() as f64);
        Self { influence: groups.influence(&points), volumes }
    }

    /// About `count` points around the target, densest on its surface. Their volumes are shares
    /// of the target's.
    pub fn around(groups: &Groups, target: &Parts, count: usize) -> Self {
        // Specks are too many to visit for each cell, and have no goal that spills dose.
        let lesions = &target.lesions[..target.counted().count().max(1)];
        let longest_mm = |cell: &Bounds| {
            lesions.iter().fold(f64::INFINITY, |longest: f64, lesion| {
                let radius_mm = (lesion.volume_mm3 / ball_volume_mm3(1.0)).cbrt();
                let gap_mm = lesion.solid.distance(cell.centre(), longest).unwrap_or(longest);
                longest.min(SURFACE_CELL_SHARE * radius_mm + 0.6 * gap_mm)
            })
        };
        let solid = &target.whole.solid;
        let near = |cell: &Bounds| may_meet(solid, &cell.grown(SURROUNDINGS_MM / 3f64.sqrt()));
        let cells = tile(solid.bounds().grown(SURROUNDINGS_MM), 0, near, longest_mm);
        let per_cell = count.div_ceil(cells.len());
        Self::in_cells(groups, target, &cells, per_cell, |_| true)
    }

    /// Points in the part of an organ that is not target. Their volumes are shares of the target's.
    pub fn in_organ(groups: &Groups, target: &Parts, organ: &Solid) -> Self {
        let field = groups.field(&DVector::repeat(groups.len(), 1.0));
        let meets = |cell: &Bounds| may_meet(organ, cell);
        let cells = tile(organ.bounds(), ORGAN_CELLS, meets, |cell| field.cell_mm(cell));
        Self::in_cells(groups, target, &cells, POINTS_PER_ORGAN_CELL, |point| organ.contains(point))
    }

    fn in_cells(
        groups: &Groups,
        target: &Parts,
        cells: &[Bounds],
        per_cell: usize,
        wanted: impl Fn(Vec3) -> bool + Sync,
    ) -> Self {
        let sample = |index: usize| {
            let cell = &cells[index / per_cell];
            let point = cell.min + scattered(index).component_mul(&cell.size());
            let share = volume_mm3(cell) / per_cell as f64 / target.whole.volume_mm3;
            (wanted(point) && !target.whole.solid.contains(point)).then_some((point, share))
        };
        let (points, volumes): (Vec<Vec3>, Vec<f64>) =
            (0..cells.len() * per_cell).into_par_iter().filter_map(sample).unzip();
        Self { influence: groups.influence(&points), volumes: volumes.into() }
    }

    /// The dose at each point.
    pub fn doses(&self, weights: &DVector<f64>) -> DVector<f64> {
        let columns = self.influence.as_slice().par_chunks(weights.len()).with_min_len(BATCH);
        let dose = |column| nalgebra::DVectorView::from_slice(column, weights.len()).dot(weights);
        columns.map(dose).collect::<Vec<f64>>().into()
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
        let sums: Vec<DMatrix<f64>> = active.par_chunks(BATCH).map(batch_sum).collect();
        let unknowns = self.influence.nrows();
        sums.into_iter().fold(DMatrix::zeros(unknowns, unknowns), |all, one| all + one)
    }
}
