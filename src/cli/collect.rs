//! `shotplan collect`, and the closing lines that it shares with `run`.

use std::fmt;

use super::args;
use super::failure::Failure;
use super::figures::short_path;
use super::pipeline::load;
use super::stdout::print;
use crate::config::reserved::{COHORT_PAGE, COHORT_TABLE, DELIVERY_TABLE, SWEEP_TABLE};
use crate::numbers::counted;
use crate::report::summary::NOTICE;
use crate::report::tables::CohortEntry;
use crate::run::{Cohort, Study};

pub(super) fn run(args: &args::Collect) -> Result<(), Failure> {
    let study = load(&args.pipeline, args.output.as_deref())?;
    if !study.pipeline.output.is_dir() {
        let output = study.pipeline.output.display();
        return Err(Failure::of_work(format!(
            "there is no output folder {output} to collect from"
        )));
    }
    let mut tally = Tally::default();
    let cohort = Cohort::new(&study, study.tasks().collect());
    let written = cohort.list("has not been planned yet", &mut |task, entry| {
        tally.add(entry, false);
        if let Err(cause) = &entry.result {
            tracing::error!(case = study.name(task), "{}", cause.error);
        }
    });
    drop(written.map_err(Failure::of_work)?);
    print(&format!("{tally}\n{}{NOTICE}", cohort_paths(&study, &tally)))?;
    tally.verdict()
}

/// How the cases ended. In a sweep a case counts once in each variant.
#[derive(Default)]
pub(super) struct Tally {
    planned: usize,
    unchanged: usize,
    short_of_goal: usize,
    failed: usize,
    has_deliveries: bool,
}

impl Tally {
    pub fn add(&mut self, entry: &CohortEntry, is_unchanged: bool) {
        match &entry.result {
            Ok(summary) => {
                self.planned += 1;
                self.unchanged += usize::from(is_unchanged);
                self.short_of_goal += usize::from(summary.verdict().1 != Some(true));
                self.has_deliveries |= summary.delivery.is_some();
            }
            Err(_) => self.failed += 1,
        }
    }

    /// Fails unless every case is planned.
    pub fn verdict(&self) -> Result<(), Failure> {
        match self.failed {
            0 => Ok(()),
            failed => Err(Failure::of_work(format!("{failed} of {} failed", self.total()))),
        }
    }

    fn total(&self) -> String {
        counted(self.planned + self.failed, "case")
    }
}

/// "3 cases: 2 planned (1 unchanged, 1 short of the goal), 1 failed".
impl fmt::Display for Tally {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let notes = [(self.unchanged, "unchanged"), (self.short_of_goal, "short of the goal")];
        let notes: Vec<String> =
            notes.iter().filter(|note| note.0 > 0).map(|(n, what)| format!("{n} {what}")).collect();
        let notes =
            if notes.is_empty() { String::new() } else { format!(" ({})", notes.join(", ")) };
        write!(out, "{}: {} planned{notes}, {} failed", self.total(), self.planned, self.failed)
    }
}

pub(super) fn cohort_paths(study: &Study, tally: &Tally) -> String {
    let cases = if study.is_sweep() { SWEEP_TABLE } else { COHORT_TABLE };
    let [cases, deliveries, page] = [cases, DELIVERY_TABLE, COHORT_PAGE]
        .map(|name| short_path(&study.pipeline.output).join(name).display().to_string());
    let tables = match tally.has_deliveries {
        true => {
            format!("{deliveries} (the deliveries)\n         {cases} (all cases, and the balls)")
        }
        false => cases,
    };
    format!("  table: {tables}\n  page:  {page}\n")
}
