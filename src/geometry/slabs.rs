//! Contoured structures: each plane's region, extruded along the planes' normal.

use std::cell::RefCell;

use super::{Bounds, Moments, Region, Span, Vec2, Vec3};

/// Axes (u, v, w) in which parallel contour planes are w = constant.
///
/// v is perpendicular to the patient's x, so a line along x keeps one v. For axial planes
/// (u, v, w) = (x, y, z): the point (1, 2, 3) is at (1, 2) in the plane of height 3.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct PlaneFrame {
    pub u: Vec3,
    pub v: Vec3,
    /// The planes' unit normal.
    pub w: Vec3,
}

impl PlaneFrame {
    /// `normal` may have any length but zero.
    pub fn with_normal(normal: Vec3) -> Self {
        let w = normal.normalize();
        let v = w.cross(&Vec3::x()).try_normalize(1e-12).unwrap_or_else(Vec3::z);
        Self { u: v.cross(&w), v, w }
    }

    pub fn in_plane(&self, point: Vec3) -> Vec2 {
        Vec2::new(self.u.dot(&point), self.v.dot(&point))
    }

    pub fn height(&self, point: Vec3) -> f64 {
        self.w.dot(&point)
    }

    pub fn patient(&self, in_plane: Vec2, height: f64) -> Vec3 {
        self.u * in_plane.x + self.v * in_plane.y + self.w * height
    }
}

/// One plane's region between two heights.
#[derive(Clone, Debug)]
pub(crate) struct Slab {
    pub bottom: f64,
    pub top: f64,
    pub region: Region,
}

/// Slabs that share a frame and do not overlap.
#[derive(Clone, Debug)]
pub(crate) struct Slabs {
    pub(super) frame: PlaneFrame,
    pub(super) slabs: Vec<Slab>,
    pub(super) bounds: Bounds,
}

thread_local! {
    /// Scratch space, so that the millions of line queries of a run allocate nothing.
    static CROSSINGS: RefCell<Vec<(f64, u32)>> = const { RefCell::new(Vec::new()) };
}

impl Slabs {
    pub fn new(frame: PlaneFrame, mut slabs: Vec<Slab>) -> Self {
        slabs.sort_by(|a, b| a.bottom.total_cmp(&b.bottom));
        let bounds = Bounds::of_points(slabs.iter().flat_map(|slab| {
            let points = slab.region.loops().iter().flatten();
            points.flat_map(|&point| {
                [slab.bottom, slab.top].map(|height| frame.patient(point, height))
            })
        }));
        Self { frame, slabs, bounds }
    }

    /// The index of the first slab that reaches above `height`.
    fn first_above(&self, height: f64) -> usize {
        self.slabs.partition_point(|slab| slab.top <= height)
    }

    pub(super) fn contains(&self, point: Vec3) -> bool {
        let height = self.frame.height(point);
        let slab = self.slabs.get(self.first_above(height));
        slab.is_some_and(|slab| {
            slab.bottom <= height && slab.region.contains(self.frame.in_plane(point))
        })
    }

    pub(super) fn nearest(&self, point: Vec3, limit_mm: f64) -> Option<Vec3> {
        let (in_plane, height) = (self.frame.in_plane(point), self.frame.height(point));
        let (mut limit, mut best) = (limit_mm * limit_mm, None);
        let mut search = |slab: &Slab| {
            let level = height.clamp(slab.bottom, slab.top);
            let rise = (level - height).powi(2);
            if rise > limit {
                return false;
            }
            if let Some((near, square)) = slab.region.nearest(in_plane, limit - rise) {
                (best, limit) = (Some(self.frame.patient(near, level)), rise + square);
            }
            true
        };
        let (below, above) = self.slabs.split_at(self.first_above(height));
        let _ = above.iter().all(&mut search);
        let _ = below.iter().rev().all(&mut search);
        best
    }

    pub(super) fn push_spans(&self, y: f64, z: f64, out: &mut Vec<Span>) {
        let origin = Vec3::new(0.0, y, z);
        let (start, height) = (self.frame.in_plane(origin), self.frame.height(origin));
        let [a, b] = [self.bounds.min.x, self.bounds.max.x].map(|x| height + self.frame.w.x * x);
        let crossed = self.slabs[self.first_above(a.min(b))..]
            .iter()
            .take_while(|slab| slab.bottom <= a.max(b));
        CROSSINGS.with_borrow_mut(|crossings| {
            for slab in crossed {
                let within = Span::new(slab.bottom, slab.top).preimage(height, self.frame.w.x);
                slab.region.scan(start.y, crossings, |inside, _| {
                    out.push(inside.preimage(start.x, self.frame.u.x).intersection(within));
                });
            }
        });
    }

    pub(super) fn moments(&self) -> Moments {
        let each = self.slabs.iter().map(|slab| {
            let (area, moment) = slab.region.moments();
            let thickness = slab.top - slab.bottom;
            let first = self.frame.patient(moment, area * (slab.bottom + slab.top) / 2.0);
            Moments { volume_mm3: area * thickness, first: first * thickness }
        });
        each.sum()
    }
}
