//! Branch-and-cut: proves a packing the heaviest, or bounds how far it is from that.
//!
//! Each independent part has its own tree. Open nodes are explored in batches of a fixed size,
//! in parallel, and their outcomes are applied in order, so threads never change the result.

mod bounding;
mod colouring;
mod context;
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

use super::budget::Budget;
use super::conflicts::Rule;
use crate::deadline::Deadline;
use crate::discretize::Candidate;
use crate::parallel;
use context::Context;
use explore::explore;
use subproblem::Selection;
use tree::{Node, Tree};

/// The nodes explored side by side.
const BATCH: usize = 32;

/// The local search has another try after this much work, and each time that the work doubles. It
/// finds heavy packings far sooner than branching does.
const FIRST_RETRY_WORK: f64 = 1e9;

/// What the search may use. A unit of work is about a nanosecond of one core.
#[derive(Clone, Copy, Debug)]
pub(super) struct Limits {
    work: f64,
    /// Each node's [`Context::colouring_work`].
    colouring_work: usize,
    /// The memory for the graphs of all nodes being explored. A node whose graph does not fit its
    /// share gets only geometric cuts, which are not lifted.
    graph_bytes: usize,
    /// The memory for the open nodes of all trees, beyond which the search goes depth first.
    open_bytes: usize,
    /// The memory for the cuts of all nodes being explored.
    cut_bytes: usize,
}

impl Limits {
    pub fn at_effort(effort: f64) -> Self {
        Self {
            work: 20e9 * effort,
            colouring_work: 200_000,
            graph_bytes: 400 << 20,
            open_bytes: 512 << 20,
            cut_bytes: 400 << 20,
        }
    }
}

/// Improves each part's packing until it is proven best, or the work or the time is spent. Returns
/// how much heavier the best one might be, for each part that is not proven.
///
/// `retry` is a local search, given a part and a number that differs each time.
pub(super) fn prove(
    parts: &[Vec<Candidate>],
    packings: &mut [Vec<usize>],
    retry: &(dyn Fn(&[Candidate], u64) -> Vec<usize> + Sync),
    rule: &Rule,
    limits: &Limits,
    deadline: &Deadline,
) -> Vec<f64> {
    let open_bytes = limits.open_bytes / parts.len().max(1);
    let mut trees = parallel::map(parts.len(), |at| {
        Tree::new(&parts[at], packings[at].clone(), rule, open_bytes)
    });
    let (mut work, mut nodes, mut retries) = (0.0, 0, 0);
    while trees.iter().any(Tree::has_open_nodes) && work < limits.work && !deadline.has_passed() {
        if work >= FIRST_RETRY_WORK * 2f64.powi(retries) {
            retries += 1;
            let found = parallel::map(parts.len(), |at| {
                let part = &parts[at];
                trees[at].has_open_nodes().then(|| Selection::of(part, retry(part, retries as u64)))
            });
            for (tree, found) in trees.iter_mut().zip(found) {
                tree.incumbent.offer(found.unwrap_or_default());
            }
            continue;
        }
        crate::progress::report("pack", work / limits.work);
        let batch = next_batch(&mut trees);
        let size = |node: &Node| node.candidates().max(1) as f64;
        let total_size: f64 = batch.iter().map(|(_, node)| size(node)).sum();
        let explored = parallel::map_items(batch, |(at, node)| {
            let share = size(&node) / total_size;
            let context = Context {
                rule,
                budget: Budget::new((limits.work - work) * share, deadline),
                colouring_work: limits.colouring_work,
                graph_bytes: (limits.graph_bytes as f64 * share) as usize,
                cut_bytes: (limits.cut_bytes as f64 * share) as usize,
            };
            let mut incumbent = trees[at].incumbent.clone();
            let outcome = explore(&node, &mut incumbent, &context);
            (at, node, incumbent, outcome, context.budget.spent())
        });
        for (at, node, incumbent, outcome, spent) in explored {
            trees[at].incumbent.offer(incumbent.0);
            trees[at].settle(node, outcome);
            work += spent;
            nodes += 1;
        }
    }
    tracing::debug!(nodes, work, "branch-and-cut ended");
    let gaps = trees.iter().filter_map(Tree::gap).collect();
    for (packing, tree) in packings.iter_mut().zip(trees) {
        *packing = tree.incumbent.0.members;
    }
    gaps
}

/// Equally many nodes from each unfinished tree, with the index of that tree.
fn next_batch(trees: &mut [Tree]) -> Vec<(usize, Node)> {
    let each = BATCH.div_ceil(trees.iter().filter(|tree| tree.has_open_nodes()).count());
    let mut batch = Vec::new();
    for (at, tree) in trees.iter_mut().enumerate() {
        batch.extend(std::iter::from_fn(|| tree.next_node()).take(each).map(|node| (at, node)));
    }
    batch
}
