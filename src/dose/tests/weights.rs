use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::*;
use crate::geometry::{DoseLimits, VolumeLimit, sphere_directions};

/// An ellipsoid lined with small shots around two larger ones.
fn lined_ellipsoid() -> (Solid, Vec<Shot>) {
    let axes = Vec3::new(9.0, 6.0, 5.0);
    let lining = sphere_directions(12)
        .map(|out| Shot { centre: out.component_mul(&axes.add_scalar(-1.5)), radius_mm: 2.0 });
    let core = [shot(-3.5, 0.0, 0.0, 4.0), shot(3.5, 0.0, 0.0, 4.0)];
    (Solid::Ellipsoid(axes), lining.chain(core).collect())
}

/// The Paddick index of weights in these proportions, scaled to the goal.
fn paddick_of_proportions(case: &Anatomy, shots: &[Shot], weights: &[f64]) -> f64 {
    let scale = 12.0 / given(case, shots, weights).figures.structures[0].d98_gy.unwrap();
    given(case, shots, &weights.iter().map(|weight| weight * scale).collect::<Vec<_>>())
        .figures
        .paddick
        .unwrap()
}

#[test]
fn weights_meet_the_goal_and_beat_equal_and_nearby_ones() {
    let (target, shots) = lined_ellipsoid();
    let case = anatomy(target, Vec::new());
    let dose = optimized(&case, &shots);
    let figures = &dose.figures;
    assert!(
        figures.goal_met.unwrap() && dose.findings.len() == 1 && warns(&dose, "no head"),
        "{:?}",
        dose.findings
    );
    assert_near(figures.coverage.unwrap(), 0.9805, 0.0005);
    assert!(figures.prescription_isodose.unwrap() > 0.4);
    assert!(figures.paddick.unwrap() > paddick_of_proportions(&case, &shots, &[1.0; 14]));
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(2);
    for _ in 0..3 {
        let nearby: Vec<f64> =
            dose.weights.iter().map(|gy| gy * rng.random_range(0.8..1.2)).collect();
        assert!(paddick_of_proportions(&case, &shots, &nearby) < figures.paddick.unwrap());
    }
}

#[test]
fn printed_weights_give_the_same_dose_on_any_number_of_threads() {
    let (target, shots) = lined_ellipsoid();
    let case = anatomy(target, Vec::new());
    let [one, three] = [1, 3].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| optimized(&case, &shots))
    });
    assert_eq!(one.weights, three.weights);
    let printed: Vec<f64> =
        one.weights.iter().map(|gy| format!("{gy:.4}").parse().unwrap()).collect();
    let again =
        crate::dose::Figures { weights_given: false, ..given(&case, &shots, &printed).figures };
    assert_eq!(format!("{again:?}"), format!("{:?}", one.figures));
}

#[test]
fn a_goal_of_one_covers_the_coldest_corner() {
    let case = anatomy(cube(Vec3::zeros(), 5.0), Vec::new());
    let shots = [shot(-1.0, 0.0, 0.0, 4.0), shot(1.5, 0.5, 0.0, 4.0)];
    let dose = estimate(&case, &shots, None, 1.0, &twelve_gy()).unwrap();
    let corners = case.target.solid.bounds().corners().map(|corner| dose.gy_at(corner));
    assert_near(corners.into_iter().fold(f64::INFINITY, f64::min), 12.001, 0.001);
    assert!(dose.figures.goal_met.unwrap() && dose.figures.coverage.unwrap() == 1.0);
}

#[test]
fn a_penalty_spares_an_organ_and_a_limit_is_met_or_reported() {
    let (target, shots) = lined_ellipsoid();
    let with = |penalty: f64, max_gy: Option<f64>| {
        let organ = organ(cube(Vec3::new(0.0, 10.0, 0.0), 4.0), penalty, max_gy);
        let dose = optimized(&anatomy(target.clone(), vec![organ]), &shots);
        assert!(dose.figures.goal_met.unwrap());
        (dose.figures.structures[1].clone(), dose)
    };
    let (free, _) = with(0.0, None);
    assert!(with(100.0, None).0.mean_gy.unwrap() < free.mean_gy.unwrap());

    let limit_gy = 0.93 * free.max_gy.unwrap();
    let (limited, dose) = with(0.0, Some(limit_gy));
    assert!(limited.max_gy.unwrap() <= limit_gy && limited.max_gy.unwrap() > 0.98 * limit_gy);
    assert!(dose.figures.limits_met.unwrap() && !warns(&dose, "limit"));

    let (hopeless, dose) = with(0.0, Some(1.0));
    assert!(
        hopeless.max_gy.unwrap() < limited.max_gy.unwrap() && !dose.figures.limits_met.unwrap()
    );
    assert!(warns(&dose, "over its limit of 1 Gy"));
}

