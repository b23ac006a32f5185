//! A solid with a margin: every point within some distance of it.

use std::sync::{Arc, OnceLock};

use super::{Bounds, Chords, Moments, Solid, Span, Vec3, group_within};

/// An end of a span is found once it is this close to the true one.
const PRECISION_MM: f64 = 1e-10;

/// Enough for a line that only grazes a piece, where each step halves the error.
const MAX_STEPS: usize = 60;

#[derive(Debug)]
pub(crate) struct Grown {
    /// Neither grown nor a difference, and nor are its parts.
    pub(super) inner: Solid,
    pub(super) by_mm: f64,
    pub(super) bounds: Bounds,
    moments: OnceLock<Moments>,
}

impl Solid {
    /// All that lies within `by_mm` of the solid. What was taken out of it stays out.
    pub fn grown(&self, by_mm: f64) -> Self {
        match self {
            _ if by_mm <= 0.0 => self.clone(),
            Self::Grown(grown) => grown.inner.grown(grown.by_mm + by_mm),
            Self::Difference(both) => both.kept.grown(by_mm).minus(&both.removed),
            Self::Union(parts) if !self.is_plain() => {
                Self::union(parts.iter().map(|part| part.grown(by_mm)).collect())
            }
            _ => {
                let (inner, bounds) = (self.clone(), self.bounds().grown(by_mm));
                Self::Grown(Arc::new(Grown { inner, by_mm, bounds, moments: OnceLock::new() }))
            }
        }
    }

    fn is_plain(&self) -> bool {
        match self {
            Self::Grown(_) | Self::Difference(_) => false,
            Self::Union(parts) => parts.iter().all(Self::is_plain),
            _ => true,
        }
    }
}

impl Grown {
    pub(super) fn contains(&self, point: Vec3) -> bool {
        self.inner.nearest(point, self.by_mm).is_some()
    }

    pub(super) fn nearest(&self, point: Vec3, limit_mm: f64) -> Option<Vec3> {
        let near = self.inner.nearest(point, limit_mm + self.by_mm)?;
        let beyond_mm = (point - near).norm() - self.by_mm;
        Some(if beyond_mm > 0.0 { point + (near - point).cap_magnitude(beyond_mm) } else { point })
    }

    pub(super) fn push_spans(&self, y: f64, z: f64, out: &mut Vec<Span>) {
        let first = out.len();
        Reach { y, z, by_mm: self.by_mm, spans: out, first }.add(&self.inner);
    }

    /// The connected parts. Margins that meet join their lesions.
    pub(super) fn parts(&self) -> Vec<Solid> {
        let pieces = self.inner.parts();
        let grow = |group: Vec<usize>| {
            Solid::union(group.iter().map(|&at| pieces[at].clone()).collect()).grown(self.by_mm)
        };
        group_within(&pieces, 2.0 * self.by_mm).into_iter().map(grow).collect()
    }

    pub(super) fn moments(&self) -> Moments {
        Moments::cached(&self.moments, || {
            self.parts().iter().map(|part| Chords::fine(part, &part.bounds()).moments()).sum()
        })
    }
}

/// Gathers where the line along x through (`y`, `z`) runs within `by_mm` of a solid. The solid is
/// taken as convex pieces: a box, an ellipsoid, the runs of a mask or the walls of contours.
pub(super) struct Reach<'a> {
    pub y: f64,
    pub z: f64,
    pub by_mm: f64,
    spans: &'a mut Vec<Span>,
    /// Where this solid's own start among the `spans`.
    first: usize,
}

impl Reach<'_> {
    fn add(&mut self, solid: &Solid) {
        if self.of_bounds(&solid.bounds()).is_none() {
            return;
        }
        match solid {
            Solid::Slabs(slabs) => slabs.reach(self),
            Solid::Voxels(voxels) => voxels.reach(self),
            Solid::Union(parts) => parts.iter().for_each(|part| self.add(part)),
            convex => self.add_convex(&convex.bounds(), |point| {
                convex.nearest(point, f64::INFINITY).unwrap_or(point)
            }),
        }
    }

    /// Where the line is within reach of a box, unless that adds nothing.
    pub fn of_bounds(&self, bounds: &Bounds) -> Option<Span> {
        let on_line = Vec3::new(bounds.min.x, self.y, self.z);
        let square = self.by_mm * self.by_mm - (bounds.clamp(on_line) - on_line).norm_squared();
        let half = (square > 0.0).then(|| square.sqrt())?;
        let span = Span::new(bounds.min.x - half, bounds.max.x + half);
        let holds = |known: &Span| known.start <= span.start && span.end <= known.end;
        (!self.spans[self.first..].iter().any(holds)).then_some(span)
    }

    pub fn push(&mut self, span: Span) {
        let meets = |known: &&mut Span| known.start <= span.end && span.start <= known.end;
        match self.spans[self.first..].iter_mut().find(meets) {
            _ if span.is_empty() => {}
            Some(known) => *known = Span::new(known.start.min(span.start), known.end.max(span.end)),
            None => self.spans.push(span),
        }
    }

    /// Adds a convex piece within `bounds`, given the piece's point nearest to any other.
    pub fn add_convex(&mut self, bounds: &Bounds, nearest: impl Fn(Vec3) -> Vec3) {
        let Some(Span { start, end }) = self.of_bounds(bounds) else { return };
        if let Some(start) = self.approach(start, 1.0, &nearest)
            && let Some(end) = self.approach(end, -1.0, &nearest)
        {
            self.push(Span::new(start, end));
        }
    }

    /// The first x within reach, going in `direction` from `x`. The distance to a convex piece is
    /// convex along the line, so Newton's method never oversteps.
    fn approach(&self, mut x: f64, direction: f64, nearest: impl Fn(Vec3) -> Vec3) -> Option<f64> {
        for _ in 0..MAX_STEPS {
            let point = Vec3::new(x, self.y, self.z);
            let toward = nearest(point) - point;
            let distance = toward.norm();
            if distance - self.by_mm <= PRECISION_MM {
                return Some(x);
            }
            if toward.x * direction <= PRECISION_MM {
                break;
            }
            x += (distance - self.by_mm) * distance / toward.x;
        }
        None
    }
}
