//! The fewest shots that cover the target to the goal.
//!
//! Each site is solved by itself. A search on bit-packed voxels proposes layouts; a polish
//! with continuous centres decides, on the true solids, whether they meet the goal.

mod board;
mod campaign;
mod frontier;
mod gradient;
mod hops;
mod legal;
mod outcome;
mod patch;
mod places;
mod polish;
mod prices;
mod probe;
mod reach;
mod search;
mod site;
mod solver;
mod start;
mod stencil;
mod team;
#[cfg(test)]
mod tests;
mod window;

use std::time::{Duration, Instant};

use rayon::prelude::*;

use crate::discretize::{self, Site};
use crate::geometry::{Lesion, Shot};
use frontier::Shares;
pub(crate) use reach::Reach;
use site::SitePlan;

/// Coverage kept in hand, so that any careful measurement of the plan finds the goal met.
const GUARD: f64 = 0.0007;

/// A goal closer to 1 than this leaves too few voxels bare to guide a search.
const NEAR_TOTAL: f64 = 0.0005;

/// How long past the time limit the first plan and the frontier may take.
const GRACE: Duration = Duration::from_secs(5);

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

/// The work on one site.
#[derive(Clone)]
struct Task<'a> {
    site: &'a Site,
    /// The site's lesions that must be covered: its largest ones.
    parts: &'a [Lesion],
    /// The coverage wanted of each.
    goal: f64,
    clique: Vec<Shot>,
    radii_mm: &'a [f64],
    margin_mm: f64,
    alpha: Option<f64>,
    max_shots: usize,
    effort: f64,
    seed: u64,
    deadline: Option<Instant>,
}

impl Task<'_> {
    fn volume_mm3(&self) -> f64 {
        self.parts.iter().map(|part| part.volume_mm3).sum()
    }

    /// The goal, with some coverage in hand.
    fn aim(&self) -> f64 {
        self.goal + GUARD.min((1.0 - self.goal) / 4.0)
    }

    /// What to take off each radius: `mm` for a goal of all or nearly all, and otherwise nothing.
    /// Smaller balls leave holes where the real ones only just meet.
    fn inset_mm(&self, mm: f64) -> f64 {
        if 1.0 - self.goal < NEAR_TOTAL { mm.min(self.radii_mm[0] / 10.0) } else { 0.0 }
    }

    fn is_overdue(&self) -> bool {
        self.deadline.is_some_and(|deadline| Instant::now() > deadline)
    }

    /// Whether even the work that a whole plan needs must stop.
    fn is_long_overdue(&self) -> bool {
        self.deadline.is_some_and(|deadline| deadline.elapsed() > GRACE)
    }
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
    let (parts, goal) = share_goal(sites, grid, settings.goal, volume_mm3);
    let tasks: Vec<Task> = (sites.iter().zip(parts))
        .map(|(site, parts)| Task {
            site,
            parts: &site.lesions[..parts],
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
        |task: &Task| if task.parts.is_empty() { SitePlan::default() } else { site::solve(task) };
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

/// Each site's part of `most` shots. What a site covers beyond its aim is no reason to leave
/// another short.
fn share_shots(tasks: &[Task], plans: &[SitePlan], most: usize) -> Vec<usize> {
    let useful = |(task, plan): (&Task, &SitePlan)| -> Vec<f64> {
        plan.frontier_mm3.iter().map(|volume| volume.min(task.aim() * task.volume_mm3())).collect()
    };
    let frontiers: Vec<Vec<f64>> = tasks.iter().zip(plans).map(useful).collect();
    Shares::of(frontiers.iter().map(Vec::as_slice)).split(most)
}

/// How many lesions of each site to cover, and to what share.
///
/// A speck would cost a whole shot. The smallest specks are left out for as long as they take
/// at most half of what the goal lets go, and the lesions make up for them.
fn share_goal(
    sites: &[Site],
    grid: &discretize::Settings,
    goal: f64,
    volume_mm3: f64,
) -> (Vec<usize>, f64) {
    let mut parts: Vec<usize> = sites.iter().map(|site| site.lesions.len()).collect();
    let mut specks = Vec::new();
    for (index, site) in sites.iter().enumerate() {
        let has_room =
            !site.lesions[0].is_speck() || index == 0 || discretize::advise(site, grid).is_none();
        specks.extend(
            site.lesions
                .iter()
                .rev()
                .filter(|lesion| lesion.is_speck())
                .map(|speck| (has_room, speck.volume_mm3, index)),
        );
    }
    specks.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
    let (spare_mm3, mut left_mm3) = ((1.0 - goal) * volume_mm3, 0.0);
    for (has_room, speck_mm3, site) in specks {
        if left_mm3 + speck_mm3 <= spare_mm3 * if has_room { 0.5 } else { 0.9 } {
            left_mm3 += speck_mm3;
            parts[site] -= 1;
        }
    }
    (parts, goal * volume_mm3 / (volume_mm3 - left_mm3))
}
