//! A list of balls or a delivery that was made elsewhere.

use super::{CaseError, Found, Subject, balls, delivery, doses, timed};
use crate::beams::Frame;
use crate::config::{Settings, ShotList};
use crate::deliver::Delivery;
use crate::dose::Listed;
use crate::finding::{Code, Finding};
use crate::geometry::Vec3;
use crate::report::Seconds;

/// Leksell coordinates within a head are this close to the middle.
const LEKSELL_REACH_MM: f64 = 100.0;
/// A shot whose centre is further from the target misses it.
const NEAR_TARGET_MM: f64 = 8.0;

pub(super) fn evaluate(
    subject: &Subject,
    settings: &Settings,
    mut list: ShotList,
    seconds: &mut Seconds,
) -> Result<Found, CaseError> {
    let frame = subject.inputs.dicom.as_ref().and_then(|it| it.frame_of_reference_uid.as_ref());
    if frame.zip(list.frame_of_reference.as_ref()).is_some_and(|(own, listed)| own != listed) {
        return Err(CaseError::ShotsElsewhere(subject.target()));
    }
    let delivered = list.delivery.iter().flatten().map(|shot| shot.centre);
    let centres: Vec<Vec3> = list.shots.iter().map(|ball| ball.centre).chain(delivered).collect();
    let mut findings = Vec::from_iter(leksell_hint(subject, &centres));
    findings.extend(Finding::each(Code::ShotList, &list.warnings));
    check_fractions(&list, settings)?;
    let mut found = match list.delivery.take() {
        Some(_) if !has_dose_rate(settings) => return Err(CaseError::NoDoseRate),
        Some(shots) => delivery::evaluate(
            subject,
            settings,
            Delivery { shots, ..Delivery::default() },
            seconds,
        )?,
        None => of_balls(subject, settings, list, seconds)?,
    };
    found.findings.splice(..0, findings);
    Ok(found)
}

pub(super) fn check_fractions(list: &ShotList, settings: &Settings) -> Result<(), CaseError> {
    if let Some((listed, dose)) = list.fractions.zip(settings.dose.as_ref())
        && listed != dose.fractions
    {
        return Err(CaseError::OtherFractions { listed, set: dose.fractions });
    }
    Ok(())
}

fn has_dose_rate(settings: &Settings) -> bool {
    settings.dose.as_ref().is_some_and(|dose| dose.dose_rate_gy_per_min.is_some())
}

fn of_balls(
    subject: &Subject,
    settings: &Settings,
    list: ShotList,
    seconds: &mut Seconds,
) -> Result<Found, CaseError> {
    let listed = Listed { weights_gy: list.weights.as_deref(), minutes: list.minutes.as_deref() };
    let (has_weights, has_minutes) = (listed.weights_gy.is_some(), listed.minutes.is_some());
    let mut warnings = Vec::new();
    let mut unused = |what: &str, key: &str| {
        warnings.push(format!("the shot list's {what} are not used: the pipeline has no `{key}`"));
    };
    if settings.dose.is_none() {
        match (has_weights, has_minutes) {
            (true, true) => unused("weights and minutes", "dose"),
            (true, false) => unused("weights", "dose"),
            (false, true) => unused("minutes", "dose"),
            (false, false) => {}
        }
    } else if has_minutes && !has_dose_rate(settings) {
        if !has_weights {
            return Err(CaseError::NoDoseRate);
        }
        unused("minutes", "dose.dose_rate_gy_per_min");
    }
    if settings.delivery.is_some() {
        let warning = "the shot list holds balls, so `delivery` is not used and the dose is the \
                       balls': to judge a delivery, give a list with the columns of delivery.csv";
        warnings.push(warning.to_owned());
    }
    let balls = balls::evaluate(subject, settings, list.shots, seconds);
    let dose = timed("dose", &mut seconds.dose, || {
        doses::of_listed_balls(subject, settings, &balls.shots, listed)
    })?;
    let findings = Finding::each(Code::ShotList, &warnings);
    Ok(Found { balls: Some(balls), dose, findings, ..Found::default() })
}

/// For shots that lie in the Leksell frame's range, and mostly miss the target.
pub(super) fn leksell_hint(subject: &Subject, centres: &[Vec3]) -> Option<Finding> {
    let target = &subject.inputs.anatomy.target.solid;
    let in_frame = |at: &Vec3| at.add_scalar(-Frame::MIDDLE_MM).norm() < LEKSELL_REACH_MM;
    let misses = || centres.iter().filter(|at| target.nearest(**at, NEAR_TARGET_MM).is_none());
    (centres.iter().all(in_frame) && 2 * misses().count() > centres.len()).then(|| {
        let middle = target.bounds().centre();
        let message = format!(
            "the shots lie near (100, 100, 100) and miss the target, which is around ({:.0}, \
             {:.0}, {:.0}): they look like Leksell coordinates, which need the case's `leksell` and \
             the columns leksell_x_mm, leksell_y_mm and leksell_z_mm",
            middle.x, middle.y, middle.z
        );
        Finding::new(Code::LeksellCoordinates, message)
    })
}
