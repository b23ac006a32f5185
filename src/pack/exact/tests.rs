//! Each way through the search against brute force, with no help from the local search.

use super::*;
use crate::pack::conflicts::Conflicts;
use crate::pack::tests::{Instance, is_close};

/// The weight found, and the gap that is left.
fn search(instance: &Instance, limits: &Limits) -> (f64, Option<f64>) {
    let rule = Rule::new(&instance.candidates, instance.alpha);
    let (parts, mut packings) = ([instance.candidates.list.clone()], [Vec::new()]);
    let gaps =
        prove(&parts, &mut packings, &|_, _| Vec::new(), &rule, limits, &Deadline::after(None));
    (instance.weigh(&packings[0]), gaps.first().copied())
}

fn for_instances(
    seeds: std::ops::Range<u64>,
    most: usize,
    check: impl Fn(u64, &Instance, f64) + Sync,
) {
    parallel::map_items(seeds, |seed| {
        let instance = Instance::random(seed, most);
        check(seed, &instance, instance.brute_force());
    });
}

#[test]
fn colouring_and_cuts_each_prove_the_optimum() {
    let usual = Limits::at_effort(1.0);
    let colouring = Limits { colouring_work: usize::MAX, ..usual };
    let cuts = Limits { colouring_work: 0, ..usual };
    let depth_first = Limits { open_bytes: 0, ..cuts };
    for_instances(0..300, 90, |seed, instance, optimum| {
        for limits in [colouring, cuts, depth_first] {
            let (weight, gap) = search(instance, &limits);
            assert!(is_close(weight, optimum) && gap.is_none(), "seed {seed}, {limits:?}");
        }
    });
}

/// Cuts close most small instances at the root. Without them, the tree does all of the work.
#[test]
fn branching_alone_proves_the_optimum() {
    let no_cuts = Limits { colouring_work: 0, cut_bytes: 0, ..Limits::at_effort(1.0) };
    for_instances(600..900, 50, |seed, instance, optimum| {
        let (weight, gap) = search(instance, &no_cuts);
        assert!(is_close(weight, optimum) && gap.is_none(), "seed {seed}");
        for work in [1e6, 5e6] {
            let (weight, gap) = search(instance, &Limits { work, ..no_cuts });
            assert!(weight + gap.unwrap_or(0.0) > optimum * (1.0 - 1e-8), "seed {seed}");
        }
    });
}

#[test]
fn a_stopped_search_never_bounds_below_the_optimum() {
    let cuts = Limits { colouring_work: 0, ..Limits::at_effort(1.0) };
    let stopped = [0.0, 3e4, 3e5, 1e6, 3e6].map(|work| Limits { work, ..cuts });
    let no_graph = [0, 1 << 20].map(|cut_bytes| Limits { graph_bytes: 0, cut_bytes, ..cuts });
    for_instances(400..550, 90, |seed, instance, optimum| {
        for limits in stopped.iter().chain(&no_graph) {
            let (weight, gap) = search(instance, limits);
            let bound = weight + gap.unwrap_or(0.0);
            assert!(bound > optimum || is_close(bound, optimum), "seed {seed}, {limits:?}");
        }
    });
}

#[test]
fn cores_that_share_a_point_all_conflict() {
    let mut pairs = 0;
    for seed in 0..40 {
        let instance = Instance::random(seed, 200);
        let rule = Rule::new(&instance.candidates, instance.alpha);
        let conflicts = Conflicts::new(&instance.candidates.list, &rule);
        for point in (0..125).map(|at| [1, 5, 25].map(|stride| at / stride % 5 - 2)) {
            let mut members = Vec::new();
            conflicts.visit_cores_over(point, |run| members.extend(run));
            for (at, &a) in members.iter().enumerate() {
                assert!(members[..at].iter().all(|&b| instance.conflict(a, b)), "seed {seed}");
                pairs += at;
            }
        }
    }
    assert!(pairs > 100_000);
}

#[test]
fn a_cube_has_48_symmetries_until_its_weights_differ() {
    let ball = |at: i32| Candidate { cell: [at % 3, at / 3 % 3, at / 9], size: 0, weight: 1.0 };
    let mut cube: Vec<Candidate> = (0..27).map(ball).collect();
    let whole = symmetry::Symmetry::of(&cube);
    assert_eq!((whole.maps().len(), whole.representatives().count()), (48, 4));
    cube[0].weight = 1.0 + f64::EPSILON;
    assert_eq!(symmetry::Symmetry::of(&cube).maps().len(), 6);
}
