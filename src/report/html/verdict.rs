//! The top of a case's report: whether the plan will do, and the figures that say why.

use maud::{Markup, html};
use serde_json::Value;

use super::approach::{Approach, WIDEST_GAP_MM};
use super::findings::findings;
use super::framing::Frames;
use super::numbers::{self, cc, counted, coverage, fixed, optional, percent, plain};
use super::page::{line_key, style_of, table, tile};
use super::tables::max_dose_cell;
use super::views::show_button;
use crate::dose::{self, Dose};
use crate::geometry::{Organ, Solid};
use crate::report::PlannedCase;

/// Further warnings are folded away, so that the figures stay on the first screen.
const MOST_OPEN_WARNINGS: usize = 6;

pub(super) fn section(case: &PlannedCase, summary: &Value, frames: &Frames) -> Markup {
    html! {
        section #verdict {
            (banner(case, summary))
            @if !case.warnings.is_empty() { (warnings(&case.warnings)) }
            div.figures {
                (shot_tiles(case))
                @if let Some(dose) = &case.dose { (dose_tiles(dose, case.goal)) }
            }
            (structures(case, frames))
            @if case.figures.lesions.len() > 1 { (lesions(case, frames)) }
        }
    }
}

fn banner(case: &PlannedCase, summary: &Value) -> Markup {
    let findings = findings(summary);
    let of_what = match case.figures.lesions.len() {
        0 | 1 => "the target".to_owned(),
        lesions => format!("the target and of each of its {lesions} lesions"),
    };
    let (tone, headline) = match (case.goal_met, findings.len()) {
        (true, 0) => ("good", "✓ Coverage goal met".to_owned()),
        (true, count) => {
            ("bad", format!("! Coverage goal met, with {}", counted(count, "problem")))
        }
        (false, _) => ("bad", "✗ Coverage goal not met".to_owned()),
    };
    html! {
        div.banner.(tone) {
            h2 { (headline) }
            p { "The goal is " (plain(100.0 * case.goal)) " % of " (of_what) " under the shots." }
            @if !findings.is_empty() {
                ul #findings { @for finding in &findings { li { (finding.sentence) } } }
            }
        }
    }
}

fn warnings(all: &[String]) -> Markup {
    let list = |warnings: &[String]| html! { ul { @for warning in warnings { li { (warning) } } } };
    let (open, folded) = all.split_at(all.len().min(MOST_OPEN_WARNINGS));
    html! {
        div.banner.warn #warnings {
            h3 { (counted(all.len(), "warning")) }
            (list(open))
            @if !folded.is_empty() { details { summary { (folded.len()) " more" } (list(folded)) } }
        }
    }
}

fn shot_tiles(case: &PlannedCase) -> Markup {
    let figures = &case.figures;
    let covered = format!("{} %", coverage(figures.coverage, case.goal));
    html! {
        div {
            h3 { "Shots " small { "taken as balls" } }
            dl.tiles #plan-figures {
                (tile("Shots", &case.shots.len().to_string(), case.shots.is_empty()))
                (tile("Coverage", &covered, !figures.structures[0].meets(case.goal)))
                (tile("Selectivity", &fixed(figures.selectivity, 3), false))
                (tile("Paddick index", &fixed(figures.paddick, 3), false))
                (tile("Spill", &format!("{} %", percent(figures.spill)), false))
                (tile("Overlap", &format!("{} %", percent(figures.overlap)), false))
            }
        }
    }
}

fn dose_tiles(dose: &Dose, goal: f64) -> Markup {
    let figures = &dose.figures;
    let covered = figures.coverage.map(|share| format!("{} %", coverage(share, goal)));
    let covered = covered.unwrap_or_else(|| numbers::UNDEFINED.to_owned());
    let isodose = format!("{} %", optional(figures.prescription_isodose.map(|at| 100.0 * at), 0));
    html! {
        div {
            h3 { "Dose at " (plain(figures.prescription_gy)) " Gy " small { (dose::LABEL) } }
            dl.tiles #dose-figures {
                (tile("Coverage", &covered, figures.coverage.is_some_and(|share| share < goal)))
                (tile("Selectivity", &optional(figures.selectivity, 3), false))
                (tile("Paddick index", &optional(figures.paddick, 3), false))
                (tile("Gradient index", &optional(figures.gradient_index, 2), false))
                (tile("Rx isodose", &isodose, false))
                (tile("V12Gy", &format!("{} cc", optional(figures.v12gy_cc, 2)), false))
            }
        }
    }
}

