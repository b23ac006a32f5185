//! The delivery stage, and how a delivery stands to its caps and rules.

use super::{CaseError, Found, Subject, doses, goal, timed};
use crate::beams::{SECTORS, SectorShot, shortest_minutes};
use crate::config::Settings;
use crate::deliver::{self, Delivery};
use crate::dose::{self, Figures};
use crate::geometry::LimitKind;
use crate::geometry::{Organ, Shot, Solid, Structure};
use crate::report::{BrokenRule, Cap, Compliance, Seconds};

/// Forgives the rounding of a sum of minutes.
const MINUTES_TIE: f64 = 1e-6;

/// At most this many broken rules get a warning each.
const MOST_WARNED_RULES: usize = 5;

/// Plans the delivery, starting from `balls`.
pub(super) fn plan(
    subject: &Subject,
    settings: &Settings,
    wanted: &deliver::Settings,
    balls: &[Shot],
    seconds: &mut Seconds,
) -> Result<Found, CaseError> {
    let dose = settings.dose.as_ref().ok_or(dose::Error::NoDoseRate)?;
    let organs = &subject.inputs.anatomy.organs;
    let problem = deliver::Problem {
        anatomy: &subject.inputs.anatomy,
        lesions: &subject.lesions,
        balls,
        goal: goal(settings),
        prescription_gy: dose.prescription_gy,
        dose_rate_gy_per_min: dose.dose_rate_gy_per_min.ok_or(dose::Error::NoDoseRate)?,
        model: &dose.model(),
        seed: settings.seed,
    };
    let delivery = timed("deliver", &mut seconds.deliver, || deliver::solve(&problem, wanted));
    if delivery.shots.is_empty() {
        return Err(subject.no_shot(why_empty(subject, &delivery)));
    }
    let dose = timed("dose", &mut seconds.dose, || {
        doses::of_planned_delivery(subject, settings, &delivery.shots)
    })?;
    let compliance = Compliance {
        broken_rules: broken_rules(&delivery.shots, organs),
        ..caps(&delivery, &dose.figures, wanted)
    };
    let mut warnings = Vec::from_iter(missed_goal(&dose.figures, &compliance, goal(settings)));
    let given_way = exceeded_caps(&compliance).chain(exceeded_limits(&dose.figures));
    warnings.extend(given_way.map(|excess| format!("to cover the target, the delivery {excess}")));
    warnings.extend(about_rules(&compliance.broken_rules));
    if delivery.timed_out {
        let warning = "delivery.time_limit_s stopped the delivery stage early, so more time may \
                       give a better plan, and another run other shots";
        warnings.push(warning.to_owned());
    }
    Ok(Found { balls: None, delivery: Some(delivery), compliance, dose: Some(dose), warnings })
}

fn why_empty(subject: &Subject, delivery: &Delivery) -> String {
    let anatomy = &subject.inputs.anatomy;
    let target = anatomy.target.solid.bounds();
    let avoided = avoided(&anatomy.organs).filter(|it| it.solid.bounds().intersects(&target));
    let names: Vec<String> = avoided.map(|organ| format!("{:?}", organ.name)).collect();
    let is_outside = |head: &Solid| subject.lesions.iter().all(|it| !head.contains(it.centroid));
    if anatomy.head.as_ref().is_some_and(is_outside) {
        "it lies outside the head: check that `head` is the whole outline".to_owned()
    } else if !names.is_empty() {
        format!("`avoid` on {} leaves no place for a shot's centre", names.join(" and "))
    } else if delivery.timed_out {
        "delivery.time_limit_s stopped the delivery stage before it had placed one".to_owned()
    } else {
        "the delivery stage found no place for a shot's centre".to_owned()
    }
}

/// By how much a planned delivery misses the goal, and whether `max_shots` is in the way. It is
/// only when a lesion must go without a shot, since longer minutes cover any other.
fn missed_goal(dose: &Figures, compliance: &Compliance, goal: f64) -> Option<String> {
    if dose.goal_met != Some(false) {
        return None;
    }
    let lesions = dose.lesions.iter().filter(|_| dose.lesions.len() > 1);
    let shares = lesions.map(|lesion| (&*lesion.name, lesion.coverage));
    let shares = shares.chain([("the target", dose.coverage)]);
    let (name, share) =
        shares.filter_map(|(name, it)| Some((name, it?))).min_by(|a, b| a.1.total_cmp(&b.1))?;
    let short = rounded_up(goal - share, 4);
    let miss = format!("by {short:.4}: it covers {:.4} of {name}", (goal - short).max(0.0));
    Some(match compliance.max_shots.filter(|cap| cap.limit < dose.lesions.len()) {
        Some(Cap { limit, .. }) => format!(
            "to keep delivery.max_shots ({limit}), the delivery misses the coverage goal of {goal} {miss}"
        ),
        None => format!("the delivery misses the coverage goal of {goal} {miss}"),
    })
}

