//! The findings about balls.

use std::collections::BTreeSet;

use super::Subject;
use crate::config::Settings;
use crate::cover;
use crate::discretize::{self, Site};
use crate::finding::goal::{self, Covered};
use crate::finding::{Code, Finding};
use crate::geometry::Shot;
use crate::measure::{Figures, Rule, Violation};
use crate::numbers::{coverage, over, plain};
use crate::order;
use crate::report::{Clique, lesion_names};

/// A lesion is blocked if this share of what the goal lets go is out of reach: the last slivers
/// within reach cannot all be had.
const BLOCKING_SHARE: f64 = 0.5;

/// Radii that differ by less are the same collimator.
const SAME_RADIUS_MM: f64 = 1e-6;

/// A missed goal with what blocks it, and time limits.
pub(super) fn of_plan(
    subject: &Subject,
    figures: &Figures,
    clique: &Clique,
    sites: &[Site],
    cover: Option<&cover::Plan>,
    settings: &Settings,
) -> Vec<Finding> {
    let mut found = missed_goal(subject, figures, settings.cover_goal());
    if let Some(whole) = found.first_mut() {
        let causes = match cover.zip(settings.cover.as_ref()) {
            Some((cover, wanted)) => causes(sites, cover, wanted, settings),
            None => vec![clique_as_plan(clique, sites)],
        };
        if settings.delivery.is_some() {
            let message =
                format!("{}, but they only start the delivery. {}", whole.message, causes[0]);
            let Finding { code, severity, message, .. } =
                Finding::new(Code::StartingBallsShort, message);
            found = vec![Finding { code, severity, message, ..whole.clone() }];
        } else if cover.map_or(&clique.shots, |cover| &cover.shots).is_empty() {
            found = vec![Finding::new(Code::BallGoalMissed, causes.join(". "))];
        } else {
            whole.message += &format!(". {}", causes.join(". "));
        }
    }
    found.extend(clique.packing.timed_out.then(|| Finding::time_limit("pack")));
    found.extend(cover.filter(|cover| cover.timed_out).map(|_| Finding::time_limit("cover")));
    found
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
    let reachable = 1.0 - lost_mm3 / sites.iter().map(Site::volume_mm3).sum::<f64>();
    let reachable = format!("{} %", coverage(reachable, wanted.goal));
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

/// Nothing if the target and each of its lesions meets the goal.
pub(super) fn missed_goal(subject: &Subject, figures: &Figures, goal: f64) -> Vec<Finding> {
    if figures.meets(goal) {
        return Vec::new();
    }
    let names = lesion_names(&subject.lesions);
    let lesions = figures.lesions.iter().zip(&names).map(|(lesion, name)| Covered {
        goal,
        name,
        volume_cc: lesion.volume_cc,
        centroid_mm: lesion.centroid.into(),
        share: Some(lesion.covered_share()),
        is_short: !lesion.meets(goal),
    });
    let target = (&*subject.inputs.anatomy.target.name, Some(figures.coverage));
    goal::missed(Code::BallGoalMissed, goal, target, &Vec::from_iter(lesions))
}

/// A finding for each rule that shots made elsewhere break, and for radii the machine lacks.
pub(super) fn broken_rules(
    shots: &[Shot],
    violations: &[Violation],
    grid: &discretize::Settings,
) -> Vec<Finding> {
    let mut rules: Vec<&Rule> = Vec::new();
    for violation in violations {
        if !rules.contains(&&violation.rule) {
            rules.push(&violation.rule);
        }
    }
    let broken = rules.into_iter().map(|rule| {
        let breaking = || violations.iter().filter(|it| it.rule == *rule);
        let shots: Vec<usize> = breaking().map(|it| it.shot).collect();
        let most_mm = breaking().map(|it| it.excess_mm).fold(0.0, f64::max);
        let by =
            format!("{}{} mm", if shots.len() > 1 { "up to " } else { "" }, over(most_mm, 0.0, 2));
        let (code, structure, what) = match rule {
            Rule::Centre => {
                (Code::CentreOutsideTarget, None, format!("centred {by} outside the target"))
            }
            Rule::Margin => (
                Code::PastMargin,
                None,
                format!("{by} past the margin of {} mm", plain(grid.margin_mm)),
            ),
            Rule::Avoid(organ) => {
                let what = format!("{by} too close to {organ}, which is to be avoided");
                (Code::TooCloseToOrgan, Some(organ.clone()), what)
            }
        };
        Finding { structure, excess_mm: Some(most_mm), ..Finding::of_shots(code, shots, &what) }
    });
    let mut foreign: Vec<f64> = shots.iter().map(|shot| shot.radius_mm).collect();
    foreign
        .retain(|radius| grid.radii_mm.iter().all(|known| (known - radius).abs() > SAME_RADIUS_MM));
    order::sort_by(&mut foreign, |&mm| mm);
    foreign.dedup();
    let message =
        format!("the list has radii of {foreign:?} mm, but the machine has {:?} mm", grid.radii_mm);
    broken
        .chain((!foreign.is_empty()).then(|| Finding::new(Code::UnknownRadius, message)))
        .collect()
}
