//! What a reader of the dose figures must be told.

use super::figures::{Figures, LesionDose, LimitDose};
use super::isodose::STRAY_MM;
use super::kernel::{Kernel, MANY_SHOTS};
use super::measure::Measured;
use super::objectives;
use super::shots::ISODOSE_REACH_MM;
use super::target::Target;
use super::weights::{HOT_SPOT_CAP, MOST_GROUPS};
use crate::finding::goal::{self, Covered};
use crate::finding::{Code, Finding};
use crate::geometry::{Anatomy, LimitKind, Vec3};
use crate::numbers::{coverage, listed, over, place, plain, under};
use crate::order;

/// A message names at most this many radii.
const MOST_RADII: usize = 5;

/// A prescription isodose under this is rare in the clinic.
const LOW_ISODOSE: f64 = 0.4;

/// Who chose the dose, which decides what a finding can say of its cause.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Origin {
    NoShots,
    OptimizedWeights,
    GivenWeights,
    PlannedDelivery,
    GivenDelivery,
    File,
}

pub(super) fn no_head() -> Finding {
    let message = "no head outline was given, so the dose takes every beam to cross the depth of \
                   the calibration phantom, and the beam-on times may be off by 20 % or more: set \
                   `head`";
    Finding::new(Code::NoHead, message)
}

pub(super) fn cut_off_head(share: f64) -> Option<Finding> {
    let message = format!(
        "{} % of the beams pass through a flat end of the head outline, where it seems to be cut \
         off: they are attenuated too little, so the dose may read high",
        (100.0 * share).ceil()
    );
    (share > 0.0).then(|| Finding { value: Some(share), ..Finding::new(Code::HeadCutOff, message) })
}

pub(super) fn grouped_shots(shots: usize) -> Finding {
    let message = format!(
        "the {shots} shots are weighted in groups of neighbours, at most {MOST_GROUPS} for a \
         lesion, each with one weight"
    );
    Finding::new(Code::GroupedWeights, message)
}

pub(super) fn long_list() -> Finding {
    let effect = "the dose is summed on a coarser grid, and is good to about 1 %";
    Finding::new(Code::CoarseDose, format!("with over {MANY_SHOTS} shots {effect}"))
}

/// `timed_gy` are the weights that the list's minutes would give.
pub(super) fn other_minutes(weights_gy: &[f64], timed_gy: &[f64]) -> Option<Finding> {
    // Printed tables round both to two decimals.
    let differs = |(gy, timed): (&f64, &f64)| (gy - timed).abs() > 0.01 * gy + 0.03;
    let at = weights_gy.iter().zip(timed_gy).position(differs)?;
    let (shot, timed, given) = (at + 1, timed_gy[at], weights_gy[at]);
    let message = format!(
        "the shot list's weights were used, and its minutes were not: at this dose rate, the \
         minutes of shot {shot} give a weight of {timed:.2} Gy, not {given:.2} Gy"
    );
    Some(Finding { shots: vec![shot], ..Finding::new(Code::ShotList, message) })
}

pub(super) fn scaled_kernels(shots: &[Kernel]) -> Option<Finding> {
    let scaled = shots.iter().filter(|shot| shot.is_scaled());
    let mut radii: Vec<f64> = scaled.map(|shot| shot.radius_mm).collect();
    order::sort_by(&mut radii, |&radius_mm| radius_mm);
    radii.dedup();
    let message = format!(
        "the Icon has no collimator for a radius of {} mm: the dose uses a scaled kernel, from the \
         nearest collimator",
        listed(radii.iter().map(f64::to_string), MOST_RADII)
    );
    (!radii.is_empty()).then(|| Finding::new(Code::ScaledCollimator, message))
}

pub(super) fn stray_isodose(point: Vec3) -> Finding {
    let message = format!(
        "the dose reaches the prescription at {}, over {STRAY_MM} mm from the target: if it was \
         planned for other lesions too, they lower its Paddick index and raise its V12",
        place(point.into())
    );
    Finding { point_mm: Some(point.into()), ..Finding::new(Code::StrayIsodose, message) }
}

