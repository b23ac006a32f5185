//! One file of structures, whatever its format.

use std::path::{Path, PathBuf};

use super::dicom::{self, DicomSource, Header, Image, Part, Provenance};
use super::error::printable;
use super::images::Images;
use super::labels::LabelImage;
use super::opened::{Opened, files_at};
use super::rtstruct::StructureSet;
use super::seg::Segmentation;
use super::spacing::Slices;
use super::structure::{Built, Entry, Flaw, Format, Named};
use super::{Error, Problem, concatenation, nifti, nrrd};
use crate::finding::Finding;

/// The structures of one file.
pub(super) struct Document {
    pub path: PathBuf,
    /// All that was read: also the other half of a pair, or the other parts of a concatenation.
    pub files: Vec<PathBuf>,
    pub format: Format,
    pub entries: Vec<Entry>,
    /// Each continues a sentence about the file.
    pub warnings: Vec<Finding>,
    geometry: Geometry,
}

enum Geometry {
    Rtstruct(StructureSet, Provenance),
    Seg(Segmentation, Provenance),
    Labels(LabelImage),
}

impl Document {
    /// `parts` are the files of its concatenation, if a folder was scanned for them.
    pub fn read(path: &Path, parts: &[PathBuf]) -> Result<Self, Error> {
        let (mut files, mut warnings) = (files_at(path), Vec::new());
        let at = |problem: Problem| problem.at(path);
        let (format, entries, geometry) = match Opened::at(&files[0]).map_err(at)? {
            Opened::Nifti(stream) => {
                let (entries, image) = nifti::read(&files[0], stream, &mut warnings).map_err(at)?;
                (Format::Nifti, entries, Geometry::Labels(image))
            }
            Opened::Nrrd(stream) => {
                let (format, entries, image) =
                    nrrd::read(path, stream, &mut warnings).map_err(at)?;
                (format, entries, Geometry::Labels(image))
            }
            Opened::Dicom(mut file, Header::Structures(Format::Seg)) => {
                if let Some(own) = Part::of(&mut file).map_err(at)? {
                    files = concatenation::parts(path, &own, parts, &mut warnings).map_err(at)?;
                }
                let (entries, geometry) = read_segmentation(file, path, &files, &mut warnings)?;
                (Format::Seg, entries, geometry)
            }
            Opened::Dicom(file, Header::Structures(format)) => {
                let (entries, geometry) = read_structure_set(file).map_err(at)?;
                (format, entries, geometry)
            }
            Opened::Dicom(_, Header::Other(modality)) => {
                return Err(at(Problem::WrongKind(format!(
                    "a DICOM {} file, not a structure set (RTSTRUCT) or segmentation (SEG). Give \
                     one of those, or the export folder",
                    printable(&modality)
                ))));
            }
            Opened::Other(what) => return Err(at(Problem::WrongKind(what.into()))),
        };
        warnings.dedup();
        Ok(Self { path: path.to_owned(), files, format, entries, warnings, geometry })
    }

    pub fn names(&self) -> Vec<Named> {
        self.entries.iter().map(|entry| entry.named.clone()).collect()
    }

    fn provenance(&self) -> Option<&Provenance> {
        match &self.geometry {
            Geometry::Rtstruct(_, provenance) | Geometry::Seg(_, provenance) => Some(provenance),
            Geometry::Labels(_) => None,
        }
    }

    /// Whether it is worth looking beside the file for the images that it refers to.
    pub fn wants_images(&self) -> bool {
        match &self.geometry {
            Geometry::Rtstruct(set, _) => set.wants_images(),
            _ => self.provenance().is_some_and(Provenance::refers_to_images),
        }
    }

    /// The series among `images` that its structures may have been drawn on.
    pub fn images<'a>(&self, images: &'a [Image]) -> Images<'a> {
        let among = |provenance| Images::among(images, provenance, &self.entries);
        self.provenance().map(among).unwrap_or_default()
    }

    /// The solid of entry `index`.
    pub fn solid(&self, index: usize, images: &Images) -> Result<Built, Flaw> {
        let built = match &self.geometry {
            Geometry::Rtstruct(set, _) => images.settle(|series| set.solid(index, series))?,
            Geometry::Seg(seg, _) => images.settle(|series| seg.solid(index, series))?,
            Geometry::Labels(image) if image.labels[index].is_empty() => {
                return Err(Flaw::NoVolume("it is empty, with no voxel set"));
            }
            Geometry::Labels(image) => {
                Built { solid: image.solid(&[index]), spacing: image.spacing(), doubts: Vec::new() }
            }
        };
        if built.solid.moments().volume_mm3 > 0.0 {
            Ok(built)
        } else {
            Err(Flaw::NoVolume("it encloses no area"))
        }
    }

    pub fn label_image(&self) -> Option<&LabelImage> {
        match &self.geometry {
            Geometry::Labels(image) => Some(image),
            _ => None,
        }
    }

    /// What exports need, for the planes of entry `index`. `None` unless the file is DICOM.
    pub fn dicom_source(&self, index: usize, images: &Images) -> Option<DicomSource> {
        let on = |series: &[Vec<&Image>]| match &self.geometry {
            Geometry::Rtstruct(set, _) => set.slices(index, series),
            Geometry::Seg(seg, _) => seg.slices(index, series),
            Geometry::Labels(_) => None,
        };
        // An export refers to no images that its source does not.
        let unreferenced = || {
            let mut slices = on(&images.in_frame)?;
            slices.planes.iter_mut().for_each(|plane| plane.image = None);
            Some(Slices { series_uid: None, ..slices })
        };
        let Slices { frame, planes, spacing_mm, series_uid } =
            on(&images.referenced).or_else(unreferenced)?;
        let provenance = self.provenance()?;
        Some(DicomSource {
            path: self.path.clone(),
            header: provenance.header.clone(),
            referenced: provenance.referenced.clone(),
            frame_of_reference_uid: self.entries[index].frame_of_reference.clone(),
            frame,
            planes,
            spacing_mm,
            series_uid,
        })
    }
}

fn read_structure_set(mut file: dicom::File) -> Result<(Vec<Entry>, Geometry), Problem> {
    let set = file.whole()?;
    let mut provenance = Provenance::of(&set)?;
    let (entries, rois) = StructureSet::read(&set, &mut provenance)?;
    Ok((entries, Geometry::Rtstruct(rois, provenance)))
}

/// `file` was opened at `path`, which is one of `files`. An error names the one at fault.
fn read_segmentation(
    mut file: dicom::File,
    path: &Path,
    files: &[PathBuf],
    warnings: &mut Vec<Finding>,
) -> Result<(Vec<Entry>, Geometry), Error> {
    let mut declare = || {
        let set = file.whole()?;
        Ok((Segmentation::declared(&set)?, Provenance::of(&set)?))
    };
    let ((entries, mut seg), mut provenance) = declare().map_err(|it: Problem| it.at(path))?;
    let mut add = |file: &mut dicom::File| {
        let syntax = file.transfer_syntax.clone();
        seg.add_frames(&file.whole()?, &syntax, &mut provenance, warnings)
    };
    add(&mut file).map_err(|problem| problem.at(path))?;
    drop(file);
    for other in files.iter().filter(|other| *other != path) {
        let added = Opened::at(other).and_then(|opened| match opened {
            Opened::Dicom(mut file, _) => add(&mut file),
            _ => Err(Problem::Damaged("it changed while it was read".into())),
        });
        added.map_err(|problem| problem.at(other))?;
    }
    Ok((entries, Geometry::Seg(seg, provenance)))
}
