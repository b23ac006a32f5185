use std::f64::consts::PI;

use super::*;
use crate::dose::field::Field;
use crate::dose::measure::{histogram, statistics};
use crate::dose::survey;
use crate::geometry::{Bounds, ball_volume_mm3};

/// Well within the 0.5 % that histograms promise.
const SHARE_TOLERANCE: f64 = 0.002;

/// A sphere of this radius holds 0.04 cc.
const TINY_MM: f64 = 2.122;

struct Formula<F>(F);

impl<F: Fn(Vec3) -> f64 + Sync> Field for Formula<F> {
    fn gy_at(&self, point: Vec3) -> f64 {
        self.0(point)
    }

    fn cell_mm(&self, _: &Bounds) -> f64 {
        4.0
    }
}

/// The field runs from 10 Gy to 20 Gy; `share` gives the volume above t, from 0 to 1 between them.
#[track_caller]
fn assert_histogram(solid: &Solid, t_at: impl Fn(Vec3) -> f64 + Sync, share: impl Fn(f64) -> f64) {
    let field = Formula(|point| 10.0 + 10.0 * t_at(point));
    let dose = survey::in_solid(&field, solid, &[], survey::STRUCTURE_CELLS).unwrap();
    let volume_mm3 = solid.moments().volume_mm3;
    let share_from = |gy: f64| share(((gy - 10.0) / 10.0).clamp(0.0, 1.0));
    let points = histogram("", &dose, volume_mm3).points;
    assert!(points.len() > 200 && points.is_sorted_by(|a, b| a.volume_cc >= b.volume_cc));
    assert_eq!((points[0].volume_share, points[points.len() - 1].volume_share), (1.0, 0.0));
    for point in points {
        assert_near(point.volume_share, share_from(point.dose_gy), SHARE_TOLERANCE);
        assert_near(point.volume_cc, point.volume_share * volume_mm3 / 1000.0, 1e-12);
    }
    let found = statistics("", &dose, volume_mm3, Vec::new());
    let near_maximum = (found.d0_035cc_gy.unwrap(), 35.0 / volume_mm3);
    let shares = [
        (found.d98_gy.unwrap(), 0.98),
        (found.d95_gy.unwrap(), 0.95),
        (found.d50_gy.unwrap(), 0.5),
        (found.d2_gy.unwrap(), 0.02),
    ];
    for (gy, expected) in shares.into_iter().chain([near_maximum]) {
        assert_near(share_from(gy), expected, SHARE_TOLERANCE);
    }
    let mean_t =
        (0..1000).map(|step| share((f64::from(step) + 0.5) / 1000.0)).sum::<f64>() / 1000.0;
    assert_near(found.mean_gy.unwrap(), 10.0 + 10.0 * mean_t, 0.01);
    assert_near(found.min_gy.unwrap(), 10.0, 0.01);
    assert_near(found.max_gy.unwrap(), 20.0, 0.01);
}

fn directions() -> [Vec3; 3] {
    [Vec3::x(), Vec3::z(), Vec3::new(1.0, -2.0, 2.0) / 3.0]
}

#[test]
fn a_sphere_in_a_linear_field() {
    for radius_mm in [TINY_MM, 12.0] {
        for up in directions() {
            let t_at = |point: Vec3| 0.5 + point.dot(&up) / (2.0 * radius_mm);
            assert_histogram(&sphere(radius_mm), t_at, |t| (1.0 - t).powi(2) * (1.0 + 2.0 * t));
        }
    }
}

#[test]
fn a_sphere_in_a_radial_field() {
    for radius_mm in [TINY_MM, 12.0] {
        let t_at = |point: Vec3| 1.0 - point.norm() / radius_mm;
        assert_histogram(&sphere(radius_mm), t_at, |t| (1.0 - t).powi(3));
    }
}

#[test]
fn a_tiny_cylinder_in_linear_and_radial_fields() {
    let (radius_mm, length_mm) = (1.5, 5.66);
    for axis in directions() {
        let (solid, frame) = (cylinder(axis, radius_mm, length_mm), PlaneFrame::with_normal(axis));
        assert_histogram(&solid, |point| 0.5 + frame.height(point) / length_mm, |t| 1.0 - t);
        let radial = |point| 1.0 - frame.in_plane(point).norm() / radius_mm;
        assert_histogram(&solid, radial, |t| (1.0 - t).powi(2));
        let segment = |t: f64| {
            let height = 2.0 * t - 1.0;
            (height.acos() - height * (1.0 - height * height).sqrt()) / PI
        };
        assert_histogram(&solid, |point| 0.5 + frame.v.dot(&point) / (2.0 * radius_mm), segment);
    }
}

#[test]
fn a_whole_brain_keeps_the_detail_near_the_shots() {
    let case = anatomy(sphere(2.0), vec![organ(sphere(70.0), 0.0, None)]);
    let dose = given(&case, &[shot(31.0, -22.0, 13.0, 2.0)], &[24.0]);
    let (figures, brain) = (&dose.figures, &dose.figures.structures[1]);
    let at_12_gy = dose.dvhs[1].points.iter().find(|point| point.dose_gy == 12.0).unwrap();
    assert_near(at_12_gy.volume_cc / figures.v12gy_cc.unwrap(), 1.0, 0.01);
    assert_near(dose.dvhs[1].points[0].volume_cc, ball_volume_mm3(70.0) / 1000.0, 1e-9);
    assert_near(brain.max_gy.unwrap(), 24.0, 1e-3);
}

#[test]
fn the_maximum_is_found_on_a_sharp_corner() {
    let case = anatomy(sphere(2.0), vec![organ(cube(Vec3::repeat(8.0), 10.0), 0.0, Some(5.0))]);
    let dose = given(&case, &[shot(0.0, 0.0, 0.0, 4.0)], &[24.0]);
    let found = &dose.figures.structures[1];
    assert_near(found.max_gy.unwrap(), dose.gy_at(Vec3::repeat(3.0)), 1e-3);
    assert!(found.limit_met == Some(false) && !dose.figures.limits_met.unwrap());
    assert!(warns(&dose, "over its limit of 5 Gy"));
    assert_eq!(dose.figures.structures[0].d0_035cc_gy, None);
}

#[test]
fn the_dose_to_a_share_is_the_highest_that_the_share_gets() {
    use rand::RngExt;

    use crate::beams::Spot;
    use crate::dose::distribution::{Distribution, Piece};

    let mut rng = crate::geometry::shapes::rng(3);
    // From doses that are spread evenly to those that are nearly all 0.
    for power in [1, 4, 60] {
        let mut gy = || 30.0 * rng.random::<f32>().powi(power);
        let pieces = (0..2000).map(|_| gy()).map(|gy| Piece::between(gy, 0.9 * gy, 1.0)).collect();
        let spot = |gy: f64| Spot { point: Vec3::zeros(), gy };
        let dose = Distribution::new(pieces, spot(0.0), spot(30.0), false);
        for share in [0.001, 0.02, 0.5, 0.98] {
            let gy = dose.gy_to(share);
            assert!(
                dose.share_from(gy) >= share && dose.share_from(gy + 1e-6) < share,
                "{power}, {share}"
            );
        }
    }
}
