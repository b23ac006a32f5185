//! The delivery stage, and how a delivery stands to its caps and rules.

use super::{CaseError, Found, Subject, doses, timed};
use crate::beams::{SECTORS, SectorShot, shortest_minutes};
use crate::config::Settings;
use crate::deliver::{self, Delivery};
use crate::dose::Figures;
use crate::geometry::Organ;
use crate::report::{BrokenRule, Cap, Compliance, Seconds};

/// Forgives the rounding of a sum of minutes.
const MINUTES_TIE: f64 = 1e-6;

/// A warning names at most this many shots.
const MOST_LISTED_SHOTS: usize = 5;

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
    warnings.extend(excesses(&compliance).map(|excess| format!("the delivery breaks {excess}")));
    Ok(Found { balls: None, delivery: Some(delivery), compliance, dose: Some(dose), warnings })
}

fn caps(delivery: &Delivery, dose: &Figures, wanted: &deliver::Settings) -> Compliance {
    let (shots, minutes) = (delivery.shots.len(), delivery.beam_on_min());
    let isodoses = dose.lesions.iter().filter_map(|of| Some(of.prescription_gy / of.max_gy?));
    // A target of specks alone has no lesion.
    let isodose = isodoses.reduce(f64::min).or(dose.prescription_isodose);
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

/// Each cap that is not kept, and by how much.
fn excesses(compliance: &Compliance) -> impl Iterator<Item = String> {
    let shots = compliance.max_shots.filter(|cap| !cap.met).map(|Cap { limit, value, .. }| {
        format!("delivery.max_shots by {} ({value} shots for {limit})", value - limit)
    });
    let minutes =
        compliance.max_minutes.filter(|cap| !cap.met).map(|Cap { limit, value, .. }| {
            let over = rounded_up(value - limit, 2);
            format!("delivery.max_minutes by {over:.2} min ({:.2} min for {limit})", limit + over)
        });
    let isodose =
        compliance.min_isodose.filter(|cap| !cap.met).map(|Cap { limit, value, .. }| {
            let under = rounded_up(limit - value, 3);
            format!("delivery.min_isodose by {under:.3} ({:.3} for {limit})", limit - under)
        });
    [shots, minutes, isodose].into_iter().flatten()
}

/// An excess never reads as none.
fn rounded_up(excess: f64, decimals: i32) -> f64 {
    let scale = 10f64.powi(decimals);
    (excess * scale - 1e-6).ceil().max(1.0) / scale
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
        let avoided = organs.iter().filter(|it| it.avoid_mm.is_some()).map(|it| &it.structure);
        for organ in avoided.filter(|organ| organ.solid.contains(centre)) {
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
    let mut warnings: Vec<String> = broken.iter().take(MOST_LISTED_SHOTS).map(describe).collect();
    if let more @ 1.. = broken.len() - warnings.len() {
        warnings.push(format!("the report's shot table lists {more} more broken rules"));
    }
    warnings
}
