//! The dose of weighted shots, as a field.

use std::collections::HashSet;

use super::field::{Enclosure, Field, Isodoses};
use super::kernel::Kernel;
use super::table::{FINE_BLOCK_MM, Table, Weighted, cube};
use crate::beams::{Extreme, Spot};
use crate::geometry::{Bounds, Vec3};
use crate::parallel;

/// An isodose is followed this far beyond the shots. There it could only be the single beams,
/// which the model continues outside the head.
pub(super) const ISODOSE_REACH_MM: f64 = 80.0;

/// The dose is flat above this share of its peak. With more shots than this, their cusps are small
/// beside the whole, and the exact sum would be slow.
const FLAT_SHARE: f64 = 0.85;
const MOST_FLAT_SHOTS: usize = 8;

/// The summed dose of weighted shots.
pub(super) struct ShotField {
    table: Table,
    peaks: Vec<Spot>,
}

impl ShotField {
    pub fn new(kernels: &[Kernel], weights_gy: &[f64]) -> Self {
        let mut field = Self { table: Table::new(kernels, weights_gy), peaks: Vec::new() };
        field.peaks =
            parallel::map(field.shots().len(), |at| field.peak_near(&field.shots()[at].kernel));
        field
    }

    pub fn scaled(mut self, factor: f64) -> Self {
        self.table.scale(factor);
        self.peaks.iter_mut().for_each(|peak| peak.gy *= factor);
        self
    }

    fn shots(&self) -> &[Weighted] {
        &self.table.shots
    }

    /// The local maximum that a shot's centre leads up to. The dose has a cusp at the centre
    /// itself, which interpolation rounds off.
    fn peak_near(&self, kernel: &Kernel) -> Spot {
        let step_mm = kernel.cell_mm(&Bounds::around(kernel.centre)) / 8.0;
        let anywhere = |point, _| Some(point);
        let top = Extreme::Hottest.climb(|at| self.gy_at(at), kernel.centre, step_mm, anywhere);
        let exact = |point| Spot { point, gy: self.exact_gy_at(point) };
        let (centre, top) = (exact(kernel.centre), exact(top.point));
        if top.gy > centre.gy { top } else { centre }
    }
}

impl Field for ShotField {
    fn gy_at(&self, point: Vec3) -> f64 {
        self.table.gy_at([point]).sum::<f32>().into()
    }

    fn extend_gy(&self, points: &[Vec3], gy: &mut Vec<f32>) {
        gy.extend(self.table.gy_at(points.iter().copied()));
    }

    fn exact_gy_at(&self, point: Vec3) -> f64 {
        self.table.exact_gy_at(point)
    }

    fn cell_mm(&self, place: &Bounds) -> f64 {
        self.shots().iter().map(|shot| shot.kernel.cell_mm(place)).fold(f64::INFINITY, f64::min)
    }

    fn peaks(&self) -> &[Spot] {
        &self.peaks
    }

    fn is_flat_at(&self, gy: f64) -> bool {
        let peak_gy = self.peaks.iter().map(|peak| peak.gy).fold(0.0, f64::max);
        self.peaks.len() <= MOST_FLAT_SHOTS && (FLAT_SHARE * peak_gy..=peak_gy).contains(&gy)
    }
}

impl Isodoses for ShotField {
    #[cfg(feature = "python")]
    fn summed(&self) -> &[Weighted] {
        self.shots()
    }

    fn may_reach(&self, place: &Bounds, gy: f64) -> bool {
        self.table.may_reach(place, gy)
    }

    /// Grows outwards from the shots, a cube at a time, through the faces that the isodose meets.
    fn enclose(&self, gy: f64) -> Enclosure {
        let scale = self.shots().iter().map(|shot| shot.kernel.scale).fold(1.0, f64::max);
        let (origin, edge_mm) = (self.table.origin(), FINE_BLOCK_MM * scale.log2().round().exp2());
        let cell = |index: [i64; 3]| {
            cube(origin + Vec3::from(index.map(|at| at as f64)) * edge_mm, edge_mm)
        };
        let index_of = |point: Vec3| ((point - origin) / edge_mm).map(|at| at as i64).into();
        let neighbours = |&index: &[i64; 3]| {
            // Just inside, so that no block beyond the face is computed for the test.
            let inner = cell(index).grown(-1e-6 * edge_mm);
            let faces = (0..3).flat_map(|axis| [(axis, -1), (axis, 1)]);
            faces.filter_map(move |(axis, side)| {
                let (mut face, mut next) = (inner, index);
                let level = if side < 0 { inner.min[axis] } else { inner.max[axis] };
                (face.min[axis], face.max[axis], next[axis]) = (level, level, index[axis] + side);
                self.may_reach(&face, gy).then_some(next)
            })
        };
        let in_reach = |&index: &[i64; 3]| {
            let gap_mm = |kernel: &Kernel| (cell(index).centre() - kernel.centre).norm();
            self.shots().iter().any(|shot| gap_mm(&shot.kernel) <= ISODOSE_REACH_MM * scale)
        };
        let (mut seen, mut enclosure) = (HashSet::new(), Enclosure::default());
        let seeds = self.peaks.iter().filter(|peak| peak.gy >= gy);
        let mut front: Vec<[i64; 3]> = seeds.map(|peak| index_of(peak.point)).collect();
        while !front.is_empty() {
            front.retain(|&index| seen.insert(index));
            let (near, far): (Vec<_>, Vec<_>) = front.into_iter().partition(in_reach);
            enclosure.cells.extend(near.iter().map(|&index| cell(index)));
            enclosure.open_ends.extend(far.iter().map(|&index| cell(index).centre()));
            front = parallel::map(near.len(), |at| Vec::from_iter(neighbours(&near[at]))).concat();
        }
        enclosure
    }
}
