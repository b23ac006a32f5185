//! A dose that was computed elsewhere: which file is meant, and whether it can be trusted.

use std::path::{Path, PathBuf};

use dicom_dictionary_std::tags;
use ndarray::Array3;

use super::volume::check_dose_size;
use super::{Lattice, Volume, files, rtdose};
use crate::read::{self, Error, Header, Loaded, Opened, Problem, Scalars, listed, printable};

/// No treatment comes near this, but a dose in cGy passes it.
const IMPLAUSIBLE_GY: f32 = 500.0;
/// Resampling leaves negative values of up to this share of the highest dose.
const UNDERSHOOT: f32 = 0.05;

const MODALITY: &str = "RTDOSE";

/// A dose grid as its file gives it.
#[derive(Debug)]
pub(crate) struct DoseFile {
    /// Finite and not negative, with at least two voxels along each axis.
    pub gy: Volume,
    pub warnings: Vec<String>,
}

/// Reads the RTDOSE or NIfTI dose at `path`, or the one RTDOSE in that folder, for the structures
/// of `inputs`.
pub(crate) fn read_dose(path: &Path, inputs: &Loaded) -> Result<DoseFile, Error> {
    let files = dose_files(path)?;
    let file = files.last().map_or(path, PathBuf::as_path);
    let mut doubts = Vec::new();
    let gy = read_file(&files, inputs, &mut doubts).map_err(|problem| problem.at(file))?;
    let warnings = doubts.iter().map(|doubt| format!("the dose {} {doubt}", file.display()));
    Ok(DoseFile { gy, warnings: warnings.collect() })
}

/// The file that [`read_dose`] reads, or both halves of a NIfTI pair. Only headers are read, unless
/// two files may be copies.
pub(crate) fn dose_files(path: &Path) -> Result<Vec<PathBuf>, Error> {
    if !path.is_dir() {
        return Ok(read::files_at(path));
    }
    let is_dose =
        |file: Opened| matches!(file, Opened::Dicom(_, Header::Other(kind)) if kind == MODALITY);
    let doses = files::distinct_of_kind(read::files_under(path)?, is_dose);
    let problem = match doses.len() {
        1 => return Ok(doses),
        0 => Problem::Absent {
            wanted: "RTDOSE".into(),
            instead: "A NIfTI dose must be named with `file:`".into(),
        },
        count => Problem::Ambiguous {
            count,
            things: "doses".into(),
            choices: listed(doses.iter().map(|dose| described(dose, path))),
            advice: "Choose one with `reference_dose: {file: PATH}`, or give its path to `--dose`"
                .into(),
        },
    };
    Err(problem.at(path))
}

/// A dose's path within `root`, and what it sums.
fn described(dose: &Path, root: &Path) -> String {
    let summed = match Opened::at(dose) {
        Ok(Opened::Dicom(mut file, _)) => (file.until(tags::DOSE_GRID_SCALING).ok())
            .and_then(|set| set.text(tags::DOSE_SUMMATION_TYPE)),
        _ => None,
    };
    let summed = summed.map_or(String::new(), |summed| format!(" ({})", printable(&summed)));
    read::shown(dose, root) + &summed
}

fn read_file(
    files: &[PathBuf],
    inputs: &Loaded,
    doubts: &mut Vec<String>,
) -> Result<Volume, Problem> {
    let not_a_dose = |what: &str| {
        Problem::WrongKind(format!(
            "{what}, not a dose. Give an RTDOSE, a NIfTI image in Gy, or a folder with one RTDOSE"
        ))
    };
    let mut gy = match Opened::at(&files[0])? {
        Opened::Dicom(mut file, Header::Other(kind)) if kind == MODALITY => {
            let syntax = file.transfer_syntax.clone();
            let set = file.whole()?;
            let frame = set.text(tags::FRAME_OF_REFERENCE_UID);
            doubts.extend(files::check_frame(frame.as_deref(), "a dose", inputs)?);
            rtdose::read(&set, &syntax, doubts)?
        }
        Opened::Dicom(_, Header::Other(kind)) => {
            return Err(not_a_dose(&format!("a DICOM {} file", printable(&kind))));
        }
        Opened::Dicom(..) => return Err(not_a_dose("a file of structures")),
        Opened::Nifti(_) | Opened::Nrrd(_) if files::holds_structures(&files[0], inputs) => {
            return Err(not_a_dose("the mask of this case's structures"));
        }
        Opened::Nifti(_) | Opened::Nrrd(_) => read_nifti(&files[0], doubts)?,
        _ => return Err(not_a_dose("neither DICOM nor NIfTI")),
    };
    check_values(&mut gy.values, doubts)?;
    Ok(gy)
}

fn read_nifti(path: &Path, doubts: &mut Vec<String>) -> Result<Volume, Problem> {
    let mut slices = Scalars::open(path, doubts)?;
    let [columns, rows, count] = slices.size();
    check_dose_size([columns, rows, count])?;
    let mut values = Array3::zeros((count, rows, columns));
    for (at, mut slice) in values.outer_iter_mut().enumerate() {
        slice.assign(&slices.read(at, doubts)?);
    }
    Ok(Volume { values, lattice: Lattice::even(slices.affine, slices.size()) })
}

fn check_values(gy: &mut Array3<f32>, doubts: &mut Vec<String>) -> Result<(), Problem> {
    let unknown = gy.iter().filter(|value| !value.is_finite()).count();
    if unknown > 0 {
        return Err(Problem::Damaged(format!("{unknown} of its voxels are NaN or infinite")));
    }
    let (least, most) = gy.fold((0f32, 0f32), |(low, high), &it| (low.min(it), high.max(it)));
    if least < -UNDERSHOOT * most {
        return Err(Problem::WrongKind(format!("not a dose: it has values down to {least}")));
    }
    if most == 0.0 {
        return Err(Problem::WrongKind("an empty dose: every voxel is 0".into()));
    }
    if least < 0.0 {
        doubts.push(format!("has values down to {least} Gy, which are taken as 0"));
        gy.mapv_inplace(|value| value.max(0.0));
    }
    if most > IMPLAUSIBLE_GY {
        doubts.push(format!(
            "reaches {most:.0} Gy, which is implausibly high. Check that its values are not cGy"
        ));
    }
    Ok(())
}
