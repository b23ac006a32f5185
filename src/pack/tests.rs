//! The pack stage against brute force and the poster's instances.

use std::collections::HashMap;

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::*;
use crate::discretize;
use crate::geometry::{Lesion, Solid, Vec3};

/// Candidates with the separation rule worked out from millimetres, apart from the solver's code.
pub(super) struct Instance {
    pub candidates: Candidates,
    pub alpha: f64,
}

impl Instance {
    /// At most `most` candidates in a random ellipsoid. They are ragged or symmetric, with whole
    /// weights or with fractional ones that fall off like a penalty.
    pub fn random(seed: u64, most: usize) -> Self {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let mut pick = |values: &[f64]| values[random.random_range(0..values.len())];
        let alpha = pick(&[0.0, 0.5, 0.5, 0.5, 0.5, 0.8, 1.0, 1.5, 2.0]);
        let step_mm = pick(&[1.0, 1.3, 1.5, 2.0, 2.0, 2.5, 3.0]);
        let mut radii_mm = vec![pick(&[1.5, 2.0, 2.0]), pick(&[2.5, 3.0, 4.0]), pick(&[5.0, 7.0])];
        radii_mm.truncate(pick(&[1.0, 2.0, 3.0, 3.0]) as usize);
        let (kept, noise) = (pick(&[1.0, 1.0, 0.8, 0.3]), pick(&[0.0, 0.0, 0.0, 0.4]));
        let (penalty, power) = (pick(&[0.0, 0.0, 0.7]), pick(&[3.0, 3.0, 2.0, 0.0]));
        let centre = Vec3::from_fn(|_, _| pick(&[0.0, -0.5]));
        let axes = Vec3::from_fn(|_, _| pick(&[0.7, 1.0, 1.0, 1.6]));

        let mut ranked = Vec::new();
        for (size, radius) in radii_mm.iter().enumerate() {
            for at in 0..15 * 15 * 15 {
                let cell = [1, 15, 225].map(|stride| at / stride % 15 - 7);
                let offset = Vec3::from(cell.map(f64::from)) - centre;
                let depth = offset.component_div(&axes).norm() + 0.4 * size as f64;
                let loss = penalty * depth / (depth + 2.0) + noise * random.random::<f64>() / 2.0;
                let weight = radius.powf(power) * (1.0 - loss);
                if random.random_bool(kept) {
                    ranked.push((depth, Candidate { cell, size: size as u8, weight }));
                }
            }
        }
        let mut depths: Vec<f64> = ranked.iter().map(|(depth, _)| *depth).collect();
        let count = random.random_range(most / 2..=most);
        let edge = *depths.select_nth_unstable_by(count, f64::total_cmp).1 - 1e-9;
        let list = ranked.into_iter().filter(|(depth, _)| *depth < edge).map(|(_, c)| c).collect();
        Self { candidates: Candidates { step_mm, radii_mm, list, timed_out: false }, alpha }
    }

    fn poster(target: Solid, step_mm: f64, margin_mm: f64, weights: [f64; 4]) -> Self {
        let settings = discretize::Settings {
            radii_mm: vec![2.0, 4.0, 7.0, 9.0],
            step_mm,
            margin_mm,
            spill_penalty: 0.0,
            radius_weights: weights.to_vec(),
        };
        let sites = discretize::sites(&Lesion::split(&target), &[], margin_mm).unwrap();
        Self { candidates: discretize::candidates(&sites, &settings, None), alpha: 0.5 }
    }

    fn poster_box(weights: [f64; 4]) -> Self {
        Self::poster(Solid::Box(Vec3::new(14.0, 12.0, 10.0)), 1.0, 1.0, weights)
    }

    pub fn len(&self) -> usize {
        self.candidates.list.len()
    }

    pub fn conflict(&self, a: usize, b: usize) -> bool {
        let (p, q) = (self.candidates.shot(a), self.candidates.shot(b));
        let apart = p.radius_mm + q.radius_mm - self.alpha * p.radius_mm.min(q.radius_mm);
        a != b && (p.centre - q.centre).norm() < apart - 1e-9
    }

    /// The weight of a set, after checking that it is a packing.
    pub fn weigh(&self, chosen: &[usize]) -> f64 {
        for (at, &a) in chosen.iter().enumerate() {
            assert!(chosen[..at].iter().all(|&b| a != b && !self.conflict(a, b)));
        }
        chosen.iter().map(|&at| self.candidates.list[at].weight).sum()
    }

