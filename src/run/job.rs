//! One case in the output folder: skipped, planned or evaluated, and then written.
//!
//! Every warning and error of a case passes through here, where its paths are taken out.

use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

use serde_json::{Value, json};

use super::error::Error;
use super::paths::PathFilter;
use super::sources::{Given, Sources, check_apart};
use super::stages;
use super::store::{self, CaseFolder, CaseLock, Failure, Recipe, Store};
use super::study::{Study, Task};
use super::workers::catch_panic;
use crate::config::{self, Case, Pipeline, Settings, ShotList};
use crate::finding;
use crate::geometry::MM3_PER_CC;
use crate::progress;
use crate::report::summary::Summary;
use crate::report::tables::Cause;
use crate::report::{PlannedCase, export, html, tables};

pub(crate) const EXPORT_FOLDER: &str = "export";
pub(crate) const REPORT_FILE: &str = "report.html";
pub(super) const SUMMARY_FILE: &str = "summary.json";

/// What plans a case: [`stages::plan`], except in tests of failures.
pub(super) type Planner = fn(&Case, &Settings) -> Result<PlannedCase, stages::CaseError>;

/// How a case ended.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Outcome {
    Planned,
    /// Its results were there already.
    Unchanged,
    Failed(Cause),
}

/// What a dry run found for a case that can be planned.
#[derive(Debug)]
pub(crate) struct Preview {
    /// Whether a run would skip it.
    pub unchanged: bool,
    /// The name and volume of the target, then of each organ.
    pub structures_cc: Vec<(String, f64)>,
}

/// A case, and its place in the output folder.
#[derive(Debug)]
pub(crate) struct Job {
    pub(super) pipeline: Arc<Pipeline>,
    case: usize,
    /// The name of its variant, in a sweep.
    variant: Option<String>,
    /// What logs call it.
    pub(super) name: String,
    pub(super) folder: CaseFolder,
}

impl Job {
    pub fn of(study: &Study, task: Task) -> Result<Self, config::Error> {
        let (pipeline, name) = (study.pipeline_of(task.variant)?, study.name(task));
        let folder = study.store(task.variant).case_folder(study.id(task));
        let variant = study.variants.get(task.variant).map(|variant| variant.name.clone());
        Ok(Self { pipeline, case: task.case, variant, name, folder })
    }

    /// The same case, with its folder in `output`.
    pub fn moved_to(self, output: &Path) -> Self {
        Self { folder: Store::new(output).case_folder(&self.case().id), ..self }
    }

    pub fn case(&self) -> &Case {
        &self.pipeline.cases[self.case]
    }

    pub fn folder(&self) -> &Path {
        &self.folder.path
    }

    pub(super) fn resolved(&self) -> Value {
        self.pipeline.resolved(self.case())
    }

    /// Brings the case's folder up to date, or records why that failed.
    pub(super) fn plan(
        &self,
        lock: Result<CaseLock, store::Error>,
        force: bool,
        planner: Planner,
    ) -> Outcome {
        let lock = match lock {
            Ok(lock) => lock,
            Err(error) => return Outcome::Failed(self.cause(&error.into())),
        };
        let _span = tracing::debug_span!("case", id = %self.name).entered();
        let _running = progress::start(&self.name);
        let (case, mut recipe) = (self.case(), None);
        let result = catch_panic(|| {
            let sources = Sources::survey(&self.pipeline, case, None)?;
            let recipe = recipe.insert(sources.recipe());
            if !force && (self.folder.is_current(recipe)? || lock.restore(recipe)?) {
                lock.set_failure(None)?;
                return Ok(Outcome::Unchanged);
            }
            check_apart(case, None, self.folder())?;
            let folder = lock.begin(recipe)?;
            let planned = planner(case, &case.settings)?;
            let (_, page_warnings) = self.write(&planned, recipe, &sources, &folder)?;
            lock.set_failure(None)?;
            lock.publish(recipe, page_warnings)?;
            Ok(Outcome::Planned)
        });
        result.unwrap_or_else(|error| {
            // A forced rerun that fails must not cost results that are still right.
            let is_current = recipe.is_some_and(|it| self.folder.is_current(&it).unwrap_or(false));
            let failure = Failure { settings: self.resolved(), cause: self.cause(&error) };
            let cleared = if is_current { lock.abandon() } else { self.withdraw(&lock) };
            let recorded = lock.set_failure(Some(&failure));
            for error in [cleared, recorded].into_iter().flat_map(Result::err) {
                tracing::warn!(case = self.name, "{error}");
            }
            Outcome::Failed(failure.cause)
        })
    }

    /// Reports on what was made elsewhere, or else on a new plan, with no regard for a cohort. The
    /// error is as it may be logged.
    pub fn report_on(&self, given: Option<Given>) -> Result<(Summary, PlannedCase), String> {
        let _running = progress::start(&self.name);
        self.try_to_report(given).map_err(|error| self.cause(&error).error)
    }

