//! What docs/delivery.md promises, on seeded lesions and limits.

use super::*;
use crate::deliver::settings::Weights;
use crate::dose::{Figures, Gauge};
use crate::geometry::{DoseLimits, VolumeLimit};

/// A turned ellipsoid on voxels.
fn blob(centre: Vec3, radii_mm: Vec3, random: &mut Random) -> Solid {
    const VOXEL_MM: f64 = 0.5;
    let turn = nalgebra::Rotation3::new(within(2.0, random));
    let (middle, reach) =
        (centre.map(|mm| (mm / VOXEL_MM) as i32), (radii_mm.max() / VOXEL_MM) as i32 + 2);
    let along = |axis: usize| middle[axis] - reach..middle[axis] + reach;
    let voxels =
        along(2).flat_map(|k| along(1).flat_map(move |j| along(0).map(move |i| [i, j, k])));
    let inside = voxels.filter(|at| {
        (turn * (Vec3::from(at.map(f64::from)) * VOXEL_MM - centre)).component_div(&radii_mm).norm()
            < 1.0
    });
    let runs = inside.map(|[i, j, k]| Run { k, j, start: i, end: i + 1 }).collect();
    Voxels::new(Affine::new(nalgebra::Matrix3::identity() * VOXEL_MM, Vec3::zeros()).unwrap(), runs)
        .into()
}

/// A lesion at the origin, and an organ whose gap to it is about `gap_mm` or more.
fn anatomy(gap_mm: f64, random: &mut Random) -> (Solid, Solid) {
    let radii_mm = Vec3::from_fn(|_, _| random.random_range(2.0..5.5));
    let (lesion, out) = (blob(Vec3::zeros(), radii_mm, random), within(1.0, random).normalize());
    let edge = lesion.nearest(out * 20.0, 20.0).unwrap();
    (lesion, blob(edge + out * (2.5 + gap_mm), Vec3::repeat(2.5), random))
}

fn organ(solid: &Solid, limits: DoseLimits) -> Vec<Organ> {
    let structure = Structure { name: "organ".into(), solid: solid.clone() };
    vec![Organ { structure, penalty: 0.0, avoid_mm: None, limits }]
}

fn figures(problem: &Problem, shots: &[SectorShot]) -> Figures {
    let dose = dose_settings(problem);
    Gauge::new(problem.anatomy, &dose).unwrap().dose(shots, problem.goal, false).unwrap().figures
}

fn plan(lesion: &Solid, organs: Vec<Organ>, settings: &Settings) -> (Delivery, Figures) {
    with_organs(lesion.clone(), organs, |problem| {
        let delivery = planned(problem, settings);
        let figures = figures(problem, &delivery.shots);
        (delivery, figures)
    })
}

#[test]
fn the_limits_of_any_valid_plan_are_kept() {
    const SLACK: f64 = 1.03;
    for seed in 0..6 {
        let random = &mut Random::seed_from_u64(seed);
        let (lesion, beside) = anatomy(random.random_range(0.0..3.0), random);
        let (shots, witness) =
            with_organs(lesion.clone(), organ(&beside, DoseLimits::default()), |problem| {
                let shot = |_| {
                    let sectors = [Some(Collimator::ALL[random.random_range(1..3)]); SECTORS];
                    SectorShot {
                        centre: within(1.0, random),
                        sectors,
                        minutes: 3.0,
                        gamma_angle: GammaAngle::LEVEL,
                    }
                };
                let mut shots: Vec<SectorShot> = (0..=seed % 3).map(shot).collect();
                let factor = 12.0 / figures(problem, &shots).structures[0].d98_gy.unwrap();
                shots.iter_mut().for_each(|shot| shot.minutes *= factor);
                let witness = figures(problem, &shots);
                (shots, witness)
            });
        let [target, spared] = &witness.structures[..] else { panic!() };
        let settings = Settings {
            max_shots: Some(shots.len()),
            max_minutes: witness.beam_on_min.map(|minutes| minutes * SLACK),
            min_gy: target.min_gy.map(|gy| gy / SLACK),
            min_isodose: witness.prescription_isodose.unwrap() / SLACK,
            ..Settings::default()
        };
        let limits = DoseLimits {
            max_gy: spared.max_gy.map(|gy| gy * SLACK),
            mean_gy: spared.mean_gy.map(|gy| gy * SLACK),
            volumes: vec![VolumeLimit {
                gy: spared.d50_gy.unwrap() * SLACK,
                cc: spared.volume_cc / 2.0,
            }],
            hard: seed % 2 == 0,
        };
        let (delivery, found) = plan(&lesion, organ(&beside, limits), &settings);
        assert_eq!((found.goal_met, found.limits_met), (Some(true), Some(true)), "seed {seed}");
        assert!(delivery.shots.len() <= shots.len(), "seed {seed}");
        assert!(found.beam_on_min <= settings.max_minutes, "seed {seed}");
        assert!(found.structures[0].min_gy >= settings.min_gy, "seed {seed}");
        assert!(found.prescription_isodose >= Some(settings.min_isodose), "seed {seed}");
    }
}

