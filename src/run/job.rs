//! One case in the output folder: skipped, planned or evaluated, and then written.

use std::path::{Path, PathBuf};
use std::time::Instant;

use serde_json::{Value, json};

use super::sources::{Sources, check_apart};
use super::store::{self, Claim, Failure, Store};
use super::workers::contain_panic;
use super::{EXPORT_FOLDER, Error, REPORT_FILE, SUMMARY_FILE, stages};
use crate::config::{Case, Pipeline, Settings, ShotList};
use crate::report::{PlannedCase, export, html, tables};

/// What plans a case: [`stages::plan`], except in tests of failures.
pub(super) type Planner = fn(&Case, &Settings) -> Result<PlannedCase, stages::CaseError>;

/// How a case ended.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Outcome {
    Planned,
    /// Its results were there already.
    Unchanged,
    Failed(String),
}

/// Brings the case's folder up to date, or records why that failed.
pub(super) fn plan(
    pipeline: &Pipeline,
    case: &Case,
    claim: &Claim,
    force: bool,
    planner: Planner,
) -> Outcome {
    let _span = tracing::debug_span!("case", id = %case.id).entered();
    let _in_hand = crate::progress::start(&case.id);
    let mut recipe = None;
    let result = contain_panic(|| {
        let sources = Sources::survey(pipeline, case, None)?;
        let recipe = recipe.insert(sources.recipe());
        if !force && (claim.slot.is_current(recipe)? || claim.restore(recipe)?) {
            claim.set_failure(None)?;
            return Ok(Outcome::Unchanged);
        }
        check_apart(case, None, &claim.slot.folder)?;
        let folder = claim.begin(recipe)?;
        write(planner(case, &case.settings)?, pipeline, case, &recipe.settings, &sources, &folder)?;
        claim.set_failure(None)?;
        claim.publish(recipe)?;
        Ok(Outcome::Planned)
    });
    result.unwrap_or_else(|error| {
        // A forced rerun that fails must not cost results that are still right.
        let is_current = recipe.is_some_and(|it| claim.slot.is_current(&it).unwrap_or(false));
        let failure = Failure { settings: pipeline.resolved(case), error: error.to_string() };
        let cleared = if is_current { claim.abandon() } else { claim.withdraw() };
        for error in [cleared, claim.set_failure(Some(&failure))].into_iter().flat_map(Result::err)
        {
            tracing::warn!(case = case.id, "{error}");
        }
        Outcome::Failed(failure.error)
    })
}

/// Reports on the shots in `shot_list`, in the case's folder of `output`. Returns the summary
/// and that folder.
pub(crate) fn evaluate(
    pipeline: &Pipeline,
    case: &Case,
    shot_list: &Path,
    output: &Path,
) -> Result<(Value, PathBuf), Error> {
    let store = Store::new(output);
    let claim = store.slot(&case.id).claim()?;
    if claim.slot.record()?.is_some_and(|record| !record.recipe.evaluated) {
        return Err(Error::HoldsPlan(claim.slot.folder));
    }
    check_apart(case, Some(shot_list), &claim.slot.folder)?;
    let result = contain_panic(|| {
        let sources = Sources::survey(pipeline, case, Some(shot_list))?;
        let list = ShotList::load(shot_list)?;
        let recipe = sources.recipe();
        let folder = claim.begin(&recipe)?;
        let evaluated = stages::evaluate(case, &case.settings, list)?;
        let summary = write(evaluated, pipeline, case, &recipe.settings, &sources, &folder)?;
        claim.publish(&recipe)?;
        Ok((summary, claim.slot.folder.clone()))
    });
    if let Some(Err(error)) = result.is_err().then(|| claim.withdraw()) {
        tracing::warn!(case = case.id, "{error}");
    }
    result
}

/// Writes all of a case's files into `folder`, and returns its summary.
fn write(
    mut case: PlannedCase,
    pipeline: &Pipeline,
    asked: &Case,
    settings: &Value,
    sources: &Sources,
    folder: &Path,
) -> Result<Value, Error> {
    let start = Instant::now();
    for warning in &mut case.warnings {
        *warning = pipeline.folder.shorten(warning);
        tracing::warn!(case = case.id, "{warning}");
    }
    let case = &case;
    let provenance = sources.provenance(&case.inputs.files)?;
    for (name, bytes) in tables::case_tables(case) {
        store::write(&folder.join(name), &bytes)?;
    }
    if !asked.settings.export.is_empty() {
        export::write(&asked.settings.export, case, &folder.join(EXPORT_FOLDER))?;
    }
    let mut summary = tables::summary(case, settings, &provenance, &pipeline.folder);
    store::write(&folder.join(REPORT_FILE), html::case_page(case, &summary).as_bytes())?;
    summary["seconds"]["report"] = json!(case.seconds.report + start.elapsed().as_secs_f64());
    store::write(&folder.join(SUMMARY_FILE), format!("{summary:#}\n").as_bytes())?;
    Ok(summary)
}
