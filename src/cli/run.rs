//! `shotplan run`.

use std::collections::HashSet;

use rayon::ThreadPoolBuilder;

use super::figures::describe;
use super::meter::Meter;
use super::{Failure, args, collect, find_case, load, print, signals};
use crate::config::{Case, Pipeline};
use crate::read::printable;
use crate::report::html::counted;
use crate::report::tables::NOTICE;
use crate::run::{Cohort, Outcome, Preview};

const NOT_FINISHED: &str = "the run was stopped before this case was finished";

pub(super) fn run(args: &args::Run) -> Result<(), Failure> {
    let pipeline = load(&args.pipeline, args.output.as_deref())?;
    let cases = select(&pipeline, args)?;
    let threads = ThreadPoolBuilder::new().num_threads(args.jobs.map_or(0, usize::from));
    let pool = threads.build().map_err(|it| Failure::of_work(format!("no threads: {it}")))?;
    let cohort = Cohort::new(&pipeline, cases.clone());
    let meter = Meter::new(cases.len());
    if args.dry_run {
        let previews = meter.during(|| pool.install(|| cohort.preview(|| meter.count_one())));
        return print_previews(&cases, previews.map_err(Failure::of_work)?, args.force);
    }
    let plan = || meter.during(|| pool.install(|| cohort.plan(args.force, || meter.count_one())));
    let wind_up = || {
        meter.clear();
        tracing::error!("stopped by a signal. Finished cases are kept: run again to go on");
        // The run's own threads are all busy with their cases.
        let spare = ThreadPoolBuilder::new().num_threads(1).build().ok()?;
        let written = spare.install(|| cohort.list(NOT_FINISHED)).written;
        written.inspect_err(|error| tracing::error!("{error}")).ok()
    };
    let planned = signals::interruptible(plan, wind_up);
    planned.map_err(Failure::of_work)?;

    let listing = pool.install(|| cohort.list("its results were removed during the run"));
    let written = listing.written.map(drop);
    let mut text = String::new();
    let mut unchanged = 0;
    for entry in &listing.entries {
        let is_unchanged = cohort.outcome(&entry.case) == Some(Outcome::Unchanged);
        let note = if is_unchanged { " (unchanged)" } else { "" };
        let figures = match &entry.summary {
            Some(summary) => describe(summary, &pipeline.output.join(&entry.case)),
            None => format!("FAILED: {}", printable(entry.error.as_deref().unwrap_or_default())),
        };
        text += &format!("{}{note}: {figures}\n", entry.case);
        unchanged += usize::from(is_unchanged && entry.summary.is_some());
    }
    text += &format!("\n{}\n", collect::tally(&listing.entries, unchanged));
    if written.is_ok() {
        text += &collect::cohort_paths(&pipeline.output);
    }
    print(&(text + NOTICE))?;
    written.map_err(Failure::of_work)?;
    collect::verdict(&listing.entries)
}

/// The cases that `--case` and `--shard` leave, in the pipeline's order.
fn select<'a>(pipeline: &'a Pipeline, args: &args::Run) -> Result<Vec<&'a Case>, Failure> {
    let named = args.cases.iter().map(|id| find_case(pipeline, id).map(|case| &case.id));
    let named: HashSet<&String> = named.collect::<Result<_, _>>()?;
    let cases = pipeline.cases.iter().filter(|case| named.is_empty() || named.contains(&case.id));
    Ok(match args.shard {
        Some(shard) => shard.of(cases.collect()),
        None => cases.collect(),
    })
}

fn print_previews(
    cases: &[&Case],
    previews: Vec<Result<Preview, crate::run::Error>>,
    force: bool,
) -> Result<(), Failure> {
    let mut text = String::new();
    let (mut to_plan, mut to_skip, mut failing) = (0, 0, 0);
    for (case, preview) in cases.iter().zip(previews) {
        let line = match preview {
            Ok(Preview { unchanged, structures_cc }) => {
                let (count, fate) = if unchanged && !force {
                    (&mut to_skip, "unchanged, would be skipped")
                } else {
                    (&mut to_plan, "would be planned")
                };
                *count += 1;
                let volumes = structures_cc.iter().map(|(name, cc)| format!("{name} {cc:.3} cc"));
                format!("{fate} ({})", volumes.collect::<Vec<_>>().join(", "))
            }
            Err(error) => {
                failing += 1;
                tracing::error!(case = case.id, "{error}");
                format!("would FAIL: {error}")
            }
        };
        text += &format!("{}: {}\n", case.id, printable(&line));
    }
    let total = counted(cases.len(), "case");
    print(&format!(
        "{text}\n{total}: {to_plan} to plan, {to_skip} to skip, {failing} failing. Nothing was written."
    ))?;
    if failing > 0 {
        Err(Failure::of_work(format!("{failing} of {total} would fail")))
    } else {
        Ok(())
    }
}
