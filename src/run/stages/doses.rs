//! The dose stage.

use std::path::Path;

use super::{CaseError, Subject, goal};
use crate::config::{Case, Settings};
use crate::dose::{self, Compared, Dose, FileRole, Listed};
use crate::finding::{Code, Finding};
use crate::geometry::Shot;
use crate::image;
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
    let estimate = |wanted| dose::estimate(anatomy, shots, listed, goal(settings), wanted);
    Ok(settings.dose.as_ref().map(estimate).transpose()?)
}

/// The dose in the file or folder at `path`.
pub(super) fn of_file(
    subject: &Subject,
    settings: &Settings,
    path: &Path,
    role: FileRole,
) -> Result<Dose, CaseError> {
    let wanted = settings.dose.as_ref().ok_or(dose::Error::NoPrescription)?;
    let mut file = image::read_dose(path, &subject.inputs)?;
    let mut dose = dose::of_grid(&subject.inputs.anatomy, file.gy, role, goal(settings), wanted)?;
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
) -> Result<Option<Compared>, CaseError> {
    let (Some(own), Some(reference), Some(wanted)) = (own, &subject.reference.dose, &settings.dose)
    else {
        return Ok(None);
    };
    Ok(Compared::of(&subject.inputs.anatomy, own, reference, wanted, settings.gamma_index)?)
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
