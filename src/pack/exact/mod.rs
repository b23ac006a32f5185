//! Branch-and-cut: proves a packing the heaviest, or bounds how far it is from that.
//!
//! Each independent part has its own tree. Open nodes are explored in batches of a fixed size,
//! in parallel, and their outcomes are applied in order, so threads never change the result.

mod bounding;
mod colouring;
mod cuts;
mod explore;
mod graph;
mod incumbent;
mod lp;
mod prices;
mod relaxation;
mod separate;
mod subproblem;
mod symmetry;
#[cfg(test)]
mod tests;
mod tree;
mod volume;

use rayon::prelude::*;

use super::budget::{Allowance, Deadline};
use super::conflicts::Rule;
use crate::discretize::Candidate;
use explore::explore;
use tree::{Node, Tree};

/// The nodes explored side by side.
const BATCH: usize = 32;

/// Weights that differ by less than this share count as equal.
const TOLERANCE: f64 = 1e-9;

/// What the search may use. A unit of work is about a nanosecond of one core.
#[derive(Clone, Copy, Debug)]
pub(super) struct Limits {
    work: f64,
    /// The work that a colouring search may do before its node turns to the LP.
    colouring_work: usize,
    /// The most candidates whose conflicts are stored. A larger part gets only a bound.
    graph_candidates: usize,
    /// The memory for the open nodes of all trees, beyond which the search goes depth first.
    open_bytes: usize,
    /// The memory for the geometric cuts of all nodes being explored.
    cut_bytes: usize,
}

impl Limits {
    pub fn at_effort(effort: f64) -> Self {
        Self {
            work: 20e9 * effort,
            colouring_work: 200_000,
            graph_candidates: 10_000,
            open_bytes: 800 << 20,
            cut_bytes: 400 << 20,
        }
    }
}

/// What one node works with.
struct Context<'a> {
    rule: &'a Rule,
    limits: &'a Limits,
    allowance: Allowance<'a>,
    /// Its share of the memory for cuts.
    cut_bytes: usize,
}

/// What is known of one part.
pub(super) struct Proof {
    /// The best packing found, as indices into the part.
    pub chosen: Vec<usize>,
    /// How much heavier another might be; `None` if it is proven that none is.
    pub gap: Option<f64>,
}

/// Improves on each part's packing until it is proven best, or the work or the time is spent.
pub(super) fn prove(
    parts: Vec<(Vec<Candidate>, Vec<usize>)>,
    rule: &Rule,
    limits: &Limits,
    deadline: &Deadline,
) -> Vec<Proof> {
    let open_bytes = limits.open_bytes / parts.len().max(1);
    let plant = |(part, chosen)| Tree::new(part, chosen, rule, open_bytes);
    let mut trees: Vec<Tree> = parts.into_par_iter().map(plant).collect();
    let (mut work, mut nodes) = (0.0, 0);
    while trees.iter().any(Tree::is_growing) && work < limits.work && !deadline.has_passed() {
        let batch = next_batch(&mut trees);
        let size = |node: &Node| node.candidates().max(1) as f64;
        let total_size: f64 = batch.iter().map(|(_, node)| size(node)).sum();
        let outcomes: Vec<_> = (batch.into_par_iter().with_max_len(1))
            .map(|(at, node)| {
                let share = size(&node) / total_size;
                let allowance = Allowance::new((limits.work - work) * share, deadline);
                let cut_bytes = (limits.cut_bytes as f64 * share) as usize;
                let context = Context { rule, limits, allowance, cut_bytes };
                let mut incumbent = trees[at].incumbent.clone();
                let verdict = explore(&node, &mut incumbent, &context);
                (at, incumbent, verdict, context.allowance.spent())
            })
            .collect();
        for (at, incumbent, verdict, spent) in outcomes {
            trees[at].incumbent.offer(incumbent.0);
            trees[at].apply(verdict);
            work += spent;
            nodes += 1;
        }
    }
    tracing::debug!(nodes, work, "branch-and-cut ended");
    trees.into_iter().map(Tree::into_proof).collect()
}

/// Equally many nodes from each unfinished tree, with the index of that tree.
fn next_batch(trees: &mut [Tree]) -> Vec<(usize, Node)> {
    let each = BATCH.div_ceil(trees.iter().filter(|tree| tree.is_growing()).count());
    let mut batch = Vec::new();
    for (at, tree) in trees.iter_mut().enumerate() {
        batch.extend(std::iter::from_fn(|| tree.next_node()).take(each).map(|node| (at, node)));
    }
    batch
}
