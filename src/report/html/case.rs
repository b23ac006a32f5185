//! The order of a case's report.

use maud::{Markup, html};

use super::framing::Frames;
use super::{
    bed, case_charts, dose_tables, entry_sheet, page, record, setup_error, shot_tables, structures,
    tiles, verdict, views,
};
use crate::report::PlannedCase;
use crate::report::summary::{Basis, Summary};

/// The text of report.html. No path is in the findings or the settings of `summary`.
/// `variant` is its folder in a sweep.
pub(crate) fn case_page(case: &PlannedCase, summary: &Summary, variant: Option<&str>) -> String {
    let (frames, basis) = (Frames::of(case), summary.basis());
    let body = html! {
        @if basis == Basis::Balls {
            (led_by_balls(case, summary, &frames))
        } @else {
            (led_by_dose(case, summary, &frames))
        }
        (record::section(summary))
        (tiles::definitions(case))
    };
    let subtitle = match (basis, case.clique.is_some()) {
        (_, true) => "shot plan",
        (Basis::Balls, false) => "evaluated shot list",
        (Basis::Delivery, false) => "evaluated delivery",
        (Basis::DoseFile, false) => "evaluated dose file",
    };
    // What is evaluated belongs to no cohort.
    let above = case.clique.as_ref().map(|_| "All cases");
    page::document(
        page::Heading { title: &case.id, variant, subtitle, above },
        body,
        &views::SCRIPTS,
    )
}

fn led_by_balls(case: &PlannedCase, summary: &Summary, frames: &Frames) -> Markup {
    html! {
        section #verdict {
            (verdict::banners(summary, frames))
            div.figures { (tiles::of_balls(case, summary)) (tiles::of_dose(case, frames)) }
            (dose_tables::comparison(case))
            (structures::table_of("structures", case, frames, true, case.dose.as_ref()))
            (dose_tables::lesions(case, frames))
            (dose_tables::specks(case, frames))
        }
        (views::section(case, frames))
        section.charts {
            (case_charts::histogram(case)) (case_charts::dvhs(case)) (case_charts::frontier(case))
        }
        (dose_tables::statistics(case, frames))
        (setup_error::section(case))
        section { (shot_tables::balls(case, frames)) }
    }
}

/// The delivery or the dose file, and then any balls.
fn led_by_dose(case: &PlannedCase, summary: &Summary, frames: &Frames) -> Markup {
    html! {
        section #verdict {
            (verdict::banners(summary, frames))
            div.figures { (tiles::of_delivery(case)) (tiles::of_dose(case, frames)) }
            (dose_tables::comparison(case))
            (structures::table_of("structures", case, frames, false, case.dose.as_ref()))
            (dose_tables::specks(case, frames))
        }
        (views::section(case, frames))
        @if dose_tables::has_lesions(case) {
            section.charts { (case_charts::dvhs(case)) }
            section { h2 { "Lesions" } (dose_tables::lesions(case, frames)) }
            (dose_tables::statistics(case, frames))
        } @else {
            div.beside { section { (case_charts::dvhs(case)) } (dose_tables::statistics(case, frames)) }
        }
        (setup_error::section(case))
        (bed::section(case))
        (shot_tables::delivery(case, frames))
        (entry_sheet::section(case, summary))
        @if case.has_balls() {
            details #balls {
                summary { h2 { "The balls " small { "from which the delivery started: geometry, with no dose" } } }
                (tiles::of_balls(case, summary))
                (structures::table_of("ball-structures", case, frames, true, None))
                @if !case.shots.is_empty() {
                    div.charts { (case_charts::histogram(case)) (case_charts::frontier(case)) }
                    div { (shot_tables::balls(case, frames)) }
                }
            }
        }
    }
}
