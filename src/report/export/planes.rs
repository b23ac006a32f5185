//! The source's planes, continued to wherever the shots reach.

use super::error::Error;
use crate::geometry::{PlaneFrame, Shot};
use crate::read::{DicomPlane, MOST_ADDED_PLANES, THICKEST_SLICE_MM, is_gap};

/// Steps that agree to this share come from one series of slices.
const SAME_STEP_SHARE: f64 = 0.02;

/// Two or more planes, by rising height. Those that were added have no image.
pub(super) struct Planes {
    pub frame: PlaneFrame,
    planes: Vec<DicomPlane>,
}

impl Planes {
    /// There is at least one `known` plane, and `usual_mm` is their usual spacing.
    pub fn reaching(
        frame: PlaneFrame,
        known: &[DicomPlane],
        usual_mm: f64,
        shots: &[Shot],
    ) -> Result<Self, Error> {
        let (first_mm, last_mm) = (known[0].height_mm, known[known.len() - 1].height_mm);
        let (low_mm, high_mm) = shots.iter().fold((first_mm, last_mm), |(low, high), shot| {
            let height_mm = frame.height(shot.centre);
            (low.min(height_mm - shot.radius_mm), high.max(height_mm + shot.radius_mm))
        });
        if (high_mm - low_mm) / usual_mm > (known.len() + MOST_ADDED_PLANES) as f64 {
            return Err(Error::TooManyPlanes { reach_mm: high_mm - low_mm, spacing_mm: usual_mm });
        }
        let steps_mm: Vec<f64> =
            known.windows(2).map(|two| two[1].height_mm - two[0].height_mm).collect();
        let slices = |step: usize| slices_in(&steps_mm, step, usual_mm);
        // Past an end, the slices go on as thick as they were there.
        let slice_mm =
            |step: usize| steps_mm.get(step).map_or(usual_mm, |mm| mm / slices(step) as f64);
        let added = |from_mm: f64, by_mm: f64, count: usize| {
            (1..=count)
                .map(move |at| DicomPlane { height_mm: from_mm + at as f64 * by_mm, image: None })
        };
        let beyond = |from_mm: f64, by_mm: f64, to_mm: f64| {
            added(from_mm, by_mm, (((to_mm - from_mm) / by_mm) as usize).min(MOST_ADDED_PLANES) + 1)
        };
        let mut planes: Vec<DicomPlane> = beyond(first_mm, -slice_mm(0), low_mm).rev().collect();
        for (at, plane) in known.iter().enumerate() {
            planes.push(plane.clone());
            if at < steps_mm.len() {
                planes.extend(added(plane.height_mm, slice_mm(at), slices(at) - 1));
            }
        }
        planes.extend(beyond(last_mm, slice_mm(steps_mm.len().saturating_sub(1)), high_mm));
        Ok(Self { frame, planes })
    }

    pub fn all(&self) -> &[DicomPlane] {
        &self.planes
    }

    pub fn nearest(&self, height_mm: f64) -> usize {
        self.planes
            .windows(2)
            .take_while(|two| two[0].height_mm + two[1].height_mm < 2.0 * height_mm)
            .count()
    }

    /// From half-way to the plane below to half-way to the one above.
    pub fn thickness_mm(&self, plane: usize) -> f64 {
        let (below, above) = (plane.saturating_sub(1), (plane + 1).min(self.planes.len() - 1));
        (self.planes[above].height_mm - self.planes[below].height_mm) / (above - below) as f64
    }
}

/// How many slices one of the steps between known planes holds. A long step that its neighbour
/// repeats is a single slice of a series that changes thickness.
fn slices_in(steps_mm: &[f64], step: usize, usual_mm: f64) -> usize {
    let own_mm = steps_mm[step];
    let repeats = |other: usize| {
        steps_mm.get(other).is_some_and(|mm| (mm - own_mm).abs() < SAME_STEP_SHARE * own_mm)
    };
    let thick = own_mm <= THICKEST_SLICE_MM && (repeats(step.wrapping_sub(1)) || repeats(step + 1));
    if thick || !is_gap(own_mm, usual_mm) { 1 } else { (own_mm / usual_mm).round() as usize }
}
