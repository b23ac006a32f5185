//! Margins, differences and named lesions against closed forms and brute force.

use std::f64::consts::PI;

use nalgebra::{Matrix3, Rotation3};

use crate::geometry::shapes::{all_kinds, axial, block, point_in, rectangle, rng, voxels};
use crate::geometry::*;

#[track_caller]
fn assert_volume(solid: &Solid, expected_mm3: f64) {
    let volume_mm3 = solid.moments().volume_mm3;
    assert!((volume_mm3 / expected_mm3 - 1.0).abs() < 5e-3, "{volume_mm3}, not {expected_mm3}");
}

/// Checks the spans of `solid` against `is_inside`, at random points and just past their ends.
fn assert_spans(solid: &Solid, is_inside: impl Fn(Vec3) -> bool, label: &str) {
    let (mut rng, mut spans) = (rng(4), Vec::new());
    for _ in 0..500 {
        let point = point_in(&solid.bounds().grown(0.3), &mut rng);
        solid.spans(point.y, point.z, &mut spans);
        let ends = spans.iter().flat_map(|span| [span.start, span.end]);
        for x in ends.flat_map(|x| [x - 1e-4, x + 1e-4]).chain([point.x]) {
            let at = Vec3::new(x, point.y, point.z);
            let on_span = spans.iter().any(|span| span.start <= x && x <= span.end);
            assert_eq!([on_span, solid.contains(at)], [is_inside(at); 2], "{label} at {at:?}");
        }
    }
}

#[test]
fn a_grown_cube_has_steiners_volume_whatever_it_was_made_from() {
    let turn = *Rotation3::from_euler_angles(0.3, 0.5, 0.9).matrix();
    let square = Region::new(vec![rectangle([0.0; 2], [6.0; 2])]);
    let tilted = PlaneFrame::with_normal(Vec3::new(0.3, -0.4, 0.8));
    let cubes = [
        Solid::Box(Vec3::repeat(6.0)),
        block([10.0; 3], [16.0; 3]),
        Slabs::new(tilted, vec![Slab { bottom: 0.0, top: 6.0, region: square }]).into(),
        voxels(Matrix3::identity() * 2.0, |point| point.amax() < 3.0),
        voxels(turn * 2.0, |point| (turn.transpose() * point).amax() < 3.0),
    ];
    for cube in cubes {
        let grown = cube.grown(1.0);
        assert_volume(&grown, 492.7);
        assert_volume(&grown.grown(2.0), 216.0 + 216.0 * 3.0 + 18.0 * PI * 9.0 + 36.0 * PI);
        let [before, after] = [&cube, &grown].map(|it| it.moments().centroid().unwrap());
        assert!((before - after).norm() < 0.01);
    }
    assert_volume(&Solid::Ellipsoid(Vec3::repeat(0.4)).grown(2.6), ball_volume_mm3(3.0));
}

#[test]
fn a_margin_holds_what_is_within_its_distance() {
    let mut rng = rng(5);
    for (kind, solid) in all_kinds().iter().enumerate() {
        for by_mm in [0.2, 2.5] {
            let grown = solid.grown(by_mm);
            let distance = |point| solid.distance(point, f64::INFINITY).unwrap();
            assert_spans(&grown, |point| distance(point) <= by_mm, &format!("kind {kind}"));
            for _ in 0..30 {
                let point = point_in(&grown.bounds().grown(2.0), &mut rng);
                let near = grown.nearest(point, f64::INFINITY).unwrap();
                assert!(distance(near) < by_mm + 1e-6, "kind {kind}");
                assert!(((near - point).norm() - (distance(point) - by_mm).max(0.0)).abs() < 1e-9);
            }
        }
    }
}

#[test]
fn margins_that_meet_join_their_lesions() {
    let pair =
        axial(vec![(0.0, 3.0, [0.0, 6.0].map(|x| rectangle([x, 0.0], [x + 3.0, 3.0])).into())]);
    assert_eq!([1.4, 1.6].map(|by_mm| pair.grown(by_mm).lesions().len()), [2, 1]);
    assert_volume(&pair.grown(1.0), 2.0 * (27.0 + 54.0 + 9.0 * PI + 4.0 / 3.0 * PI));
}

