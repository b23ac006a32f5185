//! `shotplan run`.

use std::collections::HashSet;

use rayon::ThreadPoolBuilder;

use super::collect::{Tally, cohort_paths};
use super::failure::Failure;
use super::figures::describe;
use super::pipeline::{find_tasks, load};
use super::progress_display::ProgressDisplay;
use super::stdout::print;
use super::{args, signals};
use crate::numbers::counted;
use crate::read::printable;
use crate::report::summary::NOTICE;
use crate::run::{Cohort, Outcome, Preview, Study, Task};

const NOT_FINISHED: &str = "the run was stopped before this case was finished";

pub(super) fn run(args: &args::Run) -> Result<(), Failure> {
    let study = load(&args.pipeline, args.output.as_deref())?;
    let tasks = select(&study, args)?;
    let threads = ThreadPoolBuilder::new().num_threads(args.jobs.map_or(0, usize::from));
    let pool = threads.build().map_err(|it| Failure::of_work(format!("no threads: {it}")))?;
    let cohort = Cohort::new(&study, tasks.clone());
    let progress = ProgressDisplay::new(tasks.len());
    if args.dry_run {
        let previews =
            progress.during(|| pool.install(|| cohort.preview(&|| progress.count_one())));
        let names: Vec<String> = tasks.iter().map(|&task| study.name(task)).collect();
        return print_previews(&names, previews.map_err(Failure::of_work)?, args.force);
    }
    let plan =
        || progress.during(|| pool.install(|| cohort.plan(args.force, &|| progress.count_one())));
    let on_signal = || {
        progress.clear();
        tracing::error!("stopped by a signal. Finished cases are kept: run again to go on");
        // The run's own threads are all busy with their cases.
        let spare = ThreadPoolBuilder::new().num_threads(1).build().ok()?;
        let written = spare.install(|| cohort.list(NOT_FINISHED, &mut |_, _| {}));
        written.inspect_err(|error| tracing::error!("{error}")).ok()
    };
    let planned = signals::interruptible(plan, on_signal);
    planned.map_err(Failure::of_work)?;

    let (mut text, mut tally) = (String::new(), Tally::default());
    let written = pool.install(|| {
        cohort.list("its results were removed during the run", &mut |task, entry| {
            let is_unchanged = cohort.outcome(task) == Some(Outcome::Unchanged);
            let note = if is_unchanged { " (unchanged)" } else { "" };
            let figures = match &entry.result {
                Ok(summary) => describe(summary, &study.folder(task)),
                Err(cause) => format!("FAILED: {}", printable(&cause.error)),
            };
            text += &format!("{}{note}: {figures}\n", study.name(task));
            tally.add(entry, is_unchanged);
        })
    });
    let written = written.map(drop);
    let paths = if written.is_ok() { cohort_paths(&study, &tally) } else { String::new() };
    print(&format!("{text}\n{tally}\n{paths}{NOTICE}"))?;
    written.map_err(Failure::of_work)?;
    tally.verdict()
}

/// The tasks that `--case` and `--shard` leave, in the pipeline's order.
fn select(study: &Study, args: &args::Run) -> Result<Vec<Task>, Failure> {
    let mut named = HashSet::new();
    for name in &args.cases {
        named.extend(find_tasks(study, name)?);
    }
    let tasks = study.tasks().filter(|task| named.is_empty() || named.contains(task)).collect();
    Ok(match args.shard {
        Some(shard) => shard.of(tasks),
        None => tasks,
    })
}

fn print_previews(
    names: &[String],
    previews: Vec<Result<Preview, String>>,
    force: bool,
) -> Result<(), Failure> {
    let mut text = String::new();
    let (mut to_plan, mut to_skip, mut failing) = (0, 0, 0);
    for (case, preview) in names.iter().zip(previews) {
        let line = match preview {
            Ok(Preview { unchanged, structures_cc }) => {
                let (count, action) = if unchanged && !force {
                    (&mut to_skip, "unchanged, would be skipped")
                } else {
                    (&mut to_plan, "would be planned")
                };
                *count += 1;
                let volumes = structures_cc.iter().map(|(name, cc)| format!("{name} {cc:.3} cc"));
                format!("{action} ({})", volumes.collect::<Vec<_>>().join(", "))
            }
            Err(error) => {
                failing += 1;
                tracing::error!(case, "{error}");
                format!("would FAIL: {error}")
            }
        };
        text += &format!("{case}: {}\n", printable(&line));
    }
    let total = counted(names.len(), "case");
    print(&format!(
        "{text}\n{total}: {to_plan} to plan, {to_skip} to skip, {failing} failing. Nothing was written."
    ))?;
    if failing > 0 {
        Err(Failure::of_work(format!("{failing} of {total} would fail")))
    } else {
        Ok(())
    }
}
