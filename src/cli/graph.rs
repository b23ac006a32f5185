//! `shotplan graph`.

use super::{Failure, args, find_case, load, print_with};
use crate::pack;
use crate::run::stages;

pub(super) fn run(args: &args::Graph) -> Result<(), Failure> {
    let pipeline = load(&args.pipeline, None)?;
    let case = find_case(&pipeline, &args.case)?;
    let settings = &case.settings;
    let candidates = stages::candidates(case, settings).map_err(|it| Failure::of_case(case, it))?;
    print_with(|out| pack::write_graph(&candidates, settings.pack.alpha, args.format.into(), out))
}
