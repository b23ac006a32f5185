//! The masks and doses that the views draw, sampled within fixed budgets of bytes and work.
//! assets/scene.js decodes them.

mod coding;
mod doses;

use serde::Serialize;

use self::coding::{Runs, encode_runs};
use self::doses::{Doses, Prescriptions};
use super::framing::{Frame, Frames, is_led_by_balls};
use crate::dose::Dose;
use crate::geometry::{Grid, Solid, Span};
use crate::image::Surroundings;
use crate::parallel;
use crate::report::PlannedCase;

/// About one voxel to two pixels of a view.
const MOST_VOXELS_A_SIDE: f64 = 176.0;
/// A mask's pitch is a whole multiple of this, so that slices have round positions.
const PITCH_STEP_MM: f64 = 0.02;
const LEAST_PITCH_MM: f64 = 0.14;
/// What all the scenes of a page may spend on masks.
const MASK_ROWS: f64 = 200_000.0;
const MASK_TEXT_BYTES: usize = 700_000;
/// The depth of [`StructureMask::cut`].
const CUT_VOXELS: f64 = 2.0;

/// What is known of one [`Frame`].
#[derive(Serialize)]
pub(super) struct Scene {
    #[serde(serialize_with = "coding::cubic")]
    pub grid: Grid,
    focus_mm: [f64; 3],
    /// How far from the focus each first slice may lie.
    reach_mm: [f64; 3],
    /// Only the structures that reach into the cube.
    pub masks: Vec<StructureMask>,
    pub doses: Option<Doses>,
    /// The runs of target below its prescription, if `doses` is too coarse to tell them.
    missed: Option<String>,
    /// The distinct prescriptions of the lesions in the cube, ascending; none without a dose.
    #[serde(skip)]
    pub prescriptions_gy: Vec<f64>,
}

#[derive(Serialize)]
pub(super) struct StructureMask {
    /// 0 is the target. The organs follow, and then the boosts.
    pub structure: usize,
    /// Whether its box holds the lesion's, as a whole brain's does. It is then drawn faintly.
    surrounds: bool,
    /// Its part in the lesions' surroundings, so that a head's outline shows no face.
    runs: String,
    /// Those of them at the end of the surroundings, where no outline is drawn.
    cut: String,
}

/// The name and the solid of all that is outlined, in the order of [`StructureMask::structure`].
pub(super) fn outlined(case: &PlannedCase) -> impl Iterator<Item = (&str, &Solid)> {
    let anatomy = &case.inputs.anatomy;
    let boosts =
        anatomy.boosts.iter().map(|it| (it.name.as_deref().unwrap_or_default(), &it.solid));
    anatomy.structures().map(|it| (&*it.name, &it.solid)).chain(boosts)
}

/// A scene for each frame.
pub(super) fn scenes(case: &PlannedCase, frames: &Frames) -> Vec<Scene> {
    let count = frames.list.len();
    let doses: Vec<&Dose> = case.dose.iter().chain(&case.reference_dose).collect();
    let pitches_mm = doses::pitches_mm(frames, doses.len());
    let side = (MASK_ROWS / count as f64).sqrt().min(MOST_VOXELS_A_SIDE);
    let scene = |at: usize| {
        let frame = &frames.list[at];
        let near = frame.surroundings(case, frame.side_mm() / side);
        let (grid, masks) = masks_within_budget(case, frame, &near, side, MASK_TEXT_BYTES / count);
        let usual_gy = doses.first().map(|dose| dose.figures.prescription_gy);
        let prescriptions =
            usual_gy.map(|gy| Prescriptions::within(&frame.cube, &case.lesions, gy));
        let doses = prescriptions.as_ref();
        let doses = doses.and_then(|it| Doses::of(case, it, (&grid, pitches_mm[at]), &near));
        let is_told = is_led_by_balls(case) || doses.as_ref().is_some_and(|it| it.is_readable);
        let judged = case.dose.as_ref().filter(|_| !is_told);
        Scene {
            grid,
            focus_mm: frame.focus.into(),
            reach_mm: frame.reach_mm().into(),
            masks,
            doses,
            missed: judged.map(|dose| encode_runs(missed(case, dose, &grid))),
            prescriptions_gy: prescriptions.map_or(Vec::new(), |prescriptions| prescriptions.gy),
        }
    };
    parallel::map(count, scene)
}

