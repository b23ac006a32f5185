//! What the output folder holds for each case, and the cohort files that list it.

use std::path::Path;

use super::error::Error;
use super::job::{Job, SUMMARY_FILE};
use super::sources::{Sources, input_paths};
use super::store::Lock;
use super::study::{Study, Task};
use super::workers::catch_panic;
use crate::config::reserved::{
    COHORT_PAGE, COHORT_TABLE, DELIVERY_TABLE, LESION_TABLE, ORGAN_TABLE, SWEEP_TABLE,
};
use crate::report::html::cohort::{SweepPage, cohort_page};
use crate::report::summary::Summary;
use crate::report::tables::{Cause, CohortEntry, CohortTables};

/// What stands beside the cases' folders, and beside the variants' folders.
pub(super) const COHORT_FILES: [&str; 5] =
    [COHORT_TABLE, DELIVERY_TABLE, ORGAN_TABLE, LESION_TABLE, COHORT_PAGE];
pub(super) const SWEEP_FILES: [&str; 5] =
    [SWEEP_TABLE, DELIVERY_TABLE, ORGAN_TABLE, LESION_TABLE, COHORT_PAGE];

/// On a page, in place of a warning that an output folder of release 0.1.0 has only with its paths.
const SEE_SUMMARY: &str = "See the case's summary.json";

/// Writes the cohort files of `variants`, and a sweep's own. `entry` gives a task's row, if it has
/// one. It is called for every task, even when nothing can be written.
pub(super) fn write(
    study: &Study,
    variants: &[usize],
    mut entry: impl FnMut(Task, &Job) -> Option<CohortEntry>,
) -> Result<Lock, Error> {
    let mut lock = study.top().lock();
    let keys = study.pipeline.swept_keys();
    let mut sweep_tables = CohortTables::new(&[&["variant"], &keys[..]].concat());
    let mut sweep_page = SweepPage::new(&keys);
    for variant in 0..study.variant_count() {
        let mut entries = Vec::new();
        for task in (0..study.pipeline.cases.len()).map(|case| Task { variant, case }) {
            entries.extend(entry(task, &Job::of(study, task)?));
        }
        if variants.binary_search(&variant).is_ok() {
            let values = study.variants.get(variant).into_iter().flat_map(|it| &it.values);
            let swept: Vec<_> = keys.iter().copied().zip(values.map(String::as_str)).collect();
            let mut tables = CohortTables::new(&[]);
            tables.add(&[], &entries);
            let files = contents(COHORT_FILES, &tables, cohort_page(&entries, &swept));
            lock = lock
                .and_then(|it| study.store(variant).write_cohort_files(&it, &files).map(|()| it));
        }
        if let Some(variant) = study.variants.get(variant) {
            sweep_tables
                .add(&[std::slice::from_ref(&variant.name), &variant.values].concat(), &entries);
            sweep_page.add(&variant.name, &variant.values, &entries);
        }
    }
    let lock = lock?;
    if study.is_sweep() {
        study
            .top()
            .write_cohort_files(&lock, &contents(SWEEP_FILES, &sweep_tables, sweep_page.text()))?;
    }
    Ok(lock)
}

fn contents(
    names: [&'static str; 5],
    tables: &CohortTables,
    page: String,
) -> Vec<(&'static str, Vec<u8>)> {
    names.into_iter().zip(tables.bytes().into_iter().chain([page.into()])).collect()
}

/// A case's summary as its folder gives it, with the warnings as a page may show them, or why it
/// has none. `None` if it was never run with these settings.
///
/// Results from another version of the program count: they say which one made them.
pub(super) fn result(job: &Job) -> Option<Result<Summary, Cause>> {
    let (settings, folder) = (job.resolved(), &job.folder);
    let (failure, record) = match folder.failure().and_then(|it| Ok((it, folder.record()?))) {
        Ok(both) => both,
        Err(error) => return Some(Err(job.cause(&error.into()))),
    };
    if let Some(failure) = failure.filter(|failure| failure.settings == settings) {
        return Some(Err(failure.cause));
    }
    let record = record.filter(|record| !record.recipe.evaluated)?;
    if record.recipe.settings != settings {
        return Some(Err(out_of_date("its settings have changed")));
    }
    let Some(mut summary) = folder.read(&record, SUMMARY_FILE).and_then(|it| Summary::read(&it))
    else {
        return Some(Err(out_of_date("its summary has been changed or removed")));
    };
    // The cohort files never show these, and a large cohort's memory stays small without them.
    (summary.settings, summary.provenance) = Default::default();
    let for_pages = record.page_warnings.into_iter().chain(std::iter::repeat(SEE_SUMMARY.into()));
    summary.reword(for_pages.take(summary.warnings.len()).collect());
    Some(Ok(summary))
}

/// Why a case's results no longer hold, by the checks that [`result`] leaves out because they
/// read every input and every result.
pub(super) fn why_out_of_date(job: &Job) -> Option<Cause> {
    let record = job.folder.record().ok()??;
    if record.recipe.evaluated || record.recipe.settings != job.resolved() {
        return None;
    }
    match catch_panic(|| Sources::survey(&job.pipeline, job.case(), None)) {
        Ok(sources) if sources.inputs_hash() == record.recipe.inputs => {}
        // Results are often collected where the patients' files are not.
        _ if input_paths(job.case()).next().is_some()
            && !input_paths(job.case()).any(Path::exists) =>
        {
            tracing::warn!(
                case = job.name,
                "listed without checking its inputs, which are not here"
            );
        }
        _ => return Some(out_of_date("its inputs have changed")),
    }
    (!job.folder.is_intact(&record)).then(|| out_of_date("its files have been changed or removed"))
}

fn out_of_date(cause: &str) -> Cause {
    Cause::plain(&format!("out of date: {cause} since it was planned. Run it again"))
}
