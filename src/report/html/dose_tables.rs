//! The tables of the dose: beside the reference dose, by lesion, and by structure.

use maud::{Markup, html};

use super::framing::Frames;
use super::page::{line_key, style_of, table};
use super::structures::{WITH_PRIOR, limited_cell, linked, mark};
use super::tiles::dose_figures;
use super::views::{Shown, button, place_button};
use crate::dose::{Compared, Figures, LesionDose, ObjectiveDose, StructureDose};
use crate::geometry::{LimitKind, MM3_PER_CC, ObjectiveKind, Objectives};
use crate::numbers::{self, UNDEFINED, UNKNOWN, cc, counted, coverage, index, known, plain, under};
use crate::order;
use crate::report::{PlannedCase, lesion_names};

/// Of more specks than this, only the coldest are listed.
const MOST_LISTED_SPECKS: usize = 5;

/// What is known of the clinic's plan and dose, beside the case's.
pub(super) fn comparison(case: &PlannedCase) -> Markup {
    html! {
        (on_one_grid(case))
        @if let Some(plan) = &case.reference_plan {
            p #reference-plan { b { "The clinic's plan: " } (plan.words()) "." }
        }
    }
}

/// The case's dose and the reference dose, figure by figure.
fn on_one_grid(case: &PlannedCase) -> Markup {
    let (Some(Compared { dose: own, gamma }), Some(reference)) =
        (&case.compared, &case.reference_dose)
    else {
        return html! {};
    };
    let own_name = match (&case.delivery, case.has_balls()) {
        (Some(_), _) => "Delivery",
        (None, true) => "Weighted balls",
        (None, false) => "Evaluated file",
    };
    let doses = [(own_name, &own.figures), ("Reference", &reference.figures)];
    let headings = html! {
        th.text { "Dose" }
        @for figure in dose_figures(case, &own.figures, false) { th { (figure.name) } }
    };
    let rows = html! {
        @for (name, dose) in doses {
            tr {
                th.text { (name) " " small { (dose.model) } }
                @for figure in dose_figures(case, dose, false) { td { (figure.text) } }
            }
        }
    };
    html! {
        div {
            (table("comparison", headings, rows))
            p.note #same-grid {
                "Both rows are measured on the reference's grid, since a grid changes a dose's \
                 figures. The verdict is that of the dose itself. "
                @if let Some((test, tally)) = gamma {
                    @let share = tally.pass_share().map_or(UNKNOWN.into(), |it| coverage(it, 1.0) + " %");
                    b { "Gamma pass rate: " (share) } " of " (counted(tally.tested, "voxel"))
                    ", at " (plain(test.percent)) " % of the reference's maximum and "
                    (plain(test.mm)) " mm, above " (plain(test.above_percent)) " %."
                }
            }
        }
    }
}

/// A lone lesion's figures are the target's, unless it has a boost or its own objectives.
pub(super) fn has_lesions(case: &PlannedCase) -> bool {
    let is_prescribed = case.lesions.iter().any(|it| it.objectives != Objectives::default());
    let has_boosts = !case.inputs.anatomy.boosts.is_empty();
    case.figures.lesions.len() > 1 || (case.dose.is_some() && (is_prescribed || has_boosts))
}

