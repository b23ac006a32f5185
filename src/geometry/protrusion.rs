//! How far a shot reaches beyond a solid.

use super::{Shot, Solid, Vec3, sphere_directions};
use crate::order;

/// The spacing of the probes on a shot's surface. Those inside are twice as far apart.
const PROBE_MM: f64 = 0.3;

/// Probes per radius at most, which bounds the work on a huge shot.
const PROBES_PER_RADIUS: f64 = 32.0;

/// The farthest probes, from which the search climbs.
const CLIMBS: usize = 8;

impl Solid {
    /// The greatest distance from a point of `shot` to the solid. It is the distance of a real
    /// point, so it is never too large.
    pub fn protrusion_mm(&self, shot: &Shot) -> f64 {
        let spacing = PROBE_MM.max(shot.radius_mm / PROBES_PER_RADIUS);
        let shells = (0..)
            .map(|shell| shot.radius_mm - 2.0 * spacing * f64::from(shell))
            .take_while(|&radius| radius > 0.0);
        let probes = shells.flat_map(|radius| {
            let apart = if radius < shot.radius_mm { 2.0 * spacing } else { spacing };
            let count = 4.0 * std::f64::consts::PI * (radius / apart).powi(2);
            sphere_directions(count as usize + 6).map(move |direction| direction * radius)
        });
        let distance = |offset: Vec3| {
            self.distance(shot.centre + offset, f64::INFINITY).unwrap_or(f64::INFINITY)
        };
        let mut probes: Vec<(f64, Vec3)> =
            probes.map(|offset| (distance(offset), offset)).collect();
        order::sort_by(&mut probes, |probe| -probe.0);
        let climb = |&(mut best, mut at): &(f64, Vec3)| {
            for step in (0..16).map(|round| spacing * 0.7f64.powi(round)) {
                for direction in sphere_directions(14) {
                    let trial = (at + direction * step).cap_magnitude(shot.radius_mm);
                    let reached = distance(trial);
                    if reached > best {
                        (best, at) = (reached, trial);
                    }
                }
            }
            best
        };
        probes.iter().take(CLIMBS).map(climb).fold(0.0, f64::max)
    }
}
