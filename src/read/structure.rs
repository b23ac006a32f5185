//! What the readers of every format give: structures, their solids and their flaws.

use std::path::PathBuf;

use super::error::quoted;
use crate::geometry::Solid;

/// A kind of file that holds structures.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Format {
    Rtstruct,
    Seg,
    Nifti,
}

impl Format {
    pub fn name(self) -> &'static str {
        match self {
            Self::Rtstruct => "RTSTRUCT",
            Self::Seg => "SEG",
            Self::Nifti => "NIfTI",
        }
    }

    /// Whether its structures have names, and not only numbers.
    pub fn has_names(self) -> bool {
        self != Self::Nifti
    }

    /// What the format calls a structure.
    pub(super) fn noun(self) -> &'static str {
        match self {
            Self::Rtstruct => "ROI",
            Self::Seg => "segment",
            Self::Nifti => "label",
        }
    }
}

/// How a file calls one of its structures.
#[derive(Clone, Debug)]
pub(crate) struct Named {
    /// The ROI number, segment number or label.
    pub number: i64,
    /// Empty for a label.
    pub name: String,
}

impl Named {
    /// How lists and reports show it.
    pub(super) fn title(&self, format: Format) -> String {
        match format {
            Format::Nifti => format!("label {}", self.number),
            _ if self.name.is_empty() => format!("#{}", self.number),
            _ => self.name.clone(),
        }
    }

    /// How a sentence refers to it.
    pub(super) fn phrase(&self, format: Format) -> String {
        match format {
            Format::Nifti => self.title(format),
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

/// A structure's solid.
pub(super) struct Built {
    pub solid: Solid,
    /// What had to be assumed. Each continues a sentence about the structure.
    pub doubts: Vec<String>,
}

/// Why a declared structure has no solid.
#[derive(Clone, Debug, thiserror::Error)]
pub(crate) enum Flaw {
    #[error("{0}")]
    Hollow(&'static str),
    #[error(
        "it lies on a single plane, and no image or other structure gives the slice spacing. Put \
         the images in the export folder"
    )]
    Unmeasured,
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
}

impl Origin {
    /// Adds another part of a union. The file stays the first part's.
    pub fn join(&mut self, other: Self) {
        self.file = self.file.take().or(other.file);
        self.taken.extend(other.taken);
    }
}
