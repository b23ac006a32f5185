mod promises;

use std::f64::consts::PI;

use rand::{RngExt, SeedableRng};

use super::kernels::{self, BLOCK, CHANNELS, Kernels, Points};
use super::newton::{Costed, PER_SHOT, Quadratic};
use super::prices::Prices;
use super::sectors::Choice;
use super::site_plan::SitePlan;
use super::*;
use crate::beams::{Collimator, Frame, GammaAngle, SECTORS, Sectors};
use crate::geometry::shapes::block;
use crate::geometry::{Affine, Chords, Organ, Run, Structure, Vec3, Voxels};
use crate::simd::on_each_instruction_set;

fn mixed(random: &mut Random) -> Sectors {
    let mut sectors: Sectors =
        std::array::from_fn(|_| Collimator::ALL.get(random.random_range(0..4)).copied());
    sectors[0] = Some(Collimator::Mm8);
    sectors
}

fn within(mm: f64, random: &mut Random) -> Vec3 {
    Vec3::from_fn(|_, _| random.random_range(-mm..mm))
}

fn with_problem<T>(solid: Solid, work: impl FnOnce(&Problem) -> T) -> T {
    with_organs(solid, Vec::new(), work)
}

fn with_organs<T>(solid: Solid, organs: Vec<Organ>, work: impl FnOnce(&Problem) -> T) -> T {
    let anatomy = Anatomy::new(Structure { name: "target".into(), solid }, organs);
    let (lesions, model) = (anatomy.lesions(), Model::builtin());
    let problem = Problem {
        anatomy: &anatomy,
        lesions: &lesions,
        balls: &[],
        goal: 0.98,
        prescription_gy: 12.0,
        dose_rate_gy_per_min: 3.0,
        fractions: 1,
        spent: &[],
        shifts: &[],
        model: &model,
        seed: 0,
    };
    work(&problem)
}

#[test]
fn a_thin_oblique_lesion_is_sampled_from_end_to_end() {
    let axis = Vec3::new(1.0, 1.0, -1.0).normalize();
    let is_inside = |point: Vec3| point.cross(&axis).norm() < 0.6 && point.norm() < 12.0;
    let runs =
        (-24..24).flat_map(|k| (-24..24).flat_map(move |j| (-24..24).map(move |i| [i, j, k])));
    let runs = runs.filter(|&at| is_inside(Vec3::from(at.map(f64::from)) * 0.35));
    let runs = runs.map(|[i, j, k]| Run { k, j, start: i, end: i + 1 }).collect();
    let affine = Affine::new(nalgebra::Matrix3::identity() * 0.35, Vec3::zeros()).unwrap();
    let solid: Solid = Voxels::new(affine, runs).into();
    let points = samples::spread(&solid, &solid.bounds(), 100);
    for mm in [-10.0, -5.0, 0.0, 5.0, 10.0] {
        assert!(points.iter().any(|(point, _)| (point - axis * mm).norm() < 2.0), "none at {mm}");
    }
    let sampled_mm3: f64 = points.iter().map(|(_, mm3)| mm3).sum();
    assert!((sampled_mm3 / solid.moments().volume_mm3 - 1.0).abs() < 0.25, "{sampled_mm3}");
}

/// Calls `check` with three shots in an ellipsoid.
fn with_plan(check: impl Fn(&SitePlan, &mut Random)) {
    let solid = Solid::Ellipsoid(Vec3::new(7.0, 5.0, 4.0));
    with_problem(solid, |problem| {
        let settings =
            Settings { min_gy: Some(11.0), max_minutes: Some(7.0), ..Settings::default() };
        let (machine, aims) = (Machine::new(problem, &settings), wanted::aims(problem, &settings));
        let (criteria, site) =
            (wanted::criteria(problem, &settings, &aims), Site::new(&machine, aims));
        let shot = |x: f64| SectorShot {
            centre: Vec3::new(x, 0.3, -0.2),
            sectors: [Some(Collimator::Mm8); SECTORS],
            minutes: 2.5,
            gamma_angle: GammaAngle::LEVEL,
        };
        let mut plan =
            SitePlan::new(&site, Prices::new(&settings.weights, site.volume_mm3, 1), 0.0, 0);
        plan.set_terms(&criteria, &vec![true; criteria.len()], 1.0);
        plan.layout = [-3.0, 0.5, 3.0].map(|x| site.place(shot(x))).into();
        check(&plan, &mut Random::seed_from_u64(5));
    });
}

