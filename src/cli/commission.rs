//! `shotplan commission`.

use std::path::absolute;

use super::args;
use super::failure::Failure;
use super::pipeline::{find_job, load};
use super::stdout::print_with;
use crate::dose::commission::Candidate;
use crate::numbers::{fixed, percent, plain};
use crate::report::summary::NOTICE;
use crate::run::stages::Commissioned;

pub(super) fn run(args: &args::Commission) -> Result<(), Failure> {
    let job = find_job(&load(&args.pipeline, None)?, &args.case)?;
    let [shots, dose] = [&args.shots, &args.dose].map(|it| absolute(it).map_err(Failure::of_work));
    let failure = |error: String| Failure::of_case(job.case(), error);
    let found = job.commission(&shots?, &dose?).map_err(failure)?;
    let mut notes = describe(&found);
    for line in &notes {
        tracing::info!(case = job.case().id, "{line}");
    }
    let model = found.model.map_err(|cause| failure(job.redactor()(&cause)))?;
    if !found.is_sense_found {
        notes.push("The shots did not settle low_gamma_angle, which is as it was.".to_owned());
    }
    let text = format!(
        "# A beam model for `dose.beam_model`, from `shotplan commission`. {NOTICE}\n# {}\n{}",
        notes.join("\n# "),
        model.to_yaml()
    );
    print_with(|out| std::io::Write::write_all(out, text.as_bytes()))
}

fn describe(Commissioned { fits: [best, next], gamma_index, .. }: &Commissioned) -> Vec<String> {
    let test = format!("{} %/{} mm", plain(gamma_index.percent), plain(gamma_index.mm));
    let line =
        |rank: &str, &(Candidate { conventions, gy_per_min, misfit, .. }, passed): &(_, f64)| {
            format!(
                "{rank}: {}; dose rate {} Gy/min; gamma pass rate {} % at {test}; off by {} % of the \
             highest dose (rms)",
                conventions.to_yaml().join(", "),
                fixed(gy_per_min, 3),
                crate::numbers::coverage(passed, 1.0),
                percent(misfit)
            )
        };
    vec![line("best fit", best), line("next best", next)]
}
