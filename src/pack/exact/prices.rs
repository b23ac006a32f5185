//! Cheap steps towards the LP's solution, from wherever the last ones ended.
//!
//! An interior-point solver cannot start warm, and its work grows with the cube of the size. These
//! steps close most nodes before it is needed, pick the cuts that are worth giving to it, and
//! bound the subproblems that are too large for it. They are primal-dual hybrid gradient steps
//! with diagonal scaling, reflected and drawn towards their start as in Halpern's iteration.

use super::cuts::{Cut, running_totals};
use super::relaxation::{Certificate, Relaxation};
use crate::pack::budget::Budget;
use crate::parallel;
use crate::simd::lesser;

/// A pass with this much work is shared among threads.
const PARALLEL_WORK: usize = 200_000;

/// The pieces of such a pass. Their number is fixed, as it changes how sums are rounded.
const PIECES: usize = 4;

/// The bound falls sooner when the shares take somewhat longer steps than their size suggests.
const SHARE_BIAS: f64 = 1.5;

/// The passes of [`polished`].
const POLISHES: usize = 2;

/// One number of the iteration.
#[derive(Clone, Copy)]
struct Iterate {
    start: f64,
    now: f64,
}

impl Iterate {
    fn at(start: f64) -> Self {
        Self { start, now: start }
    }

    /// Moves as far again beyond `next`, then back towards the start by the share `pull`.
    fn advance(&mut self, next: f64, pull: f64) {
        self.now = (1.0 - pull) * (2.0 * next - self.now) + pull * self.start;
    }
}

/// Moves the shares and the prices `count` steps towards the optimum.
pub(super) fn adjust(relaxation: &mut Relaxation<'_>, count: usize, budget: &Budget<'_>) {
    // A candidate in no cut takes a long step rather than an infinite one.
    let degrees: Vec<f64> =
        relaxation.loads(std::iter::repeat(1.0)).into_iter().map(|d| d.max(1e-3)).collect();
    let balance = balance(relaxation, &degrees);
    let step_sizes: Vec<f64> = degrees.iter().map(|degree| balance / degree).collect();
    let start = |cut: &Cut| (Iterate::at(cut.price), 1.0 / (balance * cut.len() as f64));
    let mut prices: Vec<(Iterate, f64)> = relaxation.cuts.iter().map(start).collect();
    let mut shares: Vec<Iterate> = relaxation.shares.iter().copied().map(Iterate::at).collect();
    let mut loads: Vec<Iterate> = relaxation
        .loads(prices.iter().map(|(price, _)| price.now))
        .into_iter()
        .map(Iterate::at)
        .collect();
    let work = relaxation.pass_work();
    let piece = prices.len().div_ceil(PIECES).max(1);

    for step in (0..count).take_while(|_| !budget.is_spent()) {
        let pull = 1.0 / (step + 2) as f64;
        let totals = running_totals((0..shares.len()).map(|at| {
            let gain = relaxation.weights[at] - loads[at].now;
            let next = (shares[at].now + step_sizes[at] * gain).clamp(0.0, 1.0);
            let ahead = 2.0 * next - shares[at].now;
            shares[at].advance(next, pull);
            relaxation.shares[at] = next;
            ahead
        }));
        let reprice = |(cuts, prices): (&mut [Cut], &mut [(Iterate, f64)])| {
            let mut steps = vec![0.0; totals.len()];
            for (cut, (price, step_size)) in cuts.iter_mut().zip(prices) {
                cut.price = (price.now + *step_size * (cut.sum(&totals) - 1.0)).max(0.0);
                price.advance(cut.price, pull);
                if cut.price > 0.0 {
                    cut.spread(cut.price, &mut steps);
                }
            }
            steps
        };
        let steps = if work < PARALLEL_WORK {
            reprice((&mut relaxation.cuts, &mut prices))
        } else {
            let pieces = relaxation.cuts.chunks_mut(piece).zip(prices.chunks_mut(piece));
            let pieces: Vec<Vec<f64>> = parallel::map_items(pieces, reprice);
            (0..totals.len()).map(|at| pieces.iter().map(|steps| steps[at]).sum()).collect()
        };
        for (load, next) in loads.iter_mut().zip(relaxation.loads_from(steps)) {
            load.advance(next, pull);
        }
        budget.spend(2 * work);
    }
}

/// How far shares move against prices: the ratio of their sizes, as the scaling measures them.
fn balance(relaxation: &Relaxation<'_>, degrees: &[f64]) -> f64 {
    let priced: f64 = relaxation.cuts.iter().map(|cut| cut.len() as f64 * cut.price.powi(2)).sum();
    let shared: f64 = relaxation.shares.iter().zip(degrees).map(|(s, d)| d * s * s).sum();
    if priced > 0.0 && shared > 0.0 {
        return (shared / priced).sqrt() * SHARE_BIAS;
    }
    // Before there are prices, guess that each cut is shared, and each weight paid, evenly.
    let shared: f64 = relaxation.cuts.iter().map(|cut| 1.0 / cut.len() as f64).sum();
    let paid = relaxation.weights.iter().zip(degrees).map(|(w, d)| w * w / d.max(1.0));
    (shared.max(1.0) / paid.sum::<f64>()).sqrt()
}

/// The certificate after giving each cut in turn the price that makes the bound lowest. The steps
/// leave many reduced costs slightly positive, and one price can lower all of those in its cut.
pub(super) fn polished(relaxation: &Relaxation<'_>, budget: &Budget<'_>) -> Certificate {
    let maps = relaxation.symmetry.maps();
    let mut certificate = relaxation.certificate();
    let mut prices: Vec<f64> = relaxation.cuts.iter().map(|cut| cut.price).collect();
    for _ in (0..POLISHES).take_while(|_| !budget.is_spent()) {
        let mut costs = certificate.reduced_costs;
        for (cut, price) in relaxation.cuts.iter().zip(&mut prices) {
            let each = *price / maps.len() as f64;
            *price = maps.iter().map(|map| best_price(cut, map, each, &mut costs)).sum();
            budget.spend(3 * maps.len() * cut.len());
        }
        certificate = relaxation.certificate_of(&prices);
    }
    certificate
}

/// The best price for one image of a cut, with the reduced `costs` updated to match.
fn best_price(cut: &Cut, map: &[u32], price: f64, costs: &mut [f64]) -> f64 {
    // These compile to single instructions, which `f64::max` and `f64::min` do not.
    let higher = |a: f64, b: f64| if a > b { a } else { b };

    let (first, second) = cut.members().fold((-price, -price), |(first, second), at| {
        let cost = costs[map[at] as usize];
        (higher(cost, first), higher(lesser(cost, first), second))
    });
    // Any rise between the two highest reduced costs does equally well.
    let rise = first.midpoint(second);
    if rise != 0.0 {
        cut.members().for_each(|at| costs[map[at] as usize] -= rise);
    }
    (price + rise).max(0.0)
}
