//! An ROI's loops, grouped into planes along their own normal.
//!
//! Coordinates may be rounded to 0.1 mm. That flattens a small loop on a slightly tilted plane,
//! and gives the loops of one plane different heights.

use super::contours::Loop;
use crate::geometry::{Bounds, Vec3};
use crate::order;
use crate::read::spacing::{
    Axis, Drawing, Footprint, Plane, SAME_PLANE_MM, Stack, Stated, is_gap, rectangle, slice_spacing,
};
use crate::read::structure::Flaw;

/// The coarsest rounding of coordinates that is allowed for.
const ROUNDING_MM: f64 = 0.1;
/// A loop is flat if its points' heights differ by less.
const FLAT_MM: f64 = 2.5 * ROUNDING_MM;
/// The heights of one plane's loops differ by less, if no other plane comes as close.
const SPREAD_MM: f64 = 1.6 * ROUNDING_MM;
/// The file's normal is preferred to an ROI's own unless that fits better by this much.
const AS_FLAT_MM: f64 = 0.02;
/// Pieces of an ROI that lie side by side are *columns*. An ROI with more is taken as one stack.
const MOST_COLUMNS: usize = 256;

/// Loops on common planes.
pub(super) struct Planes {
    pub stack: Stack,
    /// Those of each plane of the stack.
    pub loops: Vec<Vec<Loop>>,
}

impl Planes {
    /// An ROI's planes: one stack, or one for each piece if pieces side by side lie on different
    /// planes. `common` is the normal of all the file's loops.
    pub fn all_of(loops: Vec<Loop>, common: Option<Vec3>) -> Result<Vec<Self>, Flaw> {
        let normal = best_normal(&loops, common)?;
        let whole = Self::new(loops, normal);
        let Some(columns) = whole.columns().filter(|columns| whole.is_staggered(columns)) else {
            return Ok(vec![whole]);
        };
        let mut pieces: Vec<Vec<Loop>> = columns.iter().map(|_| Vec::new()).collect();
        for it in whole.loops.into_iter().flatten() {
            pieces[column_of(&columns, &it.rectangle(&whole.stack.axis))].push(it);
        }
        pieces.retain(|piece| !piece.is_empty());
        order::sort_by(&mut pieces, |piece| -(piece.len() as f64));
        Ok(pieces.into_iter().map(|piece| Self::new(piece, normal)).collect())
    }

    fn new(loops: Vec<Loop>, normal: Vec3) -> Self {
        let through = loops.iter().map(Loop::centre).sum::<Vec3>() / loops.len() as f64;
        let axis = Axis::new(normal, through);
        let any_stated_mm = loops.iter().find_map(|it| it.stated_mm);
        let mut placed: Vec<(f64, Loop)> =
            loops.into_iter().map(|it| (axis.frame.height(it.centre()), it)).collect();
        order::sort_by(&mut placed, |placed| placed.0);
        let (heights, sorted): (Vec<f64>, Vec<Loop>) = placed.into_iter().unzip();
        let mut sorted = sorted.into_iter();
        let plane = |heights: &[f64]| {
            let loops: Vec<Loop> = sorted.by_ref().take(heights.len()).collect();
            let plane = Plane {
                height: (heights[0] + heights[heights.len() - 1]) / 2.0,
                stated: loops[0].stated_mm.or(any_stated_mm).map(Stated::Spacing),
                offset_mm: axis.frame.height(loops[0].offset),
                footprint: Footprint::new(loops.iter().map(|it| it.rectangle(&axis)).collect()),
                image: loops.iter().find_map(|it| it.image.clone()),
            };
            (plane, loops)
        };
        let (planes, loops) = by_plane(&heights).into_iter().map(plane).unzip();
        Self { stack: Stack { axis, drawing: Drawing::Contours, planes }, loops }
    }

    /// The rectangles, apart from each other, of the pieces that stand side by side.
    fn columns(&self) -> Option<Vec<Bounds>> {
        let mut columns: Vec<Bounds> = Vec::new();
        for it in self.loops.iter().flatten() {
            let mut column = it.rectangle(&self.stack.axis);
            while let Some(at) = columns.iter().position(|other| other.intersects(&column)) {
                column = column.union(&columns.swap_remove(at));
            }
            columns.push(column);
            if columns.len() > MOST_COLUMNS {
                return None;
            }
        }
        Some(columns)
    }