#[test]
fn the_table_gives_the_beams_dose_and_its_slopes() {
    with_plan(|plan, random| {
        let site = plan.cost.site;
        let rows = [[0.8, 0.6, 0., 0.], [0.6, -0.8, 0., 0.], [0., 0., -1., 0.], [0., 0., 0., 1.]];
        let mirrored = include_str!("../../beams/icon.yaml").replace("_to: left", "_to: right");
        let turned = Model::parse(&mirrored).unwrap().in_frame(Frame::of_matrix(rows).ok());
        let poses = [(&*Model::builtin(), GammaAngle::LEVEL), (&turned, GammaAngle(70.0))];
        for (model, gamma_angle) in poses.repeat(6) {
            let (centre, sectors) = (within(2.0, random), mixed(random));
            let points: Vec<Vec3> =
                (0..100).map(|at| within(2.0 + f64::from(at) / 8.0, random)).collect();
            let (rates, table) =
                (site.open_rates(centre, &sectors), Kernels::of(model, gamma_angle));
            let [gy, by_x, by_y, by_z] = table.shot(centre, &rates, &Points::of(&points));
            let channels = table.channels(centre, &Points::of(&points));
            let beams = model.beams(centre, &sectors, gamma_angle, 3.0, None);
            for (at, &point) in points.iter().enumerate() {
                assert!(
                    (f64::from(gy[at]) - beams.gy_at(point)).abs() < 0.03,
                    "{sectors:?} at {point:?}"
                );
                let summed: f32 = (0..CHANNELS).map(|it| channels[at][it] * rates[it]).sum();
                assert!((summed - gy[at]).abs() < 1e-4);
                for (axis, slope) in [&by_x, &by_y, &by_z].into_iter().enumerate() {
                    let nudge = Vec3::ith(axis, 0.1);
                    let expected = (beams.gy_at(point - nudge) - beams.gy_at(point + nudge)) / 0.2;
                    assert!(
                        (f64::from(slope[at]) - expected).abs() < 0.15,
                        "axis {axis} at {point:?}"
                    );
                }
            }
        }
    });
}

#[test]
#[cfg(target_arch = "x86_64")]
fn the_vector_loops_agree_with_their_plain_twins() {
    let mut random = Random::seed_from_u64(2);
    let rows: Vec<Vec<products::Vector>> =
        (0..8).map(|_| (0..37).map(|_| random.random()).collect()).collect();
    let [a, b] = [0, 4].map(|first| std::array::from_fn(|at| &rows[first + at][..]));
    let assert_close = |fast: &[f32], plain: &[f32]| {
        assert!(fast.iter().zip(plain).all(|(a, b)| (a - b).abs() < 1e-5 * (1.0 + b.abs())));
    };
    if let Some(fast) = products::avx2::tile(a, b) {
        assert_close(fast.as_flattened(), products::plain_tile(a, b).as_flattened());
    }
    let table = Kernels::of(&Model::builtin(), GammaAngle::LEVEL);
    let points: Vec<Vec3> =
        (0..BLOCK).map(|at| within(1.12f64.powi(at as i32), &mut random)).collect();
    let places = kernels::locate(&Points::of(&points), 0, Vec3::zeros(), &table.axes);
    let weights = kernels::folded(&random.random());
    if let Some(fast) = kernels::avx2::interpolate(table.values(), &weights, &places) {
        assert_close(
            fast.as_flattened(),
            kernels::plain_interpolate(table.values(), &weights, &places).as_flattened(),
        );
    }
}

#[test]
fn patches_have_a_spheres_area_and_normals() {
    for radius_mm in [1.5, 9.0] {
        let patches = surface::patches(&Solid::Ellipsoid(Vec3::repeat(radius_mm)));
        let area_mm2: f64 = patches.iter().map(|patch| patch.area_mm2).sum();
        assert!((area_mm2 / (4.0 * PI * radius_mm * radius_mm) - 1.0).abs() < 0.02, "{area_mm2}");
        for patch in patches {
            assert!((patch.centre.norm() - radius_mm).abs() < 0.1);
            assert!(patch.normal.dot(&patch.centre.normalize()) > 0.98);
        }
    }
}

#[test]
fn both_sides_of_a_thin_plate_keep_their_patches() {
    let patches = surface::patches(&Solid::Box(Vec3::new(20.0, 20.0, 0.5)));
    for side in [-1.0, 1.0] {
        let seen_mm2: f64 =
            patches.iter().map(|it| it.area_mm2 * (side * it.normal.z).max(0.0)).sum();
        assert!((seen_mm2 / 400.0 - 1.0).abs() < 0.05, "{seen_mm2}");
    }
}

