//! The criteria of a case: as the pipeline gives them, and as the planner aims at them.

use super::{Problem, Settings};
use crate::criteria::{Criterion, Priority, Statistic, Subject};
use crate::geometry::{Lesion, ObjectiveKind, Objectives};

/// No point of a planned delivery gets more than this many times the highest prescription, unless
/// a lesion's isodose allows more.
pub(super) const HOT_SPOT_CEILING: f64 = 4.0;

/// The planner keeps this share of a dose in hand, and this much coverage, so that any careful
/// measurement finds them kept. A small lesion, whose coverage moves more with the dose, gets
/// twice as much coverage.
const DOSE_GUARD: f64 = 0.003;
const COVERAGE_GUARD: f64 = 0.0006;
const SMALL_LESION_MM3: f64 = 1000.0;

/// Of the tolerance on each side of an exact isodose, it keeps this share of the dose in hand.
const ISODOSE_GUARD: f64 = 0.006;

/// A lesion or a boost that is planned for.
#[derive(Clone, Copy)]
pub(super) struct Aim<'a> {
    pub subject: Subject,
    pub lesion: &'a Lesion,
    /// The place among the anatomy's lesions of itself, or of the one that it lies in.
    pub host: usize,
    pub prescription_gy: f64,
    pub goal: f64,
    pub objectives: Objectives,
}

impl Aim<'_> {
    /// The lesions, which come first in every list of aims, and the boosts.
    pub fn split(aims: &[Self]) -> (&[Self], &[Self]) {
        aims.split_at(aims.partition_point(|aim| !aim.is_boost()))
    }

    pub fn is_boost(&self) -> bool {
        matches!(self.subject, Subject::Boost(_))
    }

    /// Whether its very coldest point has a bound.
    pub fn has_floor(&self) -> bool {
        self.objectives.min_gy.is_some() || self.goal > 0.995
    }
}

/// The criteria on the list of shots: its length, and its minutes.
pub(crate) fn caps(settings: &Settings) -> [Option<Criterion>; 2] {
    let cap = |statistic, bound: Option<f64>, priority| {
        Some(Criterion { subject: Subject::Delivery, statistic, bound: bound?, priority })
    };
    [
        cap(Statistic::Shots, settings.max_shots.map(|most| most as f64), Priority::Hard),
        cap(Statistic::Minutes, settings.max_minutes, Priority::Minutes),
    ]
}

/// The highest dose that is ever planned for lesions with these objectives, in prescriptions.
pub(crate) fn ceiling(objectives: impl Iterator<Item = Objectives>) -> f64 {
    objectives.filter_map(Objectives::hottest).fold(HOT_SPOT_CEILING, f64::max)
}

/// All lesions, specks included, and then the boosts.
fn everything<'a>(problem: &Problem<'a>, settings: &Settings) -> Vec<Aim<'a>> {
    let aim = |subject, lesion: &'a Lesion, host, objectives| Aim {
        subject,
        lesion,
        host,
        prescription_gy: lesion.prescription_gy.unwrap_or(problem.prescription_gy),
        goal: lesion.objectives.goal.unwrap_or(problem.goal),
        objectives,
    };
    let lesions = problem.lesions.iter().enumerate().map(|(at, it)| {
        aim(Subject::Lesion(at), it, at, Objectives::of(problem.lesions, at, settings.objectives()))
    });
    let boosts = problem.anatomy.boosts.iter().enumerate();
    let boosts =
        boosts.map(|(at, it)| aim(Subject::Boost(at), it, it.host(problem.lesions), it.objectives));
    lesions.chain(boosts).collect()
}

/// The lesions to plan for, and then the boosts. Specks are left out while the rest can make up
/// for them.
pub(super) fn aims<'a>(problem: &Problem<'a>, settings: &Settings) -> Vec<Aim<'a>> {
    let mut lesions = everything(problem, settings);
    let boosts = lesions.split_off(problem.lesions.len());
    let mut spare_mm3 = spare_mm3(&lesions) / 2.0;
    while let [_, .., last] = lesions[..]
        && last.lesion.is_speck()
        && last.objectives.min_gy.is_none()
        && last.lesion.volume_mm3 <= spare_mm3
        && boosts.iter().all(|boost| boost.host != last.host)
    {
        spare_mm3 -= last.lesion.volume_mm3;
        lesions.pop();
    }
    [lesions, boosts].concat()
}

/// What the planner must keep for the `served` aims, with its guards, in the order of priority.
pub(super) fn criteria(problem: &Problem, settings: &Settings, served: &[Aim]) -> Vec<Criterion> {
    let (everything, aims) = (everything(problem, settings), aims(problem, settings));
    let (planned, _) = Aim::split(&aims);
    let left_out = everything[planned.len()..problem.lesions.len()].iter();
    let lost_mm3 = left_out.fold(0.0, |sum, it| sum + it.goal * it.lesion.volume_mm3);
    // The share of what each lesion may miss that it gives up for the specks.
    let given_up = lost_mm3 / spare_mm3(planned).max(1e-9);
    let highest_gy = aims.iter().map(|aim| aim.prescription_gy).fold(0.0, f64::max);
    let ceiling_gy = highest_gy * ceiling(aims.iter().map(|aim| aim.objectives));

    // The search itself never passes the cap on shots.
    let [_, minutes] = caps(settings);
    let mut all = Vec::from_iter(minutes);
    for aim in served {
        let &Aim { subject, prescription_gy: gy, goal, .. } = aim;
        let guards = if aim.lesion.volume_mm3 < SMALL_LESION_MM3 { 2.0 } else { 1.0 };
        let needed = if aim.is_boost() { goal } else { goal + given_up * (1.0 - goal) };
        let share = (needed + guards * COVERAGE_GUARD).min(1.0);
        let guard = if share < 1.0 { 0.0 } else { DOSE_GUARD };
        all.push(Criterion::covering(subject, share, gy).tightened(guard));
        for (kind, limit) in aim.objectives.each() {
            let guard = if kind == ObjectiveKind::Isodose { ISODOSE_GUARD } else { DOSE_GUARD };
            let own = Criterion::of_objective(subject, gy, kind, limit);
            all.extend(own.into_iter().map(|it| it.tightened(guard)));
        }
        if !aim.is_boost() {
            let (statistic, priority) = (Statistic::Highest, Priority::Hard);
            let hot_spot = Criterion { subject, statistic, bound: ceiling_gy, priority };
            all.push(hot_spot.tightened(DOSE_GUARD));
        }
    }
    let organs = problem.anatomy.organs.iter().enumerate();
    for limit in organs.flat_map(|(at, organ)| Criterion::of_organ(at, organ)) {
        let priority = if problem.spent.contains(&limit) { Priority::Wish } else { limit.priority };
        all.push(Criterion { priority, ..limit.tightened(DOSE_GUARD) });
    }
    crate::order::sort_by(&mut all, |it| f64::from(it.priority as u8));
    all
}

/// The volume that the lesions' goals let them miss.
fn spare_mm3(lesions: &[Aim]) -> f64 {
    lesions.iter().map(|it| (1.0 - it.goal) * it.lesion.volume_mm3).sum()
}