#[test]
fn a_difference_has_the_volume_that_is_left() {
    let (brain, lesion) =
        (Solid::Ellipsoid(Vec3::new(65.0, 80.0, 60.0)), block([5.0; 3], [15.0; 3]));
    let lost_mm3 = brain.moments().volume_mm3 - brain.minus(&lesion).moments().volume_mm3;
    assert!((lost_mm3 - 1000.0).abs() < 1.0, "{lost_mm3}");
    let ball = Solid::Ellipsoid(Vec3::repeat(5.0));
    assert_volume(&ball.minus(&Solid::Box(Vec3::repeat(9.0))), ball_volume_mm3(5.0) * 7.0 / 8.0);
    let shell_mm3 = ball_volume_mm3(5.2) - ball_volume_mm3(5.0);
    assert_volume(&ball.grown(0.2).minus(&ball), shell_mm3);
    for solid in all_kinds() {
        assert_eq!(solid.minus(&solid).moments().volume_mm3, 0.0);
    }
}

#[test]
fn a_difference_agrees_with_its_two_solids() {
    let (mut rng, removed) = (rng(6), block([-1.1, -2.3, -1.7], [12.0, 3.4, 2.6]).grown(0.7));
    for (kind, solid) in all_kinds().iter().enumerate().step_by(2) {
        let rest = solid.minus(&removed);
        let is_inside = |point| solid.contains(point) && !removed.contains(point);
        assert_spans(&rest, is_inside, &format!("kind {kind}"));
        let inside = Chords::of(&rest, 4000).points(20_000);
        for _ in 0..40 {
            let point = point_in(&removed.bounds(), &mut rng);
            let near = rest.nearest(point, f64::INFINITY).unwrap();
            assert!(solid.nearest(near, 1e-4).is_some());
            assert!(Interior::of(&removed).depth_mm(near, 1.0) < 1e-4);
            let sampled = inside.iter().map(|it| (it - point).norm()).fold(f64::INFINITY, f64::min);
            assert!((near - point).norm() < sampled + 0.1, "kind {kind} at {point:?}");
        }
    }
}

#[test]
fn a_face_that_an_organ_shares_with_the_target_goes_with_the_target() {
    let organ = voxels(Matrix3::identity(), |point| point.amax() < 4.5);
    let target = voxels(Matrix3::identity(), |point| point.amax() < 4.5 && point.z > 0.5);
    let distance = organ.minus(&target).distance(Vec3::new(0.3, 1.2, 7.0), 20.0).unwrap();
    assert!((distance - 6.5).abs() < 0.01, "{distance}");
}

#[test]
fn lesions_keep_the_names_and_prescriptions_of_their_parts() {
    let cube = |x: f64, side: f64| block([x, 0.0, 0.0], [x + side, side, side]);
    let parts = [
        ("a", vec![cube(0.0, 4.0)], 16.0),
        ("b", vec![cube(3.0, 4.0)], 24.0),
        ("c", vec![cube(20.0, 3.0), cube(30.0, 6.0)], 18.0),
        ("d", vec![cube(40.0, 1.0), cube(50.0, 4.0)], 20.0),
        ("c (1)", vec![cube(60.0, 2.5)], 12.0),
    ]
    .map(|(name, cubes, gy)| TargetPart {
        objectives: Default::default(),
        name: name.to_owned(),
        solid: Solid::union(cubes),
        prescription_gy: Some(gy),
    });
    let solid = Solid::union(parts.iter().map(|part| part.solid.clone()).collect());
    let target = Structure { name: "target".to_owned(), solid };
    let anatomy = Anatomy { parts: parts.into(), ..Anatomy::new(target, Vec::new()) };
    let lesions = anatomy.lesions().into_iter().map(|it| {
        format!(
            "{}: {:.0} mm³, {} Gy",
            it.name.unwrap(),
            it.volume_mm3,
            it.prescription_gy.unwrap()
        )
    });
    let expected = [
        "c (2): 216 mm³, 18 Gy",
        "a + b: 112 mm³, 24 Gy",
        "d: 64 mm³, 20 Gy",
        "c (3): 27 mm³, 18 Gy",
        "c (1): 16 mm³, 12 Gy",
        "d (2): 1 mm³, 20 Gy",
    ];
    assert_eq!(lesions.collect::<Vec<_>>(), expected);
}
