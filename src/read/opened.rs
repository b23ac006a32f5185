//! Telling what a file is from its first bytes.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};

use super::dicom::{self, Header};
use super::stream::Stream;
use super::{Problem, nifti, nrrd};

/// A file, opened far enough to tell what it is.
pub(crate) enum Opened {
    Dicom(dicom::File, Header),
    Nifti(Stream),
    Nrrd(Stream),
    /// With a description that follows "is".
    Other(&'static str),
}

impl Opened {
    pub fn at(path: &Path) -> Result<Self, Problem> {
        let stream = Stream::open(path)?;
        if nifti::is_header(&stream.bytes) {
            return Ok(Self::Nifti(stream));
        }
        if nrrd::is_header(&stream.bytes) {
            return Ok(Self::Nrrd(stream));
        }
        if let Some(start) = dicom::File::start(&stream.bytes) {
            let mut file = dicom::File::open(stream, start)?;
            let header = Header::of(&mut file)?;
            return Ok(Self::Dicom(file, header));
        }
        Ok(Self::Other(match stream.bytes[..] {
            [] => "empty (0 bytes). Copy or export it again",
            [b'P', b'K', 3, 4, ..] => "a ZIP archive. Unpack it, and give the folder",
            _ if stream.bytes.starts_with(b"ObjectType") => {
                "a MetaImage (.mha or .mhd), which is not supported. Convert it to NRRD or NIfTI"
            }
            _ => {
                "neither DICOM nor NIfTI nor NRRD, or is truncated. Structures come from RTSTRUCT, \
                 SEG, NIfTI and NRRD files"
            }
        }))
    }

    /// Whether it is a NIfTI or NRRD file, other than a 3D Slicer segmentation.
    pub fn holds_plain_image(self) -> bool {
        match self {
            Self::Nrrd(stream) => nrrd::names(stream).is_ok_and(|(_, names)| names.is_empty()),
            other => matches!(other, Self::Nifti(_)),
        }
    }
}

/// The files of the image or structures at `path`: itself, or a header and then its voxels.
pub(crate) fn files_at(path: &Path) -> Vec<PathBuf> {
    match nifti::header_of(path) {
        Some(header) => vec![header, path.to_owned()],
        None => {
            let voxels = nifti::image_of(path).or_else(|| nrrd::data_file_of(path));
            std::iter::once(path.to_owned()).chain(voxels).collect()
        }
    }
}

/// Whether two paths, with the other files of [`files_at`], hold the same bytes.
pub(crate) fn are_identical(one: &Path, other: &Path) -> bool {
    let size = |path: &Path| path.metadata().ok().map(|metadata| metadata.len());
    if size(one) != size(other) {
        return false;
    }
    let (one, other) = (files_at(one), files_at(other));
    one.len() == other.len() && one.iter().zip(&other).all(|(a, b)| same_bytes(a, b) == Some(true))
}

fn same_bytes(one: &Path, other: &Path) -> Option<bool> {
    let mut one = BufReader::new(File::open(one).ok()?);
    let mut other = BufReader::new(File::open(other).ok()?);
    loop {
        let (a, b) = (one.fill_buf().ok()?, other.fill_buf().ok()?);
        let length = a.len().min(b.len());
        if length == 0 || a[..length] != b[..length] {
            return Some(a == b);
        }
        one.consume(length);
        other.consume(length);
    }
}
