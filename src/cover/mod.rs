//! The fewest shots that cover the target to the goal. docs/method.md describes the method.
//!
//! Each site is solved by itself, and each folder uses only those above it:
//!
//! | folder | job |
//! | --- | --- |
//! | [`grid`] | The site as bit-packed voxels, with a finer lattice of shot centres. |
//! | [`search`] | Basin hopping on that grid, which proposes layouts. |
//! | [`refine`] | Gradient steps with continuous centres, and evaluation on the true solids. |
//! | [`site`] | The main loop: a first plan, then fewer shots, then less spill. |
//! | [`bound`] | A proven lower bound on the shots, which uses none of the others. |

mod bound;
mod grid;
mod prices;
mod refine;
mod rules;
mod search;
mod sharing;
mod site;
mod task;
#[cfg(test)]
mod tests;

use std::sync::atomic::AtomicU64;

use crate::deadline::Deadline;
use crate::discretize::{self, LEAST_TIME_S, Site};
use crate::geometry::Shot;
use crate::parallel;
use crate::setting::{ALPHA, EFFORT, GOAL, SECONDS, SHOTS, settings};
use sharing::{Shares, share_goal, share_shots};
pub(crate) use site::Reach;
use site::SitePlan;
use task::{Progress, Task};

/// The share of a time limit at which the search stops, so that the plan is finished in time.
const SEARCH_TIME_SHARE: f64 = 0.9;

settings! {
    pub(crate) struct Settings {
        /// The share of the target, and of each lesion, to cover.
        goal: f64 = 0.98 => GOAL,
        /// The most balls that a plan may have.
        max_shots: Option<usize> => SHOTS,
        /// Limits the overlap of the plan's balls, as `pack.alpha` does the clique's.
        alpha: Option<f64> => ALPHA,
        /// Also proves how many balls any plan needs at least.
        bound: bool = false,
        /// How long the stage searches: 2 does twice the work, on any computer.
        effort: f64 = 1.0 => EFFORT,
        /// Stops the stage. A result that was stopped is flagged, and may differ from run to run.
        time_limit_s: Option<f64> => SECONDS,
    }
}

/// The cover stage's result.
#[derive(Debug)]
pub(crate) struct Plan {
    pub shots: Vec<Shot>,
    /// Entry n is the best coverage found with n + 1 shots.
    pub frontier: Vec<f64>,
    /// For each lesion of each site; `None` for a speck that the goal could do without.
    pub reach: Vec<Vec<Option<Reach>>>,
    /// Whether `max_shots` held the plan back.
    pub capped: bool,
    pub timed_out: bool,
    /// With `bound`: no plan that keeps the rules and meets the goal has fewer shots.
    pub least_shots: Option<usize>,
}

/// Covers the `sites`. One that the time limit leaves without a plan gets balls of the `clique`.
pub(crate) fn solve(
    sites: &[Site],
    grid: &discretize::Settings,
    clique: &[Shot],
    settings: &Settings,
    seed: u64,
) -> Plan {
    let deadline = Deadline::after(settings.time_limit_s).at_share(SEARCH_TIME_SHARE);
    let last_deadline = Deadline::after(settings.time_limit_s.map(|it| it.max(LEAST_TIME_S)));
    let volume_mm3: f64 = sites.iter().map(Site::volume_mm3).sum();
    let (lesions, goal) = share_goal(sites, grid, settings.goal, volume_mm3);
    let done = AtomicU64::new(0);
    let plan_site = |index: usize, max_shots: usize| {
        let site = &sites[index];
        let share = site.volume_mm3() / volume_mm3;
        // No site may use up the time of those that wait for a thread.
        let own_s = settings.time_limit_s.map(|limit_s| {
            (limit_s * share * rayon::current_num_threads() as f64).min(deadline.seconds_left())
        });
        let plan = site::solve(&Task {
            site,
            lesions: &site.lesions[..lesions[index]],
            goal,
            radii_mm: &grid.radii_mm,
            margin_mm: grid.margin_mm,
            alpha: settings.alpha,
            max_shots,
            effort: settings.effort,
            seed,
            deadline: &Deadline::after(own_s),
            last_deadline: &last_deadline,
            progress: &Progress::new(&done, share),
        });
        // The clique keeps every rule but `alpha`.
        if plan.shots.is_empty()
            && lesions[index] > 0
            && settings.alpha.is_none()
            && last_deadline.was_hit()
        {
            return SitePlan::of_clique(site, clique, max_shots);
        }
        plan
    };
    let max_shots = settings.max_shots.unwrap_or(usize::MAX);
    let mut plans = parallel::map(sites.len(), |index| plan_site(index, max_shots));
    let least_shots = (settings.bound && plans.iter().all(|plan| !plan.is_out_of_reach))
        .then(|| least_shots(sites, grid, &plans, settings, &deadline));

    let shares = Shares::of(plans.iter().map(|plan| &plan.frontier_mm3[..]));
    let is_over_cap = max_shots < shares.volumes_mm3.len() - 1;
    if is_over_cap {
        let split = share_shots(&plans, max_shots);
        parallel::map_items(plans.iter_mut().zip(split).enumerate(), |(index, (plan, own))| {
            if own == 0 {
                plan.shots.clear();
            } else if own < plan.shots.len() {
                let fewer = plan_site(index, own);
                // Past the time limit a new plan may be empty.
                plan.shots =
                    if fewer.shots.is_empty() { plan.shots[..own].into() } else { fewer.shots };
                plan.timed_out |= fewer.timed_out;
            }
        });
    }
    let shots: Vec<Shot> = plans.iter().flat_map(|plan| plan.shots.iter().copied()).collect();
    let reach = |(site, plan): (&Site, &SitePlan)| {
        (0..site.lesions.len()).map(|lesion| plan.reach.get(lesion).cloned()).collect()
    };
    Plan {
        frontier: shares.volumes_mm3[1..=shots.len()].iter().map(|mm3| mm3 / volume_mm3).collect(),
        reach: sites.iter().zip(&plans).map(reach).collect(),
        capped: is_over_cap || shots.len() == max_shots,
        timed_out: deadline.was_hit()
            || last_deadline.was_hit()
            || plans.iter().any(|plan| plan.timed_out),
        least_shots,
        shots,
    }
}

/// No shot can serve two sites, so their lower bounds add up.
fn least_shots(
    sites: &[Site],
    grid: &discretize::Settings,
    plans: &[SitePlan],
    settings: &Settings,
    deadline: &Deadline,
) -> usize {
    let (goal, budget) = (settings.goal, settings.effort.min(1.0));
    let shots: usize = plans.iter().map(|plan| plan.shots.len()).sum();
    let each = parallel::map(sites.len(), |at| {
        let (site, plan) = (&sites[at], &plans[at]);
        let enough = if plan.meets_goal { plan.shots.len() } else { usize::MAX };
        let share = budget * plan.shots.len() as f64 / shots.max(1) as f64;
        bound::Proof { site, grid, goal, plan: &plan.shots, enough, share, deadline }.least_shots()
    });
    each.iter().sum::<usize>().max(1)
}
