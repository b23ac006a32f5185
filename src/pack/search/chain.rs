//! One annealing chain: a packing that is reheated and cooled again and again.
//!
//! Temperatures are shares of the weight of the smallest size that moves.

use std::ops::Range;

use rand::RngExt;

use super::anneal::Annealer;
use super::bricks::{Bricks, Slot};
use super::merge::merge;
use super::noise::Random;
use crate::deadline::Deadline;

/// Hot enough to melt a packing.
const MELTED: f64 = 0.22;

/// Warm enough to loosen a packing's surface and its faults.
const WARM: Range<f64> = 0.13..0.2;

/// Below this the number of balls no longer changes, and they only settle into heavier places.
const FROZEN: f64 = 0.12;

/// The share of a cooling that is spent above [`FROZEN`].
const SHARE_ABOVE_FROZEN: f64 = 0.8;

/// The chance that larger balls move while smaller ones are annealed.
const JOINT_CHANCE: f64 = 0.7;

/// How much more heat that takes, since a large ball must push small ones aside.
const JOINT_HEAT: Range<f64> = 1.0..5.0;

/// The chance that a chain with several sizes is perturbed, and not annealed.
const PERTURB_CHANCE: f64 = 0.75;

/// A perturbation sweeps every brick, so in a part with more than this many the chance falls.
const PERTURB_BRICKS: f64 = 40.0;

/// The temperature at which perturbations are kept, as a share of the mean weight of a ball.
const PERTURB_HEAT: Range<f64> = 0.08..0.4;

/// A longer run is split into several coolings of this much work for each brick.
const COOLING_WORK_PER_BRICK: f64 = 12_000.0;

/// The work done at each temperature, unless that gives fewer than [`MIN_STEPS`] temperatures.
const STEP_WORK: f64 = 20_000.0;
const MIN_STEPS: f64 = 8.0;

pub(super) struct Chain<'a> {
    bricks: &'a Bricks,
    /// The layers that it uses, smallest size first.
    layers: Vec<usize>,
    /// The best so far, ascending.
    pub packing: Vec<Slot>,
    /// Whether the packing has been annealed yet.
    started: bool,
    random: Random,
}

impl<'a> Chain<'a> {
    pub fn new(bricks: &'a Bricks, layers: Vec<usize>, packing: Vec<Slot>, random: Random) -> Self {
        Self { bricks, layers, packing, started: false, random }
    }

    /// Spends about `work` on improving the packing.
    pub fn run(&mut self, work: f64, deadline: &Deadline) {
        let most = COOLING_WORK_PER_BRICK * self.bricks.layers[0].bricks.len() as f64;
        let tries = (work / most).floor().max(if self.started { 2.0 } else { 1.0 });
        let perturb_chance =
            PERTURB_CHANCE * (PERTURB_BRICKS / self.bricks.count() as f64).min(1.0);
        for _ in (0..tries as u64).take_while(|_| !deadline.has_passed()) {
            let found =
                if self.started && self.layers.len() > 1 && self.random.random_bool(perturb_chance)
                {
                    self.perturb(work / tries, deadline)
                } else {
                    self.repack(work / tries, deadline)
                };
            self.packing = merge(self.bricks, &self.packing, &found);
            self.started = true;
        }
    }

    /// Rearranges all sizes together. Annealing cannot: a large ball that gives way to several
    /// smaller ones loses too much before they have all moved in.
    fn perturb(&mut self, work: f64, deadline: &Deadline) -> Vec<Slot> {
        let layers: Vec<usize> = (0..self.bricks.layers.len()).rev().collect();
        let mut annealer = Annealer::new(self.bricks, &layers, &self.packing);
        let mean = self.bricks.weight_of(&self.packing) as f64 / self.packing.len().max(1) as f64;
        let temperature = mean * self.random.random_range(PERTURB_HEAT);
        let steps = (work / STEP_WORK).ceil();
        for step in (1..=steps as u64).take_while(|_| !deadline.has_passed()) {
            annealer.perturb(temperature, (work * step as f64 / steps) as u64, &mut self.random);
        }
        annealer.best()
    }

    /// Reheats one size, then packs each smaller size afresh into the gaps.
    fn repack(&mut self, work: f64, deadline: &Deadline) -> Vec<Slot> {
        let stages = self.layers.len();
        let first = if self.started { self.random.random_range(0..stages) } else { stages - 1 };
        let mut packing = self.packing.clone();
        packing.retain(|&slot| self.bricks.layer_of(slot) >= self.layers[first]);
        for stage in (0..=first).rev() {
            let afresh = stage < first || packing.is_empty();
            let mut heat = if afresh { MELTED } else { self.random.random_range(WARM) };
            let mut moving = stage..stage + 1;
            if moving.end < stages && self.random.random_bool(JOINT_CHANCE) {
                moving.end = stages;
                heat *= self.random.random_range(JOINT_HEAT);
            }
            packing = self.cool(&packing, moving, heat, work / (first + 1) as f64, deadline);
        }
        packing
    }

    fn cool(
        &mut self,
        start: &[Slot],
        moving: Range<usize>,
        heat: f64,
        work: f64,
        deadline: &Deadline,
    ) -> Vec<Slot> {
        let layers = &self.layers[moving];
        let weight = f64::from(self.bricks.layers[layers[0]].heaviest);
        let mut annealer = Annealer::new(self.bricks, layers, start);
        let steps = (work / STEP_WORK).floor().max(MIN_STEPS);
        for step in 0..steps as u64 {
            let until = (work * (step + 1) as f64 / steps) as u64;
            if annealer.work() >= until {
                continue;
            }
            if deadline.has_passed() {
                break;
            }
            let temperature = temperature(heat, (step as f64 + 0.5) / steps);
            annealer.hold(temperature * weight, until, &mut self.random);
        }
        let best = annealer.best();
        merge(self.bricks, &best, &annealer.quench())
    }
}

/// The temperature once the share `done` of a cooling is over.
fn temperature(heat: f64, done: f64) -> f64 {
    if done < SHARE_ABOVE_FROZEN {
        heat * (FROZEN / heat).powf(done / SHARE_ABOVE_FROZEN)
    } else {
        FROZEN * (1.0 - done) / (1.0 - SHARE_ABOVE_FROZEN)
    }
}
