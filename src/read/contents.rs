//! Everything that a file or an export folder holds, for people to choose from.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::cache::Cache;
use super::dicom::Image;
use super::document::Document;
use super::error::listed;
use super::folder::Folder;
use super::structure::{Flaw, Format, Named, Spacing};
use super::{Error, Problem};
use crate::geometry::{Bounds, MM3_PER_CC, Vec3};

#[derive(Debug)]
pub(crate) struct Contents {
    /// At least one.
    pub files: Vec<FileContents>,
    /// How many other files a folder has of each kind.
    pub others: BTreeMap<String, usize>,
    /// The files of a folder that cannot be read or are no masks.
    pub unreadable: Vec<Error>,
}

#[derive(Debug)]
pub(crate) struct FileContents {
    pub path: PathBuf,
    pub format: Format,
    pub structures: Vec<Listed>,
    /// How many slices of the series that it refers to were found.
    pub images: usize,
    pub warnings: Vec<String>,
}

/// One structure of a file.
#[derive(Debug)]
pub(crate) struct Listed {
    pub named: Named,
    /// The RT ROI Interpreted Type, which many systems leave empty.
    pub role: Option<String>,
    pub frame_of_reference: Option<String>,
    pub extent: Result<Extent, Flaw>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Extent {
    pub volume_cc: f64,
    pub centroid: Vec3,
    pub bounds: Bounds,
    pub spacing: Spacing,
}

impl Contents {
    /// Measures every structure at `path`.
    pub fn of(path: &Path) -> Result<Self, Error> {
        if !path.is_dir() {
            let document = Document::read(path, &[])?;
            let files = vec![FileContents::of(&document, Cache::default().images(&document))];
            return Ok(Self { files, others: BTreeMap::new(), unreadable: Vec::new() });
        }
        let mut folder = Folder::scan(path)?;
        let mut files = Vec::new();
        let sources = std::mem::take(&mut folder.sources);
        for (at, source) in sources.iter().enumerate() {
            // A label image's file name is all that names its structure, so its copies are listed.
            if source.format.has_names() && sources[..at].iter().any(|it| it.is_copy_of(source)) {
                *folder.others.entry("identical copy".into()).or_default() += 1;
                continue;
            }
            match Document::read(&source.path, &source.parts) {
                Ok(document) => files.push(FileContents::of(&document, &folder.images)),
                Err(error) => folder.unreadable.push(error),
            }
        }
        if files.is_empty() {
            return Err(folder.without_structures().at(path));
        }
        Ok(Self { files, others: folder.others, unreadable: folder.unreadable })
    }

    /// The error for contents in which no structure has a volume.
    pub fn without_volume(&self) -> Error {
        let file = &self.files[0];
        let flaws = file.structures.iter().filter_map(|it| {
            Some(format!("{} ({})", it.named.phrase(file.format), it.extent.as_ref().err()?))
        });
        let instead = format!("It has: {}", listed(flaws));
        Problem::Absent { wanted: "structure with a volume".into(), instead }.at(&file.path)
    }
}

impl FileContents {
    fn of(document: &Document, images: &[Image]) -> Self {
        let (series, format) = (document.images(images), document.format);
        let own = document.warnings.iter().map(|warning| warning.said_of("The file").message);
        let mut warnings: Vec<String> = own.collect();
        let structures = document.entries.iter().enumerate().map(|(index, entry)| {
            let extent = document.solid(index, &series).map(|built| {
                let structure = entry.named.phrase(format);
                warnings.extend(built.doubts.iter().map(|doubt| doubt.said_of(&structure).message));
                let moments = built.solid.moments();
                Extent {
                    volume_cc: moments.volume_mm3 / MM3_PER_CC,
                    centroid: moments.centroid().unwrap_or_default(),
                    bounds: built.solid.bounds(),
                    spacing: built.spacing,
                }
            });
            let entry = entry.clone();
            Listed {
                named: entry.named,
                role: entry.role,
                frame_of_reference: entry.frame_of_reference,
                extent,
            }
        });
        let structures = structures.collect();
        let images = series.referenced.iter().map(Vec::len).sum();
        Self { path: document.path.clone(), format, structures, images, warnings }
    }

    /// The first structure whose data are corrupt, as an error.
    pub fn damage(&self) -> Option<Error> {
        self.structures.iter().find_map(|listed| match &listed.extent {
            Err(Flaw::Damaged(cause)) => {
                let structure = listed.named.phrase(self.format);
                Some(Problem::Unusable { structure, cause: cause.clone() }.at(&self.path))
            }
            _ => None,
        })
    }
}
