//! The top of a case's report: whether the plan will do, and every problem and warning.

use maud::{Markup, html};

use super::framing::Frames;
use super::views::place_button;
use crate::finding::{self, Finding};
use crate::numbers::{counted, listed, plain};
use crate::report::summary::{Basis, Summary};

/// Further warnings, or problems of single lesions, are folded away, so that the figures stay on
/// the first screen.
const MOST_OPEN: usize = 6;

pub(super) fn banners(summary: &Summary, frames: &Frames) -> Markup {
    let warnings: Vec<&Finding> = summary.findings.iter().filter(|it| !it.is_problem()).collect();
    html! {
        (verdict(summary, frames))
        @if !warnings.is_empty() {
            div.banner.warn #warnings {
                h3 { (counted(warnings.len(), "warning")) } (folded(None, &warnings, frames))
            }
        }
    }
}

fn verdict(summary: &Summary, frames: &Frames) -> Markup {
    let (findings, basis) = (finding::problems(&summary.findings), summary.basis());
    let goal_met = summary.verdict().1;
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
    html! {
        div.banner.(tone) {
            h2 { (headline) @if basis == Basis::Balls { " (shots as balls)" } }
            p { (goals(summary, how)) }
            @if !findings.is_empty() {
                (folded(Some("findings"), &findings, frames))
            }
        }
    }
}

/// What must be covered. `how` says by what.
fn goals(summary: &Summary, how: &str) -> String {
    let dose = summary.dose.as_ref().filter(|_| summary.basis() != Basis::Balls);
    let (goal, count) = (summary.verdict().0, summary.lesions.len());
    let each = || dose.iter().flat_map(|dose| &dose.lesions).map(|lesion| lesion.goal);
    let ends = [f64::min, f64::max].map(|end| each().reduce(end).unwrap_or(goal));
    let [least, most] = ends.map(|goal| plain(100.0 * goal));
    let lesions = match count {
        0 | 1 => format!("The goal is {least} % of the target {how}."),
        _ if least == most => {
            format!("The goal is {least} % of the target and of each of its {count} lesions {how}.")
        }
        _ => {
            format!("Each of the {count} lesions has its own goal, from {least} to {most} % {how}.")
        }
    };
    let boosts = dose.iter().flat_map(|dose| &dose.boosts).map(|boost| {
        let (goal, gy) = (plain(100.0 * boost.goal), plain(boost.prescription_gy));
        format!("{goal} % of {} at {gy} Gy", boost.name)
    });
    match listed(boosts, MOST_OPEN) {
        boosts if boosts.is_empty() => lesions,
        boosts => format!("{lesions} As a boost, it is {boosts}."),
    }
}

fn folded(id: Option<&str>, all: &[&Finding], frames: &Frames) -> Markup {
    let items = |findings: &[&Finding]| {
        html! { @for it in findings { li { (it.message) (place_button("", it.point_mm, frames)) } } }
    };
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
