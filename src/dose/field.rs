//! Dose as a function of position, and the search for its extremes.

use crate::geometry::{Bounds, Vec3};
use crate::order;

/// The search for an extreme ends at steps this much shorter than its first.
const SHORTEST_STEP_SHARE: f64 = 2e-4;
const MOST_STEPS: usize = 60;

/// Over less than this, a slope would drown in the rounding of single precision.
const LEAST_NUDGE_MM: f64 = 2e-4;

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
        const MOST_SUMS: usize = 6;
        let first = gy.len();
        self.0.extend_gy(points, gy);
        let mut is_near = vec![false; points.len()];
        for (at, pair) in gy[first..].windows(2).enumerate() {
            let (low, high) = (f64::from(pair[0].min(pair[1])), f64::from(pair[0].max(pair[1])));
            if self.1.iter().any(|gy| low < gy * (1.0 + NEAR) && high > gy * (1.0 - NEAR)) {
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
}

/// Boxes, none overlapping another, that hold an isodose volume.
#[derive(Default)]
pub(super) struct Enclosure {
    pub cells: Vec<Bounds>,
    /// Where the volume runs on into space whose dose is not known.
    pub open_ends: Vec<Vec3>,
}

/// A point and its dose.
#[derive(Clone, Copy, Debug)]
pub(super) struct Spot {
    pub point: Vec3,
    pub gy: f64,
}

/// Which extreme of the dose to look for.
#[derive(Clone, Copy)]
pub(super) enum Extreme {
    Coldest,
    Hottest,
}

impl Extreme {
    /// Greater for a dose that is more extreme.
    fn rank(self, gy: f64) -> f64 {
        match self {
            Self::Coldest => -gy,
            Self::Hottest => gy,
        }
    }

    /// The `count` most extreme of `spots`, the most extreme first.
    pub fn best(self, spots: impl IntoIterator<Item = Spot>, count: usize) -> Vec<Spot> {
        let mut spots: Vec<Spot> = spots.into_iter().filter(|spot| !spot.gy.is_nan()).collect();
        order::sort_by(&mut spots, |spot| -self.rank(spot.gy));
        spots.truncate(count);
        spots
    }

    /// Follows the gradient of `gy_at` from `start` to a local extreme. `confine` gives the
    /// allowed point nearest to a point, if one lies within the distance that it is given.
    pub fn climb(
        self,
        gy_at: impl Fn(Vec3) -> f64,
        start: Vec3,
        first_step_mm: f64,
        confine: impl Fn(Vec3, f64) -> Option<Vec3>,
    ) -> Spot {
        let spot = |point| Spot { point, gy: gy_at(point) };
        let uphill_of = |from: Spot, step_mm: f64| {
            let nudged = |axis| from.point + Vec3::ith(axis, (step_mm / 16.0).max(LEAST_NUDGE_MM));
            Vec3::from_fn(|axis, _| self.rank(gy_at(nudged(axis)) - from.gy)).try_normalize(0.0)
        };
        let (mut best, mut step_mm) = (spot(start), first_step_mm);
        let mut uphill = uphill_of(best, step_mm);
        for _ in 0..MOST_STEPS {
            let Some(direction) = uphill.filter(|direction| direction.sum().is_finite()) else {
                break;
            };
            let next = confine(best.point + direction * step_mm, step_mm).map(spot);
            match next.filter(|next| self.rank(next.gy) > self.rank(best.gy)) {
                Some(next) => (best, uphill) = (next, uphill_of(next, step_mm)),
                None if step_mm < SHORTEST_STEP_SHARE * first_step_mm => break,
                None => step_mm /= 2.0,
            }
        }
        best
    }
}
