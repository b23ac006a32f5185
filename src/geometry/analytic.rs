//! The ellipsoid centred on the origin, given by its semi-axes.

use super::{Span, Vec3};

pub(super) fn contains(axes: &Vec3, point: Vec3) -> bool {
    point.component_div(axes).norm_squared() <= 1.0 + 1e-12
}

pub(super) fn span(axes: &Vec3, y: f64, z: f64) -> Option<Span> {
    let square = 1.0 - (y / axes.y).powi(2) - (z / axes.z).powi(2);
    (square > 0.0).then(|| Span::new(-axes.x * square.sqrt(), axes.x * square.sqrt()))
}

/// The point of the surface nearest to `point`, which may be inside or outside.
///
/// That point is pᵢ·aᵢ² / (aᵢ² − a_min² + s) for the one s > 0 that puts it on the surface.
/// The equation in s is convex and falling, so Newton's method climbs to it from the left.
pub(super) fn nearest_on_surface(axes: &Vec3, point: Vec3) -> Vec3 {
    let shortest = axes.imin();
    let mut point = point;
    if point[shortest].abs() < 1e-11 {
        // In that plane of symmetry two points may tie; a nudge chooses one.
        point[shortest] = 1e-11;
    }
    let excess = axes.map(|a| a * a - axes[shortest] * axes[shortest]);
    let scaled = point.component_mul(axes);
    let mut s = (scaled.abs() - excess).max();
    for _ in 0..200 {
        let unit = scaled.component_div(&excess.add_scalar(s));
        let slope = 2.0 * unit.component_mul(&unit).component_div(&excess.add_scalar(s)).sum();
        let step = (unit.norm_squared() - 1.0) / slope;
        s += step;
        if step <= 1e-14 * s {
            break;
        }
    }
    scaled.component_div(&excess.add_scalar(s)).component_mul(axes)
}
