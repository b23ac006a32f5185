//! The cohort's index.html.

use maud::{Markup, html};
use serde_json::Value;

use super::chart::{Axis, Chart, mark_key};
use super::findings::{findings, items};
use super::numbers::{cc, counted, coverage, fixed, percent};
use super::page::{self, table, tile};
use crate::dose;

/// One case of the cohort. With neither an error nor a summary, it has not been run.
#[derive(Clone, Debug)]
pub(crate) struct CohortEntry {
    /// The case's id, which is also its folder's name.
    pub case: String,
    pub error: Option<String>,
    /// The content of its summary.json.
    pub summary: Option<Value>,
}

/// In the order of the table: the worst first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Status {
    Failed,
    GoalMissed,
    /// The goal is met, but there is another finding.
    Flagged,
    Warned,
    Clean,
}

/// A figure of a summary: a column of the table, or an axis of a plot.
struct Figure {
    title: &'static str,
    read: fn(&Value) -> Option<f64>,
    unit: Unit,
}

#[derive(Clone, Copy)]
enum Unit {
    Cc,
    Coverage,
    Percent,
    Decimals(usize),
}

const fn figure(title: &'static str, read: fn(&Value) -> Option<f64>, unit: Unit) -> Figure {
    Figure { title, read, unit }
}

const VOLUME: Figure =
    figure("Target (cc)", |of| of["structures"][0]["volume_cc"].as_f64(), Unit::Cc);
const SHOTS: Figure = figure("Shots", |of| of["plan"]["shots"].as_f64(), Unit::Decimals(0));
const COVERAGE: Figure =
    figure("Coverage (%)", |of| of["plan"]["coverage"].as_f64(), Unit::Coverage);
const SELECTIVITY: Figure =
    figure("Selectivity", |of| of["plan"]["selectivity"].as_f64(), Unit::Decimals(3));
const PADDICK: Figure =
    figure("Paddick index", |of| of["plan"]["paddick"].as_f64(), Unit::Decimals(3));
const SPILL: Figure = figure("Spill (%)", |of| of["plan"]["spill"].as_f64(), Unit::Percent);
const IN_ORGANS: Figure = figure("Organs under shots (cc)", organs_covered_cc, Unit::Cc);
const DOSE_COVERAGE: Figure =
    figure("Dose coverage (%)", |of| of["dose"]["coverage"].as_f64(), Unit::Coverage);
const DOSE_PADDICK: Figure =
    figure("Dose Paddick index", |of| of["dose"]["paddick"].as_f64(), Unit::Decimals(3));
const GRADIENT: Figure =
    figure("Gradient index", |of| of["dose"]["gradient_index"].as_f64(), Unit::Decimals(2));
const V12: Figure = figure("V12Gy (cc)", |of| of["dose"]["v12gy_cc"].as_f64(), Unit::Decimals(2));

const PLAN_COLUMNS: [Figure; 7] = [VOLUME, SHOTS, COVERAGE, SELECTIVITY, PADDICK, SPILL, IN_ORGANS];
const DOSE_COLUMNS: [Figure; 4] = [DOSE_COVERAGE, DOSE_PADDICK, GRADIENT, V12];

/// Each plot's title, x and y.
const PLOTS: [(&str, Figure, Figure); 4] = [
    ("Shots by target volume", VOLUME, SHOTS),
    ("Coverage and selectivity", SELECTIVITY, COVERAGE),
    ("Conformity by target volume", VOLUME, PADDICK),
    ("Dose conformity and fall-off", DOSE_PADDICK, GRADIENT),
];

/// The sum over the organs; `None` for a case that has none.
fn organs_covered_cc(summary: &Value) -> Option<f64> {
    let organs = items(&summary["structures"]).iter().skip(1);
    organs.filter_map(|organ| organ["covered_cc"].as_f64()).reduce(|sum, cc| sum + cc)
}

struct Row<'a> {
    case: &'a str,
    /// `None` if the case failed.
    summary: Option<&'a Value>,
    status: Status,
    verdict: String,
}

/// The text of index.html.
pub(crate) fn cohort_page(entries: &[CohortEntry]) -> String {
    let mut rows: Vec<Row> = entries.iter().map(Row::of).collect();
    rows.sort_by_key(|row| row.status);
    let with_dose = rows.iter().any(|row| row.value(&DOSE_COVERAGE).is_some());
    let dose_columns = DOSE_COLUMNS.iter().filter(|_| with_dose);
    let columns: Vec<&Figure> = PLAN_COLUMNS.iter().chain(dose_columns).collect();
    let headings = html! {
        @for title in ["Case", "Verdict"] { th.text { button type="button" { (title) } } }
        @for column in &columns { th { button type="button" { (column.title) } } }
    };
    let body = html! {
        (tally(&rows))
        section.charts { @for (at, plot) in PLOTS.iter().enumerate() { (scatter(at, plot, &rows)) } }
        section {
            h2 { "Cases " small { "failures and missed goals first" } }
            (table("cases", headings, html! { @for row in &rows { (row.markup(&columns)) } }))
            @if with_dose { p.note { "Dose figures: " (dose::LABEL) "." } }
        }
    };
    page::document("Cohort", &counted(rows.len(), "case"), body, &[include_str!("assets/sort.js")])
}

