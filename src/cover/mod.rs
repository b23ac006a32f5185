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

use std::time::{Duration, Instant};

use rayon::prelude::*;

use crate::discretize::{self, Site};
use crate::geometry::Shot;
use sharing::{Shares, share_goal, share_shots};
pub(crate) use site::Reach;
use site::SitePlan;
use task::Task;

/// The cover stage's settings.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Settings {
    /// The share of the target, and of each lesion, to cover.
    pub goal: f64,
    /// Scales the budget of work.
    pub effort: f64,
    /// The most shots that a plan may have.
    pub max_shots: Option<usize>,
    /// Keeps the poster's separation rule with this α.
    pub alpha: Option<f64>,
    /// A safety stop.
    pub time_limit_s: Option<f64>,
    /// Whether to prove a lower bound on the shots.
    pub bound: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            goal: 0.98,
            effort: 1.0,
            max_shots: None,
            alpha: None,
            time_limit_s: None,
            bound: false,
        }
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
}

/// Covers the `sites`, starting from a greedy cover and from `clique`.
pub(crate) fn solve(
    sites: &[Site],
    grid: &discretize::Settings,
    clique: &[Shot],
    settings: &Settings,
    seed: u64,
) -> Plan {
    let deadline = settings
        .time_limit_s
        .and_then(|limit| Instant::now().checked_add(Duration::try_from_secs_f64(limit).ok()?));
    let volume_mm3: f64 =
        sites.iter().flat_map(|site| &site.lesions).map(|lesion| lesion.volume_mm3).sum();
    let (lesions, goal) = share_goal(sites, grid, settings.goal, volume_mm3);
    let tasks: Vec<Task> = (sites.iter().zip(lesions))
        .map(|(site, lesions)| Task {
            site,
            lesions: &site.lesions[..lesions],
            goal,
            clique: clique.iter().filter(|shot| site.solid.touches(shot.centre)).copied().collect(),
            radii_mm: &grid.radii_mm,
            margin_mm: grid.margin_mm,
            alpha: settings.alpha,
            max_shots: settings.max_shots.unwrap_or(usize::MAX),
            effort: settings.effort,
            seed,
            deadline,
        })
        .collect();
    let solve =
        |task: &Task| if task.lesions.is_empty() { SitePlan::default() } else { site::solve(task) };
    let mut plans: Vec<SitePlan> = tasks.par_iter().with_max_len(1).map(solve).collect();
    let shares = Shares::of(plans.iter().map(|plan| &plan.frontier_mm3[..]));
    let cap = settings.max_shots.filter(|&most| most < shares.volumes_mm3.len() - 1);
    if let Some(most) = cap {
        let split = share_shots(&tasks, &plans, most);
        plans.par_iter_mut().zip(&tasks).zip(split).for_each(|((plan, task), max_shots)| {
            if max_shots == 0 {
                plan.shots.clear();
            } else if max_shots < plan.shots.len() {
                *plan = solve(&Task { max_shots, ..task.clone() });
            }
        });
    }
    let mut shots = Vec::new();
    for plan in &mut plans {
        plan.shots.sort_by(|a, b| {
            b.radius_mm.total_cmp(&a.radius_mm).then(a.centre.z.total_cmp(&b.centre.z))
        });
        shots.append(&mut plan.shots);
    }
    let reach = |(site, plan): (&Site, &SitePlan)| {
        (0..site.lesions.len()).map(|lesion| plan.reach.get(lesion).cloned()).collect()
    };
    Plan {
        frontier: shares.volumes_mm3[1..=shots.len()]
            .iter()
            .map(|covered| covered / volume_mm3)
            .collect(),
        reach: sites.iter().zip(&plans).map(reach).collect(),
        capped: cap.is_some() || Some(shots.len()) == settings.max_shots,
        timed_out: plans.iter().any(|plan| plan.timed_out),
        shots,
    }
}
