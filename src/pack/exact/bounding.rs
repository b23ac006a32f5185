//! The cutting loop: add violated cuts and solve again, until the node closes or its bound stalls.

use super::context::Context;
use super::cuts::{Cut, running_totals};
use super::graph::Graph;
use super::incumbent::{Incumbent, TOLERANCE};
use super::relaxation::{Certificate, Relaxation};
use super::separate::{self, Lifter};
use super::subproblem::Subproblem;
use super::symmetry::Symmetry;
use super::{lp, prices};
use crate::order;

/// How long a node's rounds of cuts are, and when they end.
struct Rounds {
    /// The price steps in each round of cuts.
    steps: usize,
    /// The bound has stalled when this many rounds close less than `stall` of the gap.
    window: usize,
    stall: f64,
}

/// The root's cuts and prices serve the whole tree, and its bound may be the one reported.
const ROOT: Rounds = Rounds { steps: 100, window: 6, stall: 0.005 };
const BRANCH: Rounds = Rounds { steps: 30, window: 2, stall: 0.05 };

/// The rounds of geometric cuts at a root that can also grow cuts in its graph.
const GEOMETRIC_ROUNDS: usize = 5;

/// A cut with no price is dropped when its members' shares add up to less than this.
const SLACK: f64 = 0.9;

/// The root solves its LP exactly if that takes at most this much work.
const ROOT_LP_WORK: f64 = 2e9;

/// Another node does so for at most this multiple of the work that it has already done.
const BRANCH_LP_FACTOR: f64 = 3.0;

/// The LP's optimum is taken to lie no further below the fractional packing's weight than this
/// share of the distance from that weight to the bound.
const LIKELY_SHORTFALL: f64 = 0.3;

pub(super) struct Bounding<'a> {
    problem: &'a Subproblem,
    graph: Option<&'a Graph>,
    context: &'a Context<'a>,
    pub relaxation: Relaxation<'a>,
    /// The best one so far.
    certificate: Certificate,
    /// Every free weight is a whole multiple of this, and so is that of any packing of them.
    weight_unit: f64,
}

impl<'a> Bounding<'a> {
    /// Moves the subproblem's shares and cuts into a relaxation.
    pub fn new(
        problem: &'a mut Subproblem,
        graph: Option<&'a Graph>,
        symmetry: &'a Symmetry,
        context: &'a Context<'a>,
    ) -> Self {
        let shares = std::mem::take(&mut problem.shares);
        let mut relaxation = Relaxation::new(&problem.free, symmetry, shares);
        relaxation.add(std::mem::take(&mut problem.cuts));
        let weight_unit = relaxation.weights.iter().copied().fold(0.0, common_divisor);
        Self {
            problem,
            graph,
            context,
            certificate: relaxation.certificate(),
            relaxation,
            weight_unit,
        }
    }

    /// No packing of the node is heavier than this.
    pub fn bound(&self) -> f64 {
        self.with_taken(self.certificate.bound)
    }

    /// The same, for packings that hold a given candidate.
    pub fn bound_with(&self, at: usize) -> f64 {
        self.with_taken(self.certificate.bound + self.certificate.reduced_costs[at].min(0.0))
    }

    /// Rounds a bound on the free candidates down to a weight that they can have, and adds the
    /// weight of those that are taken.
    fn with_taken(&self, bound: f64) -> f64 {
        let rounded = (bound * (1.0 + TOLERANCE) / self.weight_unit).floor() * self.weight_unit;
        self.problem.taken.weight
            + if self.weight_unit > bound * TOLERANCE { rounded } else { bound }
    }

    pub fn tighten(&mut self, incumbent: &mut Incumbent) {
        let budget = &self.context.budget;
        let is_root = self.relaxation.cuts.is_empty();
        let rounds = if is_root { ROOT } else { BRANCH };
        let mut bounds = Vec::new();
        for round in 0.. {
            if !incumbent.is_below(self.bound()) || budget.is_spent() {
                return;
            }
            if round > rounds.window {
                let gap = self.problem.taken.weight + self.certificate.bound - incumbent.weight();
                if bounds[round - 1 - rounds.window] - bounds[round - 1] < rounds.stall * gap {
                    break;
                }
            }
            if !is_root && round > 1 && incumbent.is_below(self.likely_limit()) {
                break;
            }
            self.add_cuts(is_root, round, incumbent);
            prices::adjust(&mut self.relaxation, rounds.steps, budget);
            self.keep_if_better(prices::polished(&self.relaxation, budget));
            bounds.push(self.certificate.bound);
        }
        let affordable = if is_root { ROOT_LP_WORK } else { BRANCH_LP_FACTOR * budget.spent() };
        if lp::expected_work(&self.relaxation) <= affordable {
            lp::solve(&mut self.relaxation, budget);
            self.keep_if_better(self.relaxation.certificate());
        }
    }

    /// A guess at the lowest bound that further rounds could reach.
    fn likely_limit(&self) -> f64 {
        let value = self.relaxation.value();
        self.with_taken(value - LIKELY_SHORTFALL * (self.certificate.bound - value).abs())
    }

    fn keep_if_better(&mut self, certificate: Certificate) {
        if certificate.bound < self.certificate.bound {
            self.certificate = certificate;
        }
    }

    /// Swaps slack cuts for violated ones, and rounds the shares to a packing on the way.
    fn add_cuts(&mut self, is_root: bool, round: usize, incumbent: &mut Incumbent) {
        let totals = running_totals(self.relaxation.shares.iter().copied());
        self.relaxation.cuts.retain(|cut| cut.price > 0.0 || cut.sum(&totals) > SLACK);
        let mut cuts: Vec<Cut> = Vec::new();
        if self.graph.is_none() || (is_root && round < GEOMETRIC_ROUNDS) {
            cuts = separate::geometric(&self.problem.free, &self.relaxation, self.context);
        }
        if let Some(graph) = self.graph {
            let order = self.most_promising_first();
            incumbent.offer(self.problem.taking(&graph.pack_greedily(&order)));
            if round == 0 {
                // The parent's cuts may have room for more, now that some members are gone.
                cuts.append(&mut self.relaxation.cuts);
            }
            let lifter = Lifter::new(graph, &order, self.context);
            cuts = lifter.lift_all(cuts);
            if round > 0 {
                cuts.extend(lifter.grow_violated(&self.relaxation));
            }
        }
        self.relaxation.add(cuts);
    }

    fn most_promising_first(&self) -> Vec<usize> {
        let (shares, costs) = (&self.relaxation.shares, &self.certificate.reduced_costs);
        // By share, and among equal shares by reduced cost.
        let mut ranked: Vec<usize> = (0..shares.len()).collect();
        order::sort_by(&mut ranked, |&at| -costs[at]);
        order::sort_by(&mut ranked, |&at| -shares[at]);
        ranked
    }
}

/// Euclid's algorithm, which is exact for floating-point numbers too.
fn common_divisor(a: f64, b: f64) -> f64 {
    if b > 0.0 { common_divisor(b, a % b) } else { a }
}
