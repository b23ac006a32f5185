//! One case through the stages: read, discretize, pack, cover, dose, measure.

mod balls;
mod doses;
mod findings;

use std::time::Instant;

use self::balls::Balls;
use crate::config::{Case, Settings, ShotList};
use crate::discretize::{self, Advice, Candidates};
use crate::dose::{self, Dose};
use crate::geometry::Lesion;
use crate::report::{PlannedCase, Seconds, export};
use crate::{pack, read};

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
    let balls = balls::plan(&subject, settings, &mut seconds)?;
    let dose = timed("dose", &mut seconds.dose, || {
        doses::of_balls(&subject, settings, &balls.shots, None)
    })?;
    Ok(subject.into_case(case, settings, balls, dose, seconds))
}

/// Reports on a list of shots made elsewhere, as on a plan for `case`.
pub(crate) fn evaluate(
    case: &Case,
    settings: &Settings,
    list: ShotList,
) -> Result<PlannedCase, CaseError> {
    let mut seconds = Seconds::default();
    let subject = timed("read", &mut seconds.read, || Subject::read(case, settings))?;
    let balls = balls::evaluate(&subject, settings, list.shots, &mut seconds);
    let dose = timed("dose", &mut seconds.dose, || {
        doses::of_balls(&subject, settings, &balls.shots, list.weights.as_deref())
    })?;
    let mut evaluated = subject.into_case(case, settings, balls, dose, seconds);
    evaluated.warnings.extend(list.warnings);
    Ok(evaluated)
}

/// Reads `case` and checks all that can be checked without planning it.
pub(crate) fn check(case: &Case, settings: &Settings) -> Result<read::Loaded, CaseError> {
    Ok(Subject::read(case, settings)?.inputs)
}

/// The vertices of the case's graph.
pub(crate) fn candidates(case: &Case, settings: &Settings) -> Result<Candidates, CaseError> {
    balls::candidates(&Subject::read(case, settings)?, settings)
}

/// The share of the target, and of each lesion, to cover.
fn goal(settings: &Settings) -> f64 {
    settings.cover.clone().unwrap_or_default().goal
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
        let subject = Self { lesions: inputs.anatomy.lesions(), inputs };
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

    fn into_case(
        self,
        case: &Case,
        settings: &Settings,
        balls: Balls,
        dose: Option<Dose>,
        seconds: Seconds,
    ) -> PlannedCase {
        let mut warnings = self.inputs.warnings.clone();
        warnings.extend(dose.iter().flat_map(|dose| dose.warnings.iter().cloned()));
        warnings.extend(balls.warnings);
        PlannedCase {
            id: case.id.clone(),
            inputs: self.inputs,
            clique: balls.clique,
            frontier: balls.frontier,
            shots: balls.shots,
            goal_met: balls.figures.meets(goal(settings)),
            figures: balls.figures,
            goal: goal(settings),
            cover_timed_out: balls.timed_out,
            violations: balls.violations,
            least_shots: balls.least_shots,
            delivery: None,
            dose,
            reference_dose: None,
            warnings,
            seconds,
        }
    }
}

/// Runs one stage, and adds its wall time to `seconds`.
fn timed<T>(stage: &'static str, seconds: &mut f64, work: impl FnOnce() -> T) -> T {
    crate::progress::report(stage, 0.0);
    let start = Instant::now();
    let result = work();
    let spent = start.elapsed().as_secs_f64();
    tracing::debug!(stage, seconds = spent, "stage finished");
    *seconds += spent;
    result
}
