//! The words with which exports describe what they hold.

use crate::beams::{GammaAngle, SectorShot};
use crate::report::PlannedCase;

/// Short enough for every format's description field.
pub(super) const RESEARCH_ONLY: &str = "research only, not for treatment";

/// A ball's size, and its weight and time if the case's dose is that of the balls.
pub(super) fn describe_ball(case: &PlannedCase, at: usize) -> String {
    let mut text = format!("ball of radius {} mm", case.shots[at].radius_mm);
    if let Some(dose) = case.ball_dose() {
        text += &format!(", weight {:.4} Gy", dose.weights[at]);
        if let Some(times) = &dose.beam_on_min {
            text += &format!(", beam-on {:.3} min", times[at]);
        }
        text += &format!(" ({})", dose.figures.model);
    }
    text
}

pub(super) fn describe_delivered(shot: &SectorShot, fractions: u32) -> String {
    let each = (fractions > 1).then(|| format!(" in each of {fractions} fractions"));
    let sectors = shot.sectors_mm().map(|mm| mm.to_string()).join(" ");
    let tilt = Some(shot.gamma_angle).filter(|&angle| angle != GammaAngle::LEVEL);
    let tilt = tilt.map(|angle| format!(", gamma angle {}", angle.0)).unwrap_or_default();
    format!(
        "sectors {sectors} (mm, 0 is blocked), beam-on {:.4} min{}{tilt}",
        shot.minutes,
        each.unwrap_or_default()
    )
}
