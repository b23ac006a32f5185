//! The folders and files of one case, each read once however many structures it gives.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use super::dicom::Image;
use super::document::Document;
use super::folder::{self, Folder};
use super::{Error, Select};

#[derive(Default)]
pub(super) struct Library {
    folders: BTreeMap<PathBuf, Rc<Folder>>,
    documents: BTreeMap<PathBuf, Rc<Document>>,
    /// The images beside each file that was named directly.
    beside: BTreeMap<PathBuf, Vec<Image>>,
    pub warnings: Vec<String>,
}

impl Library {
    /// The file that holds what `select` asks of the file or folder `path`.
    pub fn locate(&mut self, path: &Path, select: &Select) -> Result<PathBuf, Error> {
        if !path.is_dir() {
            return Ok(path.to_owned());
        }
        Ok(self.folder(path)?.find(select, &mut self.warnings)?.to_owned())
    }

    fn folder(&mut self, path: &Path) -> Result<Rc<Folder>, Error> {
        if !self.folders.contains_key(path) {
            let folder = Folder::scan(path)?;
            if let [first, ..] = &folder.unreadable[..] {
                let count = folder.unreadable.len();
                self.warnings.push(format!("unreadable files were passed over ({count}): {first}"));
            }
            self.folders.insert(path.to_owned(), Rc::new(folder));
        }
        Ok(Rc::clone(&self.folders[path]))
    }

    pub fn document(&mut self, file: &Path) -> Result<Rc<Document>, Error> {
        if !self.documents.contains_key(file) {
            let document = Document::read(file)?;
            let warnings = document.warnings.iter();
            self.warnings.extend(warnings.map(|warning| format!("{} {warning}", file.display())));
            self.documents.insert(file.to_owned(), Rc::new(document));
        }
        Ok(Rc::clone(&self.documents[file]))
    }

    /// The images that `document` may refer to: those of the export folder that it lies in or,
    /// if its contours leave a doubt, those beside it.
    pub fn images(&mut self, document: &Document) -> &[Image] {
        let file = &document.path;
        match self.folders.iter().find(|(root, _)| file.starts_with(root)) {
            Some((_, folder)) => &folder.images,
            None if document.wants_images() => {
                self.beside.entry(file.clone()).or_insert_with(|| folder::images_beside(file))
            }
            None => &[],
        }
    }

    /// Every image that has been found so far.
    pub fn all_images(&self) -> impl Iterator<Item = &Image> {
        self.folders
            .values()
            .flat_map(|folder| &folder.images)
            .chain(self.beside.values().flatten())
    }
}
