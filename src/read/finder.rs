//! Finding the structures of one case in its files and folders.

use std::path::{Path, PathBuf};

use super::cache::Cache;
use super::dicom::{DicomSource, Header};
use super::document::Document;
use super::error::listed;
use super::opened::{Opened, files_at};
use super::structure::{Built, Flaw, Origin};
use super::{Error, Problem, Select, names, other_space};
use crate::finding::{Code, Finding};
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
    pub warnings: Vec<Finding>,
}

pub(super) struct Finder {
    cache: Cache,
    files: Vec<PathBuf>,
    dicom: Option<DicomSource>,
    /// The DICOM structure with which the others must share a frame of reference.
    first: Option<Placed>,
    /// The NIfTI space of the first structure, and what messages call that structure.
    space: Option<(Option<i16>, String)>,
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
        Self { cache: Cache::new(input), files: Vec::new(), dicom: None, first: None, space: None }
    }

    /// What `select` takes from the file or folder `path`. Messages call it `role`, such as
    /// "the target". It must share the frame of reference of all that was found before.
    pub fn find(&mut self, path: &Path, select: &Select, role: &str) -> Result<Found, Error> {
        let file = self.cache.locate(path, select)?;
        let document = self.cache.document(&file)?;
        let found = self.take(&document, select, role).map_err(|problem| problem.at(&file))?;
        self.files.extend(document.files.clone());
        let own = found.origin.nifti_space;
        let (space, other) = self.space.get_or_insert_with(|| (own, role.to_owned()));
        let doubt = other_space(own, *space, other);
        self.cache
            .warnings
            .extend(doubt.map(|it| it.said_of(format!("{role} in {}", file.display()))));
        Ok(found)
    }

    /// Notes the files and images that [`Self::find`] would use, and builds no solid.
    pub fn survey(&mut self, path: &Path, select: &Select) -> Result<(), Error> {
        let file = self.cache.locate(path, select)?;
        let mut files = files_at(&file);
        let opened = Opened::at(&files[0]).map_err(|problem| problem.at(&file))?;
        let is_dicom = matches!(opened, Opened::Dicom(_, Header::Structures(_)));
        if is_dicom && (file == *path || !self.cache.parts(&file).is_empty()) {
            let document = self.cache.document(&file)?;
            self.cache.images(&document);
            files.clone_from(&document.files);
        }
        self.files.extend(files);
        Ok(())
    }

    /// A hash of where the images found so far lie.
    pub fn image_planes(&self) -> String {
        self.cache.images_hash()
    }

    pub fn warn(&mut self, warning: Finding) {
        self.cache.warnings.push(warning);
    }

    pub fn finish(self) -> Findings {
        let (files, warnings) = (distinct(self.files), distinct(self.cache.warnings));
        Findings { files, dicom: self.dicom, warnings }
    }

    fn take(&mut self, document: &Document, select: &Select, role: &str) -> Result<Found, Problem> {
        let (format, names) = (document.format, document.names());
        let chosen = names::choose(select, format, &names)?;
        let mut warnings = Vec::from_iter(missing_labels(document, select));
        warnings.extend(other_alternatives(document, select, &chosen, role));
        let series = document.images(self.cache.images(document));
        let (mut indices, mut parts, mut spacings) = (chosen.clone(), Vec::new(), Vec::new());
        if format.has_names() {
            let built = chosen.iter().map(|&index| (index, document.solid(index, &series)));
            indices.clear();
            for (index, built) in usable(document, built.collect(), &mut warnings)? {
                indices.push(index);
                parts.push((names[index].title(format), built.solid));
                spacings.push(built.spacing);
            }
        }
        if self.dicom.is_none() {
            self.dicom = document.dicom_source(indices[0], &series);
        }
        self.cache.warnings.extend(warnings);
        let image = document.label_image();
        let solid = if let Some(image) = image {
            spacings = vec![image.spacing(); indices.len()];
            image.solid(&indices)
        } else {
            for entry in indices.iter().map(|&index| &document.entries[index]) {
                self.check_frame(Placed {
                    frame: entry.frame_of_reference.clone(),
                    file: document.path.clone(),
                    phrase: format!("{role} ({})", entry.named.phrase(format)),
                })?;
            }
            Solid::union(parts.iter().map(|(_, solid)| solid.clone()).collect())
        };
        let origin = Origin {
            file: Some(document.path.clone()),
            taken: indices.iter().map(|&index| names[index].title(format)).collect(),
            spacings,
            nifti_space: image.and_then(|image| image.nifti_space),
        };
        Ok(Found { solid, origin, parts })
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
            self.cache.warnings.push(Code::FrameAssumed.saying(format!(
                "{} in {} and {other} are taken to share a frame of reference, which one does \
                 not state",
                own.phrase,
                own.file.display()
            )));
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
    warnings: &mut Vec<Finding>,
) -> Result<Vec<(usize, Built)>, Problem> {
    let is_any_solid = parts.iter().any(|(_, built)| built.is_ok());
    let (file, mut solids) = (document.path.display(), Vec::new());
    for (index, built) in parts {
        let structure = document.entries[index].named.phrase(document.format);
        match built {
            Ok(built) => {
                let doubts = built.doubts.iter();
                warnings
                    .extend(doubts.map(|doubt| doubt.said_of(format!("{structure} of {file}"))));
                solids.push((index, built));
            }
            Err(Flaw::NoVolume(cause)) if is_any_solid => {
                warnings
                    .push(Code::StructureLeftOut.saying(format!(
                        "{structure} of {file} is left out of the union: {cause}"
                    )));
            }
            Err(Flaw::NoVolume(cause)) => {
                return Err(Problem::NoVolume { structure, cause: cause.into() });
            }
            Err(flaw) => return Err(Problem::Unusable { structure, cause: flaw.to_string() }),
        }
    }
    Ok(solids)
}

/// A warning if the image has only some of the labels that are asked for.
fn missing_labels(document: &Document, select: &Select) -> Option<Finding> {
    let Select::Labels(labels) = select else { return None };
    let names = document.names();
    let is_missing = |label: &&i64| names.iter().all(|named| named.number != **label);
    let missing: Vec<String> = labels.iter().filter(is_missing).map(i64::to_string).collect();
    (!missing.is_empty()).then(|| {
        Code::StructureLeftOut.saying(format!(
            "{} has no label {}, so the other labels are taken alone. It has: {}",
            document.path.display(),
            listed(missing),
            listed(names.iter().map(|named| named.number.to_string()))
        ))
    })
}

/// A warning if a list of alternative names finds more than the structure that is `taken`.
fn other_alternatives(
    document: &Document,
    select: &Select,
    taken: &[usize],
    role: &str,
) -> Option<Finding> {
    let names = document.names();
    let phrase = |&index: &usize| names[index].phrase(document.format);
    let others = names::passed_over(select, &names, taken);
    (!others.is_empty()).then(|| {
        Code::StructureLeftOut.saying(format!(
            "{role} is {} alone, though {} also has {}: a list in `roi` takes the first name \
             that is present. To take them together, use `union`",
            listed(taken.iter().map(phrase)),
            document.path.display(),
            listed(others.iter().map(phrase))
        ))
    })
}

/// The first of each, in order.
pub(crate) fn distinct<T: PartialEq>(items: Vec<T>) -> Vec<T> {
    items.into_iter().fold(Vec::new(), |mut kept, item| {
        if !kept.contains(&item) {
            kept.push(item);
        }
        kept
    })
}
