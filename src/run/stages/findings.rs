//! The warnings about a plan, in words.

use std::collections::BTreeSet;

use crate::config::Settings;
use crate::cover;
use crate::discretize::{self, Site};
use crate::geometry::{Shot, Vec3};
use crate::measure::{Figures, Rule, Violation};
use crate::order;
use crate::report::Clique;

/// A lesion is blocked if this share of what the goal lets go is out of reach: the last slivers
/// within reach cannot all be had.
const BLOCKING_SHARE: f64 = 0.5;

/// The most lesions that a warning goes through.
const LISTED_LESIONS: usize = 5;

/// Radii that differ by less are the same collimator.
const SAME_RADIUS_MM: f64 = 1e-6;

/// The warnings about a plan: a missed goal with what blocks it, and time limits.
pub(super) fn of_plan(
    figures: &Figures,
    clique: &Clique,
    sites: &[Site],
    cover: Option<&cover::Plan>,
    settings: &Settings,
) -> Vec<String> {
    let goal = super::cover_goal(settings);
    let mut warnings = Vec::new();
    if let Some(missed) = missed_goal(figures, goal) {
        let causes = match cover.zip(settings.cover.as_ref()) {
            Some((cover, wanted)) => causes(sites, cover, wanted, settings),
            None => vec![clique_as_plan(clique, sites)],
        };
        warnings.push(if settings.delivery.is_some() {
            let (covered, goal) = (percent(figures.coverage), percent(goal));
            format!(
                "the balls, which only start the delivery, cover {covered} of the target and miss \
                 their goal of {goal} in each lesion. {}",
                causes[0]
            )
        } else if cover.map_or(&clique.shots, |cover| &cover.shots).is_empty() {
            causes.join(". ")
        } else {
            format!("{missed}. {}", causes.join(". "))
        });
    }
    let stopped =
        [("pack", clique.packing.timed_out), ("cover", cover.is_some_and(|cover| cover.timed_out))];
    for (stage, _) in stopped.iter().filter(|(_, stopped)| *stopped) {
        let effect = "so another run may give other shots";
        warnings.push(format!("{stage}.time_limit_s stopped the {stage} stage early, {effect}"));
    }
    warnings
}

/// Why the clique misses the goal.
fn clique_as_plan(clique: &Clique, sites: &[Site]) -> String {
    let text = "With `cover: false` the clique is the plan, and it does not aim for the goal";
    if !clique.shots.is_empty() {
        return text.into();
    }
    let avoided = sites.iter().flat_map(|site| &site.avoided).next();
    let cause = avoided.map_or(String::new(), |organ| format!("`avoid` on {organ:?} or "));
    format!("{text}. It is empty: {cause}the penalties leave no candidate")
}

/// One or more sentences on what keeps the cover stage from the goal, and what would help.
fn causes(
    sites: &[Site],
    cover: &cover::Plan,
    wanted: &cover::Settings,
    settings: &Settings,
) -> Vec<String> {
    let margin_mm = settings.discretize.margin_mm;
    let (mut blocked, mut lost_mm3) = (Vec::new(), 0.0);
    for (site, reach) in sites.iter().zip(&cover.reach) {
        for (lesion, reach) in site.lesions.iter().zip(reach) {
            let Some(reach) = reach else { continue };
            lost_mm3 += (1.0 - reach.share) * lesion.volume_mm3;
            if 1.0 - reach.share > BLOCKING_SHARE * (1.0 - wanted.goal) {
                blocked.push((site, reach));
            }
        }
    }
    let reachable = percent(1.0 - lost_mm3 / sites.iter().map(Site::volume_mm3).sum::<f64>());
    let mut sentences = Vec::new();
    if cover.timed_out {
        sentences.push("cover.time_limit_s cut the search short".into());
    }
    if let Some(most) = wanted.max_shots.filter(|_| cover.capped) {
        sentences.push(format!("cover.max_shots allows only {most}"));
    } else if let Some(alpha) = wanted.alpha {
        let hint = "a larger value lets them overlap more";
        sentences.push(format!("cover.alpha ({alpha}) keeps the shots apart; {hint}"));
    }
    let has_other_cause = !sentences.is_empty();
    if !blocked.is_empty() {
        let rules = blocking_rules(&blocked, margin_mm);
        sentences.push(format!("With {rules}, {reachable} of the target is reachable by any shot"));
        let each: Option<Vec<f64>> = blocked.iter().map(|(_, it)| it.enough_margin_mm).collect();
        match each.map(|each| each.into_iter().fold(margin_mm, f64::max)) {
            None => sentences.push("No margin would meet the goal".into()),
            Some(enough_mm) if enough_mm > margin_mm && has_other_cause => {
                sentences.push(format!("The goal may need a margin of {enough_mm} mm too"));
            }
            Some(enough_mm) if enough_mm > margin_mm => {
                sentences.push(format!(
                    "A margin of {enough_mm} mm would meet the goal (grid.margin_mm)"
                ));
            }
            Some(_) => {}
        }
    } else if !cover.timed_out {
        if !has_other_cause {
            let found = "The search found no plan that gets there";
            sentences.push(format!("{found} within the margin of {margin_mm} mm; a wider one may"));
        }
        sentences.push(format!("{reachable} of the target is reachable by any shot"));
    }
    sentences
}

/// The rules that keep shots out of the `blocked` lesions.
fn blocking_rules(blocked: &[(&Site, &cover::Reach)], margin_mm: f64) -> String {
    let organs: BTreeSet<&String> = (blocked.iter())
        .flat_map(|(site, reach)| reach.blocking_organs.iter().map(|&at| &site.avoided[at]))
        .collect();
    let mut rules: Vec<String> = organs.iter().map(|name| format!("`avoid` on {name:?}")).collect();
    if rules.is_empty() || blocked.iter().any(|(_, reach)| reach.blocked_by_margin) {
        rules.push(format!("the margin of {margin_mm} mm"));
    }
    rules.join(" and ")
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
pub(super) fn broken_rules(
    shots: &[Shot],
    violations: &[Violation],
    grid: &discretize::Settings,
) -> Vec<String> {
    let broken = violations.iter().map(|violation| {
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
    let mut foreign: Vec<f64> = shots.iter().map(|shot| shot.radius_mm).collect();
    foreign
        .retain(|radius| grid.radii_mm.iter().all(|known| (known - radius).abs() > SAME_RADIUS_MM));
    order::sort_by(&mut foreign, |&mm| mm);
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
