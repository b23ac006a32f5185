//! Turns an anatomy into sites to plan, and the weighted candidates of the poster's graph.
//!
//! Lesions too far apart to share a shot become separate [`Site`]s. Each has a [`Room`] that
//! knows where shots fit, built only around that site.

mod advice;
mod candidates;
mod limits;
mod room;

#[cfg(test)]
mod tests;
mod wall;
mod weights;

pub(crate) use advice::{Advice, advise};
pub(crate) use candidates::{Candidate, Candidates};
pub(crate) use limits::{Error, check};
pub(crate) use room::{Room, block_offset, roomiest_point};

use crate::deadline::Deadline;
use crate::geometry::{Lesion, Organ, Solid, Vec3, group_within};
use crate::parallel;

/// A time limit never cuts short a stage's first result before this many seconds.
pub(crate) const LEAST_TIME_S: f64 = 5.0;

/// The discretization and the weights.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Settings {
    /// The machine's shot radii (R), ascending and distinct.
    pub radii_mm: Vec<f64>,
    /// The spacing of candidate centres (Δ).
    pub step_mm: f64,
    /// How far a shot may reach beyond the target (ε).
    pub margin_mm: f64,
    /// What a candidate loses for lying wholly outside the target, as a share of its weight.
    pub spill_penalty: f64,
    /// The weight of each radius before penalties (c_r), in the order of `radii_mm`.
    pub radius_weights: Vec<f64>,
}

/// Lesions close enough to share a shot, with what surrounds them.
#[derive(Debug)]
pub(crate) struct Site {
    /// Largest first.
    pub lesions: Vec<Lesion>,
    /// The union of the lesions.
    pub solid: Solid,
    /// The organs within reach that shots may enter at a price, each with its penalty.
    pub penalised: Vec<(Solid, f64)>,
    /// The names of the `avoid` organs within reach.
    pub avoided: Vec<String>,
    pub room: Room,
}

impl Site {
    pub fn volume_mm3(&self) -> f64 {
        self.lesions.iter().map(|lesion| lesion.volume_mm3).sum()
    }

    /// Points close together on the surface that lies `offset_mm` from the site.
    pub fn surface_at(&self, offset_mm: f64) -> Vec<Vec3> {
        wall::of_margin(&self.solid, offset_mm)
    }
}

/// Groups `lesions` into sites, the one with the largest lesion first.
pub(crate) fn sites(
    lesions: &[Lesion],
    organs: &[Organ],
    margin_mm: f64,
) -> Result<Vec<Site>, Error> {
    let solids: Vec<Solid> = lesions.iter().map(|lesion| lesion.solid.clone()).collect();
    let groups = group_within(&solids, 2.0 * margin_mm);
    let site = |group: Vec<usize>| {
        let solid = Solid::union(group.iter().map(|&at| solids[at].clone()).collect());
        limits::check_site(&solid.bounds())?;
        let (mut penalised, mut avoid, mut avoided) = (Vec::new(), Vec::new(), Vec::new());
        for Organ { structure, penalty, avoid_mm, .. } in organs {
            let reach_mm = margin_mm + avoid_mm.unwrap_or(0.0) + wall::TOLERANCE_MM;
            if group_within(&[solid.clone(), structure.solid.clone()], reach_mm).len() > 1 {
                continue;
            }
            if let Some(clearance_mm) = *avoid_mm {
                avoid.push((structure.solid.clone(), clearance_mm));
                avoided.push(structure.name.clone());
            } else if *penalty > 0.0 {
                penalised.push((structure.solid.clone(), *penalty));
            }
        }
        let room = Room::new(solid.clone(), margin_mm, avoid);
        Ok(Site {
            lesions: group.iter().map(|&at| lesions[at].clone()).collect(),
            solid,
            penalised,
            avoided,
            room,
        })
    };
    parallel::map_items(groups, site).into_iter().collect()
}

/// The candidates of all sites that have a positive weight, or those found within `time_limit_s`.
pub(crate) fn candidates(
    sites: &[Site],
    settings: &Settings,
    time_limit_s: Option<f64>,
) -> Candidates {
    let deadline = Deadline::after(time_limit_s.map(|limit_s| limit_s.max(LEAST_TIME_S)));
    // Finding the balls must leave time to weigh them.
    let finding = deadline.at_share(0.5);
    let mut list = parallel::flat_map(sites.len(), |at, list| {
        let site = &sites[at];
        let mut balls = candidates::admissible(site, settings, &finding);
        weights::apply_penalties(site, settings, &mut balls, &deadline);
        list.extend(balls.into_iter().filter(|ball| ball.weight > 0.0));
    });

    list.sort_unstable_by_key(|&Candidate { cell: [x, y, z], size, .. }| (size, z, y, x));
    Candidates {
        step_mm: settings.step_mm,
        radii_mm: settings.radii_mm.clone(),
        list,
        timed_out: finding.was_hit() || deadline.was_hit(),
    }
}
