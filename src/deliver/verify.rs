//! The true dose in the true solids, by which the search's estimates are corrected.

use super::Aim;
use super::constraint::Statistic;
use super::kernels::{Channels, Points};
use super::samples;
use super::site::{Machine, Placed, Site};
use crate::beams::{Beams, Extreme, SectorShot, Spot};
use crate::geometry::{Bounds, Solid, Vec3};
use crate::{order, parallel};

/// A shot farther than this gives a low, smooth dose, for which the table serves.
const NEAR_MM: f64 = 30.0;

/// The table's error far from a shot is measured at one point in so many.
const CHECK_EVERY: usize = 16;

/// Points per task.
const BATCH: usize = 512;

/// The points that measure a lesion's coverage during the search, for each patch of its surface.
/// They give it to about 0.001.
pub(super) const COVERAGE_POINTS_PER_PATCH: usize = 24;

/// The points that measure it once more at the end, to about 0.0003.
pub(super) const FINAL_COVERAGE_POINTS: usize = 300_000;

/// The points that measure an organ in each of its shells.
const ORGAN_POINTS: usize = 4000;

/// A shot with its beams, for one minute.
#[derive(Clone)]
pub(super) struct Aimed {
    pub shot: SectorShot,
    beams: Beams,
    rates: Channels,
}

impl Aimed {
    pub fn all(site: &Site, layout: &[Placed]) -> Vec<Self> {
        let Machine { problem, head, .. } = site.machine;
        parallel::map(layout.len(), |at| {
            let shot @ SectorShot { centre, sectors, .. } = layout[at].shot;
            let beams =
                problem.model.beams(centre, &sectors, problem.dose_rate_gy_per_min, head.as_ref());
            Self { shot, beams, rates: site.open_rates(centre, &sectors) }
        })
    }
}

/// Amends a shot's tabulated dose rates at some points.
type Correction = dyn Fn(&Aimed, &[Vec3], &mut [f32]) + Sync;

/// The dose of all the shots of a case.
pub(super) struct TrueDose<'a> {
    pub machine: &'a Machine<'a>,
    pub shots: Vec<&'a Aimed>,
}

