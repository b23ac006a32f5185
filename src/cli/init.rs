//! `shotplan init`: a commented pipeline for an export, or for a folder of patients.

mod case;
mod guess;
mod marks;
mod names;
mod patients;
mod settings;

use std::collections::BTreeMap;
use std::path::Path;

use self::case::Draft;
use self::patients::Patient;
use self::settings::{DOSE_RATE_GY_PER_MIN, Grid, PRESCRIPTION_GY};
use super::args;
use crate::cover;
use crate::numbers::counted;
use crate::read::{self, Contents, listed, printable};

/// The pipeline's text. What was guessed is logged too, since the text usually goes to a file.
pub(super) fn run(args: &args::Init) -> Result<String, String> {
    // The pipeline may be saved anywhere, and its paths are relative to where that is.
    let path = std::path::absolute(&args.path).unwrap_or_else(|_| args.path.clone());
    let patients = if args.one_case { Vec::new() } else { patients::under(&path) };
    let Cases { text: cases, grid, are_prescribed, can_be_matched } =
        if args.cohort || patients::are_several(&patients) {
            cohort(&path, &patients)?
        } else {
            one_case(&path).map_err(|error| error.to_string())?
        };
    let rate = format!("the dose rate of {DOSE_RATE_GY_PER_MIN} Gy/min");
    let prescription = if are_prescribed {
        tracing::warn!("{rate} is a placeholder: check the line marked CHECK");
        String::new()
    } else {
        tracing::warn!(
            "the prescription of {PRESCRIPTION_GY} Gy and {rate} are placeholders: check the lines \
             marked CHECK"
        );
        format!(
            "  prescription_gy: {PRESCRIPTION_GY}  # CHECK: a placeholder, not read from the export\n"
        )
    };
    let matching = match can_be_matched {
        true => {
            "# match_reference: [prescription, shots, minutes, coverage, organs]  # as the clinic's\n"
        }
        false => "",
    };
    let (rule, goal) = (Grid::rule(), cover::Settings::default().goal);
    Ok(format!(
        "\
# A shotplan pipeline. Save it as plan.yaml, then: shotplan run plan.yaml
# The structures are guesses: check them against `shotplan inspect`.
# Reports show each id, so change any that names a patient.
# Research software, not a medical device.
version: 1
output: out  # paths are relative to this file

dose:  # a case may have its own, as in `dose: {{prescription_gy: 18}}`
{prescription}  dose_rate_gy_per_min: {DOSE_RATE_GY_PER_MIN}  # CHECK: your unit's, at the focus of the 16 mm collimator
delivery: {{}}  # plans sectors and minutes; may take max_shots and max_minutes
{matching}
# An organ's higher penalty spares it more. `avoid: true` keeps every ball out of it.
cases:
{cases}
machine: icon  # radii of 2, 4 and 8 mm; model-c has 2, 4, 7 and 9
# step_mm is the spacing of the candidate balls; margin_mm, how far a ball may leave the target.
# {rule}
grid: {grid}
cover: {{goal: {goal}}}  # the share of each lesion to cover
# export: [nifti, slicer]  # and, for DICOM input, rtstruct, rtdose and rtplan
"
    ))
}

/// The entries of `cases`, and what they mean for the rest of the pipeline.
struct Cases {
    text: String,
    grid: Grid,
    /// Whether each has the prescription of its RTPLAN.
    are_prescribed: bool,
    can_be_matched: bool,
}

impl Cases {
    fn of(text: String, grid: Grid, drafts: &[&Draft]) -> Self {
        let are_prescribed = drafts.iter().all(|draft| draft.prescription().is_some());
        Self {
            text,
            grid,
            are_prescribed,
            can_be_matched: drafts.iter().all(|it| it.can_be_matched()),
        }
    }
}

fn one_case(path: &Path) -> Result<Cases, read::Error> {
    let contents = Contents::of(path)?;
    let draft = Draft::of(path, &contents)?;
    tracing::info!("{}", draft.findings());
    if !draft.guess.is_recognized {
        tracing::warn!("no name marks a target, so {} is only a start: check it", draft.target());
    }
    for warning in draft.warnings() {
        tracing::warn!("{warning}");
    }
    Ok(Cases::of(draft.entry(&names::id_for(path), true), draft.grid, &[&draft]))
}

/// An entry for each patient. Those that lack the target are commented out.
fn cohort(folder: &Path, patients: &[Patient]) -> Result<Cases, String> {
    let drafts: Vec<Result<Draft, String>> = patients.iter().map(Patient::draft).collect();
    let has_target = target_test(drafts.iter().flatten());
    let (mut text, mut lacking) = (String::new(), Vec::new());
    let mut targets = BTreeMap::<String, usize>::new();
    for (patient, draft) in patients.iter().zip(&drafts) {
        let id = &patient.id;
        let cause = match draft {
            Ok(draft) if has_target(draft) => {
                tracing::info!(case = id, "{}", draft.findings());
                draft.warnings().iter().for_each(|warning| tracing::warn!(case = id, "{warning}"));
                *targets.entry(draft.target_kind()).or_default() += 1;
                text += &draft.entry(id, false);
                if draft.grid != Grid::USUAL {
                    text += &format!("    grid: {}  # by the rule below\n", draft.grid);
                }
                continue;
            }
            Ok(draft) => format!("it has {}", draft.inventory()),
            Err(error) => error.clone(),
        };
        tracing::warn!(case = id, "lacks the target, and is left out: {cause}");
        text += &format!("  # {}\n", printable(&format!("{id} lacks the target: {cause}")));
        let entry = draft.as_ref().map(|draft| draft.entry(id, false)).unwrap_or_default();
        text.extend(entry.lines().map(|line| format!("  # {}\n", &line[2..])));
        lacking.push(printable(id));
    }
    if targets.is_empty() {
        return Err(format!(
            "{} holds no folder or file with a patient's structures",
            folder.display()
        ));
    }
    if !drafts.iter().flatten().any(|draft| draft.guess.is_recognized) {
        tracing::warn!("no name marks a target, so the targets are only a start: check them");
    } else if targets.len() > 1 {
        let each =
            targets.iter().map(|(name, &count)| format!("{name} ({})", counted(count, "case")));
        tracing::warn!(
            "the targets are named differently, so check that they are alike: {}",
            listed(each)
        );
    }
    let total = counted(patients.len(), "patient");
    match lacking.len() {
        0 => tracing::info!("{total}, each with a target"),
        count => tracing::warn!("{total}, {count} without the target: {}", listed(lacking)),
    }
    let taken: Vec<&Draft> = drafts.iter().flatten().filter(|draft| has_target(draft)).collect();
    Ok(Cases::of(text, Grid::USUAL, &taken))
}

/// Whether a patient has the target: one that a name marks, or where no patient has such a one,
/// the commonest guess.
fn target_test<'a>(drafts: impl Iterator<Item = &'a Draft<'a>>) -> impl Fn(&Draft) -> bool {
    let (mut is_any_recognized, mut guesses) = (false, BTreeMap::<String, usize>::new());
    for draft in drafts {
        is_any_recognized |= draft.guess.is_recognized;
        *guesses.entry(draft.target_kind()).or_default() += 1;
    }
    let commonest = guesses.into_iter().rev().max_by_key(|guess| guess.1).map(|guess| guess.0);
    move |draft| match is_any_recognized {
        true => draft.guess.is_recognized,
        false => Some(draft.target_kind()) == commonest,
    }
}
