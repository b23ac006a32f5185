//! The plan of one site, from its voxels to its frontier.

mod counts;
mod fixed_count;
mod frontier;
mod reach;
mod rounds;
mod solver;

pub(crate) use reach::Reach;

use super::grid::VoxelGrid;
use super::prices::Prices;
use super::refine::Evaluator;
use super::task::Task;
use crate::geometry::{Shot, Vec3};
use reach::settle_for;
use solver::Solver;

/// Sample points in each lesion, per mm³ and at least.
const POINTS_PER_MM3: f64 = 2.0;
const LEAST_POINTS: f64 = 8000.0;

/// The plan of one site.
#[derive(Debug, Default)]
pub(super) struct SitePlan {
    pub shots: Vec<Shot>,
    /// Entry n is the most volume found under n + 1 shots, in mm³.
    pub frontier_mm3: Vec<f64>,
    /// For each lesion.
    pub reach: Vec<Reach>,
    pub timed_out: bool,
}

pub(super) fn solve(task: &Task) -> SitePlan {
    let aim = task.aim();
    let (grid, mut evaluator) = rayon::join(|| VoxelGrid::new(task), || Evaluator::new(task, aim));
    let count = |volume_mm3: f64| (volume_mm3 * POINTS_PER_MM3).max(LEAST_POINTS) as usize;
    let points: Vec<Vec<Vec3>> =
        evaluator.lesions.iter().map(|lesion| lesion.points(count(lesion.volume_mm3()))).collect();
    let reach: Vec<Reach> = points.iter().map(|points| Reach::of(task, &grid, points)).collect();
    for (aim, reach) in evaluator.aims.iter_mut().zip(&reach).filter(|(_, reach)| reach.share < aim)
    {
        *aim = settle_for(reach.share);
    }
    let points = points.concat();
    if points.is_empty() || grid.radii_mm.is_empty() {
        return SitePlan { reach, ..SitePlan::default() };
    }
    let plan_from = |prices: Prices| {
        let mut solver = Solver::new(task, &grid, &evaluator, &points, prices);
        solver.find_first_plan();
        solver.find_fewest_shots();
        solver
    };
    let mut solver = plan_from(Prices::new(task));
    // Many small shots around an organ are a long way from a few large ones across it, and no
    // plan in between is good. So the search comes from that side too.
    if solver.best.meets_aims() && solver.best.organ_cost > 1.0 && !task.is_overdue() {
        let sparing = plan_from(Prices::sparing(task));
        if sparing.evaluator.aims == solver.evaluator.aims
            && sparing.best.is_better_than(&solver.best)
        {
            solver = sparing;
        }
    }
    solver.spend_slack();
    let frontier_mm3 = solver.frontier();
    SitePlan { shots: solver.best.shots, frontier_mm3, reach, timed_out: task.is_overdue() }
}