    /// The optimum, by taking or leaving each candidate in turn. Sweeping through space lets
    /// many choices lead to the same remainder, which is solved once.
    pub fn brute_force(&self) -> f64 {
        fn best(live: u128, balls: &[(f64, u128)], known: &mut HashMap<u128, f64>) -> f64 {
            if let Some(&weight) = known.get(&live) {
                return weight;
            }
            let (weight, neighbours) = balls[live.trailing_zeros() as usize];
            let rest = live & (live - 1);
            let found =
                best(rest, balls, known).max(weight + best(rest & !neighbours, balls, known));
            known.insert(live, found);
            found
        }
        let list = &self.candidates.list;
        let mut order: Vec<usize> = (0..self.len()).collect();
        order.sort_by_key(|&at| list[at].cell);
        let neighbours =
            |a| order.iter().rev().fold(0, |set, &b| set << 1 | u128::from(self.conflict(a, b)));
        let balls: Vec<(f64, u128)> =
            order.iter().map(|&at| (list[at].weight, neighbours(at))).collect();
        best((1 << self.len()) - 1, &balls, &mut HashMap::from([(0, 0.0)]))
    }

    fn solve(&self, solver: Solver, effort: f64, seed: u64) -> Packing {
        let settings = Settings { solver, alpha: self.alpha, effort, time_limit_s: None };
        let packing = solve(&self.candidates, &settings, seed).unwrap();
        assert!(is_close(self.weigh(&packing.chosen), packing.weight));
        assert!(packing.chosen.is_sorted() && !packing.timed_out);
        packing
    }
}

pub(super) fn is_close(a: f64, b: f64) -> bool {
    (a - b).abs() <= 1e-8 * a.abs()
}

const CUBES: [f64; 4] = [8.0, 64.0, 343.0, 729.0];

#[test]
fn conflicts_and_parts_match_the_distances() {
    for seed in 0..60 {
        let instance = Instance::random(seed, 200);
        let rule = Rule::new(&instance.candidates, instance.alpha);
        let conflicts = Conflicts::new(&instance.candidates.list, &rule);
        let parts = conflicts.independent_parts();
        assert_eq!(parts.iter().map(Vec::len).sum::<usize>(), instance.len());
        let mut ends = 0;
        for (part, &a) in parts.iter().flat_map(|part| part.iter().map(move |a| (part, a))) {
            let expected: Vec<usize> =
                (0..instance.len()).filter(|&b| instance.conflict(a, b)).collect();
            assert_eq!(conflicts.neighbours(a), expected, "seed {seed}");
            assert!(expected.iter().all(|b| part.binary_search(b).is_ok()), "seed {seed}");
            ends += expected.len() as u64;
        }
        assert_eq!(2 * conflicts.count(), ends, "seed {seed}");
    }
}

#[test]
fn the_local_search_leaves_no_room_and_is_nearly_always_optimal() {
    let mut optimal = 0;
    for seed in 0..100 {
        let instance = Instance::random(seed, 70);
        let Packing { chosen, weight, bound, .. } = instance.solve(Solver::LocalSearch, 1.0, seed);
        let is_blocked = |a| chosen.iter().any(|&b| a == b || instance.conflict(a, b));
        assert!((0..instance.len()).all(is_blocked) && bound.is_none(), "seed {seed}");
        optimal += usize::from(is_close(weight, instance.brute_force()));
    }
    assert!(optimal >= 95, "{optimal}");
}

#[test]
fn branch_and_cut_agrees_with_brute_force() {
    for seed in 1000..1200 {
        let instance = Instance::random(seed, 70);
        let packing = instance.solve(Solver::BranchAndCut, 0.1, seed);
        assert!(is_close(packing.weight, instance.brute_force()), "seed {seed}");
        assert!(packing.optimal && packing.bound == Some(packing.weight), "seed {seed}");
    }
}

