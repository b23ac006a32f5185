//! Files for other viewers: NIfTI, RTSTRUCT, RTDOSE and 3D Slicer markups.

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
