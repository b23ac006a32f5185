//! The order of a case's report.

use maud::html;
use serde_json::Value;

use super::framing::Frames;
use super::{case_charts, page, record, tables, verdict, views};
use crate::report::PlannedCase;

/// The text of report.html. `summary` is the content of the case's summary.json.
pub(crate) fn case_page(case: &PlannedCase, summary: &Value) -> String {
    let frames = Frames::of(case);
    let body = html! {
        (verdict::section(case, summary, &frames))
        (views::section(case, &frames))
        (case_charts::section(case))
        (tables::dose(case))
        (tables::shots(case, &frames))
        (record::section(summary))
        (verdict::definitions(case))
    };
    let subtitle = if case.clique.is_some() { "shot plan" } else { "evaluated shot list" };
    page::document(&case.id, subtitle, body, &views::SCRIPTS)
}
