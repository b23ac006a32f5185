//! The table of the target and the organs: how much of each lies under the balls, and its dose.

use maud::{Markup, html};

use super::approach::{Approach, WIDEST_GAP_MM};
use super::framing::Frames;
use super::page::{line_key, style_of, table};
use super::views::show_button;
use crate::dose::{Dose, LimitDose, StructureDose};
use crate::geometry::LimitKind;
use crate::geometry::{Organ, Solid};
use crate::numbers::{self, UNKNOWN, cc, coverage, known, over, percent, plain};
use crate::report::PlannedCase;

pub(super) const WITH_PRIOR: &str = "with the earlier dose";

/// It has the balls' columns if `balls` is given, and the doses' if `dose` is.
pub(super) fn table_of(
    id: &str,
    case: &PlannedCase,
    balls: Option<&Frames>,
    dose: Option<&Dose>,
) -> Markup {
    let anatomy = &case.inputs.anatomy;
    let roles = std::iter::once("target".to_owned()).chain(anatomy.organs.iter().map(organ_role));
    let names = if case.has_shots() { ["Est. mean", "Est. max"] } else { ["Mean", "Max"] };
    let has_limits =
        dose.iter().flat_map(|it| &it.figures.structures).any(|of| !of.limits.is_empty());
    let has_gaps = !anatomy.organs.is_empty() && !case.shots.is_empty();
    let headings = html! {
        th.text { "Structure" } th.text { "Role" } th { "Volume (cc)" }
        @if balls.is_some() {
            th { "Under balls (cc)" } th { "Under balls (%)" }
            @if has_gaps { th { "Gap to balls (mm)" } }
        }
        @if dose.is_some() {
            @for name in names { th { (name) " (Gy)" } }
            @if has_limits { th.text { "Limits" } }
        }
    };
    let ball_columns = if balls.is_some() { 2 + usize::from(has_gaps) } else { 0 };
    let cells = |gets: &StructureDose, is_judged: bool| {
        html! {
            (limited_cell(gets, LimitKind::Mean, is_judged))
            (limited_cell(gets, LimitKind::Max, is_judged))
            @if has_limits { td.text { @if is_judged { (limit_lines(&gets.limits)) } } }
        }
    };
    let dose_cells = |dose: &Dose, at: usize| {
        cells(&dose.figures.structures[at], dose.figures.with_prior_in(at).is_none())
    };
    let sum_row = |dose: &Dose, at: usize, whose: &str| {
        html! {
            @if let Some(sum) = dose.figures.with_prior_in(at) {
                tr.sum { th.text colspan=(3 + ball_columns) { (whose) (WITH_PRIOR) } (cells(sum, true)) }
            }
        }
    };
    let rows = html! {
        @for (at, (structure, role)) in anatomy.structures().zip(roles).enumerate() {
            @let exposure = &case.figures.structures[at];
            tr {
                th.text { (line_key(&style_of(at))) bdi { (structure.name) } }
                td.text { (role) }
                td { (cc(exposure.volume_cc)) }
                @if let Some(frames) = balls {
                    @let share = exposure.covered_share();
                    td { (cc(exposure.covered_cc())) }
                    td { @if at == 0 { (coverage(share, case.ball_goal)) } @else { (percent(share)) } }
                    @if has_gaps { td { @if at > 0 { (gap(&structure.solid, case, frames)) } } }
                }
                @if let Some(dose) = dose { (dose_cells(dose, at)) }
            }
            @if let Some(dose) = dose { (sum_row(dose, at, "")) }
            @for (label, beside) in case.side_by_side().filter(|_| dose.is_some()) {
                tr.reference {
                    th.text colspan=(3 + ball_columns) { (label) }
                    (dose_cells(beside, at))
                }
                (sum_row(beside, at, &format!("{label}, ")))
            }
        }
    };
    table(id, headings, rows)
}

/// A structure's mean or highest dose, marked if it `is_judged` and over its limit.
pub(super) fn limited_cell(gets: &StructureDose, kind: LimitKind, is_judged: bool) -> Markup {
    let gy = if kind == LimitKind::Mean { gets.mean_gy } else { gets.max_gy };
    let broken = gets.limits.iter().find(|limit| limit.kind == kind && limit.met == Some(false));
    html! {
        @if let Some((gy, limit)) = gy.zip(broken).filter(|_| is_judged) {
            td.bad { "✗ " (over(gy, limit.limit_gy, 1)) }
        } @else {
            td { (known(gy, 1)) }
        }
    }
}

/// A line for each limit: "✓ mean ≤ 4 Gy", or "✗ V10Gy ≤ 0.5 cc (0.612)".
pub(super) fn limit_lines(limits: &[LimitDose]) -> Markup {
    let volume = |has: f64, most: f64| if has > most { over(has, most, 3) } else { cc(has) };
    html! {
        @for limit in limits {
            @let gy = plain(limit.limit_gy);
            span.limit.bad[limit.met == Some(false)] {
                @match limit.met { Some(true) => "✓ ", Some(false) => "✗ ", None => "? " }
                @match (limit.kind, limit.limit_cc) {
                    (_, Some(most)) => {
                        @let has = limit.value_cc.map_or(UNKNOWN.into(), |has| volume(has, most));
                        "V" (gy) "Gy ≤ " (plain(most)) " cc (" (has) ")"
                    }
                    (LimitKind::Mean, None) => { "mean ≤ " (gy) " Gy" }
                    (_, None) => { "max ≤ " (gy) " Gy" }
                }
            }
        }
    }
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
    match organ.avoid_mm {
        Some(clearance) if clearance > 0.0 => format!("organ, avoid by {} mm", plain(clearance)),
        Some(_) => "organ, avoid".to_owned(),
        None => format!("organ, penalty {}", plain(organ.penalty)),
    }
}
