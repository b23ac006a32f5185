//! Checks of the shots against the head's outline.

use super::Error;
use super::kernel::Kernel;
use crate::beams::{Head, Model};
use crate::geometry::{Bounds, Solid, Vec3};
use crate::parallel;

/// An end of the outline is cut off if it is flat this far to each side of some point. A scalp
/// falls away by about 3 mm over that distance.
const FLAT_RADIUS_MM: f64 = 22.0;
const FLAT_WITHIN_MM: f64 = 0.4;

/// The spacing of the points tried, around the outline's middle.
const SEARCH_STEP_MM: f64 = 15.0;

/// A beam that enters this near a cut-off end enters through it.
const AT_END_MM: f64 = 1.5;

/// The head that beams aimed at `centres` cross. Fails if one of them lies outside it.
pub(super) fn head_around(
    outline: Option<&Solid>,
    centres: &[Vec3],
) -> Result<Option<Head>, Error> {
    let Some(outline) = outline else { return Ok(None) };
    if let Some(at) = centres.iter().position(|&centre| !outline.touches(centre)) {
        let outside_mm = outline.distance(centres[at], f64::INFINITY).unwrap_or(f64::INFINITY);
        return Err(Error::OutsideHead { shot: at + 1, centre: centres[at].into(), outside_mm });
    }
    Ok(Some(Head::around(outline, &Bounds::of_points(centres.iter().copied()))))
}

/// The share of the dose at the shots' centres that enters through a cut-off end of the outline.
pub(super) fn share_through_cut_ends(
    outline: &Solid,
    head: &Head,
    model: &Model,
    shots: &[Kernel],
    weights_gy: &[f64],
) -> f64 {
    let ends: Vec<Plane> = [1.0, -1.0].into_iter().filter_map(|up| cut_end(outline, up)).collect();
    let total_gy: f64 = weights_gy.iter().sum();
    if ends.is_empty() || total_gy == 0.0 {
        return 0.0;
    }
    let through_gy = |at: usize| {
        let (shot, weight_gy) = (&shots[at], weights_gy[at]);
        let (mut all, mut cut) = (0.0, 0.0);
        for source in model.open_sources(shot.centre, &shot.sectors, shot.gamma_angle, None) {
            let entry = head.entry(shot.centre, source.toward);
            let is_cut = entry.is_some_and(|entry| ends.iter().any(|end| end.is_near(entry)));
            (all, cut) = (all + source.output, cut + source.output * f64::from(is_cut));
        }
        if cut > 0.0 { weight_gy * cut / all } else { 0.0 }
    };
    parallel::map(shots.len(), through_gy).iter().sum::<f64>() / total_gy
}

struct Plane {
    point: Vec3,
    normal: Vec3,
}

impl Plane {
    fn is_near(&self, point: Vec3) -> bool {
        (point - self.point).dot(&self.normal).abs() < AT_END_MM
    }
}

/// The flat face, level or tilted, that ends the outline above (`up` = 1) or below (−1).
fn cut_end(outline: &Solid, up: f64) -> Option<Plane> {
    const STEP_MM: f64 = 0.1;
    let bounds = outline.bounds();
    let start = Vec3::z() * (up * bounds.size().z / 2.0) + bounds.centre();
    // A tilted end lies no deeper under the highest point than the outline is wide.
    let steps = (bounds.size().min() / STEP_MM) as u32;
    let surface = |x: f64, y: f64| {
        let inwards =
            (0..steps).map(|step| start + Vec3::new(x, y, -up * STEP_MM * f64::from(step)));
        inwards.into_iter().find(|&point| outline.contains(point))
    };
    let offsets = [0.0, -SEARCH_STEP_MM, SEARCH_STEP_MM];
    offsets.into_iter().flat_map(|x| offsets.map(|y| (x, y))).find_map(|(x, y)| {
        let point = surface(x, y)?;
        let chord = |dx: f64, dy: f64| {
            let (from, to) = (surface(x - dx, y - dy)?, surface(x + dx, y + dy)?);
            (((from + to) / 2.0 - point).norm() < FLAT_WITHIN_MM).then_some(to - from)
        };
        let normal = chord(FLAT_RADIUS_MM, 0.0)?.cross(&chord(0.0, FLAT_RADIUS_MM)?).normalize();
        Some(Plane { point, normal })
    })
}
