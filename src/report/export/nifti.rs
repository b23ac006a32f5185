//! NIfTI-1 images of the structures, the shots and the dose.

use std::io;
use std::path::Path;

use nalgebra::{Matrix4, Vector3};
use ndarray::Array3;
use nifti::writer::WriterOptions;
use nifti::{NiftiError, NiftiHeader, Unit, XForm};

use super::descriptions::RESEARCH_ONLY;
use super::error::Error;
use super::{grid, raster};
use crate::dose::Dose;
use crate::geometry::Grid;
use crate::parallel;
use crate::report::PlannedCase;

/// A structure's name gives its file name at most this many characters.
const NAME_CHARACTERS: usize = 48;

/// The room in a header's description, less the zero that ends it.
const DESCRIPTION_BYTES: usize = 79;

/// Dropping the last byte of each dose moves it by under 0.002 %, and shrinks the file by a third.
const DROPPED_BITS: u32 = 0xff;

/// `dose` comes with its values on the `shared` grid.
pub(super) fn write(
    case: &PlannedCase,
    shared: Grid,
    mut dose: Option<(&Dose, Array3<f32>)>,
    dir: &Path,
) -> Result<(), Error> {
    if let Some((_, gy)) = &mut dose {
        gy.mapv_inplace(|gy| f32::from_bits((gy.to_bits() + DROPPED_BITS / 2) & !DROPPED_BITS));
    }
    let space = case.inputs.origins[0].nifti_space;
    // The crate takes arrays that are indexed [x, y, z], so each is handed over transposed.
    let save = |name: &str,
                description: &str,
                grid: &Grid,
                write: &dyn Fn(WriterOptions) -> nifti::Result<()>| {
        let (path, header) = (dir.join(format!("{name}.nii.gz")), header(description, grid, space));
        write(WriterOptions::new(&path).reference_header(&header)).map_err(|error| {
            let cause = match error {
                NiftiError::Io(cause) => cause,
                other => io::Error::other(other),
            };
            Error::Write { path, cause }
        })
    };
    let structures: Vec<_> = case.inputs.anatomy.structures().collect();
    let written = parallel::map(2 + structures.len(), |job| match (job, &dose) {
        (0, None) => Ok(()),
        (0, Some((dose, gy))) => {
            save("dose", &format!("Gy, {}", dose.short_label), &shared, &|to| {
                to.write_nifti(&gy.t())
            })
        }
        (1, _) if !case.has_balls() => Ok(()),
        (1, _) => {
            let counts = raster::shot_count(&case.shots, &shared);
            save("shot_count", "balls over each voxel", &shared, &|to| to.write_nifti(&counts.t()))
        }
        _ => {
            let structure = structures[job - 2];
            let grid = grid::for_solid(&structure.solid, shared);
            let mask = raster::mask(&structure.solid, &grid);
            save(&mask_name(job - 2, &structure.name), "mask", &grid, &|to| {
                to.write_nifti(&mask.t())
            })
        }
    });
    written.into_iter().collect()
}

/// Safe on any disk. The number keeps names apart that differ only in case or in dropped letters.
fn mask_name(structure: usize, name: &str) -> String {
    let role = if structure == 0 { "target".to_owned() } else { format!("organ_{structure}") };
    let kept: String = name.chars().take(NAME_CHARACTERS).collect();
    let words = kept.split(|letter: char| !letter.is_ascii_alphanumeric());
    let words: Vec<&str> = words.filter(|word| !word.is_empty()).collect();
    if words.is_empty() || words == [&role] { role } else { format!("{role}_{}", words.join("_")) }
}

/// `space` is the code of the target's own NIfTI file. Other sources are in the scanner's space.
fn header(description: &str, grid: &Grid, space: Option<i16>) -> NiftiHeader {
    let to_patient = Matrix4::new_scaling(grid.pitch_mm).append_translation(&grid.origin);
    let to_ras = to_patient.append_nonuniform_scaling(&Vector3::new(-1.0, -1.0, 1.0));
    let description = format!("{description}; {RESEARCH_ONLY}");
    let mut header = NiftiHeader {
        descrip: description.bytes().take(DESCRIPTION_BYTES).collect(),
        xyzt_units: Unit::Mm as u8,
        ..NiftiHeader::default()
    };
    header.set_sform(&to_ras, XForm::ScannerAnat);
    header.set_qform(&to_ras, XForm::ScannerAnat);
    // `XForm` lacks the standard's later codes.
    if let Some(code) = space {
        (header.sform_code, header.qform_code) = (code, code);
    }
    header
}
