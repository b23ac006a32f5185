//! The table of the target and the organs: how much of each lies under the balls, and its dose.

use maud::{Markup, html};

use super::approach::{Approach, WIDEST_GAP_MM};
use super::framing::Frames;
use super::page::{line_key, style_of, table};
use super::views::place_button;
use crate::dose::{Dose, LimitDose, StructureDose};
use crate::geometry::LimitKind;
use crate::geometry::{Organ, Solid};
use crate::numbers::{self, UNKNOWN, cc, coverage, known, over, percent, plain};
use crate::report::PlannedCase;

pub(super) const WITH_PRIOR: &str = "with the earlier dose";

/// It has the balls' columns if `has_balls`, and the doses' if `dose` is given.
pub(super) fn table_of(
    id: &str,
    case: &PlannedCase,
    frames: &Frames,
    has_balls: bool,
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
        @if has_balls {
            th { "Under balls (cc)" } th { "Under balls (%)" }
            @if has_gaps { th { "Gap to balls (mm)" } }
        }
        @if dose.is_some() {
            @for name in names { th { (name) " (Gy)" } }
            @if has_limits { th.text { "Limits" } }
        }
    };
    let ball_columns = if has_balls { 2 + usize::from(has_gaps) } else { 0 };
    // Only the case's own dose has links to its places.
    let cells = |gets: &StructureDose, is_judged: bool, links: Option<&Frames>| {
        html! {
            (limited_cell(gets, LimitKind::Mean, is_judged, None))
            (limited_cell(gets, LimitKind::Max, is_judged, links))
            @if has_limits { td.text { @if is_judged { (limit_lines(&gets.limits, gets.max_point_mm, links)) } } }
        }
    };
    let dose_cells = |dose: &Dose, at: usize, links| {
        cells(&dose.figures.structures[at], dose.figures.with_prior_in(at).is_none(), links)
    };
    let sum_row = |dose: &Dose, at: usize, whose: &str, links| {
        html! {
            @if let Some(sum) = dose.figures.with_prior_in(at) {
                tr.sum { th.text colspan=(3 + ball_columns) { (whose) (WITH_PRIOR) } (cells(sum, true, links)) }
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
                @if has_balls {
                    @let share = exposure.covered_share();
                    td { (cc(exposure.covered_cc())) }
                    td { @if at == 0 { (coverage(share, case.ball_goal)) } @else { (percent(share)) } }
                    @if has_gaps { td { @if at > 0 { (gap(&structure.solid, case, frames)) } } }
                }
                @if let Some(dose) = dose { (dose_cells(dose, at, Some(frames))) }
            }
            @if let Some(dose) = dose { (sum_row(dose, at, "", Some(frames))) }
            @for (label, beside) in case.side_by_side().filter(|_| dose.is_some()) {
                tr.reference {
                    th.text colspan=(3 + ball_columns) { (label) }
                    (dose_cells(beside, at, None))
                }
                (sum_row(beside, at, &format!("{label}, "), None))
            }
        }
    };
    table(id, headings, rows)
}

/// `text` as a link to `point_mm`, if there are `links`.
pub(super) fn linked(text: &str, point_mm: Option<[f64; 3]>, links: Option<&Frames>) -> Markup {
    links.map_or_else(|| html! { (text) }, |frames| place_button(text, point_mm, frames))
}

/// A dose that rounding leaves on its own side of the limit of that `kind`.
pub(super) fn beside_limit(
    gy: Option<f64>,
    limits: &[LimitDose],
    kind: LimitKind,
    decimals: usize,
) -> String {
    let limit = limits.iter().find(|limit| limit.kind == kind);
    gy.zip(limit).map_or(known(gy, decimals), |(gy, limit)| over(gy, limit.limit_gy, decimals))
}

/// A structure's mean or highest dose, marked if it `is_judged` and over its limit.
pub(super) fn limited_cell(
    gets: &StructureDose,
    kind: LimitKind,
    is_judged: bool,
    links: Option<&Frames>,
) -> Markup {
    let gy = if kind == LimitKind::Mean { gets.mean_gy } else { gets.max_gy };
    let limit = gets.limits.iter().find(|limit| is_judged && limit.kind == kind);
    let is_broken = gy.is_some() && limit.is_some_and(|limit| limit.met == Some(false));
    let text = beside_limit(gy, &gets.limits, kind, 1);
    html! { td.bad[is_broken] { @if is_broken { "✗ " } (linked(&text, gets.max_point_mm, links)) } }
}

/// What stands before a limit that is kept, broken or unknown.
pub(super) fn mark(met: Option<bool>) -> &'static str {
    match met {
        Some(true) => "✓ ",
        Some(false) => "✗ ",
        None => "? ",
    }
}

/// A line for each limit: "✓ mean ≤ 4 Gy", or "✗ V10Gy ≤ 0.5 cc (0.612)". A broken one links to
/// `point_mm`.
pub(super) fn limit_lines(
    limits: &[LimitDose],
    point_mm: Option<[f64; 3]>,
    links: Option<&Frames>,
) -> Markup {
    let volume = |has: f64, most: f64| match cc(has) {
        trace if trace.starts_with('<') && has <= most => trace,
        _ => over(has, most, 3),
    };
    html! {
        @for limit in limits {
            @let (gy, is_broken) = (plain(limit.limit_gy), limit.met == Some(false));
            @let text = match (limit.kind, limit.limit_cc) {
                (_, Some(most)) => {
                    let has = limit.value_cc.map_or(UNKNOWN.into(), |has| volume(has, most));
                    format!("V{gy}Gy ≤ {} cc ({has})", plain(most))
                }
                (LimitKind::Mean, None) => format!("mean ≤ {gy} Gy"),
                (_, None) => format!("max ≤ {gy} Gy"),
            };
            span.limit.bad[is_broken] {
                (mark(limit.met))
                (linked(&text, point_mm, links.filter(|_| is_broken)))
            }
        }
    }
}

fn gap(organ: &Solid, case: &PlannedCase, frames: &Frames) -> Markup {
    let Some(Approach { gap_mm, point }) = Approach::of(organ, &case.shots) else {
        return html! { "> " (WIDEST_GAP_MM) };
    };
    let text = if gap_mm > 0.0 { numbers::gap_mm(gap_mm) } else { "touches".to_owned() };
    place_button(&text, Some(point.into()), frames)
}

fn organ_role(organ: &Organ) -> String {
    match organ.avoid_mm {
        Some(clearance) if clearance > 0.0 => format!("organ, avoid by {} mm", plain(clearance)),
        Some(_) => "organ, avoid".to_owned(),
        None => format!("organ, penalty {}", plain(organ.penalty)),
    }
}
