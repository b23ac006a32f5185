//! Tells a folder of patients from one patient's export.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use super::case::Draft;
use super::marks::is_target_word;
use super::names::{self, stem, words};
use crate::parallel;
use crate::read::{self, Contents};

/// Words for the parts of one export, such as its folders RTSTRUCT and SEG.
const PART_WORDS: [&str; 17] = [
    "rs",
    "rt",
    "rtss",
    "rtstruct",
    "struct",
    "structure",
    "structures",
    "seg",
    "segmentation",
    "segmentations",
    "mask",
    "masks",
    "label",
    "labels",
    "organs",
    "roi",
    "rois",
];

/// A number with this many digits counts patients, not lesions.
const PATIENT_NUMBER_DIGITS: usize = 3;

/// What may be one patient: a folder, or a file with structures.
pub(super) struct Patient {
    pub id: String,
    path: PathBuf,
    contents: Result<Contents, read::Error>,
}

impl Patient {
    pub fn draft(&self) -> Result<Draft<'_>, String> {
        let contents = self.contents.as_ref().map_err(ToString::to_string)?;
        Draft::of(&self.path, contents).map_err(|error| error.to_string())
    }

    fn frames(&self) -> HashSet<&str> {
        let structures =
            self.contents.iter().flat_map(|it| &it.files).flat_map(|it| &it.structures);
        structures.filter_map(|listed| listed.frame_of_reference.as_deref()).collect()
    }
}

/// What lies directly in `folder`, in the order of the names. Hidden names and results are left out.
pub(super) fn under(folder: &Path) -> Vec<Patient> {
    let entries = folder.read_dir().into_iter().flatten().flatten();
    let shown = entries.filter(|entry| !entry.file_name().as_encoded_bytes().starts_with(b"."));
    let mut paths: Vec<PathBuf> = shown.map(|entry| entry.path()).collect();
    paths.retain(|path| !path.join(read::STATE_FOLDER).exists());
    paths.sort();
    let read = |at: usize| {
        let contents = Contents::of(&paths[at]);
        (contents.is_ok() || paths[at].is_dir()).then(|| (paths[at].clone(), contents))
    };
    let mut found: Vec<_> = parallel::map(paths.len(), read).into_iter().flatten().collect();
    // The two halves of a header and data pair are one file.
    found.dedup_by(|a, b| a.0.is_file() && b.0.is_file() && stem(&a.0) == stem(&b.0));
    let mut ids = HashSet::new();
    let patient = |(path, contents): (PathBuf, _)| Patient {
        id: names::unique(&names::id_for(&path), &mut ids),
        path,
        contents,
    };
    found.into_iter().map(patient).collect()
}

/// Whether these are several patients, and not the parts of one export.
pub(super) fn are_several(patients: &[Patient]) -> bool {
    let readable: Vec<&Patient> = patients.iter().filter(|it| it.contents.is_ok()).collect();
    let names: Vec<Vec<String>> = readable.iter().map(|it| words(&it.id)).collect();
    let are_numbered_alike = names.windows(2).all(|pair| pair[0] == pair[1]);
    let is_part_word = |word: &String| PART_WORDS.contains(&word.as_str());
    let folders = readable.iter().filter(|it| it.path.is_dir()).count();
    if readable.len() < 2 || (1..readable.len()).contains(&folders) {
        return false;
    } else if folders > 0 {
        return are_numbered_alike || !names.iter().any(|name| name.iter().any(is_part_word));
    }
    let mut seen = HashSet::new();
    let frames: Vec<HashSet<&str>> = readable.iter().map(|it| it.frames()).collect();
    if frames.iter().any(|own| !own.is_empty()) {
        return frames.iter().all(|own| !own.is_empty() && own.iter().all(|it| seen.insert(it)));
    }
    // Label images have no frame of reference. gtv1 and gtv2 are lesions, and gtv_001 a patient's.
    let is_long = |number: &str| number.len() >= PATIENT_NUMBER_DIGITS;
    let has_long_number = readable[0].id.split(|c: char| !c.is_ascii_digit()).any(is_long);
    let names_a_structure = names[0].iter().any(|word| is_target_word(word) || is_part_word(word));
    are_numbered_alike && (has_long_number || !names_a_structure)
}
