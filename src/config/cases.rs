//! The cases of a pipeline: those it lists, then its sample sheet's, then its pattern's.

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;

use super::error::quoted;
use super::file::{self, File, MAX_CASES};
use super::structure::{self, Binding};
use super::table::Table;
use super::yaml::Place;
use super::{Case, Error, Folder, Problem, Settings, id, pattern, text};
use crate::read::Request;

/// The most memory that copies of the top-level target and organs may take, as the number of
/// cases times their size in the YAML tree.
const MAX_DEFAULTS_SIZE: usize = 1 << 30;

/// Gathers the cases, giving each the top-level structures that it lacks.
pub(super) struct Gatherer<'a> {
    file: &'a File,
    root: &'a Place<'a>,
    pipeline: &'a Path,
    folder: &'a Folder,
    settings: Arc<Settings>,
    max_cases: usize,
    /// Each case's index by its folded id.
    taken: HashMap<String, usize>,
    pub cases: Vec<Case>,
    pub warnings: Vec<String>,
}

impl<'a> Gatherer<'a> {
    pub fn new(
        file: &'a File,
        root: &'a Place,
        pipeline: &'a Path,
        folder: &'a Folder,
        settings: Arc<Settings>,
    ) -> Self {
        let size = |key| root.key(key).node.map_or(0, |node| node.size);
        let max_cases = MAX_CASES.min(MAX_DEFAULTS_SIZE / (1 + size("target") + size("organs")));
        let (taken, cases, warnings) = Default::default();
        Self { file, root, pipeline, folder, settings, max_cases, taken, cases, warnings }
    }

    pub fn gather(&mut self, output: &Path) -> Result<(), Error> {
        let (file, root, pipeline) = (self.file, self.root, self.pipeline);
        let in_pipeline = |problem: Problem| problem.in_file(pipeline);
        check_structures(file.target.as_ref(), &file.organs, root).map_err(in_pipeline)?;
        self.add_listed().map_err(in_pipeline)?;
        if let Some(sheet) = &file.samplesheet {
            let path = self.folder.resolve(Path::new(sheet));
            let bytes = text::read_bytes(&path).map_err(|problem| {
                in_pipeline(root.key("samplesheet").problem(problem.in_file(&path)))
            })?;
            self.add_sheet(&bytes, &path).map_err(|problem| problem.in_file(&path))?;
        }
        if let Some(pattern) = &file.pattern {
            self.add_matches(pattern, output)
                .map_err(|message| in_pipeline(root.key("pattern").problem(message)))?;
        }
        if self.cases.is_empty() {
            let message = "there are no cases. Give `cases`, `samplesheet` or `pattern`";
            return Err(in_pipeline(root.key("cases").problem(message)));
        }
        Ok(())
    }

    fn add_listed(&mut self) -> Result<(), Problem> {
        let list = self.root.key("cases");
        for (index, case) in self.file.cases.iter().enumerate() {
            let place = list.item(index);
            let (target, organs) = (case.target.as_ref(), case.organs.as_deref());
            check_structures(target, organs.unwrap_or_default(), &place)?;
            self.check_id(&case.id).map_err(|message| place.key("id").problem(message))?;
            self.add(&case.id, case.input.as_deref().map(Path::new), target, organs)
                .map_err(|message| place.problem(message))?;
        }
        Ok(())
    }

    fn add_sheet(&mut self, bytes: &[u8], path: &Path) -> Result<(), Problem> {
        let text = text::decode(bytes)?;
        let table = Table::parse(&text.content, &["id", "input"], MAX_CASES)?;
        let (id, input) = (table.required_column("id")?, table.required_column("input")?);
        if table.rows.is_empty() && self.cases.is_empty() && self.file.pattern.is_none() {
            return Err(Problem::at(table.header.line, "there are no cases under the header"));
        }
        for row in &table.rows {
            let input = Some(row.cell(input)).filter(|cell| !cell.is_empty()).map(Path::new);
            self.check_id(row.cell(id))
                .and_then(|()| self.add(row.cell(id), input, None, None))
                .map_err(|message| Problem::at(row.line, message))?;
        }
        // Whoever adds a column named "target" expects it to count.
        let unused: Vec<String> = (table.header.cells.iter().enumerate())
            .filter(|&(column, name)| column != id && column != input && !name.is_empty())
            .map(|(_, name)| quoted(name))
            .collect();
        let unused = (!unused.is_empty())
            .then(|| format!("has columns that are not used: {}", unused.join(", ")));
        let warnings = text.warning.into_iter().chain(unused);
        self.warnings.extend(warnings.map(|warning| format!("{} {warning}", path.display())));
        Ok(())
    }

    fn add_matches(&mut self, pattern: &str, output: &Path) -> Result<(), String> {
        let listed = self.cases.len();
        for (id, input) in pattern::matches(pattern, self.folder, output, &mut self.warnings)? {
            // An entry in `cases` is how one patient gets a target or organs of their own.
            let index = self.taken.get(&id::folded(&id));
            if !index.is_some_and(|&index| index < listed && self.cases[index].id == id) {
                self.check_id(&id)?;
                self.add(&id, Some(&input), None, None)?;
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

    fn add(
        &mut self,
        id: &str,
        input: Option<&Path>,
        target: Option<&file::Structure>,
        organs: Option<&[file::Organ]>,
    ) -> Result<(), String> {
        if self.cases.len() == self.max_cases {
            return Err(format!("there are more than the limit of {} cases", self.max_cases));
        }
        let Some(target) = target.or(self.file.target.as_ref()) else {
            return Err(format!(
                "case {id} has no `target`, and the pipeline has none at its top level. Write, \
                 say, `target: {{roi: GTV}}`, or `target: {{}}` for a whole NIfTI mask"
            ));
        };
        let no_input = |what: &str| format!("case {id} has no `input` to read {what} from");
        let binding = Binding { id, input, folder: self.folder };
        let target = binding.target(target).ok_or_else(|| no_input("its target"))?;
        let organs = (organs.unwrap_or(&self.file.organs).iter())
            .map(|organ| binding.organ(organ).ok_or_else(|| no_input("its organs")))
            .collect::<Result<_, _>>()?;
        self.taken.insert(id::folded(id), self.cases.len());
        let input = input.map(|input| self.folder.resolve(input));
        self.cases.push(Case {
            id: id.to_owned(),
            request: Request { target, organs, input },
            image: None,
            reference_dose: None,
            settings: self.settings.clone(),
        });
        Ok(())
    }
}

fn check_structures(
    target: Option<&file::Structure>,
    organs: &[file::Organ],
    place: &Place,
) -> Result<(), Problem> {
    target.map_or(Ok(()), |target| structure::check(target, &place.key("target")))?;
    structure::check_organs(organs, &place.key("organs"))
}
