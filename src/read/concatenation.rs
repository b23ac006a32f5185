//! Concatenations: one segmentation that is split over several files.

use std::path::{Path, PathBuf};

use super::Problem;
use super::dicom::{Header, Part};
use super::error::listed;
use super::opened::{Opened, are_identical};
use super::structure::Format;
use super::walk::files_beside;
use crate::finding::{Code, Finding};
use crate::order;

/// The files of all the parts, in order. `own` is the part at `path`. The others are among
/// `known`, or beside it if none are known.
pub(super) fn parts(
    path: &Path,
    own: &Part,
    known: &[PathBuf],
    warnings: &mut Vec<Finding>,
) -> Result<Vec<PathBuf>, Problem> {
    let others = if known.is_empty() { files_beside(path) } else { known.to_vec() };
    let mut found = vec![(own.number, path.to_owned())];
    for other in others {
        let part = part_at(&other).filter(|it| it.concatenation_uid == own.concatenation_uid);
        found.extend(part.map(|part| (part.number, other)));
    }
    order::sort_by(&mut found, |(number, _)| number.map_or(-1.0, f64::from));
    found.dedup_by(|next, kept| next.0 == kept.0 && are_identical(&next.1, &kept.1));
    if found[0].0.is_none() || found.windows(2).any(|pair| pair[0].0 == pair[1].0) {
        let cause = "the parts of its concatenation do not each have a number of their own";
        return Err(Problem::Damaged(cause.into()));
    }
    let highest = found[found.len() - 1].0.unwrap_or_default();
    // No concatenation has a single part.
    let total = own.total.unwrap_or(2).max(highest);
    let is_missing = |number: &u16| found.binary_search_by_key(&Some(*number), |it| it.0).is_err();
    let missing: Vec<String> = (1..=total).filter(is_missing).map(|it| it.to_string()).collect();
    if !missing.is_empty() {
        return Err(Problem::WrongKind(format!(
            "part of a segmentation that is split over several files (a concatenation), and these \
             parts are missing: {}. Put all of them in one folder",
            listed(missing)
        )));
    }
    if own.total.is_none() {
        warnings.push(Code::DataLength.saying(format!(
            "is part of a concatenation that does not state how many parts it has. The {total} \
             that were found are taken to be all"
        )));
    }
    Ok(found.into_iter().map(|(_, path)| path).collect())
}

fn part_at(path: &Path) -> Option<Part> {
    match Opened::at(path).ok()? {
        Opened::Dicom(mut file, Header::Structures(Format::Seg)) => Part::of(&mut file).ok()?,
        _ => None,
    }
}
