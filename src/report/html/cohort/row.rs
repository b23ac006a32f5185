//! One case of the cohort's page: its verdict, and its row of the table.

use maud::{Markup, html};

use super::figures::Figure;
use crate::finding::{self, Finding};
use crate::numbers::counted;
use crate::report::summary::{Basis, Summary};
use crate::report::tables::CohortEntry;

/// In the order of the table: the worst first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Status {
    Failed,
    GoalMissed,
    /// The goal is met, but there is another problem.
    Flagged,
    Warned,
    Clean,
}

pub(super) struct Row<'a> {
    pub case: &'a str,
    /// `None` if the case failed.
    pub summary: Option<&'a Summary>,
    pub status: Status,
    verdict: String,
}

impl<'a> Row<'a> {
    pub fn of(entry: &'a CohortEntry) -> Self {
        let (status, verdict) = match &entry.result {
            Ok(summary) => judge(summary),
            Err(cause) => {
                let error = cause.page_error.as_deref().unwrap_or("see cohort.csv");
                (Status::Failed, format!("✗ failed: {error}"))
            }
        };
        Self { case: &entry.case, summary: entry.result.as_ref().ok(), status, verdict }
    }

    pub fn has_problem(&self) -> bool {
        self.status <= Status::Flagged
    }

    pub fn value(&self, figure: &Figure) -> Option<f64> {
        (figure.read)(self.summary?)
    }

    pub fn link(&self) -> String {
        format!("{}/report.html", in_address(self.case))
    }

    pub fn markup(&self, columns: &[Figure]) -> Markup {
        let rank = self.status as u8;
        let Some(summary) = self.summary else {
            return html! {
                tr {
                    th.text { (self.case) }
                    td.text.bad data-value=(rank) colspan=(columns.len() + 1) { (self.verdict) }
                }
            };
        };
        let warnings = &summary.warnings;
        html! {
            tr {
                th.text { a href=(self.link()) { (self.case) } }
                td.text.bad[self.has_problem()] data-value=(rank) {
                    (self.verdict)
                    @if !warnings.is_empty() {
                        " "
                        details {
                            summary { (counted(warnings.len(), "warning")) }
                            ul { @for warning in warnings { li { (warning) } } }
                        }
                    }
                }
                @for column in columns {
                    @let value = self.value(column);
                    td data-value=[value] {
                        @if let Some(value) = value { (column.unit.show(value, column.unit.goal(summary).as_slice())) }
                    }
                }
            }
        }
    }
}

fn judge(summary: &Summary) -> (Status, String) {
    let label = |problem: &Finding| problem.code.problem_label().unwrap_or("problem");
    let mut labels: Vec<_> = finding::problems(&summary.findings).into_iter().map(label).collect();
    labels.dedup();
    let basis = summary.basis();
    let warned = !summary.warnings.is_empty();
    let met =
        if basis == Basis::Delivery { "✓ delivery goal met" } else { "✓ goal met by balls" };
    match summary.verdict().1 == Some(true) {
        false => (Status::GoalMissed, format!("✗ {}", labels.join(", "))),
        true if !labels.is_empty() => (Status::Flagged, format!("! {}", labels.join(", "))),
        true if warned => (Status::Warned, met.to_owned()),
        true => (Status::Clean, met.to_owned()),
    }
}

/// A folder's name as part of a link.
pub(super) fn in_address(name: &str) -> String {
    let escape = |byte: u8| match byte {
        b'-' | b'_' | b'.' | b'0'..=b'9' | b'A'..=b'Z' | b'a'..=b'z' => char::from(byte).into(),
        _ => format!("%{byte:02X}"),
    };
    name.bytes().map(escape).collect()
}

/// The models that the plans' doses come from, in alphabetical order.
#[derive(Default)]
pub(super) struct DoseModels {
    labels: Vec<String>,
    /// Whether a stored case has a reference dose, but no figures on its grid.
    is_off_grid: bool,
}

impl DoseModels {
    pub fn add(&mut self, rows: &[Row]) {
        let mut each = rows.iter().filter_map(|row| row.summary);
        self.is_off_grid |=
            each.any(|it| it.beside_reference().is_some() && it.comparison.is_none());
        for label in rows.iter().filter_map(|row| Some(&*row.summary?.dose.as_ref()?.model)) {
            if let Err(at) = self.labels.binary_search_by(|known| known.as_str().cmp(label)) {
                self.labels.insert(at, label.to_owned());
            }
        }
    }

    /// Nothing if no case has a dose.
    pub fn note(&self) -> Markup {
        html! {
            @if !self.labels.is_empty() { p.note { "The plans' doses: " (self.labels.join("; or ")) "." } }
            @if self.is_off_grid {
                p.note #off-grid {
                    b { "Some plans were not measured on their reference's grid," }
                    " since an earlier release made them. That flatters their coverage and gradient \
                     index beside the clinic's: run them again."
                }
            }
        }
    }
}
