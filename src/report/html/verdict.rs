//! The top of a case's report: whether the plan will do, and every problem and warning.

use maud::{Markup, html};
use serde_json::Value;

use super::findings::{Basis, findings};
use super::numbers::{counted, plain};
use crate::report::PlannedCase;

/// Further warnings are folded away, so that the figures stay on the first screen.
const MOST_OPEN_WARNINGS: usize = 6;

pub(super) fn banners(case: &PlannedCase, summary: &Value) -> Markup {
    html! {
        (verdict(case, summary))
        @if !case.warnings.is_empty() { (warnings(&case.warnings)) }
    }
}

fn verdict(case: &PlannedCase, summary: &Value) -> Markup {
    let (findings, basis) = (findings(summary), Basis::of(summary));
    let (what, how) = match basis {
        Basis::Balls => ("Coverage", "under the balls"),
        Basis::Delivery => ("Delivery: coverage", "at the prescription"),
        Basis::DoseFile => ("Dose file: coverage", "at the prescription"),
    };
    let (tone, headline) = match (basis.goal_met(summary), findings.len()) {
        (Some(true), 0) => ("good", format!("✓ {what} goal met")),
        (Some(true), count) => {
            ("bad", format!("! {what} goal met, with {}", counted(count, "problem")))
        }
        (Some(false), _) => ("bad", format!("✗ {what} goal not met")),
        (None, _) => ("warn", format!("? {what} unknown")),
    };
    let of_what = match case.figures.lesions.len() {
        0 | 1 => "the target".to_owned(),
        lesions => format!("the target and of each of its {lesions} lesions"),
    };
    html! {
        div.banner.(tone) {
            h2 { (headline) @if basis == Basis::Balls { " (shots as balls)" } }
            p { "The goal is " (plain(100.0 * case.goal)) " % of " (of_what) " " (how) "." }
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
