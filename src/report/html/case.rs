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
pub(crate) fn case_page(case: &PlannedCase, summary: &Summary) -> String {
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
    page::document(&case.id, subtitle, body, &views::SCRIPTS)
}

fn led_by_balls(case: &PlannedCase, summary: &Summary, frames: &Frames) -> Markup {
    html! {
        section #verdict {
            (verdict::banners(summary))
            div.figures { (tiles::of_balls(case, summary)) (tiles::of_dose(case)) }
            (dose_tables::comparison(case))
            (structures::table_of("structures", case, Some(frames), case.dose.as_ref()))
            (dose_tables::lesions(case, frames))
        }
        (views::section(case, frames))
        section.charts {
            (case_charts::histogram(case)) (case_charts::dvhs(case)) (case_charts::frontier(case))
        }
        (dose_tables::statistics(case))
        (setup_error::section(case))
        section { (shot_tables::balls(case, frames)) }
    }
}

/// The delivery or the dose file, and then any balls.
fn led_by_dose(case: &PlannedCase, summary: &Summary, frames: &Frames) -> Markup {
    html! {
        section #verdict {
            (verdict::banners(summary))
            div.figures { (tiles::of_delivery(case)) (tiles::of_dose(case)) }
            (dose_tables::comparison(case))
            (structures::table_of("structures", case, None, case.dose.as_ref()))
        }
        (views::section(case, frames))
        @if dose_tables::has_lesions(case) {
            section.charts { (case_charts::dvhs(case)) }
            section { h2 { "Lesions" } (dose_tables::lesions(case, frames)) }
            (dose_tables::statistics(case))
        } @else {
            div.beside { section { (case_charts::dvhs(case)) } (dose_tables::statistics(case)) }
        }
        (setup_error::section(case))
        (bed::section(case))
        (shot_tables::delivery(case, frames))
        (entry_sheet::section(case, summary))
        @if case.has_balls() {
            section #balls {
                h2 { "The balls " small { "from which the delivery started: geometry, with no dose" } }
                (tiles::of_balls(case, summary))
                (structures::table_of("ball-structures", case, Some(frames), None))
                @if !case.shots.is_empty() {
                    div.charts { (case_charts::histogram(case)) (case_charts::frontier(case)) }
                    div { (shot_tables::balls(case, frames)) }
                }
            }
        }
    }
}
