//! How deep a point lies in a solid.

use super::{Region, Run, Slab, Slabs, Solid, TIE_MM, Vec2, Vec3, Voxels};

/// A solid, prepared for [`Self::depth_mm`].
pub(crate) enum Interior {
    /// A box or an ellipsoid.
    Convex(Solid),
    /// `outside` does not overlap `solid`, and holds all the space that touches it.
    Enclosed {
        solid: Solid,
        outside: Solid,
    },
    Union(Vec<Interior>),
    Grown {
        inner: Solid,
        interior: Box<Interior>,
        by_mm: f64,
    },
    Difference {
        kept: Box<Interior>,
        removed: Solid,
    },
}

impl Interior {
    pub fn of(solid: &Solid) -> Self {
        let enclosed = |outside| Self::Enclosed { solid: solid.clone(), outside };
        match solid {
            Solid::Box(_) | Solid::Ellipsoid(_) => Self::Convex(solid.clone()),
            Solid::Slabs(slabs) => enclosed(around_slabs(slabs).into()),
            Solid::Voxels(voxels) => enclosed(around_voxels(voxels).into()),
            Solid::Union(parts) => Self::Union(parts.iter().map(Self::of).collect()),
            Solid::Grown(grown) => Self::Grown {
                inner: grown.inner.clone(),
                interior: Box::new(Self::of(&grown.inner)),
                by_mm: grown.by_mm,
            },
            Solid::Difference(both) => Self::Difference {
                kept: Box::new(Self::of(&both.kept)),
                removed: both.removed.clone(),
            },
        }
    }

    /// The radius, up to `limit_mm`, of a ball around `point` that lies wholly in the solid; 0
    /// outside. It is the largest such radius, except where parts or margins overlap.
    pub fn depth_mm(&self, point: Vec3, limit_mm: f64) -> f64 {
        match self {
            Self::Convex(solid) | Self::Enclosed { solid, .. } if !solid.contains(point) => 0.0,
            Self::Convex(solid) => {
                let near = solid.nearest_on_convex_boundary(point);
                near.map_or(0.0, |near| (near - point).norm().min(limit_mm))
            }
            Self::Enclosed { outside, .. } => outside.distance(point, limit_mm).unwrap_or(limit_mm),
            Self::Union(parts) => {
                parts.iter().map(|part| part.depth_mm(point, limit_mm)).fold(0.0, f64::max)
            }
            Self::Grown { inner, interior, by_mm } => limit_mm.min(match inner.contains(point) {
                true => by_mm + interior.depth_mm(point, (limit_mm - by_mm).max(0.0)),
                false => inner.distance(point, *by_mm).map_or(0.0, |mm| (by_mm - mm).max(0.0)),
            }),
            Self::Difference { kept, removed } => {
                let depth_mm = kept.depth_mm(point, limit_mm);
                removed.distance(point, depth_mm).unwrap_or(depth_mm)
            }
        }
    }
}

/// By the even-odd rule, one more loop around all the others turns a region inside out.
fn around_slabs(stack: &Slabs) -> Slabs {
    let corners = stack.bounds.grown(1.0).corners().map(|corner| stack.frame.in_plane(corner));
    let (min, max) = corners
        .iter()
        .fold((corners[0], corners[0]), |(min, max), corner| (min.inf(corner), max.sup(corner)));
    let frame = vec![min, Vec2::new(max.x, min.y), max, Vec2::new(min.x, max.y)];
    let slab = |bottom: f64, top: f64, loops: &[Vec<Vec2>]| Slab {
        bottom,
        top,
        region: Region::new(loops.iter().chain([&frame]).cloned().collect()),
    };
    let mut slabs = Vec::new();
    let mut level = stack.slabs.first().map_or(0.0, |first| first.bottom - 1.0);
    for own in &stack.slabs {
        if own.bottom > level + TIE_MM {
            slabs.push(slab(level, own.bottom, &[]));
        }
        slabs.push(slab(own.bottom, own.top, own.region.loops()));
        level = own.top;
    }
    slabs.push(slab(level, level + 1.0, &[]));
    Slabs::new(stack.frame, slabs)
}

/// The empty voxels that share a corner with a full one.
fn around_voxels(voxels: &Voxels) -> Voxels {
    let grown = voxels.runs.iter().flat_map(|run| {
        (0..9).map(|n| Run {
            k: run.k + n / 3 - 1,
            j: run.j + n % 3 - 1,
            start: run.start - 1,
            end: run.end + 1,
        })
    });
    // Both lists are sorted, and each full run lies within one grown run.
    let (mut full, mut empty) = (voxels.runs.iter().peekable(), Vec::new());
    for mut rest in Voxels::new(voxels.affine, grown.collect()).runs {
        while let Some(run) =
            full.next_if(|run| (run.k, run.j, run.end) <= (rest.k, rest.j, rest.end))
        {
            empty.push(Run { end: run.start, ..rest });
            rest.start = run.end;
        }
        empty.push(rest);
    }
    Voxels::new(voxels.affine, empty)
}