impl TrueDose<'_> {
    pub fn gy(&self, points: &[Vec3]) -> Vec<f64> {
        self.in_batches(points, &|aimed, points, tabulated| {
            let (mut error, mut checked) = (0.0, 0.0);
            let is_far = |point: &Vec3| (point - aimed.shot.centre).norm() > NEAR_MM;
            for at in (0..points.len()).filter(|&at| is_far(&points[at])).step_by(CHECK_EVERY) {
                error += aimed.beams.gy_at(points[at]) - f64::from(tabulated[at]);
                checked += 1.0;
            }
            for (point, gy) in points.iter().zip(tabulated) {
                *gy = if is_far(point) {
                    f64::from(*gy) + error / checked
                } else {
                    aimed.beams.gy_at(*point)
                } as f32;
            }
        })
    }

    /// The sum over the shots of their tabulated dose rates, as `correct` leaves them.
    fn in_batches(&self, points: &[Vec3], correct: &Correction) -> Vec<f64> {
        let batches: Vec<&[Vec3]> = points.chunks(BATCH).collect();
        let sums = parallel::map(batches.len(), |at| {
            let (batch, mut sums) = (Points::of(batches[at]), vec![0.0; batches[at].len()]);
            for aimed in &self.shots {
                let [mut rates, ..] =
                    self.machine.kernels.shot(aimed.shot.centre, &aimed.rates, &batch);
                correct(aimed, batches[at], &mut rates);
                sums.iter_mut()
                    .zip(rates)
                    .for_each(|(sum, rate)| *sum += aimed.shot.minutes * f64::from(rate));
            }
            sums
        });
        sums.concat()
    }

    /// The dose that covers a lesion to its aim, from the `points` of [`coverage_points`].
    pub fn gy_to_share(&self, aim: &Aim, points: &[Vec3]) -> f64 {
        let share = aim.coverage;
        let bounds = Bounds::of_points(points.iter().copied());
        let is_near = |it: &&Aimed| bounds.gap_mm(&Bounds::around(it.shot.centre)) < NEAR_MM / 2.0;
        let near = Self {
            machine: self.machine,
            shots: self.shots.iter().copied().filter(is_near).collect(),
        };
        // Only the coldest points can decide it, and the table finds them.
        let mut rough = near.in_batches(points, &|_, _, _| ());
        let (missed, all) = (((1.0 - share) * points.len() as f64) as usize, rough.clone());
        let most = (missed + points.len() / 20).min(points.len() - 1);
        let ceiling = *rough.select_nth_unstable_by(most, f64::total_cmp).1;
        let cold = points.iter().zip(all).filter(|&(_, gy)| gy <= ceiling).map(|(point, _)| *point);
        let cold: Vec<Vec3> = cold.collect();
        if share >= 1.0 {
            return self.extreme(Extreme::Coldest, &cold, &aim.lesion.solid);
        }
        *self.gy(&cold).select_nth_unstable_by(missed, f64::total_cmp).1
    }

    /// A statistic of the dose in `solid`. The highest dose is sought from `starts`, and the rest
    /// are measured at `points`.
    pub fn statistic(
        &self,
        statistic: Statistic,
        solid: &Solid,
        points: &[(Vec3, f64)],
        starts: &[Vec3],
    ) -> f64 {
        let doses = || self.gy(&points.iter().map(|it| it.0).collect::<Vec<_>>());
        match statistic {
            Statistic::Highest => self.extreme(Extreme::Hottest, starts, solid),
            Statistic::Mean => {
                let sum: f64 = doses().iter().zip(points).map(|(gy, it)| gy * it.1).sum();
                sum / points.iter().map(|it| it.1).sum::<f64>().max(1e-9)
            }
            Statistic::ToVolume(mut left_mm3) => {
                let doses = doses();
                let reached = order::ascending(&doses).into_iter().rev().find(|&at| {
                    left_mm3 -= points[at].1;
                    left_mm3 <= points[at].1
                });
                reached.map_or(0.0, |at| doses[at])
            }
        }
    }

    /// The extreme dose in `solid`, sought from the best of `starts` that lie apart.
    fn extreme(&self, extreme: Extreme, starts: &[Vec3], solid: &Solid) -> f64 {
        const CLIMBS: usize = 10;
        let spots = starts.iter().zip(self.gy(starts)).map(|(&point, gy)| Spot { point, gy });
        let mut best: Vec<Vec3> = Vec::new();
        for Spot { point, .. } in extreme.best(spots, usize::MAX) {
            if best.len() < CLIMBS && best.iter().all(|other| (other - point).norm() > 1.0) {
                best.push(point);
            }
        }
        let ends = parallel::map(best.len(), |at| self.climb(extreme, best[at], solid));
        extreme.best(ends, 1).pop().map_or(0.0, |end| end.gy)
    }

    /// Only the shots nearby steer the climb: the dose of the others is all but level.
    fn climb(&self, extreme: Extreme, start: Vec3, solid: &Solid) -> Spot {
        const FIRST_STEP_MM: f64 = 0.8;
        let is_near = |it: &&Aimed| (it.shot.centre - start).norm() < NEAR_MM;
        let sum = |shots: &[&Aimed], point| {
            shots.iter().map(|it| it.shot.minutes * it.beams.gy_at(point)).sum::<f64>()
        };
        let near: Vec<&Aimed> = self.shots.iter().copied().filter(is_near).collect();
        let near = if near.is_empty() { &self.shots } else { &near };
        let confine = |point, limit_mm| solid.nearest(point, limit_mm);
        let Spot { point, .. } = extreme.climb(|at| sum(near, at), start, FIRST_STEP_MM, confine);
        Spot { point, gy: sum(&self.shots, point) }
    }
}

/// About `count` points spread evenly through a lesion.
pub(super) fn coverage_points(aim: &Aim, count: usize) -> Vec<Vec3> {
    let solid = &aim.lesion.solid;
    let points = samples::spread(solid, &solid.bounds(), count);
    let points: Vec<Vec3> = points.into_iter().map(|(point, _)| point).collect();
    if points.is_empty() { vec![aim.lesion.centroid] } else { points }
}

/// Points through an organ, with their volumes, most of them near the `sites`.
pub(super) fn organ_points(solid: &Solid, sites: &[Bounds]) -> Vec<(Vec3, f64)> {
    samples::in_organ(solid, sites, (ORGAN_POINTS as f64 / (sites.len() as f64).sqrt()) as usize)
}
