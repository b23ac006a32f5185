//! Contoured structures: each plane's region, extruded along the planes' normal.

use std::cell::RefCell;

use super::{Bounds, Moments, Reach, Region, Span, Vec2, Vec3};
use crate::order;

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
        order::sort_by(&mut slabs, |slab| slab.bottom);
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

    /// The slabs that come within `margin_mm`, in height, of the line along x through `origin`.
    fn crossed(&self, origin: Vec3, margin_mm: f64) -> impl Iterator<Item = &Slab> {
        let height = self.frame.height(origin);
        let [a, b] = [self.bounds.min.x - margin_mm, self.bounds.max.x + margin_mm]
            .map(|x| height + self.frame.w.x * x);
        let from = self.slabs[self.first_above(a.min(b) - margin_mm)..].iter();
        from.take_while(move |slab| slab.bottom <= a.max(b) + margin_mm)
    }

    /// Visits the spans of that line in the slabs, each made `margin_mm` thicker on both faces.
    fn visit_spans(&self, origin: Vec3, margin_mm: f64, mut visit: impl FnMut(Span)) {
        let (start, height) = (self.frame.in_plane(origin), self.frame.height(origin));
        CROSSINGS.with_borrow_mut(|crossings| {
            for slab in self.crossed(origin, margin_mm) {
                let heights = Span::new(slab.bottom - margin_mm, slab.top + margin_mm);
                let within = heights.preimage(height, self.frame.w.x);
                slab.region.scan(start.y, crossings, |inside, _| {
                    visit(inside.preimage(start.x, self.frame.u.x).intersection(within));
                });
            }
        });
    }

    pub(super) fn push_spans(&self, y: f64, z: f64, out: &mut Vec<Span>) {
        self.visit_spans(Vec3::new(0.0, y, z), 0.0, |span| out.push(span));
    }

    /// A point is within reach of a slab's top or bottom face, or of the wall on one of its edges.
    pub(super) fn reach(&self, reach: &mut Reach) {
        let (frame, origin, by_mm) = (&self.frame, Vec3::new(0.0, reach.y, reach.z), reach.by_mm);
        self.visit_spans(origin, by_mm, |span| reach.push(span));
        let v = frame.in_plane(origin).y;
        for Slab { bottom, top, region } in self.crossed(origin, by_mm) {
            let (below, above) = (frame.w * *bottom, frame.w * *top);
            let (least, most) = (below.inf(&above), below.sup(&above));
            for edge in region.edges_within(Span::new(v - by_mm, v + by_mm)) {
                let [a, b] = [edge.low, edge.high].map(|end| frame.patient(end, 0.0));
                let wall = Bounds { min: a.inf(&b) + least, max: a.sup(&b) + most };
                if reach.of_bounds(&wall).is_some() && !region.is_seam(edge, edge.low) {
                    reach.add_convex(&wall, |point| {
                        let height = frame.height(point).clamp(*bottom, *top);
                        frame.patient(edge.nearest(frame.in_plane(point)), height)
                    });
                }
            }
        }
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
