//! A structure's parallel planes, as an RTSTRUCT or a SEG gives them.

use super::axis::Axis;
use super::steps::{THICKEST_SLICE_MM, between, is_gap, shortest};
use crate::geometry::{Bounds, Vec2, Vec3};
use crate::order;
use crate::read::dicom::ImageRef;

/// A plane's footprint keeps only its largest pieces, which bounds the work of comparing two.
pub(in crate::read) const FOOTPRINT_PIECES: usize = 32;

/// What is drawn on the planes.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::read) enum Drawing {
    /// They may be drawn on every few slices only.
    Contours,
    /// A slice with no frame is background.
    Frames,
}

/// The thickness that a structure states for one of its planes.
#[derive(Clone, Copy)]
pub(in crate::read) enum Stated {
    /// Spacing Between Slices, or Contour Slab Thickness.
    Spacing(f64),
    /// Slice Thickness: that of the scanner's slices, which may overlap or lie apart.
    SliceThickness(f64),
}

impl Stated {
    pub fn mm(self) -> f64 {
        let (Self::Spacing(mm) | Self::SliceThickness(mm)) = self;
        mm
    }
}

pub(in crate::read) struct Plane {
    pub height: f64,
    pub stated: Option<Stated>,
    /// How far the middle of its slab is stated to lie above it.
    pub offset_mm: f64,
    pub footprint: Footprint,
    pub image: Option<ImageRef>,
}

/// The [`rectangle`]s around the largest pieces that are drawn on a plane.
pub(in crate::read) struct Footprint(Vec<Bounds>);

impl Footprint {
    pub fn new(mut pieces: Vec<Bounds>) -> Self {
        let area = |piece: &Bounds| piece.size().xy().product();
        order::sort_by(&mut pieces, |piece| -area(piece));
        pieces.truncate(FOOTPRINT_PIECES);
        Self(pieces)
    }
}

/// The bounds of points in a plane, with no extent along z.
pub(in crate::read) fn rectangle(points: impl IntoIterator<Item = Vec2>) -> Bounds {
    Bounds::of_points(points.into_iter().map(|point| Vec3::new(point.x, point.y, 0.0)))
}

/// The planes on which a structure is drawn.
pub(in crate::read) struct Stack {
    pub axis: Axis,
    pub drawing: Drawing,
    /// Ascending, each once, and at least one.
    pub planes: Vec<Plane>,
}

impl Stack {
    pub fn heights(&self) -> Vec<f64> {
        self.planes.iter().map(|plane| plane.height).collect()
    }

    /// The planes with their heights along another structure's `axis`, ascending; none if they
    /// are not parallel.
    pub(super) fn seen_from(&self, axis: &Axis) -> Vec<(f64, &Plane)> {
        let frame = self.axis.frame;
        let middle = frame.in_plane(self.axis.through);
        let seen = self.planes.iter().filter_map(|plane| {
            Some((axis.height_of(frame.patient(middle, plane.height), frame.w)?, plane))
        });
        let mut seen: Vec<_> = seen.collect();
        order::sort_by(&mut seen, |seen| seen.0);
        seen
    }

    /// The width over which the drawings on the two sides of a step lie one above the other.
    pub(super) fn overlap_mm(&self, step: usize) -> f64 {
        let [below, above] = [step, step + 1].map(|at| &self.planes[at].footprint.0);
        let shared = below.iter().flat_map(|a| above.iter().map(|b| a.intersection(b)));
        let shared = shared.filter(|shared| !shared.is_empty());
        shared.map(|shared| shared.size().xy().min()).fold(0.0, f64::max)
    }

    /// Whether they lie one above the other at all.
    pub(super) fn is_stacked(&self, step: usize) -> bool {
        self.overlap_mm(step) > 0.0
    }

    /// The spacing that the planes show by themselves: their shortest step, if that twice leads
    /// to a drawing right above.
    pub(super) fn shown_spacing(&self) -> Option<f64> {
        let heights = self.heights();
        let least = shortest(&heights).filter(|&least| least <= THICKEST_SLICE_MM)?;
        let steps = between(&heights).into_iter().enumerate();
        let mut alike = steps.filter(|&(at, step)| !is_gap(step, least) && self.is_stacked(at));
        alike.nth(1).map(|_| least)
    }

    /// Whether the planes alone leave their slabs open to doubt.
    pub fn is_irregular(&self) -> bool {
        let steps = between(&self.heights());
        self.shown_spacing().is_none_or(|least| steps.iter().any(|&step| is_gap(step, least)))
    }
}
