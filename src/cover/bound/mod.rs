//! A proven lower bound on the number of shots. docs/lower-bound.md gives the argument.
//!
//! Spread any mass over the target. If every plan that meets the goal covers a mass of at least
//! m, and no legal ball holds more than M, every such plan has at least m / M shots. [`density`]
//! seeks a good spread; [`cells`] proves m, and [`maximum`] proves M.

mod cells;
mod centres;
mod density;
mod mass;
mod maximum;
#[cfg(test)]
pub(super) mod tests;

use crate::deadline::Deadline;
use crate::discretize::{self, Site};
use crate::geometry::{Lesion, Shot, ball_volume_mm3};
use crate::progress;
use centres::{Centres, Cube};
use density::Relaxation;
use mass::Masses;

/// The volume of a union or a grown solid is sampled, and errs by far less than this share.
const VOLUME_ERROR: f64 = 0.01;

/// The density is sought in this many phases, on more and more cells.
const PHASES: i32 = 6;
const FIRST_CELLS: f64 = 5000.0;
const LAST_CELLS: f64 = 150_000.0;

/// The primal-dual steps in each phase, and in the last.
const STEPS: usize = 60;
const LAST_STEPS: usize = 180;

/// The most cubes of centres that one proof bounds.
const CUBES: f64 = 250_000.0;

/// A proof gives about this share of the ratio that the density's search estimates.
const PROVEN_SHARE: f64 = 0.96;

/// No site gets less than this share of the budget.
const LEAST_SHARE: f64 = 0.03;

/// The proof for one site.
pub(super) struct Proof<'a> {
    pub site: &'a Site,
    pub grid: &'a discretize::Settings,
    pub goal: f64,
    /// The site's shots, which only guide the search.
    pub plan: &'a [Shot],
    /// The proof stops at this many shots.
    pub enough: usize,
    /// The site's share of the budget, up to 1.
    pub share: f64,
    pub deadline: &'a Deadline,
}

impl Proof<'_> {
    /// No fewer shots that keep the rules can cover each of the site's lesions to the goal.
    pub fn least_shots(&self) -> usize {
        (self.ratio().ceil() as usize).min(self.enough)
    }

    /// The highest m / M that is proven. It relies on exact distances to the target, which every
    /// solid but a difference gives.
    fn ratio(&self) -> f64 {
        // A speck has no goal of its own.
        let lesions: Vec<&Lesion> = self.site.lesions.iter().filter(|it| !it.is_speck()).collect();
        let volume_mm3: f64 = lesions.iter().map(|lesion| lesion.volume_mm3).sum();
        let largest_mm3 = ball_volume_mm3(self.grid.radii_mm[self.grid.radii_mm.len() - 1]);
        // An even density needs no search.
        let mut ratio = volume_mm3 * self.goal * (1.0 - VOLUME_ERROR) / largest_mm3;
        if lesions.is_empty() || self.is_done(ratio) {
            return ratio;
        }
        let share = self.share.max(LEAST_SHARE);
        let spare = (1.0 - self.goal) * (1.0 + VOLUME_ERROR);
        let spare_mm3: Vec<f64> = lesions.iter().map(|lesion| lesion.volume_mm3 * spare).collect();
        let centres = Centres::new(self.site, self.grid.margin_mm);
        let cubes = self.grid.radii_mm.iter().map(|&radius_mm| centres.cubes(radius_mm, share));
        let cubes: Vec<Vec<Cube>> = cubes.filter(|cubes| !cubes.is_empty()).collect();
        let density = 0.5 * self.plan.len() as f64 / volume_mm3;
        let mut cells = cells::divide(&lesions, (FIRST_CELLS * share.sqrt()) as usize, density);
        if cubes.is_empty() || cells.is_empty() {
            return ratio;
        }
        let mut relaxation = Relaxation::new(&centres, &cubes, &spare_mm3, self.plan, share);
        let growth = (LAST_CELLS * share / cells.len() as f64).powf(1.0 / f64::from(PHASES - 1));
        for phase in 1..=PHASES {
            progress::report("bound", f64::from(phase - 1) / f64::from(PHASES + 2));
            let steps = if phase == PHASES { LAST_STEPS } else { STEPS };
            let heaviest = relaxation.improve(&mut cells, steps, self.deadline);
            let estimate = cells::least_covered_mass(&cells, &spare_mm3) / heaviest;
            tracing::debug!(phase, cells = cells.len(), estimate, heaviest, "density found");
            if (phase == PHASES || self.is_done(PROVEN_SHARE * estimate))
                && !self.deadline.has_passed()
            {
                let mut proven = cells::with_proven_fills(&cells, &lesions, share);
                let least = cells::least_covered_mass(&proven, &spare_mm3);
                // Only whole shots count, so M need only be low enough for the last of them.
                let shots = (least / heaviest / PROVEN_SHARE).ceil().min(self.enough as f64);
                if shots > ratio.ceil() {
                    let (masses, wanted) = (Masses::new(&mut proven), least / (shots - 0.999));
                    let budget = (CUBES * share) as usize;
                    let most = maximum::maximum(
                        &masses,
                        &centres,
                        &cubes.concat(),
                        wanted,
                        budget,
                        self.deadline,
                    );
                    tracing::debug!(least, most, "masses proven");
                    ratio = ratio.max(least / most);
                }
            }
            if phase == PHASES || self.is_done(ratio) {
                break;
            }
            let count = (cells.len() as f64 * growth) as usize;
            cells = cells::subdivide(cells, &lesions, count);
        }
        ratio
    }

    fn is_done(&self, ratio: f64) -> bool {
        ratio.ceil() >= self.enough as f64 || self.deadline.has_passed()
    }
}
