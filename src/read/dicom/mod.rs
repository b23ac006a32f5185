//! Tolerant, bounded reading of DICOM files.
//!
//! The tokeniser is this project's own because it borrows from the file's bytes: a length field
//! never sizes an allocation, nesting is counted, and sequences are entered only on demand. The
//! `dicom` crate's parser allocates whatever a length claims, and has no limit on nesting.

mod data_set;
mod file;
mod header;
pub(crate) mod pixel_data;
mod source;
mod text;

pub(crate) use data_set::{DataSet, Element, Syntax, decimal};
pub(crate) use file::{File, is_dicom};
pub(crate) use header::{Header, ImageRef, frame_groups};
pub(super) use header::{Image, Part, background_value, segment_names, structure_names};
pub(super) use source::Provenance;
pub(crate) use source::{DicomPlane, DicomSource};
