//! The masks and doses that the views draw, sampled within fixed budgets of bytes and work.
//! assets/scene.js decodes them.

mod doses;
mod grid;

use std::ops::Range;

use base64::prelude::{BASE64_STANDARD, Engine};
use serde::Serialize;

use self::doses::{DoseGrid, Prescriptions};
pub(super) use self::doses::{UNKNOWN_CODE, dose_code};
use super::framing::{Frame, Frames};
use crate::dose::Dose;
use crate::geometry::{Anatomy, Grid, Solid};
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

/// What all the scenes of a page may spend on dose nodes, which take a byte each.
const DOSE_NODES: usize = 500_000;

/// What is known of one [`Frame`].
#[derive(Serialize)]
pub(super) struct Scene {
    #[serde(serialize_with = "grid::cubic")]
    pub grid: Grid,
    focus_mm: [f64; 3],
    /// How far from the focus each first slice may lie.
    reach_mm: [f64; 3],
    /// Only the structures that reach into the cube.
    pub masks: Vec<StructureMask>,
    pub dose: Option<DoseGrid>,
    pub reference: Option<DoseGrid>,
    /// The distinct prescriptions of the lesions in the cube, ascending; none without a dose.
    #[serde(skip)]
    pub prescriptions_gy: Vec<f64>,
}

#[derive(Serialize)]
pub(super) struct StructureMask {
    /// 0 is the target.
    pub structure: usize,
    /// Whether its box holds the lesion's, as a whole brain's does. It is then drawn faintly.
    surrounds: bool,
    runs: String,
}

/// A scene for each frame.
pub(super) fn scenes(case: &PlannedCase, frames: &Frames) -> Vec<Scene> {
    let count = frames.list.len();
    let doses = [case.dose.as_ref(), case.reference_dose.as_ref()];
    let grids = count * doses.iter().flatten().count();
    let dose_nodes = DOSE_NODES / grids.max(1);
    let usual_gy = doses.iter().flatten().next().map(|dose| dose.figures.prescription_gy);
    let scene = |frame: &Frame| {
        let (grid, masks) = masks_within_budget(&case.inputs.anatomy, frame, count);
        let prescriptions =
            usual_gy.map(|gy| Prescriptions::within(&frame.cube, &frames.lesions, gy));
        let sample = |dose: Option<&Dose>| prescriptions.as_ref()?.sample(dose?, &grid, dose_nodes);
        let [dose, reference] = doses.map(sample);
        Scene {
            grid,
            focus_mm: frame.focus.into(),
            reach_mm: frame.reach_mm().into(),
            masks,
            dose,
            reference,
            prescriptions_gy: prescriptions.map_or(Vec::new(), |prescriptions| prescriptions.gy),
        }
    };
    parallel::map(count, |at| scene(&frames.list[at]))
}

/// Coarsens the grid until the masks fit this scene's share of the page.
fn masks_within_budget(
    anatomy: &Anatomy,
    frame: &Frame,
    scenes: usize,
) -> (Grid, Vec<StructureMask>) {
    let mut side = (MASK_ROWS / scenes as f64).sqrt().min(MOST_VOXELS_A_SIDE);
    loop {
        let grid = mask_grid(frame, side);
        let near = anatomy.structures().map(|structure| &structure.solid).enumerate();
        let masks: Vec<_> = (near.filter(|(_, solid)| solid.bounds().intersects(&frame.cube)))
            .map(|(structure, solid)| StructureMask {
                structure,
                surrounds: solid.bounds().intersection(&frame.core) == frame.core,
                runs: encode_runs(&runs_inside(solid, &grid)),
            })
            .filter(|mask| !mask.runs.is_empty())
            .collect();
        let bytes: usize = masks.iter().map(|mask| mask.runs.len()).sum();
        if bytes <= MASK_TEXT_BYTES / scenes || side < 2.0 {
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

/// The ranges of voxel numbers, x fastest, whose centres lie in `solid`.
fn runs_inside(solid: &Solid, grid: &Grid) -> Vec<Range<usize>> {
    let side = grid.size[0];
    let slice = |k: usize| {
        let (mut spans, mut runs) = (Vec::new(), Vec::new());
        for j in 0..side {
            let (centre, row_start) = (grid.centre([0, j, k]), (k * side + j) * side);
            solid.spans(centre.y, centre.z, &mut spans);
            let inside = spans.iter().map(|span| grid.within(0, *span)).filter(|i| !i.is_empty());
            runs.extend(inside.map(|i| row_start + i.start..row_start + i.end));
        }
        runs
    };
    let mut runs = parallel::map(side, slice).concat();
    // Joining rows makes an organ that fills the cube cost a few bytes.
    runs.dedup_by(|next, kept| {
        let adjoins = next.start == kept.end;
        if adjoins {
            kept.end = next.end;
        }
        adjoins
    });
    runs
}

/// The lengths outside and inside by turns, as LEB128 numbers in base 64.
fn encode_runs(runs: &[Range<usize>]) -> String {
    let (mut bytes, mut done) = (Vec::new(), 0);
    for edge in runs.iter().flat_map(|run| [run.start, run.end]) {
        let mut length = edge - done;
        while length >= 0x80 {
            bytes.push(length as u8 | 0x80);
            length >>= 7;
        }
        bytes.push(length as u8);
        done = edge;
    }
    BASE64_STANDARD.encode(bytes)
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
        assert!(runs_inside(&solid, &grid).into_iter().flatten().eq(inside));
    }

    #[test]
    fn long_runs_take_several_bytes() {
        let bytes = BASE64_STANDARD.decode(encode_runs(&[0..127, 255..555])).unwrap();
        assert_eq!(bytes, [0, 127, 0x80, 1, 0x80 | 44, 2]);
    }
}
