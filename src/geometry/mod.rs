//! Points, shots and solids in patient coordinates (LPS, mm). No I/O.
//!
//! A [`Solid`] is exact: contours stay polygons and masks stay their own voxels, also with a margin
//! or with another solid taken out. It answers three questions, and every grid or figure is derived
//! from them: whether it holds a point, which of its points is nearest, and where a line along x
//! runs inside it.

mod analytic;
mod anatomy;
mod area;
mod bounds;
mod chords;
mod cloud;
mod difference;
mod grown;
mod interior;
mod lesions;
mod limits;
mod mask;
mod prescription;
mod protrusion;
mod rays;
mod region;
#[cfg(test)]
pub(crate) mod shapes;
mod slabs;
mod solid;
mod spans;
#[cfg(test)]
mod tests;
mod voxels;

pub(crate) use anatomy::{Anatomy, Organ, Structure, TargetPart};
pub(crate) use bounds::Bounds;
pub(crate) use chords::{Chords, Depths, Line};
pub(crate) use cloud::{BLOCK, Cloud};
use difference::Difference;
use grown::{Grown, Reach};
pub(crate) use interior::Interior;
pub(crate) use lesions::{Lesion, group_within};
pub use limits::LimitKind;
pub(crate) use limits::{DoseLimits, Limit, VolumeLimit};
pub(crate) use mask::{Grid, Mask};
pub use prescription::ObjectiveKind;
pub(crate) use prescription::{ISODOSE_TOLERANCE, Objectives, PriorDose};
pub(crate) use rays::Rays;
pub(crate) use region::Region;
pub(crate) use slabs::{PlaneFrame, Slab, Slabs};
pub(crate) use solid::{Moments, Solid};
pub(crate) use spans::Span;
pub(crate) use voxels::{Affine, Run, Voxels};

/// A position or a direction in patient coordinates: +x left, +y posterior, +z superior.
pub(crate) type Vec3 = nalgebra::Vector3<f64>;

/// A position within a contour plane; see [`PlaneFrame`].
pub(crate) type Vec2 = nalgebra::Vector2<f64>;

/// Cubic millimetres in a cubic centimetre.
pub(crate) const MM3_PER_CC: f64 = 1000.0;

/// Lengths closer than this are equal, so that rounding never decides a tie.
pub(crate) const TIE_MM: f64 = 1e-9;

/// A Gamma Knife shot, taken as a ball.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Shot {
    pub centre: Vec3,
    pub radius_mm: f64,
}

impl Shot {
    pub fn bounds(&self) -> Bounds {
        Bounds::around(self.centre).grown(self.radius_mm)
    }

    pub fn contains(&self, point: Vec3) -> bool {
        (point - self.centre).norm_squared() <= self.radius_mm * self.radius_mm
    }

    pub fn overlaps(&self, other: &Self) -> bool {
        (self.centre - other.centre).norm_squared() < (self.radius_mm + other.radius_mm).powi(2)
    }

    /// Where the line along x through (`y`, `z`) runs inside the shot.
    pub fn span(&self, y: f64, z: f64) -> Option<Span> {
        let (dy, dz) = (y - self.centre.y, z - self.centre.z);
        let square = self.radius_mm * self.radius_mm - dy * dy - dz * dz;
        (square > 0.0).then(|| {
            let half = square.sqrt();
            Span::new(self.centre.x - half, self.centre.x + half)
        })
    }
}

pub(crate) fn ball_volume_mm3(radius_mm: f64) -> f64 {
    4.0 / 3.0 * std::f64::consts::PI * radius_mm.powi(3)
}

/// The least distance between the centres of two compatible shots: r + s − α·min(r, s).
pub(crate) fn separation_mm(r: f64, s: f64, alpha: f64) -> f64 {
    r + s - alpha * r.min(s)
}

/// `count` directions spread evenly over the unit sphere (a Fibonacci spiral).
pub(crate) fn sphere_directions(count: usize) -> impl Iterator<Item = Vec3> {
    let turn = std::f64::consts::PI * (3.0 - 5f64.sqrt());
    (0..count).map(move |i| {
        let z = 1.0 - (2 * i + 1) as f64 / count as f64;
        let ring = (1.0 - z * z).sqrt();
        let (sin, cos) = (turn * i as f64).sin_cos();
        Vec3::new(ring * cos, ring * sin, z)
    })
}

/// A point of Roberts' sequence, which fills the unit cube evenly, as does any run of it.
pub(crate) fn scattered(index: usize) -> Vec3 {
    // The inverse powers of the real root of g⁴ = g + 1.
    let turns =
        Vec3::new(0.819_172_513_396_164_4, 0.671_043_606_703_789_2, 0.549_700_477_901_970_2);
    (turns * index as f64).map(|turn| (turn + 0.5).fract())
}
