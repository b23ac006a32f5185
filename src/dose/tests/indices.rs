use super::*;
use crate::geometry::{ball_volume_mm3, sphere_directions};

/// One shot's isodose volume, by integrating the isodose's distance over all directions.
fn isodose_cc(radius_mm: f64, share: f64) -> f64 {
    let kernel = kernel(radius_mm);
    let reach_mm = |direction: Vec3| {
        let halves = (0..20).map(|halving| 32.0 / 2f64.powi(halving));
        halves.fold(
            0.0,
            |mm, more| if kernel.at(direction * (mm + more)) >= share { mm + more } else { mm },
        )
    };
    sphere_directions(2000).map(|out| ball_volume_mm3(reach_mm(out))).sum::<f64>() / 2000.0 / 1000.0
}

#[test]
fn isodose_volumes_are_never_clipped() {
    // From a prescription next to the peak, to a 12 Gy isodose far out in the tail.
    for (radius_mm, weight_gy, prescription_gy) in
        [(2.0, 12.2, 12.0), (4.0, 24.0, 12.0), (2.0, 160.0, 80.0), (8.0, 100.0, 50.0)]
    {
        let (case, shots) = (anatomy(sphere(1.0), Vec::new()), [shot(0.3, 0.1, -0.2, radius_mm)]);
        let settings = Settings { prescription_gy, ..twelve_gy() };
        let figures = estimate(&case, &shots, Some(&[weight_gy]), GOAL, &settings).unwrap().figures;
        let expected_cc = |gy: f64| isodose_cc(radius_mm, gy / weight_gy);
        let (full_cc, half_cc) = (expected_cc(prescription_gy), expected_cc(prescription_gy / 2.0));
        assert_near(figures.prescription_volume_cc.unwrap() / full_cc, 1.0, 0.005);
        assert_near(figures.v12gy_cc.unwrap() / expected_cc(12.0), 1.0, 0.005);

        assert_near(figures.gradient_index.unwrap() / (half_cc / full_cc), 1.0, 0.005);
        assert_near(figures.prescription_isodose.unwrap(), prescription_gy / weight_gy, 1e-3);
    }
}

#[test]
fn indices_agree_with_counting_voxels() {
    let target = Solid::Ellipsoid(Vec3::new(7.0, 5.0, 4.0));
    let shots = [shot(-3.0, 0.0, 0.0, 4.0), shot(3.0, 1.0, 0.5, 4.0), shot(5.0, -3.0, 1.0, 2.0)];
    let dose = given(&anatomy(target.clone(), Vec::new()), &shots, &[13.0, 11.0, 6.0]);
    let (mut inside, mut covered, mut full, mut half, mut max_gy) = (0.0, 0.0, 0.0, 0.0, 0f64);
    for index in 0..100usize.pow(3) {
        let at = Vec3::from([1, 100, 100 * 100].map(|stride| (index / stride % 100) as f64));
        let point = at.add_scalar(-49.3).component_mul(&Vec3::new(0.29, 0.23, 0.15));
        let (gy, in_target) = (dose.gy_at(point), f64::from(target.contains(point)));
        (inside, covered) = (inside + in_target, covered + in_target * f64::from(gy >= 12.0));
        (full, half, max_gy) =
            (full + f64::from(gy >= 12.0), half + f64::from(gy >= 6.0), max_gy.max(gy));
    }
    // The dose has a cusp at each centre, which falls between the voxels.
    let max_gy = shots.iter().map(|shot| dose.gy_at(shot.centre)).fold(max_gy, f64::max);
    let figures = &dose.figures;
    assert_near(figures.coverage.unwrap(), covered / inside, 0.002);
    assert_near(figures.selectivity.unwrap(), covered / full, 0.002);
    assert_near(figures.paddick.unwrap(), covered * covered / inside / full, 0.003);
    assert_near(figures.gradient_index.unwrap(), half / full, 0.01);
    assert!(figures.max_gy.unwrap() >= max_gy && figures.max_gy.unwrap() < max_gy + 0.03);
}

#[test]
fn far_lesions_each_count_in_full() {
    let places = [Vec3::new(-60.0, 0.0, -40.0), Vec3::new(60.0, 10.0, 45.0)];
    let case = anatomy(Solid::union(places.map(|centre| cube(centre, 2.5)).to_vec()), Vec::new());
    let dose = given(&case, &places.map(|centre| Shot { centre, radius_mm: 2.0 }), &[24.0; 2]);
    assert_near(dose.figures.v12gy_cc.unwrap() / isodose_cc(2.0, 0.5), 2.0, 0.01);
    assert!(dose.figures.goal_met.unwrap() && dose.figures.lesions.len() == 2);
    assert!(dose.isodose_bounds(12.0).contains(places[1] + Vec3::x() * 3.0));
}

