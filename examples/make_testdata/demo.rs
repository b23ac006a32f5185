//! The demo's tumour and organs alone, as a structure set and as a label image.

#[path = "../../src/demo/anatomy.rs"]
mod anatomy;
#[path = "../../src/demo/dicom.rs"]
mod dicom;
#[path = "nifti.rs"]
pub mod nifti;
#[path = "../../src/demo/rtstruct.rs"]
mod rtstruct;

/// Numbers the structure set's UID.
const INSTANCE: i32 = 5;

const GRID: nifti::Grid =
    nifti::Grid { size: [112, 60, 68], voxel_mm: 0.5, first: [-14.75, -9.75, -16.75] };

/// A file's name and content.
type File = (&'static str, Vec<u8>);

pub fn files() -> Result<[File; 2], Box<dyn std::error::Error>> {
    let structures = rtstruct::file(&anatomy::STRUCTURES.each_ref(), &(-20..=20), INSTANCE)?;
    let labels = nifti::file(&GRID, "Synthetic: 1 schwannoma, 2 brainstem, 3 cochlea", label)?;
    Ok([("rtstruct.dcm", structures), ("labels.nii.gz", labels)])
}

fn label(centre: [f64; 3]) -> u8 {
    let inside = anatomy::STRUCTURES.iter().position(|it| (it.field)(centre.into()) < 0.0);
    inside.map_or(0, |at| at as u8 + 1)
}
