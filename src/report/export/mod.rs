//! Files for other viewers: NIfTI, RTSTRUCT, RTDOSE, RTPLAN and 3D Slicer markups.

mod clusters;
mod contours;
mod descriptions;
mod dicom;
mod error;
mod format;
mod grid;
mod nifti;
mod planes;
mod raster;
mod rtdose;
mod rtplan;
mod rtstruct;
mod slicer;
mod source;
#[cfg(test)]
mod tests;

use std::fs;
use std::path::Path;

pub(crate) use self::error::Error;
use self::source::Source;
use super::PlannedCase;
use crate::read::Loaded;
pub(crate) use format::Format;

/// Fails if one of `formats` cannot be written for these inputs.
pub(crate) fn check(formats: &[Format], inputs: &Loaded) -> Result<(), Error> {
    let mut dicom = formats
        .iter()
        .filter(|format| matches!(format, Format::Rtstruct | Format::Rtdose | Format::Rtplan));
    dicom.try_for_each(|&format| Source::for_export(format, inputs).map(drop))
}

/// Creates `folder` and writes `formats` into it.
pub(crate) fn write(formats: &[Format], case: &PlannedCase, folder: &Path) -> Result<(), Error> {
    fs::create_dir_all(folder).map_err(|cause| Error::Write { path: folder.into(), cause })?;
    if formats.contains(&Format::Slicer) {
        slicer::write(case, folder)?;
    }
    if formats.contains(&Format::Rtstruct) && case.has_shots() {
        rtstruct::write(&Source::for_export(Format::Rtstruct, &case.inputs)?, case, folder)?;
    }
    let mut plan_uid = None;
    if let (true, Some(_), Some(dose)) =
        (formats.contains(&Format::Rtplan), &case.delivery, &case.dose)
    {
        let source = Source::for_export(Format::Rtplan, &case.inputs)?;
        plan_uid = Some(rtplan::save(&source, case, dose, folder)?);
    }
    let [as_nifti, as_rtdose] =
        [Format::Nifti, Format::Rtdose].map(|format| formats.contains(&format));
    if as_nifti || as_rtdose {
        let grid = grid::shared(case)?;
        let dose = case.dose.as_ref().map(|dose| (dose, grid::dose_on(dose, &grid)));
        if let Some((dose, dose_gy)) = dose.as_ref().filter(|_| as_rtdose) {
            let source = Source::for_export(Format::Rtdose, &case.inputs)?;
            rtdose::save(&source, &grid, dose_gy, dose, plan_uid, folder)?;
        }
        if as_nifti {
            nifti::write(case, grid, dose, folder)?;
        }
    }
    Ok(())
}
