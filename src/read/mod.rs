//! Hospital exports in, solids out.
//!
//! [`load`] reads the structures of a [`Request`] from RTSTRUCT, SEG, NIfTI and NRRD files, or
//! from export folders that hold them. [`Contents`] lists all that such a path holds. Reading is
//! tolerant of how a file was saved and strict about what it means: what has to be assumed (a
//! *doubt*) becomes a warning, and an ambiguity an error that lists the choices.

mod boosts;
mod cache;
mod case;
mod concatenation;
mod contents;
mod dicom;
mod document;
mod error;
mod finder;
mod folder;
mod images;
mod labels;
pub(crate) mod limits;
mod loaded;
mod names;
mod nifti;
mod nrrd;
mod opened;
mod request;
pub(crate) mod rtplan;
mod rtstruct;
mod runs;
mod scalars;
mod seg;
mod spacing;
mod stream;
mod structure;
#[cfg(test)]
pub(crate) mod tests;
mod walk;

pub(crate) use case::{load, survey};
pub(crate) use contents::{Contents, Extent, FileContents, Listed};
pub(crate) use dicom::{
    DataSet, DicomPlane, DicomSource, File as DicomFile, Header, ImageRef, decimal, frame_groups,
    is_dicom, pixel_data,
};
pub(crate) use error::{Error, Problem, listed, printable, shown};
pub(crate) use finder::distinct;
pub(crate) use loaded::{Loaded, Survey};
pub(crate) use names::loose;
pub(crate) use nifti::other_space;
pub(crate) use opened::{Opened, are_identical, files_at};
pub(crate) use request::*;
pub(crate) use rtplan::RtPlan;
pub(crate) use scalars::Scalars;
pub(crate) use spacing::{MOST_ADDED_PLANES, THICKEST_SLICE_MM, is_gap};
pub(crate) use structure::Origin;
pub(crate) use walk::{RECORD_FILE, STATE_FOLDER, files_beside, files_under, folder_of};