#[test]
fn given_weights_are_kept_and_timed() {
    let shots = [shot(0.0, 0.0, 0.0, 2.0), shot(1.0, 0.0, 0.0, 4.0), shot(2.0, 0.0, 0.0, 8.0)];
    let (case, weights) = (anatomy(sphere(4.0), Vec::new()), [0.814, 1.8, 0.5]);
    let settings = Settings { dose_rate_gy_per_min: Some(2.0), ..twelve_gy() };
    let dose = estimate(&case, &shots, Some(&weights), GOAL, &settings).unwrap();
    assert_eq!(dose.weights, weights);
    let times = dose.beam_on_min.clone().unwrap();
    times
        .iter()
        .zip([0.5, 1.0, 0.25])
        .for_each(|(found, min)| assert_near(found / min, 1.0, 0.003));
    let figures = &dose.figures;
    assert_eq!(
        (figures.beam_on_min, figures.coverage.unwrap(), figures.paddick.unwrap()),
        (Some(times.iter().sum()), 0.0, 0.0)
    );
    assert_eq!((figures.selectivity, figures.gradient_index), (None, None));
    let factor = 12.0 / figures.structures[0].d98_gy.unwrap();
    assert!(!figures.goal_met.unwrap() && warns(&dose, &format!("{factor:.3} times as large")));
}

#[test]
fn no_shots_and_no_weight_give_no_dose() {
    let case = anatomy(sphere(4.0), vec![organ(cube(Vec3::x() * 9.0, 4.0), 10.0, Some(1.0))]);
    for dose in [optimized(&case, &[]), given(&case, &[shot(0.0, 0.0, 0.0, 4.0)], &[0.0])] {
        let figures = &dose.figures;
        assert_eq!(
            (figures.max_gy.unwrap(), figures.coverage.unwrap(), figures.v12gy_cc.unwrap()),
            (0.0, 0.0, 0.0)
        );
        assert_eq!(
            (figures.prescription_isodose, figures.structures[1].d50_gy.unwrap()),
            (None, 0.0)
        );
        assert!(
            !figures.goal_met.unwrap()
                && figures.limits_met.unwrap()
                && warns(&dose, "short of the goal")
        );
        assert_eq!(dose.dvhs[0].points.iter().map(|point| point.volume_share).sum::<f64>(), 1.0);
    }
}

#[test]
fn senseless_shots_and_weights_are_refused() {
    let case = anatomy(sphere(4.0), Vec::new());
    let refusal = |radius_mm: f64, weights: &[f64]| {
        estimate(&case, &[shot(0.0, 0.0, 0.0, radius_mm)], Some(weights), GOAL, &twelve_gy())
            .unwrap_err()
    };
    for weight in [-1.0, f64::NAN, 1e300] {
        assert!(matches!(refusal(4.0, &[weight]), Error::Weight { shot: 1, .. }));
    }
    assert!(matches!(refusal(4.0, &[]), Error::WeightCount { .. }));
    assert!(matches!(refusal(1e-9, &[1.0]), Error::Radius { shot: 1, .. }));
}

#[test]
fn over_a_thousand_shots_keep_close_to_the_sum_of_their_beams() {
    let mut rng = crate::geometry::shapes::rng(2);
    let bounds = crate::geometry::Bounds::around(Vec3::zeros()).grown(30.0);
    let mut point = || crate::geometry::shapes::point_in(&bounds, &mut rng);

    let moved =
        |_| Kernel::of_ball(&Shot { centre: point(), radius_mm: 2.0 }, &Model::builtin(), None);
    let kernels: Vec<Kernel> = (0..1100).map(moved).collect();
    let table = crate::dose::table::Table::new(&kernels, &vec![1.0; kernels.len()]);
    for point in (0..30).map(|_| point() / 2.0) {
        let summed: f64 = kernels.iter().map(|kernel| kernel.at(point)).sum();
        assert_near(table.exact_gy_at(point) / summed, 1.0, 0.015);
        assert_near(f64::from(table.gy_at([point]).sum::<f32>()) / summed, 1.0, 0.015);
    }
}
