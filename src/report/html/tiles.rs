//! A case's headline figures, and what they mean.

use maud::{Markup, html};

use super::framing::Frames;
use super::page::tile;
use super::views::place_button;
use crate::dose::Figures;
use crate::finding::Code;
use crate::numbers::{UNKNOWN, cc, coverage, fixed, index, over, percent, plain, under};
use crate::report::PlannedCase;
use crate::report::summary::Summary;

const LEAST: &str = "Least dose";
const MOST: &str = "Maximum";

pub(super) fn of_balls(case: &PlannedCase, summary: &Summary) -> Markup {
    let (figures, is_plan) = (&case.figures, case.delivery.is_none());
    let covered = format!("{} %", coverage(figures.coverage, case.ball_goal));
    let [shots, coverage] =
        if is_plan { ["Shots", "Coverage"] } else { ["Balls", "Ball coverage"] };
    html! {
        div {
            @if is_plan { h3 { "Shots " small { "taken as balls" } } }
            dl.tiles #plan-figures {
                (tile(shots, case.shots.len().to_string(), false))
                (tile(coverage, &covered, is_plan && !figures.structures[0].meets(case.ball_goal)))
                (tile("Selectivity", fixed(figures.selectivity, 3), false))
                (tile("Paddick index", fixed(figures.paddick, 3), false))
                (tile("Spill", format!("{} %", percent(figures.spill)), false))
                (tile("Overlap", format!("{} %", percent(figures.overlap)), false))
            }
            @if let Some(bound) = summary.least_shots() {
                p.note #least-shots {
                    b { (bound) "." } " That is proven for balls that keep the rules and meet the goal."
                }
            }
        }
    }
}

pub(super) fn of_delivery(case: &PlannedCase) -> Markup {
    let Some(delivery) = &case.delivery else { return html! {} };
    let (shots, minutes) = (case.compliance.max_shots, case.compliance.max_minutes);
    let named = |name: &str, most: Option<f64>| match most {
        Some(most) => format!("{name} (at most {})", plain(most)),
        None => name.to_owned(),
    };
    let most_minutes = minutes.map_or(f64::INFINITY, |cap| cap.limit);
    html! {
        div.narrow {
            h3 { "Delivery" @if case.fractions() > 1 { " " small { "each of " (case.fractions()) " fractions" } } }
            dl.tiles #delivery-figures {
                (tile(
                    &named("Shots", shots.map(|cap| cap.limit as f64)),
                    delivery.shots.len().to_string(),
                    shots.is_some_and(|cap| !cap.met),
                ))
                (tile(
                    &named("Beam-on", minutes.map(|cap| cap.limit)),
                    format!("{} min", over(delivery.beam_on_min(), most_minutes, 1)),
                    minutes.is_some_and(|cap| !cap.met),
                ))
            }
        }
    }
}

pub(super) fn of_dose(case: &PlannedCase, frames: &Frames) -> Markup {
    let Some(dose) = &case.dose else { return html! {} };
    html! {
        div {
            h3 { "Dose at " (prescriptions(&dose.figures)) " Gy " small { (dose.figures.model) } }
            dl.tiles #dose-figures {
                @for figure in dose_figures(case, &dose.figures, true) {
                    (tile(&figure.name, place_button(&figure.text, figure.point_mm, frames), figure.is_bad))
                }
            }
            @if case.has_shots() && case.inputs.anatomy.head.is_none() {
                p.note { "No head was used, so every beam crosses the same depth of water." }
            }
        }
    }
}

/// A figure as it is shown.
pub(super) struct Shown {
    pub name: String,
    pub text: String,
    pub is_bad: bool,
    point_mm: Option<[f64; 3]>,
}

