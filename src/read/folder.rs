//! Export folders: what each file is, from its header alone, and which one a request means.

use std::collections::{BTreeMap, HashSet};
use std::path::{Path, PathBuf};

use super::dicom::{Header, Image, Part, structure_names};
use super::document::Document;
use super::error::{listed, printable, shown};
use super::names;
use super::opened::{Opened, are_identical};
use super::structure::{Format, Named};
use super::walk::{files_beside, walk};
use super::{Error, Problem, Select, nifti, nrrd};
use crate::finding::{Code, Finding};
use crate::parallel;

/// What lies under a folder. Every list is in the order of the paths.
#[derive(Default)]
pub(super) struct Folder {
    root: PathBuf,
    pub sources: Vec<Candidate>,
    pub images: Vec<Image>,
    /// How many other files there are of each kind.
    pub others: BTreeMap<String, usize>,
    /// The files that may hold structures but cannot be read.
    pub unreadable: Vec<Error>,
}

/// A file that holds structures.
pub(super) struct Candidate {
    pub path: PathBuf,
    pub format: Format,
    /// Empty for a label image, whose header does not list its labels.
    names: Vec<Named>,
    /// The files of its concatenation, if it is part of one.
    pub parts: Vec<PathBuf>,
}

impl Candidate {
    /// Whether the two are one file twice, by a copy or a link.
    pub fn is_copy_of(&self, other: &Self) -> bool {
        self.names == other.names && are_identical(&self.path, &other.path)
    }

    /// Whether it is an MR, a dose or the like in the format of a label image.
    fn is_no_mask(&self) -> bool {
        let read = || Document::read(&self.path, &[]);
        !self.format.has_names()
            && read().is_err_and(|it| matches!(it.problem, Problem::NotAMask(_)))
    }
}

enum Content {
    Source(Format, Vec<Named>, Option<Part>),
    /// A kind of file, and the slices in it.
    Other(String, Vec<Image>),
}

impl Folder {
    pub fn scan(root: &Path) -> Result<Self, Error> {
        let mut folder = Self { root: root.to_owned(), ..Self::default() };
        let paths = walk(root, &mut folder.unreadable).map_err(|problem| problem.at(root))?;
        let contents = parallel::map(paths.len(), |at| content(&paths[at]));
        let (mut concatenations, mut slices) = (BTreeMap::new(), HashSet::new());
        for (path, content) in paths.into_iter().zip(contents) {
            match content {
                Ok(Content::Source(format, names, None)) => {
                    folder.sources.push(Candidate { path, format, names, parts: Vec::new() });
                }
                Ok(Content::Source(format, names, Some(part))) => {
                    let at = *concatenations.entry(part.concatenation_uid).or_insert_with(|| {
                        let first = Candidate { path: path.clone(), format, names, parts: vec![] };
                        folder.sources.push(first);
                        folder.sources.len() - 1
                    });
                    folder.sources[at].parts.push(path);
                }
                Ok(Content::Other(kind, mut images)) => {
                    *folder.others.entry(kind).or_default() += 1;
                    images.retain(|image| slices.insert(image.record()));
                    folder.images.extend(images);
                }
                Err(problem) => folder.unreadable.push(problem.at(&path)),
            }
        }
        Ok(folder)
    }

    /// The one file that `select` means. Other files that would answer it less exactly are
    /// named in `warnings`.
    pub fn find(&self, select: &Select, warnings: &mut Vec<Finding>) -> Result<&Candidate, Error> {
        let fail = |problem: Problem| problem.at(&self.root);
        let mut answers = Vec::new();
        for source in &self.sources {
            let rank = match select {
                Select::Labels(_) | Select::NonZero if !source.format.is_dicom() => Some(0),
                _ => {
                    names::best_match(select, &source.names).map_err(fail)?.map(|found| found.rank)
                }
            };
            answers.extend(rank.map(|rank| (rank, source)));
        }
        let Some(best) = answers.iter().map(|answer| answer.0).min() else {
            return Err(fail(self.absence(select)));
        };
        let (mut firsts, others): (Vec<_>, Vec<_>) =
            answers.into_iter().partition(|answer| answer.0 == best);
        let paths = |answers: &[(usize, &Candidate)]| {
            listed(answers.iter().map(|answer| shown(&answer.1.path, &self.root)))
        };
        let mut images = Vec::new();
        if firsts.iter().skip(1).any(|other| !other.1.is_copy_of(firsts[0].1)) {
            (images, firsts) = firsts.into_iter().partition(|answer| answer.1.is_no_mask());
        }
        let Some(&(_, chosen)) = firsts.first() else {
            let instead = format!("These are images, not masks: {}", paths(&images));
            return Err(fail(Problem::Absent { wanted: "mask".into(), instead }));
        };
        if firsts[1..].iter().all(|other| other.1.is_copy_of(chosen)) {
            firsts.truncate(1);
        }
        let wanted = names::wanted(select, chosen.format);
        if firsts.len() > 1 {
            return Err(fail(Problem::Ambiguous {
                count: firsts.len(),
                things: match select {
                    Select::Labels(_) | Select::NonZero => "files that could be meant".into(),
                    _ => format!("files with the {wanted}"),
                },
                choices: paths(&firsts),
                advice: "Choose one by giving its path as the structure's `file:` or the case's `input:`".into(),
            }));
        }
        if !images.is_empty() {
            warnings.push(Code::FileChosen.saying(format!(
                "{} is taken as the folder's only mask. These look like images, and are passed \
                 over: {}. Choose with `file:` to be sure",
                chosen.path.display(),
                paths(&images)
            )));
        }
        if !others.is_empty() {
            warnings.push(Code::FileChosen.saying(format!(
                "the {wanted} is taken from {}, the closest match, though it could mean one in {}. \
                 Choose with `file:` to be sure",
                chosen.path.display(),
                paths(&others)
            )));
        }
        Ok(chosen)
    }