fn structures(case: &PlannedCase, frames: &Frames) -> Markup {
    let anatomy = &case.inputs.anatomy;
    let roles = std::iter::once("target".to_owned()).chain(anatomy.organs.iter().map(organ_role));
    let headings = html! {
        th.text { "Structure" } th.text { "Role" }
        th { "Volume (cc)" } th { "Under shots (cc)" } th { "Under shots (%)" }
        @if !anatomy.organs.is_empty() { th { "Gap to shots (mm)" } }
        @if case.dose.is_some() { th { "Est. mean (Gy)" } th { "Est. max (Gy)" } }
    };
    let rows = html! {
        @for (at, (structure, role)) in anatomy.structures().zip(roles).enumerate() {
            @let exposure = &case.figures.structures[at];
            @let share = exposure.covered_share();
            tr {
                th.text { (line_key(&style_of(at))) bdi { (structure.name) } }
                td.text { (role) }
                td { (cc(exposure.volume_cc)) }
                td { (cc(exposure.covered_cc())) }
                td { @if at == 0 { (coverage(share, case.goal)) } @else { (percent(share)) } }
                @if !anatomy.organs.is_empty() {
                    td { @if at > 0 && !case.shots.is_empty() { (gap(&structure.solid, case, frames)) } }
                }
                @if let Some(dose) = &case.dose {
                    @let gets = &dose.figures.structures[at];
                    td { (optional(gets.mean_gy, 1)) }
                    (max_dose_cell(gets.max_gy, gets.limit_gy, gets.limit_met))
                }
            }
        }
    };
    table("structures", headings, rows)
}

fn gap(organ: &Solid, case: &PlannedCase, frames: &Frames) -> Markup {
    let Some(Approach { gap_mm, point }) = Approach::of(organ, &case.shots) else {
        return html! { "> " (WIDEST_GAP_MM) };
    };
    let text = if gap_mm > 0.0 { numbers::gap_mm(gap_mm) } else { "touches".to_owned() };
    html! {
        @if frames.list[0].cube.contains(point) {
            (show_button(&text, frames.closest_view(point), point, None))
        } @else {
            (text)
        }
    }
}

fn organ_role(organ: &Organ) -> String {
    let spared = match organ.avoid_mm {
        Some(clearance) if clearance > 0.0 => format!("avoid by {} mm", plain(clearance)),
        Some(_) => "avoid".to_owned(),
        None => format!("penalty {}", plain(organ.penalty)),
    };
    let limit =
        organ.limits.max_gy.map(|gy| format!(", limit {} Gy", plain(gy))).unwrap_or_default();
    format!("organ, {spared}{limit}")
}

fn lesions(case: &PlannedCase, frames: &Frames) -> Markup {
    let coverage_cell = |share: f64, short: bool| {
        html! { td.bad[short] { @if short { "✗ " } (coverage(share, case.goal)) } }
    };
    let headings = html! {
        th.text { "Lesion" } th { "Centroid x, y, z (mm)" } th { "Volume (cc)" }
        th { "Under shots (%)" }
        @if case.dose.is_some() { th { "Est. at prescription (%)" } }
    };
    let rows = html! {
        @for (at, lesion) in case.figures.lesions.iter().enumerate() {
            tr {
                th.text {
                    (show_button(&format!("Lesion {}", at + 1), frames.of_lesion(at), lesion.centroid, None))
                }
                td { (numbers::point(lesion.centroid)) }
                td { (cc(lesion.volume_cc)) }
                (coverage_cell(lesion.covered_share(), !lesion.meets(case.goal)))
                @if let Some(dose) = &case.dose {
                    @if let Some(share) = dose.figures.lesions[at].coverage {
                        (coverage_cell(share, share < case.goal))
                    } @else {
                        td { (numbers::UNDEFINED) }
                    }
                }
            }
        }
    };
    table("lesions", headings, rows)
}

/// What the headline figures mean.
pub(super) fn definitions(case: &PlannedCase) -> Markup {
    html! {
        section.note #definitions {
            "With T the target and U the union of the shots: "
            b { "coverage" } " is the share of T inside U; "
            b { "selectivity" } " the share of U inside T; the "
            b { "Paddick index" } " their product; "
            b { "spill" } " the volume of U outside T, over that of T; and "
            b { "overlap" } " the share of T inside two or more shots. "
            @if case.dose.is_some() {
                "For dose, U is the prescription isodose volume; the "
                b { "gradient index" } " is the volume at half the prescription, over U; the "
                b { "Rx isodose" } " is the prescription as a share of the highest dose; and "
                b { "V12Gy" } " includes the target."
            }
        }
    }
}
