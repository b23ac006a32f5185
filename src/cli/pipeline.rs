//! What the commands that take a pipeline share: loading it, and finding a case in it.

use std::path::Path;

use super::args::PipelineFile;
use super::failure::Failure;
use super::figures::short_path;
use super::log;
use crate::config::{self, Case, Pipeline};
use crate::numbers::counted;
use crate::run::{Job, PathFilter, Study, Task, input_paths};

/// The most case ids that a message lists.
const MAX_LISTED_IDS: usize = 20;

/// Reads the pipeline with `--set` applied. `output` overrides its output folder.
pub(super) fn load(file: &PipelineFile, output: Option<&Path>) -> Result<Study, Failure> {
    let pipeline = Pipeline::load_with(&file.path, output, &file.set);
    let pipeline = pipeline.map_err(|error| refusal(&file.path, &error))?;
    if pipeline.cases.iter().any(|case| case.settings.redact_paths) {
        redact_paths(&pipeline);
    }
    for warning in &pipeline.warnings {
        tracing::warn!("{warning}");
    }
    Ok(Study::new(pipeline))
}

fn redact_paths(pipeline: &Pipeline) {
    let mut filter = PathFilter::of(&pipeline.cases, &pipeline.output);
    filter.add_output(&short_path(&pipeline.output));
    log::hide_paths(filter);
    let is_named_after_input = |case: &&Case| {
        let names = input_paths(case).flat_map(Path::iter).map(|name| name.to_string_lossy());
        names.into_iter().any(|name| name == case.id || name.starts_with(&format!("{}.", case.id)))
    };
    if let count @ 1.. = pipeline.cases.iter().filter(is_named_after_input).count() {
        tracing::warn!(
            "`redact_paths` does not hide ids, and the input's name is the id of {}. If such names \
             identify patients, give other ids in `cases` or a `samplesheet`",
            counted(count, "case")
        );
    }
}

/// An export given in place of a pipeline is the likeliest first mistake.
fn refusal(path: &Path, error: &config::Error) -> Failure {
    let is_named_yaml = path.extension().is_some_and(|it| it == "yaml" || it == "yml");
    let is_about_set = error.problem.message.starts_with("--set");
    let is_unreadable = error.file == path && error.problem.line.is_none() && !is_about_set;
    Failure::Usage(if is_unreadable && path.exists() && !is_named_yaml {
        let path = path.display();
        format!(
            "{path} is not a pipeline. If it is an export, `shotplan init {path} > plan.yaml` makes one"
        )
    } else {
        error.to_string()
    })
}

/// The tasks that `name` means: an id in every variant, or VARIANT/ID in one. At least one.
pub(super) fn find_tasks(study: &Study, name: &str) -> Result<Vec<Task>, Failure> {
    let id = name.split_once('/').filter(|_| study.is_sweep()).map_or(name, |(_, id)| id);
    let mut tasks: Vec<Task> = study.tasks().filter(|&task| study.id(task) == id).collect();
    if tasks.is_empty() {
        let ids: Vec<&str> = study.pipeline.cases.iter().map(|case| case.id.as_str()).collect();
        let known = if ids.len() <= MAX_LISTED_IDS {
            format!("It has: {}", ids.join(", "))
        } else {
            let near = config::nearest(id, ids).map(|near| format!("Did you mean {near}?"));
            near.unwrap_or_else(|| "`shotplan cases` lists them".to_owned())
        };
        return Err(Failure::Usage(format!("the pipeline has no case {id:?}. {known}")));
    }
    tasks.retain(|&task| id == name || study.name(task) == name);
    if tasks.is_empty() {
        let advice = "`shotplan cases --variants` lists what there is";
        return Err(Failure::Usage(format!("the sweep has no variant for {name:?}. {advice}")));
    }
    Ok(tasks)
}

/// The case that `name` means, for a command that takes one.
pub(super) fn find_job(study: &Study, name: &str) -> Result<Job, Failure> {
    let tasks = find_tasks(study, name)?;
    if tasks.len() > 1 {
        let first = study.name(tasks[0]);
        tracing::warn!(
            "the sweep's first variant is taken: {first}. Choose with --case VARIANT/ID"
        );
    }
    Job::of(study, tasks[0]).map_err(|error| Failure::Usage(error.to_string()))
}
