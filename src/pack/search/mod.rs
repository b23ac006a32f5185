//! The local search: a race of annealing runs.
//!
//! Annealing all sizes at once settles among the large balls, while the best packings are often
//! crystals of the smallest. So each entrant keeps to its own subset of the sizes, and most start
//! from a lattice. After each round the lighter entrants drop out and the others run for longer.

mod anneal;
mod bricks;
mod crystal;
mod entrant;
mod merge;
mod noise;

use std::cmp::Reverse;

use rand::{RngExt, SeedableRng};
use rayon::prelude::*;

use super::Error;
use super::budget::Deadline;
use super::conflicts::Rule;
use crate::discretize::Candidate;
use anneal::Annealer;
use bricks::{Bricks, Slot};
use crystal::{Crystal, heaviest_crystals};
use entrant::Entrant;
use merge::merge;

type Random = rand_xoshiro::Xoshiro256PlusPlus;

/// The work for a typical lesion at an effort of 1: about 0.7 s of one core.
const TYPICAL_WORK: f64 = 100e6;

/// The candidates of a typical lesion. Smaller ones are much easier. Larger ones owe most of their
/// weight to the starting lattice, so their work grows more slowly than they do.
const TYPICAL_CANDIDATES: [f64; 2] = [1500.0, 5000.0];

/// Each round gets an equal share of the work.
const ROUNDS: usize = 4;

/// One entrant in this many goes on to the next round.
const SELECTIVITY: usize = 3;

/// Entrants, for each unit of the square root of the work per brick.
const FIELD_SCALE: f64 = 0.2;

/// The share of entrants that start from a lattice.
const CRYSTAL_SHARE: f64 = 0.75;

/// The work for a part that has `part` of `all` the candidates, at an effort of 1.
pub(super) fn budget(part: usize, all: usize) -> f64 {
    let work = |count: usize| {
        let [small, large] = TYPICAL_CANDIDATES.map(|typical| count as f64 / typical);
        TYPICAL_WORK * small.powf(1.5).min(large.powf(0.6).max(1.0))
    };
    work(part).min(work(all) * part as f64 / all as f64).round()
}

/// A heavy packing of one part, to which no candidate can be added, as indices into the part.
pub(super) fn pack(
    part: &[Candidate],
    rule: &Rule,
    work: f64,
    seed: u64,
    deadline: &Deadline,
) -> Result<Vec<usize>, Error> {
    let bricks = &Bricks::new(part, rule)?;
    let count = ((work / bricks.count() as f64).sqrt() * FIELD_SCALE).clamp(2.0, 4096.0) as usize;
    let mut field = enter(part, rule, bricks, count, seed);
    for _ in 0..ROUNDS {
        let each = work / (ROUNDS * field.len()) as f64;
        field.par_iter_mut().with_max_len(1).for_each(|entrant| entrant.run(each, deadline));
        field.sort_by_cached_key(|entrant| Reverse(bricks.weight_of(&entrant.packing)));
        field.truncate((field.len() / SELECTIVITY).max(2).next_multiple_of(2));
        // The leader takes over whichever regions another entrant has packed better.
        for at in 1..field.len() {
            field[0].packing = merge(bricks, &field[at].packing, &field[0].packing);
        }
    }
    let every_layer: Vec<usize> = (0..bricks.layers.len()).collect();
    let packing = Annealer::new(bricks, &every_layer, &field[0].packing).quench();
    Ok(packing.into_iter().map(|slot| bricks.members[slot] as usize).collect())
}

/// Every other entrant uses the smallest size alone. The rest take turns at each larger size, and
/// fill its gaps with the smallest and with some of those between.
fn enter<'a>(
    part: &[Candidate],
    rule: &Rule,
    bricks: &'a Bricks,
    count: usize,
    seed: u64,
) -> Vec<Entrant<'a>> {
    let mut random = Random::seed_from_u64(seed);
    let mut crystals: Vec<_> = (bricks.layers.iter())
        .map(|layer| {
            let limit = rule.limit(layer.size, layer.size);
            heaviest_crystals(&part[layer.members.clone()], limit, &mut random).into_iter()
        })
        .collect();
    let larger = bricks.layers.len() - 1;
    let recipe = |at: usize| {
        let top = if larger == 0 || at.is_multiple_of(2) { 0 } else { larger - at / 2 % larger };
        let layers: Vec<usize> =
            (0..=top).filter(|&layer| layer == 0 || layer == top || random.random()).collect();
        let from_crystal = at <= 2 * larger || random.random_bool(CRYSTAL_SHARE);
        let crystal = from_crystal.then(|| crystals[top].next()).flatten();
        (top, layers, crystal, Random::from_rng(&mut random))
    };
    let recipes: Vec<_> = (0..count.max(2 * larger)).map(recipe).collect();
    let grow = |crystal: Crystal, layer: usize| {
        let held = bricks.layers[layer].members.clone().filter(|&at| crystal.holds(&part[at]));
        let mut packing: Vec<Slot> = held.map(|at| bricks.slots[at]).collect();
        packing.sort_unstable();
        packing
    };
    (recipes.into_par_iter())
        .map(|(top, layers, crystal, random)| {
            let packing = crystal.map(|crystal| grow(crystal, top)).unwrap_or_default();
            Entrant::new(bricks, layers, packing, random)
        })
        .collect()
}
