//! The cases of a pipeline: those it lists, then its sample sheet's, then its pattern's.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;
use serde_json::Value;

use super::document::Lines;
use super::error::{Error, Problem, quoted};
use super::file::structures::Structures;
use super::file::{self, File, MAX_CASES};
use super::folder::Folder;
use super::key::{Fault, Key};
use super::layers::Layer;
use super::listed::{Listed, ListedAt};
use super::sheet::Sheet;
use super::{id, pattern, text};

/// The most that the number of cases times the size of the top-level choices, as JSON, may be.
/// Each case gets a copy of them.
const MAX_COPIED_BYTES: usize = 1 << 27;

/// The sections that are off when nothing follows them, where a user may well mean `{}`.
const OFF_WHEN_BLANK: [&str; 7] =
    ["delivery", "bed", "setup_error", "image", "reference_dose", "gamma_index", "reference_plan"];

/// A pipeline file that is being read.
#[derive(Debug)]
pub(super) struct Location {
    pub path: PathBuf,
    pub folder: Folder,
    pub lines: Lines,
}

impl Location {
    pub fn error(&self, fault: Fault) -> Error {
        self.lines.locate(&fault).in_file(&self.path)
    }

    pub fn error_at(&self, listed_at: &ListedAt, message: String) -> Error {
        match listed_at {
            ListedAt::Pipeline(key) => self.error(key.fault(message)),
            ListedAt::Row(sheet, line) => Problem::at(*line, message).in_file(sheet),
        }
    }

    /// The own keys of the file or the case at `at`, and the layers of its choices. Those are
    /// checked by themselves, so that a mistake is found even where every case overrides it.
    pub fn read<T: DeserializeOwned>(
        &self,
        written: &Value,
        schema: &Value,
        at: &Key,
        warnings: &mut Vec<String>,
    ) -> Result<(T, Vec<Layer>), Error> {
        let own = file::check(written, schema, at).and_then(|checked| {
            Structures::read(&checked, at)?;
            file::read(&checked, at)
        });
        for name in OFF_WHEN_BLANK.into_iter().filter(|&name| written.get(name).is_none()) {
            if self.lines.has(&at.name(name)) {
                let message = format!("is empty, and is left out. `{name}: {{}}` turns it on");
                warnings.push(self.error(at.name(name).fault(message)).to_string());
            }
        }
        Ok((own.map_err(|fault| self.error(fault))?, Layer::each(written, at)))
    }
}

/// Gathers the cases, and checks their ids.
pub(super) struct Gatherer<'a> {
    location: &'a Location,
    warnings: &'a mut Vec<String>,
    max_cases: usize,
    /// Each case's index by its folded id.
    taken: HashMap<String, usize>,
    cases: Vec<Listed>,
}

impl<'a> Gatherer<'a> {
    pub fn new(location: &'a Location, shared: &[Layer], warnings: &'a mut Vec<String>) -> Self {
        let bytes: usize = shared.iter().map(|layer| layer.value.to_string().len()).sum();
        let max_cases = MAX_CASES.min(MAX_COPIED_BYTES / (1 + bytes));
        Self { location, warnings, max_cases, taken: HashMap::new(), cases: Vec::new() }
    }

    pub fn gather(mut self, file: File, output: &Path) -> Result<Vec<Listed>, Error> {
        self.add_listed(&file.cases)?;
        if let Some(sheet) = &file.samplesheet {
            self.add_sheet(Path::new(sheet), file.pattern.is_some())?;
        }
        if let Some(pattern) = &file.pattern {
            self.add_matches(pattern, output)?;
        }
        if self.cases.is_empty() {
            let message = "there are no cases. Give `cases`, `samplesheet` or `pattern`";
            return Err(self.location.error(Key::dotted("cases").fault(message)));
        }
        Ok(self.cases)
    }

    fn add_listed(&mut self, cases: &[Value]) -> Result<(), Error> {
        let location = self.location;
        for (index, case) in cases.iter().enumerate() {
            let at = Key::dotted("cases").item(index);
            let (file::Case { id, input, .. }, layers) =
                location.read(case, file::choices_schema(), &at, self.warnings)?;
            self.check_id(&id).map_err(|message| location.error(at.name("id").fault(message)))?;
            let input = input.map(PathBuf::from);
            self.add(Listed { id, input, layers, listed_at: ListedAt::Pipeline(at) })?;
        }
        Ok(())
    }

    fn add_sheet(&mut self, written: &Path, has_pattern: bool) -> Result<(), Error> {
        let path = self.location.folder.resolve(written);
        let bytes = text::read_bytes(&path).map_err(|problem| {
            self.location.error(Key::dotted("samplesheet").fault(problem.in_file(&path)))
        })?;
        let sheet = Sheet::parse(&bytes, &path).map_err(|problem| problem.in_file(&path))?;
        if sheet.cases.is_empty() && self.cases.is_empty() && !has_pattern {
            let problem = Problem::at(sheet.header_line, "there are no cases under the header");
            return Err(problem.in_file(&path));
        }
        self.warnings.extend(sheet.warnings.iter().map(|it| format!("{} {it}", path.display())));
        sheet.cases.into_iter().try_for_each(|case| self.add(case))
    }

    fn add_matches(&mut self, pattern: &str, output: &Path) -> Result<(), Error> {
        let (listed, at) = (self.cases.len(), Key::dotted("pattern"));
        let matches = pattern::matches(pattern, &self.location.folder, output, self.warnings);
        for (id, input) in matches.map_err(|message| self.location.error(at.fault(message)))? {
            // An entry in `cases` is how one patient gets choices of their own.
            let index = self.taken.get(&id::folded(&id)).filter(|&&index| index < listed);
            match index.map(|&index| &mut self.cases[index]).filter(|case| case.id == id) {
                Some(case) => drop(case.input.get_or_insert(input)),
                None => {
                    let listed_at = ListedAt::Pipeline(at.clone());
                    self.add(Listed { id, input: Some(input), layers: Vec::new(), listed_at })?;
                }
            }
        }
        Ok(())
    }

    fn check_id(&self, id: &str) -> Result<(), String> {
        let shown = quoted(id);
        id::check(id).map_err(|reason| format!("the id {shown} {reason}"))?;
        match self.taken.get(&id::folded(id)).map(|&index| &self.cases[index].id) {
            None => Ok(()),
            Some(other) if other == id => Err(format!("the id {shown} is used twice")),
            Some(other) => Err(format!(
                "the ids {} and {shown} would share a folder on a disk that ignores case",
                quoted(other)
            )),
        }
    }

    fn add(&mut self, case: Listed) -> Result<(), Error> {
        let error = |message| self.location.error_at(&case.listed_at, message);
        self.check_id(&case.id).map_err(error)?;
        if self.cases.len() == self.max_cases {
            return Err(error(format!(
                "there are more than the limit of {} cases",
                self.max_cases
            )));
        }
        self.taken.insert(id::folded(&case.id), self.cases.len());
        self.cases.push(case);
        Ok(())
    }
}
