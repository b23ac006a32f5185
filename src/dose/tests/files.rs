use nalgebra::Rotation3;
use ndarray::Array3;

use super::*;
use crate::dose::{FileRole, of_grid};
use crate::geometry::{DoseLimits, VolumeLimit, ball_volume_mm3};
use crate::image::{Lattice, Volume};

/// 24 Gy at the origin, falling by 2 Gy in each mm, on a tilted cube with this half-edge.
fn cone(half_mm: f64) -> Volume {
    let axes = Rotation3::from_euler_angles(0.3, -0.2, 0.5).into_inner() * 0.5;
    let side = (4.0 * half_mm) as usize + 1;
    let affine = Affine::new(axes, axes * Vec3::repeat(-2.0 * half_mm)).unwrap();
    let gy =
        |(k, j, i)| 24.0 - 2.0 * affine.patient(Vec3::new(i as f64, j as f64, k as f64)).norm();
    let values = Array3::from_shape_fn([side; 3], |at| gy(at).max(0.0) as f32);
    Volume { values, lattice: Lattice::even(affine, [side; 3]) }
}

fn measured(case: &Anatomy, half_mm: f64, role: FileRole) -> Dose {
    let settings = Settings { prescription_gy: 14.0, ..twelve_gy() };
    of_grid(case, cone(half_mm), role, GOAL, &settings).unwrap()
}

#[test]
fn a_tilted_grid_gives_the_closed_forms() {
    let dose = measured(&anatomy(sphere(5.5), Vec::new()), 12.0, FileRole::Evaluated);
    let (figures, cc) = (&dose.figures, |radius_mm| ball_volume_mm3(radius_mm) / 1000.0);
    for (found, expected) in [
        (figures.coverage, cc(5.0) / cc(5.5)),
        (figures.paddick, cc(5.0) / cc(5.5)),
        (figures.gradient_index, cc(8.5) / cc(5.0)),
        (figures.v12gy_cc, cc(6.0)),
        (figures.v12gy_outside_cc, cc(6.0) - cc(5.5)),
        (figures.structures[0].mean_gy, 24.0 - 2.0 * 0.75 * 5.5),
        (figures.lesions[0].d98_gy, 24.0 - 2.0 * 5.5 * 0.98f64.cbrt()),
    ] {
        assert_near(found.unwrap() / expected, 1.0, 0.02);
    }
    assert_eq!((figures.max_gy, figures.goal_met), (Some(24.0), Some(false)));
    assert!(warns(&dose, "short of the goal") && dose.findings.len() == 1);
}

#[test]
fn what_the_grid_cuts_off_is_null() {
    let volumes = vec![VolumeLimit { gy: 1.0, cc: 0.01 }, VolumeLimit { gy: 20.0, cc: 0.01 }];
    let limits = DoseLimits { max_gy: Some(5.0), mean_gy: Some(1.0), volumes, hard: false };
    let half_in = Organ { limits, ..organ(cube(Vec3::x() * 11.0, 12.0), 0.0, None) };
    let outside = organ(cube(Vec3::x() * 50.0, 5.0), 0.0, Some(5.0));
    let dose = measured(&anatomy(sphere(4.0), vec![half_in, outside]), 7.0, FileRole::Reference);
    let figures = &dose.figures;
    assert!(figures.paddick.is_some() && figures.v12gy_cc.is_some());
    assert_eq!((figures.gradient_index, figures.lesions[0].gradient_index), (None, None));
    for (organ, dvh) in figures.structures.iter().zip(&dose.dvhs).skip(1) {
        assert_eq!((organ.max_gy, organ.mean_gy, dvh.points.len()), (None, None, 0));
    }
    let limits = figures.structures.iter().flat_map(|organ| &organ.limits);
    let verdicts: Vec<_> = limits.map(|limit| limit.met).collect();
    assert_eq!(verdicts, [Some(false), None, Some(false), None, None]);
    assert!(warns(&dose, "reference dose: the dose grid cuts off the 7 Gy isodose"));
    assert!(warns(&dose, "cuts off organ") && dose.findings.len() == 3);

    let figures = measured(&anatomy(sphere(4.0), Vec::new()), 3.0, FileRole::Evaluated).figures;
    assert_eq!((figures.coverage, figures.paddick, figures.max_gy), (None, None, None));
    assert_eq!((figures.goal_met, figures.limits_met), (None, Some(true)));
}

#[test]
fn unknown_voxels_cut_a_dose_off_as_the_end_of_its_grid_does() {
    let mut filled = cone(12.0);
    for ((k, j, i), gy) in filled.values.indexed_iter_mut() {
        if [k, j, i].iter().any(|along| along.abs_diff(24) > 14) {
            *gy = f32::NAN;
        }
    }
    let case = anatomy(sphere(4.0), vec![organ(cube(Vec3::x() * 9.0, 4.0), 0.0, Some(15.0))]);
    let settings = Settings { prescription_gy: 14.0, ..twelve_gy() };
    let figures = of_grid(&case, filled, FileRole::Evaluated, GOAL, &settings).unwrap().figures;
    let cropped = measured(&case, 7.0, FileRole::Evaluated).figures;
    assert_near(figures.paddick.unwrap(), cropped.paddick.unwrap(), 1e-3);
    let organ = &figures.structures[1];
    assert_eq!((figures.gradient_index, organ.max_gy, figures.limits_met), (None, None, None));
}

#[test]
fn an_isodose_wider_than_the_beams_are_followed_is_null() {
    let dose = given(&anatomy(sphere(4.0), Vec::new()), &[shot(0.0, 0.0, 0.0, 8.0)], &[400.0]);
    assert!(dose.figures.v12gy_cc.is_none() && warns(&dose, "the 12 Gy isodose runs over"));
}

#[test]
fn a_dose_for_another_lesion_is_pointed_out() {
    let mut gy = cone(20.0);
    gy.values[[6, 6, 6]] = 20.0;
    let dose =
        of_grid(&anatomy(sphere(4.0), Vec::new()), gy, FileRole::Reference, GOAL, &twelve_gy());
    assert!(warns(&dose.unwrap(), "over 15 mm from the target"));
}
