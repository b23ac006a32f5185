//! The warnings about a plan, in words.

use super::balls::Balls;
use crate::config::Settings;
use crate::cover;
use crate::discretize::{self, Site};
use crate::geometry::{MM3_PER_CC, Vec3};
use crate::measure::{Figures, Rule};

/// A reachable share this close to the goal is in its way: the last slivers cannot all be had.
const NEAR_GOAL: f64 = 0.003;

/// The most lesions that a warning goes through.
const LISTED_LESIONS: usize = 5;

/// Radii that differ by less are the same collimator.
const SAME_RADIUS_MM: f64 = 1e-6;

/// The warnings about a plan: a missed goal with what blocks it, and time limits.
pub(super) fn of_plan(
    case: &Balls,
    sites: &[Site],
    cover: Option<&cover::Plan>,
    settings: &Settings,
) -> Vec<String> {
    let mut warnings = Vec::new();
    if let Some(missed) = missed_goal(&case.figures, super::goal(settings)) {
        let mut sentences = vec![missed];
        match cover.zip(settings.cover.as_ref()) {
            Some((cover, wanted)) => {
                sentences.extend(blockers(case, sites, cover, wanted, &settings.discretize))
            }
            None => sentences.push(clique_as_plan(case, sites)),
        }
        warnings.push(sentences.join(". "));
    }
    let stopped = [
        ("pack", case.clique.as_ref().is_some_and(|clique| clique.packing.timed_out)),
        ("cover", case.timed_out),
    ];
    for (stage, _) in stopped.iter().filter(|(_, stopped)| *stopped) {
        let effect = "so another run may give other shots";
        warnings.push(format!("{stage}.time_limit_s stopped the {stage} stage early, {effect}"));
    }
    warnings
}

/// Why the clique misses the goal.
fn clique_as_plan(case: &Balls, sites: &[Site]) -> String {
    let text = "With `cover: false` the clique is the plan, and it does not aim for the goal";
    if !case.shots.is_empty() {
        return text.into();
    }
    let avoided = sites.iter().flat_map(|site| &site.avoided).next();
    let cause = avoided.map_or(String::new(), |organ| format!("`avoid` on {organ:?} or "));
    format!("{text}. It is empty: {cause}the penalties leave no candidate")
}

/// What keeps the cover stage from the goal, and how much of the target is reachable at all.
fn blockers(
    case: &Balls,
    sites: &[Site],
    cover: &cover::Plan,
    wanted: &cover::Settings,
    grid: &discretize::Settings,
) -> Vec<String> {
    let (mut blocked, mut lost_mm3, mut volume_mm3) = (Vec::new(), 0.0, 0.0);
    for (site, reach) in sites.iter().zip(&cover.reach) {
        for (lesion, reach) in site.lesions.iter().zip(reach) {
            volume_mm3 += lesion.volume_mm3;
            let Some(reach) = reach else { continue };
            lost_mm3 += (1.0 - reach.share) * lesion.volume_mm3;
            if reach.share < wanted.goal + NEAR_GOAL.min(1.0 - wanted.goal) {
                blocked.push((site, lesion, reach));
            }
        }
    }
    // Specks have no goal of their own, and matter only where nothing else is in the way.
    if blocked.iter().any(|(_, lesion, _)| !lesion.is_speck()) {
        blocked.retain(|(_, lesion, _)| !lesion.is_speck());
    }
    let is_alone = sites.iter().map(|site| site.lesions.len()).sum::<usize>() == 1;
    let mut sentences = Vec::new();
    for &(site, lesion, reach) in blocked.iter().take(LISTED_LESIONS) {
        let place = if is_alone {
            "it".into()
        } else {
            lesion_at(lesion.volume_mm3 / MM3_PER_CC, lesion.centroid)
        };
        let organs = reach.blocking_organs.iter();
        let organs = organs.map(|&organ| format!("`avoid` on {:?}", site.avoided[organ]));
        let margin =
            reach.blocked_by_margin.then(|| format!("the margin of {} mm", grid.margin_mm));
        let mut sentence =
            format!("Shots are kept out of {} of {place}", percent(1.0 - reach.share));
        let causes: Vec<String> = organs.chain(margin).collect();
        sentence += &format!(
            " by {}",
            if causes.is_empty() { "the rules".into() } else { causes.join(" and ") }
        );
        sentences.push(sentence);
        if reach.share == 0.0 {
            sentences.extend(discretize::advise(site, grid).map(|advice| advice.to_string()));
        }
    }
    if let Some(most) = wanted.max_shots.filter(|_| cover.capped) {
        sentences.push(format!("cover.max_shots allows only {most}"));
    } else if let Some(alpha) = wanted.alpha {
        let hint = "a larger value lets them overlap more";
        sentences.push(format!("cover.alpha ({alpha}) keeps the shots apart; {hint}"));
    }
    if cover.timed_out {
        sentences.push("cover.time_limit_s cut the search short".into());
    } else if sentences.is_empty() {
        let found = "The search found no plan that gets there";
        sentences
            .push(format!("{found} within the margin of {} mm; a wider one may", grid.margin_mm));
    }
    let reachable = percent(1.0 - lost_mm3 / volume_mm3);
    sentences.push(format!("{reachable} of the target is reachable by any shot at all"));
    sentences
}

