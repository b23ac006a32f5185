//! Contours on tilted planes, whose coordinates are rounded to 0.1 mm.

use nalgebra::Rotation3;
use rand::RngExt;

use super::dicom_writer::{closed, corners, squares, structure_set};
use super::loops::circle;
use super::{Outcome, roi};
use crate::geometry::{Vec3, shapes};

#[test]
fn rounding_neither_splits_nor_tilts_planes_with_or_without_other_rois() {
    let mut rng = shapes::rng(2);
    for round in 0..60 {
        let most = if round % 3 == 0 { 1.0 } else { 0.012 };
        let [roll, pitch] = [0; 2].map(|_| rng.random_range(-most..most));
        let (turn, shift) = (Rotation3::from_euler_angles(roll, pitch, 0.0), rng.random::<f64>());
        let (apart, spacing) = (rng.random_range(7.0..40.0), [1.0, 0.625, 2.0, 1.5][round % 4]);
        let drawn = |x: f64, radius: f64, plane: i32| {
            let points = circle(x, radius, 48, f64::from(plane) * spacing + shift).into_iter();
            let rounded = |point: Vec3| (turn * point).map(|mm| (mm * 10.0).round() / 10.0);
            closed(&points.map(rounded).collect::<Vec<_>>())
        };
        let lesions = |plane| {
            [(-apart, 5.0), (apart, 5.0), (apart, 2.0)].map(|(x, radius)| drawn(x, radius, plane))
        };
        let rois = [
            ("GTV", (0..8).flat_map(lesions).collect()),
            ("Skull", (-3..12).map(|plane| drawn(0.0, 80.0, plane)).collect()),
        ];
        let expected =
            8.0 * spacing * (25.0 + 25.0 - 4.0) * 24.0 * (std::f64::consts::PI / 24.0).sin();
        for rois in [&rois[..1], &rois] {
            let outcome = Outcome::of_file(structure_set(rois).file(), roi("GTV"));
            let share = outcome.solid().moments().volume_mm3 / expected;
            assert!((share - 1.0).abs() < 0.025, "round {round} of {}: {share}", rois.len());
            let normal = outcome.is_quiet().loaded().dicom.as_ref().unwrap().frame.w;
            let tilt = normal.cross(&(turn * Vec3::z())).norm();
            assert!(tilt < 0.02, "round {round} of {}: {tilt}", rois.len());
        }
    }
}

#[test]
fn lesions_side_by_side_may_lie_on_different_planes() {
    for offset in [0.1, 0.3, 0.5, 2.3] {
        let aside = [0.0, 1.0, 2.0].map(|z| closed(&corners(30.0, 10.0, z + offset)));
        let set = structure_set(&[("GTV", [squares(&[0.0, 1.0, 2.0]), aside.into()].concat())]);
        Outcome::of_file(set.file(), roi("GTV")).has_mm3(600.0).is_quiet();
    }
}

#[test]
fn a_tilted_roi_does_not_tilt_an_axial_one() {
    let turn = Rotation3::from_euler_angles(0.0, 0.008, 0.0);
    let tilted = |z| closed(&corners(0.0, 150.0, z).iter().map(|at| turn * at).collect::<Vec<_>>());
    let set =
        structure_set(&[("GTV", squares(&[0.0, 1.0])), ("Body", [0.0, 1.0].map(tilted).into())]);
    let outcome = Outcome::of_file(set.file(), roi("GTV"));
    assert_eq!(outcome.has_mm3(200.0).solid().bounds().size().z, 2.0);
}

#[test]
fn very_thin_slices_stay_apart() {
    let heights: Vec<f64> = (0..10).map(|at| f64::from(at) / 10.0).collect();
    super::rtstruct::read(squares(&heights)).has_mm3(100.0).is_quiet();
}