#[test]
fn the_models_gradient_is_the_costs() {
    with_plan(|plan, _| {
        let model = Quadratic::at(&plan.cost, &plan.layout, 1.0);
        for (variable, slope) in model.gradient.iter().enumerate() {
            let cost = |step: f64| {
                let mut shots: Vec<SectorShot> = plan.layout.iter().map(|it| it.shot).collect();
                match variable % PER_SHOT {
                    0 => shots[variable / PER_SHOT].minutes += step,
                    axis => shots[variable / PER_SHOT].centre[axis - 1] += step,
                }
                Costed::of(&plan.cost, &plan.layout, shots).cost
            };
            let expected = (cost(0.002) - cost(-0.002)) / 0.004;
            assert!(
                (slope - expected).abs() < 0.02 * expected.abs() + 0.5,
                "{variable}: {slope} for {expected}"
            );
        }
    });
}

#[test]
fn the_chosen_sectors_are_about_the_best_of_all_settings() {
    with_plan(|plan, random| {
        let layout = plan.costed().refined(&plan.cost, 10).layout;
        let (model, shot) = (Quadratic::at(&plan.cost, &layout, 1.0), layout[0].shot);
        let choice = Choice::at(plan.cost.site, &layout, &model, shot.centre, Some(0));
        let setting = |code: usize| {
            std::array::from_fn(|at| Collimator::ALL.get(code >> (2 * at) & 3).copied())
        };
        let least =
            (0..0xFFFF).map(|code| choice.setting(setting(code)).cost).fold(f64::MAX, f64::min);
        let poor = [Some(Collimator::Mm4); SECTORS];
        let (before, found) =
            (choice.setting(poor).cost, choice.best(poor, &|_| true, random).unwrap().cost);
        assert!(least < before && found >= least - 1e-6, "{before} {found} {least}");
        assert!(before - found > 0.99 * (before - least), "{before} {found} {least}");
    });
}

/// The share of each lesion that gets its prescription from `shots`, by the sum of their beams.
fn coverages(problem: &Problem, shots: &[SectorShot]) -> Vec<f64> {
    let beams = |shot: &SectorShot| {
        (shot.minutes, problem.model.beams(shot.centre, &shot.sectors, shot.gamma_angle, 3.0, None))
    };
    let beams: Vec<_> = shots.iter().map(beams).collect();
    let is_covered =
        |&&point: &&Vec3| beams.iter().map(|(min, it)| min * it.gy_at(point)).sum::<f64>() >= 12.0;
    let coverage = |lesion: &Lesion| {
        let points = Chords::of(&lesion.solid, 2584).points(20_000);
        points.iter().filter(is_covered).count() as f64 / points.len() as f64
    };
    problem.lesions.iter().map(coverage).collect()
}

fn quick() -> Settings {
    Settings { effort: 0.05, ..Settings::default() }
}

fn dose_settings(problem: &Problem) -> crate::dose::Settings {
    let (prescription_gy, dose_rate_gy_per_min) =
        (problem.prescription_gy, Some(problem.dose_rate_gy_per_min));
    crate::dose::Settings { prescription_gy, dose_rate_gy_per_min, ..Default::default() }
}

/// Plans with the dose stage as the judge.
fn planned(problem: &Problem, settings: &Settings) -> Delivery {
    let dose = dose_settings(problem);
    let mut gauge = crate::dose::Gauge::new(problem.anatomy, &dose).unwrap();
    solve(problem, settings, &mut |shots, criteria| gauge.values(shots, criteria).unwrap())
}

#[test]
fn every_instruction_set_gives_a_delivery_that_meets_the_goal() {
    with_problem(Solid::Ellipsoid(Vec3::new(5.0, 4.0, 3.0)), |problem| {
        let each = on_each_instruction_set(|| planned(problem, &quick()));
        for delivery in &each {
            assert!((0.979..0.986).contains(&coverages(problem, &delivery.shots)[0]));
            assert!((delivery.beam_on_min() / each[0].beam_on_min() - 1.0).abs() < 0.3);
        }
    });
}

#[test]
fn a_crowd_of_lesions_is_split_into_sites_and_each_is_covered() {
    let cube = |at: i32| {
        let min = [at % 4, at / 4 % 2, at / 8].map(|step| 5.5 * f64::from(step));
        block(min, min.map(|mm| mm + 2.5))
    };
    with_problem(Solid::union((0..14).map(cube).collect()), |problem| {
        let mut sites = Vec::new();
        push_sites((0..14).collect(), &wanted::aims(problem, &quick()), &mut sites);
        assert_eq!(Vec::from_iter(sites.iter().map(Vec::len)), [7, 7]);
        let coverages = coverages(problem, &planned(problem, &quick()).shots);
        assert!(coverages.iter().all(|&share| share >= 0.979), "{coverages:?}");
    });
}
