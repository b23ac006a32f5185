//! The index.html of a cohort, and that of a sweep.

mod figures;
mod paired;
mod plots;
mod row;
mod sweep;

use maud::{Markup, html};
pub(crate) use sweep::SweepPage;

use self::figures::{
    BALL_COVERAGE, BALL_PADDICK, BALL_SELECTIVITY, BALLS, COMPARISONS, DOSE_COVERAGE, DOSE_PADDICK,
    Figure, GAMMA, GRADIENT, IN_ORGANS, LEAST_BALLS, MINUTES, SHOTS, SPILL, V12, VOLUME,
};
use self::row::{DoseModels, Row, Status};
use super::page::{self, Heading, table, tile};
use crate::numbers::counted;
use crate::order;
use crate::report::tables::CohortEntry;

const DOSE_COLUMNS: [Figure; 6] = [SHOTS, MINUTES, DOSE_COVERAGE, DOSE_PADDICK, GRADIENT, V12];
const BALL_COLUMNS: [Figure; 7] =
    [BALLS, LEAST_BALLS, BALL_COVERAGE, BALL_SELECTIVITY, BALL_PADDICK, SPILL, IN_ORGANS];
/// Beside a delivery. The others are in cohort.csv.
const MAIN_BALL_COLUMNS: [Figure; 3] = [BALLS, LEAST_BALLS, BALL_COVERAGE];

/// A plot's title, x and y.
type Plot = (&'static str, Figure, Figure);

const DOSE_PLOT: Plot = ("Dose conformity and fall-off", DOSE_PADDICK, GRADIENT);
const DELIVERY_PLOTS: [Plot; 4] = [
    ("Delivery shots by target volume", VOLUME, SHOTS),
    ("Beam-on time by target volume", VOLUME, MINUTES),
    ("Dose conformity by target volume", VOLUME, DOSE_PADDICK),
    DOSE_PLOT,
];
const BALL_PLOTS: [Plot; 4] = [
    ("Balls by target volume", VOLUME, BALLS),
    ("Ball coverage and selectivity", BALL_SELECTIVITY, BALL_COVERAGE),
    ("Ball conformity by target volume", VOLUME, BALL_PADDICK),
    DOSE_PLOT,
];

/// The text of a cohort's index.html. It leads with the deliveries, if any case has one.
/// `swept` has the keys and values that make it a variant of a sweep.
pub(crate) fn cohort_page(entries: &[CohortEntry], swept: &[(&str, &str)]) -> String {
    let mut rows: Vec<Row> = entries.iter().map(Row::of).collect();
    order::sort_by(&mut rows, |row| f64::from(row.status as u8));
    let is_known = |figure: &Figure| rows.iter().any(|row| row.value(figure).is_some());
    let is_new = |figure: &Figure| DOSE_COLUMNS.iter().all(|it| it.title != figure.title);
    let compared = COMPARISONS.iter().filter(|it| is_known(&it.clinic));
    let clinic: Vec<Figure> =
        compared.flat_map(|it| [it.plan, it.clinic]).chain([GAMMA]).filter(is_new).collect();
    let (mut columns, plots, judged) = if is_known(&SHOTS) {
        let columns = [&[VOLUME], &DOSE_COLUMNS[..], &clinic, &MAIN_BALL_COLUMNS].concat();
        (
            columns,
            DELIVERY_PLOTS,
            "The goal is judged on the delivery's dose, where a case has one.",
        )
    } else {
        let columns = [&[VOLUME], &BALL_COLUMNS[..], &DOSE_COLUMNS, &clinic].concat();
        (columns, BALL_PLOTS, "The goal is judged on the shots as balls.")
    };
    columns.retain(is_known);
    let headings = html! {
        @for title in ["Case", "Verdict"] { th.text { button type="button" { (title) } } }
        @for column in &columns { th { button type="button" { (column.title) } } }
    };
    let mut models = DoseModels::default();
    models.add(&rows);
    let body = html! {
        @if !swept.is_empty() {
            p.note {
                "The variant of " a href="../index.html" { "the sweep" } " with "
                @for (at, (key, value)) in swept.iter().enumerate() {
                    @if at > 0 { ", " } b { (key) " = " (value) }
                }
                "."
            }
        }
        (tally(&rows))
        p.note { (judged) }
        (models.note())
        (tables_note("cohort.csv", is_known(&SHOTS)))
        section {
            h2 { "Cases " small { "failures and missed goals first" } }
            (table("cases", headings, html! { @for row in &rows { (row.markup(&columns)) } }))
        }
        @if COMPARISONS.iter().any(|it| is_known(&it.plan) && is_known(&it.clinic)) {
            section #clinic {
                h2 { "Plan against clinic " small { "both doses are measured on the grid of each case's reference dose" } }
                (paired::table(&rows))
            }
            section {
                div.charts {
                    @for (at, comparison) in COMPARISONS.iter().enumerate() {
                        (plots::against_clinic(&format!("clinic-{at}"), comparison, &rows))
                    }
                }
            }
        }
        @if is_known(&VOLUME) {
            section {
                div.charts {
                    @for (at, (title, x, y)) in plots.iter().enumerate() {
                        (plots::scatter(&format!("plot-{at}"), title, x, y, &rows))
                    }
                }
                (plots::legend())
            }
        }
    };
    let subtitle = &counted(rows.len(), "case");
    page::document(
        Heading { title: "Cohort", subtitle, ..Heading::default() },
        body,
        &[include_str!("assets/sort.js")],
    )
}

/// Where the figures are for other programs. `all` is the table that has every case.
fn tables_note(all: &str, has_deliveries: bool) -> Markup {
    let link = |name: &str| html! { a href=(name) { (name) } };
    html! {
        p.note #tables {
            @if has_deliveries {
                "The deliveries' figures are in " (link("deliveries.csv")) ". In " (link(all))
                ", the columns shots, coverage and paddick are those of the balls."
            } @else {
                "The figures are in " (link(all)) "."
            }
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
                (tile(name, count.to_string(), count > 0 && status <= Status::Flagged))
            }
        }
    }
}
