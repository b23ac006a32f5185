//! Dose as a function of position.

use rayon::prelude::*;

use super::kernel::Kernel;
use crate::geometry::{Bounds, Shot, Vec3};

/// The longest edge of a sampling cell in a shot's penumbra, which is about 2 mm wide.
const PENUMBRA_CELL_MM: f64 = 4.0;

/// How fast cells may grow with the distance from a shot's edge, where its dose flattens.
const CELL_GROWTH: f64 = 0.5;

/// The search for an extreme ends at steps this short.
const SHORTEST_STEP_MM: f64 = 1e-4;
const MOST_STEPS: usize = 80;

/// Which extreme of the dose to look for.
#[derive(Clone, Copy)]
pub(super) enum Extreme {
    Coldest,
    Hottest,
}

impl Extreme {
    /// Greater for a dose that is more extreme.
    pub fn rank(self, gy: f64) -> f64 {
        match self {
            Self::Coldest => -gy,
            Self::Hottest => gy,
        }
    }
}

/// A point and its dose.
#[derive(Clone, Copy, Debug)]
pub(super) struct Spot {
    pub point: Vec3,
    pub gy: f64,
}

/// A smooth dose distribution.
pub(super) trait Field: Sync {
    fn gy_at(&self, point: Vec3) -> f64;

    /// The longest edge that a sampling cell in this place may have.
    fn cell_mm(&self, place: &Bounds) -> f64;

    fn spot(&self, point: Vec3) -> Spot {
        Spot { point, gy: self.gy_at(point) }
    }

    /// Follows the gradient from `start` to a local extreme. `confine` gives the allowed point
    /// nearest to a point, if one lies within the distance that it is given.
    fn climb(
        &self,
        start: Vec3,
        extreme: Extreme,
        confine: impl Fn(Vec3, f64) -> Option<Vec3>,
    ) -> Spot {
        let mut best = self.spot(start);
        let mut step_mm = self.cell_mm(&Bounds::around(start)) / 8.0;
        for _ in 0..MOST_STEPS {
            let slope = Vec3::from_fn(|axis, _| {
                let nudged = best.point + Vec3::ith(axis, SHORTEST_STEP_MM);
                extreme.rank(self.gy_at(nudged) - best.gy)
            });
            let Some(uphill) = slope.try_normalize(0.0).filter(|_| step_mm > SHORTEST_STEP_MM)
            else {
                break;
            };
            let next =
                confine(best.point + uphill * step_mm, step_mm).map(|point| self.spot(point));
            match next.filter(|next| extreme.rank(next.gy) > extreme.rank(best.gy)) {
                Some(next) => best = next,
                None => step_mm /= 2.0,
            }
        }
        best
    }
}

#[derive(Clone, Debug)]
struct WeightedShot {
    shot: Shot,
    kernel: Kernel,
    weight_gy: f64,
}

/// The summed dose of weighted shots.
#[derive(Clone, Debug)]
pub(super) struct ShotField {
    shots: Vec<WeightedShot>,
}

impl ShotField {
    /// Takes each shot with its weight, and leaves out those that give no dose.
    pub fn new(shots: impl IntoIterator<Item = (Shot, f64)>) -> Self {
        let lit = shots.into_iter().filter(|&(_, weight_gy)| weight_gy > 0.0);
        let weighted = |(shot, weight_gy): (Shot, f64)| WeightedShot {
            shot,
            kernel: Kernel::for_radius(shot.radius_mm),
            weight_gy,
        };
        Self { shots: lit.map(weighted).collect() }
    }

    pub fn shots(&self) -> impl ExactSizeIterator<Item = &Shot> {
        self.shots.iter().map(|weighted| &weighted.shot)
    }

    /// A dose that no point of `place` exceeds.
    pub fn most_in(&self, place: &Bounds) -> f64 {
        let each = self.shots.iter().map(|WeightedShot { shot, kernel, weight_gy }| {
            let offsets = Bounds { min: place.min - shot.centre, max: place.max - shot.centre };
            weight_gy * kernel.most_in(&offsets)
        });
        each.sum()
    }

    /// A box outside which the dose is under `gy`, which is positive.
    pub fn enclosure(&self, gy: f64) -> Bounds {
        let centres = Bounds::of_points(self.shots().map(|shot| shot.centre));
        let most_beyond = |reach_mm: f64| -> f64 {
            let each = self.shots.iter().map(|WeightedShot { kernel, weight_gy, .. }| {
                weight_gy * kernel.most_beyond(reach_mm)
            });
            each.sum()
        };
        let mut reach_mm = 1.0;
        while most_beyond(reach_mm) >= gy && reach_mm < f64::MAX.sqrt() {
            reach_mm *= 1.5;
        }
        centres.grown(reach_mm)
    }

    /// The local maximum that each shot's centre leads up to.
    pub fn peaks(&self) -> Vec<Spot> {
        let climb = |from: &WeightedShot| {
            self.climb(from.shot.centre, Extreme::Hottest, |point, _| Some(point))
        };
        self.shots.par_iter().map(climb).collect()
    }
}

impl Field for ShotField {
    fn gy_at(&self, point: Vec3) -> f64 {
        let each = self.shots.iter();
        each.fold(0.0, |gy, one| gy + one.weight_gy * one.kernel.at(point - one.shot.centre))
    }

    fn cell_mm(&self, place: &Bounds) -> f64 {
        let each = self.shots.iter().map(|WeightedShot { shot, kernel, .. }| {
            let gap_mm = (place.clamp(shot.centre) - shot.centre).norm() - shot.radius_mm;
            PENUMBRA_CELL_MM * kernel.scale + CELL_GROWTH * gap_mm.max(0.0)
        });
        each.fold(f64::INFINITY, f64::min)
    }
}
