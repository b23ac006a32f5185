//! The demo case as files. No patient is behind it.

#[path = "anatomy.rs"]
mod anatomy;
#[path = "labels.rs"]
mod labels;
#[path = "rtstruct.rs"]
mod rtstruct;

/// A file's name and content.
type File = (&'static str, Vec<u8>);

pub fn files() -> Result<[File; 2], Box<dyn std::error::Error>> {
    Ok([("rtstruct.dcm", rtstruct::file()?), ("labels.nii.gz", labels::file()?)])
}
