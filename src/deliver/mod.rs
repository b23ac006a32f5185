//! Deliverable shots, planned in dose.
//!
//! docs/delivery.md gives the method and its mathematics. What is [`wanted`] is a list of
//! [criteria](crate::criteria). Lesions that lie close form a [`Site`], whose [`cost`] has a
//! [`term`] for each criterion. From the top down:
//!
//! | file | job |
//! | --- | --- |
//! | [`planner`] | Searches from several starts, and decides what gives way. |
//! | [`attempt`] | One search: rounds of annealing, correcting and learning prices. |
//! | [`held`], [`scaling`] | Whole deliveries: their scale, their rank and their proof. |
//! | [`survey`] | The criteria's values between rounds, from the [`true_dose`]. |
//! | [`search`] | Annealing: new [`sectors`], and shots added, dropped and moved. |
//! | [`newton`] | Settles all minutes and centres after each change. |
//! | [`samples`], [`kernels`] | The few thousand points at which it looks doses up, and their table. |

mod attempt;
mod cost;
mod crossing;
mod held;
mod kernels;
mod newton;
mod palette;
mod planner;
mod prices;
mod products;
mod samples;
mod scaling;
mod search;
mod sectors;
mod settings;
mod shots_cap;
#[cfg(target_arch = "x86_64")]
mod simd;
mod site;
mod site_plan;
mod start;
mod surface;
mod survey;
mod term;
#[cfg(test)]
mod tests;
mod true_dose;
mod wanted;

use self::attempt::Sites;
pub(crate) use self::palette::Palette;
pub(crate) use self::settings::Settings;
use self::shots_cap::ShotsCap;
use self::site::{Machine, Site};
use self::start::Start;
use self::wanted::Aim;
pub(crate) use self::wanted::{caps, ceiling};
use crate::beams::{Model, SectorShot};
use crate::criteria::Criterion;
use crate::deadline::Deadline;
use crate::geometry::{Anatomy, Bounds, Lesion, Shot, Solid, Vec3, group_within};
use crate::{order, parallel};

type Random = rand_xoshiro::Xoshiro256PlusPlus;

/// Lesions nearer to each other than this are planned together.
const SITE_GAP_MM: f64 = 4.0;

/// A site's time and memory grow with the square of its lesions.
const MOST_LESIONS_AT_SITE: usize = 12;

/// Shots that the machine can deliver, planned here or listed elsewhere.
#[derive(Clone, Debug, Default)]
pub(crate) struct Delivery {
    /// Planned centres are whole micrometres and minutes have four decimals, so a table holds
    /// them exactly.
    pub shots: Vec<SectorShot>,
    /// Whether the stage's time limit stopped it.
    pub timed_out: bool,
    /// Whether it has no shots because any would break a hard criterion.
    pub is_forbidden: bool,
}

impl Delivery {
    pub fn beam_on_min(&self) -> f64 {
        self.shots.iter().fold(0.0, |sum, shot| sum + shot.minutes)
    }
}

/// What a delivery is planned for.
pub(crate) struct Problem<'a> {
    pub anatomy: &'a Anatomy,
    /// From `Anatomy::lesions`.
    pub lesions: &'a [Lesion],
    /// The cover's balls, from which the search starts. There may be none.
    pub balls: &'a [Shot],
    /// The share of the target, and of each lesion, that should get its prescription.
    pub goal: f64,
    /// For the lesions that have none of their own.
    pub prescription_gy: f64,
    /// Times the fractions, since all doses are totals.
    pub dose_rate_gy_per_min: f64,
    pub fractions: u32,
    /// The limits that an earlier dose breaks by itself.
    pub spent: &'a [Criterion],
    /// The shifts of the head, all of one length, under which the organs' limits must hold too.
    pub shifts: &'a [Vec3],
    pub model: &'a Model,
    pub seed: u64,
}

impl Problem<'_> {
    /// About all that an organ reaches under the shifts.
    fn swept(&self, organ: &Solid) -> Solid {
        // No direction is over 36° from a shift's, and most are within 20°.
        const REACHED: f64 = 0.94;
        self.shifts.first().map_or_else(|| organ.clone(), |it| organ.grown(REACHED * it.norm()))
    }
}

/// Gives the exact value of each criterion for some shots, where it has one.
pub(crate) type Judge<'a> = dyn FnMut(&[SectorShot], &[Criterion]) -> Vec<Option<f64>> + 'a;

/// Plans the shots. There are none if no centre may lie at any lesion, or no shot keeps the hard limits.
pub(crate) fn solve(problem: &Problem, settings: &Settings, judge: &mut Judge) -> Delivery {
    let deadline = Deadline::after(settings.time_limit_s);
    let machine = Machine::new(problem, settings);
    let sites = sites(&machine, &wanted::aims(problem, settings));
    let starts = parallel::map_items(&sites, |site| Start::of(site, problem.balls));
    let counts = ShotsCap(settings.max_shots).first_counts(&sites, &starts);
    let mut served: Vec<(&Site, Start)> = sites.iter().zip(starts).collect();
    served.iter_mut().zip(counts).for_each(|((_, start), count)| start.shots.truncate(count));
    served.retain(|(_, start)| !start.shots.is_empty());
    let aims: Vec<Aim> = served.iter().flat_map(|(site, _)| site.aims.clone()).collect();
    let criteria = wanted::criteria(problem, settings, &aims);
    if served.is_empty() {
        return Delivery::default();
    }
    let sites = Sites::new(&machine, served, criteria, settings, &deadline);
    let shots = planner::plan(sites, judge);
    Delivery { is_forbidden: shots.is_empty(), shots, timed_out: deadline.was_hit() }
}

/// Largest first.
fn sites<'a>(machine: &'a Machine<'a>, aims: &[Aim<'a>]) -> Vec<Site<'a>> {
    let (aims, boosts) = Aim::split(aims);
    let solids: Vec<Solid> = aims.iter().map(|aim| aim.lesion.solid.clone()).collect();
    let mut groups = Vec::new();
    for group in group_within(&solids, SITE_GAP_MM) {
        push_sites(group, aims, &mut groups);
    }
    parallel::map_items(groups, |group| {
        let own = boosts.iter().filter(|boost| group.contains(&boost.host));
        Site::new(machine, group.iter().map(|&at| &aims[at]).chain(own).copied().collect())
    })
}

/// Adds `group` to `sites`, halved across its longest side until each part is small enough.
fn push_sites(mut group: Vec<usize>, aims: &[Aim], sites: &mut Vec<Vec<usize>>) {
    if group.len() <= MOST_LESIONS_AT_SITE {
        order::sort_by(&mut group, |&at| at as f64);
        return sites.push(group);
    }
    let centroid = |&at: &usize| aims[at].lesion.centroid;
    let axis = Bounds::of_points(group.iter().map(centroid)).size().imax();
    order::sort_by(&mut group, |at| centroid(at)[axis]);
    let upper = group.split_off(group.len() / 2);
    push_sites(group, aims, sites);
    push_sites(upper, aims, sites);
}
