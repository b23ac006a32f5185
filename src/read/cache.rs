//! The folders and files of one case, each read once however many structures it gives.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use super::dicom::Image;
use super::document::Document;
use super::folder::{self, Folder};
use crate::finding::{Code, Finding};
use crate::hash;

use super::{Error, Select};

#[derive(Default)]
pub(super) struct Cache {
    folders: BTreeMap<PathBuf, Rc<Folder>>,
    documents: BTreeMap<PathBuf, Rc<Document>>,
    /// The files of the concatenation that each file found in a folder is part of.
    parts: BTreeMap<PathBuf, Vec<PathBuf>>,
    /// The case's export folder.
    export: Option<PathBuf>,
    /// The referenced images of each file that was named directly.
    referenced: BTreeMap<PathBuf, Vec<Image>>,
    pub warnings: Vec<Finding>,
}

impl Cache {
    /// `input` is the case's, which may hold the images of a file that is named directly.
    pub fn new(input: Option<&Path>) -> Self {
        Self { export: input.filter(|input| input.is_dir()).map(Into::into), ..Self::default() }
    }

    /// The file that holds what `select` asks of the file or folder `path`.
    pub fn locate(&mut self, path: &Path, select: &Select) -> Result<PathBuf, Error> {
        if !path.is_dir() {
            return Ok(path.to_owned());
        }
        let folder = self.folder(path)?;
        let found = folder.find(select, &mut self.warnings)?;
        self.parts.insert(found.path.clone(), found.parts.clone());
        Ok(found.path.clone())
    }

    /// The files of the concatenation that `file` was found to be part of, in a folder.
    pub fn parts(&self, file: &Path) -> &[PathBuf] {
        self.parts.get(file).map_or(&[], Vec::as_slice)
    }

    fn folder(&mut self, path: &Path) -> Result<Rc<Folder>, Error> {
        if !self.folders.contains_key(path) {
            let folder = Folder::scan(path)?;
            if let [first, ..] = &folder.unreadable[..] {
                let count = folder.unreadable.len();
                self.warnings.push(
                    Code::FileUnreadable
                        .saying(format!("unreadable files were passed over ({count}): {first}")),
                );
            }
            self.folders.insert(path.to_owned(), Rc::new(folder));
        }
        Ok(Rc::clone(&self.folders[path]))
    }

    pub fn document(&mut self, file: &Path) -> Result<Rc<Document>, Error> {
        if !self.documents.contains_key(file) {
            let document = Document::read(file, self.parts(file))?;
            let warnings = document.warnings.iter();
            self.warnings.extend(warnings.map(|warning| warning.said_of(file.display())));
            self.documents.insert(file.to_owned(), Rc::new(document));
        }
        Ok(Rc::clone(&self.documents[file]))
    }

    /// The images that `document` may refer to. A file that is named directly may lie among
    /// thousands of others, so its images are sought only if its contours leave a doubt.
    pub fn images(&mut self, document: &Document) -> &[Image] {
        let file = &document.path;
        let seek = || {
            let keep = |images: Vec<Image>| -> Vec<Image> {
                document.images(&images).of_use().cloned().collect()
            };
            let in_export = self.export.as_deref().and_then(|root| Folder::scan(root).ok());
            let in_export = in_export.map(|folder| keep(folder.images));
            let found = in_export.filter(|images| !images.is_empty());
            found.unwrap_or_else(|| keep(folder::images_beside(file)))
        };
        match self.folders.iter().find(|(root, _)| file.starts_with(root)) {
            Some((_, folder)) => &folder.images,
            None if document.wants_images() => {
                self.referenced.entry(file.clone()).or_insert_with(seek)
            }
            None => &[],
        }
    }

    /// A hash of where the images found so far lie, whatever their files are called.
    pub fn images_hash(&self) -> String {
        let scanned = self.folders.values().flat_map(|folder| &folder.images);
        let images = scanned.chain(self.referenced.values().flatten());
        hash::of_set(images.map(Image::record).collect())
    }
}
