//! The delivery stage, and how a delivery stands to its caps and rules.

use super::{CaseError, Found, Subject, doses, goal, timed};
use crate::beams::{SECTORS, SectorShot, shortest_minutes};
use crate::config::Settings;
use crate::deliver::{self, Delivery};
use crate::dose::{self, Figures};
use crate::finding::Finding;
use crate::finding::delivery::{self as found, Demands};
use crate::geometry::{Organ, Shot, Solid, Structure};
use crate::report::{BrokenRule, Cap, Compliance, Seconds};

/// Forgives the rounding of a sum of minutes.
const MINUTES_TIE: f64 = 1e-6;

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
    let mut dose = timed("dose", &mut seconds.dose, || {
        doses::of_planned_delivery(subject, settings, &delivery.shots)
    })?;
    let compliance = Compliance {
        broken_rules: broken_rules(&delivery.shots, organs),
        ..caps(&delivery, &dose.figures, wanted)
    };
    let mut findings = findings(&compliance, organs);
    let limits = |hard: bool| {
        let ranked = organs.iter().filter(|organ| organ.limits.hard == hard);
        ranked.flat_map(|organ| organ.limits.each().map(|_| &*organ.structure.name)).collect()
    };
    let demands = Demands {
        max_shots: wanted.max_shots,
        hard_organs: limits(true),
        ceiling: None,
        soft_limits: limits(false),
        min_gy: wanted.min_gy,
        min_isodose: Some(wanted.min_isodose).filter(|&least| least > 0.0),
    };
    dose.findings.iter_mut().chain(&mut findings).for_each(|finding| demands.explain(finding));
    findings.extend(delivery.timed_out.then(|| Finding::time_limit("delivery")));
    Ok(Found { balls: None, delivery: Some(delivery), compliance, dose: Some(dose), findings })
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
    let findings = findings(&compliance, &subject.inputs.anatomy.organs);
    Ok(Found { balls: None, delivery: Some(delivery), compliance, dose: Some(dose), findings })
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

/// Each rule that is broken, and each cap that is not kept.
fn findings(compliance: &Compliance, organs: &[Organ]) -> Vec<Finding> {
    let Compliance { max_shots, max_minutes, min_isodose, broken_rules } = compliance;
    let shots = |organ: Option<&str>| {
        let broken = broken_rules.iter().filter(|rule| rule.organ() == organ);
        Some(Vec::from_iter(broken.map(BrokenRule::shot))).filter(|shots| !shots.is_empty())
    };
    let centred =
        avoided(organs).map(|it| Some(found::centred_in(&it.name, shots(Some(&it.name))?)));
    let others = [
        shots(None).map(found::too_short),
        max_shots.filter(|cap| !cap.met).map(|cap| found::too_many_shots(cap.value, cap.limit)),
        min_isodose.filter(|cap| !cap.met).map(|cap| found::isodose_too_low(cap.value, cap.limit)),
        max_minutes.filter(|cap| !cap.met).map(|cap| found::too_long(cap.value, cap.limit)),
    ];
    centred.chain(others).flatten().collect()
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
            broken.push(BrokenRule::TooShort { shot, shortest_minutes });
        }
        for organ in avoided(organs).filter(|organ| organ.solid.contains(centre)) {
            broken.push(BrokenRule::CentreInOrgan { shot, organ: organ.name.clone() });
        }
    }
    broken
}
