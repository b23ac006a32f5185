//! `shotplan collect`, and the closing lines that it shares with `run`.

use std::path::Path;

use super::figures::short_path;
use super::{Failure, args, load, print};
use crate::report::html::CohortEntry;
use crate::report::html::counted;
use crate::report::tables::NOTICE;
use crate::run::{COHORT_PAGE, COHORT_TABLE, Cohort, Listing};

pub(super) fn run(args: &args::Collect) -> Result<(), Failure> {
    let pipeline = load(&args.pipeline, args.output.as_deref())?;
    if !pipeline.output.is_dir() {
        let output = pipeline.output.display();
        return Err(Failure::of_work(format!(
            "there is no output folder {output} to collect from"
        )));
    }
    let cohort = Cohort::new(&pipeline, pipeline.cases.iter().collect());
    let Listing { entries, written } = cohort.list("has not been planned yet");
    drop(written.map_err(Failure::of_work)?);
    for entry in &entries {
        if let Some(error) = &entry.error {
            tracing::error!(case = entry.case, "{error}");
        }
    }
    print(&format!("{}\n{}{NOTICE}", tally(&entries, 0), cohort_paths(&pipeline.output)))?;
    verdict(&entries)
}

/// "3 cases: 2 planned (1 unchanged, 1 short of the goal), 1 failed".
pub(super) fn tally(entries: &[CohortEntry], unchanged: usize) -> String {
    let summaries = || entries.iter().filter_map(|entry| entry.summary.as_ref());
    let short = summaries().filter(|summary| summary["plan"]["goal_met"] == false).count();
    let notes = [(unchanged, "unchanged"), (short, "short of the goal")];
    let notes: Vec<String> =
        notes.iter().filter(|note| note.0 > 0).map(|(n, what)| format!("{n} {what}")).collect();
    let notes = if notes.is_empty() { String::new() } else { format!(" ({})", notes.join(", ")) };
    let (total, planned) = (entries.len(), summaries().count());
    format!("{}: {planned} planned{notes}, {} failed", counted(total, "case"), total - planned)
}

pub(super) fn cohort_paths(output: &Path) -> String {
    let [table, page] = [COHORT_TABLE, COHORT_PAGE].map(|name| short_path(output).join(name));
    format!("  table: {}\n  page:  {}\n", table.display(), page.display())
}

/// Fails unless every case is planned.
pub(super) fn verdict(entries: &[CohortEntry]) -> Result<(), Failure> {
    match entries.iter().filter(|entry| entry.summary.is_none()).count() {
        0 => Ok(()),
        n => Err(Failure::of_work(format!("{n} of {} failed", counted(entries.len(), "case")))),
    }
}