#[test]
fn the_posters_ellipsoids_and_its_reweighted_box_are_proven() {
    let egg = |step_mm| {
        Instance::poster(Solid::Ellipsoid(Vec3::new(12.0, 8.0, 6.0)), step_mm, 4.0, CUBES)
    };
    let sphere = Instance::poster(Solid::Ellipsoid(Vec3::repeat(10.0)), 3.0, 6.0, CUBES);
    let known = [
        (egg(5.0), 261, 1057.0),
        (egg(3.0), 4350, 1390.0),
        (egg(2.0), 60_085, 1344.0),
        (sphere, 42_509, 2371.0),
        (Instance::poster_box([1.0, 20.0, 343.0, 729.0]), 206_564, 119.0),
    ];
    for (instance, conflicts, weight) in known {
        let packing = instance.solve(Solver::BranchAndCut, 0.2, 0);
        assert_eq!((packing.conflicts, packing.weight, packing.optimal), (conflicts, weight, true));
    }
}

#[test]
fn the_local_search_matches_or_beats_the_poster_on_its_box() {
    let weight =
        |weights, seed| Instance::poster_box(weights).solve(Solver::LocalSearch, 1.0, seed).weight;
    assert!(weight(CUBES, 0) >= 592.0 && weight(CUBES, 1) >= 592.0);
    assert_eq!(weight([1.0, 20.0, 343.0, 729.0], 0), 119.0);
}

#[test]
fn the_local_search_finds_an_optimum_that_mixes_three_sizes() {
    let sphere = Instance::poster(Solid::Ellipsoid(Vec3::repeat(10.0)), 3.0, 6.0, CUBES);
    assert_eq!(sphere.solve(Solver::LocalSearch, 1.0, 0).weight, 2371.0);
}

#[test]
fn threads_do_not_change_the_result() {
    let instance = Instance::poster(Solid::Box(Vec3::new(12.0, 10.0, 10.0)), 1.0, 1.0, CUBES);
    for solver in [Solver::LocalSearch, Solver::BranchAndCut] {
        let [alone, together] = [1, 5].map(|threads| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            pool.install(|| instance.solve(solver, 0.015, 7))
        });
        assert!(!alone.optimal);
        assert_eq!(alone, together);
    }
}

#[test]
fn a_time_limit_is_flagged_and_leaves_a_packing_with_a_bound() {
    let instance = Instance::poster_box(CUBES);
    let settings = Settings {
        solver: Solver::BranchAndCut,
        alpha: 0.5,
        effort: 1e6,
        time_limit_s: Some(1e-9),
    };
    let packing = solve(&instance.candidates, &settings, 0).unwrap();
    assert!(packing.timed_out && !packing.optimal);
    assert!(instance.weigh(&packing.chosen) > 400.0);
    assert!((600.0..2000.0).contains(&packing.bound.unwrap()));
}

#[test]
fn no_candidates_make_an_empty_packing() {
    let candidates =
        Candidates { step_mm: 1.0, radii_mm: vec![2.0], list: Vec::new(), timed_out: false };
    let packing = Instance { candidates, alpha: 0.5 }.solve(Solver::BranchAndCut, 1.0, 0);
    assert_eq!((packing.weight, packing.bound, packing.optimal), (0.0, Some(0.0), true));
}

fn exported(instance: &Instance, format: GraphFormat) -> String {
    let mut text = Vec::new();
    write_graph(&instance.candidates, instance.alpha, format, &mut text).unwrap();
    String::from_utf8(text).unwrap()
}

#[test]
fn graphs_are_written_with_whole_weights() {
    let row = |weights: [f64; 3]| {
        let ball = |(x, weight)| Candidate { cell: [x, 0, 0], size: 0, weight };
        let list = (0..).zip(weights).map(ball).collect();
        Instance {
            candidates: Candidates { step_mm: 2.0, radii_mm: vec![2.0], list, timed_out: false },
            alpha: 0.5,
        }
    };
    let whole = row([8.0, 5.0, 8.0]);
    assert_eq!(exported(&whole, GraphFormat::Metis), "3 2 10\n8 2\n5 1 3\n8 2\n");
    assert_eq!(exported(&whole, GraphFormat::Dimacs), "p edge 3 1\nn 1 8\nn 2 5\nn 3 8\ne 1 3\n");
    assert_eq!(
        exported(&row([8.0, 0.25, 1.1]), GraphFormat::Metis),
        "% weights are multiplied by 100 and rounded\n3 2 10\n800 2\n25 1 3\n110 2\n"
    );
}