    /// Whether a plane of one column lies closer to another column's than their own slices do.
    fn is_staggered(&self, columns: &[Bounds]) -> bool {
        let column = |it: &Loop| column_of(columns, &it.rectangle(&self.stack.axis));
        let mut drawn: Vec<Vec<usize>> =
            self.loops.iter().map(|loops| loops.iter().map(column).collect()).collect();
        let (heights, mut own) = (self.stack.heights(), vec![Vec::new(); columns.len()]);
        for (drawn, &height) in drawn.iter_mut().zip(&heights) {
            order::sort_by(drawn, |&column| column as f64);
            drawn.dedup();
            drawn.iter().for_each(|&column| own[column].push(height));
        }
        let spacings: Vec<Option<f64>> = own.iter().map(|own| slice_spacing(own)).collect();
        drawn.windows(2).zip(heights.windows(2)).any(|(drawn, heights)| {
            let is_wider = |&column: &usize| {
                spacings[column].is_some_and(|spacing| is_gap(spacing, heights[1] - heights[0]))
            };
            drawn[0].iter().all(|column| drawn[1].binary_search(column).is_err())
                && drawn.iter().flatten().any(is_wider)
        })
    }
}

fn column_of(columns: &[Bounds], rectangle: &Bounds) -> usize {
    columns.iter().position(|column| column.intersects(rectangle)).unwrap_or(0)
}

/// Ascending `heights`, in groups that are one plane each.
fn by_plane(heights: &[f64]) -> Vec<&[f64]> {
    let planes: Vec<&[f64]> = heights.chunk_by(|a, b| b - a < SPREAD_MM).collect();
    if planes.iter().all(|plane| plane[plane.len() - 1] - plane[0] < FLAT_MM) {
        return planes;
    }
    // The slices are so thin that they follow each other as closely as rounded heights do.
    let (mut planes, mut rest) = (Vec::new(), heights);
    while let [lowest, ..] = rest {
        let (plane, above) = rest.split_at(rest.partition_point(|it| it - lowest < SAME_PLANE_MM));
        planes.push(plane);
        rest = above;
    }
    planes
}

/// The `common` normal, which is found from more points and so is more exact than a small ROI's
/// own. It must fit the loops as well as rounding lets it, and put them on no more planes.
fn best_normal(loops: &[Loop], common: Option<Vec3>) -> Result<Vec3, Flaw> {
    let own = normal(loops).ok_or(Flaw::NoVolume("its contours enclose no area"))?;
    let warp = |normal: Vec3| loops.iter().map(|it| it.warp(normal)).fold(0.0, f64::max);
    let count = |normal: Vec3| {
        let mut heights: Vec<f64> = loops.iter().map(|it| normal.dot(&it.centre())).collect();
        order::sort_by(&mut heights, |&height| height);
        by_plane(&heights).len()
    };
    let is_round = |mm: &f64| (mm / ROUNDING_MM - (mm / ROUNDING_MM).round()).abs() < 1e-3;
    let is_rounded = || loops.iter().flat_map(|it| &it.points).flatten().all(is_round);
    let own_warp = warp(own);
    let is_better = |&common: &Vec3| {
        let common_warp = warp(common);
        let (planes, own_planes) = (count(common), count(own));
        // Loops that lie exactly across a patient axis are taken at their word.
        let is_exact = own_warp == 0.0 && own.amax() == 1.0 && planes == own_planes;
        let is_as_flat = common_warp < own_warp + AS_FLAT_MM
            || (common_warp < ROUNDING_MM * common.abs().sum() + AS_FLAT_MM && is_rounded());
        is_as_flat && planes <= own_planes && !is_exact
    };
    let normal = common.filter(is_better).unwrap_or(own);
    if own_warp.min(warp(normal)) > FLAT_MM {
        return Err(Flaw::Damaged(format!(
            "its contours do not lie in parallel planes (one strays by {own_warp:.1} mm)"
        )));
    }
    Ok(normal)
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

    fn rectangle(&self, axis: &Axis) -> Bounds {
        rectangle(self.points.iter().map(|&point| axis.frame.in_plane(point)))
    }

    /// The range of the points' heights along `normal`.
    fn warp(&self, normal: Vec3) -> f64 {
        let heights = self.points.iter().map(|point| normal.dot(point));
        heights.clone().fold(f64::MIN, f64::max) - heights.fold(f64::MAX, f64::min)
    }
}
