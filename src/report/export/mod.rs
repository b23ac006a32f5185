//! Files for other viewers: NIfTI, RTSTRUCT, RTDOSE and 3D Slicer markups.

use crate::read::Loaded;

/// An entry of the pipeline's `export` list.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[derive(serde::Serialize, serde::Deserialize, schemars::JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Format {
    /// The structures' masks, the shot count and the dose, as NIfTI images.
    Nifti,
    /// The shots, their union and their centres, as a DICOM structure set.
    Rtstruct,
    /// The dose, as a DICOM dose grid. Needs `dose`.
    Rtdose,
    /// The shots, as a 3D Slicer markups file.
    Slicer,
}

/// Why an export cannot be made.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    #[error("this build cannot write the export {0:?}")]
    Unsupported(Format),
}

/// Fails if one of `formats` cannot be written for these inputs.
pub(crate) fn check(formats: &[Format], _inputs: &Loaded) -> Result<(), Error> {
    formats.first().map_or(Ok(()), |&format| Err(Error::Unsupported(format)))
}
