//! Tolerant, bounded reading of DICOM files.
//!
//! The tokeniser borrows from the file's bytes, so a length field never sizes an allocation, and
//! it counts nesting. A damaged file must fail only its own case, which `dicom-object` 0.10.1
//! cannot ensure:
//!
//! - It fills as much memory as a text attribute's length claims before it reads the value, and
//!   aborts the process if 4 GiB are claimed and not to be had.
//! - It overflows the stack on 10,000 nested sequences.
//!
//! It also refuses an explicit VR file that declares implicit VR.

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
