//! Exploring one node: shrink it, bound it with cuts, and split what is left.

use std::sync::Arc;

use fixedbitset::FixedBitSet;

use super::bounding::Bounding;
use super::colouring::{self, Colouring};
use super::context::Context;
use super::graph::Graph;
use super::incumbent::Incumbent;
use super::relaxation::Relaxation;
use super::subproblem::{Subproblem, full_set};
use super::symmetry::Symmetry;
use super::tree::{Branch, Node, Outcome};
use crate::order;

/// Beyond this many candidates, not even one round of cuts fits the work and the memory.
const MAX_RELAXED: usize = 500_000;

/// Beyond this many, lifting costs so much that more rounds of plain geometric cuts do better.
const MAX_LIFTED: usize = 25_000;

/// Beyond this many, neither splitting nor the search for dominated candidates repays its work.
const MAX_SPLIT: usize = 10_000;

/// The candidates that a node branches on at once.
const BRANCHES: usize = 3;

/// A node is bounded again, and not split, when reduced costs leave at most this share of it.
const SHRUNK: f64 = 0.9;

pub(super) fn explore(node: &Node, incumbent: &mut Incumbent, context: &Context<'_>) -> Outcome {
    if node.candidates() > MAX_RELAXED {
        return Outcome::Abandoned { bound: node.branch.bound };
    }
    let mut problem = node.parent.narrowed(node.branch.take.as_slice(), &node.branch.keep);
    context.budget.spend(node.parent.bytes());
    let count = problem.free.len();
    let has_graph = count <= MAX_LIFTED && Graph::bytes(count) <= context.graph_bytes;
    let graph = has_graph.then(|| reduce(&mut problem, context));
    if let Some(graph) = &graph {
        let all: Vec<usize> = (0..graph.len()).collect();
        if let Some(rest) = colour(graph, &all, incumbent.tie() - problem.taken.weight, context) {
            incumbent.offer(problem.taking(&rest));
            return Outcome::Closed;
        }
    }

    let symmetry = Symmetry::of(&problem.free);
    let mut bounding = Bounding::new(&mut problem, graph.as_ref(), &symmetry, context);
    bounding.tighten(incumbent);
    let bound = node.branch.bound.min(bounding.bound());
    if !incumbent.is_below(bound) {
        return Outcome::Closed;
    }
    let Some(graph) = graph.as_ref().filter(|graph| graph.len() <= MAX_SPLIT) else {
        return Outcome::Abandoned { bound };
    };

    let branches = split(graph, &bounding, bound, incumbent);
    let Relaxation { shares, mut cuts, .. } = bounding.relaxation;
    cuts.retain(|cut| cut.price > 0.0);
    (problem.shares, problem.cuts) = (shares, symmetry.images(cuts));
    Outcome::Split(Arc::new(problem), branches)
}

/// Drops dominated candidates, packs the small components, and returns the graph of the rest.
fn reduce(problem: &mut Subproblem, context: &Context<'_>) -> Graph {
    let Context { rule, budget, .. } = context;
    let graph = Graph::new(&problem.free, rule, budget);
    let (mut keep, mut take) = (full_set(graph.len()), Vec::new());
    if graph.len() <= MAX_SPLIT {
        graph.drop_dominated(&mut keep, &Symmetry::of(&problem.free), budget);
    }
    let mut components = graph.components(&keep);
    order::sort_by(&mut components, |members| members.len() as f64);
    // The largest is left for a search that knows the weight to beat.
    components.pop();
    for members in components {
        if let Some(packing) = colour(&graph, &members, 0.0, context) {
            take.extend(packing);
            members.iter().for_each(|&at| keep.remove(at));
        }
    }
    if keep.is_full() {
        return graph;
    }
    drop(graph);
    *problem = problem.narrowed(&take, &keep);
    Graph::new(&problem.free, rule, budget)
}

/// The heaviest packing of `members`, or an empty one if none weighs more than `floor`. `None` if
/// that is too hard to find out without an LP.
fn colour(
    graph: &Graph,
    members: &[usize],
    floor: f64,
    context: &Context<'_>,
) -> Option<Vec<usize>> {
    if members.len() > colouring::MAX_CANDIDATES {
        return None;
    }
    let mut search = Colouring::new(graph, members, context.colouring_work);
    let found = search.heaviest_above(floor);
    context.budget.spend(search.work);
    found.ok().map(Option::unwrap_or_default)
}

/// Rules out the candidates whose reduced costs are too high, then branches on orbits: a packing
/// that holds any member of an orbit has a mirror image that holds its representative.
fn split(graph: &Graph, bounding: &Bounding<'_>, bound: f64, incumbent: &Incumbent) -> Vec<Branch> {
    let mut keep = FixedBitSet::with_capacity(graph.len());
    keep.extend((0..graph.len()).filter(|&at| incumbent.is_below(bounding.bound_with(at))));
    let mut branches = Vec::new();
    if keep.count_ones(..) as f64 > SHRUNK * graph.len() as f64 {
        for at in most_disruptive(graph, &bounding.relaxation, &keep) {
            let mut compatible = keep.clone();
            compatible.difference_with(graph.around(at));
            let bound = bound.min(bounding.bound_with(at));
            branches.push(Branch { take: Some(at), keep: compatible, bound });
            bounding.relaxation.symmetry.orbit(at).for_each(|image| keep.remove(image));
        }
    }
    branches.push(Branch { take: None, keep, bound });
    branches
}

/// The fractional representatives that would rule out the most fractional weight if taken.
fn most_disruptive(graph: &Graph, relaxation: &Relaxation<'_>, keep: &FixedBitSet) -> Vec<usize> {
    // Keeps the ranking meaningful when no share is fractional.
    const LEAST_FRACTIONALITY: f64 = 1e-3;
    let fractionality = |at: usize| relaxation.shares[at] * (1.0 - relaxation.shares[at]);
    let score = |at: usize| {
        let around: f64 =
            graph.around(at).ones().map(|at| fractionality(at) * graph.weights[at]).sum();
        (fractionality(at) + LEAST_FRACTIONALITY) * graph.weights[at] * around.powi(3)
    };
    let mut ranked: Vec<usize> =
        relaxation.symmetry.representatives().filter(|&at| keep[at]).collect();
    order::sort_by(&mut ranked, |&at| -score(at));
    ranked.truncate(BRANCHES);
    ranked
}