/// Measures a delivery that was made elsewhere.
pub(super) fn evaluate(
    subject: &Subject,
    settings: &Settings,
    delivery: Delivery,
    seconds: &mut Seconds,
) -> Result<Found, CaseError> {
    let dose = timed("dose", &mut seconds.dose, || {
        doses::of_delivery(subject, settings, &delivery.shots)
    })?;
    let compliance = Compliance {
        broken_rules: broken_rules(&delivery.shots, &subject.inputs.anatomy.organs),
        ..settings
            .delivery
            .as_ref()
            .map(|it| caps(&delivery, &dose.figures, it))
            .unwrap_or_default()
    };
    let mut warnings = about_rules(&compliance.broken_rules);
    warnings.extend(exceeded_caps(&compliance).map(|excess| format!("the delivery {excess}")));
    Ok(Found { balls: None, delivery: Some(delivery), compliance, dose: Some(dose), warnings })
}

fn caps(delivery: &Delivery, dose: &Figures, wanted: &deliver::Settings) -> Compliance {
    let (shots, minutes) = (delivery.shots.len(), delivery.beam_on_min());
    let isodoses = dose.lesions.iter().filter_map(|of| Some(of.prescription_gy / of.max_gy?));
    // The hottest point may lie outside every lesion, and a target of specks alone has none.
    let isodose = isodoses.chain(dose.prescription_isodose).reduce(f64::min);
    let least = wanted.min_isodose;
    Compliance {
        max_shots: wanted.max_shots.map(|limit| Cap { limit, value: shots, met: shots <= limit }),
        max_minutes: (wanted.max_minutes).map(|limit| Cap {
            limit,
            value: minutes,
            met: minutes <= limit + MINUTES_TIE,
        }),
        min_isodose: isodose.map(|value| Cap { limit: least, value, met: value >= least }),
        broken_rules: Vec::new(),
    }
}

/// Each cap that is not kept and by how much, in words that follow "the delivery".
fn exceeded_caps(compliance: &Compliance) -> impl Iterator<Item = String> {
    let shots = compliance.max_shots.filter(|cap| !cap.met).map(|Cap { limit, value, .. }| {
        format!("exceeds delivery.max_shots ({limit}) by {}", value - limit)
    });
    let minutes =
        compliance.max_minutes.filter(|cap| !cap.met).map(|Cap { limit, value, .. }| {
            format!(
                "exceeds delivery.max_minutes ({limit}) by {:.2} min",
                rounded_up(value - limit, 2)
            )
        });
    let isodose =
        compliance.min_isodose.filter(|cap| !cap.met).map(|Cap { limit, value, .. }| {
            format!(
                "falls under delivery.min_isodose ({limit}) by {:.3}",
                rounded_up(limit - value, 3)
            )
        });
    [shots, minutes, isodose].into_iter().flatten()
}

/// The same for the organs' limits.
fn exceeded_limits(dose: &Figures) -> impl Iterator<Item = String> {
    dose.structures.iter().flat_map(|organ| {
        let broken = organ.limits.iter().filter(|limit| limit.met == Some(false));
        broken.filter_map(|limit| {
            let (name, gy) = (&organ.name, limit.limit_gy);
            Some(match limit.limit_cc {
                Some(cc) => {
                    let over = rounded_up(limit.value_cc? - cc, 3);
                    format!("exceeds the limit of {name} ({cc} cc above {gy} Gy) by {over:.3} cc")
                }
                None => {
                    let key = if limit.kind == LimitKind::Mean { "mean_gy" } else { "max_gy" };
                    let over = rounded_up(limit.value_gy? - gy, 2);
                    format!("exceeds the {key} of {name} ({gy} Gy) by {over:.2} Gy")
                }
            })
        })
    })
}

/// An excess never reads as none.
fn rounded_up(excess: f64, decimals: i32) -> f64 {
    let scale = 10f64.powi(decimals);
    (excess * scale - 1e-6).ceil().max(1.0) / scale
}

fn avoided(organs: &[Organ]) -> impl Iterator<Item = &Structure> {
    organs.iter().filter(|organ| organ.avoid_mm.is_some()).map(|organ| &organ.structure)
}

fn broken_rules(shots: &[SectorShot], organs: &[Organ]) -> Vec<BrokenRule> {
    let mut broken = Vec::new();
    for (shot, &SectorShot { centre, sectors, minutes }) in (1..).zip(shots) {
        if minutes == 0.0 || sectors == [None; SECTORS] {
            continue;
        }
        let shortest_minutes = shortest_minutes(&sectors);
        if minutes < shortest_minutes - MINUTES_TIE {
            broken.push(BrokenRule::TooShort { shot, minutes, shortest_minutes });
        }
        for organ in avoided(organs).filter(|organ| organ.solid.contains(centre)) {
            broken.push(BrokenRule::CentreInOrgan { shot, organ: organ.name.clone() });
        }
    }
    broken
}

fn about_rules(broken: &[BrokenRule]) -> Vec<String> {
    let describe = |rule: &BrokenRule| match rule {
        BrokenRule::TooShort { shot, minutes, shortest_minutes } => format!(
            "shot {shot} is too short to deliver: it takes {minutes} min, and the machine needs \
             {shortest_minutes} min with its sectors"
        ),
        BrokenRule::CentreInOrgan { shot, organ } => {
            format!("shot {shot} has its centre in {organ:?}, which has `avoid`")
        }
    };
    let mut warnings: Vec<String> = broken.iter().take(MOST_WARNED_RULES).map(describe).collect();
    if let more @ 1.. = broken.len() - warnings.len() {
        warnings.push(format!("the report's shot table lists {more} more broken rules"));
    }
    warnings
}
