//! What to change when the margin leaves no room for a shot.

use std::fmt;

use super::candidates::{grid_points, position};
use super::{Settings, Site};
use crate::geometry::Shot;
use crate::order;

/// The roomiest grid points, among which the least protrusion is sought.
const POINTS_TRIED: usize = 12;

/// The setting that would give a site a candidate.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(crate) enum Advice {
    /// This margin would do.
    Margin(f64),
    /// No grid point lies in the site; with a finer grid, this margin would do.
    StepAndMargin(f64),
}

/// `None` if the smallest shot fits within the margin at some grid point of `site`.
pub(crate) fn advise(site: &Site, settings: &Settings) -> Option<Advice> {
    let radius_mm = settings.radii_mm[0];
    let mut cramped = Vec::new();
    for cell in grid_points(site, settings.step_mm) {
        let centre = position(cell, settings.step_mm);
        cramped.push((site.room.margin_obstacle(centre, radius_mm)?.room_mm, centre));
    }
    if cramped.is_empty() {
        // A margin of one radius admits a shot at any point of the target.
        return Some(Advice::StepAndMargin(radius_mm.max(settings.margin_mm)));
    }
    order::sort_by(&mut cramped, |&(room_mm, _)| -room_mm);
    let protrusions = cramped
        .iter()
        .take(POINTS_TRIED)
        .map(|&(_, centre)| site.solid.protrusion_mm(&Shot { centre, radius_mm }));
    let least_mm = protrusions.fold(radius_mm, f64::min).max(settings.margin_mm);
    Some(Advice::Margin((((least_mm + 0.01) * 10.0).ceil() / 10.0).min(radius_mm)))
}

impl fmt::Display for Advice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Margin(mm) => write!(f, "A margin of {mm} mm would do (grid.margin_mm)"),
            Self::StepAndMargin(mm) => {
                write!(
                    f,
                    "No grid point lies in it: lower grid.step_mm, and a margin of {mm} mm would do (grid.margin_mm)"
                )
            }
        }
    }
}