impl<'a> Row<'a> {
    fn of(entry: &'a CohortEntry) -> Self {
        let summary = entry.summary.as_ref().filter(|_| entry.error.is_none());
        let (status, verdict) = match (summary, &entry.error) {
            (Some(summary), _) => judge(summary),
            (None, Some(error)) => (Status::Failed, format!("✗ failed: {error}")),
            (None, None) => (Status::Failed, "✗ not run".to_owned()),
        };
        Self { case: &entry.case, summary, status, verdict }
    }

    fn value(&self, figure: &Figure) -> Option<f64> {
        (figure.read)(self.summary?)
    }

    fn link(&self) -> String {
        let escape = |byte: u8| match byte {
            b'-' | b'_' | b'.' | b'0'..=b'9' | b'A'..=b'Z' | b'a'..=b'z' => char::from(byte).into(),
            _ => format!("%{byte:02X}"),
        };
        format!("{}/report.html", self.case.bytes().map(escape).collect::<String>())
    }

    fn markup(&self, columns: &[&Figure]) -> Markup {
        let rank = self.status as u8;
        let Some(summary) = self.summary else {
            return html! {
                tr {
                    th.text { (self.case) }
                    td.text.bad data-value=(rank) colspan=(columns.len() + 1) { (self.verdict) }
                }
            };
        };
        let goal = summary["plan"]["goal"].as_f64().unwrap_or(0.0);
        let warnings = items(&summary["warnings"]);
        html! {
            tr {
                th.text { a href=(self.link()) { (self.case) } }
                td.text.bad[self.status <= Status::Flagged] data-value=(rank) {
                    (self.verdict)
                    @if !warnings.is_empty() {
                        " "
                        details {
                            summary { (counted(warnings.len(), "warning")) }
                            ul { @for warning in warnings { li { (warning.as_str().unwrap_or("")) } } }
                        }
                    }
                }
                @for column in columns {
                    @let value = self.value(column);
                    td data-value=[value] {
                        @if let Some(value) = value { (column.unit.show(value, goal)) }
                    }
                }
            }
        }
    }
}

fn judge(summary: &Value) -> (Status, String) {
    let mut labels: Vec<_> = findings(summary).iter().map(|finding| finding.label).collect();
    labels.dedup();
    let warned = !items(&summary["warnings"]).is_empty();
    match summary["plan"]["goal_met"] == true {
        false => (Status::GoalMissed, format!("✗ {}", labels.join(", "))),
        true if !labels.is_empty() => (Status::Flagged, format!("! {}", labels.join(", "))),
        true if warned => (Status::Warned, "✓ goal met".to_owned()),
        true => (Status::Clean, "✓ goal met".to_owned()),
    }
}

impl Unit {
    fn show(self, value: f64, goal: f64) -> String {
        match self {
            Self::Cc => cc(value),
            Self::Coverage => coverage(value, goal),
            Self::Percent => percent(value),
            Self::Decimals(decimals) => fixed(value, decimals),
        }
    }

    /// What a summary's value is multiplied by on an axis.
    fn scale(self) -> f64 {
        if matches!(self, Self::Coverage | Self::Percent) { 100.0 } else { 1.0 }
    }

    /// Amounts are plotted from zero, and indices over their own range.
    fn axis(self, title: &'static str, values: impl Iterator<Item = f64>) -> Axis {
        match self {
            Self::Cc => Axis::holding(title, values.chain([0.0]), 0.01),
            Self::Decimals(0) => Axis::holding(title, values.chain([0.0]), 1.0),
            Self::Coverage | Self::Percent => Axis::holding(title, values, 0.2),
            Self::Decimals(_) => Axis::holding(title, values, 0.02),
        }
    }
}

fn tally(rows: &[Row]) -> Markup {
    let tiles = [
        ("Failed", Status::Failed),
        ("Goal not met", Status::GoalMissed),
        ("Goal met, with problems", Status::Flagged),
        ("Goal met, with warnings", Status::Warned),
        ("Goal met, no warnings", Status::Clean),
    ];
    html! {
        dl.tiles #tally {
            @for (name, status) in tiles {
                @let count = rows.iter().filter(|row| row.status == status).count();
                (tile(name, &count.to_string(), count > 0 && status <= Status::Flagged))
            }
        }
    }
}

/// A mark for each case that has both figures; nothing if none has.
fn scatter(index: usize, (title, x, y): &(&str, Figure, Figure), rows: &[Row]) -> Markup {
    let scaled = |row: &Row, of: &Figure| Some(row.value(of)? * of.unit.scale());
    // The worst are drawn last, on top.
    let points: Vec<_> = rows
        .iter()
        .rev()
        .filter_map(|row| Some((row, (scaled(row, x)?, scaled(row, y)?))))
        .collect();
    if points.is_empty() {
        return html! {};
    }
    let chart = Chart {
        x: x.unit.axis(x.title, points.iter().map(|(_, point)| point.0)),
        y: y.unit.axis(y.title, points.iter().map(|(_, point)| point.1)),
    };
    let marks = html! {
        @for (row, point) in &points {
            a href=(row.link()) tabindex="-1" {
                (chart.mark(*point, row.status <= Status::Flagged, row.case))
            }
        }
    };
    let below = html! {
        div.legend { span { (mark_key(false)) "no problem" } span { (mark_key(true)) "missed goal or other problem" } }
        @if x.title == DOSE_PADDICK.title { p { "Dose: " (dose::LABEL) "." } }
    };
    chart.figure(&format!("plot-{index}"), title, marks, below)
}
