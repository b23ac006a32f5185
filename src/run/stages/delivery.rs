//! The delivery stage, and how a delivery stands to its caps and rules.

use super::{CaseError, Found, Subject, timed};
use crate::beams::{SECTORS, SectorShot, shortest_minutes};
use crate::config::Settings;
use crate::criteria::{Criterion, Priority, Subject as Of};
use crate::deliver::{self, Delivery, Palette};
use crate::dose::{self, Gauge};
use crate::finding::delivery::{self as found, Demands};
use crate::finding::{Code, Finding};
use crate::geometry::{ObjectiveKind, Objectives, Organ, Shot, Solid};
use crate::report::{BrokenRule, Cap, Compliance, Seconds};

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
    let anatomy = &subject.inputs.anatomy;
    let mut gauge = Gauge::new(anatomy, dose)?;
    let spent = gauge.spent_limits();
    if let Some(Of::Organ(at)) =
        spent.iter().find(|it| it.priority == Priority::Hard).map(|it| it.subject)
    {
        let organ = &anatomy.organs[at].structure.name;
        return Err(
            subject.no_shot(format!("the earlier dose alone breaks a hard limit of {organ:?}"))
        );
    }
    let problem = deliver::Problem {
        anatomy,
        lesions: &subject.lesions,
        balls,
        goal: wanted.goal.unwrap_or(settings.goal()),
        prescription_gy: dose.prescription_gy,
        dose_rate_gy_per_min: dose.course_gy_per_min().ok_or(dose::Error::NoDoseRate)?,
        fractions: dose.fractions,
        spent: &spent,
        shifts: &dose.planned_shifts(),
        model: &dose.model(),
        seed: settings.seed,
    };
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
        let organs = anatomy.organs.iter().filter(|it| it.limits.hard == is_hard);
        organs.flat_map(|it| it.limits.each().map(|_| &*it.structure.name)).collect()
    };
    let of_lesion = |at| Objectives::of(&subject.lesions, at, dose.objectives);
    let lesions =
        (0..subject.lesions.len()).filter(|&at| at == 0 || !subject.lesions[at].is_speck());
    let objectives = lesions.map(of_lesion).chain(anatomy.boosts.iter().map(|it| it.objectives));
    let demands = Demands {
        max_shots: wanted.max_shots,
        hard_organs: named(true),
        ceiling: Some(deliver::ceiling(objectives.clone())),
        soft_limits: named(false),
        objectives: objectives.flat_map(Objectives::each).collect(),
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
        "the shortest shot gives a hot spot far above the prescription: check the prescription, the \
         isodose and the dose rate"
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
/// judge the coverage, the lesions' objectives and the organs' limits.
fn measure(
    subject: &Subject,
    settings: &Settings,
    gauge: Gauge,
    mut delivery: Delivery,
    is_planned: bool,
    seconds: &mut Seconds,
) -> Result<Found, CaseError> {
    let (anatomy, shots) = (&subject.inputs.anatomy, &mut delivery.shots);
    let dose = timed("dose", &mut seconds.dose, || gauge.dose(shots, settings.goal(), is_planned))?;
    dose.bed.iter().for_each(|bed| bed.reorder(shots));
    let judged = |cap: Option<Criterion>| {
        let (cap, value) = (cap?, cap?.statistic.of_shots(shots.iter().map(|shot| shot.minutes))?);
        Some(Cap { limit: cap.bound, value, met: cap.is_met(value) })
    };
    let [max_shots, max_minutes] =
        settings.delivery.as_ref().map(deliver::caps).unwrap_or_default();
    let worst = |kind: ObjectiveKind| {
        let own = dose.objectives.iter().filter(|it| it.kind == kind);
        let own =
            own.filter_map(|it| Some(Cap { limit: it.limit, value: it.value?, met: it.met? }));
        let shortfall = |cap: &Cap<f64>| match (cap.limit.max(0.01) / cap.value).ln() {
            under if kind == ObjectiveKind::Isodose => under.abs(),
            under => under,
        };
        own.max_by(|a, b| b.met.cmp(&a.met).then(shortfall(a).total_cmp(&shortfall(b))))
    };
    let compliance = Compliance {
        max_shots: judged(max_shots).map(|Cap { limit, met, .. }| Cap {
            limit: limit as usize,
            value: shots.len(),
            met,
        }),
        max_minutes: judged(max_minutes),
        min_gy: worst(ObjectiveKind::MinGy),
        min_isodose: worst(ObjectiveKind::MinIsodose),
        isodose: worst(ObjectiveKind::Isodose),
        broken_rules: broken_rules(
            shots,
            &anatomy.organs,
            settings.delivery.as_ref().map(Palette::of),
        ),
    };
    let mut findings = findings(&compliance, &anatomy.organs);
    if !is_planned && dose.bed.as_ref().is_some_and(|bed| !bed.figures.order.is_sorted()) {
        let message =
            "`bed.order` put the listed shots in another order, and they are numbered anew";
        findings.push(Code::ShotsReordered.saying(message));
    }
    findings.extend(delivery.timed_out.then(|| Finding::time_limit("delivery")));
    Ok(Found { balls: None, delivery: Some(delivery), compliance, dose: Some(dose), findings })
}

/// Each rule that is broken, and each cap on the whole delivery that is not kept.
fn findings(compliance: &Compliance, organs: &[Organ]) -> Vec<Finding> {
    let Compliance { max_shots, max_minutes, broken_rules, .. } = compliance;
    let shots = |is_meant: &dyn Fn(&&BrokenRule) -> bool| {
        let shots = Vec::from_iter(broken_rules.iter().filter(is_meant).map(BrokenRule::shot));
        Some(shots).filter(|shots| !shots.is_empty())
    };
    let centred = organs.iter().map(|Organ { structure, avoid_mm, .. }| {
        let shots = shots(&|rule| rule.organ() == Some(&structure.name))?;
        Some(found::centred_in(&structure.name, (*avoid_mm)?, shots))
    });
    let others = [
        shots(&|rule| matches!(rule, BrokenRule::TooShort { .. })).map(found::too_short),
        shots(&|rule| matches!(rule, BrokenRule::Sectors { .. })).map(found::sectors_not_allowed),
        max_shots.filter(|cap| !cap.met).map(|cap| found::too_many_shots(cap.value, cap.limit)),
        max_minutes.filter(|cap| !cap.met).map(|cap| found::too_long(cap.value, cap.limit)),
    ];
    centred.chain(others).flatten().collect()
}

fn broken_rules(
    shots: &[SectorShot],
    organs: &[Organ],
    palette: Option<Palette>,
) -> Vec<BrokenRule> {
    let mut broken = Vec::new();
    for (shot, &SectorShot { centre, sectors, minutes, .. }) in (1..).zip(shots) {
        if minutes == 0.0 || sectors == [None; SECTORS] {
            continue;
        }
        let shortest_minutes = shortest_minutes(&sectors);
        if minutes < shortest_minutes - MINUTES_TIE {
            broken.push(BrokenRule::TooShort { shot, shortest_minutes });
        }
        if palette.is_some_and(|palette| !palette.allows(&sectors)) {
            broken.push(BrokenRule::Sectors { shot });
        }
        for organ in organs.iter().filter(|organ| organ.forbids(centre, 0.0)) {
            broken.push(BrokenRule::CentreInOrgan { shot, organ: organ.structure.name.clone() });
        }
    }
    broken
}
