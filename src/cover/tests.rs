//! The bit-packed gains against exact geometry, and the sharing of shots against brute force.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::grid::VoxelGrid;
use super::prices::Prices;
use super::search::{Layout, Search};
use super::sharing::Shares;
use super::task::{Progress, Task};
use super::{Plan, Settings, solve};
use crate::deadline::Deadline;
use crate::discretize::{self};
use crate::geometry::shapes::{block, contoured};
use crate::geometry::{Anatomy, Chords, Lesion, Organ, Shot, Solid, Structure, Vec3};
use crate::measure::{self, Figures};
use crate::pack;
use crate::simd::on_each_instruction_set;

const RADII_MM: [f64; 3] = [2.0, 4.0, 7.0];

#[test]
fn hops_keep_a_true_score_and_the_separation_rule() {
    // Over 64 voxels long, so that windows straddle words.
    let target = Solid::Ellipsoid(Vec3::new(19.0, 7.0, 6.5));
    let sites = discretize::sites(&Lesion::split(&target), &[], 1.0).unwrap();
    let chords = Chords::of(&target, 10_000);
    let points = chords.points(5000);
    for alpha in [None, Some(0.5)] {
        let (never, done) = (Deadline::after(None), Default::default());
        let task = Task {
            site: &sites[0],
            lesions: &sites[0].lesions,
            goal: 0.98,
            radii_mm: &RADII_MM,
            margin_mm: 1.0,
            alpha,
            max_shots: usize::MAX,
            effort: 1.0,
            seed: 0,
            deadline: &never,
            last_deadline: &never,
            progress: &Progress::new(&done, 1.0),
        };
        let grid = VoxelGrid::new(&task);
        let mut search = Search::new(&grid, &points, &Prices::new(&task), 1);
        let mut layout = Layout::default();
        for most in [1, 3, 8, 20] {
            (0..100).for_each(|_| search.hop(&mut layout, most, 200.0));
            assert!((1..=most).contains(&layout.balls.len()));
            let running = layout.score;
            let voxels = search.recount(&mut layout)[0];
            assert_eq!(running, voxels);
            let shots: Vec<Shot> = layout.balls.iter().map(|ball| grid.shot(ball)).collect();
            assert!((grid.layers[0].share(voxels) - chords.coverage(&shots)).abs() < 0.004);
            for (at, ball) in layout.balls.iter().enumerate() {
                assert!(layout.balls[..at].iter().all(|other| grid.are_apart(ball, other)));
            }
        }
    }
}

#[test]
fn random_plans_keep_every_rule_and_meet_a_goal_within_reach() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(3);
    for seed in 0..12 {
        let mut size = |least: f64, most: f64| Vec3::from_fn(|_, _| rng.random_range(least..most));
        let target =
            Solid::union(vec![Solid::Ellipsoid(size(2.5, 6.0)), Solid::Box(size(3.0, 9.0))]);
        let structure = |solid| Structure { name: "any".into(), solid };
        let avoid_mm = (seed % 3 == 0).then_some(0.3);
        let organ = Organ {
            structure: structure(Solid::Box(size(0.5, 1.0))),
            penalty: 10.0,
            avoid_mm,
            limits: Default::default(),
        };
        let anatomy = Anatomy::new(structure(target), vec![organ]);
        let grid = discretize::Settings {
            radii_mm: RADII_MM.into(),
            step_mm: 1.0,
            margin_mm: rng.random_range(1.0..3.0),
            spill_penalty: 1.0,
            radius_weights: vec![1.0; 3],
        };
        let lesions = Lesion::split(&anatomy.target.solid);
        let sites = discretize::sites(&lesions, &anatomy.organs, grid.margin_mm).unwrap();
        let settings =
            Settings { goal: rng.random_range(0.7..0.95), effort: 0.05, ..Settings::default() };
        let plan = solve(&sites, &grid, &[], &settings, seed);
        let broken = measure::violations(&anatomy, grid.margin_mm, &plan.shots);
        assert!(broken.is_empty(), "seed {seed}: {broken:?}");
        assert!(Figures::of(&anatomy, &lesions, &plan.shots).meets(settings.goal), "seed {seed}");
        assert!(plan.frontier.len() == plan.shots.len() && plan.frontier.is_sorted());
    }
}

