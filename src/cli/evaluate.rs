//! `shotplan evaluate`.

use super::figures::describe;
use super::{Failure, args, find_case, load, print};
use crate::config::id::EVALUATED_FOLDER;
use crate::report::tables::NOTICE;

pub(super) fn run(args: &args::Evaluate) -> Result<(), Failure> {
    let pipeline = load(&args.pipeline, args.output.as_deref())?;
    let case = find_case(&pipeline, &args.case)?;
    let output = args.output.clone().unwrap_or_else(|| pipeline.output.join(EVALUATED_FOLDER));
    let shot_list = std::path::absolute(&args.shots).map_err(Failure::of_work)?;
    let (summary, folder) = crate::run::evaluate(&pipeline, case, &shot_list, &output)
        .map_err(|error| Failure::of_case(case, error))?;
    print(&format!("{} (evaluated): {}\n\n{NOTICE}", case.id, describe(&summary, &folder)))
}
