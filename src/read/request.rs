//! What a case asks the readers for.

use std::path::{Path, PathBuf};

use crate::geometry::{DoseLimits, Objectives};

/// The structures that a case asks for.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Request {
    pub target: StructureRequest,
    pub boosts: Vec<PartRequest>,
    pub organs: Vec<OrganRequest>,
    pub head: Option<HeadRequest>,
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
    /// Whether the target is taken out of it.
    pub minus_target: bool,
    pub penalty: f64,
    pub avoid_mm: Option<f64>,
    pub limits: DoseLimits,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct HeadRequest {
    pub source: Source,
    /// Whether it may be absent.
    pub optional: bool,
}

/// An entry of a union, or a boost.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct PartRequest {
    /// What reports call it; by default its name in the file.
    pub name: Option<String>,
    pub source: Source,
    pub prescription_gy: Option<f64>,
    pub objectives: Objectives,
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
    /// At least one part.
    Union(Vec<PartRequest>),
    /// All that lies within `by_mm` of `source`.
    Grown { source: Box<Source>, by_mm: f64 },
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

impl Request {
    /// Each structure's source, and whether it may be absent.
    pub fn sources(&self) -> impl Iterator<Item = (&Source, bool)> {
        let organs = self.organs.iter().map(|organ| (&organ.source, organ.optional));
        let head = self.head.iter().map(|head| (&head.source, head.optional));
        let boosts = self.boosts.iter().map(|boost| (&boost.source, false));
        [(&self.target.source, false)].into_iter().chain(boosts).chain(organs).chain(head)
    }

    /// The files and export folders that the structures are read from.
    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        self.sources().flat_map(|(source, _)| source.files()).map(|(path, _)| path)
    }
}

impl Source {
    /// Each file or export folder in it, and what is taken from there.
    pub fn files(&self) -> Vec<(&Path, &Select)> {
        match self {
            Self::Box(_) | Self::Ellipsoid(_) => Vec::new(),
            Self::File { path, select } => vec![(path, select)],
            Self::Union(parts) => parts.iter().flat_map(|part| part.source.files()).collect(),
            Self::Grown { source, .. } => source.files(),
        }
    }
}

#[cfg(test)]
impl Request {
    /// For a target alone.
    pub fn of(source: Source) -> Self {
        Self {
            target: StructureRequest { name: None, source },
            boosts: Vec::new(),
            organs: Vec::new(),
            head: None,
            input: None,
        }
    }
}

#[cfg(test)]
impl OrganRequest {
    /// With the pipeline's defaults.
    pub fn of(name: &str, source: Source, optional: bool) -> Self {
        let limits = DoseLimits::default();
        Self {
            name: name.into(),
            source,
            optional,
            minus_target: false,
            penalty: 10.0,
            avoid_mm: None,
            limits,
        }
    }
}
