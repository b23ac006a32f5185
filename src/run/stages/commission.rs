//! The beam model's conventions and the dose rate, from a shot list and a planning system's dose.

use std::path::Path;

use super::{CaseError, Subject, doses, listed};
use crate::beams::{GammaAngle, Model, SectorShot};
use crate::config::{Case, ShotList};
use crate::dose::commission::{Candidate, Trial};
use crate::dose::gamma;
use crate::finding::{Code, Finding};
use crate::numbers::{fixed, percent, plain};

/// A dose that every candidate misses by more than this share of its highest, as a root mean
/// square, is not that of the shots. A real shot with no head outline is off by 0.02.
const MOST_MISFIT: f64 = 0.05;

/// A fit under this pass rate, or this far from the pipeline's dose rate, draws a warning.
const GOOD_PASS_SHARE: f64 = 0.95;
const SAME_RATE: f64 = 0.03;

/// From new sources to those that are overdue for a reload.
const USUAL_GY_PER_MIN: std::ops::RangeInclusive<f64> = 1.0..=4.0;

pub(crate) struct Commissioned {
    /// The best candidate and the next, each with its gamma pass rate.
    pub fits: [(Candidate, f64); 2],
    pub gamma_index: gamma::Settings,
    /// The case's model with the conventions that were found, or why there is none.
    pub model: Result<Model, String>,
    /// If not, the model keeps the sense of the gamma angle that it had.
    pub is_sense_found: bool,
    pub findings: Vec<Finding>,
}

pub(crate) fn commission(
    case: &Case,
    list: ShotList,
    dose_file: &Path,
) -> Result<Commissioned, CaseError> {
    let settings = &case.settings;
    listed::check_fractions(&list, settings)?;
    let mut shots = list.delivery.ok_or(CaseError::NoSectors)?;
    // The dose is the total of all fractions, and the minutes are those of one.
    let fractions = settings.dose.as_ref().map(|dose| dose.fractions).or(list.fractions);
    shots.iter_mut().for_each(|shot| shot.minutes *= f64::from(fractions.unwrap_or(1)));
    let subject = Subject::read(case, settings)?;
    let (inputs, dose) = (&subject.inputs, doses::read(dose_file, &subject.inputs, settings)?);
    let own = settings.dose.as_ref().map_or_else(Model::builtin, |it| it.model());
    let own = own.in_frame(settings.frame);
    let trial = Trial::new(&shots, &dose.gy, &own, inputs.anatomy.head.as_ref())?;
    let candidates = trial.candidates();
    let gamma_index = settings.gamma_index.unwrap_or_default();
    let fits = [0, 1].map(|at| (candidates[at], trial.pass_share(&candidates[at], &gamma_index)));

    let (best, mut found) = (&candidates[0], candidates[0].conventions);
    let rivals = || candidates[1..].iter().filter(|it| !it.is_ruled_out).map(|it| it.conventions);
    let is_tilted = shots.iter().any(|shot| shot.gamma_angle != GammaAngle::LEVEL);
    let is_sense_found =
        is_tilted && rivals().all(|it| it.low_gamma_angle == found.low_gamma_angle);
    let is_numbering_found = rivals().all(|it| it.is_numbered_as(&found));
    if !is_sense_found {
        found.low_gamma_angle = own.conventions().low_gamma_angle;
    }
    let model = if best.misfit > MOST_MISFIT {
        Err(format!(
            "no numbering of the sectors fits {}: the best is off by {} % of the highest dose (rms). \
             Check that it is the dose of these shots and of no others, and check their positions, \
             sectors and minutes, and the case's `leksell`",
            dose_file.display(),
            percent(best.misfit)
        ))
    } else if !is_numbering_found {
        Err(NUMBERING_NOT_FOUND.to_owned())
    } else {
        Ok(own.with_conventions(found))
    };

    let mut findings = [&inputs.warnings[..], &dose.warnings].concat();
    findings.extend(Finding::each(Code::ShotList, &list.warnings));
    findings.extend(assumptions(case, &subject, &shots));
    let [unknown, off] = trial.doubtful_shots(best);
    for (shots, what) in [
        (unknown, "centred where the dose is not known, and so may not be checked"),
        (off, "centred where the dose is far from the fit's: check the list against the plan"),
    ] {
        findings.extend(
            (!shots.is_empty()).then(|| Finding::of_shots(Code::Commissioning, shots, what)),
        );
    }
    if best.misfit <= MOST_MISFIT {
        let mut doubts = doubts(case, fits[0]);
        doubts.extend((!is_sense_found).then(|| SENSE_NOT_FOUND.to_owned()));
        findings.extend(Finding::each(Code::Commissioning, &doubts));
    }
    Ok(Commissioned { fits, gamma_index, model, is_sense_found, findings })
}

const NUMBERING_NOT_FOUND: &str = "this list cannot tell the sectors' numberings apart: another fits \
                                   about as well as the best. Use a few shots that lie apart, each \
                                   with most sectors blocked and the open ones of different sizes";
const SENSE_NOT_FOUND: &str = "this list cannot tell the two senses of the gamma angle apart, so \
                               `low_gamma_angle` stays unchecked: add a long shot at 70° or 110°";

/// What the fit had to assume.
fn assumptions(case: &Case, subject: &Subject, shots: &[SectorShot]) -> Vec<Finding> {
    let no_frame = "the case has no `leksell`, so the frame is taken to be aligned with the images: \
                    if it is turned, that turn goes into what is found";
    let no_head = "no head outline was given, so every beam is taken to cross the depth of the \
                   calibration phantom, and the dose rate may be off by 20 % or more: set `head`";
    let found = [
        listed::leksell_hint(subject, &Vec::from_iter(shots.iter().map(|shot| shot.centre))),
        case.settings.frame.is_none().then(|| Code::LeksellFrame.saying(no_frame)),
        subject.inputs.anatomy.head.is_none().then(|| Code::NoHead.saying(no_head)),
    ];
    found.into_iter().flatten().collect()
}

fn doubts(case: &Case, (best, pass_share): (Candidate, f64)) -> Vec<String> {
    let (mut doubts, rate) = (Vec::new(), fixed(best.gy_per_min, 3));
    if pass_share < GOOD_PASS_SHARE {
        doubts.push(format!(
            "even the best fit passes the gamma test in only {} % of the voxels: check the list, \
             `head` and `leksell` before relying on it",
            percent(pass_share)
        ));
    }
    let given = case.settings.dose.as_ref().and_then(|dose| dose.dose_rate_gy_per_min);
    if !USUAL_GY_PER_MIN.contains(&best.gy_per_min) {
        doubts.push(format!(
            "a dose rate of {rate} Gy/min is implausible: check that the dose is in Gy, and that it \
             is the total of `dose.fractions`"
        ));
    } else if let Some(given) = given.filter(|it| (best.gy_per_min / it - 1.0).abs() > SAME_RATE) {
        doubts.push(format!(
            "the dose rate that fits is {rate} Gy/min, but `dose.dose_rate_gy_per_min` is {}",
            plain(given)
        ));
    }
    doubts
}
