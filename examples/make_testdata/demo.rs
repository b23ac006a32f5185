//! The demo's tumour and organs alone, as a structure set and as a label image.

#[path = "../../src/demo/anatomy.rs"]
mod anatomy;
#[path = "../../src/demo/dicom.rs"]
mod dicom;
#[path = "labels.rs"]
mod labels;
#[path = "../../src/demo/rtstruct.rs"]
mod rtstruct;

/// Numbers the structure set's UID.
const INSTANCE: i32 = 5;

/// A file's name and content.
type File = (&'static str, Vec<u8>);

pub fn files() -> Result<[File; 2], Box<dyn std::error::Error>> {
    let structures = rtstruct::file(&anatomy::STRUCTURES.each_ref(), &(-20..=20), INSTANCE)?;
    Ok([("rtstruct.dcm", structures), ("labels.nii.gz", labels::file()?)])
}
