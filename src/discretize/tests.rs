//! Candidates and weights against the poster's counts, closed forms and brute force.

use super::*;
use crate::geometry::shapes::{all_kinds, block};
use crate::geometry::{Shot, Structure, Vec3, sphere_directions};

fn settings(radii_mm: &[f64], step_mm: f64, margin_mm: f64, spill_penalty: f64) -> Settings {
    let radius_weights = radii_mm.iter().map(|radius| radius.powi(3)).collect();
    Settings { radii_mm: radii_mm.to_vec(), step_mm, margin_mm, spill_penalty, radius_weights }
}

fn found(target: &Solid, organs: &[Organ], settings: &Settings) -> Candidates {
    candidates(&sites(&Lesion::split(target), organs, settings.margin_mm).unwrap(), settings, None)
}

fn organ(solid: Solid, penalty: f64, avoid_mm: Option<f64>) -> Organ {
    Organ {
        structure: Structure { name: "organ".into(), solid },
        penalty,
        avoid_mm,
        limits: Default::default(),
    }
}

#[test]
fn the_poster_instances_have_their_known_candidates() {
    let egg = Solid::Ellipsoid(Vec3::new(12.0, 8.0, 6.0));
    let instances = [
        (Solid::Box(Vec3::new(14.0, 12.0, 10.0)), 1.0, 1.0, 1602),
        (block([0.0; 3], [14.0, 12.0, 10.0]), 1.0, 1.0, 1602),
        (egg.clone(), 5.0, 4.0, 42),
        (egg.clone(), 3.0, 4.0, 200),
        (egg, 2.0, 4.0, 660),
        (Solid::Ellipsoid(Vec3::repeat(10.0)), 3.0, 6.0, 522),
    ];
    for (target, step_mm, margin_mm, count) in instances {
        assert_eq!(
            found(&target, &[], &settings(&[2.0, 4.0, 7.0, 9.0], step_mm, margin_mm, 0.0))
                .list
                .len(),
            count
        );
    }
}

#[test]
fn grid_points_on_the_boundary_count() {
    let count = |target| found(&target, &[], &settings(&[2.0], 1.0, 2.0, 0.0)).list.len();
    assert_eq!(count(block([0.0; 3], [3.0, 2.0, 1.0])), 4 * 3 * 2);
    assert_eq!(count(Solid::Ellipsoid(Vec3::repeat(2.0))), 33);
}

#[test]
fn the_largest_shot_at_a_point_just_reaches_the_margin() {
    for (kind, target) in all_kinds().iter().enumerate() {
        for margin_mm in [0.0, 0.25, 1.0] {
            let site = &sites(&Lesion::split(target), &[], margin_mm).unwrap()[0];
            for centre in crate::geometry::Chords::of(target, 100).points(25) {
                let radius_mm = site.room.largest_radius_mm(centre, 20.0);
                let beyond = |more_mm: f64| {
                    target.protrusion_mm(&Shot { centre, radius_mm: radius_mm + more_mm })
                        - margin_mm
                };
                // The model allows 0.15 mm.
                assert!(
                    beyond(0.0) < 0.12,
                    "kind {kind}, margin {margin_mm}: {} at {centre:?}",
                    beyond(0.0)
                );
                assert!(
                    beyond(0.1) > 0.0 || margin_mm < 0.5,
                    "kind {kind}, margin {margin_mm}: room left at {centre:?}"
                );
            }
        }
    }
}

