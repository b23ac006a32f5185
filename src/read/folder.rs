//! Export folders: what each file is, from its header alone, and which one a request means.

use std::collections::{BTreeMap, HashSet};
use std::path::{Path, PathBuf};

use rayon::prelude::*;

use super::dicom::{Header, Image, structure_names};
use super::document::Opened;
use super::error::{listed, printable};
use super::names;
use super::structure::{Format, Named};
use super::walk::{files_beside, walk};
use super::{Error, Problem, Select, nifti};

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
    /// Empty for NIfTI, whose header does not list its labels.
    names: Vec<Named>,
}

enum Content {
    Source(Format, Vec<Named>),
    /// A kind of file, and the slices in it.
    Other(String, Vec<Image>),
}

impl Folder {
    pub fn scan(root: &Path) -> Result<Self, Error> {
        let mut folder = Self { root: root.to_owned(), ..Self::default() };
        let paths = walk(root, &mut folder.unreadable).map_err(|problem| problem.at(root))?;
        let contents: Vec<_> = paths.par_iter().map(|path| content(path)).collect();
        let mut seen = HashSet::new();
        for (path, content) in paths.into_iter().zip(contents) {
            match content {
                // A link to a file does not compete with it.
                Ok(Content::Source(format, names)) => {
                    if seen.insert(path.canonicalize().unwrap_or_else(|_| path.clone())) {
                        folder.sources.push(Candidate { path, format, names });
                    }
                }
                Ok(Content::Other(kind, images)) => {
                    *folder.others.entry(kind).or_default() += 1;
                    folder.images.extend(images);
                }
                Err(problem) => folder.unreadable.push(problem.at(&path)),
            }
        }
        Ok(folder)
    }

    /// The one file that `select` means. Other files that would answer it less exactly are
    /// named in `warnings`.
    pub fn find(&self, select: &Select, warnings: &mut Vec<String>) -> Result<&Path, Error> {
        let fail = |problem: Problem| problem.at(&self.root);
        let mut answers = Vec::new();
        for source in &self.sources {
            let rank = match (source.format, select) {
                (Format::Nifti, Select::Labels(_) | Select::NonZero) => Some(0),
                _ => {
                    names::best_match(select, &source.names).map_err(fail)?.map(|found| found.rank)
                }
            };
            answers.extend(rank.map(|rank| (rank, source)));
        }
        let Some(best) = answers.iter().map(|answer| answer.0).min() else {
            return Err(fail(self.absence(select)));
        };
        let (firsts, others): (Vec<_>, Vec<_>) =
            answers.into_iter().partition(|answer| answer.0 == best);
        let paths = |answers: &[(usize, &Candidate)]| {
            listed(answers.iter().map(|answer| self.shown(answer.1)))
        };
        let chosen = firsts[0].1;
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
        if !others.is_empty() {
            warnings.push(format!(
                "the {wanted} is taken from {}, the closest match, though it could mean one in {}. \
                 Choose with `file:` to be sure",
                chosen.path.display(),
                paths(&others)
            ));
        }
        Ok(&chosen.path)
    }

    fn shown(&self, source: &Candidate) -> String {
        printable(&source.path.strip_prefix(&self.root).unwrap_or(&source.path).to_string_lossy())
    }

    fn absence(&self, select: &Select) -> Problem {
        let wanted = match select {
            Select::Labels(_) => "NIfTI image, which `label` needs".into(),
            Select::NonZero => return self.barren(),
            _ if self.sources.is_empty() => return self.barren(),
            _ => names::wanted(select, Format::Rtstruct),
        };
        Problem::Absent { wanted, instead: self.holdings() }
    }

    /// The problem with a folder that holds no structures.
    pub fn barren(&self) -> Problem {
        let wanted = "structure set (RTSTRUCT), segmentation (SEG) or NIfTI mask".into();
        Problem::Absent { wanted, instead: self.holdings() }
    }

    /// Sentences on what the folder does hold.
    fn holdings(&self) -> String {
        let sources = self.sources.iter().map(|source| match source.format {
            Format::Nifti => format!("{} (NIfTI: choose it with `file:`)", self.shown(source)),
            format => {
                format!("{} ({})", self.shown(source), names::inventory(format, &source.names))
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
    let images = paths.par_iter().filter_map(|path| match Opened::at(path).ok()? {
        Opened::Dicom(mut file, Header::Other(_)) => Image::all_in(&mut file).ok(),
        _ => None,
    });
    images.flatten_iter().collect()
}

fn content(path: &Path) -> Result<Content, Problem> {
    let other = |kind: &str| Ok(Content::Other(kind.into(), Vec::new()));
    if nifti::header_of(path).is_some() {
        return other("image half of a pair");
    }
    match Opened::at(path)? {
        Opened::Dicom(mut file, Header::Structures(format)) => {
            Ok(Content::Source(format, structure_names(&mut file, format)?))
        }
        // A damaged image only gives no position.
        Opened::Dicom(mut file, Header::Other(modality)) => {
            let is_image = !modality.starts_with("RT") && modality != "DICOMDIR";
            let images = is_image.then(|| Image::all_in(&mut file).ok()).flatten();
            Ok(Content::Other(modality, images.unwrap_or_default()))
        }
        Opened::Nifti(_) => Ok(Content::Source(Format::Nifti, Vec::new())),
        Opened::Other(_) if path.extension().is_some_and(|it| it.eq_ignore_ascii_case("zip")) => {
            other("ZIP archive (not unpacked)")
        }
        Opened::Other(_) => other("other"),
    }
}
