//! Tolerant, bounded reading of DICOM files.
//!
//! The parser is this project's own because it borrows from the file's bytes: a length field
//! never sizes an allocation, nesting is counted, and sequences are entered only on demand. It
//! also reads what general parsers refuse or misread: no preamble, no meta group, a transfer
//! syntax that is declared wrongly, and contours stored as UN.

mod data_set;
mod file;
mod header;
pub(crate) mod pixel_data;
mod source;
mod text;

pub(crate) use data_set::{DataSet, Element, Syntax, decimal};
pub(crate) use file::{File, is_dicom};
pub(crate) use header::{Header, frame_groups};
pub(super) use header::{Image, segment_name, structure_names};
pub(super) use source::Provenance;
pub(crate) use source::{DicomPlane, DicomSource, ImageRef};
