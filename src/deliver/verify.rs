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

/// The points that measure a lesion's coverage during the search, for each patch of its surface
/// and at most. They give it to about 0.001.
pub(super) const COVERAGE_POINTS_PER_PATCH: usize = 24;
pub(super) const MOST_COVERAGE_POINTS: usize = 32_000;

/// The points that measure it once more at the end, for each mm³, at least and at most. The most
/// give it to about 0.0003, and the least to 0.0004, which a small lesion's wider guard allows.
const FINAL_POINTS_PER_MM3: f64 = 300.0;
const FINAL_POINTS: (usize, usize) = (150_000, 300_000);

/// The points that tell how much of a lesion's dose is its own site's.
const OWN_SHARE_POINTS: usize = 8;

/// Among more shots than this, those far from a small batch of points are summed at only a few.
const MANY_SHOTS: usize = 200;
const FEW_POINTS: usize = 6;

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
    /// Those of the site in hand.
    pub own: &'a [Aimed],
}

/// The dose that covers a lesion to its aim.
pub(super) struct Covering {
    pub gy: f64,
    /// The share of it that the lesion's own site gives.
    pub own_share: f64,
}

fn exact_gy(shots: &[&Aimed], point: Vec3) -> f64 {
    shots.iter().map(|it| it.shot.minutes * it.beams.gy_at(point)).sum()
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
            let bounds = Bounds::of_points(batches[at].iter().copied());
            let is_lumped = self.shots.len() > MANY_SHOTS && bounds.size().max() < NEAR_MM / 2.0;
            let few = Vec::from_iter(batches[at].iter().step_by(sums.len() / FEW_POINTS + 1));
            let mut lumped_gy = 0.0;
            for aimed in &self.shots {
                if is_lumped && bounds.gap_mm(&Bounds::around(aimed.shot.centre)) > NEAR_MM {
                    lumped_gy += few.iter().map(|&&point| exact_gy(&[aimed], point)).sum::<f64>()
                        / few.len() as f64;
                    continue;
                }
                let [mut rates, ..] =
                    self.machine.kernels.shot(aimed.shot.centre, &aimed.rates, &batch);
                correct(aimed, batches[at], &mut rates);
                sums.iter_mut()
                    .zip(rates)
                    .for_each(|(sum, rate)| *sum += aimed.shot.minutes * f64::from(rate));
            }
            sums.iter_mut().for_each(|sum| *sum += lumped_gy);
            sums
        });
        sums.concat()
    }

    /// The dose that covers a lesion to its aim, from the `points` of [`coverage_points`].
    pub fn covering(&self, aim: &Aim, points: &[Vec3]) -> Covering {
        let bounds = Bounds::of_points(points.iter().copied());
        let is_near = |it: &&Aimed| bounds.gap_mm(&Bounds::around(it.shot.centre)) < NEAR_MM / 2.0;
        let (near, far) = self.shots.iter().copied().partition(is_near);
        let [near, far] = [near, far].map(|shots| Self { shots, ..*self });
        // Only the coldest points can decide it, and the table finds them.
        let rough = near.in_batches(points, &|_, _, _| ());
        let missed = ((1.0 - aim.coverage) * points.len() as f64) as usize;
        let ceiling =
            order::nth_least(rough.clone(), (missed + points.len() / 20).min(points.len() - 1));
        let cold =
            points.iter().zip(rough).filter(|&(_, gy)| gy <= ceiling).map(|(point, _)| *point);
        let cold: Vec<Vec3> = cold.collect();
        let gy = if aim.coverage < 1.0 {
            // The table smooths the single beams away, and with them the coldest points.
            let is_few = self.shots.len() <= MANY_SHOTS;
            let (summed, rest) =
                if is_few { (self, vec![0.0; cold.len()]) } else { (&near, far.gy(&cold)) };
            let exact =
                parallel::flat_map(cold.len(), |at, gy| gy.push(exact_gy(&summed.shots, cold[at])));
            order::nth_least(exact.iter().zip(rest).map(|(a, b)| a + b).collect(), missed)
        } else {
            self.extreme(Extreme::Coldest, &cold, &aim.lesion.solid)
        };
        let some: Vec<Vec3> =
            cold.iter().step_by(cold.len() / OWN_SHARE_POINTS + 1).copied().collect();
        let sum = |shots: &[&Aimed]| some.iter().map(|&point| exact_gy(shots, point)).sum::<f64>();
        let own_share = sum(&Vec::from_iter(self.own)) / sum(&self.shots).max(1e-9);
        Covering { gy: gy.max(1e-9), own_share }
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

        let near: Vec<&Aimed> = self.shots.iter().copied().filter(is_near).collect();
        let near = if near.is_empty() { &self.shots } else { &near };
        let confine = |point, limit_mm| solid.nearest(point, limit_mm);
        let Spot { point, .. } =
            extreme.climb(|at| exact_gy(near, at), start, FIRST_STEP_MM, confine);
        Spot { point, gy: exact_gy(&self.shots, point) }
    }
}

/// About `count` points spread evenly through a lesion.
pub(super) fn coverage_points(aim: &Aim, count: usize) -> Vec<Vec3> {
    let solid = &aim.lesion.solid;
    let points = samples::spread(solid, &solid.bounds(), count);
    let points: Vec<Vec3> = points.into_iter().map(|(point, _)| point).collect();
    if points.is_empty() { vec![aim.lesion.centroid] } else { points }
}

/// The same for the last measurement.
pub(super) fn final_coverage_points(aim: &Aim) -> Vec<Vec3> {
    let count = (FINAL_POINTS_PER_MM3 * aim.lesion.volume_mm3) as usize;
    coverage_points(aim, count.clamp(FINAL_POINTS.0, FINAL_POINTS.1))
}

/// Points through an organ, with their volumes, most of them near the `sites`.
pub(super) fn organ_points(solid: &Solid, sites: &[Bounds]) -> Vec<(Vec3, f64)> {
    samples::in_organ(solid, sites, (ORGAN_POINTS as f64 / (sites.len() as f64).sqrt()) as usize)
}
