//! A dose on a scene's grid, as a share of the nearest lesion's prescription. One isodose line
//! therefore marks each lesion's own prescription, whatever that is.

use std::ops::Range;

use base64::prelude::{BASE64_STANDARD, Engine};
use serde::Serialize;

use super::grid::cubic;
use crate::dose::Dose;
use crate::geometry::{Bounds, Grid, Lesion, Vec3};
use crate::{order, parallel};

/// Dose is sampled this many times along a side, at a pitch within [`PITCH_MM`].
const NODES_A_SIDE: f64 = 50.0;
const PITCH_MM: Range<f64> = 0.5..1.0;
const LEAST_NODES_A_SIDE: f64 = 16.0;
/// A coarser grid would misplace the isodose lines, so a scene with one has none.
const COARSEST_PITCH_MM: f64 = 2.5;
/// Doses are coded up to this many times the prescription.
const CEILING: f64 = 3.0;
/// The code of a node beyond the grid of a dose file.
pub(in crate::report::html) const UNKNOWN_CODE: u8 = u8::MAX;

#[derive(Serialize)]
pub(in crate::report::html) struct DoseGrid {
    #[serde(serialize_with = "cubic")]
    pub grid: Grid,
    /// A rounded [`dose_code`] for each node, x fastest.
    codes: String,
}

/// A dose on the scale of a byte. The root gives the shallow fall-off finer steps.
pub(in crate::report::html) fn dose_code(share_of_prescription: f64) -> f64 {
    f64::from(UNKNOWN_CODE - 1) * (share_of_prescription / CEILING).clamp(0.0, 1.0).sqrt()
}

/// The prescriptions of the lesions in one scene.
pub(super) struct Prescriptions<'a> {
    /// Each with its box and its prescription in Gy.
    lesions: Vec<(&'a Lesion, Bounds, f64)>,
    /// The distinct prescriptions, ascending. There is one at least.
    pub gy: Vec<f64>,
}

impl<'a> Prescriptions<'a> {
    /// `usual_gy` is for a lesion without its own.
    pub fn within(cube: &Bounds, lesions: &'a [Lesion], usual_gy: f64) -> Self {
        let each = lesions
            .iter()
            .map(|it| (it, it.solid.bounds(), it.prescription_gy.unwrap_or(usual_gy)));
        let lesions: Vec<_> = each.filter(|(_, bounds, _)| bounds.intersects(cube)).collect();
        let mut gy: Vec<f64> = lesions.iter().map(|lesion| lesion.2).collect();
        gy.extend(gy.is_empty().then_some(usual_gy));
        order::sort_by(&mut gy, |&gy| gy);
        gy.dedup();
        Self { lesions, gy }
    }

    /// That of the lesion nearest to `point`.
    fn gy_at(&self, point: Vec3) -> f64 {
        if let [only] = self.gy[..] {
            return only;
        }
        // A lesion is no nearer than its box, and no farther than its box's far corner.
        let near = |bounds: &Bounds| (bounds.clamp(point) - point).norm();
        let far = |bounds: &Bounds| (point - bounds.min).sup(&(bounds.max - point)).norm();
        let reach_mm = self.lesions.iter().map(|it| far(&it.1)).fold(f64::INFINITY, f64::min);
        let candidates: Vec<_> = self.lesions.iter().filter(|it| near(&it.1) <= reach_mm).collect();
        let mut nearest = (reach_mm, candidates[0].2);
        if candidates.iter().any(|candidate| candidate.2 != nearest.1) {
            for (lesion, _, gy) in candidates {
                nearest = lesion.solid.distance(point, nearest.0).map_or(nearest, |mm| (mm, *gy));
            }
        }
        nearest.1
    }

    /// Samples `dose` from the first voxel of `voxels` to the last.
    pub fn sample(&self, dose: &Dose, voxels: &Grid, most_nodes: usize) -> Option<DoseGrid> {
        let side_mm = voxels.pitch_mm * (voxels.size[0] - 1) as f64;
        let wanted_mm = (side_mm / NODES_A_SIDE).clamp(PITCH_MM.start, PITCH_MM.end);
        let affordable = (most_nodes as f64).cbrt().max(LEAST_NODES_A_SIDE);
        let side = (side_mm / wanted_mm + 2.0).min(affordable) as usize;
        let pitch_mm = side_mm / (side - 1) as f64;
        let grid = Grid { origin: voxels.origin, pitch_mm, size: [side; 3] };
        let slice = |k: usize| {
            let points: Vec<_> =
                (0..side * side).map(|at| grid.centre([at % side, at / side, k])).collect();
            let code = |(gy, &point): (f32, &Vec3)| match f64::from(gy) {
                gy if gy.is_nan() => UNKNOWN_CODE,
                gy => dose_code(gy / self.gy_at(point)).round() as u8,
            };
            dose.gy_at_points(&points).into_iter().zip(&points).map(code).collect::<Vec<u8>>()
        };
        (pitch_mm <= COARSEST_PITCH_MM).then(|| DoseGrid {
            grid,
            codes: BASE64_STANDARD.encode(parallel::map(side, slice).concat()),
        })
    }
}
