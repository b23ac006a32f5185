//! Finding cuts that a fractional packing violates, and lifting them to maximal sets.

use std::ops::Range;

use super::context::Context;
use super::cuts::{Cut, running_totals};
use super::graph::Graph;
use super::relaxation::Relaxation;
use super::subproblem::full_set;
use crate::discretize::Candidate;
use crate::pack::conflicts::Conflicts;
use crate::{order, parallel};

/// A cut is violated when its members' shares add up to more than this.
const VIOLATED: f64 = 1.01;

/// A candidate with a smaller share than this is not worth growing a cut from.
const LEAST_SHARE: f64 = 1e-3;

/// The cuts sought, in parallel, between looks at the budget.
const AT_ONCE: usize = 512;

/// The cuts of one parallel task.
const PER_TASK: usize = 64;

/// Cuts of the candidates whose cores share a point. At each candidate's centre, it gives the most
/// violated of the eight points from there to half a step further along each axis.
pub(super) fn geometric(
    list: &[Candidate],
    relaxation: &Relaxation<'_>,
    context: &Context<'_>,
) -> Vec<Cut> {
    let Context { rule, budget, .. } = context;
    let conflicts = Conflicts::new(list, rule);
    let totals = running_totals(relaxation.shares.iter().copied());
    let mut cells: Vec<[i32; 3]> =
        relaxation.symmetry.representatives().map(|at| list[at].cell).collect();
    // By z, then y, then x.
    for axis in 0..3 {
        order::sort_by(&mut cells, |cell| f64::from(cell[axis]));
    }
    cells.dedup();
    let most_violated = |seed: usize| {
        let cell = cells[seed];
        let (mut runs, mut best, mut most) = (Vec::new(), None, VIOLATED);
        for corner in 0..8 {
            let point = [0, 1, 2].map(|axis| 2 * i64::from(cell[axis]) + (corner >> axis & 1));
            runs.clear();
            conflicts.visit_cores_over(point, |run| runs.push(run));
            budget.spend(400 + 30 * runs.len());
            let sum: f64 = runs.iter().map(|run| totals[run.end] - totals[run.start]).sum();
            if sum > most {
                (best, most) = (Some(Cut::from_runs(runs.iter().cloned(), 0.0)), sum);
            }
        }
        best
    };
    collect_cuts(cells.len(), relaxation, context, &most_violated)
}

/// The cuts that `find` gives for each number under `seeds`, until the budget or the memory ends.
fn collect_cuts(
    seeds: usize,
    relaxation: &Relaxation<'_>,
    context: &Context<'_>,
    find: &(dyn Fn(usize) -> Option<Cut> + Sync),
) -> Vec<Cut> {
    let mut cuts = Vec::new();
    let mut bytes: usize = relaxation.cuts.iter().map(Cut::bytes).sum();
    for first in (0..seeds).step_by(AT_ONCE) {
        if bytes >= context.cut_bytes || context.budget.is_spent() {
            break;
        }
        let found = find_all(first..seeds.min(first + AT_ONCE), find);
        bytes += found.iter().map(Cut::bytes).sum::<usize>();
        cuts.extend(found);
    }
    cuts
}

/// The cuts that `find` gives for the `seeds`, in order.
fn find_all(seeds: Range<usize>, find: &(dyn Fn(usize) -> Option<Cut> + Sync)) -> Vec<Cut> {
    let task = |at: usize| {
        Vec::from_iter(seeds.clone().skip(at * PER_TASK).take(PER_TASK).filter_map(find))
    };
    parallel::map(seeds.len().div_ceil(PER_TASK), task).into_iter().flatten().collect()
}

/// Grows cuts by adding candidates in a fixed order of preference.
pub(super) struct Lifter<'a> {
    graph: &'a Graph,
    order: &'a [usize],
    context: &'a Context<'a>,
}

impl<'a> Lifter<'a> {
    /// `order` holds every candidate, the most wanted first.
    pub fn new(graph: &'a Graph, order: &'a [usize], context: &'a Context<'a>) -> Self {
        Self { graph, order, context }
    }

    /// Lifts as many of the cuts as the budget lets it.
    pub fn lift_all(&self, mut cuts: Vec<Cut>) -> Vec<Cut> {
        for some in cuts.chunks_mut(AT_ONCE).take_while(|_| !self.context.budget.is_spent()) {
            let mut lifted = find_all(0..some.len(), &|at| Some(self.lift(&some[at])));
            some.swap_with_slice(&mut lifted);
        }
        cuts
    }

    /// The violated cuts among those grown from each candidate that has a share.
    pub fn grow_violated(&self, relaxation: &Relaxation<'_>) -> Vec<Cut> {
        let totals = running_totals(relaxation.shares.iter().copied());
        let mut seeds: Vec<usize> = relaxation.symmetry.representatives().collect();
        seeds.retain(|&at| relaxation.shares[at] > LEAST_SHARE);
        collect_cuts(seeds.len(), relaxation, self.context, &|at| {
            Some(self.lift(&Cut::from_members([seeds[at]], 0.0)))
                .filter(|cut| cut.sum(&totals) > VIOLATED)
        })
    }

    /// A cut that holds this one, and to which no candidate can be added.
    fn lift(&self, cut: &Cut) -> Cut {
        let mut common = full_set(self.graph.len());
        for member in cut.members() {
            common.intersect_with(self.graph.around(member));
        }
        let mut work = cut.len() * self.graph.row_work();
        if common.count_ones(..) > cut.len() {
            for &at in self.order {
                if common[at] {
                    common.intersect_with(self.graph.around(at));
                    work += self.graph.row_work();
                }
            }
            work += self.order.len() / 2;
        }
        self.context.budget.spend(work);
        Cut::from_members(common.ones(), cut.price)
    }
}
