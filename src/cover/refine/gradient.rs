//! One gradient step of every shot, with continuous centres on the true solids.
//!
//! Moving a shot changes a covered volume by the integral of the outward normal over the part
//! of its surface that lies in that solid and in no other shot.

use nalgebra::Rotation3;

use crate::cover::prices::Prices;
use crate::cover::rules;
use crate::cover::task::Task;
use crate::geometry::{Shot, Solid, Vec3, sphere_directions};
use crate::{order, parallel};

/// Points on a shot's surface, per mm of radius.
const DIRECTIONS_PER_MM: f64 = 200.0;

/// A larger site has fewer of them: the errors of its many shots average out.
const LARGE_SITE_MM3: f64 = 40_000.0;

/// A step is the gradient over this times the radius, which is about the curvature of the
/// covered volume, and at most [`LONGEST_STEP_MM`].
const STIFFNESS: f64 = 4.0;
const LONGEST_STEP_MM: f64 = 0.12;

/// An organ that weighs this many times the target is a wall to shots that are clear of it.
const WALL_WEIGHT: f64 = 50.0;

pub struct Gradient<'a> {
    task: &'a Task<'a>,
    /// Unit vectors for each radius.
    directions: Vec<Vec<Vec3>>,
}

/// The worth of a unit of volume in each solid, and anywhere.
struct Weights<'a> {
    solids: Vec<(&'a Solid, f64)>,
    everywhere: f64,
}

impl<'a> Gradient<'a> {
    pub fn new(task: &'a Task<'a>) -> Self {
        let per_mm = DIRECTIONS_PER_MM * (LARGE_SITE_MM3 / task.volume_mm3()).clamp(0.3, 1.0);
        let directions =
            |radius_mm: &f64| sphere_directions((per_mm * radius_mm.max(2.0)) as usize).collect();
        Self { task, directions: task.radii_mm.iter().map(directions).collect() }
    }

    /// Moves each of the legal `shots` uphill by `pace` of a full step. Each `turn` samples the
    /// surfaces in fresh directions, so that the sampling errors cancel.
    pub fn step(&self, shots: &mut [Shot], prices: &Prices, turn: usize, pace: f64) {
        let (task, worths) = (self.task, prices.weights());
        let organs = task.site.penalised.iter().map(|(organ, _)| organ);
        let solids = task.lesions.iter().map(|lesion| &lesion.solid).chain(organs);
        let solids: Vec<(&Solid, f64)> = solids.zip(worths.iter().copied()).collect();
        let weights =
            Weights { everywhere: worths.get(solids.len()).copied().unwrap_or(0.0), solids };
        let turn = turn as f64;
        let turn = Rotation3::from_euler_angles(2.4 * turn, 1.3 * turn, 0.7 * turn);
        let moved = parallel::map(shots.len(), |index| {
            let shot = shots[index];
            let step = self.full_step(shots, index, &turn, &weights);
            let centre = shot.centre + step * pace;
            self.legal(shots, index, weights.stop_at_walls(&shot, centre))
        });
        for (index, shot) in moved.into_iter().enumerate() {
            // Two shots that must keep apart may have stepped toward each other.
            let checked = match shot {
                Some(shot) if task.alpha.is_some() => self.legal(shots, index, shot.centre),
                shot => shot,
            };
            shots[index] = checked.unwrap_or(shots[index]);
        }
    }

    fn legal(&self, shots: &[Shot], index: usize, centre: Vec3) -> Option<Shot> {
        let others = [&shots[..index], &shots[index + 1..]];
        rules::nearest_legal(self.task, Shot { centre, ..shots[index] }, others)
    }

    /// The gradient of the weighted covered volume over its likely curvature.
    fn full_step(
        &self,
        shots: &[Shot],
        index: usize,
        turn: &Rotation3<f64>,
        weights: &Weights,
    ) -> Vec3 {
        let inset_mm = self.task.inset_mm(0.12);
        let inset = |shot: &Shot| Shot { radius_mm: shot.radius_mm - inset_mm, ..*shot };
        let shot = inset(&shots[index]);
        let mut near = Vec::new();
        for (at, other) in shots.iter().map(inset).enumerate() {
            if other.overlaps(&shot) && at != index {
                near.push(other);
            }
        }
        // Those that hide most of its surface come first, and spare the tests of the others.
        order::sort_by(&mut near, |other| (other.centre - shot.centre).norm() - other.radius_mm);
        let met: Vec<_> =
            weights.solids.iter().filter(|(solid, _)| touches(solid, &shot)).collect();
        let size = self.task.radii_mm.partition_point(|&radius| radius < shots[index].radius_mm);
        let directions = &self.directions[size];
        let (mut sum, mut heaviest) = (Vec3::zeros(), 1.0 - weights.everywhere);
        for normal in directions.iter().map(|direction| turn * direction) {
            let point = shot.centre + normal * shot.radius_mm;
            if !near.iter().any(|other| other.contains(point)) {
                let holding = met.iter().filter(|(solid, _)| solid.contains(point));
                let weight = holding.fold(weights.everywhere, |all, (_, weight)| all + weight);
                sum += normal * weight;
                heaviest = heaviest.max(weight.sqrt());
            }
        }
        let area_mm2 =
            4.0 * std::f64::consts::PI * shot.radius_mm.powi(2) / directions.len() as f64;
        let step = sum * area_mm2 / (STIFFNESS * shot.radius_mm * heaviest);
        // The last holes pull ever more weakly, and would never close.
        let least_mm = if sum == Vec3::zeros() { 0.0 } else { inset_mm / 4.0 };
        step * (step.norm().clamp(least_mm, LONGEST_STEP_MM) / step.norm().max(1e-300))
    }
}

impl Weights<'_> {
    /// `centre`, pushed back out of the very dear organs that `shot` is clear of. A sampled
    /// gradient would see them too late.
    fn stop_at_walls(&self, shot: &Shot, mut centre: Vec3) -> Vec3 {
        for (organ, _) in self.solids.iter().filter(|(_, weight)| *weight < -WALL_WEIGHT) {
            let grazing = Shot { radius_mm: shot.radius_mm - LONGEST_STEP_MM, ..*shot };
            let near = organ.nearest(centre, shot.radius_mm).filter(|_| !touches(organ, &grazing));
            if let Some((near, away)) =
                near.zip(near.and_then(|it| (centre - it).try_normalize(1e-9)))
            {
                centre = near + away * shot.radius_mm;
            }
        }
        centre
    }
}

fn touches(solid: &Solid, shot: &Shot) -> bool {
    solid.nearest(shot.centre, shot.radius_mm).is_some()
}
