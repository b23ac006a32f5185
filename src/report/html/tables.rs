//! The dose statistics and the shot list.

use maud::{Markup, html};

use super::framing::Frames;
use super::numbers::{fixed, gy_against, optional, plain};
use super::page::{line_key, style_of, table};
use super::views::show_button;
use crate::dose;
use crate::measure::{Rule, Violation};
use crate::report::PlannedCase;

pub(super) fn dose(case: &PlannedCase) -> Markup {
    let Some(dose) = &case.dose else { return html! {} };
    let any_limit = dose.figures.structures.iter().any(|of| of.limit_gy.is_some());
    let headings = html! {
        th.text { "Structure" }
        @for name in ["Min", "D98", "D95", "D50", "Mean", "D2", "D0.035cc", "Max"] {
            th { (name) }
        }
        @if any_limit { th { "Limit" } }
    };
    let rows = html! {
        @for (at, of) in dose.figures.structures.iter().enumerate() {
            tr {
                th.text { (line_key(&style_of(at))) bdi { (of.name) } }
                @for gy in [of.min_gy, of.d98_gy, of.d95_gy, of.d50_gy, of.mean_gy, of.d2_gy] {
                    td { (optional(gy, 1)) }
                }
                td { (optional(of.d0_035cc_gy, 1)) }
                (max_dose_cell(of.max_gy, of.limit_gy, of.limit_met))
                @if any_limit { td { (of.limit_gy.map(plain).unwrap_or_default()) } }
            }
        }
    };
    html! {
        section {
            h2 { "Dose in Gy " small { (dose::LABEL) } }
            (table("doses", headings, rows))
        }
    }
}

pub(super) fn max_dose_cell(
    max_gy: Option<f64>,
    limit_gy: Option<f64>,
    met: Option<bool>,
) -> Markup {
    html! {
        @if let (Some(max_gy), Some(limit_gy), Some(false)) = (max_gy, limit_gy, met) {
            td.bad { "✗ " (gy_against(max_gy, limit_gy)) }
        } @else {
            td { (optional(max_gy, 1)) }
        }
    }
}

pub(super) fn shots(case: &PlannedCase, frames: &Frames) -> Markup {
    let dose = case.ball_dose();
    let beam_on_min = dose.and_then(|dose| dose.beam_on_min.as_ref());
    let mut broken = vec![Vec::new(); case.shots.len()];
    for violation in &case.violations {
        broken[violation.shot - 1].push(describe(violation));
    }
    let headings = html! {
        th.text { "Shot" } th { "x (mm)" } th { "y (mm)" } th { "z (mm)" }
        th { "Radius (mm)" } th { "Collimator (mm)" }
        @if dose.is_some() { th { "Weight (Gy)" } }
        @if beam_on_min.is_some() { th { "Beam-on (min)" } }
        @if !case.violations.is_empty() { th.text { "Rules broken" } }
    };
    let rows = html! {
        @for (at, shot) in case.shots.iter().enumerate() {
            tr {
                th.text {
                    (show_button(&(at + 1).to_string(), frames.closest_view(shot.centre), shot.centre, Some(at + 1)))
                }
                @for mm in shot.centre.iter() { td { (fixed(*mm, 2)) } }
                td { (plain(shot.radius_mm)) }
                td { (plain(2.0 * shot.radius_mm)) }
                @if let Some(dose) = dose { td { (fixed(dose.weights[at], 2)) } }
                @if let Some(minutes) = beam_on_min { td { (fixed(minutes[at], 2)) } }
                @if !case.violations.is_empty() {
                    td.text.bad[!broken[at].is_empty()] { (broken[at].join("; ")) }
                }
            }
        }
    };
    html! {
        section {
            h2 { "Shots " small { "in patient coordinates: +x left, +y posterior, +z superior" } }
            @if case.shots.is_empty() {
                p { "The plan has no shots." }
            } @else {
                (table("shots", headings, rows))
            }
            @if let Some(dose) = dose {
                p.note {
                    "A weight is the dose that the shot alone gives at its centre (" (dose::LABEL) "). "
                    @if dose.figures.weights_given { "The weights came with the shot list. " }
                    @if dose.weights.contains(&0.0) {
                        "A shot of weight 0 gives no dose, but its ball counts in the shots' figures. "
                    }
                    @if let Some(total) = dose.figures.beam_on_min {
                        "The beam is on for " (fixed(total, 1)) " min in all."
                    }
                }
            }
        }
    }
}

fn describe(violation: &Violation) -> String {
    let excess = fixed(violation.excess_mm, 2);
    match &violation.rule {
        Rule::Centre => format!("centre {excess} mm outside the target"),
        Rule::Margin => format!("{excess} mm past the margin"),
        Rule::Avoid(organ) => format!("{excess} mm too close to {organ}"),
    }
}