/// What the figures miss, break or leave out. The planner of a delivery adds its own causes.
pub(super) fn about(measured: &Measured, target: &Target, origin: Origin) -> Vec<Finding> {
    let figures = &measured.figures;
    let mut found = cut_off(measured, origin, true);
    if measured.target_met == Some(false) {
        let mut missed = missed_goal(figures);
        missed[0].message += &goal_cause(origin, measured.goal_factor);
        found.append(&mut missed);
    }
    found.extend(figures.boosts.iter().filter_map(missed_boost));
    found.extend(objectives::findings(&measured.verdicts));
    if matches!(origin, Origin::PlannedDelivery | Origin::GivenDelivery) {
        found.extend(cold_spots(measured, target));
    }
    found.extend(low_isodose(figures).filter(|_| origin != Origin::PlannedDelivery));
    for (at, organ) in figures.structures.iter().enumerate() {
        let broken = organ.limits.iter().filter(|limit| limit.met == Some(false));
        let has_prior = !figures.with_prior.is_empty();
        let point_mm = figures.with_prior_in(at).unwrap_or(organ).max_point_mm;
        let exceeded = broken.map(|limit| exceeded_limit(&organ.name, limit, has_prior, origin));
        found.extend(exceeded.map(|finding| Finding { point_mm, ..finding }));
    }
    found.extend(measured.prior_findings.iter().cloned());
    found
}

/// The figures that are unknown for want of dose. They are problems only if the dose `is_judged`.
pub(super) fn cut_off(measured: &Measured, origin: Origin, is_judged: bool) -> Vec<Finding> {
    let structures = measured.figures.structures.iter().enumerate();
    let structures = structures.filter(|(_, of)| of.mean_gy.is_none()).map(|(at, of)| {
        let (code, effect) = match at {
            0 if is_judged => (Code::GoalUnknown, "its coverage is unknown"),
            _ if is_judged && of.limits.iter().any(|limit| limit.met.is_none()) => {
                (Code::LimitUnknown, "a limit cannot be checked")
            }
            _ => (Code::StructureCutOff, "its dose is unknown"),
        };
        let name = if at == 0 { "the target" } else { &of.name };
        Finding::new(code, format!("the dose grid cuts off {name}, so {effect}")).about(&of.name)
    });
    let isodoses = measured.cut_off_isodoses_gy.iter().map(|&gy| {
        let cause = match origin {
            Origin::File => format!("the dose grid cuts off the {gy} Gy isodose"),
            _ => format!("the {gy} Gy isodose runs over {ISODOSE_REACH_MM} mm along the beams"),
        };
        let message = format!("{cause}, so the figures that need its volume are unknown");
        Finding { value_gy: Some(gy), ..Finding::new(Code::IsodoseCutOff, message) }
    });
    structures.chain(isodoses).collect()
}

fn missed_goal(figures: &Figures) -> Vec<Finding> {
    let lesions = figures.lesions.iter().map(|lesion| Covered {
        name: &lesion.name,
        volume_cc: lesion.volume_cc,
        centroid_mm: lesion.centroid_mm,
        share: lesion.coverage,
        goal: lesion.goal,
        is_short: lesion.goal_met == Some(false),
    });
    let target = (&*figures.structures[0].name, figures.coverage);
    goal::missed(Code::GoalMissed, figures.goal, target, &Vec::from_iter(lesions))
}

fn missed_boost(boost: &LesionDose) -> Option<Finding> {
    let share = boost.coverage.filter(|_| boost.goal_met == Some(false))?;
    let message = format!(
        "{} Gy covers {} % of the boost {}, short of the goal of {} %",
        plain(boost.prescription_gy),
        coverage(share, boost.goal),
        boost.name,
        plain(100.0 * boost.goal)
    );
    let (value, limit, point_mm) = (Some(share), Some(boost.goal), Some(boost.centroid_mm));
    Some(Finding { value, limit, point_mm, ..Code::GoalMissed.saying(message).about(&boost.name) })
}

/// For what only a delivery's search aims at.
pub(super) fn not_weighted_for(anatomy: &Anatomy, target: &Target) -> Option<Finding> {
    let has_objectives = target.parts.iter().any(|it| it.lesion.objectives.each().next().is_some());
    let asked = [
        (!anatomy.boosts.is_empty()).then_some("the boosts"),
        has_objectives.then_some("the parts' least doses and isodoses"),
        anatomy.prior.as_ref().map(|_| "the earlier dose"),
    ];
    let asked = listed(asked.into_iter().flatten().map(str::to_owned), usize::MAX);
    let message = format!(
        "the balls' weights take no account of {asked}, though the verdict does: turn on \
         `delivery` to plan for that"
    );
    (!asked.is_empty()).then(|| Code::NotPlannedFor.saying(message))
}

fn goal_cause(origin: Origin, factor: f64) -> String {
    match origin {
        Origin::NoShots => "; there are no shots".to_owned(),
        Origin::OptimizedWeights => format!(
            "; these shots reach no more with hot spots under {HOT_SPOT_CAP} times the prescription"
        ),
        Origin::GivenWeights if factor.is_finite() => format!(
            "; the shot list's weights were kept, as the Gy that each shot gives its own centre, \
             and would have to be {factor:.3} times as large"
        ),
        Origin::GivenWeights => "; the shot list's weights give it no dose".to_owned(),
        Origin::PlannedDelivery | Origin::GivenDelivery | Origin::File => String::new(),
    }
}