    fn absence(&self, select: &Select) -> Problem {
        let wanted = match select {
            Select::Labels(_) => "NIfTI or NRRD image, which `label` needs".into(),
            Select::NonZero => return self.without_structures(),
            _ if self.sources.is_empty() => return self.without_structures(),
            _ => names::wanted(select, Format::Rtstruct),
        };
        Problem::Absent { wanted, instead: self.inventory() }
    }

    /// The problem with a folder that holds no structures.
    pub fn without_structures(&self) -> Problem {
        let wanted = "structure set (RTSTRUCT), segmentation (SEG) or mask (NIfTI, NRRD)".into();
        Problem::Absent { wanted, instead: self.inventory() }
    }

    /// Sentences on what the folder does hold.
    fn inventory(&self) -> String {
        let sources = self.sources.iter().map(|source| {
            let (path, format) = (shown(&source.path, &self.root), source.format);
            if format.has_names() {
                format!("{path} ({})", names::inventory(format, &source.names))
            } else {
                format!("{path} ({}: choose it with `file:`)", format.name())
            }
        });
        let others = self.others.iter().map(|(kind, count)| format!("{count} {}", printable(kind)));
        let mut text = if self.sources.is_empty() {
            format!("Its files are: {}", listed(others))
        } else {
            format!("It has: {}", listed(sources))
        };
        if let [first, ..] = &self.unreadable[..] {
            text += &format!(". Unreadable files: {}; {first}", self.unreadable.len());
        }
        text
    }
}

/// The slices of the images in the same folder as `file`. Whatever cannot be read is no image.
pub(super) fn images_beside(file: &Path) -> Vec<Image> {
    let paths = files_beside(file);
    let images = parallel::map(paths.len(), |at| match Opened::at(&paths[at]).ok()? {
        Opened::Dicom(mut file, Header::Other(_)) => Image::all_in(&mut file).ok(),
        _ => None,
    });
    images.into_iter().flatten().flatten().collect()
}

fn content(path: &Path) -> Result<Content, Problem> {
    let other = |kind: &str| Ok(Content::Other(kind.into(), Vec::new()));
    if nifti::header_of(path).is_some() {
        return other("image half of a pair");
    }
    match Opened::at(path)? {
        Opened::Dicom(mut file, Header::Structures(format)) => {
            let part = if format == Format::Seg { Part::of(&mut file)? } else { None };
            Ok(Content::Source(format, structure_names(&mut file, format)?, part))
        }
        // A damaged image only gives no position.
        Opened::Dicom(mut file, Header::Other(modality)) => {
            let is_image = !modality.starts_with("RT") && modality != "DICOMDIR";
            let images = is_image.then(|| Image::all_in(&mut file).ok()).flatten();
            Ok(Content::Other(modality, images.unwrap_or_default()))
        }
        Opened::Nifti(_) => Ok(Content::Source(Format::Nifti, Vec::new(), None)),
        Opened::Nrrd(stream) => {
            nrrd::names(stream).map(|(format, names)| Content::Source(format, names, None))
        }
        Opened::Other(_) if path.extension().is_some_and(|it| it.eq_ignore_ascii_case("zip")) => {
            other("ZIP archive (not unpacked)")
        }
        Opened::Other(_) => other("other"),
    }
}
