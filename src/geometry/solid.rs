//! The one type that every source of structures becomes.

use std::sync::{Arc, OnceLock};

use super::{
    Bounds, Difference, Grown, Rays, Slabs, Span, TIE_MM, Vec3, Voxels, analytic, ball_volume_mm3,
};

/// A closed set of points in patient space. Clones share their data.
#[derive(Clone, Debug)]
pub(crate) enum Solid {
    /// A box from the origin to this corner.
    Box(Vec3),
    /// An ellipsoid with these semi-axes, centred on the origin.
    Ellipsoid(Vec3),
    Slabs(Arc<Slabs>),
    Voxels(Arc<Voxels>),
    /// Parts that may overlap.
    Union(Arc<[Solid]>),
    Grown(Arc<Grown>),
    Difference(Arc<Difference>),
}

/// A volume and where it lies.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Moments {
    pub volume_mm3: f64,
    /// The integral of position over the volume.
    pub(super) first: Vec3,
}

impl Moments {
    /// `None` for a solid with no volume.
    pub fn centroid(&self) -> Option<Vec3> {
        (self.volume_mm3 > 0.0).then(|| self.first / self.volume_mm3)
    }

    /// No lock is held while `measure` runs, so it may use other threads.
    pub(super) fn cached(cell: &OnceLock<Self>, measure: impl FnOnce() -> Self) -> Self {
        let moments = cell.get().copied().unwrap_or_else(measure);
        *cell.get_or_init(|| moments)
    }
}

impl std::ops::Sub for Moments {
    type Output = Self;

    fn sub(self, part: Self) -> Self {
        Self { volume_mm3: self.volume_mm3 - part.volume_mm3, first: self.first - part.first }
    }
}

impl std::iter::Sum for Moments {
    fn sum<I: Iterator<Item = Self>>(parts: I) -> Self {
        parts.fold(Self::default(), |a, b| Self {
            volume_mm3: a.volume_mm3 + b.volume_mm3,
            first: a.first + b.first,
        })
    }
}

impl From<Slabs> for Solid {
    fn from(slabs: Slabs) -> Self {
        Self::Slabs(Arc::new(slabs))
    }
}

impl From<Voxels> for Solid {
    fn from(voxels: Voxels) -> Self {
        Self::Voxels(Arc::new(voxels))
    }
}

impl Solid {
    pub fn union(mut parts: Vec<Self>) -> Self {
        if parts.len() == 1 {
            return parts.remove(0);
        }
        Self::merged(&parts).unwrap_or_else(|| Self::Union(parts.into()))
    }

    /// Masks on one grid as one mask, which answers a query without asking each of them.
    fn merged(parts: &[Self]) -> Option<Self> {
        match parts.first()? {
            Self::Voxels(first) => {
                let runs = parts.iter().map(|part| match part {
                    Self::Voxels(it) if it.affine == first.affine => Some(&it.runs[..]),
                    _ => None,
                });
                Some(Voxels::new(first.affine, runs.collect::<Option<Vec<_>>>()?.concat()).into())
            }
            Self::Grown(first) => {
                let inner = parts.iter().map(|part| match part {
                    Self::Grown(it) if it.by_mm == first.by_mm => Some(it.inner.clone()),
                    _ => None,
                });
                Some(Self::merged(&inner.collect::<Option<Vec<_>>>()?)?.grown(first.by_mm))
            }
            _ => None,
        }
    }

    pub fn bounds(&self) -> Bounds {
        match self {
            Self::Box(corner) => Bounds::of_points([Vec3::zeros(), *corner]),
            Self::Ellipsoid(axes) => Bounds { min: -axes, max: *axes },
            Self::Slabs(slabs) => slabs.bounds,
            Self::Voxels(voxels) => voxels.bounds,
            Self::Union(parts) => Bounds::of_all(parts.iter().map(Self::bounds)),
            Self::Grown(grown) => grown.bounds,
            Self::Difference(both) => both.kept.bounds(),
        }
    }

    /// Whether `point` is inside. On the boundary either answer may come: see [`Self::touches`].
    pub fn contains(&self, point: Vec3) -> bool {
        match self {
            Self::Box(_) => self.bounds().contains(point),
            Self::Ellipsoid(axes) => analytic::contains(axes, point),
            Self::Slabs(slabs) => slabs.bounds.contains(point) && slabs.contains(point),
            Self::Voxels(voxels) => voxels.bounds.contains(point) && voxels.contains(point),
            Self::Union(parts) => parts.iter().any(|part| part.contains(point)),
            Self::Grown(grown) => grown.contains(point),
            Self::Difference(both) => both.contains(point),
        }
    }

    /// Whether `point` is inside or on the boundary.
    pub fn touches(&self, point: Vec3) -> bool {
        self.nearest(point, TIE_MM).is_some()
    }

