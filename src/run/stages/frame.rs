//! What is doubtful about a case's Leksell frame.

use crate::beams::Frame;
use crate::finding::{Code, Finding};
use crate::geometry::Lesion;
use crate::numbers::place;

/// Images are seldom turned further against the frame.
const USUAL_TURN_DEG: f64 = 30.0;

/// No point of a head lies further from the frame's centre.
const HEAD_REACH_MM: f64 = 150.0;

/// Points that fix the frame less well than this draw a warning.
const MOST_TURN_ERROR_DEG: f64 = 1.0;
const MOST_ERROR_MM: f64 = 0.5;

pub(super) fn doubts(frame: &Frame, lesions: &[Lesion]) -> Vec<Finding> {
    let mut doubts = Vec::new();
    if frame.turn_deg() > USUAL_TURN_DEG {
        doubts.push(format!(
            "the Leksell frame is turned by {:.0}° against the images, and the beams with it: check \
             that `leksell` starts from patient coordinates (LPS), and that its x, y and z run left, \
             anterior and inferior",
            frame.turn_deg()
        ));
    }
    let mut centroids = lesions.iter().map(|lesion| frame.leksell(lesion.centroid));
    if let Some(far) = centroids.find(|it| it.add_scalar(-Frame::MIDDLE_MM).norm() > HEAD_REACH_MM)
    {
        doubts.push(format!(
            "the target lies at {} in Leksell coordinates, outside the frame: check that `leksell` \
             is this patient's, and leads from patient to Leksell coordinates",
            place(far.into())
        ));
    }
    if let Some(fit) = frame.fit {
        let error_deg = fit.turn_error_rad().to_degrees();
        let error_mm = lesions.iter().map(|it| fit.error_mm(it.centroid)).fold(0.0, f64::max);
        if error_deg > MOST_TURN_ERROR_DEG || error_mm > MOST_ERROR_MM {
            doubts.push(format!(
                "`leksell.points` fix the frame only to about {error_deg:.1}°, and to {error_mm:.1} \
                 mm at the target: add points that lie further apart, and around the target"
            ));
        }
    }
    Finding::each(Code::LeksellFrame, &doubts)
}