#[test]
fn a_hard_limit_outranks_coverage_and_coverage_any_other() {
    for seed in 0..2 {
        let (lesion, beside) = anatomy(-0.8, &mut Random::seed_from_u64(seed));
        let settings = Settings { max_minutes: Some(200.0), effort: 0.2, ..Settings::default() };
        for hard in [true, false] {
            let limits = DoseLimits { max_gy: Some(4.0), hard, ..DoseLimits::default() };
            let (_, found) = plan(&lesion, organ(&beside, limits), &settings);
            assert_eq!(
                (found.goal_met, found.limits_met),
                (Some(!hard), Some(hard)),
                "seed {seed}"
            );
            // Whatever gave way, the rest is kept, and the target is not left bare for it.
            assert!(found.prescription_isodose >= Some(0.4) || hard, "seed {seed}");
            assert!(found.beam_on_min <= Some(200.0), "seed {seed}");
            assert!(found.coverage > Some(0.3), "seed {seed}: {:?}", found.coverage);
        }
    }
}

#[test]
fn coverage_gives_way_at_the_hot_spot_ceiling() {
    let one_shot = Settings { max_shots: Some(1), ..quick() };
    let (_, found) = plan(&Solid::Box(Vec3::new(70.0, 30.0, 4.0)), Vec::new(), &one_shot);
    assert_eq!(found.goal_met, Some(false));
    assert!((0.25..0.4).contains(&found.prescription_isodose.unwrap()), "{found:?}");
}

#[test]
fn a_hard_limit_that_no_shot_keeps_leaves_no_shots() {
    let lesion = Solid::Ellipsoid(Vec3::repeat(3.0));
    let limits = DoseLimits { mean_gy: Some(1e-4), hard: true, ..DoseLimits::default() };
    let delivery = with_organs(lesion.clone(), organ(&lesion, limits), |it| planned(it, &quick()));
    assert!(delivery.shots.is_empty() && delivery.is_forbidden);
}

#[test]
fn a_cap_that_the_search_never_nears_changes_nothing() {
    let (lesion, _) = anatomy(0.0, &mut Random::seed_from_u64(3));
    let capped = Settings { max_shots: Some(60), max_minutes: Some(600.0), ..quick() };
    let [free, capped] = [quick(), capped].map(|it| plan(&lesion, Vec::new(), &it).0);
    assert_eq!(free.shots, capped.shots);
}

#[test]
fn each_weight_buys_what_it_names() {
    let lesion = blob(Vec3::zeros(), Vec3::new(7.0, 5.0, 3.5), &mut Random::seed_from_u64(1));
    let with = |weights| plan(&lesion, Vec::new(), &Settings { weights, effort: 0.3, ..quick() });
    let usual = Weights::default();
    let (delivery, found) = with(usual);
    assert!(
        with(Weights { minutes: 10.0, ..usual }).0.beam_on_min() < 0.8 * delivery.beam_on_min()
    );
    assert!(with(Weights { shots: 10.0, ..usual }).0.shots.len() < delivery.shots.len());
    let (_, loose) = with(Weights { falloff: 0.0, ..usual });
    assert!(loose.half_prescription_volume_cc > found.half_prescription_volume_cc);
}

/// The bounds lie about 0.012, 0.06 and 0.6 Gy from what the planner gives.
#[test]
fn the_plans_are_conformal_and_steep() {
    let random = &mut Random::seed_from_u64(7);
    let cone = [(0.0, [7.0, 6.0, 6.0]), (7.0, [3.0; 3]), (11.0, [2.0; 3])];
    let cone = cone.map(|(x, radii_mm)| blob(Vec3::x() * x, radii_mm.into(), random));
    for (lesion, paddick, gradient_index, least_gy) in [
        (Solid::union(cone.into()), 0.906, 2.47, 8.6),
        (blob(Vec3::zeros(), Vec3::new(5.5, 3.5, 3.0), random), 0.859, 2.74, 9.1),
        (Solid::Box(Vec3::new(14.0, 10.0, 8.0)), 0.855, 2.43, 8.5),
    ] {
        let (_, found) = plan(&lesion, Vec::new(), &Settings::default());
        let got =
            [found.paddick, found.gradient_index, found.structures[0].min_gy].map(Option::unwrap);
        assert!(got[0] > paddick && got[1] < gradient_index && got[2] > least_gy, "{got:?}");
    }
}
