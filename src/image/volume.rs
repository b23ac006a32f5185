//! Values on a stack of parallel slices, which may be oblique and unevenly spaced.

use std::ops::Range;

use nalgebra::Matrix3;
use ndarray::Array3;

use crate::geometry::{Affine, Bounds, Vec3};
use crate::order;
use crate::read::Problem;

/// The most voxels in a dose: 512 x 512 x 512.
const MOST_VOXELS: usize = 1 << 27;
/// A point this near to the outermost voxel centres, in voxels, is not outside them.
const ROUNDING: f64 = 1e-6;

/// Where a volume's voxel centres lie. An index is (column, row, slice), and may be fractional.
///
/// With rows along x, columns along y, pixels of 2 mm, the first voxel at (10, 0, 0) and slices at
/// heights of 0, 1 and 4 mm, the index (1, 0, 1.5) is the point (12, 0, 2.5).
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Lattice {
    affine: Affine,
    columns: usize,
    rows: usize,
    heights: Vec<f64>,
}

impl Lattice {
    /// `affine` maps (column, row, height) to the patient. `heights` ascend, and there is one.
    pub fn new(affine: Affine, [columns, rows]: [usize; 2], heights: Vec<f64>) -> Self {
        Self { affine, columns, rows, heights }
    }

    /// The lattice whose index `affine` maps to the patient.
    pub fn even(affine: Affine, [columns, rows, slices]: [usize; 3]) -> Self {
        Self::new(affine, [columns, rows], (0..slices).map(|slice| slice as f64).collect())
    }

    /// The lattice of the voxels in `ranges`, where blocks of `strides` columns and rows make one
    /// voxel, and one slice in `strides` is taken.
    pub(super) fn cropped(&self, ranges: &[Range<usize>; 3], strides: [usize; 3]) -> Self {
        let middle = |axis: usize| ranges[axis].start as f64 + (strides[axis] - 1) as f64 / 2.0;
        let origin = self.affine.patient(Vec3::new(middle(0), middle(1), 0.0));
        let scale = Matrix3::from_diagonal(&Vec3::new(strides[0] as f64, strides[1] as f64, 1.0));
        Self::new(
            Affine::new(self.axes() * scale, origin).expect("scaling keeps the axes' angles"),
            [0, 1].map(|axis| ranges[axis].len() / strides[axis]),
            self.heights[ranges[2].clone()].iter().step_by(strides[2]).copied().collect(),
        )
    }

    /// Columns, rows and slices.
    pub fn size(&self) -> [usize; 3] {
        [self.columns, self.rows, self.heights.len()]
    }

    /// From (column, row, height) to the patient.
    pub fn affine(&self) -> &Affine {
        &self.affine
    }

    /// One for each slice, ascending.
    pub fn heights(&self) -> &[f64] {
        &self.heights
    }

    /// The point at `index`. The outermost steps continue beyond the lattice.
    pub fn patient(&self, index: Vec3) -> Vec3 {
        let (slice, step) = self.step_from(index.z as usize);
        let height = self.heights[slice] + (index.z - slice as f64) * step;
        self.affine.patient(Vec3::new(index.x, index.y, height))
    }

    /// The centre of the voxel at this place in [`Volume::values`].
    pub fn centre(&self, (slice, row, column): (usize, usize, usize)) -> Vec3 {
        self.patient(Vec3::new(column as f64, row as f64, slice as f64))
    }

    /// The inverse of [`Self::patient`].
    pub fn index(&self, point: Vec3) -> Vec3 {
        let at = self.affine.index(point);
        let above = self.heights.partition_point(|&height| height <= at.z);
        let (slice, step) = self.step_from(above.saturating_sub(1));
        Vec3::new(at.x, at.y, slice as f64 + (at.z - self.heights[slice]) / step)
    }

    /// The nearest slice to `slice` that has a next one, and the step in height to that.
    fn step_from(&self, slice: usize) -> (usize, f64) {
        let slice = slice.min(self.heights.len().saturating_sub(2));
        (slice, self.heights.get(slice + 1).map_or(1.0, |next| next - self.heights[slice]))
    }

