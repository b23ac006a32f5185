//! The dose of all a case's shots at any point, from their beams.

use super::kernels::{Channels, Points};
use super::site::Machine;
use super::site_plan::SitePlan;
use crate::beams::{Beams, Extreme, SectorShot, Spot};
use crate::geometry::{Bounds, PriorDose, Solid, Vec3};
use crate::parallel;

/// A shot farther than this gives a low, smooth dose, for which the table serves.
const NEAR_MM: f64 = 30.0;

/// The table's error far from a shot is measured at one point in so many.
const CHECK_EVERY: usize = 16;

/// Points per task.
const BATCH: usize = 256;

/// Among more shots than this, those far from a small batch of points are summed at only a few.
const MANY_SHOTS: usize = 200;
const FEW_POINTS: usize = 4;

/// An extreme is sought from this many starts, which lie apart.
const CLIMBS: usize = 12;
const FIRST_STEP_MM: f64 = 0.8;

pub(super) struct TrueDose<'a> {
    machine: &'a Machine<'a>,
    shots: Vec<Aimed>,
    sites: usize,
}

/// A shot with its beams, for one minute.
struct Aimed {
    shot: SectorShot,
    site: usize,
    beams: Beams,
    rates: Channels,
}

impl Aimed {
    fn gy_at(&self, point: Vec3) -> f64 {
        self.shot.minutes * self.beams.gy_at(point)
    }
}

impl<'a> TrueDose<'a> {
    pub fn of(machine: &'a Machine<'a>, plans: &[SitePlan]) -> Self {
        let Machine { problem, head, .. } = machine;
        let each = plans.iter().enumerate();
        let shots = each.flat_map(|(at, plan)| plan.layout.iter().map(move |it| (at, it.shot)));
        let shots = parallel::map_items(shots, |(site, shot)| {
            let SectorShot { centre, sectors, gamma_angle, .. } = shot;
            let beams = problem.model.beams(
                centre,
                &sectors,
                gamma_angle,
                problem.dose_rate_gy_per_min,
                head.as_ref(),
            );
            Aimed { shot, site, beams, rates: plans[site].cost.site.open_rates(centre, &sectors) }
        });
        Self { machine, shots, sites: plans.len() }
    }

    pub fn centres(&self) -> impl Iterator<Item = Vec3> {
        self.shots.iter().map(|it| it.shot.centre)
    }

    /// Quickest when neighbours follow each other.
    pub fn gy(&self, points: &[Vec3]) -> Vec<f64> {
        in_batches(points, &|points, sums| {
            let (bounds, batch) = (Bounds::of_points(points.iter().copied()), Points::of(points));
            let is_lumped = self.shots.len() > MANY_SHOTS && bounds.size().max() < NEAR_MM / 2.0;
            let mut level_gy = 0.0;
            for aimed in &self.shots {
                if bounds.gap_mm(&Bounds::around(aimed.shot.centre)) < NEAR_MM {
                    sums.iter_mut().zip(points).for_each(|(sum, &at)| *sum += aimed.gy_at(at));
                    continue;
                }
                let rough =
                    if is_lumped { Vec::new() } else { self.add_rough(aimed, &batch, sums) };
                let every = if is_lumped { points.len() / FEW_POINTS + 1 } else { CHECK_EVERY };
                let checked = (0..points.len()).step_by(every);
                let error = |at: usize| aimed.gy_at(points[at]) - rough.get(at).unwrap_or(&0.0);
                level_gy += checked.clone().map(error).sum::<f64>() / checked.len() as f64;
            }
            sums.iter_mut().for_each(|sum| *sum += level_gy);
        })
    }

    /// The tabulated dose, which is enough to rank the points. Among many shots it leaves out
    /// those far from all of them.
    pub fn rough_gy(&self, points: &[Vec3]) -> Vec<f64> {
        let bounds = Bounds::of_points(points.iter().copied());
        let gap_mm = |it: &Aimed| bounds.gap_mm(&Bounds::around(it.shot.centre));
        let nearest_mm = self.shots.iter().map(gap_mm).fold(f64::MAX, f64::min);
        in_batches(points, &|points, sums| {
            let batch = Points::of(points);
            for aimed in self.shots.iter().filter(|it| gap_mm(it) < nearest_mm + NEAR_MM / 2.0) {
                self.add_rough(aimed, &batch, sums);
            }
        })
    }

    /// Adds a shot's tabulated dose to `sums`, and returns it.
    fn add_rough(&self, aimed: &Aimed, points: &Points, sums: &mut [f64]) -> Vec<f64> {
        let [rates, ..] = self.machine.kernels.shot(aimed.shot.centre, &aimed.rates, points);
        let gy: Vec<f64> = rates.iter().map(|&it| aimed.shot.minutes * f64::from(it)).collect();
        sums.iter_mut().zip(&gy).for_each(|(sum, gy)| *sum += gy);
        gy
    }

    /// Each site's dose, summed over `points`.
    pub fn by_site(&self, points: &[Vec3]) -> Vec<f64> {
        let mut sums = vec![0.0; self.sites];
        for aimed in &self.shots {
            sums[aimed.site] += points.iter().map(|&point| aimed.gy_at(point)).sum::<f64>();
        }
        sums
    }

    /// The extreme dose in `solid`, with any `prior` one. It is sought from the best of `starts`,
    /// which come with their doses.
    pub fn extreme(
        &self,
        extreme: Extreme,
        starts: impl Iterator<Item = (Vec3, f64)>,
        solid: &Solid,
        prior: Option<&PriorDose>,
    ) -> f64 {
        let mut best: Vec<Vec3> = Vec::new();
        let spots = starts.map(|(point, gy)| Spot { point, gy });
        for Spot { point, .. } in extreme.best(spots, usize::MAX) {
            if best.len() < CLIMBS && best.iter().all(|other| (other - point).norm() > 1.0) {
                best.push(point);
            }
        }
        let ends = parallel::map(best.len(), |at| self.climb(extreme, best[at], solid, prior));
        extreme.best(ends, 1).pop().map_or(0.0, |end| end.gy)
    }

    /// Only the shots nearby steer the climb: the dose of the others is all but level.
    fn climb(
        &self,
        extreme: Extreme,
        start: Vec3,
        solid: &Solid,
        prior: Option<&PriorDose>,
    ) -> Spot {
        let is_near = |it: &&Aimed| (it.shot.centre - start).norm() < NEAR_MM;
        let all = Vec::from_iter(&self.shots);
        let near: Vec<&Aimed> = all.iter().copied().filter(is_near).collect();
        let near = if near.is_empty() { &all } else { &near };
        let gy = |shots: &[&Aimed], point| {
            let before = prior.map_or(0.0, |prior| prior.gy_at(point));
            before + shots.iter().map(|it| it.gy_at(point)).sum::<f64>()
        };
        let confine = |point, limit_mm| solid.nearest(point, limit_mm);
        let Spot { point, .. } = extreme.climb(|at| gy(near, at), start, FIRST_STEP_MM, confine);
        Spot { point, gy: gy(&all, point) }
    }
}

/// Adds the dose at some points to their sums.
type Adding<'a> = dyn Fn(&[Vec3], &mut [f64]) + Sync + 'a;

fn in_batches(points: &[Vec3], add: &Adding) -> Vec<f64> {
    let mut sums = vec![0.0; points.len()];
    let batches = points.chunks(BATCH).zip(sums.chunks_mut(BATCH));
    parallel::map_items(batches, |(points, sums)| add(points, sums));
    sums
}