/// The lesions and boosts.
pub(super) fn lesions(case: &PlannedCase, frames: &Frames) -> Markup {
    let own = case.dose.as_ref().map(|dose| &dose.figures);
    let boosts = own.map_or(&[][..], |dose| &dose.boosts);
    if !has_lesions(case) {
        return html! {};
    }
    let each = own.iter().flat_map(|dose| dose.lesions_and_boosts());
    let has_objectives = each.flat_map(|it| &it.objectives).next().is_some();
    let has_goals =
        own.is_some_and(|dose| dose.lesions_and_boosts().any(|it| it.goal != dose.goal));
    let cells = |dose: &Figures, at: usize, is_judged: bool| {
        html! {
            @if let Some(gets) = dose.lesions_and_boosts().nth(at) {
                (lesion_cells(gets, has_goals, is_judged.then_some(frames)))
                @if has_objectives { td.text { @if is_judged { (objective_lines(&gets.objectives)) } } }
            }
        }
    };
    let reference_row = |at: usize, lesion: usize| {
        html! {
            @for (label, dose) in case.side_by_side() {
                tr.reference data-lesion=(lesion) {
                    th.text colspan="3" { (label) }
                    (cells(&dose.figures, at, false))
                    @if case.has_balls() { td {} }
                }
            }
        }
    };
    let headings = html! {
        th.text { "Lesion" } th { "Centroid x, y, z (mm)" } th { "Volume (cc)" }
        @if case.dose.is_some() {
            th { "Rx (Gy)" } @if has_goals { th { "Goal (%)" } }
            th { "At Rx (%)" } th { "Min (Gy)" } th { "D98 (Gy)" } th { "Max (Gy)" }
            th { "Paddick index" } th { "Gradient index" }
            th { "V12Gy (cc)" } th { "V12Gy outside (cc)" }
            @if has_objectives { th.text { "Held to" } }
        }
        @if case.has_balls() { th { "Under balls (%)" } }
    };
    let rows = html! {
        @for (at, (lesion, name)) in case.figures.lesions.iter().zip(lesion_names(&case.lesions)).enumerate() {
            tr data-lesion=(at + 1) {
                th.text { bdi { (button(&name, Shown::Lesion(at + 1), Some(lesion.centroid), frames)) } }
                td { (numbers::point(lesion.centroid)) }
                td { (cc(lesion.volume_cc)) }
                @if let Some(dose) = &case.dose { (cells(&dose.figures, at, true)) }
                @if case.has_balls() {
                    @let is_short = case.delivery.is_none() && !lesion.meets(case.ball_goal);
                    (coverage_cell(Some(lesion.covered_share()), case.ball_goal, is_short))
                }
            }
            (reference_row(at, at + 1))
        }
        @for (at, boost) in (case.figures.lesions.len()..).zip(boosts) {
            @let centroid = boost.centroid_mm.into();
            @let host = case.lesion_at(centroid);
            tr.boost data-lesion=(host) {
                th.text { bdi { (place_button(&boost.name, Some(boost.centroid_mm), frames)) } " " small { "boost" } }
                td { (numbers::point(centroid)) }
                td { (cc(boost.volume_cc)) }
                @if let Some(dose) = own { (cells(dose, at, true)) }
                @if case.has_balls() { td {} }
            }
            (reference_row(at, host))
        }
    };
    html! {
        div {
            (table("lesions", headings, rows))
            @if let Some(dose) = &case.dose {
                p.note {
                    "Rx is the prescription. Where isodoses merge, each point counts for the nearest \
                     lesion. Dose: " (dose.figures.model) "."
                }
            }
        }
    }
}

/// The parts of the target that are too small for a row among the lesions, the coldest first.
pub(super) fn specks(case: &PlannedCase, frames: &Frames) -> Markup {
    let specks: Vec<_> = case.lesions.iter().skip(1).filter(|it| it.is_speck()).collect();
    let centres: Vec<_> = specks.iter().map(|speck| speck.centroid).collect();
    let doses = case.dose.as_ref().map(|dose| dose.gy_at_points(&centres));
    let gy = |at: usize| Some(f64::from(doses.as_ref()?[at])).filter(|gy| !gy.is_nan());
    let mut listed: Vec<usize> = (0..specks.len()).collect();
    order::sort_by(&mut listed, |&at| gy(at).unwrap_or(0.0));
    let describe = |at: usize| {
        let (volume, place) = (cc(specks[at].volume_mm3 / MM3_PER_CC), centres[at].into());
        let gets = gy(at).map(|gy| format!(", whose centre gets {} Gy", numbers::fixed(gy, 1)));
        html! { (volume) " cc at " (place_button(&numbers::place(place), Some(place), frames)) (gets.unwrap_or_default()) }
    };
    html! {
        @if !specks.is_empty() {
            p #specks {
                b { "The target also has " (counted(specks.len(), "speck")) " under 0.01 cc" }
                ", with no goal of " (if specks.len() == 1 { "its" } else { "their" }) " own: "
                @for (rank, &at) in listed.iter().take(MOST_LISTED_SPECKS).enumerate() {
                    @if rank > 0 { "; " } (describe(at))
                }
                @if specks.len() > MOST_LISTED_SPECKS { "; and " (specks.len() - MOST_LISTED_SPECKS) " more" }
                "."
            }
        }
    }
}

