//! The delivery's shots and the balls. Copied from the page, either table is a shot list that
//! `evaluate` reads.

use maud::{Markup, html};

use super::framing::Frames;
use super::page::table;
use super::views::{Shown, button};
use crate::beams::{Collimator, Conventions, GammaAngle, SECTORS, Sectors, Side};
use crate::geometry::Vec3;
use crate::measure::{Rule, Violation};
use crate::numbers::{fixed, plain};
use crate::report::{BrokenRule, PlannedCase};

const COORDINATES: &str =
    "in patient coordinates, not Leksell coordinates: +x left, +y posterior, +z superior";

/// A wheel's radius in the units of its drawing, which the 16 mm sectors fill.
const WHEEL: f64 = 50.0;

pub(super) fn delivery(case: &PlannedCase, frames: &Frames) -> Markup {
    let Some(delivery) = &case.delivery else { return html! {} };
    let rules = case.compliance.broken_rules.iter().map(|it| (it.shot(), describe_broken(it)));
    let broken = by_shot(delivery.shots.len(), rules);
    let is_tilted = delivery.shots.iter().any(|shot| shot.gamma_angle != GammaAngle::LEVEL);
    let wheel = |sectors: &Sectors| wheel(sectors, &case.conventions);
    let headings = html! {
        th.text { "Shot" } th { "x (mm)" } th { "y (mm)" } th { "z (mm)" }
        @if is_tilted { th { "Gamma angle" } }
        @for sector in 1..=SECTORS { th { "S" (sector) } }
        th { "Minutes" }
        @if frames.lesions.len() > 1 { th.text { "Lesion" } }
        @if broken.is_some() { th.text { "Rules broken" } }
    };
    let rows = html! {
        @for (at, shot) in delivery.shots.iter().enumerate() {
            @let lesion = lesion_of(shot.centre, case, frames);
            tr data-lesion=[lesion] {
                th.text { (button(&(at + 1).to_string(), Shown::Shot(at + 1), Some(shot.centre), frames)) (wheel(&shot.sectors)) }
                @for mm in shot.centre.iter() { td { (fixed(*mm, 3)) } }
                @if is_tilted { td { (plain(shot.gamma_angle.0)) } }
                (sector_cells(&shot.sectors))
                td { (fixed(shot.minutes, 4)) }
                (lesion_cell(lesion, frames))
                @if let Some(broken) = &broken { (rules_cell(&broken[at])) }
            }
        }
    };
    html! {
        section {
            h2 { "The delivery's shots " small { (COORDINATES) } }
            (table("delivery", headings, rows))
            p.note {
                "S1 to S8 give each sector's collimator in mm, or B where it is blocked. A wheel \
                 shows them from the feet, as the axial view does, with "
                (numbering(&case.conventions)) ": "
                @for open in Collimator::ALL { span.sample { (wheel(&[Some(open); SECTORS])) (open.mm()) " mm, " } }
                span.sample { (wheel(&[None; SECTORS])) "blocked." }
                " The beam is on for " (fixed(delivery.beam_on_min(), 1)) " min in all" (each_fraction(case)) "."
            }
        }
    }
}

pub(super) fn sector_cells(sectors: &Sectors) -> Markup {
    html! { @for sector in sectors { td { @match sector { Some(open) => (open.mm()), None => "B" } } } }
}

/// How the sectors lie, seen from the feet with the face up.
pub(super) fn numbering(conventions: &Conventions) -> String {
    let first = match (conventions.first_sector_deg + 180.0).rem_euclid(360.0) - 180.0 {
        0.0 => "anterior".to_owned(),
        -180.0 => "posterior".to_owned(),
        deg @ 0.0.. => format!("{}° to the left of anterior", plain(deg)),
        deg => format!("{}° to the right of anterior", plain(-deg)),
    };
    let way = if conventions.sectors_rise_to == Side::Left { "clockwise" } else { "anticlockwise" };
    format!("sector 1 {first} and the numbers rising {way}")
}

pub(super) fn each_fraction(case: &PlannedCase) -> Markup {
    html! { @if case.fractions() > 1 { ", in each of " (case.fractions()) " fractions" } }
}

/// A wedge for each open sector, which is longer and darker for a larger collimator.
fn wheel(sectors: &Sectors, conventions: &Conventions) -> Markup {
    const HALF_DEG: f64 = 180.0 / SECTORS as f64;
    let wedges = |size: Collimator| {
        let radius = WHEEL * (0.5 + 0.25 * f64::from(size as u8));
        let rim = |deg: f64| {
            let (across, up) = deg.to_radians().sin_cos();
            format!("{} {}", (radius * across).round() as i32, (-radius * up).round() as i32)
        };
        let wedge = |sector: usize| {
            let [from, to] =
                [-HALF_DEG, HALF_DEG].map(|it| rim(conventions.sector_deg(sector) + it));
            format!("M0 0L{from}A{radius} {radius} 0 0 1 {to}Z")
        };
        (0..SECTORS).filter(|&at| sectors[at] == Some(size)).map(wedge).collect::<String>()
    };
    html! {
        svg.wheel viewBox={ (-WHEEL) " " (-WHEEL) " " (2.0 * WHEEL) " " (2.0 * WHEEL) } aria-hidden="true" {
            circle r=(WHEEL) {}
            @for size in Collimator::ALL.into_iter().filter(|size| sectors.contains(&Some(*size))) {
                path class={ "mm" (size.mm()) } d=(wedges(size)) {}
            }
        }
    }
}

