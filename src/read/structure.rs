//! What the readers of every format give: structures, their solids and their flaws.

use std::path::PathBuf;

use super::error::quoted;
use crate::finding::Finding;
use crate::geometry::Solid;

/// A kind of file that holds structures.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Format {
    Rtstruct,
    Seg,
    Nifti,
    Nrrd,
    /// An NRRD file in which 3D Slicer names the segments.
    SlicerNrrd,
}

impl Format {
    pub fn name(self) -> &'static str {
        match self {
            Self::Rtstruct => "RTSTRUCT",
            Self::Seg => "SEG",
            Self::Nifti => "NIfTI",
            Self::Nrrd | Self::SlicerNrrd => "NRRD",
        }
    }

    /// Whether its structures have names, and not only numbers.
    pub fn has_names(self) -> bool {
        !matches!(self, Self::Nifti | Self::Nrrd)
    }

    pub(super) fn is_dicom(self) -> bool {
        matches!(self, Self::Rtstruct | Self::Seg)
    }

    /// What the format calls a structure.
    pub(super) fn noun(self) -> &'static str {
        match self {
            Self::Rtstruct => "ROI",
            Self::Seg | Self::SlicerNrrd => "segment",
            Self::Nifti | Self::Nrrd => "label",
        }
    }
}

/// How a file calls one of its structures.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Named {
    /// The ROI number, segment number or label.
    pub number: i64,
    /// Empty for a label.
    pub name: String,
    /// Its voxels' value, in a label image.
    pub label: Option<i64>,
}

impl Named {
    /// An ROI or a DICOM segment.
    pub(super) fn new(number: i64, name: String) -> Self {
        Self { number, name, label: None }
    }

    /// How lists and reports show it.
    pub(super) fn title(&self, format: Format) -> String {
        match format {
            _ if !format.has_names() => format!("label {}", self.number),
            _ if self.name.is_empty() => format!("#{}", self.number),
            _ => self.name.clone(),
        }
    }

    /// How a sentence refers to it.
    pub(super) fn phrase(&self, format: Format) -> String {
        match format {
            _ if !format.has_names() => self.title(format),
            _ => format!("{} {}", format.noun(), quoted(&self.title(format))),
        }
    }
}

/// A structure that a file declares.
#[derive(Clone, Debug)]
pub(super) struct Entry {
    pub named: Named,
    /// The RT ROI Interpreted Type, which many systems leave empty.
    pub role: Option<String>,
    pub frame_of_reference: Option<String>,
}

/// How far apart a structure's slices are taken to be.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Spacing {
    /// The median, where the slices are uneven.
    pub mm: f64,
    pub source: SpacingSource,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum SpacingSource {
    /// The structure states it, or is a label image.
    Stated,
    Images,
    /// The steps between its own planes.
    OwnPlanes,
    OtherStructures,
}

impl Spacing {
    /// To a nanometre, without the noise of subtracted coordinates.
    pub fn rounded_mm(self) -> f64 {
        (self.mm * 1e6).round() / 1e6
    }
}

impl SpacingSource {
    /// How outputs spell it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Stated => "stated",
            Self::Images => "images",
            Self::OwnPlanes => "own planes",
            Self::OtherStructures => "other structures",
        }
    }
}

/// A structure's solid.
pub(super) struct Built {
    pub solid: Solid,
    pub spacing: Spacing,
    /// What had to be assumed. Each continues a sentence about the structure.
    pub doubts: Vec<Finding>,
}

/// Why a declared structure has no solid.
#[derive(Clone, Debug, thiserror::Error)]
pub(crate) enum Flaw {
    #[error("{0}")]
    NoVolume(&'static str),
    /// With advice, which depends on the images that were found.
    #[error(
        "it lies on a single plane, and no image or other structure gives the slice spacing. {0}"
    )]
    Unmeasured(&'static str),
    #[error("{0}")]
    Damaged(String),
}

/// Where one structure was found. The default is for a box or an ellipsoid.
#[derive(Clone, Debug, Default)]
pub(crate) struct Origin {
    /// `None` for a box or an ellipsoid.
    pub file: Option<PathBuf>,
    /// The ROIs, segments or labels that were taken, as the file names them.
    pub taken: Vec<String>,
    /// The slice spacing of each of `taken`.
    pub spacings: Vec<Spacing>,
    /// The space that a NIfTI file's coordinates are in: its sform's or qform's code.
    pub nifti_space: Option<i16>,
}

impl Origin {
    /// Adds another part of a union. The file stays the first part's.
    pub fn join(&mut self, other: Self) {
        self.file = self.file.take().or(other.file);
        self.taken.extend(other.taken);
        self.spacings.extend(other.spacings);
        self.nifti_space = self.nifti_space.or(other.nifti_space);
    }
}
