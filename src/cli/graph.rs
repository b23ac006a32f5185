//! `shotplan graph`.

use super::args;
use super::failure::Failure;
use super::pipeline::{find_job, load};
use super::stdout::print_with;
use crate::pack;
use crate::run::stages;

pub(super) fn run(args: &args::Graph) -> Result<(), Failure> {
    let job = find_job(&load(&args.pipeline, None)?, &args.case)?;
    let (case, settings) = (job.case(), &job.case().settings);
    let candidates = stages::candidates(case, settings)
        .map_err(|error| Failure::of_case(case, job.cause(&error.into()).error))?;
    print_with(|out| pack::write_graph(&candidates, settings.pack.alpha, args.format.into(), out))
}
