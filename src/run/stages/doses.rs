//! The dose stage.

use std::path::Path;

use super::{CaseError, Subject, goal};
use crate::beams::SectorShot;
use crate::config::Settings;
use crate::dose::{self, Dose, FileRole, Listed};
use crate::finding::{Code, Finding};
use crate::geometry::Shot;
use crate::image;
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

/// The dose of a list of shots with sectors and minutes.
pub(super) fn of_delivery(
    subject: &Subject,
    settings: &Settings,
    shots: &[SectorShot],
) -> Result<Dose, CaseError> {
    let wanted = settings.dose.as_ref().ok_or(dose::Error::NoDoseRate)?;
    Ok(dose::of_delivery(&subject.inputs.anatomy, shots, goal(settings), wanted)?)
}

/// The dose of the delivery stage's shots.
pub(super) fn of_planned_delivery(
    subject: &Subject,
    settings: &Settings,
    shots: &[SectorShot],
) -> Result<Dose, CaseError> {
    let wanted = settings.dose.as_ref().ok_or(dose::Error::NoDoseRate)?;
    Ok(dose::of_planned_delivery(&subject.inputs.anatomy, shots, goal(settings), wanted)?)
}

/// The dose in the RTDOSE or NIfTI file at `path`, or in the one RTDOSE of that folder.
pub(super) fn of_file(
    subject: &Subject,
    settings: &Settings,
    path: &Path,
    role: FileRole,
) -> Result<Dose, CaseError> {
    let wanted = settings.dose.as_ref().ok_or(dose::Error::NoPrescription)?;
    let file = image::read_dose(path, &subject.inputs)?;
    let mut dose = dose::of_grid(&subject.inputs.anatomy, file.gy, role, goal(settings), wanted)?;
    dose.findings.splice(..0, Finding::each(Code::DoseFile, &file.warnings));
    let is_resampled = |format: &Format| matches!(format, Format::Nifti | Format::Rtdose);
    if role == FileRole::Evaluated && settings.export.iter().any(is_resampled) {
        let warning =
            "the exported dose is the file's, resampled, and 0 where the file's grid ends";
        dose.findings.push(Finding::new(Code::DoseFile, warning));
    }
    Ok(dose)
}
