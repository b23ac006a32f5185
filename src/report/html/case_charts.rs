//! A case's coverage histogram, dose-volume histogram and frontier.

use maud::{Markup, html};

use super::chart::{Axis, Chart};
use super::numbers::{counted, coverage, percent, plain};
use super::page::{line_key, patch_key, style_of};
use crate::dose::{self, Dose};
use crate::report::PlannedCase;

/// The share of a bar group's room that its bars fill.
const BAR_FILL: f64 = 0.8;
/// With more bars than this, their values do not fit above them, and only the target's are given.
const MOST_LABELLED_BARS: usize = 10;
/// With more points than this, the frontier is a plain line.
const MOST_MARKED_POINTS: usize = 40;
/// A curve needs no more points than the chart has pixels.
const MOST_CURVE_POINTS: usize = 400;

pub(super) fn section(case: &PlannedCase) -> Markup {
    html! {
        section.charts {
            (histogram(case))
            @if let Some(dose) = &case.dose { (dvh(dose)) }
            @if !case.frontier.is_empty() { (frontier(case)) }
        }
    }
}

/// The target and the organs that shots touch, side by side.
fn histogram(case: &PlannedCase) -> Markup {
    let named = case.inputs.anatomy.structures().zip(&case.figures.structures).enumerate();
    let series: Vec<_> = named.filter(|(at, (_, of))| *at == 0 || of.covered_cc() > 0.0).collect();
    let deepest = series.iter().map(|(_, (_, of))| of.at_least_cc.len() - 1).max().unwrap_or(1);
    let chart = Chart {
        x: Axis::of_bars("Inside at least this many shots", deepest),
        y: Axis::percent("Volume (%)"),
    };
    let width = BAR_FILL / series.len() as f64;
    let bars = html! {
        @for (slot, (at, (structure, exposure))) in series.iter().enumerate() {
            @for (shots, volume_cc) in exposure.at_least_cc.iter().enumerate().skip(1) {
                @let left = shots as f64 - BAR_FILL / 2.0 + slot as f64 * width;
                @let share = volume_cc / exposure.volume_cc;
                @let shown = if (*at, shots) == (0, 1) { coverage(share, case.goal) } else { percent(share) };
                @let tip = format!("{}: {shown} %", structure.name);
                (chart.bar(&style_of(*at), [left, left + width], 100.0 * share, &tip))
                @if deepest * (if *at == 0 { 1 } else { series.len() }) <= MOST_LABELLED_BARS {
                    (chart.label((left + width / 2.0, 100.0 * share), &shown))
                }
            }
        }
    };
    let names = series.iter().map(|(at, (structure, _))| (*at, structure.name.as_str()));
    let below = html! {
        (legend(names, |style| patch_key(&format!("bar {style}"))))
        @if series.len() < case.figures.structures.len() { p { "Organs that no shot touches are left out." } }
    };
    chart.figure("histogram", "Coverage histogram", bars, below)
}

fn dvh(dose: &Dose) -> Markup {
    let prescription_gy = dose.figures.prescription_gy;
    let ends = dose.dvhs.iter().filter_map(|dvh| dvh.points.last()).map(|point| point.dose_gy);
    let chart = Chart {
        x: Axis::holding("Dose (Gy)", ends.chain([0.0, prescription_gy]), 0.01),
        y: Axis::percent("Volume (%)"),
    };
    let curves = html! {
        (chart.upright(prescription_gy, &format!("{} Gy", plain(prescription_gy))))
        @for (at, dvh) in dose.dvhs.iter().enumerate() {
            @let kept = dvh.points.iter().step_by(dvh.points.len() / MOST_CURVE_POINTS + 1);
            @let points = kept.chain(dvh.points.last());
            (chart.line(&style_of(at), points.map(|at| (at.dose_gy, 100.0 * at.volume_share))))
        }
    };
    let below = html! {
        (legend(dose.dvhs.iter().map(|dvh| dvh.structure.as_str()).enumerate(), line_key))
        p { "Dose: " (dose::LABEL) "." }
    };
    chart.figure("dvh", "Dose-volume histogram", curves, below)
}

fn frontier(case: &PlannedCase) -> Markup {
    let most = case.frontier.len();
    let chart = Chart {
        x: Axis::holding("Shots", [0.0, most as f64], 1.0),
        y: Axis::percent("Coverage (%)"),
    };
    let points = (1..).zip(case.frontier.iter().copied());
    let place = |(shots, share): (usize, f64)| (shots as f64, 100.0 * share);
    let marks = html! {
        (chart.level(100.0 * case.goal, &format!("goal {} %", plain(100.0 * case.goal))))
        (chart.line("target", points.clone().map(place)))
        @for (shots, share) in points.filter(|(at, _)| most <= MOST_MARKED_POINTS || *at == most) {
            @let tip = format!("{}: {} %", counted(shots, "shot"), coverage(share, case.goal));
            (chart.mark(place((shots, share)), false, &tip))
        }
    };
    let below = html! {
        p {
            @if case.clique.is_some() { "The best coverage found with each number of shots." }
            @else { "The list's own shots, each time adding the one that covers most." }
            @if case.figures.lesions.len() > 1 {
                " This is of the whole target; the goal also holds for each lesion."
            }
        }
    };
    chart.figure("frontier", "Shots against coverage", marks, below)
}

fn legend<'a>(
    structures: impl Iterator<Item = (usize, &'a str)>,
    key: fn(&str) -> Markup,
) -> Markup {
    html! {
        div.legend {
            @for (at, name) in structures { span { (key(&style_of(at))) bdi { (name) } } }
        }
    }
}
