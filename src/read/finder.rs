//! Finding the structures of one case in its files and folders.

use std::path::{Path, PathBuf};

use super::dicom::{DicomSource, Header};
use super::document::{self, Document, Opened};
use super::error::listed;
use super::library::Library;
use super::structure::{Built, Flaw, Format, Origin};
use super::{Error, Problem, Select, names};
use crate::geometry::Solid;

/// A structure as it was found.
pub(super) struct Found {
    pub solid: Solid,
    pub origin: Origin,
    /// Each ROI or segment in it, by name. Empty for labels, which have no names.
    pub parts: Vec<(String, Solid)>,
}

/// What a [`Finder`] came across, each once and in order.
pub(super) struct Findings {
    pub files: Vec<PathBuf>,
    /// The file of the first structure that is DICOM.
    pub dicom: Option<DicomSource>,
    pub warnings: Vec<String>,
}

pub(super) struct Finder {
    library: Library,
    files: Vec<PathBuf>,
    dicom: Option<DicomSource>,
    /// The DICOM structure with which the others must share a frame of reference.
    first: Option<Placed>,
}

/// One ROI or segment, and its frame of reference.
#[derive(Clone)]
struct Placed {
    frame: Option<String>,
    file: PathBuf,
    /// How a sentence refers to it.
    phrase: String,
}

impl Finder {
    /// `input` is the case's, which may hold the images of a file that is named directly.
    pub fn new(input: Option<&Path>) -> Self {
        Self { library: Library::new(input), files: Vec::new(), dicom: None, first: None }
    }

    /// What `select` takes from the file or folder `path`. Messages call it `role`, such as
    /// "the target". It must share the frame of reference of all that was found before.
    pub fn find(&mut self, path: &Path, select: &Select, role: &str) -> Result<Found, Error> {
        let file = self.library.locate(path, select)?;
        let document = self.library.document(&file)?;
        let found = self.take(&document, select, role).map_err(|problem| problem.at(&file))?;
        self.files.extend(document::files_at(&file));
        Ok(found)
    }

    /// Notes the files and images that [`Self::find`] would use, and builds no solid.
    pub fn survey(&mut self, path: &Path, select: &Select) -> Result<(), Error> {
        let file = self.library.locate(path, select)?;
        let files = document::files_at(&file);
        let opened = Opened::at(&files[0]).map_err(|problem| problem.at(&file))?;
        if file == *path && matches!(opened, Opened::Dicom(_, Header::Structures(_))) {
            let document = self.library.document(&file)?;
            self.library.images(&document);
        }
        self.files.extend(files);
        Ok(())
    }

    /// A hash of where the images found so far lie.
    pub fn image_planes(&self) -> String {
        self.library.images_hash()
    }

    pub fn warn(&mut self, warning: String) {
        self.library.warnings.push(warning);
    }

    pub fn finish(self) -> Findings {
        let (files, warnings) = (distinct(self.files), distinct(self.library.warnings));
        Findings { files, dicom: self.dicom, warnings }
    }

    fn take(&mut self, document: &Document, select: &Select, role: &str) -> Result<Found, Problem> {
        let (format, names) = (document.format(), document.names());
        let mut indices = names::choose(select, format, &names)?;
        let (mut warnings, mut solids) = (Vec::new(), Vec::new());
        let solid = match document.labels(&indices) {
            Some(solid) => {
                warnings.extend(missing_labels(document, select));
                solid
            }
            None => {
                let series = document.series(self.library.images(document));
                let built = indices.iter().map(|&index| (index, document.solid(index, &series)));
                (indices, solids) =
                    usable(document, built.collect(), &mut warnings)?.into_iter().unzip();
                if self.dicom.is_none() {
                    self.dicom = document.dicom_source(indices[0], &series);
                }
                for entry in indices.iter().map(|&index| &document.entries[index]) {
                    self.check_frame(Placed {
                        frame: entry.frame_of_reference.clone(),
                        file: document.path.clone(),
                        phrase: format!("{role} ({})", entry.named.phrase(format)),
                    })?;
                }
                Solid::union(solids.clone())
            }
        };
        self.library.warnings.extend(warnings);
        let taken: Vec<String> = indices.iter().map(|&index| names[index].title(format)).collect();
        let parts = taken.iter().cloned().zip(solids).collect();
        Ok(Found { solid, origin: Origin { file: Some(document.path.clone()), taken }, parts })
    }

    /// Fails if `own` is in another frame of reference than the DICOM structures before it.
    fn check_frame(&mut self, own: Placed) -> Result<(), Problem> {
        let first = self.first.get_or_insert_with(|| own.clone());
        let other = format!("{} in {}", first.phrase, first.file.display());
        if own.frame.is_some() && first.frame.is_some() {
            if own.frame != first.frame {
                return Err(Problem::OtherFrame { organ: own.phrase, other });
            }
        } else if own.file != first.file {
            self.library.warnings.push(format!(
                "{} in {} and {other} are taken to share a frame of reference, which one does \
                 not state",
                own.phrase,
                own.file.display()
            ));
        }
        if first.frame.is_none() {
            *first = own;
        }
        Ok(())
    }
}

/// The parts that have a volume, of which there is at least one. A pattern may also match empty
/// ROIs and points, which are passed over with a warning.
fn usable(
    document: &Document,
    parts: Vec<(usize, Result<Built, Flaw>)>,
    warnings: &mut Vec<String>,
) -> Result<Vec<(usize, Solid)>, Problem> {
    let is_any_solid = parts.iter().any(|(_, built)| built.is_ok());
    let (file, mut solids) = (document.path.display(), Vec::new());
    for (index, built) in parts {
        let structure = document.entries[index].named.phrase(document.format());
        match built {
            Ok(Built { solid, doubts }) => {
                warnings
                    .extend(doubts.iter().map(|doubt| format!("{structure} of {file} {doubt}")));
                solids.push((index, solid));
            }
            Err(Flaw::Hollow(cause)) if is_any_solid => {
                warnings.push(format!("{structure} of {file} is left out of the union: {cause}"));
            }
            Err(Flaw::Hollow(cause)) => {
                return Err(Problem::Hollow { structure, cause: cause.into() });
            }
            Err(flaw) => return Err(Problem::Unusable { structure, cause: flaw.to_string() }),
        }
    }
    Ok(solids)
}

/// A warning if the image has only some of the labels that are asked for.
fn missing_labels(document: &Document, select: &Select) -> Option<String> {
    let Select::Labels(labels) = select else { return None };
    let names = document.names();
    let is_missing = |label: &&i64| names.iter().all(|named| named.number != **label);
    let missing: Vec<String> = labels.iter().filter(is_missing).map(i64::to_string).collect();
    (!missing.is_empty()).then(|| {
        format!(
            "{} has no label {}, so the other labels are taken alone. It has: {}",
            document.path.display(),
            listed(missing),
            names::inventory(Format::Nifti, &names)
        )
    })
}

/// The first of each, in order.
fn distinct<T: PartialEq>(items: Vec<T>) -> Vec<T> {
    items.into_iter().fold(Vec::new(), |mut kept, item| {
        if !kept.contains(&item) {
            kept.push(item);
        }
        kept
    })
}
