//! The worst figures when the head is shifted.

use maud::{Markup, html};

use super::page::{line_key, style_of, table};
use super::structures::{beside_limit, limit_lines};
use crate::geometry::LimitKind;
use crate::numbers::{UNKNOWN, coverage, known, plain};
use crate::report::PlannedCase;

pub(super) fn section(case: &PlannedCase) -> Markup {
    let Some((dose, shifted)) = case.dose.as_ref().zip(case.shifted()) else { return html! {} };
    let (own, worst) = (&dose.figures, &shifted.figures);
    let covered = |share: Option<f64>, goal| share.map_or(UNKNOWN.into(), |it| coverage(it, goal));
    let has_limits = worst.structures.iter().any(|it| !it.limits.is_empty());
    let headings = html! {
        th.text { "Structure" } th { "Worst coverage (%)" } th { "Least D98 (Gy)" }
        th { "Highest mean (Gy)" } th { "Highest max (Gy)" }
        @if has_limits { th.text { "Limits, under every shift" } }
    };
    let rows = html! {
        @for (at, of) in worst.structures.iter().enumerate() {
            tr {
                th.text { (line_key(&style_of(at))) bdi { (of.name) } }
                td { @if at == 0 { (covered(worst.worst_coverage, own.goal)) } }
                td { @if at == 0 { (known(of.least_d98_gy, 1)) } }
                td { (beside_limit(of.highest_mean_gy, &of.limits, LimitKind::Mean, 2)) }
                td { (beside_limit(of.highest_max_gy, &of.limits, LimitKind::Max, 2)) }
                @if has_limits { td.text { (limit_lines(&of.limits, None, None)) } }
            }
        }
        @for (of, in_place) in worst.lesions.iter().zip(own.lesions_and_boosts()).filter(|_| worst.lesions.len() > 1) {
            tr {
                th.text { bdi { (of.name) } }
                td { (covered(of.worst_coverage, in_place.goal)) }
                td { (known(of.least_d98_gy, 1)) }
                td colspan=(2 + usize::from(has_limits)) {}
            }
        }
    };
    html! {
        section #setup-error {
            h2 { "Set-up error " small { "the head moved by " (plain(worst.shift_mm)) " mm" } }
            (table("shifted", headings, rows))
            p.note {
                "The worst of each figure, with the head in place or moved along one of the six axes \
                 and eight diagonals. The bands in the dose-volume histogram span the same shifts."
                @if !own.with_prior.is_empty() { " The limits count the earlier dose too." }
            }
        }
    }
}
