//! Figures against closed forms.

use std::f64::consts::PI;

use super::*;
use crate::geometry::shapes::block;
use crate::geometry::{Organ, Structure, ball_volume_mm3};

fn anatomy(target: Solid, organ: Solid, avoid_mm: Option<f64>) -> Anatomy {
    let organ = Organ {
        structure: Structure { name: "nerve".into(), solid: organ },
        penalty: 10.0,
        avoid_mm,
        limits: Default::default(),
    };
    Anatomy::new(Structure { name: "target".into(), solid: target }, vec![organ])
}

fn figures(anatomy: &Anatomy, shots: &[Shot]) -> Figures {
    Figures::of(anatomy, &Lesion::split(&anatomy.target.solid), shots)
}

fn shot(centre: [f64; 3], radius_mm: f64) -> Shot {
    Shot { centre: centre.into(), radius_mm }
}

fn cap_mm3(height: f64, radius: f64) -> f64 {
    PI * height * height * (3.0 * radius - height) / 3.0
}

#[test]
fn two_overlapping_shots_that_poke_into_an_organ() {
    let case = anatomy(
        Solid::Box(Vec3::repeat(20.0)),
        block([-9.0, -9.0, -9.0], [30.0, 30.0, -1.0]),
        None,
    );
    let got = figures(&case, &[shot([10.0, 10.0, 2.0], 4.0), shot([10.0, 10.0, 8.0], 4.0)]);
    let (lens, outside) = (2.0 * cap_mm3(1.0, 4.0), cap_mm3(2.0, 4.0));
    let union = 2.0 * ball_volume_mm3(4.0) - lens;
    assert!((got.coverage - (union - outside) / 8000.0).abs() < 5e-5);
    assert!((got.overlap - lens / 8000.0).abs() < 5e-5);
    assert!((got.spill - outside / 8000.0).abs() < 5e-5);
    assert!((got.selectivity - (1.0 - outside / union)).abs() < 1e-3);
    assert!((got.structures[1].covered_cc() * 1000.0 / cap_mm3(1.0, 4.0) - 1.0).abs() < 5e-3);
}

#[test]
fn repeated_shots_deepen_the_cover_without_widening_it() {
    let case =
        anatomy(Solid::Ellipsoid(Vec3::repeat(3.0)), block([3.0, -9.0, -9.0], [9.0; 3]), None);
    let got = figures(&case, &[shot([0.0; 3], 4.0); 3]);
    assert_eq!((got.coverage, got.overlap), (1.0, 1.0));
    assert!(got.meets(1.0));
    assert!((got.spill - (64.0 / 27.0 - 1.0)).abs() < 2e-3);
    assert!((got.structures[1].at_least_cc[3] * 1000.0 / cap_mm3(1.0, 4.0) - 1.0).abs() < 5e-3);
}

#[test]
fn a_missed_lesion_misses_the_goal_but_a_missed_speck_does_not() {
    let with_far_cube = |side: f64| {
        let target = Solid::union(vec![
            Solid::Ellipsoid(Vec3::repeat(8.0)),
            block([50.0; 3], [50.0 + side; 3]),
        ]);
        figures(&anatomy(target, block([-99.0; 3], [-90.0; 3]), None), &[shot([0.0; 3], 9.0)])
    };
    let (lesion, speck) = (with_far_cube(2.2), with_far_cube(2.1));
    assert!(lesion.coverage > 0.99 && !lesion.meets(0.98));
    assert!(speck.coverage < 1.0 && speck.meets(0.98));
}

#[test]
fn each_broken_rule_is_found_with_its_excess() {
    let case = anatomy(
        Solid::Box(Vec3::repeat(10.0)),
        block([11.0, 0.0, 0.0], [15.0, 10.0, 10.0]),
        Some(1.0),
    );
    let shots = [
        shot([1.0, 5.0, 5.0], 2.0),
        shot([5.0, 5.0, 2.5], 4.0),
        shot([8.5, 5.0, 5.0], 2.0),
        shot([-0.5, 5.0, 5.0], 0.5),
    ];
    let got: Vec<_> = violations(&case, 1.0, &shots)
        .into_iter()
        .map(|found| (found.shot, found.rule, (found.excess_mm * 100.0).round()))
        .collect();
    assert_eq!(
        got,
        [(2, Rule::Margin, 50.0), (3, Rule::Avoid("nerve".into()), 50.0), (4, Rule::Centre, 50.0)]
    );
}

#[test]
fn a_frontier_takes_the_most_useful_shot_first() {
    let shots =
        [shot([3.0, 3.0, 3.0], 2.0), shot([12.0, 12.0, 12.0], 7.0), shot([12.0, 12.0, 12.0], 4.0)];
    let (large, all) =
        (ball_volume_mm3(7.0) / 8000.0, (ball_volume_mm3(7.0) + ball_volume_mm3(2.0)) / 8000.0);
    let got = frontier_by_order(&Lesion::split(&Solid::Box(Vec3::repeat(20.0))), &shots, all);
    assert!((got[0] - large).abs() < 2e-3);
    assert_eq!(got[1..], [all, all]);
}
