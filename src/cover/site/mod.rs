//! The plan of one site, from its voxels to its frontier.

mod counts;
mod fixed_count;
mod frontier;
mod reach;
mod rounds;
mod solver;
mod worthwhile;

pub(crate) use reach::Reach;

use super::grid::VoxelGrid;
use super::prices::Prices;
use super::refine::Evaluator;
use super::task::Task;
use crate::discretize::Site;
use crate::geometry::{MM3_PER_CC, Shot, Vec3};
use crate::measure::lesion_exposure;
use crate::order;
use crate::parallel;
use solver::Solver;

/// Sample points per mm³, the least in a lesion, and the most in a site.
const POINTS_PER_MM3: f64 = 2.0;
const LEAST_POINTS: f64 = 8000.0;
const MOST_POINTS: f64 = 200_000.0;

/// More balls than this would hold up the later stages.
const MOST_CLIQUE_BALLS: usize = 1000;

/// The plan of one site.
#[derive(Debug, Default)]
pub(super) struct SitePlan {
    /// Largest first.
    pub shots: Vec<Shot>,
    /// Entry n is the most volume found under n + 1 shots, in mm³.
    pub frontier_mm3: Vec<f64>,
    /// The volume that it was asked to cover.
    pub aim_mm3: f64,
    /// For each lesion; empty if there was no time to find out.
    pub reach: Vec<Reach>,
    pub meets_goal: bool,
    /// Whether the rules keep some lesion from the goal, however many shots there are.
    pub is_out_of_reach: bool,
    pub timed_out: bool,
}

impl SitePlan {
    /// The largest balls of `clique` in `site`, for when there is no time to plan.
    pub fn of_clique(site: &Site, clique: &[Shot], max_shots: usize) -> Self {
        let mut shots: Vec<Shot> =
            clique.iter().filter(|it| site.solid.touches(it.centre)).copied().collect();
        order::sort_by(&mut shots, |shot| -shot.radius_mm);
        shots.truncate(max_shots.min(MOST_CLIQUE_BALLS));
        let each = site.lesions.iter().map(|lesion| lesion_exposure(lesion, &shots).covered_cc());
        let covered_mm3 = each.sum::<f64>() * MM3_PER_CC;
        let frontier_mm3 = frontier::by_order(&site.lesions, &shots, covered_mm3);
        Self { shots, frontier_mm3, aim_mm3: covered_mm3, timed_out: true, ..Self::default() }
    }
}

pub(super) fn solve(task: &Task) -> SitePlan {
    if task.lesions.is_empty() || task.is_long_overdue() {
        return SitePlan::default();
    }
    let (grid, evaluator) = rayon::join(|| VoxelGrid::new(task), || Evaluator::new(task));
    if task.is_long_overdue() {
        return SitePlan::default();
    }
    let (reach, each_points) = survey(&grid, &evaluator);
    let points = each_points.concat();
    if points.is_empty() {
        return SitePlan { reach, is_out_of_reach: true, ..SitePlan::default() };
    }
    task.progress.report(0.15);

    let first_plan = |aims: &[f64], prices: Prices| {
        let mut solver = Solver::new(&grid, &evaluator, aims.to_vec(), &points, prices);
        solver.find_first_plan();
        solver
    };
    let aims_for = |reachable: &[f64]| worthwhile::aims(task, &grid, &each_points, reachable);
    let mut reachable: Vec<f64> = reach.iter().map(|reach| reach.share).collect();
    let mut aims = aims_for(&reachable);
    let mut solver = first_plan(&aims, Prices::new(task));
    // Slivers that shots can reach in principle may still be too many to cover.
    if solver.lower_reach(&aims, &mut reachable) && !task.is_overdue() {
        aims = aims_for(&reachable);
        solver = first_plan(&aims, Prices::new(task));
    }
    solver.find_fewest_shots();
    // Many small shots around an organ are a long way from a few large ones across it, and no
    // plan in between is good. So the search comes from that side too.
    if solver.meets_goal() && solver.best.organ_cost > 1.0 && !task.is_overdue() {
        let mut sparing = first_plan(&aims, Prices::sparing(task));
        sparing.find_fewest_shots();
        if sparing.meets_goal() && sparing.best.is_better_than(&solver.best) {
            solver = sparing;
        }
    }
    solver.spend_slack();
    let (frontier_mm3, meets_goal) = (solver.frontier(), solver.meets_goal());
    task.progress.report(1.0);

    let mut shots = solver.best.shots;
    order::sort_by(&mut shots, |shot| shot.centre.z);
    order::sort_by(&mut shots, |shot| -shot.radius_mm);
    SitePlan {
        shots,
        frontier_mm3,
        aim_mm3: task.aim() * task.volume_mm3(),
        reach,
        meets_goal,
        is_out_of_reach: reachable.iter().any(|&share| share < task.goal),
        timed_out: task.deadline.was_hit(),
    }
}

/// Each lesion's reach, and points spread through the part of it that shots can cover.
fn survey(grid: &VoxelGrid, evaluator: &Evaluator) -> (Vec<Reach>, Vec<Vec<Vec3>>) {
    let task = evaluator.task;
    let per_mm3 = POINTS_PER_MM3.min(MOST_POINTS / task.volume_mm3());
    let least = LEAST_POINTS.min(MOST_POINTS / task.lesions.len() as f64);
    let each = parallel::map_items(&evaluator.lesions, |lesion| {
        Reach::of(task, grid, lesion.points((lesion.volume_mm3() * per_mm3).max(least) as usize))
    });
    each.into_iter().unzip()
}
