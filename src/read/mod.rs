//! Hospital exports in, solids out.

use std::path::PathBuf;

use crate::geometry::{Anatomy, Organ, Solid, Structure};

/// The structures that a case asks for.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Request {
    pub target: StructureRequest,
    pub organs: Vec<OrganRequest>,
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
    pub max_gy: Option<f64>,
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

/// A case's anatomy and where it came from.
#[derive(Debug)]
pub(crate) struct Loaded {
    pub anatomy: Anatomy,
    /// One for each of [`Anatomy::structures`].
    pub origins: Vec<Origin>,
    /// The files that shaped the anatomy.
    pub files: Vec<PathBuf>,
    pub warnings: Vec<String>,
}

/// Where one structure was found.
#[derive(Clone, Debug)]
pub(crate) struct Origin {
    /// `None` for a box or an ellipsoid.
    pub file: Option<PathBuf>,
    /// The ROIs, segments or labels that were taken, as the file names them.
    pub taken: Vec<String>,
}

/// Why a case's structures cannot be read.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    #[error("{} is in no format that shotplan reads", .0.display())]
    Format(PathBuf),
}

/// Reads the structures of `request`.
pub(crate) fn load(request: &Request) -> Result<Loaded, Error> {
    let structure = |name: &str, source: &Source| {
        let solid = match source {
            Source::Box(corner) => Solid::Box((*corner).into()),
            Source::Ellipsoid(axes) => Solid::Ellipsoid((*axes).into()),
            Source::File { path, .. } => return Err(Error::Format(path.clone())),
        };
        Ok(Structure { name: name.to_owned(), solid })
    };
    let name = request.target.name.as_deref().unwrap_or("target");
    let target = structure(name, &request.target.source)?;
    let organ = |organ: &OrganRequest| {
        let OrganRequest { penalty, avoid_mm, max_gy, .. } = *organ;
        Ok(Organ { structure: structure(&organ.name, &organ.source)?, penalty, avoid_mm, max_gy })
    };
    let organs = request.organs.iter().map(organ).collect::<Result<Vec<_>, _>>()?;
    let origins = vec![Origin { file: None, taken: Vec::new() }; organs.len() + 1];
    let anatomy = Anatomy { target, organs };
    Ok(Loaded { anatomy, origins, files: Vec::new(), warnings: Vec::new() })
}

/// The files whose content decides what [`load`] returns.
pub(crate) fn input_files(request: &Request) -> Result<Vec<PathBuf>, Error> {
    load(request).map(|loaded| loaded.files)
}
