//! Files for other viewers: NIfTI, RTSTRUCT, RTDOSE and 3D Slicer markups.

mod clusters;
mod contours;
mod dicom;
mod grid;
mod nifti;
mod planes;
mod raster;
mod rtdose;
mod rtstruct;
mod slicer;
mod source;
#[cfg(test)]
mod tests;

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use self::source::Source;
use super::PlannedCase;
use crate::beams::SectorShot;
pub(crate) use crate::config::Export as Format;
use crate::read::Loaded;

/// Short enough for every format's description field.
const RESEARCH_ONLY: &str = "research only, not for treatment";

/// Why an export cannot be made.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    #[error(
        "the export {0} takes its patient, study and frame of reference from a DICOM source, but no structure of this case comes from an RTSTRUCT or a SEG: take it out of `export`, or use `nifti`"
    )]
    NoDicom(Format),
    #[error(
        "the export {format} would not load beside {}, which has no {what}: take it out of `export`, or use `nifti`",
        path.display()
    )]
    SourceLacks { format: Format, path: PathBuf, what: &'static str },
    #[error(
        "the shots and the source's planes span {reach_mm:.0} mm, too much to contour every {spacing_mm} mm: take `rtstruct` out of `export`"
    )]
    TooManyPlanes { reach_mm: f64, spacing_mm: f64 },
    #[error(
        "the target and the shots span {:.0} x {:.0} x {:.0} mm, too much to export as an image: take `nifti` and `rtdose` out of `export`",
        size_mm[0], size_mm[1], size_mm[2]
    )]
    TooLarge { size_mm: [f64; 3] },
    #[error("cannot write {}: {cause}", path.display())]
    Write { path: PathBuf, cause: io::Error },
}

/// Fails if one of `formats` cannot be written for these inputs.
pub(crate) fn check(formats: &[Format], inputs: &Loaded) -> Result<(), Error> {
    let mut dicom =
        formats.iter().filter(|format| matches!(format, Format::Rtstruct | Format::Rtdose));
    dicom.try_for_each(|&format| Source::for_export(format, inputs).map(drop))
}

/// Creates `folder` and writes `formats` into it.
pub(crate) fn write(formats: &[Format], case: &PlannedCase, folder: &Path) -> Result<(), Error> {
    fs::create_dir_all(folder).map_err(|cause| Error::Write { path: folder.into(), cause })?;
    if formats.contains(&Format::Slicer) {
        slicer::write(case, folder)?;
    }
    if formats.contains(&Format::Rtstruct) && (case.has_balls() || case.delivery.is_some()) {
        rtstruct::write(&Source::for_export(Format::Rtstruct, &case.inputs)?, case, folder)?;
    }
    let [as_nifti, as_rtdose] =
        [Format::Nifti, Format::Rtdose].map(|format| formats.contains(&format));
    if as_nifti || as_rtdose {
        let grid = grid::shared(case)?;
        let dose = case.dose.as_ref().map(|dose| (dose, grid::dose_on(dose, &grid)));
        if let Some((dose, dose_gy)) = dose.as_ref().filter(|_| as_rtdose) {
            let source = Source::for_export(Format::Rtdose, &case.inputs)?;
            rtdose::save(&source, &grid, dose_gy, dose, folder)?;
        }
        if as_nifti {
            nifti::write(case, grid, dose, folder)?;
        }
    }
    Ok(())
}

fn save(path: &Path, content: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<(), Error> {
    let written = File::create(path).map(BufWriter::new).and_then(|mut file| {
        content(&mut file)?;
        file.flush()
    });
    written.map_err(|cause| Error::Write { path: path.into(), cause })
}

/// A ball's size, and its weight and time if the case's dose is that of the balls.
fn describe_shot(case: &PlannedCase, at: usize) -> String {
    let mut text = format!("ball of radius {} mm", case.shots[at].radius_mm);
    if let Some(dose) = case.ball_dose() {
        text += &format!(", weight {:.4} Gy", dose.weights[at]);
        if let Some(times) = &dose.beam_on_min {
            text += &format!(", beam-on {:.3} min", times[at]);
        }
        text += &format!(" ({})", dose.figures.model);
    }
    text
}

/// The delivery's shots, if there is one.
fn delivered(case: &PlannedCase) -> &[SectorShot] {
    case.delivery.as_ref().map_or(&[], |delivery| &delivery.shots)
}

fn describe_delivered(shot: &SectorShot) -> String {
    let sectors = shot.sectors_mm().map(|mm| mm.to_string()).join(" ");
    format!("sectors {sectors} (mm, 0 is blocked), beam-on {:.4} min", shot.minutes)
}