#[test]
fn weights_follow_the_volumes_of_spherical_caps() {
    let cap_share = |height: f64, radius: f64| {
        height * height * (3.0 * radius - height) / (4.0 * radius.powi(3))
    };
    let organs = [organ(block([-20.0, -20.0, 17.0], [40.0, 40.0, 40.0]), 2.0, None)];
    let all = found(&Solid::Box(Vec3::repeat(20.0)), &organs, &settings(&[4.0], 1.0, 2.0, 0.5));
    let weight = |cell| all.list.iter().find(|ball| ball.cell == cell).unwrap().weight;
    assert_eq!(weight([10, 10, 10]), 64.0);
    assert!((weight([2, 10, 10]) - 64.0 * (1.0 - 0.5 * cap_share(2.0, 4.0))).abs() < 0.1);
    assert!((weight([10, 10, 16]) - 64.0 * (1.0 - 2.0 * cap_share(3.0, 4.0))).abs() < 0.2);
    assert!(all.list.iter().all(|ball| ball.cell[2] < 17), "half in the organ leaves no weight");
}

#[test]
fn candidates_stay_clear_of_an_avoided_organ() {
    let organs = [organ(block([-20.0, -20.0, 11.0], [40.0, 40.0, 40.0]), 0.0, Some(2.0))];
    let all = found(&Solid::Box(Vec3::repeat(10.0)), &organs, &settings(&[2.0], 1.0, 1.0, 0.0));
    // A centre at z = 7 would touch the clearance.
    assert_eq!(all.list.iter().map(|ball| ball.cell[2]).max(), Some(6));
}

#[test]
fn the_advised_margin_is_enough_and_no_more() {
    for target in
        [Solid::Ellipsoid(Vec3::new(3.0, 2.0, 0.6)), block([0.3, 0.3, 0.3], [1.6, 1.6, 1.6])]
    {
        let site = &sites(&Lesion::split(&target), &[], 0.5).unwrap()[0];
        let Some(Advice::Margin(margin_mm)) = advise(site, &settings(&[2.0], 1.0, 0.5, 1.0)) else {
            panic!("no advice")
        };
        assert!(!found(&target, &[], &settings(&[2.0], 1.0, margin_mm, 1.0)).list.is_empty());
        assert!(found(&target, &[], &settings(&[2.0], 1.0, margin_mm - 0.15, 1.0)).list.is_empty());
    }
}

#[test]
fn distant_lesions_are_separate_sites_and_oversized_targets_are_refused() {
    let cube = |at: Vec3| block(at.into(), at.add_scalar(4.0).into());
    let mut parts: Vec<Solid> = sphere_directions(5).map(|unit| cube(unit * 70.0)).collect();
    parts.extend([cube(Vec3::zeros()), cube(Vec3::new(5.5, 0.0, 0.0))]);
    let mut sizes: Vec<usize> = sites(&Lesion::split(&Solid::union(parts)), &[], 1.0)
        .unwrap()
        .iter()
        .map(|site| site.lesions.len())
        .collect();
    sizes.sort_unstable();
    assert_eq!(sizes, [1, 1, 1, 1, 1, 2]);
    let refusal = |size: [f64; 3], step_mm| {
        check(&Lesion::split(&Solid::Box(size.into())), &settings(&[2.0], step_mm, 1.0, 1.0))
    };
    assert!(matches!(refusal([200.0; 3], 1.0), Err(Error::Volume(_))));
    assert!(matches!(refusal([900.0, 5.0, 5.0], 1.0), Err(Error::Extent(_))));
    assert!(matches!(refusal([30.0; 3], 0.1), Err(Error::Candidates { .. })));
}

#[test]
fn a_target_that_is_all_surface_is_refused_however_it_lies() {
    for axis in 0..3 {
        let plates = |count: i32| {
            let plate = |at: i32| {
                let min = Vec3::ith(axis, 4.0 * f64::from(at));
                block(min.into(), (min + Vec3::repeat(100.0) - Vec3::ith(axis, 99.0)).into())
            };
            check(
                &Lesion::split(&Solid::union((0..count).map(plate).collect())),
                &settings(&[2.0], 1.0, 1.0, 1.0),
            )
        };
        assert!(plates(6).is_ok() && matches!(plates(20), Err(Error::Surface(_))), "{axis}");
    }
}
