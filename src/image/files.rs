//! What doses and images share in choosing a file, and in tying it to a case's structures.

use std::path::{Path, PathBuf};

use crate::finding::{Code, Finding};
use crate::parallel;
use crate::read::{Loaded, Opened, Problem, are_identical, other_space};

/// Fails if `frame`, the frame of reference of `what`, is not the structures'. If only one of the
/// two is known, returns a doubt that continues a sentence about the file.
pub(super) fn check_frame(
    frame: Option<&str>,
    what: &str,
    inputs: &Loaded,
) -> Result<Option<Finding>, Problem> {
    match (frame, structures_frame(inputs)) {
        (Some(own), Some(theirs)) if own == theirs => Ok(None),
        (Some(_), Some(_)) => Err(Problem::WrongKind(format!(
            "{what} in another frame of reference than the structures, so their coordinates \
             cannot be compared. Export both on the same images"
        ))),
        _ => Ok(Some(Code::FrameAssumed.saying(
            "is taken to be in the structures' frame of reference, which one of them does not state",
        ))),
    }
}

/// A doubt unless a file with this NIfTI code, or with none, lies in the same space as the target.
pub(super) fn check_space(nifti_space: Option<i16>, inputs: &Loaded) -> Option<Finding> {
    let target = inputs.origins.first().filter(|origin| origin.file.is_some())?;
    other_space(nifti_space, target.nifti_space, "the target")
}

pub(super) fn structures_frame(inputs: &Loaded) -> Option<&str> {
    inputs.dicom.as_ref()?.frame_of_reference_uid.as_deref()
}

/// Whether the case's structures were read from `file`.
pub(super) fn holds_structures(file: &Path, inputs: &Loaded) -> bool {
    let real = |path: &Path| path.canonicalize().unwrap_or_else(|_| path.to_owned());
    inputs.files.iter().any(|source| real(source) == real(file))
}

/// The `files` whose headers are of a kind, and of identical ones only the first.
pub(super) fn distinct_of_kind(
    files: Vec<PathBuf>,
    is_of_kind: fn(Opened) -> bool,
) -> Vec<PathBuf> {
    let wanted = parallel::map(files.len(), |at| Opened::at(&files[at]).is_ok_and(is_of_kind));
    let mut kept: Vec<PathBuf> = Vec::new();
    for (file, is_wanted) in files.into_iter().zip(wanted) {
        if is_wanted && !kept.iter().any(|earlier| are_identical(earlier, &file)) {
            kept.push(file);
        }
    }
    kept
}
