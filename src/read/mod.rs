//! Hospital exports in, solids out.
//!
//! [`load`] reads the structures of a [`Request`] from RTSTRUCT, SEG, NIfTI and NRRD files, or
//! from export folders that hold them. [`Contents`] lists all that such a path holds. Reading is
//! tolerant of how a file was saved and strict about what it means: a doubt becomes a warning,
//! and an ambiguity an error that lists the choices.

mod case;
mod concatenation;
mod contents;
mod dicom;
mod document;
mod error;
mod finder;
mod folder;
mod labels;
mod library;
pub(crate) mod limits;
mod names;
mod nifti;
mod nrrd;
mod opened;
mod request;
mod rtstruct;
mod runs;
mod seg;
mod spacing;
mod stream;
mod structure;
#[cfg(test)]
pub(crate) mod tests;
mod walk;

use std::path::PathBuf;

pub(crate) use case::{load, survey};
pub(crate) use contents::{Contents, Extent, FileContents, Listed};
pub(crate) use dicom::{
    DataSet, DicomPlane, DicomSource, Element, File as DicomFile, Header, ImageRef, Syntax,
    decimal, frame_groups, is_dicom, pixel_data,
};
pub(crate) use error::{Error, Problem, listed, printable};
pub(crate) use names::loose;
pub(crate) use nifti::NiftiVoxels;
pub(crate) use opened::{Opened, files_at};
pub(crate) use request::*;
pub(crate) use spacing::{MOST_ADDED_PLANES, THICKEST_SLICE_MM, is_gap};
pub(crate) use structure::{Format, Origin};
pub(crate) use walk::{RECORD_FILE, STATE_FOLDER, files_beside, files_under};

use crate::geometry::Anatomy;

/// A case's anatomy and where it came from.
#[derive(Debug)]
pub(crate) struct Loaded {
    pub anatomy: Anatomy,
    /// One for each of [`Anatomy::structures`].
    pub origins: Vec<Origin>,
    /// The files that shaped the anatomy.
    pub files: Vec<PathBuf>,
    /// The target's file if that is DICOM, or else the first organ's that is.
    pub dicom: Option<DicomSource>,
    pub warnings: Vec<String>,
}

/// What decides the result of [`load`].
#[derive(Debug)]
pub(crate) struct Survey {
    /// The files that hold the structures.
    pub files: Vec<PathBuf>,
    /// A hash of where the images lie. Nothing else about them matters.
    pub image_planes: String,
}
