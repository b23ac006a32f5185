//! One case through the stages: read, discretize, pack, cover, dose, measure.

mod findings;

use std::time::Instant;

use crate::config::{Case, Settings};
use crate::discretize::{self, Advice, Candidates, Site};
use crate::geometry::{Lesion, Shot};
use crate::measure::{self, Figures};
use crate::report::{Clique, PlannedCase, Seconds, export};
use crate::{cover, dose, pack, read};

/// Why a case has no plan. The caller names the case.
#[derive(Debug, thiserror::Error)]
pub(crate) enum CaseError {
    #[error(transparent)]
    Read(#[from] read::Error),
    #[error("{target} {cause}")]
    Target { target: String, cause: discretize::Error },
    #[error(
        "{target} is too small for any shot: a radius of {radius_mm} mm does not fit within a margin of {margin_mm} mm. {advice}"
    )]
    TooSmall { target: String, radius_mm: f64, margin_mm: f64, advice: Advice },
    #[error(transparent)]
    Pack(#[from] pack::Error),
    #[error(transparent)]
    Dose(#[from] dose::Error),
    #[error(transparent)]
    Export(#[from] export::Error),
}

/// Plans `case`.
pub(crate) fn plan(case: &Case, settings: &Settings) -> Result<PlannedCase, CaseError> {
    let mut seconds = Seconds::default();
    let subject = timed("read", &mut seconds.read, || Subject::read(case, settings))?;
    let (sites, candidates) =
        timed("discretize", &mut seconds.discretize, || subject.discretize(settings))?;
    let packing = timed("pack", &mut seconds.pack, || {
        let wanted =
            if settings.cover.is_some() { &settings.pack.for_a_start() } else { &settings.pack };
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
    if shots.is_empty() {
        subject.check_room(&sites, settings)?;
    }
    let frontier = cover.as_ref().map(|cover| &cover.frontier[..]);
    let mut planned = subject.assess(case, settings, shots, None, frontier, seconds)?;
    planned.cover_timed_out = cover.as_ref().is_some_and(|cover| cover.timed_out);
    planned.clique = Some(clique);
    planned.warnings.extend(findings::of_plan(&planned, &sites, cover.as_ref(), settings));
    Ok(planned)
}

/// Reports on `shots`, made elsewhere, as on a plan for `case`.
pub(crate) fn evaluate(
    case: &Case,
    settings: &Settings,
    shots: Vec<Shot>,
    weights: Option<Vec<f64>>,
) -> Result<PlannedCase, CaseError> {
    let mut seconds = Seconds::default();
    let subject = timed("read", &mut seconds.read, || Subject::read(case, settings))?;
    let mut evaluated = subject.assess(case, settings, shots, weights.as_deref(), None, seconds)?;
    evaluated.violations = timed("rules", &mut evaluated.seconds.report, || {
        measure::violations(
            &evaluated.inputs.anatomy,
            settings.discretize.margin_mm,
            &evaluated.shots,
        )
    });
    evaluated.warnings.extend(findings::missed_goal(&evaluated.figures, evaluated.goal));
    evaluated.warnings.extend(findings::broken_rules(&evaluated, &settings.discretize));
    Ok(evaluated)
}

/// Reads `case` and checks all that can be checked without planning it.
pub(crate) fn check(case: &Case, settings: &Settings) -> Result<read::Loaded, CaseError> {
    Ok(Subject::read(case, settings)?.inputs)
}

/// The vertices of the case's graph.
pub(crate) fn candidates(case: &Case, settings: &Settings) -> Result<Candidates, CaseError> {
    let subject = Subject::read(case, settings)?;
    let (sites, candidates) = subject.discretize(settings)?;
    if candidates.list.is_empty() {
        subject.check_room(&sites, settings)?;
    }
    Ok(candidates)
}

/// A case's anatomy, read and found plannable.
struct Subject {
    inputs: read::Loaded,
    lesions: Vec<Lesion>,
}

impl Subject {
    fn read(case: &Case, settings: &Settings) -> Result<Self, CaseError> {
        let inputs = read::load(&case.request)?;
        export::check(&settings.export, &inputs)?;
        let subject = Self { lesions: Lesion::split(&inputs.anatomy.target.solid), inputs };
        discretize::check(&subject.lesions, &settings.discretize)
            .map_err(|cause| subject.refusal(cause))?;
        Ok(subject)
    }

    /// The target as an error names it.
    fn target(&self) -> String {
        let target = match self.inputs.anatomy.target.name.as_str() {
            "target" => "the target".to_owned(),
            name => format!("the target {name:?}"),
        };
        match self.inputs.origins.first().and_then(|origin| origin.file.as_ref()) {
            Some(file) => format!("{target} of {}", file.display()),
            None => target,
        }
    }

    fn refusal(&self, cause: discretize::Error) -> CaseError {
        CaseError::Target { target: self.target(), cause }
    }

    fn discretize(&self, settings: &Settings) -> Result<(Vec<Site>, Candidates), CaseError> {
        let sites = discretize::sites(
            &self.lesions,
            &self.inputs.anatomy.organs,
            settings.discretize.margin_mm,
        );
        let sites = sites.map_err(|cause| self.refusal(cause))?;
        let candidates = discretize::candidates(&sites, &settings.discretize);
        Ok((sites, candidates))
    }

    /// Fails if the margin, rather than an organ, keeps every shot out of every site.
    fn check_room(&self, sites: &[Site], settings: &Settings) -> Result<(), CaseError> {
        let grid = &settings.discretize;
        let each: Option<Vec<Advice>> =
            sites.iter().map(|site| discretize::advise(site, grid)).collect();
        match each.and_then(|each| each.first().copied()) {
            Some(advice) => Err(CaseError::TooSmall {
                target: self.target(),
                radius_mm: grid.radii_mm[0],
                margin_mm: grid.margin_mm,
                advice,
            }),
            None => Ok(()),
        }
    }

    /// Measures `shots` and estimates their dose.
    fn assess(
        self,
        case: &Case,
        settings: &Settings,
        shots: Vec<Shot>,
        weights: Option<&[f64]>,
        frontier: Option<&[f64]>,
        mut seconds: Seconds,
    ) -> Result<PlannedCase, CaseError> {
        let anatomy = &self.inputs.anatomy;
        let goal = settings.cover.clone().unwrap_or_default().goal;
        let figures =
            timed("measure", &mut seconds.report, || Figures::of(anatomy, &self.lesions, &shots));
        let frontier = match frontier {
            // The plan's own figure ends the curve, and no shorter list is credited with more.
            Some([shorter @ .., _]) => shorter
                .iter()
                .map(|share| share.min(figures.coverage))
                .chain([figures.coverage])
                .collect(),
            _ => timed("frontier", &mut seconds.report, || {
                measure::frontier_by_order(&self.lesions, &shots, figures.coverage)
            }),
        };
        let estimate = |wanted| {
            timed("dose", &mut seconds.dose, || {
                dose::estimate(anatomy, &shots, weights, goal, wanted)
            })
        };
        let dose = settings.dose.as_ref().map(estimate).transpose()?;
        let mut warnings = self.inputs.warnings.clone();
        warnings.extend(dose.iter().flat_map(|dose| dose.warnings.iter().cloned()));
        Ok(PlannedCase {
            id: case.id.clone(),
            inputs: self.inputs,
            clique: None,
            frontier,
            shots,
            goal_met: figures.meets(goal),
            figures,
            goal,
            cover_timed_out: false,
            violations: Vec::new(),
            dose,
            warnings,
            seconds,
        })
    }
}

/// Runs one stage, and adds its wall time to `seconds`.
fn timed<T>(stage: &str, seconds: &mut f64, work: impl FnOnce() -> T) -> T {
    let start = Instant::now();
    let result = work();
    let spent = start.elapsed().as_secs_f64();
    tracing::debug!(stage, seconds = spent, "stage finished");
    *seconds += spent;
    result
}
