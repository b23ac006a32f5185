//! A dose that a file gives on a grid, as a field.

use std::collections::HashSet;

use ndarray::{ArrayView3, Axis, s};

use super::cells::tile;
use super::field::{Enclosure, Field, Isodoses};
use crate::beams::Spot;
use crate::geometry::{Bounds, Vec3};
use crate::image::Volume;
use crate::parallel;

/// The edge of a sampling cell, in voxels.
pub(super) const CELL_VOXELS: f64 = 4.0;

/// Where an isodose meets the end of what is known, one voxel in a cube of this side stands for it.
const FACE_TILE: usize = 4;

/// Trilinear between the voxels' centres, and not known beyond the outermost ones or beside a
/// voxel that is NaN.
pub(super) struct GridField {
    gy: Volume,
    has_unknown: bool,
    cell_mm: f64,
    hottest: [Spot; 1],
}

impl GridField {
    pub fn new(gy: Volume) -> Self {
        let peak_gy = gy.values.fold(0.0, |most, &value| if value > most { value } else { most });
        let [columns, rows, _] = gy.lattice.size();
        let at = gy.values.iter().position(|&value| value == peak_gy).unwrap_or_default();
        let point =
            gy.lattice.patient(index([at / columns / rows, at / columns % rows, at % columns]));
        let cell_mm = CELL_VOXELS * gy.lattice.voxel_mm().min();
        let has_unknown = gy.values.iter().any(|value| value.is_nan());
        Self { gy, has_unknown, cell_mm, hottest: [Spot { point, gy: peak_gy.into() }] }
    }

    /// The voxels that the dose in `place` is interpolated from.
    fn voxels_around(&self, place: &Bounds) -> ArrayView3<'_, f32> {
        let lattice = &self.gy.lattice;
        // Each index is monotonic along any line, so the corners bound it.
        let held = Bounds::of_points(place.corners().map(|corner| lattice.index(corner)));
        let [columns, rows, slices] = [0, 1, 2].map(|axis| {
            let end = ((held.max[axis].ceil() + 1.0) as usize).min(lattice.size()[axis]);
            (held.min[axis] as usize).min(end)..end
        });
        self.gy.values.slice(s![slices, rows, columns])
    }

    /// A box around the voxels with at least `gy`, and around their neighbours.
    fn bounds_from(&self, gy: f32) -> Bounds {
        let in_slice = |k: usize| {
            let slice = self.gy.values.index_axis(Axis(0), k);
            let rows = slice.outer_iter().enumerate().filter_map(|(j, row)| {
                let first = row.iter().position(|&value| value >= gy)?;
                let last = row.iter().rposition(|&value| value >= gy)?;
                Some([first, last].map(|i| index([k, j, i])))
            });
            Bounds::of_points(rows.flatten())
        };
        let held = Bounds::of_all(parallel::map(self.gy.values.len_of(Axis(0)), in_slice));
        if held.is_empty() {
            return held;
        }
        // Uneven slices bend no edge, so the corners bound the box.
        let corners = held.grown(1.0).corners().map(|corner| self.gy.lattice.patient(corner));
        Bounds::of_points(corners).intersection(&self.gy.lattice.bounds())
    }

    /// Voxels with at least `gy` on the faces of the grid, or beside one whose dose is not known.
    fn open_ends(&self, gy: f32) -> Vec<Vec3> {
        let (values, mut ends, mut tiles) = (&self.gy.values, Vec::new(), HashSet::new());
        let is_end = |at @ [k, j, i]: [usize; 3]| {
            at.iter().zip(values.shape()).any(|(&along, size)| along == 0 || along + 1 == *size)
                || (self.has_unknown
                    && values.slice(s![k - 1..k + 2, j - 1..j + 2, i - 1..i + 2]).sum().is_nan())
        };
        for (number, row) in values.rows().into_iter().enumerate() {
            let (k, j) = (number / values.dim().1, number % values.dim().1);
            for (i, _) in row.iter().enumerate().filter(|&(_, &value)| value >= gy) {
                if is_end([k, j, i]) && tiles.insert([k, j, i].map(|along| along / FACE_TILE)) {
                    ends.push(self.gy.lattice.patient(index([k, j, i])));
                }
            }
        }
        ends
    }
}

impl Field for GridField {
    fn gy_at(&self, point: Vec3) -> f64 {
        self.gy.at(point).unwrap_or(f64::NAN)
    }

    fn cell_mm(&self, _: &Bounds) -> f64 {
        self.cell_mm
    }

    fn peaks(&self) -> &[Spot] {
        &self.hottest
    }
}

impl Isodoses for GridField {
    fn grid(&self) -> Option<&Volume> {
        Some(&self.gy)
    }

    fn may_reach(&self, place: &Bounds, gy: f64) -> bool {
        self.voxels_around(place)
            .rows()
            .into_iter()
            .any(|row| row.iter().any(|&of| of >= gy as f32))
    }

    fn fills(&self, place: &Bounds, gy: f64) -> bool {
        place.corners().into_iter().all(|corner| self.gy.lattice.contains(corner))
            && self.voxels_around(place).iter().all(|&of| of >= gy as f32)
    }

    fn enclose(&self, gy: f64) -> Enclosure {
        let reaches = |cell: &Bounds| self.may_reach(cell, gy);
        let cells = tile(vec![self.bounds_from(gy as f32)], 0, reaches, |_| self.cell_mm);
        Enclosure { cells, open_ends: self.open_ends(gy as f32) }
    }
}

/// A lattice's index for an array's.
fn index([slice, row, column]: [usize; 3]) -> Vec3 {
    Vec3::new(column as f64, row as f64, slice as f64)
}