pub(super) fn balls(case: &PlannedCase, frames: &Frames) -> Markup {
    let dose = case.ball_dose();
    let beam_on_min = dose.and_then(|dose| dose.beam_on_min.as_ref());
    let broken =
        by_shot(case.shots.len(), case.violations.iter().map(|it| (it.shot, describe(it))));
    let headings = html! {
        th.text { "Shot" } th { "x (mm)" } th { "y (mm)" } th { "z (mm)" }
        th { "Radius (mm)" } th { "Collimator (mm)" }
        @if dose.is_some() { th { "Weight (Gy)" } }
        @if beam_on_min.is_some() { th { "Beam-on (min)" } }
        @if frames.lesions.len() > 1 { th.text { "Lesion" } }
        @if broken.is_some() { th.text { "Rules broken" } }
    };
    let rows = html! {
        @for (at, shot) in case.shots.iter().enumerate() {
            @let lesion = lesion_of(shot.centre, case, frames);
            tr data-lesion=[lesion] {
                th.text { (button(&(at + 1).to_string(), Shown::Ball(at + 1), Some(shot.centre), frames)) }
                @for mm in shot.centre.iter() { td { (fixed(*mm, 2)) } }
                td { (plain(shot.radius_mm)) }
                td { (plain(2.0 * shot.radius_mm)) }
                @if let Some(dose) = dose { td { (fixed(dose.weights[at], 2)) } }
                @if let Some(minutes) = beam_on_min { td { (fixed(minutes[at], 2)) } }
                (lesion_cell(lesion, frames))
                @if let Some(broken) = &broken { (rules_cell(&broken[at])) }
            }
        }
    };
    html! {
        @if case.delivery.is_some() {
            h3 { "The balls of shots.csv " small { "which are not the shots to deliver" } }
        } @else {
            h2 { "Shots " small { (COORDINATES) } }
        }
        (table("shots", headings, rows))
        @if let Some(dose) = dose {
            p.note {
                "A weight is the dose that the shot alone gives at its centre (" (dose.figures.model) "). "
                @if dose.figures.weights_given { "The weights follow from the shot list. " }
                @if dose.weights.contains(&0.0) {
                    "A shot of weight 0 gives no dose, but counts in the balls' figures. "
                }
                @if let Some(total) = dose.figures.beam_on_min {
                    "The beam is on for " (fixed(total, 1)) " min in all" (each_fraction(case)) "."
                }
            }
        }
    }
}

/// The number of the lesion nearest to a shot's centre, if there are several.
fn lesion_of(centre: Vec3, case: &PlannedCase, frames: &Frames) -> Option<usize> {
    (frames.lesions.len() > 1).then(|| case.lesion_at(centre))
}

fn lesion_cell(lesion: Option<usize>, frames: &Frames) -> Markup {
    html! { @if let Some(number) = lesion { td.text { bdi { (frames.lesion_name(number - 1)) } } } }
}

/// The rules that each shot breaks, if any shot breaks one. Shots are numbered from 1.
fn by_shot(shots: usize, rules: impl Iterator<Item = (usize, String)>) -> Option<Vec<Vec<String>>> {
    let mut broken = None;
    for (shot, rule) in rules {
        broken.get_or_insert_with(|| vec![Vec::new(); shots])[shot - 1].push(rule);
    }
    broken
}

fn rules_cell(broken: &[String]) -> Markup {
    html! { td.text.bad[!broken.is_empty()] { (broken.join("; ")) } }
}

fn describe_broken(rule: &BrokenRule) -> String {
    match rule {
        BrokenRule::Sectors { .. } => "sectors not allowed".to_owned(),
        BrokenRule::TooShort { shortest_minutes, .. } => format!("under {shortest_minutes} min"),
        BrokenRule::CentreInOrgan { organ, .. } => format!("centre in or too near {organ}"),
    }
}

fn describe(violation: &Violation) -> String {
    let excess = fixed(violation.excess_mm, 2);
    match &violation.rule {
        Rule::Centre => format!("centre {excess} mm outside the target"),
        Rule::Margin => format!("{excess} mm past the margin"),
        Rule::Avoid(organ) => format!("{excess} mm too close to {organ}"),
    }
}
