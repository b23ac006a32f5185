//! The top of a case's report: whether the plan will do, and every problem and warning.

use maud::{Markup, html};

use crate::finding::{self, Finding};
use crate::numbers::{counted, plain};
use crate::report::summary::{Basis, Summary};

/// Further warnings, or problems of single lesions, are folded away, so that the figures stay on
/// the first screen.
const MOST_OPEN: usize = 6;

pub(super) fn banners(summary: &Summary) -> Markup {
    let warnings: Vec<&Finding> = summary.findings.iter().filter(|it| !it.is_problem()).collect();
    html! {
        (verdict(summary))
        @if !warnings.is_empty() {
            div.banner.warn #warnings {
                h3 { (counted(warnings.len(), "warning")) } (folded(None, &warnings))
            }
        }
    }
}

fn verdict(summary: &Summary) -> Markup {
    let (findings, basis) = (finding::problems(&summary.findings), summary.basis());
    let (goal, goal_met) = summary.verdict();
    let (what, how) = match basis {
        Basis::Balls => ("Coverage", "under the balls"),
        Basis::Delivery => ("Delivery: coverage", "at the prescription"),
        Basis::DoseFile => ("Dose file: coverage", "at the prescription"),
    };
    let (tone, headline) = match (goal_met, findings.len()) {
        (Some(true), 0) => ("good", format!("✓ {what} goal met")),
        (Some(true), count) => {
            ("bad", format!("! {what} goal met, with {}", counted(count, "problem")))
        }
        (Some(false), _) => ("bad", format!("✗ {what} goal not met")),
        (None, _) => ("warn", format!("? {what} unknown")),
    };
    let of_what = match summary.lesions.len() {
        0 | 1 => "the target".to_owned(),
        lesions => format!("the target and of each of its {lesions} lesions"),
    };
    html! {
        div.banner.(tone) {
            h2 { (headline) @if basis == Basis::Balls { " (shots as balls)" } }
            p { "The goal is " (plain(100.0 * goal)) " % of " (of_what) " " (how) "." }
            @if !findings.is_empty() {
                (folded(Some("findings"), &findings))
            }
        }
    }
}

fn folded(id: Option<&str>, all: &[&Finding]) -> Markup {
    let items = |findings: &[&Finding]| html! { @for it in findings { li { (it.message) } } };
    let (mut sorted, of_lesions): (Vec<&Finding>, Vec<_>) =
        all.iter().partition(|it| it.lesion.is_none());
    let never_folded = sorted.iter().filter(|it| it.is_problem()).count();
    sorted.extend(of_lesions);
    let (open, folded) = sorted.split_at(sorted.len().min(never_folded + MOST_OPEN));
    html! {
        ul id=[id] { (items(open)) }
        @if !folded.is_empty() { details { summary { (folded.len()) " more" } ul { (items(folded)) } } }
    }
}
