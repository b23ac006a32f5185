//! What reading a case gives.

use std::path::PathBuf;

use super::dicom::DicomSource;
use super::structure::Origin;
use crate::finding::Finding;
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
    /// The case's `input`, if that is a folder.
    pub export: Option<PathBuf>,
    pub warnings: Vec<Finding>,
}

/// What decides the result of [`super::load`].
#[derive(Debug)]
pub(crate) struct Survey {
    /// The files that hold the structures.
    pub files: Vec<PathBuf>,
    /// A hash of where the images lie. Nothing else about them matters.
    pub image_planes: String,
}