    /// The solid's point nearest to `point`, if it is within `limit_mm`. A small limit is faster.
    pub fn nearest(&self, point: Vec3, limit_mm: f64) -> Option<Vec3> {
        let distance = |near: &Vec3| (near - point).norm();
        let in_bounds = self.bounds().clamp(point);
        if distance(&in_bounds) > limit_mm {
            return None;
        }
        // A margin needs one search of its inner solid for both answers.
        if !matches!(self, Self::Grown(_)) && self.contains(point) {
            return Some(point);
        }
        match self {
            Self::Box(_) => Some(in_bounds),
            Self::Ellipsoid(axes) => Some(analytic::nearest_on_surface(axes, point))
                .filter(|near| distance(near) <= limit_mm),
            Self::Slabs(slabs) => slabs.nearest(point, limit_mm),
            Self::Voxels(voxels) => voxels.nearest(point, limit_mm),
            Self::Union(parts) => parts
                .iter()
                .filter_map(|part| part.nearest(point, limit_mm))
                .min_by(|a, b| distance(a).total_cmp(&distance(b))),
            Self::Grown(grown) => grown.nearest(point, limit_mm),
            Self::Difference(both) => both.nearest(point, limit_mm),
        }
    }

    /// The distance from `point` to the solid (0 inside), if it is at most `limit_mm`.
    pub fn distance(&self, point: Vec3, limit_mm: f64) -> Option<f64> {
        self.nearest(point, limit_mm).map(|near| (near - point).norm())
    }

    /// For a box or an ellipsoid, the boundary point nearest to `point`, which lies inside.
    pub fn nearest_on_convex_boundary(&self, point: Vec3) -> Option<Vec3> {
        match self {
            Self::Box(_) => {
                let Bounds { min, max } = self.bounds();
                let (below, above) = (point - min, max - point);
                let mut near = point;
                if below.min() <= above.min() {
                    near[below.imin()] = min[below.imin()];
                } else {
                    near[above.imin()] = max[above.imin()];
                }
                Some(near)
            }
            Self::Ellipsoid(axes) => Some(analytic::nearest_on_surface(axes, point)),
            _ => None,
        }
    }

    /// Sets `out` to the x ranges, ascending and apart, in which the line along x through
    /// (`y`, `z`) is inside.
    pub fn spans(&self, y: f64, z: f64, out: &mut Vec<Span>) {
        out.clear();
        self.push_spans(y, z, out);
        out.retain(|span| !span.is_empty());
        Span::merge(out);
    }

    fn push_spans(&self, y: f64, z: f64, out: &mut Vec<Span>) {
        let missed = |bounds: Bounds| !bounds.contains(Vec3::new(bounds.min.x, y, z));
        match self {
            Self::Union(parts) => parts.iter().for_each(|part| part.push_spans(y, z, out)),
            _ if missed(self.bounds()) => {}
            Self::Box(corner) => out.push(Span::new(corner.x.min(0.0), corner.x.max(0.0))),
            Self::Ellipsoid(axes) => out.extend(analytic::span(axes, y, z)),
            Self::Slabs(slabs) => slabs.push_spans(y, z, out),
            Self::Voxels(voxels) => voxels.push_spans(y, z, out),
            Self::Grown(grown) => grown.push_spans(y, z, out),
            Self::Difference(both) => both.push_spans(y, z, out),
        }
    }

    /// The volume and centroid. They are exact, except that margins and overlaps are measured
    /// along sampled lines.
    pub fn moments(&self) -> Moments {
        match self {
            Self::Box(corner) => {
                let volume_mm3 = corner.product().abs();
                Moments { volume_mm3, first: corner * volume_mm3 / 2.0 }
            }
            Self::Ellipsoid(axes) => {
                Moments { volume_mm3: ball_volume_mm3(1.0) * axes.product(), first: Vec3::zeros() }
            }
            Self::Slabs(slabs) => slabs.moments(),
            Self::Voxels(voxels) => voxels.moments(),
            Self::Union(parts) => {
                (0..parts.len()).map(|at| parts[at].moments_outside(&parts[..at])).sum()
            }
            Self::Grown(grown) => grown.moments(),
            Self::Difference(both) => both.moments(),
        }
    }

    fn moments_outside(&self, others: &[Self]) -> Moments {
        let mut moments = self.moments();
        let shared = others.iter().map(|other| other.bounds().intersection(&self.bounds()));
        let rays =
            Rays::with_count(&Bounds::of_all(shared.filter(|shared| !shared.is_empty())), 1 << 16);
        let others = Self::Union(others.into());
        let (mut own, mut theirs) = (Vec::new(), Vec::new());
        for (y, z) in rays.iter() {
            self.spans(y, z, &mut own);
            others.spans(y, z, &mut theirs);
            for both in own.iter().flat_map(|a| theirs.iter().map(|b| a.intersection(*b))) {
                let volume_mm3 = both.length() * rays.area_mm2();
                moments.volume_mm3 -= volume_mm3;
                moments.first -= Vec3::new((both.start + both.end) / 2.0, y, z) * volume_mm3;
            }
        }
        moments
    }
}
