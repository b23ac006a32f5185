//! Which image a case's `image` means.

use std::path::{Path, PathBuf};

use super::files;
use super::series::Series;
use crate::hash;
use crate::read::{self, Error, Header, Loaded, Opened, Problem, listed, printable};

pub(super) enum Choice {
    Series(Series),
    /// NIfTI or NRRD.
    File(PathBuf),
}

/// The images that a path may mean.
struct Candidates {
    /// The folder in which they were sought.
    root: PathBuf,
    series: Vec<Series>,
    /// NIfTI and NRRD files.
    plain: Vec<PathBuf>,
}

impl Candidates {
    /// A folder offers all that is under it, a DICOM file of structures the series beside it, a
    /// DICOM image its own series, and a NIfTI or NRRD file itself.
    fn at(path: &Path) -> Result<Self, Error> {
        if path.is_dir() {
            let files = read::files_under(path)?;
            let series = Series::among(&files);
            let plain = match series.is_empty() {
                true => files::distinct_of_kind(files, Opened::holds_plain_image),
                false => Vec::new(),
            };
            return Ok(Self { root: path.to_owned(), series, plain });
        }
        let root = read::folder_of(path).to_owned();
        let beside = || Series::among(&read::files_beside(path));
        let header = read::files_at(path).swap_remove(0);
        let (series, plain) = match Opened::at(&header).map_err(|problem| problem.at(path))? {
            Opened::Nifti(_) | Opened::Nrrd(_) => (Vec::new(), vec![header]),
            Opened::Dicom(_, Header::Structures(_)) => (beside(), Vec::new()),
            _ => {
                let own = Series::in_file(path).map_err(|problem| problem.at(path))?;
                let is_own = |series: &Series| {
                    series.uid == own.uid && series.frame_of_reference == own.frame_of_reference
                };
                (beside().into_iter().filter(is_own).collect(), Vec::new())
            }
        };
        Ok(Self { root, series, plain })
    }
}

/// The series that the structures refer to, or else the only one in their frame of reference, or
/// else the only NIfTI or NRRD file that they were not read from.
pub(super) fn choose(path: &Path, inputs: &Loaded) -> Result<Choice, Error> {
    let Candidates { root, mut series, mut plain } = Candidates::at(path)?;
    let (total, frame) = (series.len(), files::structures_frame(inputs));
    series.retain(|it| it.frame_of_reference.as_deref().zip(frame).is_none_or(|(a, b)| a == b));
    let is_referenced = |series: &Series| {
        let own = series.slices.iter().map(|slice| &slice.instance_uid).chain([&series.uid]);
        inputs.dicom.as_ref().is_some_and(|dicom| { own }.any(|uid| dicom.referenced.contains(uid)))
    };
    if series.iter().any(is_referenced) {
        series.retain(is_referenced);
    }
    if !series.iter().all(Series::is_localizer) {
        series.retain(|series| !series.is_localizer());
    }
    plain.retain(|file| !files::holds_structures(file, inputs));

    let of_series = series.iter().map(|Series { modality, slices, .. }| {
        let first = read::shown(&slices[0].file, &root);
        format!("{first} ({}, {} slices)", printable(modality), slices.len())
    });
    let choices: Vec<_> = of_series.chain(plain.iter().map(|it| read::shown(it, &root))).collect();
    let problem = match choices.len() {
        1 => {
            return Ok(series.pop().map_or_else(|| Choice::File(plain.remove(0)), Choice::Series));
        }
        0 if total > 0 => Problem::Absent {
            wanted: "image in the structures' frame of reference".into(),
            instead: format!("Its {total} series are in another"),
        },
        0 => Problem::Absent {
            wanted: "MR or CT image".into(),
            instead: "Name one with `image: {file: PATH}`".into(),
        },
        count => Problem::Ambiguous {
            count,
            things: "images that could be meant".into(),
            choices: listed(choices),
            advice: "Choose one with `image: {file: PATH}`: one slice stands for its series".into(),
        },
    };
    Err(problem.at(path))
}

/// Whether `folder` holds a DICOM image series.
pub(crate) fn has_series(folder: &Path) -> bool {
    let is_image = |file: &PathBuf| Series::in_file(file).is_ok();
    read::files_under(folder).is_ok_and(|files| files.iter().any(is_image))
}

/// A hash that changes with the images that `path` may mean, whatever their files are called. A
/// DICOM image counts by its UIDs and its file's size, so that only headers are read.
pub(crate) fn fingerprint(path: &Path) -> String {
    let mut records = Vec::new();
    if let Ok(Candidates { series, plain, .. }) = Candidates::at(path) {
        for Series { uid, slices, .. } in &series {
            records.extend(slices.iter().map(|slice| {
                let bytes = slice.file.metadata().map_or(0, |metadata| metadata.len());
                format!("{uid}/{}/{bytes}\n", slice.instance_uid).into_bytes()
            }));
        }
        let halves = plain.iter().flat_map(|file| read::files_at(file));
        records.extend(halves.filter_map(|file| hash::digest_of_file(&file).ok()));
    }
    hash::of_set(records)
}
