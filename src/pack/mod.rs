//! The heaviest set of pairwise compatible candidates: the poster's maximum-weight clique.
//!
//! The candidates fall into independent parts, usually one for each lesion. The local search
//! packs each part, and branch-and-cut then tries to prove each packing the best.

mod budget;
mod conflicts;
mod exact;
mod export;
mod search;
#[cfg(test)]
mod tests;

pub(crate) use export::{GraphFormat, write_graph};
pub(crate) use search::Error;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::deadline::Deadline;
use crate::discretize::{Candidate, Candidates};
use crate::parallel;
use crate::setting::{ALPHA, EFFORT, SECONDS, settings};
use conflicts::{Conflicts, Rule};

/// The share of the effort that the local search spends when the cover stage follows.
const BEFORE_COVER_EFFORT: f64 = 0.025;

/// The most effort for each local search that serves branch-and-cut.
const MAX_INCUMBENT_EFFORT: f64 = 4.0;

/// How the clique is sought.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Solver {
    /// Fast, and proves nothing.
    LocalSearch,
    /// Starts from the local search's clique, then proves it best or bounds the gap.
    BranchAndCut,
}

settings! {
    pub(crate) struct Settings {
        /// How the clique is sought. `branch-and-cut` is slower, and proves how good it is.
        solver: Solver = Solver::LocalSearch,
        /// How deeply two balls of the clique may overlap, as a share of the smaller radius (α).
        alpha: f64 = 0.5 => ALPHA,
        /// How long the stage searches: 2 does twice the work, on any computer.
        effort: f64 = 1.0 => EFFORT,
        /// Stops the stage. A result that was stopped is flagged, and may differ from run to run.
        time_limit_s: Option<f64> => SECONDS,
    }
}

impl Settings {
    /// The settings for a clique that is not the plan, because the cover stage follows.
    pub fn before_cover(&self) -> Self {
        let share = if self.solver == Solver::LocalSearch { BEFORE_COVER_EFFORT } else { 1.0 };
        Self { effort: self.effort * share, ..self.clone() }
    }
}

/// A set of pairwise compatible candidates, and what is known about it.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Packing {
    /// Ascending indices into the candidate list.
    pub chosen: Vec<usize>,
    pub weight: f64,
    /// No packing is heavier than this. Only branch-and-cut gives one.
    pub bound: Option<f64>,
    /// Whether it is proven that no packing is heavier.
    pub optimal: bool,
    /// The number of pairs of candidates that are not compatible.
    pub conflicts: u64,
    /// Whether the time limit stopped the search before its budget did.
    pub timed_out: bool,
}

/// Packs the candidates. The result depends on the seed, and never on the number of threads.
pub(crate) fn solve(
    candidates: &Candidates,
    settings: &Settings,
    seed: u64,
) -> Result<Packing, Error> {
    let is_exact = settings.solver == Solver::BranchAndCut;
    let deadline = Deadline::after(settings.time_limit_s);
    // However high the effort, the first packing must leave time for a bound.
    let first_deadline = deadline.at_share(if is_exact { 0.5 } else { 1.0 });
    let effort = if is_exact { settings.effort.min(MAX_INCUMBENT_EFFORT) } else { settings.effort };

    let rule = Rule::new(candidates, settings.alpha);
    let conflicts = Conflicts::new(&candidates.list, &rule);
    let conflict_count = conflicts.count();
    let members = conflicts.independent_parts();
    let gather = |members: &Vec<usize>| members.iter().map(|&at| candidates.list[at]).collect();
    let parts: Vec<Vec<Candidate>> = members.iter().map(gather).collect();
    let search = |part: &[Candidate], attempt: u64, deadline: &Deadline| {
        let work = effort * search::work_for(part.len(), candidates.list.len());
        search::pack(part, &rule, work, seed ^ attempt.reverse_bits(), deadline)
    };
    let first = parallel::map(parts.len(), |at| search(&parts[at], 0, &first_deadline));
    let mut packings: Vec<Vec<usize>> = first.into_iter().collect::<Result<_, _>>()?;
    // A bound on some of the candidates would be none on them all.
    let gaps = (is_exact && !candidates.timed_out).then(|| {
        // A part that could be searched once can be searched again.
        let retry =
            |part: &[Candidate], attempt| search(part, attempt, &deadline).unwrap_or_default();
        let limits = exact::Limits::at_effort(settings.effort);
        exact::prove(&parts, &mut packings, &retry, &rule, &limits, &deadline)
    });

    let in_list =
        members.iter().zip(&packings).flat_map(|(all, own)| own.iter().map(|&at| all[at]));
    let mut chosen: Vec<usize> = in_list.collect();
    chosen.sort_unstable();
    let weight = chosen.iter().fold(0.0, |sum, &at| sum + candidates.list[at].weight);
    Ok(Packing {
        chosen,
        weight,
        bound: gaps.as_ref().map(|gaps| weight + gaps.iter().sum::<f64>()),
        optimal: gaps.is_some_and(|gaps| gaps.is_empty()),
        conflicts: conflict_count,
        timed_out: candidates.timed_out || first_deadline.was_hit() || deadline.was_hit(),
    })
}
