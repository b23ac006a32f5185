//! Moves a continuous centre to the nearest point where its shot keeps every rule.

use super::task::Task;
use crate::geometry::{Shot, TIE_MM, Vec3, separation_mm};

/// Centres are whole micrometres, so that a table of them is the plan itself.
const PER_MM: f64 = 1000.0;

/// Kept from each rule, so that rounding cannot break it.
const ROUNDING_MM: f64 = 1.0 / PER_MM;

/// The most rules that one projection takes in, and how far it may lead.
const CONTACTS: usize = 10;
const FARTHEST_MM: f64 = 0.5;

/// `shot`, moved as little as it must be; `None` if no legal centre is close. `others` matter
/// only under `cover.alpha`.
pub(super) fn nearest_legal(task: &Task, shot: Shot, others: [&[Shot]; 2]) -> Option<Shot> {
    // Where a shot fits exactly, as between two faces of a box, nothing can be kept back.
    [ROUNDING_MM, 0.0].into_iter().find_map(|spare_mm| {
        let mut limits: Vec<(Vec3, f64)> = Vec::new();
        for _ in 0..CONTACTS {
            let centre =
                project(shot.centre, &limits).map(|mm| (mm * PER_MM).round() / PER_MM + 0.0);
            if (centre - shot.centre).norm() > FARTHEST_MM {
                break;
            }
            let moved = Shot { centre, ..shot };
            let Some((away, short_mm)) = broken_rule(task, &moved, others) else {
                return Some(moved);
            };
            limits.push((away, away.dot(&centre) + short_mm + spare_mm));
        }
        None
    })
}

/// The direction and the distance in which one broken rule wants the centre to move.
fn broken_rule(task: &Task, shot: &Shot, others: [&[Shot]; 2]) -> Option<(Vec3, f64)> {
    let direction = |offset: Vec3| offset.try_normalize(1e-12).unwrap_or_default();
    let inward = task
        .site
        .solid
        .nearest(shot.centre, 4.0 * FARTHEST_MM)
        .map_or(Vec3::x(), |near| near - shot.centre);
    if inward.norm() > TIE_MM {
        return Some((direction(inward), inward.norm()));
    }
    if let Some(obstacle) = task.site.room.obstacle(shot.centre, shot.radius_mm) {
        return Some((obstacle.away, shot.radius_mm - obstacle.room_mm));
    }
    let alpha = task.alpha?;
    others.into_iter().flatten().find_map(|other| {
        let offset = shot.centre - other.centre;
        let short_mm = separation_mm(shot.radius_mm, other.radius_mm, alpha) - offset.norm();
        (short_mm > TIE_MM).then(|| (direction(offset), short_mm))
    })
}

/// The point nearest to `point` with normal·x ≥ least for each limit, by Hildreth's method.
fn project(mut point: Vec3, limits: &[(Vec3, f64)]) -> Vec3 {
    let mut pushes = [0.0; CONTACTS];
    for _ in 0..if limits.len() > 1 { 60 } else { 1 } {
        for ((normal, least), push) in limits.iter().zip(&mut pushes) {
            let more = (least - normal.dot(&point)).max(-*push);
            *push += more;
            point += normal * more;
        }
    }
    point
}