/// A line for each: "✓ min ≥ 16 Gy (17.2)", or "✗ isodose ≥ 70 % (64)".
fn objective_lines(objectives: &[ObjectiveDose]) -> Markup {
    html! {
        @for &ObjectiveDose { kind, limit, value, met } in objectives {
            @let (what, scale, unit) = match kind {
                ObjectiveKind::MinGy => ("min ≥", 1.0, "Gy"),
                ObjectiveKind::MinIsodose => ("isodose ≥", 100.0, "%"),
                ObjectiveKind::Isodose => ("isodose =", 100.0, "%"),
            };
            @let has = value.map_or(UNKNOWN.into(), |value| under(scale * value, scale * limit, 1));
            span.limit.bad[met == Some(false)] {
                (mark(met))
                (what) " " (plain(scale * limit)) " " (unit) " (" (has) ")"
            }
        }
    }
}

/// Only a dose that has `links` is judged.
fn lesion_cells(gets: &LesionDose, has_goals: bool, links: Option<&Frames>) -> Markup {
    html! {
        td { (plain(gets.prescription_gy)) }
        @if has_goals { td { (plain(100.0 * gets.goal)) } }
        (coverage_cell(gets.coverage, gets.goal, links.is_some() && gets.goal_met == Some(false)))
        td { (linked(&known(gets.min_gy, 1), gets.min_point_mm, links)) }
        td { (known(gets.d98_gy, 1)) }
        td { (linked(&known(gets.max_gy, 1), gets.max_point_mm, links)) }
        td { (index(gets.paddick, gets.prescription_volume_cc, 3)) }
        td { (index(gets.gradient_index, gets.prescription_volume_cc, 2)) }
        @for volume in [gets.v12gy_cc, gets.v12gy_outside_cc] {
            td { (volume.map_or(UNKNOWN.to_owned(), cc)) }
        }
    }
}

fn coverage_cell(share: Option<f64>, goal: f64, is_short: bool) -> Markup {
    let text = share.map_or(UNKNOWN.to_owned(), |share| coverage(share, goal));
    html! { td.bad[is_short] { @if is_short { "✗ " } (text) } }
}

/// Each structure's dose, from its least to its highest.
pub(super) fn statistics(case: &PlannedCase, frames: &Frames) -> Markup {
    let Some(dose) = &case.dose else { return html! {} };
    let headings = html! {
        th.text { "Structure" }
        @for name in ["Min", "D98", "D95", "D50", "Mean", "D2", "D0.035cc", "Max"] { th { (name) } }
    };
    let rows = html! {
        @for (at, gets) in dose.figures.structures.iter().enumerate() {
            tr { th.text { (line_key(&style_of(at))) bdi { (gets.name) } } (own_cells(&dose.figures, at, Some(frames))) }
            @if let Some(sum) = dose.figures.with_prior_in(at) {
                tr.sum { th.text { (WITH_PRIOR) } (structure_cells(sum, true, Some(frames))) }
            }
            @for (label, dose) in case.side_by_side() {
                tr.reference { th.text { (label) } (own_cells(&dose.figures, at, None)) }
            }
        }
    };
    html! {
        section {
            h2 { "Dose in Gy " small { (dose.figures.model) } }
            (table("doses", headings, rows))
        }
    }
}

fn own_cells(dose: &Figures, structure: usize, links: Option<&Frames>) -> Markup {
    structure_cells(&dose.structures[structure], dose.with_prior_in(structure).is_none(), links)
}

fn structure_cells(gets: &StructureDose, is_judged: bool, links: Option<&Frames>) -> Markup {
    let is_too_small = gets.mean_gy.is_some() && gets.d0_035cc_gy.is_none();
    html! {
        td { (linked(&known(gets.min_gy, 1), gets.min_point_mm, links)) }
        @for gy in [gets.d98_gy, gets.d95_gy, gets.d50_gy] { td { (known(gy, 1)) } }
        (limited_cell(gets, LimitKind::Mean, is_judged, None))
        td { (known(gets.d2_gy, 1)) }
        td { @if is_too_small { (UNDEFINED) } @else { (known(gets.d0_035cc_gy, 1)) } }
        (limited_cell(gets, LimitKind::Max, is_judged, links))
    }
}
