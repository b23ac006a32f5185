//! Deliverable shots, planned in dose.
//!
//! Lesions that lie close form a [`Site`]. Its [`cost`] is the healthy tissue at the prescription
//! and at half of it, plus a price for each shot and minute; coverage and limits are
//! [`constraint`]s on it. [`search`] changes sectors and adds, drops and relocates shots, and
//! [`newton`] settles all minutes and centres after each change. They work on tabulated
//! [`kernels`] at a few thousand [`samples`], and [`verify`] corrects them by the true dose.

mod constraint;
mod cost;
mod kernels;
mod newton;
mod planner;
mod products;
mod samples;
mod search;
mod sectors;
mod settings;
#[cfg(target_arch = "x86_64")]
mod simd;
mod site;
mod site_plan;
mod start;
mod surface;
#[cfg(test)]
mod tests;
mod verify;

use self::kernels::Kernels;
use self::planner::Planner;
pub(crate) use self::settings::Settings;
use self::site::{Machine, Site};
use crate::beams::{Head, Model, SectorShot};
use crate::deadline::Deadline;
use crate::geometry::{Anatomy, Bounds, Lesion, Shot, Solid, group_within};
use crate::{order, parallel};

type Random = rand_xoshiro::Xoshiro256PlusPlus;

/// Lesions nearer to each other than this are planned together.
const SITE_GAP_MM: f64 = 4.0;

/// A site's time and memory grow with the square of its lesions.
const MOST_LESIONS_AT_SITE: usize = 12;

/// Coverage beyond the goal, so that any careful measurement finds the goal met. A small lesion,
/// whose coverage moves more with the dose, gets twice as much.
const COVERAGE_GUARD: f64 = 0.001;
const SMALL_LESION_MM3: f64 = 1000.0;

/// Minutes are whole multiples of this.
const MINUTES_STEP: f64 = 1e-4;

/// Shots that the machine can deliver, planned here or listed elsewhere.
#[derive(Clone, Debug)]
pub(crate) struct Delivery {
    /// Planned centres are whole micrometres and minutes have four decimals, so a table holds
    /// them exactly.
    pub shots: Vec<SectorShot>,
    /// Whether the stage's time limit stopped it.
    pub timed_out: bool,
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
    pub dose_rate_gy_per_min: f64,
    pub model: &'a Model,
    pub seed: u64,
}

/// What one lesion should get.
#[derive(Clone, Copy)]
struct Aim<'a> {
    lesion: &'a Lesion,
    prescription_gy: f64,
    coverage: f64,
}

/// Plans the shots. There are none if no centre may lie at any lesion.
pub(crate) fn solve(problem: &Problem, settings: &Settings) -> Delivery {
    let deadline = Deadline::after(settings.time_limit_s);
    let anatomy = problem.anatomy;
    let head = anatomy.head.as_ref().map(|head| Head::around(head, &anatomy.target.solid.bounds()));
    let hottest = settings.min_isodose.max(0.01).recip();
    let machine = Machine { problem, kernels: Kernels::of(problem.model), head, hottest };
    let aims = aims(problem);
    let solids: Vec<Solid> = aims.iter().map(|aim| aim.lesion.solid.clone()).collect();
    let mut groups = Vec::new();
    for group in group_within(&solids, SITE_GAP_MM) {
        push_sites(group, &aims, &mut groups);
    }
    let sites = parallel::map(groups.len(), |at| {
        Site::new(&machine, groups[at].iter().map(|&it| aims[it]).collect())
    });
    let bounds: Vec<Bounds> = sites.iter().map(|site| site.bounds).collect();
    let organ_points = parallel::map(anatomy.organs.len(), |at| {
        let organ = &anatomy.organs[at];
        let is_needed = organ.limits.mean_gy.is_some() || !organ.limits.volumes.is_empty();
        if is_needed { verify::organ_points(&organ.structure.solid, &bounds) } else { Vec::new() }
    });
    let mut planner = Planner::start(&sites, &organ_points, settings, &deadline);
    planner.search();
    let shots = planner.finish().into_iter().map(rounded).collect();
    Delivery { shots, timed_out: deadline.was_hit() }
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

/// The lesions to plan for. Specks are left out while the rest can make up for them.
fn aims<'a>(problem: &Problem<'a>) -> Vec<Aim<'a>> {
    let (mut lesions, goal) = (problem.lesions, problem.goal);
    let volume_mm3 = |lesions: &[Lesion]| lesions.iter().map(|it| it.volume_mm3).sum::<f64>();
    let (whole_mm3, mut left_out_mm3) = (volume_mm3(lesions), 0.0);
    while let [others @ .., last] = lesions
        && last.is_speck()
        && !others.is_empty()
        && left_out_mm3 + last.volume_mm3 <= (1.0 - goal) * whole_mm3 / 2.0
    {
        (lesions, left_out_mm3) = (others, left_out_mm3 + last.volume_mm3);
    }
    let needed = goal * whole_mm3 / volume_mm3(lesions);
    let aim = |lesion: &'a Lesion| {
        let guards = if lesion.volume_mm3 < SMALL_LESION_MM3 { 2.0 } else { 1.0 };
        let coverage = (needed + guards * COVERAGE_GUARD).min(1.0);
        // All of a lesion leaves no coverage to keep in hand, so it gets more dose instead.
        let extra = if coverage == 1.0 { 1.01 } else { 1.0 };
        let prescription_gy = lesion.prescription_gy.unwrap_or(problem.prescription_gy) * extra;
        Aim { lesion, prescription_gy, coverage }
    };
    lesions.iter().map(aim).collect()
}

/// With its centre in whole micrometres and its minutes rounded up.
fn rounded(shot: SectorShot) -> SectorShot {
    let steps = MINUTES_STEP.recip().round();
    SectorShot {
        centre: shot.centre.map(|mm| (mm * 1000.0).round() / 1000.0),
        minutes: (shot.minutes * steps - 1e-9).ceil() / steps,
        ..shot
    }
}