/// Each lesion whose least dose is under half its prescription, and the coldest such speck.
fn cold_spots(measured: &Measured, target: &Target) -> Vec<Finding> {
    let Figures { lesions, structures, .. } = &measured.figures;
    let parts = target.parts.iter().zip(&measured.coldest).enumerate();
    let cold = parts.filter_map(|(at, (part, spot))| {
        let half_gy = part.prescription_gy / 2.0;
        let spot = spot.filter(|spot| spot.gy < half_gy)?;
        // The specks come last, and have no figures.
        let lesion = lesions.get(at);
        let name = match lesion {
            Some(lesion) if lesions.len() > 1 => &lesion.name,
            Some(_) => "the target",
            None => "a speck of the target",
        };
        let message = format!(
            "the least dose in {name} is {} Gy, under half its prescription of {} Gy, at {}",
            under(spot.gy, half_gy, 1),
            plain(part.prescription_gy),
            place(spot.point.into())
        );
        let structure = lesion.map_or(&structures[0].name, |lesion| &lesion.name);
        Some(Finding {
            lesion: lesion.map(|_| at + 1),
            point_mm: Some(spot.point.into()),
            value_gy: Some(spot.gy),
            limit_gy: Some(half_gy),
            ..Finding::new(Code::ColdSpot, message).about(structure)
        })
    });
    let (mut found, mut specks): (Vec<_>, Vec<_>) = cold.partition(|it| it.lesion.is_some());
    order::sort_by(&mut specks, |speck| speck.value_gy.unwrap_or_default());
    found.extend(specks.into_iter().next());
    found
}

fn low_isodose(figures: &Figures) -> Option<Finding> {
    let isodose = figures.prescription_isodose.filter(|&isodose| isodose < LOW_ISODOSE)?;
    let mut lesions = figures.lesions.iter();
    let hottest = lesions.find(|of| of.max_gy.is_some_and(|gy| of.prescription_gy / gy == isodose));
    let (structure, max_gy, point_mm) = match hottest.filter(|_| figures.lesions.len() > 1) {
        Some(lesion) => (Some(lesion.name.clone()), lesion.max_gy?, lesion.max_point_mm),
        None => (None, figures.max_gy?, figures.max_point_mm),
    };
    let message = format!(
        "the hot spot{} is {max_gy:.1} Gy, so the prescription lies on the {} % isodose",
        structure.as_ref().map_or(String::new(), |name| format!(" in {name}")),
        under(100.0 * isodose, 100.0 * LOW_ISODOSE, 0)
    );
    let (value, value_gy) = (Some(isodose), Some(max_gy));
    Some(Finding { structure, value, value_gy, point_mm, ..Finding::new(Code::HotSpot, message) })
}

pub(super) fn exceeded_limit(
    organ: &str,
    limit: &LimitDose,
    has_prior: bool,
    origin: Origin,
) -> Finding {
    let &LimitDose { kind, limit_gy, limit_cc, value_gy, value_cc, .. } = limit;
    let (estimated, a) = match origin {
        Origin::File => ("", "a "),
        _ => ("an estimated ", "an estimated "),
    };
    let level = plain(limit_gy);
    let excess = match (limit_cc, value_gy) {
        (Some(most), _) => {
            let has = value_cc.map(|cc| format!("{estimated}{} cc", over(cc, most, 3)));
            let (has, most) = (has.unwrap_or("a part".into()), plain(most));
            format!("has {has} above {level} Gy, over its limit of {most} cc")
        }
        (None, Some(gy)) => {
            let statistic = if kind == LimitKind::Mean { "mean" } else { "maximum" };
            let gy = over(gy, limit_gy, 1);
            format!("gets {a}{statistic} of {gy} Gy, over its limit of {level} Gy")
        }
        (None, None) => format!("gets more than its limit of {level} Gy"),
    };
    let cause = match origin {
        Origin::OptimizedWeights if !has_prior => {
            "; no weights were found that keep it and cover the target"
        }
        Origin::GivenWeights => ", with the shot list's own weights",
        _ => "",
    };
    let with = if has_prior { "with the earlier dose, " } else { "" };
    let finding = Finding::new(Code::LimitExceeded, format!("{with}{organ} {excess}{cause}"));
    Finding { value_gy, limit_gy: Some(limit_gy), value_cc, limit_cc, ..finding.about(organ) }
}
