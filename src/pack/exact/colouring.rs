//! An exact search of small graphs that needs no LP.
//!
//! A colour is a set of pairwise conflicting candidates. It has a weight, which it takes off the
//! residual weight of each member. Candidates that colours of some total weight leave with no
//! residual cannot make a heavier packing alone, so the search branches only on the others.

use super::graph::Graph;
use crate::order;

type Set = u128;

/// The most candidates that the search takes.
pub(super) const MAX_CANDIDATES: usize = Set::BITS as usize;

/// The search used up its work before it had an answer.
pub(super) struct GaveUp;

pub(super) struct Colouring {
    /// The graph's candidates, in the order in which they are coloured.
    members: Vec<usize>,
    /// Each candidate, and those in conflict with it.
    rows: [Set; MAX_CANDIDATES],
    weights: [f64; MAX_CANDIDATES],
    limit: usize,
    pub work: usize,
}

impl Colouring {
    pub fn new(graph: &Graph, members: &[usize], limit: usize) -> Self {
        let mut members = members.to_vec();
        // By degree, and then by index.
        order::sort_by(&mut members, |&at| {
            (graph.around(at).count_ones(..) * graph.len() + at) as f64
        });
        let (mut rows, mut weights) = ([0; MAX_CANDIDATES], [0.0; MAX_CANDIDATES]);
        for (at, &member) in members.iter().enumerate() {
            let row = graph.around(member);
            rows[at] = members.iter().rev().fold(0, |set, &other| set << 1 | Set::from(row[other]));
            weights[at] = graph.weights[member];
        }
        Self { work: members.len().pow(2), members, rows, weights, limit }
    }

    /// The heaviest packing, if it weighs more than `floor`.
    pub fn heaviest_above(&mut self, floor: f64) -> Result<Option<Vec<usize>>, GaveUp> {
        let all = (0..self.members.len()).fold(0, |set: Set, at| set | 1 << at);
        let found = self.search(all, floor)?;
        Ok(found.map(|(_, set)| bits(set).map(|at| self.members[at]).collect()))
    }

    fn search(&mut self, mut live: Set, mut floor: f64) -> Result<Option<(f64, Set)>, GaveUp> {
        if self.work > self.limit {
            return Err(GaveUp);
        }
        let mut best = (floor < 0.0).then_some((0.0, 0));
        floor = floor.max(0.0);
        let mut uncoloured = self.uncoloured(live, floor);
        while uncoloured != 0 {
            let at = uncoloured.ilog2() as usize;
            let weight = self.weights[at];
            if let Some((rest, set)) = self.search(live & !self.rows[at], floor - weight)? {
                floor = floor.max(rest + weight);
                best = Some((rest + weight, set | 1 << at));
            }
            live ^= 1 << at;
            uncoloured ^= 1 << at;
        }
        Ok(best)
    }

    /// The candidates of `left` that have a residual weight after colours of `total` weight.
    fn uncoloured(&mut self, mut left: Set, mut total: f64) -> Set {
        let mut residuals = self.weights;
        self.work += 40;
        while left != 0 && total > 0.0 {
            let (mut colour, mut joinable, mut amount): (Set, Set, f64) = (0, left, total);
            while joinable != 0 {
                let at = joinable.trailing_zeros() as usize;
                colour |= 1 << at;
                joinable &= self.rows[at] ^ 1 << at;
                amount = amount.min(residuals[at]);
                self.work += 6;
            }
            for at in bits(colour) {
                residuals[at] -= amount;
                left ^= Set::from(residuals[at] <= 0.0) << at;
            }
            total -= amount;
        }
        left
    }
}

fn bits(mut set: Set) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = (set != 0).then(|| set.trailing_zeros() as usize);
        set &= set.wrapping_sub(1);
        lowest
    })
}
