//! The doses on a scene's grid, and the prescription of the lesion nearest to each node. One isodose
//! line can therefore mark each lesion's own prescription, whatever that is.

use serde::Serialize;

use super::coding::{cubic, encode_runs, encode_steps};
use crate::dose::Dose;
use crate::geometry::{Bounds, Grid, Lesion, Vec3};
use crate::image::Surroundings;
use crate::report::PlannedCase;
use crate::report::html::framing::Frames;
use crate::{order, parallel};

/// What all the scenes of a page may spend on nodes, which take about a byte each.
const NODES: f64 = 900_000.0;
/// The share of that for the whole plan, when the lesions have close-ups.
const OVERVIEW_SHARE: f64 = 0.2;
const LEAST_NODES_A_SIDE: f64 = 16.0;
const FINEST_PITCH_MM: f64 = 0.6;
/// Up to this pitch, even a 4 mm shot on its 40 % isodose is read within 2 % of the prescription.
const READABLE_PITCH_MM: f64 = 0.8;
/// A coarser grid would misplace the isodose lines, so a scene with one has none.
const COARSEST_PITCH_MM: f64 = 2.5;
/// A code rises with the root of the dose, by this much up to the scene's lowest prescription.
const CODES_TO_PRESCRIPTION: f64 = 500.0;
const HIGHEST_CODE: f64 = 1e8;

/// A node's code is 0 where the dose is not known. Otherwise its dose is `unit_gy` × (code − 1)².
#[derive(Serialize)]
pub(in crate::report::html) struct Doses {
    #[serde(serialize_with = "cubic")]
    pub grid: Grid,
    unit_gy: f64,
    /// The steps between the codes of the case's own dose, x fastest.
    dose: Option<String>,
    reference: Option<String>,
    /// Each prescription, and the runs of nodes that it holds for.
    prescriptions: Vec<(f64, String)>,
    pub is_readable: bool,
}

/// The pitch for each frame's doses that keeps them all within the budget.
pub(super) fn pitches_mm(frames: &Frames, doses: usize) -> Vec<f64> {
    let each_mm3 = frames.list.iter().map(|frame| frame.side_mm().powi(3) * doses as f64);
    let each_mm3: Vec<f64> = each_mm3.collect();
    let share = if frames.has_close_ups() { OVERVIEW_SHARE } else { 0.0 };
    let (overview, others) = each_mm3.split_at(usize::from(frames.has_close_ups()));
    let pitches = |each_mm3: &[f64], share: f64| {
        let pitch_mm = (each_mm3.iter().sum::<f64>() / (share * NODES)).cbrt();
        vec![pitch_mm.max(FINEST_PITCH_MM); each_mm3.len()]
    };
    [pitches(overview, share), pitches(others, 1.0 - share)].concat()
}

impl Doses {
    /// Samples from the first voxel of `voxels` to the last. A dose file may end at the skin, so it
    /// is left out beyond what is `near`.
    pub(super) fn of(
        case: &PlannedCase,
        prescriptions: &Prescriptions,
        (voxels, pitch_mm): (&Grid, f64),
        near: &Surroundings,
    ) -> Option<Self> {
        let side_mm = voxels.pitch_mm * (voxels.size[0] - 1) as f64;
        let side = (side_mm / pitch_mm + 2.0).max(LEAST_NODES_A_SIDE) as usize;
        let pitch_mm = side_mm / (side - 1) as f64;
        if pitch_mm > COARSEST_PITCH_MM {
            return None;
        }
        let grid = Grid { origin: voxels.origin, pitch_mm, size: [side; 3] };
        let points = |k: usize| -> Vec<Vec3> {
            (0..side * side).map(|at| grid.centre([at % side, at / side, k])).collect()
        };
        let unit_gy = prescriptions.gy[0] / CODES_TO_PRESCRIPTION.powi(2);
        let codes = |dose: &Dose, is_file: bool| {
            let code = |(gy, point): (f32, Vec3)| match f64::from(gy) {
                gy if gy.is_nan() || (is_file && !near.contains(point)) => 0,
                gy => (gy.max(0.0) / unit_gy).sqrt().round().min(HIGHEST_CODE) as i32 + 1,
            };
            let slice = |points: Vec<Vec3>| -> Vec<i32> {
                dose.gy_at_points(&points).into_iter().zip(points).map(code).collect()
            };
            encode_steps(&parallel::map(side, |k| slice(points(k))).concat())
        };
        let slice = |k| Vec::from_iter(points(k).into_iter().map(|it| prescriptions.gy_at(it)));
        let nodes_gy = parallel::map(side, slice).concat();
        let region = |&gy: &f64| {
            let own = (0..nodes_gy.len()).filter(|&at| nodes_gy[at] == gy);
            (gy, encode_runs(own.map(|at| at..at + 1).collect()))
        };
        Some(Self {
            grid,
            unit_gy,
            dose: case.dose.as_ref().map(|dose| codes(dose, !case.has_shots())),
            reference: case.reference_dose.as_ref().map(|dose| codes(dose, true)),
            prescriptions: prescriptions.gy.iter().map(region).collect(),
            is_readable: pitch_mm <= READABLE_PITCH_MM,
        })
    }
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
    pub fn gy_at(&self, point: Vec3) -> f64 {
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
}