    fn last_index(&self) -> Vec3 {
        Vec3::from(self.size().map(|count| count as f64 - 1.0))
    }

    fn holds(&self, index: Vec3) -> bool {
        index.min() >= -ROUNDING && (self.last_index() - index).min() >= -ROUNDING
    }

    /// Whether `point` lies among the voxel centres.
    pub fn contains(&self, point: Vec3) -> bool {
        self.holds(self.index(point))
    }

    /// The box of the voxel centres.
    pub fn bounds(&self) -> Bounds {
        let corners = Bounds { min: Vec3::zeros(), max: self.last_index() }.corners();
        Bounds::of_points(corners.map(|corner| self.patient(corner)))
    }

    /// The steps in the patient for one column, one row and one unit of height.
    pub fn axes(&self) -> Matrix3<f64> {
        let origin = self.affine.patient(Vec3::zeros());
        let step = |axis| self.affine.patient(Vec3::ith(axis, 1.0)) - origin;
        Matrix3::from_columns(&[0, 1, 2].map(step))
    }

    /// The distance from one column to the next, one row to the next, and the median from one
    /// slice to the next.
    pub fn voxel_mm(&self) -> Vec3 {
        let mut steps: Vec<f64> = (0..self.heights.len()).map(|at| self.step_from(at).1).collect();
        steps.truncate((steps.len() - 1).max(1));
        order::sort_by(&mut steps, |&step| step);
        let (axes, median) = (self.axes(), steps[(steps.len() - 1) / 2]);
        Vec3::new(axes.column(0).norm(), axes.column(1).norm(), axes.column(2).norm() * median)
    }
}

/// A value at each voxel centre of a lattice.
#[derive(Clone, Debug)]
pub(crate) struct Volume {
    /// Indexed by slice, row and column, in the standard layout.
    pub values: Array3<f32>,
    pub lattice: Lattice,
}

impl Volume {
    /// The highest known value, or 0 if none is positive.
    pub fn peak(&self) -> f32 {
        self.values.fold(0f32, |most, &value| most.max(value))
    }

    /// The trilinear value at `point`, unless that is outside the outermost voxel centres.
    pub fn at(&self, point: Vec3) -> Option<f64> {
        let index = self.lattice.index(point);
        if !self.lattice.holds(index) {
            return None;
        }
        let size = self.lattice.size();
        let [columns, rows, slices] = [0, 1, 2].map(|axis| {
            let (low, last) = (index[axis] as usize, size[axis] - 1);
            let share = (index[axis] - low as f64).max(0.0);
            [(low, 1.0 - share), (last.min(low + 1), share)]
        });
        let mut sum = 0.0;
        for (k, of_slice) in slices {
            for (j, of_row) in rows {
                for (i, of_column) in columns {
                    let (share, value) = (of_slice * of_row * of_column, self.values[[k, j, i]]);
                    // A voxel's own centre does not depend on a neighbour that is not known.
                    if !(value.is_nan() && share < ROUNDING) {
                        sum += share * f64::from(value);
                    }
                }
            }
        }
        Some(sum)
    }
}

/// Fails unless a dose with these columns, rows and slices is a volume that fits in memory.
pub(super) fn check_dose_size(size @ [columns, rows, slices]: [usize; 3]) -> Result<(), Problem> {
    let grid = format!("{columns} x {rows} x {slices} voxels");
    if (columns * rows).saturating_mul(slices) > MOST_VOXELS {
        Err(Problem::Claim { claim: grid, limit: format!("{MOST_VOXELS} voxels in a dose") })
    } else if size.iter().any(|&count| count < 2) {
        let advice = "Export the whole 3-D dose as one file";
        Err(Problem::WrongKind(format!("a dose of {grid}, which is not a volume. {advice}")))
    } else {
        Ok(())
    }
}
