//! An ROI's loops, grouped into planes along their own normal.

use std::collections::HashSet;

use super::contours::Loop;
use crate::geometry::{PlaneFrame, Region, Vec2, Vec3};
use crate::read::dicom::ImageRef;
use crate::read::limits;
use crate::read::spacing::SAME_PLANE_MM;
use crate::read::stack::Axis;
use crate::read::structure::Flaw;

/// A loop is flat if its points' heights differ by less. Rounding to 0.1 mm stays below it.
const FLAT_MM: f64 = 0.25;
/// The file's normal is preferred to an ROI's own unless that fits better by this much.
const AS_FLAT_MM: f64 = 0.02;
/// Vertices that round to the same multiple of this are the same.
const SAME_VERTEX_MM: f64 = 1e-4;

pub(super) struct Planes {
    pub axis: Axis,
    /// Ascending.
    pub list: Vec<Plane>,
}

pub(super) struct Plane {
    height: f64,
    loops: Vec<Loop>,
}

impl Planes {
    /// `common` is the normal of all the file's loops. Being found from more points, it is more
    /// exact than a small ROI's own.
    pub fn new(loops: Vec<Loop>, common: Option<Vec3>) -> Result<Self, Flaw> {
        let own = normal(&loops).ok_or(Flaw::Hollow("its contours enclose no area"))?;
        let warp = |normal: Vec3| loops.iter().map(|it| it.warp(normal)).fold(0.0, f64::max);
        let own_warp = warp(own);
        if own_warp > FLAT_MM {
            return Err(Flaw::Damaged(format!(
                "its contours do not lie in parallel planes (one strays by {own_warp:.1} mm)"
            )));
        }
        let normal = common.filter(|&common| warp(common) < own_warp + AS_FLAT_MM).unwrap_or(own);
        let through = loops.iter().map(Loop::centre).sum::<Vec3>() / loops.len() as f64;
        let axis = Axis::new(normal, through);
        let mut placed: Vec<(f64, Loop)> =
            loops.into_iter().map(|it| (axis.frame.height(it.centre()), it)).collect();
        placed.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut list: Vec<Plane> = Vec::new();
        for (height, it) in placed {
            match list.last_mut() {
                Some(plane) if height - plane.height < SAME_PLANE_MM => plane.loops.push(it),
                _ => list.push(Plane { height, loops: vec![it] }),
            }
        }
        Ok(Self { axis, list })
    }

    pub fn heights(&self) -> Vec<f64> {
        self.list.iter().map(|plane| plane.height).collect()
    }

    /// The planes with their heights along another ROI's `axis`; none if they are not parallel.
    pub fn seen_from(&self, axis: &Axis) -> impl Iterator<Item = (f64, &Plane)> {
        let frame = self.axis.frame;
        let middle = frame.in_plane(self.axis.through);
        self.list.iter().filter_map(move |plane| {
            Some((axis.height_of(frame.patient(middle, plane.height), frame.w)?, plane))
        })
    }
}

impl Plane {
    pub fn image(&self) -> Option<ImageRef> {
        self.loops.iter().find_map(|it| it.image.clone())
    }

    /// The even-odd area of the loops. One that is stored twice, from any vertex and in either
    /// direction, counts once.
    pub fn region(&self, frame: &PlaneFrame) -> Result<Region, Flaw> {
        let flatten = |it: &Loop| it.points.iter().map(|&point| frame.in_plane(point)).collect();
        let mut loops: Vec<Vec<Vec2>> = self.loops.iter().map(flatten).collect();
        if loops.len() > 1 {
            let mut seen = HashSet::new();
            loops.retain(|points| seen.insert(vertex_set(points)));
        }
        check_crossings(&loops)?;
        Ok(Region::new(loops))
    }
}

fn vertex_set(points: &[Vec2]) -> Vec<[i32; 2]> {
    let rounded = |point: &Vec2| point.map(|mm| (mm / SAME_VERTEX_MM).round() as i32).into();
    let mut vertices: Vec<[i32; 2]> = points.iter().map(rounded).collect();
    vertices.sort_unstable();
    vertices.dedup();
    vertices
}

/// Refuses a scribble, on which every later query would take time in proportion to its points.
fn check_crossings(loops: &[Vec<Vec2>]) -> Result<(), Flaw> {
    let edges = loops.iter().flat_map(|points| points.iter().zip(points.iter().cycle().skip(1)));
    let (climb, low, high) = edges.fold((0.0, f64::MAX, f64::MIN), |(climb, low, high), (a, b)| {
        (climb + (a.y - b.y).abs(), low.min(a.y), high.max(a.y))
    });
    if climb > limits::CROSSINGS * (high - low) {
        return Err(Flaw::Damaged(format!(
            "its contours cross one plane more often than the limit of {} times",
            limits::CROSSINGS
        )));
    }
    Ok(())
}

/// The unit normal of `loops`, weighted by their areas. `None` if they have no area.
pub(super) fn normal<'a>(loops: impl IntoIterator<Item = &'a Loop>) -> Option<Vec3> {
    let aligned =
        |sum: Vec3, area: Vec3| if sum.dot(&area) < 0.0 { sum - area } else { sum + area };
    loops.into_iter().map(Loop::area).fold(Vec3::zeros(), aligned).try_normalize(1e-9)
}

impl Loop {
    /// Twice the vector area (Newell's method).
    fn area(&self) -> Vec3 {
        let first = self.points[0];
        let fan = self.points.windows(2).map(|pair| (pair[0] - first).cross(&(pair[1] - first)));
        let (sum, largest) = fan.fold((Vec3::zeros(), Vec3::zeros()), |(sum, largest), part| {
            (sum + part, if part.norm_squared() > largest.norm_squared() { part } else { largest })
        });
        // The lobes of a figure of eight cancel.
        if sum.norm() < 0.1 * largest.norm() { largest } else { sum }
    }

    fn centre(&self) -> Vec3 {
        // Summing offsets keeps the height of an axial loop exactly as it was written.
        let first = self.points[0];
        first
            + self.points.iter().map(|point| point - first).sum::<Vec3>() / self.points.len() as f64
    }

    /// The range of the points' heights along `normal`.
    fn warp(&self, normal: Vec3) -> f64 {
        let heights = self.points.iter().map(|point| normal.dot(point));
        heights.clone().fold(f64::MIN, f64::max) - heights.fold(f64::MAX, f64::min)
    }
}
