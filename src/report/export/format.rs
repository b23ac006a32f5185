//! The files that a pipeline may ask for, for other viewers.

use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// An entry of the pipeline's `export` list.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema,
)]
#[serde(rename_all = "lowercase")]
#[schemars(rename = "Export")]
pub(crate) enum Format {
    /// The structures' masks, the shot count and the dose, as NIfTI images.
    Nifti,
    /// The shots, their union and their centres, as a DICOM structure set.
    Rtstruct,
    /// The dose, as a DICOM dose grid. Needs `dose`.
    Rtdose,
    /// The shots, as a 3D Slicer markups file.
    Slicer,
    /// The delivery, as an unapproved DICOM plan.
    Rtplan,
}

impl fmt::Display for Format {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "`{}`", format!("{self:?}").to_lowercase())
    }
}
