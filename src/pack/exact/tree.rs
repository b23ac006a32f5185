//! The open nodes of one part, and its best packing so far.

use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::sync::Arc;

use fixedbitset::FixedBitSet;

use super::incumbent::Incumbent;
use super::subproblem::{Selection, Subproblem, full_set};
use super::volume::volume_bound;
use crate::discretize::Candidate;
use crate::pack::conflicts::Rule;

/// How a node differs from its parent, in the parent's indices.
pub(super) struct Branch {
    pub take: Option<usize>,
    pub keep: FixedBitSet,
    /// No packing in the branch is heavier.
    pub bound: f64,
}

pub(super) struct Node {
    pub parent: Arc<Subproblem>,
    pub branch: Branch,
}

impl Node {
    pub fn candidates(&self) -> usize {
        self.branch.keep.count_ones(..)
    }
}

/// What exploring a node showed.
pub(super) enum Outcome {
    /// It holds nothing heavier than the incumbent.
    Closed,
    /// If it holds a heavier packing, one of these branches holds one as heavy.
    Split(Arc<Subproblem>, Vec<Branch>),
    /// It is too large to split to any purpose.
    Abandoned { bound: f64 },
}

pub(super) struct Tree {
    pub incumbent: Incumbent,
    /// Highest bound first, which lowers the tree's bound soonest.
    queue: BinaryHeap<ByBound>,
    /// The memory of the open nodes' parents, and the most that it should be.
    bytes: usize,
    max_bytes: usize,
    /// Nodes for which the queue had no room. They go first, depth first, so few pile up.
    stack: Vec<Node>,
    /// The highest bound among the abandoned nodes.
    abandoned: f64,
}

impl Tree {
    pub fn new(part: &[Candidate], chosen: Vec<usize>, rule: &Rule, max_bytes: usize) -> Self {
        let parent = Arc::new(Subproblem::whole(part.to_vec()));
        let all =
            Branch { take: None, keep: full_set(part.len()), bound: volume_bound(part, rule) };
        Self {
            incumbent: Incumbent(Selection::of(part, chosen)),
            queue: BinaryHeap::new(),
            bytes: parent.bytes(),
            max_bytes,
            stack: vec![Node { parent, branch: all }],
            abandoned: 0.0,
        }
    }

    pub fn has_open_nodes(&self) -> bool {
        let mut next = self.stack.iter().chain(self.queue.peek().map(|ByBound(node)| node));
        next.any(|node| self.incumbent.is_below(node.branch.bound))
    }

    /// Takes out the next node that could hold a heavier packing.
    pub fn next_node(&mut self) -> Option<Node> {
        loop {
            let node = self.stack.pop().or_else(|| self.queue.pop().map(|ByBound(node)| node))?;
            if self.incumbent.is_below(node.branch.bound) {
                return Some(node);
            }
            self.settle(node, Outcome::Closed);
        }
    }

    /// Replaces a node that was taken out by whatever is left of it.
    pub fn settle(&mut self, node: Node, outcome: Outcome) {
        if let Some(parent) = Arc::into_inner(node.parent) {
            self.bytes -= parent.bytes();
        }
        match outcome {
            Outcome::Closed => {}
            Outcome::Abandoned { bound } => self.abandoned = self.abandoned.max(bound),
            Outcome::Split(parent, branches) => {
                self.bytes += parent.bytes();
                let child = |branch| Node { parent: Arc::clone(&parent), branch };
                if self.bytes <= self.max_bytes {
                    self.queue.extend(branches.into_iter().map(child).map(ByBound));
                } else {
                    self.stack.extend(branches.into_iter().rev().map(child));
                }
            }
        }
    }

    /// How much heavier than the incumbent a packing might be; `None` if none is.
    pub fn gap(&self) -> Option<f64> {
        let open = self.stack.iter().chain(self.queue.iter().map(|ByBound(node)| node));
        let bound = open.map(|node| node.branch.bound).fold(self.abandoned, f64::max);
        self.incumbent.is_below(bound).then_some(bound - self.incumbent.weight())
    }
}

struct ByBound(Node);

impl Ord for ByBound {
    fn cmp(&self, other: &Self) -> Ordering {
        self.0.branch.bound.total_cmp(&other.0.branch.bound)
    }
}

impl PartialOrd for ByBound {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for ByBound {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for ByBound {}
