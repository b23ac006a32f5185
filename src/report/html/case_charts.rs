//! A case's dose-volume histograms, and its balls' coverage histogram and frontier.

use maud::{Markup, html};

use super::chart::{Axis, Chart};
use super::page::{ORGAN_STYLES, line_key, patch_key, style_of};
use crate::dose::setup_error::Band;
use crate::dose::{Dose, Dvh};
use crate::numbers::{counted, coverage, percent, plain};
use crate::order;
use crate::report::PlannedCase;

/// The share of a bar group's room that its bars fill.
const BAR_FILL: f64 = 0.8;
/// With more bars than this, their values do not fit above them, and only the target's are given.
const MOST_LABELLED_BARS: usize = 10;
/// With more points than this, the frontier is a plain line.
const MOST_MARKED_POINTS: usize = 40;
/// A curve needs no more points than the chart has pixels.
const MOST_CURVE_POINTS: usize = 400;
/// The lesions' curves fill at most this many charts. dvh.csv has them all.
const MOST_LESION_CHARTS: usize = 6;

/// The target and the organs that balls touch, side by side.
pub(super) fn histogram(case: &PlannedCase) -> Markup {
    let named = case.inputs.anatomy.structures().zip(&case.figures.structures).enumerate();
    let series: Vec<_> = named.filter(|(at, (_, of))| *at == 0 || of.covered_cc() > 0.0).collect();
    let deepest = series.iter().map(|(_, (_, of))| of.at_least_cc.len() - 1).max().unwrap_or(1);
    let chart = Chart {
        x: Axis::of_bars("Inside at least this many balls", deepest),
        y: Axis::percent("Volume (%)"),
    };
    let width = BAR_FILL / series.len() as f64;
    let bars = html! {
        @for (slot, (at, (structure, exposure))) in series.iter().enumerate() {
            @for (shots, volume_cc) in exposure.at_least_cc.iter().enumerate().skip(1) {
                @let left = shots as f64 - BAR_FILL / 2.0 + slot as f64 * width;
                @let share = volume_cc / exposure.volume_cc;
                @let shown = if (*at, shots) == (0, 1) { coverage(share, case.ball_goal) } else { percent(share) };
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
        @if series.len() < case.figures.structures.len() { p { "Organs that no ball touches are left out." } }
    };
    chart.figure("histogram", "Coverage by the balls", bars, below)
}

/// The structures' chart, and then the lesions' if there are several.
pub(super) fn dvhs(case: &PlannedCase) -> Markup {
    let Some(dose) = &case.dose else { return html! {} };
    let reference = case.reference_dose.as_ref();
    let curve = |style: usize, at: usize, of: fn(&Dose) -> &[Dvh]| {
        let on_grid = case.compared.as_ref().map(|it| &of(&it.dose)[at]);
        let own = on_grid.filter(|dvh| !dvh.points.is_empty()).unwrap_or(&of(dose)[at]);
        Curve { style, lesion: None, own, reference: reference.map(|it| &of(it)[at]) }
    };
    let lesion_of = |at: usize| match at.checked_sub(dose.figures.lesions.len()) {
        Some(boost) => case.lesion_at(dose.figures.boosts[boost].centroid_mm.into()),
        None => at + 1,
    };
    let structures = (0..dose.dvhs.len()).map(|at| curve(at, at, |it| &it.dvhs));
    let lesions = (0..dose.lesion_dvhs.len()).map(|at| Curve {
        lesion: Some(lesion_of(at)),
        ..curve(at % ORGAN_STYLES + 1, at, |it| &it.lesion_dvhs)
    });
    let (structures, lesions): (Vec<_>, Vec<_>) = (structures.collect(), lesions.collect());
    let groups = lesions.chunks(ORGAN_STYLES).filter(|_| lesions.len() > 1);
    html! {
        (dvh("dvh", "Dose-volume histogram", &structures, dose, reference))
        @for (group, curves) in groups.take(MOST_LESION_CHARTS).enumerate() {
            @let first = group * ORGAN_STYLES + 1;
            @let title = match curves.len() {
                all if all == lesions.len() => "Dose-volume histogram of each lesion".to_owned(),
                some => format!("Lesions {first} to {} of {}", first + some - 1, lesions.len()),
            };
            (dvh(&format!("lesion-dvh-{}", group + 1), &title, curves, dose, reference))
        }
    }
}

/// A structure or a lesion in a dose-volume histogram.
struct Curve<'a> {
    /// For [`style_of`].
    style: usize,
    /// The number of the lesion that it is, or that it lies in as a boost.
    lesion: Option<usize>,
    own: &'a Dvh,
    reference: Option<&'a Dvh>,
}

fn dvh(id: &str, title: &str, curves: &[Curve], dose: &Dose, reference: Option<&Dose>) -> Markup {
    let lesions = dose.figures.lesions.iter();
    let mut prescriptions: Vec<f64> = lesions.map(|lesion| lesion.prescription_gy).collect();
    prescriptions.push(dose.figures.prescription_gy);
    order::sort_by(&mut prescriptions, |&gy| gy);
    prescriptions.dedup();
    let all = || curves.iter().flat_map(|curve| [Some(curve.own), curve.reference]).flatten();
    let bands = dose.shifted.as_ref().filter(|_| id == "dvh").map_or(&[][..], |it| &it.bands);
    let ends =
        all().map(Dvh::top_gy).chain(bands.iter().filter_map(|it| Some(it.points.last()?.0)));
    let chart = Chart {
        x: Axis::holding("Dose (Gy)", ends.chain([0.0]).chain(prescriptions.clone()), 0.01),
        y: Axis::percent("Volume (%)"),
    };
    let line = |style: &str, dvh: &Dvh| {
        chart.line(style, thinned(&dvh.points).map(|at| (at.dose_gy, 100.0 * at.volume_share)))
    };
    // Several prescriptions may lie too close for a label each.
    let named: Vec<String> = prescriptions.iter().map(|&gy| plain(gy)).collect();
    let label = if let [only] = &named[..] { format!("{only} Gy") } else { String::new() };
    let marks = html! {
        @for (at, Band { points, .. }) in bands.iter().enumerate() {
            @let edge = |side: usize| Vec::from_iter(thinned(points).map(|it| (it.0, 100.0 * it.1[side])));
            (chart.line(&format!("{} band", style_of(at)), edge(0).into_iter().chain(edge(1).into_iter().rev())))
        }
        @for &gy in &prescriptions { (chart.vertical(gy, &label)) }
        g.curves data-scales=(chart.scales()) {
            @for curve in curves {
                g data-lesion=[curve.lesion] {
                    @if let Some(dvh) = curve.reference {
                        (line(&format!("{} reference-dvh", style_of(curve.style)), dvh))
                    }
                    (line(&style_of(curve.style), curve.own))
                }
            }
        }
    };
    let mut cut_off: Vec<&str> =
        all().filter(|dvh| dvh.points.is_empty()).map(|dvh| &*dvh.structure).collect();
    cut_off.dedup();
    let below = html! {
        (legend(curves.iter().map(|curve| (curve.style, &*curve.own.structure)), line_key))
        p {
            "Dose: " (dose.figures.model) ". "
            @if !bands.is_empty() { "The bands span the set-up error. " }
            @if named.len() > 1 { "The upright lines are the prescriptions: " (named.join(", ")) " Gy. " }
            @if let Some(reference) = reference {
                (line_key("target reference-dvh"))
                "Wide pale lines are the reference dose, " (reference.figures.model) ". "
                "The line beside each is measured on the same grid. "
            }
            @if !cut_off.is_empty() {
                "A dose grid cuts off " bdi { (cut_off.join(", ")) } ", so a curve is unknown."
            }
        }
    };
    chart.figure(id, title, marks, below)
}

/// As many of a curve's points as a chart can show.
pub(super) fn thinned<T>(points: &[T]) -> impl Iterator<Item = &T> {
    points.iter().step_by(points.len() / MOST_CURVE_POINTS + 1).chain(points.last())
}

pub(super) fn frontier(case: &PlannedCase) -> Markup {
    if case.frontier.is_empty() {
        return html! {};
    }
    let most = case.frontier.len();
    let chart = Chart {
        x: Axis::holding("Balls", [0.0, most as f64], 1.0),
        y: Axis::percent("Under the balls (%)"),
    };
    let points = (1..).zip(case.frontier.iter().copied());
    let place = |(shots, share): (usize, f64)| (shots as f64, 100.0 * share);
    let marks = html! {
        (chart.horizontal(100.0 * case.ball_goal, &format!("goal {} %", plain(100.0 * case.ball_goal))))
        (chart.line("target", points.clone().map(place)))
        @for (shots, share) in points.filter(|(at, _)| most <= MOST_MARKED_POINTS || *at == most) {
            @let tip = format!("{}: {} %", counted(shots, "ball"), coverage(share, case.ball_goal));
            (chart.mark(place((shots, share)), false, &tip))
        }
    };
    let below = html! {
        p {
            @if case.clique.is_some() { "The best coverage found with each number of balls." }
            @else { "The list's own balls, each time adding the one that covers most." }
            @if case.figures.lesions.len() > 1 {
                " This is of the whole target; the goal also holds for each lesion."
            }
        }
    };
    chart.figure("frontier", "Balls against their coverage", marks, below)
}

pub(super) fn legend<'a>(
    structures: impl Iterator<Item = (usize, &'a str)>,
    key: fn(&str) -> Markup,
) -> Markup {
    html! {
        div.legend {
            @for (at, name) in structures { span { (key(&style_of(at))) bdi { (name) } } }
        }
    }
}
