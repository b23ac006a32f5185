//! The stages that place balls: discretize, pack and cover.

use super::{CaseError, Subject, findings, timed};
use crate::config::Settings;
use crate::discretize::{self, Advice, Candidates, Site};
use crate::finding::Finding;
use crate::geometry::Shot;
use crate::measure::{self, Figures, Violation};
use crate::report::{Clique, Seconds};
use crate::{cover, pack};

/// A list of balls, and all that is known of it before any dose.
pub(super) struct Balls {
    pub clique: Option<Clique>,
    pub shots: Vec<Shot>,
    pub figures: Figures,
    pub frontier: Vec<f64>,
    pub least_shots: Option<usize>,
    pub timed_out: bool,
    pub violations: Vec<Violation>,
    pub findings: Vec<Finding>,
}

impl Balls {
    /// Measures `shots`. `frontier` is the cover stage's, if it ran.
    pub fn measured(
        subject: &Subject,
        shots: Vec<Shot>,
        frontier: Option<&[f64]>,
        seconds: &mut Seconds,
    ) -> Self {
        let Subject { inputs, lesions, .. } = subject;
        let figures =
            timed("measure", &mut seconds.report, || Figures::of(&inputs.anatomy, lesions, &shots));
        let frontier = match frontier {
            // The plan's own figure ends the curve, and no shorter list is credited with more.
            Some([shorter @ .., _]) => shorter
                .iter()
                .map(|share| share.min(figures.coverage))
                .chain([figures.coverage])
                .collect(),
            _ => timed("frontier", &mut seconds.report, || {
                measure::frontier_by_order(lesions, &shots, figures.coverage)
            }),
        };
        let (violations, findings) = Default::default();
        Self {
            clique: None,
            shots,
            figures,
            frontier,
            least_shots: None,
            timed_out: false,
            violations,
            findings,
        }
    }
}

/// Covers the target. With `delivery` on, the list may be empty.
pub(super) fn plan(
    subject: &Subject,
    settings: &Settings,
    seconds: &mut Seconds,
) -> Result<Balls, CaseError> {
    let (sites, candidates) = timed("discretize", &mut seconds.discretize, || {
        discretize(subject, settings, settings.pack.time_limit_s)
    })?;
    let packing = timed("pack", &mut seconds.pack, || {
        let wanted =
            if settings.cover.is_some() { &settings.pack.before_cover() } else { &settings.pack };
        pack::solve(&candidates, wanted, settings.seed)
    })?;
    let shots = packing.chosen.iter().map(|&index| candidates.shot(index)).collect();
    let clique = Clique { candidates: candidates.list.len(), packing, shots };
    drop(candidates);
    let cover = settings.cover.as_ref().map(|wanted| {
        timed("cover", &mut seconds.cover, || {
            cover::solve(&sites, &settings.discretize, &clique.shots, wanted, settings.seed)
        })
    });
    let shots = cover.as_ref().map_or(&clique.shots, |cover| &cover.shots).clone();
    if shots.is_empty() && settings.delivery.is_none() {
        check_room(subject, &sites, settings)?;
    }
    let frontier = cover.as_ref().map(|cover| &cover.frontier[..]);
    let mut balls = Balls::measured(subject, shots, frontier, seconds);
    balls.timed_out = cover.as_ref().is_some_and(|cover| cover.timed_out);
    balls.least_shots = cover.as_ref().and_then(|cover| cover.least_shots);
    balls.findings =
        findings::of_plan(subject, &balls.figures, &clique, &sites, cover.as_ref(), settings);
    balls.clique = Some(clique);
    Ok(balls)
}

/// Measures balls that were placed elsewhere, and finds the rules that they break.
pub(super) fn evaluate(
    subject: &Subject,
    settings: &Settings,
    shots: Vec<Shot>,
    seconds: &mut Seconds,
) -> Balls {
    let mut balls = Balls::measured(subject, shots, None, seconds);
    balls.violations = timed("rules", &mut seconds.report, || {
        measure::violations(&subject.inputs.anatomy, settings.discretize.margin_mm, &balls.shots)
    });
    balls.findings.extend(findings::missed_goal(subject, &balls.figures, settings.cover_goal()));
    balls.findings.extend(findings::broken_rules(
        &balls.shots,
        &balls.violations,
        &settings.discretize,
    ));
    balls
}

/// The vertices of the case's graph.
pub(super) fn candidates(subject: &Subject, settings: &Settings) -> Result<Candidates, CaseError> {
    let (sites, candidates) = discretize(subject, settings, None)?;
    if candidates.list.is_empty() {
        check_room(subject, &sites, settings)?;
    }
    Ok(candidates)
}

fn discretize(
    subject: &Subject,
    settings: &Settings,
    time_limit_s: Option<f64>,
) -> Result<(Vec<Site>, Candidates), CaseError> {
    let organs = &subject.inputs.anatomy.organs;
    let sites = discretize::sites(&subject.lesions, organs, settings.discretize.margin_mm);
    let sites = sites.map_err(|cause| subject.refusal(cause))?;
    let candidates = discretize::candidates(&sites, &settings.discretize, time_limit_s);
    Ok((sites, candidates))
}

/// Fails if the margin, rather than an organ, keeps every shot out of every site.
fn check_room(subject: &Subject, sites: &[Site], settings: &Settings) -> Result<(), CaseError> {
    let grid = &settings.discretize;
    let each: Option<Vec<Advice>> =
        sites.iter().map(|site| discretize::advise(site, grid)).collect();
    match each.and_then(|each| each.first().copied()) {
        Some(advice) => Err(CaseError::TooSmall {
            target: subject.target(),
            radius_mm: grid.radii_mm[0],
            margin_mm: grid.margin_mm,
            advice,
        }),
        None => Ok(()),
    }
}