    fn try_to_report(&self, given: Option<Given>) -> Result<(Summary, PlannedCase), Error> {
        let (case, lock) = (self.case(), self.folder.clone().acquire()?);
        if self.folder.record()?.is_some_and(|record| !record.recipe.evaluated) {
            return Err(Error::HoldsPlan(self.folder().to_owned()));
        }
        check_apart(case, given.map(Given::path), self.folder())?;
        let result = catch_panic(|| {
            let sources = Sources::survey(&self.pipeline, case, given)?;
            let recipe = sources.recipe();
            let folder = lock.begin(&recipe)?;
            let planned = match given {
                None => stages::plan(case, &case.settings),
                Some(Given::Shots(list)) => {
                    stages::evaluate(case, &case.settings, ShotList::load(list, &case.settings)?)
                }
                Some(Given::Dose(dose)) => stages::evaluate_dose(case, &case.settings, dose),
            }?;
            let (summary, page_warnings) = self.write(&planned, &recipe, &sources, &folder)?;
            lock.publish(&recipe, page_warnings)?;
            Ok((summary, planned))
        });
        if let Some(Err(error)) = result.is_err().then(|| self.withdraw(&lock)) {
            tracing::warn!(case = self.name, "{error}");
        }
        result
    }

    /// Fits the beam model to the dose of a list, and writes nothing. The error is as it may be logged.
    pub fn commission(&self, shots: &Path, dose: &Path) -> Result<stages::Commissioned, String> {
        let case = self.case();
        let found = catch_panic(|| {
            Ok(stages::commission(case, ShotList::load(shots, &case.settings)?, dose)?)
        });
        let found = found.map_err(|error| self.cause(&error).error)?;
        self.log_warnings(&finding::messages(&found.findings));
        Ok(found)
    }

    /// Reads and checks the case, and writes nothing. The error is as it may be logged.
    pub(super) fn preview(&self) -> Result<Preview, String> {
        let (case, _running) = (self.case(), progress::start(&self.name));
        let preview = catch_panic(|| {
            check_apart(case, None, self.folder())?;
            let inputs = stages::check(case, &case.settings)?;
            self.log_warnings(&finding::messages(&inputs.warnings));
            let structures_cc = (inputs.anatomy.structures())
                .map(|it| (it.name.clone(), it.solid.moments().volume_mm3 / MM3_PER_CC))
                .collect();
            let recipe = Sources::survey(&self.pipeline, case, None)?.recipe();
            Ok(Preview { unchanged: self.folder.is_current(&recipe)?, structures_cc })
        });
        preview.map_err(|error| self.cause(&error).error)
    }

    /// An error as tables and logs give it, and as pages do.
    pub fn cause(&self, error: &Error) -> Cause {
        let error = error.to_string();
        let page_error = self.filter().with_files_of(self.case()).text(&error);
        let error = if self.case().settings.redact_paths { page_error.clone() } else { error };
        Cause { error, page_error: Some(page_error) }
    }

    /// Logs `warnings`. Returns them as the summary gives them, and as pages do.
    fn log_warnings(&self, warnings: &[String]) -> [Vec<String>; 2] {
        if warnings.is_empty() {
            return Default::default();
        }
        let filter = self.filter().with_files_of(self.case());
        let for_pages: Vec<String> = warnings.iter().map(|it| filter.text(it)).collect();
        let for_summary = if self.case().settings.redact_paths {
            for_pages.clone()
        } else {
            warnings.iter().map(|warning| self.pipeline.folder.shorten(warning)).collect()
        };
        for warning in &for_summary {
            tracing::warn!(case = self.name, "{warning}");
        }
        [for_summary, for_pages]
    }

    /// Takes the paths out of a text about the case, if its settings ask for that.
    pub fn redactor(&self) -> impl Fn(&str) -> String {
        let filter =
            self.case().settings.redact_paths.then(|| self.filter().with_files_of(self.case()));
        move |text| filter.as_ref().map_or_else(|| text.to_owned(), |filter| filter.text(text))
    }

    fn filter(&self) -> PathFilter {
        PathFilter::of([self.case()], &self.pipeline.output)
    }

    fn withdraw(&self, lock: &CaseLock) -> Result<(), store::Error> {
        lock.withdraw()?;
        // Results from before `redact_paths` was set hold paths, so no hidden copy may stay.
        if self.case().settings.redact_paths {
            lock.forget_withdrawn_unless_made_with(&self.resolved())?;
        }
        Ok(())
    }

    /// Writes all of a case's files into `folder`. Returns its summary, and its warnings as pages
    /// give them.
    fn write(
        &self,
        planned: &PlannedCase,
        recipe: &Recipe,
        sources: &Sources,
        folder: &Path,
    ) -> Result<(Summary, Vec<String>), Error> {
        let (start, settings) = (Instant::now(), &self.case().settings);
        progress::report("report", 0.0);
        let [warnings, page_warnings] = self.log_warnings(&finding::messages(&planned.findings));
        let provenance = sources.provenance(&planned.inputs.files)?;
        for (name, bytes) in tables::case_tables(planned) {
            store::write(&folder.join(name), &bytes)?;
        }
        if !settings.export.is_empty() {
            export::write(&settings.export, planned, &folder.join(EXPORT_FOLDER))?;
        }
        let shown = |path: &Path| self.pipeline.folder.relative(path);
        let mut summary = Summary::of(planned, recipe.settings.clone(), provenance, &shown);
        let mut for_page = summary.clone();
        for_page.reword(page_warnings);
        self.filter().json(&mut for_page.settings);
        let page = html::case_page(planned, &for_page, self.variant.as_deref());
        store::write(&folder.join(REPORT_FILE), page.as_bytes())?;

        summary.reword(warnings);
        summary.seconds.report += start.elapsed().as_secs_f64();
        let mut written = json!(summary);
        if settings.redact_paths {
            self.filter().json(&mut written);
        }
        store::write(&folder.join(SUMMARY_FILE), format!("{written:#}\n").as_bytes())?;
        Ok((summary, for_page.warnings))
    }
}
