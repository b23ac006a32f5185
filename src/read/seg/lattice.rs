//! The voxel grid on which a segmentation's frames lie, when they share one.

use nalgebra::Matrix3;

use super::frames::Frame;
use crate::geometry::{Affine, Run, Vec3, Voxels};
use crate::read::spacing::SAME_PLANE_MM;

/// Keeps the sum of a frame's offset and a pixel's index within an `i32`.
const FARTHEST_INDEX: f64 = 1e8;
/// The share by which a declared spacing may be off from being rounded.
const SPACING_ROUNDING: f64 = 0.002;

pub(super) struct Lattice {
    affine: Affine,
    /// The index of each frame's first pixel.
    offsets: Vec<[i32; 3]>,
}

impl Lattice {
    /// For frames that are `nominal_mm` thick. `None` if they differ in pixel size, or lie off any
    /// one grid.
    pub fn fit(frames: &[&Frame], nominal_mm: f64) -> Option<Self> {
        let first = frames[0];
        let is_alike = |frame: &&Frame| {
            let drift = (frame.along_row - first.along_row).norm()
                + (frame.along_column - first.along_column).norm();
            drift < 1e-4
        };
        if !frames.iter().all(is_alike) {
            return None;
        }
        // The positions give the spacing more exactly than its rounded attribute does.
        let normal = first.normal();
        let reaches = frames.iter().map(|frame| frame.position - first.position);
        let farthest =
            reaches.max_by(|a, b| normal.dot(a).abs().total_cmp(&normal.dot(b).abs()))?;
        let slices = (normal.dot(&farthest) / nominal_mm).round();
        let slanted = if slices == 0.0 { normal * nominal_mm } else { farthest / slices };
        if (normal.dot(&slanted) / nominal_mm - 1.0).abs() > SPACING_ROUNDING {
            return None;
        }
        // Frames may be cropped by whole pixels, or slide along with a tilted gantry.
        [normal * normal.dot(&slanted), slanted].into_iter().find_map(|step| {
            let axes = Matrix3::from_columns(&[first.along_row, first.along_column, step]);
            Self::on(Affine::new(axes, first.position)?, frames)
        })
    }

    fn on(affine: Affine, frames: &[&Frame]) -> Option<Self> {
        let offset = |frame: &&Frame| {
            let index: Vec3 = affine.index(frame.position).map(f64::round);
            let is_on = (affine.patient(index) - frame.position).norm() < SAME_PLANE_MM;
            (is_on && index.amax() < FARTHEST_INDEX).then(|| index.map(|at| at as i32).into())
        };
        Some(Self { affine, offsets: frames.iter().map(offset).collect::<Option<_>>()? })
    }

    /// The voxels of `runs`, in which k counts the frames.
    pub fn voxels(&self, runs: &[Run]) -> Voxels {
        let placed = runs.iter().map(|run| {
            let [i, j, k] = self.offsets[run.k as usize];
            Run { k, j: run.j + j, start: run.start + i, end: run.end + i }
        });
        Voxels::new(self.affine, placed.collect())
    }
}