/// The headline figures of a dose. Only the case's own dose `is_judged` by the goal and the caps.
pub(super) fn dose_figures(case: &PlannedCase, dose: &Figures, is_judged: bool) -> Vec<Shown> {
    let with_unit = |text: Option<String>, unit: &str| {
        text.map_or(UNKNOWN.to_owned(), |text| format!("{text} {unit}"))
    };
    let ratio = |value, decimals| index(value, dose.prescription_volume_cc, decimals);
    let low = case.compliance.min_isodose.filter(|cap| is_judged && !cap.met);
    let is_off = is_judged && case.compliance.isodose.is_some_and(|cap| !cap.met);
    let least = low.map_or(0.0, |cap| 100.0 * cap.limit);
    let isodose = dose.prescription_isodose.map(|share| under(100.0 * share, least, 0));
    let covered = dose.coverage.map(|share| coverage(share, dose.goal));
    let is_short = is_judged && dose.coverage.is_some_and(|share| share < dose.goal);
    let target = &dose.structures[0];
    let cold = case.findings.iter().find(|it| is_judged && it.code == Code::MinDoseNotKept);
    let least_gy = cold.and_then(|it| it.limit_gy).unwrap_or(dose.prescription_gy);
    let gy = |gy: Option<f64>, mark_gy| with_unit(gy.map(|gy| under(gy, mark_gy, 1)), "Gy");
    let volumes = dose.volumes_beside_v12().flat_map(|it| {
        [("", it.cc), (" outside", it.outside_cc)].map(|(part, volume)| Shown {
            name: format!("V{}Gy{part}", plain(it.gy)),
            text: with_unit(volume.map(cc), "cc"),
            is_bad: false,
            point_mm: None,
        })
    });
    let is_mixed = dose.lesions.iter().any(|lesion| lesion.prescription_gy != dose.prescription_gy);
    let isodose_name = if is_mixed { "Lowest Rx isodose" } else { "Rx isodose" };
    let usual = [
        ("Coverage", with_unit(covered, "%"), is_short),
        ("Selectivity", ratio(dose.selectivity, 3), false),
        ("Paddick index", ratio(dose.paddick, 3), false),
        ("Gradient index", ratio(dose.gradient_index, 2), false),
        (LEAST, gy(target.min_gy, least_gy), cold.is_some()),
        ("D98", gy(target.d98_gy, dose.prescription_gy), false),
        (MOST, gy(dose.max_gy, 0.0), false),
        (isodose_name, with_unit(isodose, "%"), low.is_some() || is_off),
        ("V12Gy", with_unit(dose.v12gy_cc.map(cc), "cc"), false),
        ("V12Gy outside", with_unit(dose.v12gy_outside_cc.map(cc), "cc"), false),
    ];
    let usual = usual.map(|(name, text, is_bad)| {
        let point_mm = match name {
            LEAST => target.min_point_mm,
            MOST => dose.max_point_mm,
            _ => None,
        };
        Shown { name: name.into(), text, is_bad, point_mm }
    });
    usual.into_iter().chain(volumes).collect()
}

/// "12", or "16 to 24".
fn prescriptions(dose: &Figures) -> String {
    let each = || dose.lesions_and_boosts().map(|lesion| lesion.prescription_gy);
    let least = each().reduce(f64::min).unwrap_or(dose.prescription_gy);
    match each().fold(least, f64::max) {
        most if most > least => format!("{} to {}", plain(least), plain(most)),
        _ => plain(least),
    }
}

pub(super) fn definitions(case: &PlannedCase) -> Markup {
    html! {
        section.note #definitions {
            "With T the target and U "
            @match (case.dose.is_some(), case.has_balls()) {
                (true, true) => "the prescription isodose volume, or for the balls their union",
                (true, false) => "the prescription isodose volume",
                (false, _) => "the union of the balls",
            }
            ": " b { "coverage" } " is the share of T inside U; "
            b { "selectivity" } " the share of U inside T; and the "
            b { "Paddick index" } " their product. "
            @if case.dose.is_some() {
                "The " b { "gradient index" } " is the volume at half the prescription, over U. The "
                b { "Rx isodose" } " is the prescription as a share of the highest dose; with several \
                prescriptions, it is each lesion's as a share of that lesion's highest dose, and the \
                lowest is given. "
                b { "V12Gy" } " is all the volume at 12 Gy or more, and "
                b { "V12Gy outside" } " its part outside T. "
                b { "D98" } " is the least dose in a structure's hottest 98 %. The "
                b { "least dose" } " is that of T, and the " b { "maximum" } " the highest anywhere. "
            }
            @if case.has_balls() {
                "A " b { "ball" } " is a shot taken as a sphere of its collimator's size. "
                b { "Spill" } " is the balls' volume outside T, over that of T, and "
                b { "overlap" } " the share of T inside two or more balls."
            }
        }
    }
}
