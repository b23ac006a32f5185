//! How much of the head a beam crosses on its way to the focus.

use crate::geometry::{Bounds, Grid, Mask, Solid, Vec3};

/// A beam loses 0.6 % in each mm, and the errors of these voxels cancel between the beams.
const VOXEL_MM: f64 = 1.0;

/// The spacing of the samples along a beam.
const STEP_MM: f64 = 0.5;

/// No path through a head is longer.
const LONGEST_PATH_MM: f64 = 240.0;

/// The head's outline, on voxels.
#[derive(Clone, Debug)]
pub(crate) struct Head(Mask);

impl Head {
    /// The part of `outline` that beams aimed into `foci` can cross.
    pub fn around(outline: &Solid, foci: &Bounds) -> Self {
        let bounds = outline.bounds().intersection(&foci.grown(LONGEST_PATH_MM));
        let bounds = if bounds.is_empty() { Bounds::around(Vec3::zeros()) } else { bounds };
        Self(Mask::of(outline, Grid::covering(&bounds.grown(VOXEL_MM), VOXEL_MM)))
    }

    /// The length inside the head of the line from `focus` along the unit vector `toward`.
    pub fn depth_mm(&self, focus: Vec3, toward: Vec3) -> f64 {
        self.inside_at_mm(focus, toward).count() as f64 * STEP_MM
    }

    /// The last point of that line in the head, where the beam enters.
    pub fn entry(&self, focus: Vec3, toward: Vec3) -> Option<Vec3> {
        self.inside_at_mm(focus, toward).last().map(|mm| focus + toward * mm)
    }

    fn inside_at_mm(&self, focus: Vec3, toward: Vec3) -> impl Iterator<Item = f64> {
        let Grid { origin, size, .. } = *self.0.grid();
        let start = ((focus - origin) / VOXEL_MM).add_scalar(0.5);
        let steps =
            (0..(LONGEST_PATH_MM / STEP_MM) as u32).map(|at| (f64::from(at) + 0.5) * STEP_MM);
        let voxel = move |mm: f64| {
            let at: [f64; 3] = (start + toward * (mm / VOXEL_MM)).into();
            let is_on_grid = (0..3).all(|axis| at[axis] >= 0.0 && at[axis] < size[axis] as f64);
            is_on_grid.then(|| (mm, at.map(|index| index as usize)))
        };
        let on_grid = steps.map(voxel).skip_while(Option::is_none).map_while(|it| it);
        on_grid.filter(|&(_, at)| self.0.get(at)).map(|(mm, _)| mm)
    }
}