#[test]
fn shots_are_shared_among_sites_as_well_as_by_brute_force() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(5);
    for _ in 0..50 {
        let frontiers: [Vec<f64>; 3] = std::array::from_fn(|_| {
            let mut volumes: Vec<f64> = (0..4).map(|_| rng.random_range(0..100).into()).collect();
            volumes.sort_by(f64::total_cmp);
            volumes
        });
        let volume = |split: &[usize]| -> f64 {
            split
                .iter()
                .zip(&frontiers)
                .filter(|(own, _)| **own > 0)
                .map(|(own, of)| of[own - 1])
                .sum()
        };
        let shares = Shares::of(frontiers.iter().map(Vec::as_slice));
        for shots in 0..=12 {
            let splits = (0..125).map(|code| [code % 5, code / 5 % 5, code / 25]);
            let splits = splits.filter(|split| split.iter().sum::<usize>() == shots);
            let best = splits.map(|split| volume(&split)).fold(0.0, f64::max);
            assert_eq!((shares.volumes_mm3[shots], volume(&shares.split(shots))), (best, best));
        }
    }
}

/// The default radii, at this margin.
pub(super) fn grid(margin_mm: f64) -> discretize::Settings {
    let (radii_mm, radius_weights) = (vec![2.0, 4.0, 8.0], vec![8.0, 64.0, 512.0]);
    discretize::Settings { radii_mm, step_mm: 1.0, margin_mm, spill_penalty: 1.0, radius_weights }
}

/// A quick plan that is checked against the rules, and its figures.
fn planned(target: &Solid, avoided: Option<Solid>, margin_mm: f64) -> (Plan, Figures) {
    let structure = |solid| Structure { name: "any".into(), solid };
    let organ = |solid| Organ {
        structure: structure(solid),
        penalty: 0.0,
        avoid_mm: Some(0.0),
        limits: Default::default(),
    };
    let anatomy = Anatomy::new(structure(target.clone()), avoided.map(organ).into_iter().collect());
    let lesions = anatomy.lesions();
    let sites = discretize::sites(&lesions, &anatomy.organs, margin_mm).unwrap();
    let plan =
        solve(&sites, &grid(margin_mm), &[], &Settings { effort: 0.05, ..Settings::default() }, 0);
    let broken = measure::violations(&anatomy, margin_mm, &plan.shots);
    assert!(broken.is_empty(), "{broken:?}");
    let figures = Figures::of(&anatomy, &lesions, &plan.shots);
    (plan, figures)
}

#[test]
fn a_grown_target_is_covered_beside_an_avoided_organ_that_it_is_taken_out_of() {
    let target = block([0.0; 3], [5.0, 4.0, 3.0]).grown(1.5);
    // Without the difference, the organ would put a third of the target out of reach.
    let organ = block([3.5, -9.0, -9.0], [20.0, 12.0, 12.0]).minus(&target.grown(1.0));
    let (plan, figures) = planned(&target, Some(organ), 1.5);
    assert!(figures.meets(0.98) && plan.shots.len() < 20, "{:?}", plan.shots);
    assert!(figures.structures[1].covered_cc() < 1e-5);
}

#[test]
fn a_goal_out_of_reach_gives_few_shots_and_a_margin_that_meets_it() {
    for target in [Solid::Box(Vec3::new(8.0, 6.0, 4.2)), contoured(Vec3::z(), 2)] {
        let (plan, figures) = planned(&target, None, 0.1);
        let reach = plan.reach[0][0].clone().unwrap();
        assert!(reach.share < 0.98 && plan.shots.len() < 60, "{reach:?} {}", plan.shots.len());
        assert!(figures.coverage > 0.85 * reach.share, "{}", figures.coverage);
        let margin_mm = reach.enough_margin_mm.unwrap();
        assert!(margin_mm < 1.5 && planned(&target, None, margin_mm).1.meets(0.98), "{margin_mm}");
    }
}

#[test]
fn every_instruction_set_gives_the_same_clique_shots_and_bound() {
    let (grid, target) = (grid(1.5), Solid::Ellipsoid(Vec3::new(6.0, 4.0, 3.5)));
    let sites = discretize::sites(&Lesion::split(&target), &[], grid.margin_mm).unwrap();
    let results = on_each_instruction_set(|| {
        let candidates = discretize::candidates(&sites, &grid, None);
        let packing =
            pack::solve(&candidates, &pack::Settings { effort: 0.1, ..Default::default() }, 1);
        let plan = solve(&sites, &grid, &[], &Settings { effort: 0.1, ..Settings::default() }, 1);
        let ratio = super::bound::tests::ratio(&sites[0], &grid, 0.98, &plan.shots);
        (candidates, packing.unwrap(), plan.shots, ratio)
    });
    assert!(results[0].2.len() > 1 && results[0].3 > 1.0);
    assert!(results[0] == results[1] && results[0] == results[2]);
}
