//! One case through the stages: read, discretize, pack, cover, deliver, dose, measure.

mod balls;
mod commission;
mod delivery;
mod doses;
mod findings;
mod frame;
mod listed;
mod reference;

use std::path::Path;
use std::time::Instant;

use self::balls::Balls;
pub(crate) use self::commission::{Commissioned, commission};
use self::reference::Reference;
use crate::config::{Case, Settings, ShotList};
use crate::deliver::{self, Delivery};
use crate::discretize::{self, Advice, Candidates};
use crate::dose::{self, Dose, FileRole, Listed};
use crate::finding::{self, Code, Finding};
use crate::geometry::Lesion;
use crate::report::{Compliance, PlannedCase, Seconds, export};
use crate::{image, pack, read};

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
    #[error("{target} gets no shot: {cause}")]
    NoShot { target: String, cause: String },
    #[error(
        "row 1 of the shot list gives a time in minutes, but the pipeline has no `dose.dose_rate_gy_per_min` to turn it into a dose"
    )]
    NoDoseRate,
    #[error("the RTPLAN with the shots is in another frame of reference than {0}")]
    ShotsElsewhere(String),
    #[error("`match_reference` cannot take the {what}: {cause}. Give this case a list without it")]
    Unmatched { what: String, cause: String },
    #[error("the shot list holds balls: give each shot's sector_1 to sector_8 and minutes")]
    NoSectors,
    #[error("the shot list is one of {listed} fractions, but `dose.fractions` is {set}")]
    OtherFractions { listed: u32, set: u32 },
    #[error(transparent)]
    Pack(#[from] pack::Error),
    #[error(transparent)]
    Dose(#[from] dose::Error),
    #[error(transparent)]
    Export(#[from] export::Error),
}

/// Plans `case`.
pub(crate) fn plan(case: &Case, settings: &Settings) -> Result<PlannedCase, CaseError> {
    report_on(case, settings, |subject, settings, seconds| {
        let balls = balls::plan(subject, settings, seconds)?;
        if let Some(wanted) = &settings.delivery {
            let mut plan =
                |wanted| delivery::plan(subject, settings, wanted, &balls.shots, seconds);
            let mut found = plan(wanted)?;
            let raised = reference::raised_goal(subject, settings, &found)
                .map(|goal| deliver::Settings { goal: Some(goal), ..wanted.clone() });
            if let Some(Ok(again)) = raised.as_ref().map(plan)
                && again.problems() <= found.problems()
            {
                found = again;
            }
            return Ok(Found { balls: Some(balls), ..found });
        }
        if balls.shots.is_empty() {
            return Err(subject.no_shot(finding::messages(&balls.findings).join(". ")));
        }
        let dose = timed("dose", &mut seconds.dose, || {
            doses::of_listed_balls(subject, settings, &balls.shots, Listed::default())
        })?;
        Ok(Found { balls: Some(balls), dose, ..Found::default() })
    })
}

/// Reports on a list of balls or a delivery made elsewhere, as on a plan for `case`.
pub(crate) fn evaluate(
    case: &Case,
    settings: &Settings,
    list: ShotList,
) -> Result<PlannedCase, CaseError> {
    report_on(case, settings, |subject, settings, seconds| {
        listed::evaluate(subject, settings, list, seconds)
    })
}

/// Reports on the dose in an RTDOSE, NIfTI or NRRD file, as on a plan for `case`.
pub(crate) fn evaluate_dose(
    case: &Case,
    settings: &Settings,
    file: &Path,
) -> Result<PlannedCase, CaseError> {
    doses::with_optional_reference(case, |case| {
        report_on(case, settings, |subject, settings, seconds| {
            let dose = timed("dose", &mut seconds.dose, || {
                doses::of_file(subject, settings, file, FileRole::Evaluated)
            })?;
            Ok(Found { dose: Some(dose), ..Found::default() })
        })
    })
}

/// Reads `case` and checks all that can be checked without planning it.
pub(crate) fn check(case: &Case, settings: &Settings) -> Result<read::Loaded, CaseError> {
    let mut subject = Subject::read(case, settings)?;
    reference::read(case, &mut subject, settings)?;
    let Subject { mut inputs, lesions, reference } = subject;
    let mut warnings = reference.findings;
    warnings.extend(reference.dose.into_iter().flat_map(|dose| dose.findings));
    if let Some(path) = &case.image {
        image::read_image(path, &inputs, &lesions, &mut warnings);
    }
    inputs.warnings.extend(warnings);
    Ok(inputs)
}

/// The vertices of the case's graph.
pub(crate) fn candidates(case: &Case, settings: &Settings) -> Result<Candidates, CaseError> {
    balls::candidates(&Subject::read(case, settings)?, settings)
}

/// A case's anatomy, read and found plannable.
struct Subject {
    inputs: read::Loaded,
    lesions: Vec<Lesion>,
    reference: Reference,
}

impl Subject {
    fn read(case: &Case, settings: &Settings) -> Result<Self, CaseError> {
        let mut inputs = read::load(&case.request)?;
        if let Some((path, scale)) = case.prior_dose.as_ref().filter(|_| settings.dose.is_some()) {
            doses::add_prior(&mut inputs, path, *scale)?;
        }
        export::check(&settings.export, &inputs)?;
        let lesions = inputs.anatomy.lesions();
        inputs.warnings.extend(settings.frame.iter().flat_map(|it| frame::doubts(it, &lesions)));
        let subject = Self { lesions, inputs, reference: Reference::default() };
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

    fn no_shot(&self, cause: String) -> CaseError {
        CaseError::NoShot { target: self.target(), cause }
    }
}

/// What was planned for a case, or made elsewhere and measured.
#[derive(Default)]
struct Found {
    balls: Option<Balls>,
    delivery: Option<Delivery>,
    compliance: Compliance,
    dose: Option<Dose>,
    /// Besides those of the balls and of the dose.
    findings: Vec<Finding>,
}

impl Found {
    fn problems(&self) -> usize {
        let of_dose = self.dose.iter().flat_map(|dose| &dose.findings);
        of_dose.chain(&self.findings).filter(|finding| finding.is_problem()).count()
    }
}

/// Reads a case, lets `find` plan or measure it with what it takes from the clinic, and adds what is
/// shown beside any plan.
fn report_on(
    case: &Case,
    settings: &Settings,
    find: impl FnOnce(&Subject, &Settings, &mut Seconds) -> Result<Found, CaseError>,
) -> Result<PlannedCase, CaseError> {
    let mut seconds = Seconds::default();
    let mut subject = timed("read", &mut seconds.read, || Subject::read(case, settings))?;
    // Before the plan, so that a file which is refused costs no planning.
    let settings =
        &timed("reference", &mut seconds.dose, || reference::read(case, &mut subject, settings))?;
    let Found { balls, delivery, compliance, dose, findings } =
        find(&subject, settings, &mut seconds)?;
    let balls = balls.unwrap_or_else(|| Balls::measured(&subject, Vec::new(), None, &mut seconds));

    let compared = doses::compared(&subject, settings, dose.as_ref(), &mut seconds.dose)?;

    let Subject { inputs, lesions, reference } = subject;
    let [of_dose, of_reference, on_grid] =
        [dose.as_ref(), reference.dose.as_ref(), compared.as_ref().map(|it| &it.dose)]
            .map(|dose| dose.map_or(&[][..], |it| &it.findings));
    let mut findings = [
        &inputs.warnings,
        of_dose,
        &findings,
        &balls.findings,
        &reference.findings,
        of_reference,
        on_grid,
    ]
    .concat();
    if settings.export.contains(&export::Format::Rtplan) && delivery.is_none() {
        let message =
            "no RTPLAN is exported: it needs `delivery`, or a list of sectors and minutes";
        findings.push(Code::PlanNotExported.saying(message));
    }
    let image = case.image.as_ref().and_then(|path| {
        timed("image", &mut seconds.read, || {
            image::read_image(path, &inputs, &lesions, &mut findings)
        })
    });
    Ok(PlannedCase {
        id: case.id.clone(),
        inputs,
        lesions,
        image,
        frame: settings.frame,
        conventions: settings.dose.as_ref().map(|it| it.model().conventions()).unwrap_or_default(),
        clique: balls.clique,
        frontier: balls.frontier,
        shots: balls.shots,
        figures: balls.figures,
        ball_goal: settings.cover_goal(),
        cover_timed_out: balls.timed_out,
        violations: balls.violations,
        least_shots: balls.least_shots,
        delivery,
        compliance,
        dose,
        reference_plan: reference.plan,
        reference_dose: reference.dose,
        compared,
        findings,
        seconds,
    })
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
