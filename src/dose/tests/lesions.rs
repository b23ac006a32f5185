use super::*;
use crate::geometry::{Chords, TargetPart};

/// Cubes, each with its centre, its edge and its prescription.
fn metastases(cubes: &[(Vec3, f64, f64)]) -> Anatomy {
    let part = |(at, &(centre, edge_mm, gy)): (usize, &(Vec3, f64, f64))| TargetPart {
        objectives: Default::default(),
        name: format!("GTV_{at}"),
        solid: cube(centre, edge_mm),
        prescription_gy: Some(gy),
    };
    let parts: Vec<TargetPart> = cubes.iter().enumerate().map(part).collect();
    let target = Solid::union(parts.iter().map(|part| part.solid.clone()).collect());
    Anatomy { parts, ..anatomy(target, Vec::new()) }
}

#[test]
fn each_lesion_gets_its_own_prescription_near_or_far() {
    for apart_mm in [14.0, 24.0, 70.0] {
        let places = [Vec3::zeros(), Vec3::new(apart_mm, 2.0, 3.0)];
        let case = metastases(&[(places[0], 5.0, 16.0), (places[1], 6.0, 24.0)]);
        let dose = optimized(&case, &places.map(|centre| Shot { centre, radius_mm: 4.0 }));
        let figures = &dose.figures;
        assert_eq!((figures.goal_met, figures.prescription_gy), (Some(true), 16.0));
        let expected = [("GTV_1", 24.0), ("GTV_0", 16.0)];
        for ((lesion, dvh), (name, gy)) in
            figures.lesions.iter().zip(&dose.lesion_dvhs).zip(expected)
        {
            assert_eq!((&*lesion.name, &*dvh.structure, lesion.prescription_gy), (name, name, gy));
            assert!((gy..1.01 * gy).contains(&lesion.d98_gy.unwrap()), "{lesion:?}");
            assert_near(dvh.points[0].volume_cc, lesion.volume_cc, 1e-12);
        }
    }
}

#[test]
fn merged_isodoses_go_to_the_nearest_lesion() {
    let cubes = [(Vec3::zeros(), 6.0, 18.0), (Vec3::new(9.0, 2.0, 1.0), 4.0, 14.0)];
    let case = metastases(&cubes);
    let shots = cubes.map(|(centre, ..)| Shot { centre, radius_mm: 4.0 });
    let dose = given(&case, &shots, &[22.0, 14.0]);
    // For each lesion: the cc at its prescription, at half of it, at 12 Gy, and at 12 Gy outside.
    let mut counted = [[0.0; 4]; 2];
    let size = Vec3::new(34.0, 26.0, 18.0);
    let points = (0..400_000).map(|index| crate::geometry::scattered(index).component_mul(&size));
    let points: Vec<Vec3> = points.map(|point| point - Vec3::new(13.0, 12.5, 8.5)).collect();
    for point in points {
        let gy = dose.gy_at(point);
        let [a, b] = [0, 1].map(|at| case.parts[at].solid.distance(point, f64::INFINITY).unwrap());
        let owner = usize::from(b < a);
        let own_gy = cubes[owner].2;
        let counts = [gy >= own_gy, gy >= own_gy / 2.0, gy >= 12.0, gy >= 12.0 && a.min(b) > 0.0];
        for (cc, counts) in counted[owner].iter_mut().zip(counts) {
            *cc += f64::from(counts) * size.product() / 1000.0 / 400_000.0;
        }
    }
    let figures = &dose.figures;
    for (lesion, [full, half, v12, outside]) in figures.lesions.iter().zip(counted) {
        let paddick = lesion.coverage.unwrap().powi(2) * lesion.volume_cc / full;
        assert_near(lesion.paddick.unwrap() / paddick, 1.0, 0.015);
        assert_near(lesion.gradient_index.unwrap() / (half / full), 1.0, 0.015);
        assert_near(lesion.v12gy_cc.unwrap() / v12, 1.0, 0.015);
        assert_near(lesion.v12gy_outside_cc.unwrap() / outside, 1.0, 0.015);
    }
    let all = |of: usize| counted[0][of] + counted[1][of];
    assert_near(figures.gradient_index.unwrap() / (all(1) / all(0)), 1.0, 0.01);
    assert_near(figures.v12gy_outside_cc.unwrap() / all(3), 1.0, 0.01);
}

#[test]
fn the_lesion_makes_up_for_a_speck_with_no_shot() {
    let target = Solid::union(vec![sphere(4.5), cube(Vec3::x() * 30.0, 1.6)]);
    let figures = optimized(&anatomy(target, Vec::new()), &[shot(0.0, 0.0, 0.0, 4.0)]).figures;
    assert_near(figures.coverage.unwrap(), 0.9805, 0.0005);
    assert!(figures.goal_met == Some(true) && figures.lesions.len() == 1);
}

#[test]
fn a_small_lesion_in_the_beams_of_others_has_its_exact_coverage() {
    let places = [Vec3::zeros(), Vec3::new(22.0, 9.0, -10.0), Vec3::new(-15.0, 30.0, -18.0)];
    let case = anatomy(sphere(2.4), vec![organ(cube(Vec3::new(3.0, 9.0, 1.0), 3.0), 0.0, None)]);
    let shots = places.map(|centre| Shot { centre, radius_mm: 2.0 });
    let dose = given(&case, &shots, &[19.0, 60.0, 60.0]);
    let doses_in =
        |solid| Chords::of(solid, 50_000).points(200_000).into_iter().map(|at| dose.gy_at(at));
    let mean = |values: Vec<f64>| values.iter().sum::<f64>() / values.len() as f64;
    let covered = mean(doses_in(&case.target.solid).map(|gy| f64::from(gy >= 12.0)).collect());
    assert!((0.9..0.999).contains(&covered), "{covered}");
    assert_near(dose.figures.coverage.unwrap(), covered, 0.0004);
    let mean_gy = mean(doses_in(&case.organs[0].structure.solid).collect());
    assert_near(dose.figures.structures[1].mean_gy.unwrap() / mean_gy, 1.0, 0.001);
}