#[test]
fn each_lesion_meets_the_goal_and_a_missed_one_spoils_no_other() {
    let (small, far) = (Vec3::new(0.0, 30.0, 5.0), Vec3::new(120.0, 0.0, 0.0));
    let target = Solid::union(vec![sphere(8.0), cube(small, 2.5), cube(far, 3.0)]);
    let case = anatomy(target, Vec::new());
    let shots = [
        shot(0.0, 0.0, 0.0, 8.0),
        Shot { centre: small, radius_mm: 2.0 },
        Shot { centre: far, radius_mm: 2.0 },
    ];
    let all = optimized(&case, &shots);
    assert!(all.figures.goal_met.unwrap() && all.figures.lesions.len() == 3);
    all.figures
        .lesions
        .iter()
        .for_each(|lesion| assert_near(lesion.coverage.unwrap(), 0.9825, 0.0025));

    let two = optimized(&case, &shots[..2]);
    assert!(
        !two.figures.goal_met.unwrap()
            && warns(&two, "0.0 % of Lesion 2, the 0.027 cc lesion at (120.0, 0.0, 0.0)")
    );
    (0..2).for_each(|at| assert_near(two.weights[at], all.weights[at], 0.05));
}

#[test]
fn too_few_shots_stop_at_the_cap_and_stray_ones_stay_off() {
    let case = anatomy(sphere(9.0), Vec::new());
    let shots = [shot(0.0, 0.0, 0.0, 4.0), shot(10.0, 20.0, 90.0, 4.0)];
    let dose = optimized(&case, &shots);
    assert!(
        dose.figures.max_gy.unwrap() <= 36.0 && dose.figures.coverage.unwrap() > 0.25,
        "{:?}",
        dose.figures
    );
    assert!(!dose.figures.goal_met.unwrap() && warns(&dose, "3 times the prescription"));
    assert_eq!(dose.weights[1], 0.0);
    assert_eq!(optimized(&case, &shots[1..]).weights, [0.0]);
}

#[test]
fn hundreds_of_shots_share_weights() {
    let at = |index: i32, stride: i32| 1.5 + 3.0 * f64::from(index / stride % 6);
    let shots: Vec<Shot> = (0..216).map(|i| shot(at(i, 1), at(i, 6), at(i, 36), 2.0)).collect();
    let dose = optimized(&anatomy(Solid::Box(Vec3::repeat(18.0)), Vec::new()), &shots);
    assert!(
        dose.figures.goal_met.unwrap() && dose.figures.paddick.unwrap() > 0.7,
        "{:?}",
        dose.figures
    );
    assert!(warns(&dose, "216 shots are weighted in"));
}

#[test]
fn limits_on_the_mean_and_on_a_volume_shape_the_weights() {
    let (target, shots) = lined_ellipsoid();
    let with = |limits: DoseLimits| {
        let organ = Organ { limits, ..organ(cube(Vec3::new(0.0, 11.0, 0.0), 6.0), 0.0, None) };
        let dose = optimized(&anatomy(target.clone(), vec![organ]), &shots);
        assert_eq!(dose.figures.goal_met, Some(true));
        dose
    };
    let free = with(DoseLimits::default()).figures.structures[1].clone();
    let (mean_gy, hot_gy) = (0.95 * free.mean_gy.unwrap(), 0.95 * free.d0_035cc_gy.unwrap());
    for limits in [
        DoseLimits { mean_gy: Some(mean_gy), ..Default::default() },
        DoseLimits { volumes: vec![VolumeLimit { gy: hot_gy, cc: 0.035 }], ..Default::default() },
    ] {
        let figures = with(limits).figures;
        let limit = &figures.structures[1].limits[0];
        assert!((0.98..=1.0).contains(&(limit.value_gy.unwrap() / limit.limit_gy)), "{limit:?}");
        assert!(figures.limits_met == Some(true) && limit.value_cc.is_none_or(|cc| cc <= 0.035));
    }
    let volumes = vec![VolumeLimit { gy: 1.0, cc: 0.1 }, VolumeLimit { gy: 1.0, cc: 0.3 }];
    let hopeless = with(DoseLimits { max_gy: None, mean_gy: Some(0.5), volumes, hard: false });
    let verdicts = hopeless.figures.structures[1].limits.iter().map(|limit| limit.met.unwrap());
    assert_eq!(Vec::from_iter(verdicts), [false, false, true]);
    assert!(warns(&hopeless, "over its limit of 0.5 Gy"));
    assert!(warns(&hopeless, "above 1 Gy, over its limit of 0.1 cc"));
}
