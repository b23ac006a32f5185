//! Loops that repeat, cross or touch in one plane. Each ROI has the same on two planes.

use std::f64::consts::{PI, TAU};

use rand::RngExt;

use super::dicom_writer::{closed, contour, corners};
use super::rtstruct::twice;
use crate::geometry::{Vec3, shapes};

pub fn circle(x: f64, radius: f64, count: u32, z: f64) -> Vec<Vec3> {
    let point = |at: u32| {
        let (sin, cos) = (TAU * f64::from(at) / f64::from(count)).sin_cos();
        Vec3::new(x + radius * cos, radius * sin, z)
    };
    (0..count).map(point).collect()
}

#[test]
fn a_near_copy_counts_once() {
    let with_vertex = |y: f64| {
        twice(move |z| {
            let mut copy = corners(0.0, 10.0, z);
            copy.insert(1, Vec3::new(0.0, y, z));
            vec![closed(&corners(0.0, 10.0, z)), closed(&copy)]
        })
    };
    with_vertex(-5.0).has_mm3(200.0).is_quiet();
    with_vertex(-4.95).has_mm3(200.0).is_quiet();
    with_vertex(-7.0).has_mm3(220.0).warns("repeat another");
    let resampled = |z| [200, 301, 177].map(|count| closed(&circle(0.0, 10.0, count, z))).into();
    twice(resampled).has_mm3(200.0 * PI).is_quiet();
    twice(|z| vec![closed(&corners(0.0, 10.0, z).repeat(2))]).has_mm3(200.0).is_quiet();
}

#[test]
fn a_hole_stays_a_hole_if_it_is_repeated_or_close_to_its_outline() {
    let squares = |each: &'static [(f64, f64)]| {
        twice(|z| each.iter().map(|&(x, side)| closed(&corners(x, side, z))).collect())
    };
    squares(&[(0.0, 10.0), (0.0, 4.0), (0.001, 4.0)]).has_mm3(168.0).is_quiet();
    squares(&[(0.0, 100.0), (0.0, 99.0)]).has_mm3(398.0).is_quiet();
    squares(&[(0.0, 10.0), (3.0, 4.0)]).has_mm3(168.0).is_quiet();
    squares(&[(0.0, 10.0), (3.01, 4.0)]).has_mm3(168.16).is_quiet();
    squares(&[(0.0, 10.0), (10.0, 10.0)]).has_mm3(400.0).is_quiet();
}

#[test]
fn crossing_loops_are_joined_unless_they_are_marked_as_xor() {
    let squares = |kind: &'static str, each: &'static [(f64, f64)]| {
        twice(|z| each.iter().map(|&(x, side)| contour(kind, &corners(x, side, z))).collect())
    };
    squares("CLOSEDPLANAR_XOR", &[(0.0, 10.0), (6.0, 10.0)]).has_mm3(240.0).is_quiet();
    let joined = |each| squares("CLOSED_PLANAR", each);
    joined(&[(0.0, 10.0), (6.0, 10.0)]).has_mm3(320.0).warns("cross each other on 2 planes");
    joined(&[(0.0, 10.0), (6.0, 10.0), (-2.0, 2.0)]).has_mm3(312.0);
    // The second covers half of the first's hole.
    joined(&[(0.0, 10.0), (5.0, 10.0), (0.0, 2.0)]).has_mm3(300.0 - 4.0 * 1.0);
    joined(&[(0.0, 20.0), (-1.0, 4.0), (1.0, 4.0)]).has_mm3(2.0 * (400.0 - 24.0));
}

#[test]
fn a_row_of_equal_squares_has_the_area_of_their_union() {
    let mut rng = shapes::rng(1);
    for _ in 0..20 {
        let steps: Vec<f64> = (0..5).map(|_| rng.random_range(0.5..14.0)).collect();
        let length: f64 = 10.0 + steps.iter().map(|step| step.min(10.0)).sum::<f64>();
        let square = |at: usize, z| closed(&corners(steps[..at].iter().sum(), 10.0, z));
        twice(|z| [3, 0, 5, 1, 4, 2].map(|at| square(at, z)).into()).has_mm3(20.0 * length);
    }
}
