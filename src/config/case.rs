//! A case, as the stages get it.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::file::structures::{INPUT, Located, Structures};
use super::folder::Folder;
use super::settings::Settings;
use crate::read;

/// One patient or phantom to plan.
#[derive(Clone, Debug)]
pub(crate) struct Case {
    /// Safe as a folder name and as a spreadsheet cell.
    pub id: String,
    pub request: read::Request,
    /// The file or folder that holds the images to show.
    pub image: Option<PathBuf>,
    /// The file or folder that holds a clinical dose. Needs `settings.dose`.
    pub reference_dose: Option<PathBuf>,
    /// The file or folder that holds a clinical RTPLAN.
    pub reference_plan: Option<PathBuf>,
    /// The file or folder that holds an earlier dose, and the factor on it.
    pub prior_dose: Option<(PathBuf, f64)>,
    /// The pipeline's settings, with the case's own in their place.
    pub settings: Arc<Settings>,
    /// The structures and the input as they were written, for the record.
    pub(super) structures: Arc<Structures>,
    pub(super) input: Option<PathBuf>,
}

impl Case {
    pub(super) fn new(
        paths: &Paths,
        structures: &Arc<Structures>,
        settings: &Arc<Settings>,
    ) -> Result<Self, String> {
        let path = |of: &Option<Located>, what| of.as_ref().map(|it| paths.of(&it.file, what));
        let prior =
            structures.prior_dose.as_ref().and_then(|it| Some((it.file.as_ref()?, it.scale)));
        let prior =
            prior.map(|(file, scale)| paths.of(file, "its earlier dose").map(|it| (it, scale)));
        Ok(Self {
            id: paths.id.to_owned(),
            request: structures.request(paths)?,
            image: path(&structures.image, "its image").transpose()?,
            reference_dose: path(&structures.reference_dose, "its reference dose").transpose()?,
            reference_plan: path(&structures.reference_plan, "its reference plan").transpose()?,
            prior_dose: prior.transpose()?,
            settings: settings.clone(),
            structures: structures.clone(),
            input: paths.input.map(Path::to_owned),
        })
    }
}

/// What the paths of one case are made from.
pub(super) struct Paths<'a> {
    pub id: &'a str,
    pub input: Option<&'a Path>,
    pub folder: &'a Folder,
}

impl Paths<'_> {
    /// Where a `file` leads, with `{id}` and `{input}` filled in. `what` is read from there.
    pub fn of(&self, file: &str, what: &str) -> Result<PathBuf, String> {
        let no_input = || format!("case {} has no `input` to read {what} from", self.id);
        let mut path = std::ffi::OsString::new();
        for (index, part) in file.split(INPUT).enumerate() {
            if index > 0 {
                path.push(self.input.ok_or_else(no_input)?);
            }
            path.push(part.replace("{id}", self.id));
        }
        Ok(self.folder.resolve(path.as_ref()))
    }
}
