//! `match_reference`: what a case takes from its own clinical plan and dose.

use std::borrow::Cow;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::file::structures::Structures;
use super::key::{Fault, Key};
use super::{Settings, file};
use crate::order;

/// An entry of `match_reference`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Matched {
    /// The reference plan's prescription.
    Prescription,
    /// Its number of shots, as `delivery.max_shots`.
    Shots,
    /// Its beam-on time, as `delivery.max_minutes`.
    Minutes,
    /// The reference dose's coverage, as `delivery.goal`.
    Coverage,
    /// Each organ's mean and highest dose in it, as that organ's `mean_gy` and `max_gy`.
    Organs,
}

impl Matched {
    /// As the pipeline writes it.
    pub fn name(self) -> String {
        format!("{self:?}").to_lowercase()
    }
}

/// The settings among the checked `choices`. A prescription that is left to the reference plan is
/// NaN until that is read.
pub(super) fn read_settings(choices: &Value) -> Result<Settings, Fault> {
    let mut matched = choices["match_reference"].as_array().into_iter().flatten();
    let is_left = matched.any(|it| *it == Matched::Prescription.name())
        && choices["dose"].is_object()
        && choices["dose"]["prescription_gy"].is_null();
    let mut choices = Cow::Borrowed(choices);
    if is_left {
        choices.to_mut()["dose"]["prescription_gy"] = 0.into();
    }
    let mut settings: Settings = file::read(&choices, &Key::default())?;
    if let Some(dose) = settings.dose.as_mut().filter(|_| is_left) {
        dose.prescription_gy = f64::NAN;
    }
    order::sort_by(&mut settings.match_reference, |&matched| f64::from(matched as u8));
    settings.match_reference.dedup();
    Ok(settings)
}

/// Fails unless the case has all that its `match_reference` reads and sets.
pub(super) fn check(settings: &Settings, structures: &Structures) -> Result<(), Fault> {
    use Matched::*;
    let parts = structures.target.iter().flat_map(|target| &target.union).flatten();
    let has_own_prescriptions = parts.clone().any(|part| part.prescription_gy.is_some());
    let has_own_goals = parts.clone().any(|part| part.goal.is_some());
    for &matched in &settings.match_reference {
        let lack = match matched {
            Prescription | Shots | Minutes if structures.reference_plan.is_none() => {
                "`reference_plan`"
            }
            Coverage | Organs if structures.reference_dose.is_none() => "`reference_dose`",
            Shots | Minutes | Coverage if settings.delivery.is_none() => "`delivery`",
            Prescription if settings.dose.is_none() => "`dose`",
            Prescription if has_own_prescriptions => {
                "a target whose parts have no `prescription_gy` of their own"
            }
            Coverage if has_own_goals => "a target whose parts have no `goal` of their own",
            Organs if structures.prior_dose.is_some() => {
                "a case with no `prior_dose`, which would count towards the clinic's own doses"
            }
            _ => continue,
        };
        let message = format!("`{}` needs {lack}", matched.name());
        return Err(Key::dotted("match_reference").fault(message));
    }
    Ok(())
}