/// Coarsens the grid from `side` voxels a side until the masks fit in `most_bytes`.
fn masks_within_budget(
    case: &PlannedCase,
    frame: &Frame,
    near: &Surroundings,
    mut side: f64,
    most_bytes: usize,
) -> (Grid, Vec<StructureMask>) {
    loop {
        let grid = mask_grid(frame, side);
        let mask = |(structure, (_, solid)): (usize, (&str, &Solid))| {
            let within = |depth_mm: Option<f64>| {
                runs_of(&grid, &|y, z, out| {
                    solid.spans(y, z, out);
                    if structure > 0 && !out.is_empty() {
                        let beyond =
                            Vec::from_iter(Span::without(&[Span::ALL], &near.spans(y, z, 0.0)));
                        let deep = depth_mm.map_or(Vec::new(), |mm| near.spans(y, z, mm));
                        *out = Span::without(&Vec::from_iter(Span::without(out, &beyond)), &deep)
                            .collect();
                    }
                })
            };
            let runs = solid.bounds().intersects(&frame.cube).then(|| within(None));
            let runs = encode_runs(runs.filter(|runs| !runs.is_empty())?);
            let cut = (structure > 0).then(|| within(Some(CUT_VOXELS * grid.pitch_mm)));
            let surrounds = solid.bounds().intersection(&frame.core) == frame.core;
            Some(StructureMask {
                structure,
                surrounds,
                runs,
                cut: encode_runs(cut.unwrap_or_default()),
            })
        };
        let masks: Vec<_> = outlined(case).enumerate().filter_map(mask).collect();
        if masks.iter().map(|mask| mask.runs.len() + mask.cut.len()).sum::<usize>() <= most_bytes
            || side < 2.0
        {
            return (grid, masks);
        }
        side *= 0.75;
    }
}

fn mask_grid(frame: &Frame, most_voxels_a_side: f64) -> Grid {
    let finest_mm = LEAST_PITCH_MM.max(frame.side_mm() / most_voxels_a_side);
    let grid = Grid::covering(&frame.cube, (finest_mm / PITCH_STEP_MM).ceil() * PITCH_STEP_MM);
    Grid { size: [grid.size[0]; 3], ..grid }
}

/// The voxels whose centres lie in the spans along x that `spans_at(y, z, out)` gives.
fn runs_of(grid: &Grid, spans_at: &(dyn Fn(f64, f64, &mut Vec<Span>) + Sync)) -> Runs {
    let side = grid.size[0];
    let slice = |k: usize| {
        let (mut spans, mut runs) = (Vec::new(), Vec::new());
        for j in 0..side {
            let (centre, row_start) = (grid.centre([0, j, k]), (k * side + j) * side);
            spans_at(centre.y, centre.z, &mut spans);
            let inside = spans.iter().map(|span| grid.within(0, *span)).filter(|i| !i.is_empty());
            runs.extend(inside.map(|i| row_start + i.start..row_start + i.end));
        }
        runs
    };
    parallel::map(side, slice).concat()
}

/// The target's voxels in which `dose` is known to be below their lesion's prescription.
fn missed(case: &PlannedCase, dose: &Dose, grid: &Grid) -> Runs {
    let side = grid.size[0];
    let target = &case.inputs.anatomy.target.solid;
    let voxels = runs_of(grid, &|y, z, out| target.spans(y, z, out)).into_iter().flatten();
    let centre = |at: usize| grid.centre([at % side, at / side % side, at / (side * side)]);
    let (voxels, points): (Vec<_>, Vec<_>) = voxels.map(|at| (at, centre(at))).unzip();
    let prescriptions =
        Prescriptions::within(&target.bounds(), &case.lesions, dose.figures.prescription_gy);
    let gy = dose.gy_at_points(&points);
    let is_missed = |&at: &usize| f64::from(gy[at]) < prescriptions.gy_at(points[at]);
    (0..voxels.len()).filter(is_missed).map(|at| voxels[at]..voxels[at] + 1).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::{Bounds, Vec3};

    #[test]
    fn runs_hold_the_voxels_whose_centres_are_inside() {
        let solid = Solid::union(vec![
            Solid::Ellipsoid(Vec3::new(9.0, 2.0, 3.1)),
            Solid::Box(Vec3::new(2.3, 7.0, -4.2)),
        ]);
        let grid = Grid::covering(&Bounds::around(Vec3::zeros()).grown(5.0), 0.5);
        let side = grid.size[0];
        let centre = |at: usize| grid.centre([at % side, at / side % side, at / (side * side)]);
        let inside = (0..grid.voxels()).filter(|&at| solid.contains(centre(at)));
        let runs = runs_of(&grid, &|y, z, out| solid.spans(y, z, out));
        assert!(runs.into_iter().flatten().eq(inside));
    }
}
