//! What a case asks the readers for.

use std::path::PathBuf;

use crate::geometry::DoseLimits;

/// The structures that a case asks for.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Request {
    pub target: StructureRequest,
    pub organs: Vec<OrganRequest>,
    /// The case's `input`, which may hold the images of a file that is named directly.
    pub input: Option<PathBuf>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct StructureRequest {
    /// What reports call it; by default its name in the file.
    pub name: Option<String>,
    pub source: Source,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct OrganRequest {
    pub name: String,
    pub source: Source,
    /// Whether it may be absent.
    pub optional: bool,
    pub penalty: f64,
    pub avoid_mm: Option<f64>,
    pub limits: DoseLimits,
}

/// Where a structure comes from.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Source {
    /// A box from the origin to this corner.
    Box([f64; 3]),
    /// An ellipsoid with these semi-axes, centred on the origin.
    Ellipsoid([f64; 3]),
    /// A file or an export folder.
    File { path: PathBuf, select: Select },
}

/// Which of a file's structures is meant.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Select {
    /// The first of these names that is present.
    Roi(Vec<String>),
    /// The union of all whose names match.
    RoiRegex(String),
    Labels(Vec<i64>),
    /// Every non-zero voxel.
    NonZero,
}

#[cfg(test)]
impl Request {
    /// For a target alone.
    pub fn of(source: Source) -> Self {
        Self { target: StructureRequest { name: None, source }, organs: Vec::new(), input: None }
    }
}

#[cfg(test)]
impl OrganRequest {
    /// With the pipeline's defaults.
    pub fn of(name: &str, source: Source, optional: bool) -> Self {
        let limits = DoseLimits::default();
        Self { name: name.into(), source, optional, penalty: 10.0, avoid_mm: None, limits }
    }
}
