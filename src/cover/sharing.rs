//! How the goal, and a cap on the shots, are shared among the sites.

use super::site::SitePlan;
use crate::discretize::{self, Site};
use crate::order;

/// Each site's part of `most` shots. What a site covers beyond its aim is no reason to leave
/// another short.
pub(super) fn share_shots(plans: &[SitePlan], most: usize) -> Vec<usize> {
    let useful = |plan: &SitePlan| -> Vec<f64> {
        plan.frontier_mm3.iter().map(|volume| volume.min(plan.aim_mm3)).collect()
    };
    let frontiers: Vec<Vec<f64>> = plans.iter().map(useful).collect();
    Shares::of(frontiers.iter().map(Vec::as_slice)).split(most)
}

/// How many lesions of each site to cover, and to what share.
///
/// A speck would cost a whole shot. The smallest specks are left out for as long as they take
/// at most half of what the goal lets go, and the lesions make up for them.
pub(super) fn share_goal(
    sites: &[Site],
    grid: &discretize::Settings,
    goal: f64,
    volume_mm3: f64,
) -> (Vec<usize>, f64) {
    let mut lesions: Vec<usize> = sites.iter().map(|site| site.lesions.len()).collect();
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
    order::sort_by(&mut specks, |&(_, speck_mm3, _)| speck_mm3);
    order::sort_by(&mut specks, |&(has_room, ..)| has_room.into());
    let (spare_mm3, mut left_mm3) = ((1.0 - goal) * volume_mm3, 0.0);
    for (has_room, speck_mm3, site) in specks {
        if left_mm3 + speck_mm3 <= spare_mm3 * if has_room { 0.5 } else { 0.9 } {
            left_mm3 += speck_mm3;
            lesions[site] -= 1;
        }
    }
    (lesions, goal * volume_mm3 / (volume_mm3 - left_mm3))
}

/// The best ways to share shots among sites.
pub(super) struct Shares {
    /// Entry n is the most volume under n shots.
    pub volumes_mm3: Vec<f64>,
    /// For each site and each n, its shots when it and the sites before it have n.
    taken: Vec<Vec<usize>>,
}

impl Shares {
    /// A knapsack over the sites' frontiers.
    pub fn of<'a>(frontiers: impl Iterator<Item = &'a [f64]>) -> Self {
        let (mut volumes_mm3, mut taken) = (vec![0.0], Vec::new());
        for frontier in frontiers {
            let mut best = vec![(f64::NEG_INFINITY, 0); volumes_mm3.len() + frontier.len()];
            for (own, volume) in std::iter::once(&0.0).chain(frontier).enumerate() {
                for (best, before) in best[own..].iter_mut().zip(&volumes_mm3) {
                    if before + volume > best.0 {
                        *best = (before + volume, own);
                    }
                }
            }
            volumes_mm3 = best.iter().map(|best| best.0).collect();
            taken.push(best.iter().map(|best| best.1).collect());
        }
        Self { volumes_mm3, taken }
    }

    /// Each site's part of `shots`, which is no more than the frontiers have in all.
    pub fn split(&self, mut shots: usize) -> Vec<usize> {
        let mut each = vec![0; self.taken.len()];
        for (own, taken) in each.iter_mut().zip(&self.taken).rev() {
            *own = taken[shots];
            shots -= *own;
        }
        each
    }
}
