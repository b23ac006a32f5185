//! The LP relaxation of a subproblem: its cuts, its fractional packing and its bound.
//!
//! A candidate's *share* is its value in the LP, and a cut's *price* is its dual value. Any prices
//! give a valid bound: their sum, plus each candidate's weight beyond the prices of its cuts.
//! Bounds are always worked out that way, so none rests on a solver's accuracy or status.
//!
//! A cut stands for all of its symmetric images, which share its price.

use std::collections::HashMap;
use std::collections::hash_map::Entry;

use rand::{Rng, SeedableRng};
use rand_xoshiro::SplitMix64;

use super::cuts::Cut;
use super::symmetry::Symmetry;
use crate::discretize::Candidate;

pub(super) struct Relaxation<'a> {
    pub symmetry: &'a Symmetry,
    pub weights: Vec<f64>,
    /// The fractional packing.
    pub shares: Vec<f64>,
    pub cuts: Vec<Cut>,
    /// Running totals of a random number for each orbit, which give each cut a fingerprint.
    fingerprints: Vec<u64>,
}

/// What the prices on the cuts prove.
pub(super) struct Certificate {
    pub bound: f64,
    /// Each weight, less the prices of the cuts that hold it. Leaving out a candidate with a
    /// positive one, or taking one with a negative one, lowers the bound by that much.
    pub reduced_costs: Vec<f64>,
}

impl<'a> Relaxation<'a> {
    pub fn new(list: &[Candidate], symmetry: &'a Symmetry, mut shares: Vec<f64>) -> Self {
        symmetry.average(&mut shares);
        let mut fingerprints = vec![0u64];
        for at in 0..list.len() {
            let random = SplitMix64::seed_from_u64(symmetry.representative(at) as u64).next_u64();
            fingerprints.push(fingerprints[at].wrapping_add(random));
        }
        let weights = list.iter().map(|candidate| candidate.weight).collect();
        Self { symmetry, weights, shares, cuts: Vec::new(), fingerprints }
    }

    /// Adds the cuts that are new. A repeated one hands over its price.
    pub fn add(&mut self, cuts: Vec<Cut>) {
        let totals = &self.fingerprints;
        let fingerprint = |cut: &Cut| {
            let runs = cut.runs().map(|run| totals[run.end].wrapping_sub(totals[run.start]));
            runs.fold(0, u64::wrapping_add)
        };
        let mut known: HashMap<u64, usize> = self.cuts.iter().map(fingerprint).zip(0..).collect();
        for cut in cuts {
            match known.entry(fingerprint(&cut)) {
                Entry::Occupied(twin) => self.cuts[*twin.get()].price += cut.price,
                Entry::Vacant(place) => {
                    place.insert(self.cuts.len());
                    self.cuts.push(cut);
                }
            }
        }
    }

    /// The work of one pass over the cuts.
    pub fn pass_work(&self) -> usize {
        self.cuts.iter().map(|cut| 8 + cut.runs().len()).sum::<usize>() + 4 * self.weights.len()
    }

    /// For each candidate, the sum of the amounts of the cuts that hold it.
    pub fn loads(&self, amounts: impl Iterator<Item = f64>) -> Vec<f64> {
        let mut steps = vec![0.0; self.weights.len() + 1];
        for (cut, amount) in self.cuts.iter().zip(amounts) {
            cut.spread(amount, &mut steps);
        }
        self.loads_from(steps)
    }

    /// The loads that [`Cut::spread`] has left in `steps`.
    pub fn loads_from(&self, mut steps: Vec<f64>) -> Vec<f64> {
        steps.pop();
        let mut load = 0.0;
        for step in &mut steps {
            load += *step;
            *step = load;
        }
        self.symmetry.average(&mut steps);
        steps
    }

    pub fn certificate(&self) -> Certificate {
        self.certificate_of(&self.cuts.iter().map(|cut| cut.price).collect::<Vec<_>>())
    }

    pub fn certificate_of(&self, prices: &[f64]) -> Certificate {
        let loads = self.loads(prices.iter().copied());
        let reduced_costs: Vec<f64> = self.weights.iter().zip(loads).map(|(w, l)| w - l).collect();
        let excess: f64 = reduced_costs.iter().map(|cost| cost.max(0.0)).sum();
        Certificate { bound: prices.iter().sum::<f64>() + excess, reduced_costs }
    }

    /// The weight of the fractional packing.
    pub fn value(&self) -> f64 {
        self.weights.iter().zip(&self.shares).map(|(weight, share)| weight * share).sum()
    }
}
