//! The delivery stage, and how a delivery stands to its caps and rules.

use super::{CaseError, Found, Subject, goal, timed};
use crate::beams::{SECTORS, SectorShot, shortest_minutes};
use crate::config::Settings;
use crate::criteria::{Criterion, Priority, Statistic, Subject as Of};
use crate::deliver::{self, Delivery};
use crate::dose::{self, Gauge};
use crate::finding::Finding;
use crate::finding::delivery::{self as found, Demands};
use crate::geometry::{Organ, Shot, Solid};
use crate::report::{BrokenRule, Cap, Compliance, Seconds, lesion_names};

/// Forgives the rounding of a shot's minutes.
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
    let problem = deliver::Problem {
        anatomy: &subject.inputs.anatomy,
        lesions: &subject.lesions,
        balls,
        goal: wanted.goal.unwrap_or(goal(settings)),
        prescription_gy: dose.prescription_gy,
        dose_rate_gy_per_min: dose.dose_rate_gy_per_min.ok_or(dose::Error::NoDoseRate)?,
        model: &dose.model(),
        seed: settings.seed,
    };
    let mut gauge = Gauge::new(&subject.inputs.anatomy, dose)?;
    let delivery = timed("deliver", &mut seconds.deliver, || {
        // What cannot be measured fails again below, with its cause.
        deliver::solve(&problem, wanted, &mut |shots, criteria| {
            gauge.values(shots, criteria).unwrap_or_default()
        })
    });
    if delivery.shots.is_empty() {
        return Err(subject.no_shot(why_empty(subject, &delivery)));
    }
    let mut found = measure(subject, settings, gauge, delivery, true, seconds)?;
    let named = |is_hard: bool| {
        let organs = subject.inputs.anatomy.organs.iter().filter(|it| it.limits.hard == is_hard);
        organs.flat_map(|it| it.limits.each().map(|_| &*it.structure.name)).collect()
    };
    let demands = Demands {
        max_shots: wanted.max_shots,
        hard_organs: named(true),
        ceiling: Some(deliver::ceiling(wanted)),
        soft_limits: named(false),
        min_gy: wanted.min_gy,
        min_isodose: Some(wanted.min_isodose).filter(|&least| least > 0.0),
    };
    let of_dose = found.dose.iter_mut().flat_map(|dose| &mut dose.findings);
    of_dose.chain(&mut found.findings).for_each(|finding| demands.explain(finding));
    Ok(found)
}

