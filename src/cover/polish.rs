//! Gradient steps with continuous centres, judged on the true solids.
//!
//! Moving a shot changes a covered volume by the integral of the outward normal over the part
//! of its surface that lies in that solid and in no other shot. The search's voxels play no
//! part here, so this also undoes whatever it gained by fitting them.

use nalgebra::Rotation3;
use rayon::prelude::*;

use super::prices::Prices;
use super::{Task, knob, legal};
use crate::geometry::{Chords, Shot, Solid, Vec3, ball_volume_mm3, sphere_directions};

/// Lines through a part: coverage is then good to about 0.0002.
const PART_LINES: usize = 17_711;
const ORGAN_LINES: usize = 10_946;

/// Points on a shot's surface, per mm of radius.
const DIRECTIONS_PER_MM: f64 = 256.0;

/// A step is the gradient over this times the radius, which is about the curvature of the
/// covered volume, and at most [`LONGEST_STEP_MM`].
const STIFFNESS: f64 = 5.0;
const LONGEST_STEP_MM: f64 = 0.12;

/// Gradient steps between two measurements.
const STEPS_PER_CHECK: usize = 4;

/// A smallest ball of spill costs this many shots: it only decides between equals.
const SPILL_COST: f64 = 0.05;

/// Organ costs closer than this, in shots, are equal.
pub(super) const COST_TIE: f64 = 0.005;

/// Shots, and what they achieve on the true solids.
#[derive(Clone, Debug)]
pub(super) struct Outcome {
    pub shots: Vec<Shot>,
    /// The coverage that each part lacks; negative where it has more than its aim.
    pub shortfalls: Vec<f64>,
    /// The organs' term of the objective, in shots.
    pub organ_cost: f64,
}

impl Outcome {
    pub fn shortfall(&self) -> f64 {
        self.shortfalls.iter().copied().fold(f64::NEG_INFINITY, f64::max)
    }

    pub fn meets_aims(&self) -> bool {
        self.shortfall() <= 1e-12
    }

    /// The model's objective.
    pub fn cost(&self) -> f64 {
        self.shots.len() as f64 + self.organ_cost
    }

    /// Meeting the aims comes first, then the objective; of equals, this one.
    pub fn is_as_good_as(&self, other: &Self) -> bool {
        match (self.meets_aims(), other.meets_aims()) {
            (true, true) => self.cost() <= other.cost() + 1e-9,
            _ => self.shortfall() <= other.shortfall(),
        }
    }
}

pub(super) struct Polisher<'a> {
    task: &'a Task<'a>,
    /// The coverage wanted of each part.
    pub aims: Vec<f64>,
    pub parts: Vec<Chords>,
    organs: Vec<Chords>,
    directions: Vec<Vec<Vec3>>,
}

impl<'a> Polisher<'a> {
    pub fn new(task: &'a Task<'a>) -> Self {
        let reach = task.site.solid.bounds().grown(task.margin_mm + 0.1);
        let directions = |radius_mm: &f64| {
            sphere_directions((DIRECTIONS_PER_MM * radius_mm.max(2.0)) as usize).collect()
        };
        Self {
            task,
            aims: vec![task.aim; task.parts.len()],
            parts: task.parts.par_iter().map(|part| Chords::of(&part.solid, PART_LINES)).collect(),
            organs: task
                .site
                .penalised
                .par_iter()
                .map(|(organ, _)| Chords::within(organ, &reach, ORGAN_LINES))
                .collect(),
            directions: task.radii_mm.iter().map(directions).collect(),
        }
    }

    pub fn measure(&self, shots: Vec<Shot>, prices: &Prices) -> Outcome {
        let shortfalls = self
            .parts
            .iter()
            .zip(&self.aims)
            .map(|(part, aim)| aim - part.coverage(&shots))
            .collect();
        let organ_cost = prices.organ_cost(
            self.organs.iter().map(|organ| organ.coverage(&shots) * organ.volume_mm3()),
        );
        Outcome { shots, shortfalls, organ_cost }
    }

    /// The lattice knows the rules to a few hundredths of a millimetre; this makes them exact.
    pub fn legalise(&self, shots: &[Shot]) -> Vec<Shot> {
        let mut legal = Vec::new();
        for &shot in shots {
            let smaller =
                self.task.radii_mm.iter().rev().filter(|&&radius| radius <= shot.radius_mm);
            let mut tried = smaller.filter_map(|&radius_mm| {
                legal::nearest(self.task, Shot { radius_mm, ..shot }, [&legal, &[]])
            });
            if let Some(shot) = tried.next() {
                legal.push(shot);
            }
        }
        legal
    }

