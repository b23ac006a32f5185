//! How much of a lesion any legal shot can cover, and what blocks the rest.

use crate::cover::grid::VoxelGrid;
use crate::cover::task::Task;
use crate::geometry::{TIE_MM, Vec3};
use crate::order;
use crate::parallel;

/// A rule is named if it accounts for this share of what cannot be reached.
const NAMED_SHARE: f64 = 0.05;

/// The most points out of reach whose cause is sought.
const SAMPLE: usize = 600;

/// The steps toward the roomiest centre near such a point.
const CLIMBS: i32 = 12;

/// The limit that the margin and `avoid` set to a lesion's coverage.
#[derive(Clone, Debug)]
pub(crate) struct Reach {
    /// The share of the lesion that lies in some legal shot.
    pub share: f64,
    /// Indices into the site's avoided organs.
    pub blocking_organs: Vec<usize>,
    pub blocked_by_margin: bool,
    /// A margin that brings the goal well within reach; `None` if `avoid` rules that out.
    pub enough_margin_mm: Option<f64>,
}

impl Reach {
    /// `points` are spread evenly through the lesion. Returns those within reach too.
    pub(super) fn of(task: &Task, grid: &VoxelGrid, points: Vec<Vec3>) -> (Self, Vec<Vec3>) {
        // A larger shot holds no point that some smallest one does not.
        let radius_mm = task.radii_mm[0];
        let reached = |point: Vec3| {
            !grid.radii_mm.is_empty()
                && (grid.lattice.near(point, 0, radius_mm).is_some()
                    || grid.ball_toward(point, 0, radius_mm).is_some())
        };
        let count = points.len().max(1) as f64;
        let is_reached = parallel::flat_map(points.len(), |at, out| out.push(reached(points[at])));
        let those = |wanted: bool| -> Vec<Vec3> {
            (0..points.len()).filter(|&at| is_reached[at] == wanted).map(|at| points[at]).collect()
        };
        let (reached, missed) = (those(true), those(false));
        let sample: Vec<Vec3> = missed.iter().step_by(missed.len() / SAMPLE + 1).copied().collect();
        let causes: Vec<Option<usize>> =
            sample.iter().map(|&point| task.site.room.avoided_near(point, radius_mm)).collect();
        let matters = |cause: Option<usize>| {
            causes.iter().filter(|&&other| other == cause).count() as f64
                > NAMED_SHARE * causes.len() as f64
        };
        let missed_share = missed.len() as f64 / count;
        let reach = Self {
            share: 1.0 - missed_share,
            enough_margin_mm: enough_margin_mm(task, &sample, missed_share),
            blocking_organs: (0..task.site.avoided.len())
                .filter(|&organ| matters(Some(organ)))
                .collect(),
            blocked_by_margin: matters(None),
        };
        (reach, reached)
    }
}

/// The margin at which the share out of reach is halfway from the least possible to the most that
/// the goal allows. `missed` is a sample of what is out of reach now.
fn enough_margin_mm(task: &Task, missed: &[Vec3], missed_share: f64) -> Option<f64> {
    let spare = 1.0 - task.aim();
    if missed_share <= spare / 2.0 {
        return Some(task.margin_mm);
    }
    let mut lacking_mm =
        parallel::flat_map(missed.len(), |at, out| out.extend(lacking_mm(task, missed[at])));
    order::sort_by(&mut lacking_mm, |mm| -mm);
    // Counted in points of the sample.
    let left =
        spare / missed_share * missed.len() as f64 - (missed.len() - lacking_mm.len()) as f64;
    let more_mm = lacking_mm.get((left / 2.0) as usize).copied().unwrap_or(0.0);
    // A margin of one radius admits a shot at any point of the target.
    let most_mm = task.radii_mm[0].max(task.margin_mm);
    (left >= 0.0).then(|| (((task.margin_mm + more_mm) * 10.0).ceil() / 10.0).min(most_mm))
}

/// How much wider a margin lets a smallest shot hold `point`; `None` if `avoid` lets none.
/// Widening the margin adds at least as much to the room at every centre.
fn lacking_mm(task: &Task, point: Vec3) -> Option<f64> {
    let (site, radius_mm) = (task.site, task.radii_mm[0]);
    let (mut centre, mut least_mm) = (point, None);
    for step in 0..CLIMBS {
        let shift = match site.room.avoid_obstacle(centre, radius_mm) {
            Some(organ) => organ.away * (radius_mm - organ.room_mm + 0.01),
            None => {
                let Some(wall) = site.room.margin_obstacle(centre, radius_mm) else {
                    return Some(0.0);
                };
                let lacking_mm = radius_mm - wall.room_mm;
                least_mm = Some(lacking_mm.min(least_mm.unwrap_or(lacking_mm)));
                wall.away * radius_mm / 3.0 * 0.8f64.powi(step)
            }
        };
        let moved = point + (centre + shift - point).cap_magnitude(radius_mm);
        let inside = site.solid.nearest(moved, radius_mm);
        centre = inside.filter(|it| (it - point).norm() <= radius_mm + TIE_MM).unwrap_or(centre);
    }
    least_mm
}
