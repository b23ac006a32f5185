//! The dose stage.

use super::{CaseError, Subject, goal};
use crate::config::Settings;
use crate::dose::{self, Dose};
use crate::geometry::Shot;

/// The dose of balls, if the settings ask for one. They are weighted unless `weights` is given.
pub(super) fn of_balls(
    subject: &Subject,
    settings: &Settings,
    shots: &[Shot],
    weights: Option<&[f64]>,
) -> Result<Option<Dose>, CaseError> {
    let anatomy = &subject.inputs.anatomy;
    let estimate = |wanted| dose::estimate(anatomy, shots, weights, goal(settings), wanted);
    Ok(settings.dose.as_ref().map(estimate).transpose()?)
}
