//! Doses that drop to 0.

use nalgebra::Rotation3;

use super::{Export, Raster};
use crate::finding::Code;
use crate::geometry::Vec3;
use crate::image::dose::{DoseFile, read_dose};
use crate::read::tests::nifti_writer::Nifti;

/// 24 Gy near the first block, and half of that 10 mm away.
fn bell(point: Vec3) -> f64 {
    24.0 / (1.0 + (point - Vec3::new(0.3, -0.6, 0.9)).norm_squared() / 100.0)
}

/// Reads `gy` from a grid of 2 mm or finer, and returns the warnings' codes too.
fn read(gy: impl Fn(Vec3) -> f64) -> (DoseFile, Vec<Code>) {
    let (export, raster) = (Export::new(), Raster { size: [30, 40], ..Raster::axial() });
    let points = (0..30).flat_map(|slice| raster.points(f64::from(2 * slice - 29)));
    let image = Nifti { values: points.map(gy).collect(), ..raster.nifti(30) };
    let dose = read_dose(&export.write("dose", image.file()), &export.inputs("a")).unwrap();
    let codes = dose.warnings.iter().map(|warning| warning.code).collect();
    (dose, codes)
}

/// Checks that the bell is known near its peak, and is right wherever it is known.
#[track_caller]
fn assert_cut_off(share: impl Fn(Vec3) -> f64) {
    let (DoseFile { gy, .. }, codes) = read(|point| share(point) * bell(point));
    assert_eq!(codes, [Code::DoseZeroFilled]);
    assert!(gy.at(Vec3::zeros()).unwrap() > 23.0);
    for ((k, j, i), &known) in gy.values.indexed_iter().filter(|(_, gy)| !gy.is_nan()) {
        let point = gy.lattice.patient(Vec3::new(i as f64, j as f64, k as f64));
        assert!((f64::from(known) / bell(point) - 1.0).abs() < 0.01, "{known} Gy at {point}");
    }
}

#[test]
fn beyond_a_box_at_any_angle_the_dose_is_unknown() {
    for angles in [[0.0; 3], [0.0, 0.0, 0.05], [0.1, -0.07, 0.2], [0.3, -0.2, 1.0], [0.8, 0.6, 0.8]]
    {
        let turn = Rotation3::from_euler_angles(angles[0], angles[1], angles[2]);
        for half_mm in [9.5, 14.2, 22.0] {
            assert_cut_off(|point| f64::from((turn * point).amax() < half_mm));
        }
        assert_cut_off(|point| f64::from((turn * point).x < 8.0));
    }
    assert_cut_off(|point| f64::from(point.norm() < 27.0 && point.z.abs() < 12.0));
    let boxes = [Vec3::zeros(), Vec3::new(19.0, 17.0, 5.0), Vec3::new(-18.0, 4.0, -20.0)];
    assert_cut_off(|point| f64::from(boxes.iter().any(|it| (point - it).amax() < 7.0)));
}

#[test]
fn an_edge_that_interpolation_has_blurred_is_unknown_too() {
    for half_mm in [12.0, 12.5] {
        assert_cut_off(|point| {
            point.map(|mm| ((half_mm - mm.abs()) / 3.0).clamp(0.0, 1.0)).product()
        });
    }
}

#[test]
fn a_sharp_edge_loses_no_voxel() {
    let (dose, _) = read(|point| f64::from(point.amax() < 9.5) * bell(point));
    assert_eq!(dose.gy.values.iter().filter(|gy| gy.is_finite()).count(), 10 * 12 * 10);
}

#[test]
fn a_dose_that_ends_at_the_skin_or_by_itself_is_kept() {
    let kept = |gy: &dyn Fn(Vec3) -> f64| {
        let (dose, codes) = read(gy);
        assert!(dose.gy.values.iter().all(|gy| gy.is_finite()));
        codes
    };
    // An edge that curves within a few voxels is a polyhedron, and is taken as a box is.
    for mm in (18..56).map(|halves| f64::from(halves) / 2.0) {
        let codes = kept(&|point| f64::from(point.norm() < mm) * bell(point));
        assert!(mm > 15.0 || codes == [Code::DoseMasked]);
        assert!(mm < 22.0 || codes.is_empty());
        kept(&|point| f64::from(point.xy().norm() < mm.max(14.0)) * bell(point));
        assert_eq!(kept(&|point| (1.0 - point.norm() / mm).max(0.0)), []);
        assert_eq!(kept(&|point| (6e4 * (-point.norm_squared() / mm).exp()).round() / 3e3), []);
    }
    assert_eq!(kept(&|point| (10.0 + point.y).max(0.0)), []);
}
