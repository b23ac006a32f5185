//! A case's structures, from all of its sources.

use std::path::PathBuf;

use super::dicom::{DicomSource, Header};
use super::document::{self, Built, Document, Flaw, Format, Opened};
use super::error::{listed, quoted};
use super::library::Library;
use super::{Error, Loaded, Origin, Problem, Request, Select, Source, Survey, names};
use crate::geometry::{Anatomy, Organ, Solid, Structure};

/// Little in one head is farther than this from anything else in it.
const PLAUSIBLE_GAP_MM: f64 = 150.0;

/// A structure as it was found.
struct Found {
    solid: Solid,
    origin: Origin,
    /// For a DICOM structure, the frame of reference of each part.
    frames: Vec<Option<String>>,
}

/// Reads one case.
#[derive(Default)]
struct Reader {
    library: Library,
    files: Vec<PathBuf>,
    dicom: Option<DicomSource>,
    /// The frame of reference of the first DICOM structure, its file, and how to speak of it.
    frame: Option<(Option<String>, PathBuf, String)>,
}

/// Reads the structures of `request`.
pub(crate) fn load(request: &Request) -> Result<Loaded, Error> {
    let mut reader = Reader { library: Library::of(request), ..Reader::default() };
    let found = reader.find(&request.target.source)?;
    reader.check_frame(&found, "the target")?;
    let name = request.target.name.clone().unwrap_or_else(|| default_name(request, &found.origin));
    let target = Structure { name, solid: found.solid };
    let (mut organs, mut origins) = (Vec::new(), vec![found.origin]);
    for organ in &request.organs {
        let phrase = format!("the organ {}", quoted(&organ.name));
        let found = match reader.find(&organ.source) {
            Err(error) if organ.optional && error.problem.is_absence() => {
                reader
                    .library
                    .warnings
                    .push(format!("{phrase} is optional and is left out: {error}"));
                continue;
            }
            found => found?,
        };
        reader.check_frame(&found, &phrase)?;
        let gap_mm = found.solid.bounds().gap_mm(&target.solid.bounds());
        if gap_mm > PLAUSIBLE_GAP_MM {
            reader.library.warnings.push(format!(
                "{phrase} lies {gap_mm:.0} mm from the target, which is implausibly far. Check \
                 that both come from the same patient and the same images"
            ));
        }
        let structure = Structure { name: organ.name.clone(), solid: found.solid };
        organs.push(Organ {
            structure,
            penalty: organ.penalty,
            avoid_mm: organ.avoid_mm,
            limits: organ.limits.clone(),
        });
        origins.push(found.origin);
    }
    Ok(Loaded {
        anatomy: Anatomy::new(target, organs),
        origins,
        files: distinct(reader.files),
        dicom: reader.dicom,
        warnings: distinct(reader.library.warnings),
    })
}

/// Finds out cheaply what decides the result of [`load`]: no mask is read, and of images only
/// the headers.
pub(crate) fn survey(request: &Request) -> Result<Survey, Error> {
    let (mut library, mut files) = (Library::of(request), Vec::new());
    let organs = request.organs.iter().map(|organ| (&organ.source, organ.optional));
    for (source, optional) in [(&request.target.source, false)].into_iter().chain(organs) {
        let Source::File { path, select } = source else { continue };
        let surveyed = library.locate(path, select).and_then(|file| {
            let opened =
                Opened::at(&document::files_at(&file)[0]).map_err(|problem| problem.at(&file))?;
            if file == *path && matches!(opened, Opened::Dicom(_, Header::Structures(_))) {
                let document = library.document(&file)?;
                library.images(&document);
            }
            Ok(document::files_at(&file))
        });
        match surveyed {
            Err(error) if optional && error.problem.is_absence() => {}
            surveyed => files.extend(surveyed?),
        }
    }
    Ok(Survey { files: distinct(files), image_planes: library.images_hash() })
}

impl Reader {
    fn find(&mut self, source: &Source) -> Result<Found, Error> {
        let shape = |solid| Found {
            solid,
            origin: Origin { file: None, taken: Vec::new() },
            frames: Vec::new(),
        };
        match source {
            Source::Box(corner) => Ok(shape(Solid::Box((*corner).into()))),
            Source::Ellipsoid(axes) => Ok(shape(Solid::Ellipsoid((*axes).into()))),
            Source::File { path, select } => {
                let file = self.library.locate(path, select)?;
                let document = self.library.document(&file)?;
                let found = self.take(&document, select).map_err(|problem| problem.at(&file))?;
                self.files.extend(document::files_at(&file));
                Ok(found)
            }
        }
    }

    fn take(&mut self, document: &Document, select: &Select) -> Result<Found, Problem> {
        let mut indices = names::choose(select, document.format(), &document.names())?;
        let mut warnings = Vec::new();
        let solid = match document.labels(&indices) {
            Some(solid) => {
                warnings.extend(missing_labels(document, select));
                solid
            }
            None => {
                let series = document.series(self.library.images(document));
                let built = indices.iter().map(|&index| (index, document.solid(index, &series)));
                let parts;
                (indices, parts) =
                    usable(document, built.collect(), &mut warnings)?.into_iter().unzip();
                if self.dicom.is_none() {
                    self.dicom = document.dicom_source(indices[0], &series);
                }
                Solid::union(parts)
            }
        };
        self.library.warnings.extend(warnings);
        let entries = indices.iter().map(|&index| &document.entries[index]);
        let taken = entries.clone().map(|entry| entry.named.title(document.format())).collect();
        let dicom = entries.filter(|_| document.format() != Format::Nifti);
        let frames = dicom.map(|entry| entry.frame_of_reference.clone()).collect();
        Ok(Found { solid, origin: Origin { file: Some(document.path.clone()), taken }, frames })
    }

    /// Fails if `found` is in another frame of reference than the DICOM structures before it.
    fn check_frame(&mut self, found: &Found, phrase: &str) -> Result<(), Error> {
        let Some(file) = &found.origin.file else { return Ok(()) };
        for uid in &found.frames {
            let own = (uid.clone(), file.clone(), format!("{phrase} in {}", file.display()));
            let (first_uid, first_file, other) = self.frame.get_or_insert_with(|| own.clone());
            if uid.is_some() && first_uid.is_some() {
                if uid != first_uid {
                    return Err(
                        Problem::OtherFrame { organ: phrase.into(), other: other.clone() }.at(file)
                    );
                }
                continue;
            }
            if file != first_file {
                self.library.warnings.push(format!(
                    "{} and {other} are taken to share a frame of reference, which one does not state",
                    own.2
                ));
            }
            if first_uid.is_none() {
                self.frame = Some(own);
            }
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

/// The target's name in its file, if it is one named structure and no organ is called that.
fn default_name(request: &Request, origin: &Origin) -> String {
    let is_named = matches!(
        request.target.source,
        Source::File { select: Select::Roi(_) | Select::RoiRegex(_), .. }
    );
    let is_free = |name: &String| request.organs.iter().all(|organ| organ.name != *name);
    let own = origin.taken.first().filter(|_| is_named && origin.taken.len() == 1);
    let mut choices = own.cloned().into_iter().chain(["target".into()]);
    choices.find(is_free).unwrap_or_else(|| "planning target".into())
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
