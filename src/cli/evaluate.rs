//! `shotplan evaluate`.

use super::args;
use super::failure::Failure;
use super::figures::describe;
use super::pipeline::{find_job, load};
use super::progress_display::ProgressDisplay;
use super::stdout::print;
use crate::config::reserved::EVALUATED_FOLDER;
use crate::report::summary::NOTICE;
use crate::run::Given;

pub(super) fn run(args: &args::Evaluate) -> Result<(), Failure> {
    let study = load(&args.pipeline, args.output.as_deref())?;
    let output =
        args.output.clone().unwrap_or_else(|| study.pipeline.output.join(EVALUATED_FOLDER));
    let job = find_job(&study, &args.case)?.moved_to(&output);
    let path = args.shots.as_ref().or(args.dose.as_ref()).expect("clap requires one of the two");
    let path = std::path::absolute(path).map_err(Failure::of_work)?;
    let given = if args.dose.is_some() { Given::Dose(&path) } else { Given::Shots(&path) };
    let evaluated = ProgressDisplay::new(1).during(|| job.report_on(Some(given)));
    let (summary, _) = evaluated.map_err(|error| Failure::of_case(job.case(), error))?;
    let figures = describe(&summary, job.folder());
    print(&format!("{} (evaluated): {figures}\n\n{NOTICE}", job.case().id))
}
