//! What the output folder holds for each case, and the cohort files that list it.

use std::path::Path;

use serde_json::Value;

use super::SUMMARY_FILE;
use super::sources::{Sources, input_paths};
use super::store::{self, COHORT_PAGE, COHORT_TABLE, Lock, Slot};
use super::workers::contain_panic;
use crate::config::{Case, Pipeline};
use crate::report::html::{self, CohortEntry};
use crate::report::tables;

/// The parts of a summary that the cohort files never show. Dropping them keeps a large cohort's
/// memory small.
const UNLISTED_KEYS: [&str; 2] = ["settings", "provenance"];

/// A case's row as its folder gives it, or `None` if it was never run with these settings.
///
/// Results from another version of the program count: they say which one made them.
pub(super) fn entry(pipeline: &Pipeline, case: &Case, slot: &Slot) -> Option<CohortEntry> {
    let summary = summary(&pipeline.resolved(case), slot).transpose()?;
    Some(match summary {
        Ok(summary) => CohortEntry { case: case.id.clone(), error: None, summary: Some(summary) },
        Err(error) => failed(case, error),
    })
}

pub(super) fn failed(case: &Case, error: String) -> CohortEntry {
    CohortEntry { case: case.id.clone(), error: Some(error), summary: None }
}

fn summary(settings: &Value, slot: &Slot) -> Result<Option<Value>, String> {
    let failure = slot.failure().map_err(|error| error.to_string())?;
    if let Some(failure) = failure.filter(|failure| failure.settings == *settings) {
        return Err(failure.error);
    }
    let record = slot.record().map_err(|error| error.to_string())?;
    let Some(record) = record.filter(|record| !record.recipe.evaluated) else { return Ok(None) };
    if record.recipe.settings != *settings {
        return Err(out_of_date("its settings have changed"));
    }
    let summary = slot.read(&record, SUMMARY_FILE).and_then(|it| serde_json::from_slice(&it).ok());
    let Some(Value::Object(mut summary)) = summary else {
        return Err(out_of_date("its summary has been changed or removed"));
    };
    summary.retain(|key, _| !UNLISTED_KEYS.contains(&key.as_str()));
    Ok(Some(summary.into()))
}

/// Why a case's results no longer hold, by the checks that [`entry`] leaves out because they
/// read every input and every result.
pub(super) fn audit(pipeline: &Pipeline, case: &Case, slot: &Slot) -> Option<String> {
    let record = slot.record().ok()??;
    if record.recipe.evaluated || record.recipe.settings != pipeline.resolved(case) {
        return None;
    }
    match contain_panic(|| Sources::survey(pipeline, case, None)) {
        Ok(sources) if sources.inputs_hash() == record.recipe.inputs => {}
        // Results are often collected where the patients' files are not.
        Err(error) if !input_paths(case).any(Path::exists) => {
            tracing::warn!(case = case.id, "listed without checking its inputs: {error}");
        }
        _ => return Some(out_of_date("its inputs have changed")),
    }
    (!slot.is_intact(&record)).then(|| out_of_date("its files have been changed or removed"))
}

fn out_of_date(cause: &str) -> String {
    format!("out of date: {cause} since it was planned. Run it again")
}

pub(super) fn write_cohort_files(lock: &Lock, entries: &[CohortEntry]) -> Result<(), store::Error> {
    lock.write_cohort_file(COHORT_TABLE, &tables::cohort_table(entries))?;
    lock.write_cohort_file(COHORT_PAGE, html::cohort_page(entries).as_bytes())
}
