//! The pipeline file, validated once into plain types, and the tables that users bring.
//!
//! A pipeline is decoded ([`text`]), parsed into a tree that remembers its lines ([`yaml`]),
//! checked against the schema of its keys ([`file`], [`conform`]), and then resolved into
//! [`Settings`] and [`Case`]s. No case's input is opened here.

mod cases;
mod conform;
mod error;
mod file;
mod folder;
pub(crate) mod id;
mod pattern;
mod settings;
mod shot_list;
mod structure;
mod table;
#[cfg(test)]
mod tests;
mod text;
mod yaml;

use std::path::{Path, PathBuf};
use std::sync::Arc;

pub(crate) use error::{Error, Problem, nearest};
pub(crate) use file::schema;
pub(crate) use folder::Folder;
use serde_json::{Value, json};
pub(crate) use shot_list::ShotList;

use crate::report::export;
use crate::{cover, deliver, discretize, dose, pack, read};

/// One patient or phantom to plan.
#[derive(Clone, Debug)]
pub(crate) struct Case {
    /// Safe as a folder name and as a spreadsheet cell.
    pub id: String,
    pub request: read::Request,
    /// The file or folder that holds the images to show.
    pub image: Option<PathBuf>,
    /// The file or folder that holds a clinical dose.
    pub reference_dose: Option<PathBuf>,
    /// The pipeline's settings, with the case's own in their place.
    pub settings: Arc<Settings>,
}

/// What every case of a pipeline is planned with.
#[derive(Clone, Debug)]
pub(crate) struct Settings {
    pub seed: u64,
    pub discretize: discretize::Settings,
    pub pack: pack::Settings,
    /// `None` keeps the clique as the plan.
    pub cover: Option<cover::Settings>,
    pub dose: Option<dose::Settings>,
    /// Needs `dose` with a dose rate.
    pub delivery: Option<deliver::Settings>,
    pub export: Vec<export::Format>,
    /// Keeps the inputs' paths out of every output and log.
    pub redact_paths: bool,
}

/// A pipeline that has passed every check.
#[derive(Clone, Debug)]
pub(crate) struct Pipeline {
    pub folder: Folder,
    pub output: PathBuf,
    /// At least one, with ids that differ on any disk.
    pub cases: Vec<Case>,
    pub settings: Settings,
    pub warnings: Vec<String>,
}

impl Pipeline {
    /// Reads a pipeline file. `output` overrides the file's own output folder.
    pub fn load(path: &Path, output: Option<&Path>) -> Result<Self, Error> {
        let bytes = text::read_bytes(path).map_err(|problem| problem.in_file(path))?;
        Self::parse(&bytes, path, output)
    }

    fn parse(bytes: &[u8], path: &Path, output: Option<&Path>) -> Result<Self, Error> {
        let here = |problem: Problem| problem.in_file(path);
        let folder = Folder::of(path).map_err(|error| here(Problem::new(error.to_string())))?;
        let text = text::decode(bytes).map_err(here)?;
        let tree = yaml::parse(&text.content).map_err(here)?;
        let root = yaml::Place::root(&tree);
        let file = typed(&root).map_err(here)?;
        let settings = settings::resolve(&file, &root).map_err(here)?;
        let output = output.map_or_else(|| folder.resolve(Path::new(&file.output)), Path::to_owned);

        let mut gatherer =
            cases::Gatherer::new(&file, &root, path, &folder, Arc::new(settings.clone()));
        gatherer.gather(&output)?;
        let cases::Gatherer { cases, mut warnings, .. } = gatherer;
        warnings.extend(text.warning.map(|warning| format!("{} {warning}", path.display())));
        let mut organs = cases.iter().flat_map(|case| &case.request.organs);
        if settings.dose.is_none() && organs.any(|organ| organ.limits.max_gy.is_some()) {
            warnings.push("an organ's `max_gy` has no effect without `dose`".to_owned());
        }
        Ok(Self { folder, output, cases, settings, warnings })
    }

    /// All that the pipeline says about a case, under its own keys and with every default
    /// filled in: the `settings` of summary.json.
    pub fn resolved(&self, case: &Case) -> Value {
        let read::Request { target, organs, .. } = &case.request;
        let mut resolved = settings::describe(&self.settings);
        resolved["target"] =
            json!(structure::describe(target.name.as_deref(), &target.source, &self.folder));
        resolved["organs"] =
            organs.iter().map(|it| json!(structure::describe_organ(it, &self.folder))).collect();
        resolved
    }
}

fn typed(root: &yaml::Place) -> Result<file::File, Problem> {
    // Checked first, because a later format would otherwise fail on some key that it added.
    let version = root.key("version");
    if let yaml::Content::Text(text) = version.content()
        && text.parse::<u64>().is_ok_and(|number| number > file::VERSION)
    {
        let newest = file::VERSION;
        let message = format!("this shotplan reads pipelines up to version {newest}, not {text}");
        return Err(version.problem(message));
    }
    serde_json::from_value(conform::conform(root, &schema())?).map_err(|error| root.problem(error))
}