/// Says by how much the target, or any of its lesions, misses the goal.
pub(super) fn missed_goal(figures: &Figures, goal: f64) -> Option<String> {
    if figures.meets(goal) {
        return None;
    }
    let mut text = format!(
        "the coverage goal of {} is not met: the shots cover {} of the target",
        percent(goal),
        percent(figures.coverage)
    );
    if figures.lesions.len() > 1 || figures.structures[0].meets(goal) {
        let mut short = figures.lesions.iter().filter(|lesion| !lesion.meets(goal));
        for lesion in short.by_ref().take(LISTED_LESIONS) {
            let place = lesion_at(lesion.volume_cc, lesion.centroid);
            text += &format!(", {} of {place}", percent(lesion.covered_share()));
        }
        if let more @ 1.. = short.count() {
            text += &format!(", and too little of {more} more");
        }
    }
    Some(text)
}

/// A sentence for each rule that a shot made elsewhere breaks, and for radii the machine lacks.
pub(super) fn broken_rules(case: &Balls, grid: &discretize::Settings) -> Vec<String> {
    let broken = case.violations.iter().map(|violation| {
        let (shot, mm) = (violation.shot, violation.excess_mm);
        match &violation.rule {
            Rule::Centre => format!("shot {shot} has its centre {mm:.2} mm outside the target"),
            Rule::Margin => {
                format!("shot {shot} reaches {mm:.2} mm past the margin of {} mm", grid.margin_mm)
            }
            Rule::Avoid(organ) => {
                format!("shot {shot} breaks the avoid rule of {organ:?} by {mm:.2} mm")
            }
        }
    });
    let mut foreign: Vec<f64> = case.shots.iter().map(|shot| shot.radius_mm).collect();
    foreign
        .retain(|radius| grid.radii_mm.iter().all(|known| (known - radius).abs() > SAME_RADIUS_MM));
    foreign.sort_by(f64::total_cmp);
    foreign.dedup();
    let radii = (!foreign.is_empty()).then(|| {
        format!("the list has radii of {foreign:?} mm, but the machine has {:?} mm", grid.radii_mm)
    });
    broken.chain(radii).collect()
}

fn lesion_at(volume_cc: f64, centroid: Vec3) -> String {
    format!(
        "the {volume_cc:.3} cc lesion at ({:.1}, {:.1}, {:.1}) mm",
        centroid.x, centroid.y, centroid.z
    )
}

/// Rounds down, so that a miss never reads as the goal itself.
fn percent(share: f64) -> String {
    format!("{} %", (share * 1e4 + 1e-6).floor() / 100.0)
}
