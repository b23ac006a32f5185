//! Dose as a function of position.

use crate::beams::Spot;
use crate::geometry::{Bounds, Vec3};
use crate::image::Volume;

/// A continuous dose distribution.
pub(super) trait Field: Sync {
    /// The dose at `point`, or NaN where it is not known. It may be interpolated.
    fn gy_at(&self, point: Vec3) -> f64;

    /// Appends [`Self::gy_at`] for each of `points`. Neighbours should follow each other.
    fn extend_gy(&self, points: &[Vec3], gy: &mut Vec<f32>) {
        gy.extend(points.iter().map(|&point| self.gy_at(point) as f32));
    }

    /// Slower than [`Self::gy_at`], and free of its interpolation error.
    fn exact_gy_at(&self, point: Vec3) -> f64 {
        self.gy_at(point)
    }

    /// The longest edge that a sampling cell in this place may have.
    fn cell_mm(&self, place: &Bounds) -> f64;

    /// Hot spots that sampling could miss, with their exact doses.
    fn peaks(&self) -> &[Spot] {
        &[]
    }

    /// Whether `gy` is so near the highest dose that interpolation would move its isodose.
    fn is_flat_at(&self, _gy: f64) -> bool {
        false
    }
}

/// A field with no interpolation.
pub(super) struct Exact<'a, F>(pub &'a F);

impl<F: Field> Field for Exact<'_, F> {
    fn gy_at(&self, point: Vec3) -> f64 {
        self.0.exact_gy_at(point)
    }

    fn cell_mm(&self, place: &Bounds) -> f64 {
        self.0.cell_mm(place)
    }
}

/// A field freed of its interpolation error near the doses that a verdict turns on.
pub(super) struct ExactNear<'a, F>(pub &'a F, pub &'a [f64]);

impl<F: Field> Field for ExactNear<'_, F> {
    fn gy_at(&self, point: Vec3) -> f64 {
        self.0.gy_at(point)
    }

    /// Two neighbours are corrected if the dose between them comes near. The error varies slowly
    /// within a sampling cell, so a few exact sums serve all of its points.
    fn extend_gy(&self, points: &[Vec3], gy: &mut Vec<f32>) {
        const NEAR: f64 = 0.015;
        const FAR: f64 = 0.05;
        const MOST_SUMS: usize = 4;
        let first = gy.len();
        self.0.extend_gy(points, gy);
        let (least, most) = (gy[first..].iter())
            .fold((f32::MAX, f32::MIN), |(least, most), &gy| (least.min(gy), most.max(gy)));
        let is_in_question =
            |gy: &f64| f64::from(least) < gy * (1.0 + FAR) && f64::from(most) > gy * (1.0 - FAR);
        if !self.1.iter().any(is_in_question) {
            return;
        }
        // Beside a very heavy shot the error is larger than usual.
        let middle = points.len() / 2;
        let error =
            (f64::from(gy[first + middle]) / self.0.exact_gy_at(points[middle]) - 1.0).abs();
        let near = NEAR.max(2.0 * error);
        let mut is_near = vec![false; points.len()];
        for (at, pair) in gy[first..].windows(2).enumerate() {
            let (low, high) = (f64::from(pair[0].min(pair[1])), f64::from(pair[0].max(pair[1])));
            if self.1.iter().any(|gy| low < gy * (1.0 + near) && high > gy * (1.0 - near)) {
                is_near[at..at + 2].fill(true);
            }
        }
        let near: Vec<usize> = (0..points.len()).filter(|&at| is_near[at]).collect();
        for run in near.chunks(near.len().div_ceil(MOST_SUMS).max(1)) {
            let middle = run[run.len() / 2];
            let error_gy = gy[first + middle] - self.0.exact_gy_at(points[middle]) as f32;
            if error_gy.is_finite() {
                run.iter().for_each(|&at| gy[first + at] -= error_gy);
            }
        }
    }

    fn cell_mm(&self, place: &Bounds) -> f64 {
        self.0.cell_mm(place)
    }
}

/// A field whose isodoses can be found.
pub(super) trait Isodoses: Field {
    /// True of every place with a point of at least `gy`, and of some that only come close.
    fn may_reach(&self, place: &Bounds, gy: f64) -> bool;

    /// True only if all of `place` has at least `gy`, and only where that is quick to tell.
    fn fills(&self, _place: &Bounds, _gy: f64) -> bool {
        false
    }

    /// Where the dose is at least `gy`, which is positive.
    fn enclose(&self, gy: f64) -> Enclosure;

    /// The voxels that it is interpolated from, if it has any.
    fn grid(&self) -> Option<&Volume> {
        None
    }

    /// The shots that it is the sum of, if it has any.
    #[cfg(feature = "python")]
    fn summed(&self) -> &[super::table::Weighted] {
        &[]
    }
}

/// Boxes, none overlapping another, that hold an isodose volume.
#[derive(Default)]
pub(super) struct Enclosure {
    pub cells: Vec<Bounds>,
    /// Where the volume runs on into space whose dose is not known.
    pub open_ends: Vec<Vec3>,
}
