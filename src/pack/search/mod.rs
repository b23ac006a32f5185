//! The local search: annealing chains, thinned out by successive halving.
//!
//! Annealing all sizes at once settles among the large balls, while the best packings are often
//! lattices of the smallest. So each chain keeps to its own subset of the sizes, and most start
//! from a lattice. After each round the lighter chains drop out and the others run for longer.

mod anneal;
mod bricks;
mod chain;
mod lattice;
mod merge;
mod noise;

use rand::{RngExt, SeedableRng};

use super::conflicts::Rule;
use crate::deadline::Deadline;
use crate::discretize::Candidate;
use crate::{order, parallel};
use anneal::Annealer;
pub(crate) use bricks::Error;
use bricks::{Bricks, Slot};
use chain::Chain;
use lattice::{Translate, heaviest_translates};
use merge::merge;
use noise::Random;

/// The work for a typical lesion at an effort of 1: about 0.7 s of one core.
const TYPICAL_WORK: f64 = 100e6;

/// The candidates of a typical lesion. Smaller ones are much easier. Larger ones owe most of their
/// weight to the starting lattice, so their work grows more slowly than they do.
const TYPICAL_CANDIDATES: [f64; 2] = [1500.0, 5000.0];

/// Each round gets an equal share of the work.
const ROUNDS: usize = 4;

/// One chain in this many goes on to the next round.
const REDUCTION_FACTOR: usize = 3;

/// Chains, for each unit of the square root of the work per brick.
const POPULATION_SCALE: f64 = 0.2;

/// The share of chains that start from a lattice.
const LATTICE_SHARE: f64 = 0.75;

/// The work for a part that has `part` of `all` the candidates, at an effort of 1.
pub(super) fn work_for(part: usize, all: usize) -> f64 {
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
    let count =
        ((work / bricks.count() as f64).sqrt() * POPULATION_SCALE).clamp(2.0, 4096.0) as usize;
    let mut chains = start_chains(part, rule, bricks, count, seed);
    for _ in (0..ROUNDS).take_while(|&round| round == 0 || !deadline.has_passed()) {
        let each = work / (ROUNDS * chains.len()) as f64;
        parallel::map_items(&mut chains, |chain| chain.run(each, deadline));
        order::sort_by(&mut chains, |chain| -(bricks.weight_of(&chain.packing) as f64));
        chains.truncate((chains.len() / REDUCTION_FACTOR).max(2).next_multiple_of(2));
        // The heaviest takes over whichever regions another chain has packed better.
        for at in 1..chains.len() {
            chains[0].packing = merge(bricks, &chains[at].packing, &chains[0].packing);
        }
    }
    let every_layer: Vec<usize> = (0..bricks.layers.len()).collect();
    let packing = Annealer::new(bricks, &every_layer, &chains[0].packing).quench();
    Ok(packing.into_iter().map(|slot| bricks.members[slot] as usize).collect())
}

/// Every other chain uses the smallest size alone. The rest take turns at each larger size, and
/// fill its gaps with the smallest and with some of those between.
fn start_chains<'a>(
    part: &[Candidate],
    rule: &Rule,
    bricks: &'a Bricks,
    count: usize,
    seed: u64,
) -> Vec<Chain<'a>> {
    let mut random = Random::seed_from_u64(seed);
    let mut translates: Vec<_> = (bricks.layers.iter())
        .map(|layer| {
            let limit = rule.limit(layer.size, layer.size);
            heaviest_translates(&part[layer.members.clone()], limit, &mut random).into_iter()
        })
        .collect();
    let larger = bricks.layers.len() - 1;
    let start = |at: usize| {
        let top = if larger == 0 || at.is_multiple_of(2) { 0 } else { larger - at / 2 % larger };
        let layers: Vec<usize> =
            (0..=top).filter(|&layer| layer == 0 || layer == top || random.random()).collect();
        let from_lattice = at <= 2 * larger || random.random_bool(LATTICE_SHARE);
        let translate = from_lattice.then(|| translates[top].next()).flatten();
        (top, layers, translate, Random::from_rng(&mut random))
    };
    let starts: Vec<_> = (0..count.max(2 * larger)).map(start).collect();
    let grow = |translate: Translate, layer: usize| {
        let held = bricks.layers[layer].members.clone().filter(|&at| translate.holds(&part[at]));
        let mut packing: Vec<Slot> = held.map(|at| bricks.slots[at]).collect();
        packing.sort_unstable();
        packing
    };
    parallel::map(starts.len(), |at| {
        let (top, layers, translate, random) = starts[at].clone();
        let packing = translate.map(|translate| grow(translate, top)).unwrap_or_default();
        Chain::new(bricks, layers, packing, random)
    })
}
