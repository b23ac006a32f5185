//! Tolerant, bounded reading of DICOM files.
//!
//! The parser is this project's own because it borrows from the file's bytes: a length field
//! never sizes an allocation, nesting is counted, and sequences are entered only on demand. It
//! also reads what general parsers refuse or misread: no preamble, no meta group, a transfer
//! syntax that is declared wrongly, and contours stored as UN.

mod data_set;
mod file;
mod header;
mod source;
mod text;

pub(super) use data_set::{DataSet, Syntax, decimal};
pub(super) use file::File;
pub(super) use header::{Header, Image, frame_groups, segment_name, structure_names};
pub(super) use source::Provenance;
pub(crate) use source::{DicomPlane, DicomSource, ImageRef};
