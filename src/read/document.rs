//! One file of structures, whatever its format.

use std::path::{Path, PathBuf};

use super::dicom::{self, DicomSource, Header, Image, Provenance};
use super::error::printable;
use super::nifti::{self, LabelImage};
use super::rtstruct::StructureSet;
use super::seg::Segmentation;
use super::stream::Stream;
pub(super) use super::structure::{Built, Flaw, Format};
use super::structure::{Entry, Named};
use super::{Error, Problem, spacing};
use crate::geometry::Solid;

/// The spacing that exports assume for a source with a single plane.
const LONE_PLANE_SPACING_MM: f64 = 1.0;

/// A file, opened far enough to tell what it is.
pub(crate) enum Opened {
    Dicom(dicom::File, Header),
    Nifti(Stream),
    /// With a description that follows "is".
    Other(&'static str),
}

impl Opened {
    pub fn at(path: &Path) -> Result<Self, Problem> {
        let stream = Stream::open(path)?;
        if nifti::is_header(&stream.bytes) {
            return Ok(Self::Nifti(stream));
        }
        if let Some(start) = dicom::File::start(&stream.bytes) {
            let mut file = dicom::File::open(stream, start)?;
            let header = Header::of(&mut file)?;
            return Ok(Self::Dicom(file, header));
        }
        Ok(Self::Other(match stream.bytes[..] {
            [] => "empty (0 bytes). Copy or export it again",
            [b'P', b'K', 3, 4, ..] => "a ZIP archive. Unpack it, and give the folder",
            [b'N', b'R', b'R', b'D', ..] => "an NRRD image. Save it as NIfTI",
            _ => {
                "neither DICOM nor NIfTI, or is truncated. Structures come from RTSTRUCT, SEG and NIfTI files"
            }
        }))
    }
}

/// The structures of one file.
pub(super) struct Document {
    pub path: PathBuf,
    pub entries: Vec<Entry>,
    /// Each continues a sentence about the file.
    pub warnings: Vec<String>,
    geometry: Geometry,
    provenance: Option<Provenance>,
}

enum Geometry {
    Rtstruct(StructureSet),
    Seg(Segmentation),
    Nifti(LabelImage),
}

/// The files that hold the structures at `path`: both halves of a pair, header first, or itself.
pub(crate) fn files_at(path: &Path) -> Vec<PathBuf> {
    match nifti::header_of(path) {
        Some(header) => vec![header, path.to_owned()],
        None => std::iter::once(path.to_owned()).chain(nifti::image_of(path)).collect(),
    }
}

impl Document {
    pub fn read(path: &Path) -> Result<Self, Error> {
        Self::parse(path).map_err(|problem| problem.at(path))
    }

    fn parse(path: &Path) -> Result<Self, Problem> {
        let header_path = nifti::header_of(path).unwrap_or_else(|| path.to_owned());
        let mut warnings = Vec::new();
        let (entries, geometry, provenance) = match Opened::at(&header_path)? {
            Opened::Nifti(stream) => {
                let (entries, image) = LabelImage::read(&header_path, stream, &mut warnings)?;
                (entries, Geometry::Nifti(image), None)
            }
            Opened::Dicom(mut file, Header::Structures(format)) => {
                let syntax = file.transfer_syntax.clone();
                let set = file.whole()?;
                let mut provenance = Provenance::of(&set)?;
                if format == Format::Seg {
                    let (entries, seg) =
                        Segmentation::read(&set, &syntax, &mut provenance, &mut warnings)?;
                    (entries, Geometry::Seg(seg), Some(provenance))
                } else {
                    let (entries, rois) = StructureSet::read(&set, &mut provenance)?;
                    (entries, Geometry::Rtstruct(rois), Some(provenance))
                }
            }
            Opened::Dicom(_, Header::Other(modality)) => {
                return Err(Problem::WrongKind(format!(
                    "a DICOM {} file, not a structure set (RTSTRUCT) or segmentation (SEG). Give \
                     one of those, or the export folder",
                    printable(&modality)
                )));
            }
            Opened::Other(what) => return Err(Problem::WrongKind(what.into())),
        };
        Ok(Self { path: path.to_owned(), entries, warnings, geometry, provenance })
    }

    pub fn format(&self) -> Format {
        match self.geometry {
            Geometry::Rtstruct(_) => Format::Rtstruct,
            Geometry::Seg(_) => Format::Seg,
            Geometry::Nifti(_) => Format::Nifti,
        }
    }

    pub fn names(&self) -> Vec<Named> {
        self.entries.iter().map(|entry| entry.named.clone()).collect()
    }

    /// Whether it is worth looking beside the file for the images that it refers to.
    pub fn wants_images(&self) -> bool {
        let is_open = match &self.geometry {
            Geometry::Rtstruct(set) => set.wants_images(),
            _ => true,
        };
        is_open && self.provenance.as_ref().is_some_and(Provenance::refers_to_images)
    }

    /// The series among `images` that the file refers to.
    pub fn series<'a>(&self, images: &'a [Image]) -> Vec<Vec<&'a Image>> {
        self.provenance.as_ref().map_or(Vec::new(), |provenance| provenance.series(images))
    }

    /// The solid of entry `index`, given the [`Self::series`].
    pub fn solid(&self, index: usize, series: &[Vec<&Image>]) -> Result<Built, Flaw> {
        let built = match &self.geometry {
            Geometry::Rtstruct(set) => set.solid(index, series)?,
            Geometry::Seg(seg) => seg.solid(index, series)?,
            Geometry::Nifti(image) => Built { solid: image.solid(&[index]), doubts: Vec::new() },
        };
        if built.solid.moments().volume_mm3 > 0.0 {
            Ok(built)
        } else {
            Err(Flaw::Hollow("it encloses no area"))
        }
    }

    /// The union of several labels as one solid, if this is a label image.
    pub fn labels(&self, indices: &[usize]) -> Option<Solid> {
        match &self.geometry {
            Geometry::Nifti(image) => Some(image.solid(indices)),
            _ => None,
        }
    }

    /// What exports need, for the planes of entry `index`. `None` unless the file is DICOM.
    pub fn dicom_source(&self, index: usize, series: &[Vec<&Image>]) -> Option<DicomSource> {
        let (axis, planes) = match &self.geometry {
            Geometry::Rtstruct(set) => set.planes(index, series)?,
            Geometry::Seg(seg) => seg.planes(series)?,
            Geometry::Nifti(_) => return None,
        };
        let heights: Vec<f64> = planes.iter().map(|plane| plane.height_mm).collect();
        Some(DicomSource {
            path: self.path.clone(),
            header: self.provenance.as_ref()?.header.clone(),
            referenced: self.provenance.as_ref()?.referenced.clone(),
            frame_of_reference_uid: self.entries[index].frame_of_reference.clone(),
            frame: axis.frame,
            planes,
            spacing_mm: spacing::slice_spacing(&heights).unwrap_or(LONE_PLANE_SPACING_MM),
        })
    }
}