    /// The best outcome near legal `shots`: the aims first, then the organs.
    pub fn polish(&self, shots: Vec<Shot>, prices: &Prices) -> Outcome {
        let mut prices = prices.clone();
        let mut now = self.measure(shots, &prices);
        let mut best = now.clone();
        for check in 0..knob!("CHECKS", 8.0) as usize {
            let before = now.shortfall();
            now = self.advance(now, &prices, 0.0, check, 1.0 / (1.0 + 0.15 * check as f64));
            prices.adjust(now.shortfalls.iter().copied(), 1.6);
            if now.is_as_good_as(&best) {
                best = now.clone();
            }
            let hopeless = now.organ_cost < COST_TIE
                && self.parts.len() == 1
                && 4.0 * (before - now.shortfall()) < now.shortfall();
            if check > 0 && (hopeless || (best.meets_aims() && best.organ_cost < COST_TIE)) {
                break;
            }
        }
        best
    }

    /// Gives up the coverage beyond the aims for less of the organs, and then for less spill.
    pub fn spend_slack(&self, start: Outcome, prices: &Prices) -> Outcome {
        const CHECKS: usize = 20;
        let mut prices =
            if start.organ_cost < COST_TIE { Prices::new(self.task) } else { prices.clone() };
        let spill_price = SPILL_COST / ball_volume_mm3(self.task.radii_mm[0]);
        let (mut least_cost, mut best, mut now) = (start.organ_cost, start.clone(), start);
        for check in 0..CHECKS {
            let left = 1.0 - check as f64 / CHECKS as f64;
            // Aiming a little high makes most checks pass, rather than half of them.
            prices
                .adjust(now.shortfalls.iter().map(|shortfall| shortfall + 2e-4), 1.3 + 2.0 * left);
            now = self.advance(now, &prices, spill_price, check, 0.25 + 0.75 * left);
            if now.meets_aims() && now.organ_cost <= least_cost + COST_TIE {
                least_cost = least_cost.min(now.organ_cost);
                best = now.clone();
            }
        }
        best
    }

    fn advance(
        &self,
        from: Outcome,
        prices: &Prices,
        spill_price: f64,
        check: usize,
        pace: f64,
    ) -> Outcome {
        let (mut shots, weights) = (from.shots, prices.weights());
        let solids = self
            .task
            .parts
            .iter()
            .map(|part| &part.solid)
            .chain(self.task.site.penalised.iter().map(|organ| &organ.0));
        // Spill is all that is covered, less the target.
        let spill = spill_price / prices.dearest();
        let pulls: Vec<(&Solid, f64)> = solids
            .zip(weights)
            .map(|(solid, weight)| (solid, if weight > 0.0 { weight + spill } else { weight }))
            .collect();
        for step in 0..STEPS_PER_CHECK {
            // Fresh directions at each step make the sampling errors cancel.
            let turn = (check * STEPS_PER_CHECK + step) as f64;
            let turn = Rotation3::from_euler_angles(2.4 * turn, 1.3 * turn, 0.7 * turn);
            let moved = (0..shots.len()).into_par_iter().map(|index| {
                let shot = shots[index];
                let step = self.gradient(&shots, index, &turn, &pulls, -spill)
                    / (knob!("STIFF", STIFFNESS) * shot.radius_mm * (1.0 + spill));
                let centre = shot.centre + step.cap_magnitude(LONGEST_STEP_MM) * pace;
                legal::nearest(
                    self.task,
                    Shot { centre, ..shot },
                    [&shots[..index], &shots[index + 1..]],
                )
            });
            for (index, shot) in moved.collect::<Vec<_>>().into_iter().enumerate() {
                // Two shots may have stepped toward each other.
                let recheck =
                    |shot| legal::nearest(self.task, shot, [&shots[..index], &shots[index + 1..]]);
                if let Some(shot) =
                    if self.task.alpha.is_some() { shot.and_then(recheck) } else { shot }
                {
                    shots[index] = shot;
                }
            }
        }
        self.measure(shots, prices)
    }

    /// The gradient of the weighted covered volume, in mm², where all space weighs `everywhere`.
    fn gradient(
        &self,
        shots: &[Shot],
        index: usize,
        turn: &Rotation3<f64>,
        pulls: &[(&Solid, f64)],
        everywhere: f64,
    ) -> Vec3 {
        let shot = shots[index];
        let near: Vec<&Shot> = (shots.iter().enumerate())
            .filter(|(other, near)| *other != index && near.overlaps(&shot))
            .map(|(_, near)| near)
            .collect();
        let pulls: Vec<_> = pulls
            .iter()
            .filter(|(solid, _)| solid.nearest(shot.centre, shot.radius_mm).is_some())
            .collect();
        let directions =
            &self.directions[self.task.radii_mm.partition_point(|&radius| radius < shot.radius_mm)];
        let mut sum = Vec3::zeros();
        for normal in directions.iter().map(|direction| turn * direction) {
            let point = shot.centre + normal * shot.radius_mm;
            if !near.iter().any(|other| other.contains(point)) {
                sum += normal
                    * pulls
                        .iter()
                        .filter(|(solid, _)| solid.contains(point))
                        .fold(everywhere, |all, (_, weight)| all + weight);
            }
        }
        sum * (4.0 * std::f64::consts::PI * shot.radius_mm.powi(2) / directions.len() as f64)
    }
}
