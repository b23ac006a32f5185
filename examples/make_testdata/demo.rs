//! The demo case as files. No patient is behind it.

#[path = "anatomy.rs"]
mod anatomy;
#[path = "labels.rs"]
mod labels;
#[path = "rtstruct.rs"]
mod rtstruct;

/// Each file's name and content.
pub fn files() -> Result<[(&'static str, Vec<u8>); 2], Box<dyn std::error::Error>> {
    Ok([("rtstruct.dcm", rtstruct::file()?), ("labels.nii.gz", labels::file()?)])
}
