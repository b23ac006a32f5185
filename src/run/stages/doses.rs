//! The dose stage.

use std::path::Path;
use std::sync::Arc;

use super::{CaseError, Subject, timed};
use crate::config::{Case, Settings};
use crate::dose::{self, Compared, Dose, FileRole, Listed};
use crate::finding::{Code, Finding};
use crate::geometry::{PriorDose, Shot};
use crate::image::{self, DoseFile};
use crate::read::Loaded;
use crate::report::PlannedCase;
use crate::report::export::Format;

/// The dose of balls, if the settings ask for one. They are weighted unless their list does that.
pub(super) fn of_listed_balls(
    subject: &Subject,
    settings: &Settings,
    shots: &[Shot],
    listed: Listed,
) -> Result<Option<Dose>, CaseError> {
    let anatomy = &subject.inputs.anatomy;
    let estimate = |wanted| dose::estimate(anatomy, shots, listed, settings.goal(), wanted);
    Ok(settings.dose.as_ref().map(estimate).transpose()?)
}

/// A dose that is to be judged as the total of `dose.fractions`.
pub(super) fn read(
    path: &Path,
    inputs: &Loaded,
    settings: &Settings,
) -> Result<DoseFile, CaseError> {
    let mut file = image::read_dose(path, inputs)?;
    let fractions = settings.dose.as_ref().map_or(1, |dose| dose.fractions);
    let is_total = !file.kind.summation.ends_with("_SESSION");
    file.warnings.retain_mut(|warning| {
        let is_fractionated = warning.code == Code::DoseFractionated;
        if is_fractionated {
            warning.message += &match fractions {
                1 => ". The prescription, the limits and V12 are applied to it as to the dose of \
                      one session: set `dose.fractions`"
                    .to_owned(),
                _ => format!(", but it is judged as the total of {fractions}, by `dose.fractions`"),
            };
        }
        !(is_fractionated && is_total && warning.value == Some(fractions.into()))
    });
    Ok(file)
}

/// Gives the anatomy the earlier dose at `path`, times `scale`.
pub(super) fn add_prior(inputs: &mut Loaded, path: &Path, scale: f64) -> Result<(), CaseError> {
    let DoseFile { gy, warnings, .. } = image::read_dose(path, inputs)?;
    for mut warning in warnings {
        warning.message = warning.message.replacen("the dose", "the earlier dose", 1);
        if warning.code == Code::DoseFractionated {
            warning.message += &format!(". It is multiplied by {scale} and added as physical dose");
        }
        inputs.warnings.push(warning);
    }
    if inputs.anatomy.organs.iter().all(|organ| organ.limits.is_empty()) {
        let warning = "`prior_dose` has no effect, since no organ has a limit";
        inputs.warnings.push(Code::PriorDoseUnused.saying(warning));
    }
    let voxel_mm = gy.lattice.voxel_mm().min();
    let known_gy_at =
        Box::new(move |point| gy.at(point).map(|gy| gy * scale).filter(|it| !it.is_nan()));
    inputs.anatomy.prior = Some(Arc::new(PriorDose { known_gy_at, voxel_mm }));
    Ok(())
}

/// The dose in the file or folder at `path`.
pub(super) fn of_file(
    subject: &Subject,
    settings: &Settings,
    path: &Path,
    role: FileRole,
) -> Result<Dose, CaseError> {
    let wanted = settings.dose.as_ref().ok_or(dose::Error::NoPrescription)?;
    let mut file = read(path, &subject.inputs, settings)?;
    let mut dose = dose::of_grid(&subject.inputs.anatomy, file.gy, role, settings.goal(), wanted)?;
    if role == FileRole::Reference {
        for warning in &mut file.warnings {
            warning.message = warning.message.replacen("the dose", "the reference dose", 1);
            warning.of_reference = true;
        }
    }
    dose.findings.splice(..0, file.warnings);
    dose.file_kind = Some(file.kind);
    let is_resampled = |format: &Format| matches!(format, Format::Nifti | Format::Rtdose);
    if role == FileRole::Evaluated && settings.export.iter().any(is_resampled) {
        let warning =
            "the exported dose is the file's, resampled, and 0 where the file's grid ends";
        dose.findings.push(Finding::new(Code::DoseResampled, warning));
    }
    Ok(dose)
}

/// `own` on the grid of the reference dose, if there are both.
pub(super) fn compared(
    subject: &Subject,
    settings: &Settings,
    own: Option<&Dose>,
    seconds: &mut f64,
) -> Result<Option<Compared>, CaseError> {
    let (Some(own), Some(reference), Some(wanted)) = (own, &subject.reference.dose, &settings.dose)
    else {
        return Ok(None);
    };
    let anatomy = &subject.inputs.anatomy;
    let mut compared =
        timed("comparison", seconds, || Compared::of(anatomy, own, reference, wanted))?;
    if let Some((compared, test)) = compared.as_mut().zip(settings.gamma_index) {
        timed("gamma index", seconds, || compared.test_gamma(own, reference, test));
    }
    Ok(compared)
}

/// What `evaluate` makes of `case`, without its reference dose if none can be chosen from its
/// folder. Naming a dose is how one gets round that.
pub(super) fn with_optional_reference(
    case: &Case,
    evaluate: impl Fn(&Case) -> Result<PlannedCase, CaseError>,
) -> Result<PlannedCase, CaseError> {
    let folder = case.reference_dose.as_deref().filter(|path| path.is_dir());
    match evaluate(case) {
        Err(CaseError::Read(error)) if Some(error.path()) == folder => {
            let mut case = case.clone();
            case.reference_dose = None;
            let mut evaluated = evaluate(&case)?;
            let warning = format!("the reference dose is left out: {error}");
            evaluated.findings.push(Code::DoseChosen.saying(warning));
            Ok(evaluated)
        }
        evaluated => evaluated,
    }
}
