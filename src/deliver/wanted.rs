//! The criteria of a case: as the pipeline gives them, and as the planner aims at them.

use super::{Problem, Settings};
use crate::criteria::{Criterion, Priority, Statistic, Subject};
use crate::geometry::Lesion;

/// No point of a planned delivery gets more than this many times the highest prescription, unless
/// `min_isodose` allows more.
pub(super) const HOT_SPOT_CEILING: f64 = 4.0;

/// The planner keeps this share of a dose in hand, and this much coverage, so that any careful
/// measurement finds them kept. A small lesion, whose coverage moves more with the dose, gets
/// twice as much coverage.
const DOSE_GUARD: f64 = 0.003;
const COVERAGE_GUARD: f64 = 0.0006;
const SMALL_LESION_MM3: f64 = 1000.0;

/// A lesion that is planned for.
#[derive(Clone, Copy)]
pub(super) struct Aim<'a> {
    /// Its place among the anatomy's lesions.
    pub index: usize,
    pub lesion: &'a Lesion,
    pub prescription_gy: f64,
}

/// The criteria of the pipeline's `delivery` section, but for its goal. `prescription_gy` is for
/// the lesions that have none of their own.
pub(crate) fn caps(
    lesions: &[Lesion],
    prescription_gy: f64,
    settings: &Settings,
) -> Vec<Criterion> {
    let mut all = Vec::new();
    let mut add = |subject, statistic, bound: Option<f64>, priority| {
        all.extend(bound.map(|bound| Criterion { subject, statistic, bound, priority }));
    };
    let shots = settings.max_shots.map(|most| most as f64);
    add(Subject::Delivery, Statistic::Shots, shots, Priority::Hard);
    add(Subject::Delivery, Statistic::Minutes, settings.max_minutes, Priority::Minutes);
    for (at, lesion) in lesions.iter().enumerate() {
        let hottest_gy = lesion.prescription_gy.unwrap_or(prescription_gy) * hottest(settings);
        add(Subject::Lesion(at), Statistic::Least, settings.min_gy, Priority::LeastDose);
        add(Subject::Lesion(at), Statistic::Highest, Some(hottest_gy), Priority::Isodose);
    }
    all
}

/// The highest dose that is wanted in a lesion, in prescriptions.
pub(crate) fn hottest(settings: &Settings) -> f64 {
    settings.min_isodose.max(0.01).recip()
}

/// The highest dose that is ever planned, in prescriptions.
pub(crate) fn ceiling(settings: &Settings) -> f64 {
    HOT_SPOT_CEILING.max(hottest(settings))
}

/// The lesions to plan for. Specks are left out while the rest can make up for them.
pub(super) fn aims<'a>(problem: &Problem<'a>, settings: &Settings) -> Vec<Aim<'a>> {
    let mut lesions = problem.lesions;
    let mut spare_mm3 = (1.0 - problem.goal) * volume_mm3(lesions) / 2.0;
    while let [others @ .., last] = lesions
        && last.is_speck()
        && !others.is_empty()
        && settings.min_gy.is_none()
        && last.volume_mm3 <= spare_mm3
    {
        (lesions, spare_mm3) = (others, spare_mm3 - last.volume_mm3);
    }
    let aim = |(index, lesion): (usize, &'a Lesion)| {
        let prescription_gy = lesion.prescription_gy.unwrap_or(problem.prescription_gy);
        Aim { index, lesion, prescription_gy }
    };
    lesions.iter().enumerate().map(aim).collect()
}

/// What the planner must keep for the `served` lesions, with its guards, in the order of priority.
pub(super) fn criteria(problem: &Problem, settings: &Settings, served: &[Aim]) -> Vec<Criterion> {
    let Problem { anatomy, lesions, goal, prescription_gy, .. } = *problem;
    let aims = aims(problem, settings);
    let needed = goal * volume_mm3(lesions) / volume_mm3(&lesions[..aims.len()]);
    let highest_gy = aims.iter().map(|aim| aim.prescription_gy).fold(0.0, f64::max);
    let mut all = caps(lesions, prescription_gy, settings);
    all.extend(anatomy.organs.iter().enumerate().flat_map(|(at, it)| Criterion::of_organ(at, it)));
    all.retain(|criterion| match criterion.subject {
        Subject::Lesion(at) => served.iter().any(|aim| aim.index == at),
        // The search itself never passes it.
        _ => criterion.statistic != Statistic::Shots,
    });
    for aim in served {
        let guards = if aim.lesion.volume_mm3 < SMALL_LESION_MM3 { 2.0 } else { 1.0 };
        let share = (needed + guards * COVERAGE_GUARD).min(1.0);
        all.push(Criterion::covering(aim.index, share, aim.prescription_gy));
        all.push(Criterion {
            subject: Subject::Lesion(aim.index),
            statistic: Statistic::Highest,
            bound: highest_gy * ceiling(settings),
            priority: Priority::Hard,
        });
    }
    let guarded = |criterion: Criterion| match criterion.statistic {
        Statistic::Minutes => criterion,
        Statistic::Covering(share) if share < 1.0 => criterion,
        _ => criterion.tightened(DOSE_GUARD),
    };
    crate::order::sort_by(&mut all, |it| f64::from(it.priority as u8));
    all.into_iter().map(guarded).collect()
}

fn volume_mm3(lesions: &[Lesion]) -> f64 {
    lesions.iter().map(|it| it.volume_mm3).sum()
}
