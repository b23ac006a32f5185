//! The search for the lowest or the highest point of a dose.

use crate::geometry::Vec3;
use crate::order;

/// The search for an extreme ends at steps this much shorter than its first.
const SHORTEST_STEP_SHARE: f64 = 2e-4;
const MOST_STEPS: usize = 60;

/// Over less than this, a slope would drown in the rounding of single precision.
const LEAST_NUDGE_MM: f64 = 2e-4;

/// A point and its dose.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Spot {
    pub point: Vec3,
    pub gy: f64,
}

/// Which extreme of the dose to look for.
#[derive(Clone, Copy)]
pub(crate) enum Extreme {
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