fn why_empty(subject: &Subject, delivery: &Delivery) -> String {
    let anatomy = &subject.inputs.anatomy;
    let target = anatomy.target.solid.bounds();
    let names = |is_named: &dyn Fn(&Organ) -> bool| {
        let organs = anatomy.organs.iter().filter(|it| is_named(it));
        Vec::from_iter(organs.map(|it| format!("{:?}", it.structure.name))).join(" and ")
    };
    let avoided = names(&|it| {
        it.avoid_mm.is_some_and(|mm| it.structure.solid.bounds().grown(mm).intersects(&target))
    });
    let hard = names(&|it| it.limits.hard);
    let is_outside = |head: &Solid| subject.lesions.iter().all(|it| !head.contains(it.centroid));
    if anatomy.head.as_ref().is_some_and(is_outside) {
        "it lies outside the head: check that `head` is the whole outline".to_owned()
    } else if delivery.is_forbidden && !hard.is_empty() {
        format!("no shot was found that keeps the hard limits of {hard}")
    } else if delivery.is_forbidden {
        "the shortest shot gives a hot spot far above the prescription: check the prescription and \
         the dose rate"
            .to_owned()
    } else if !avoided.is_empty() {
        format!("`avoid` on {avoided} leaves no place for a shot's centre")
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
    let dose = settings.dose.as_ref().ok_or(dose::Error::NoDoseRate)?;
    let gauge = Gauge::new(&subject.inputs.anatomy, dose)?;
    measure(subject, settings, gauge, delivery, false, seconds)
}

/// The delivery's dose, and how it stands to the criteria and the rules. The dose's own figures
/// judge the coverage and the organs' limits.
fn measure(
    subject: &Subject,
    settings: &Settings,
    mut gauge: Gauge,
    delivery: Delivery,
    is_planned: bool,
    seconds: &mut Seconds,
) -> Result<Found, CaseError> {
    let (anatomy, shots) = (&subject.inputs.anatomy, &delivery.shots);
    let wanted = settings.delivery.as_ref().zip(settings.dose.as_ref());
    let caps = wanted.map(|(it, dose)| deliver::caps(&subject.lesions, dose.prescription_gy, it));
    let caps = caps.unwrap_or_default();
    let (values, dose) = timed("dose", &mut seconds.dose, || {
        let values = gauge.values(shots, &caps)?;
        gauge.dose(shots, goal(settings), is_planned).map(|dose| (values, dose))
    })?;
    let verdicts: Vec<(Criterion, f64)> =
        caps.into_iter().zip(values).filter_map(|(cap, value)| Some((cap, value?))).collect();
    let worst = |priority: Priority| {
        let own = verdicts.iter().filter(|(cap, _)| cap.priority == priority);
        let (cap, value) = own.max_by(|a, b| a.0.excess(a.1).total_cmp(&b.0.excess(b.1)))?;
        Some(Cap { limit: cap.bound, value: *value, met: cap.is_met(*value) })
    };
    let compliance = Compliance {
        max_shots: worst(Priority::Hard).map(|Cap { limit, met, .. }| Cap {
            limit: limit as usize,
            value: shots.len(),
            met,
        }),
        max_minutes: worst(Priority::Minutes),
        min_gy: worst(Priority::LeastDose),
        min_isodose: worst(Priority::Isodose).zip(wanted).map(|(hottest, (wanted, _))| Cap {
            limit: wanted.min_isodose,
            value: hottest.limit / deliver::hottest(wanted) / hottest.value.max(f64::MIN_POSITIVE),
            met: hottest.met,
        }),
        broken_rules: broken_rules(shots, &anatomy.organs),
    };
    let mut findings = findings(&compliance, &anatomy.organs);
    let names = lesion_names(&subject.lesions);
    for (cap, gy) in verdicts.into_iter().filter(|(cap, value)| !cap.is_met(*value)) {
        if let (Of::Lesion(at), Statistic::Least) = (cap.subject, cap.statistic) {
            let name = names.get(at).filter(|_| subject.lesions.len() > 1);
            let finding = found::dose_too_low(name.unwrap_or(&anatomy.target.name), gy, cap.bound);
            // Specks have no names, and the first speaks for them all.
            let is_new = findings.last().is_none_or(|last| {
                (last.code, &last.structure) != (finding.code, &finding.structure)
            });
            findings.extend(is_new.then_some(finding));
        }
    }
    findings.extend(delivery.timed_out.then(|| Finding::time_limit("delivery")));
    Ok(Found { balls: None, delivery: Some(delivery), compliance, dose: Some(dose), findings })
}

/// Each rule that is broken, and each cap on the whole delivery that is not kept.
fn findings(compliance: &Compliance, organs: &[Organ]) -> Vec<Finding> {
    let Compliance { max_shots, max_minutes, min_isodose, broken_rules, .. } = compliance;
    let shots = |organ: Option<&str>| {
        let broken = broken_rules.iter().filter(|rule| rule.organ() == organ);
        Some(Vec::from_iter(broken.map(BrokenRule::shot))).filter(|shots| !shots.is_empty())
    };
    let centred = organs.iter().map(|Organ { structure, avoid_mm, .. }| {
        Some(found::centred_in(&structure.name, (*avoid_mm)?, shots(Some(&structure.name))?))
    });
    let others = [
        shots(None).map(found::too_short),
        max_shots.filter(|cap| !cap.met).map(|cap| found::too_many_shots(cap.value, cap.limit)),
        min_isodose.filter(|cap| !cap.met).map(|cap| found::isodose_too_low(cap.value, cap.limit)),
        max_minutes.filter(|cap| !cap.met).map(|cap| found::too_long(cap.value, cap.limit)),
    ];
    centred.chain(others).flatten().collect()
}

fn broken_rules(shots: &[SectorShot], organs: &[Organ]) -> Vec<BrokenRule> {
    let mut broken = Vec::new();
    for (shot, &SectorShot { centre, sectors, minutes, .. }) in (1..).zip(shots) {
        if minutes == 0.0 || sectors == [None; SECTORS] {
            continue;
        }
        let shortest_minutes = shortest_minutes(&sectors);
        if minutes < shortest_minutes - MINUTES_TIE {
            broken.push(BrokenRule::TooShort { shot, shortest_minutes });
        }
        for organ in organs.iter().filter(|organ| organ.forbids(centre, 0.0)) {
            broken.push(BrokenRule::CentreInOrgan { shot, organ: organ.structure.name.clone() });
        }
    }
    broken
}
