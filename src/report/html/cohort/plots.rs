//! The cohort's scatter plots, with a mark for each case that leads to its report.

use maud::{Markup, html};

use super::figures::{Comparison, Figure};
use super::row::Row;
use crate::report::html::chart::{Chart, mark_key};

/// A case and its place in a plot.
type Point<'a> = (&'a Row<'a>, (f64, f64));

/// `y` against `x`; nothing if no case has both.
pub(super) fn scatter(id: &str, title: &str, x: &Figure, y: &Figure, rows: &[Row]) -> Markup {
    let points = points(x, y, rows);
    if points.is_empty() {
        return html! {};
    }
    let chart = Chart {
        x: x.unit.axis(x.title, points.iter().map(|(_, point)| point.0)),
        y: y.unit.axis(y.title, points.iter().map(|(_, point)| point.1)),
    };
    chart.figure(id, title, marks(&chart, &points), html! {})
}

/// The plan against the clinic on equal axes; nothing if no case has both.
pub(super) fn against_clinic(id: &str, comparison: &Comparison, rows: &[Row]) -> Markup {
    let Comparison { title, plan, clinic } = comparison;
    let points = points(clinic, plan, rows);
    if points.is_empty() {
        return html! {};
    }
    let axis = |title| plan.unit.axis(title, points.iter().flat_map(|&(_, (x, y))| [x, y]));
    let chart = Chart { x: axis("Clinic"), y: axis("Plan") };
    let below = html! {
        "The plan is better " (if plan.higher_is_better == Some(true) { "above" } else { "below" }) " the line."
    };
    chart.figure(id, title, html! { (chart.diagonal()) (marks(&chart, &points)) }, below)
}

/// What the marks mean.
pub(super) fn legend() -> Markup {
    html! {
        div.legend.note {
            span { (mark_key(false)) "no problem" }
            span { (mark_key(true)) "missed goal or other problem" }
        }
    }
}

/// The worst come last, to be drawn on top.
fn points<'a>(x: &Figure, y: &Figure, rows: &'a [Row]) -> Vec<Point<'a>> {
    let scaled = |row: &Row, of: &Figure| Some(row.value(of)? * of.unit.scale());
    rows.iter().rev().filter_map(|row| Some((row, (scaled(row, x)?, scaled(row, y)?)))).collect()
}

fn marks(chart: &Chart, points: &[Point]) -> Markup {
    html! {
        @for (row, point) in points {
            a href=(row.link()) tabindex="-1" { (chart.mark(*point, row.has_problem(), row.case)) }
        }
    }
}
