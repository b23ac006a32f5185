//! Every kind of solid against closed forms and brute force.

mod derived;

use nalgebra::Matrix3;

use super::shapes::{all_kinds, axial, block, point_in, rectangle, rng, voxels};
use super::*;

#[test]
fn spans_agree_with_contains() {
    let (mut rng, mut spans) = (rng(1), Vec::new());
    for (kind, solid) in all_kinds().iter().enumerate() {
        for _ in 0..4000 {
            let point = point_in(&solid.bounds().grown(1.0), &mut rng);
            solid.spans(point.y, point.z, &mut spans);
            let on_span = spans.iter().any(|span| span.start <= point.x && point.x <= span.end);
            assert_eq!(on_span, solid.contains(point), "kind {kind} at {point:?}");
        }
    }
}

#[test]
fn moments_agree_with_sampling() {
    for (kind, solid) in all_kinds().iter().enumerate() {
        let (moments, chords) = (solid.moments(), Chords::of(solid, 30_000));
        assert!((chords.volume_mm3() / moments.volume_mm3 - 1.0).abs() < 2e-3, "kind {kind}");
        let points = chords.points(20_000);
        let mean = points.iter().sum::<Vec3>() / points.len() as f64;
        assert!((mean - moments.centroid().unwrap()).norm() < 0.03, "kind {kind}");
    }
}

#[test]
fn no_point_of_a_solid_is_nearer_than_the_nearest() {
    let mut rng = rng(2);
    for (kind, solid) in all_kinds().iter().enumerate() {
        let inside = Chords::of(solid, 4000).points(20_000);
        for _ in 0..100 {
            let point = point_in(&solid.bounds().grown(3.0), &mut rng);
            let near = solid.nearest(point, f64::INFINITY).unwrap();
            let distance = (near - point).norm();
            let sampled =
                inside.iter().map(|other| (other - point).norm()).fold(f64::INFINITY, f64::min);
            assert!(
                distance <= sampled + 1e-6 && sampled < distance + 0.8,
                "kind {kind}: {distance}, {sampled}"
            );
            assert!(solid.nearest(point, distance + 1e-6).is_some());
            assert!(distance < 1e-3 || solid.nearest(point, distance - 1e-3).is_none());
        }
    }
}

#[test]
fn depth_in_an_ellipsoid_matches_its_sampled_surface() {
    let axes = Vec3::new(12.0, 8.0, 6.0);
    let surface: Vec<Vec3> =
        sphere_directions(200_000).map(|unit| unit.component_mul(&axes)).collect();
    for point in
        [[0.0, 0.0, 0.0], [5.0, 0.0, 0.0], [10.0, 0.0, 0.0], [3.0, 3.0, 0.0], [-4.0, 2.0, 3.0]]
            .map(Vec3::from)
    {
        let depth =
            (Solid::Ellipsoid(axes).nearest_on_convex_boundary(point).unwrap() - point).norm();
        let sampled = surface.iter().map(|on| (on - point).norm()).fold(f64::INFINITY, f64::min);
        assert!(depth <= sampled + 1e-9 && sampled < depth + 2e-3, "{point:?}: {depth}, {sampled}");
    }
}

#[test]
fn loops_combine_by_even_odd() {
    let volume = |loops| axial(vec![(0.0, 2.0, loops)]).moments().volume_mm3;
    let outer = rectangle([0.0, 0.0], [10.0, 10.0]);
    assert!((volume(vec![outer.clone(), rectangle([2.0, 2.0], [6.0, 6.0])]) - 168.0).abs() < 1e-9);
    assert!((volume(vec![outer, rectangle([5.0, 5.0], [15.0, 15.0])]) - 300.0).abs() < 1e-9);
    let bow_tie = [[0.0, 0.0], [10.0, 10.0], [10.0, 0.0], [0.0, 10.0]].map(Vec2::from).to_vec();
    assert!((volume(vec![bow_tie]) - 100.0).abs() < 0.01);
}

#[test]
fn a_seam_between_two_islands_is_not_part_of_them() {
    let ring = [
        [0, 0],
        [2, 0],
        [2, 1],
        [20, 1],
        [20, 0],
        [22, 0],
        [22, 2],
        [20, 2],
        [20, 1],
        [2, 1],
        [2, 2],
        [0, 2],
    ];
    let solid =
        axial(vec![(0.0, 1.0, vec![ring.map(|point| Vec2::from(point.map(f64::from))).to_vec()])]);
    assert_eq!(solid.distance(Vec3::new(8.0, 1.0, 0.5), 100.0), Some(6.0));
}

#[test]
fn lesions_are_the_connected_parts() {
    let volumes = |solid: &Solid| {
        Lesion::split(solid).iter().map(|lesion| lesion.volume_mm3.round()).collect::<Vec<_>>()
    };
    let (outer, hole, island) = (
        rectangle([0.0; 2], [10.0; 2]),
        rectangle([2.0; 2], [8.0; 2]),
        rectangle([4.0; 2], [6.0; 2]),
    );
    let ring = (0.0, 1.0, vec![outer.clone(), hole, island]);
    assert_eq!(volumes(&axial(vec![ring.clone()])), [64.0, 4.0]);
    assert_eq!(volumes(&axial(vec![ring.clone(), (1.0, 2.0, vec![outer.clone()])])), [168.0]);
    assert_eq!(volumes(&axial(vec![ring, (3.0, 4.0, vec![outer])])), [100.0, 64.0, 4.0]);
    let diagonal = voxels(Matrix3::identity(), |point| {
        point.x == point.y && point.y == -point.z && point.x != 4.0
    });
    assert_eq!(volumes(&diagonal), [16.0, 8.0]);
    let parts = [0.0, 3.0, 7.0].map(|x| block([x, 0.0, 0.0], [x + 3.0, 2.0, 2.0]));
    assert_eq!(volumes(&Solid::union(parts.to_vec())), [24.0, 12.0]);
    assert_eq!(group_within(&parts, 0.8), [vec![0, 1], vec![2]]);
    assert_eq!(group_within(&parts, 1.0), [vec![0, 1, 2]]);
}

#[test]
fn a_mask_holds_the_voxels_whose_centres_are_inside() {
    for solid in all_kinds() {
        let mut grid = Grid::covering(&solid.bounds().grown(0.5), 0.17);
        grid.origin += Vec3::repeat(0.003);
        let mask = Mask::of(&solid, grid);
        for (j, k) in (0..grid.size[1])
            .step_by(7)
            .flat_map(|j| (0..grid.size[2]).step_by(5).map(move |k| (j, k)))
        {
            let inside: Vec<bool> =
                (0..grid.size[0]).map(|i| solid.contains(grid.centre([i, j, k]))).collect();
            assert!(inside.iter().enumerate().all(|(i, &inside)| mask.get([i, j, k]) == inside));
            assert_eq!(
                mask.count_in_row(9..grid.size[0], j, k) as usize,
                inside[9..].iter().filter(|&&inside| inside).count()
            );
        }
    }
}

#[test]
fn a_cloud_agrees_with_brute_force() {
    let (mut rng, bounds) = (rng(3), Bounds::around(Vec3::new(100.0, -200.0, 30.0)).grown(6.0));
    let points: Vec<Vec3> =
        sphere_directions(3000).map(|unit| bounds.centre() + unit * 5.0).collect();
    let brute =
        |from: Vec3| points.iter().map(|point| (point - from).norm()).fold(f64::INFINITY, f64::min);
    let cloud = Cloud::new(&points);
    for _ in 0..30 {
        let corner = point_in(&bounds, &mut rng);
        assert!(
            ((cloud.nearest(corner, 20.0).unwrap() - corner).norm() - brute(corner)).abs() < 1e-4
        );
        let mut squares = [9.0; 512];
        cloud.lower_in_block(&mut squares, corner, 0.125, 3.0);
        for (at, square) in squares.iter().enumerate().step_by(7) {
            let point =
                corner + Vec3::new((at % 8) as f64, (at / 8 % 8) as f64, (at / 64) as f64) * 0.125;
            assert!((f64::from(square.sqrt()) - brute(point).min(3.0)).abs() < 1e-4);
        }
    }
}

#[test]
fn protrusion_finds_a_cavity_inside_the_shot() {
    let hollow = voxels(Matrix3::identity(), |point| point.amax() > 1.5);
    let shot = Shot { centre: Vec3::new(2.0, 0.0, 0.0), radius_mm: 7.0 };
    assert!((hollow.protrusion_mm(&shot) - 1.5).abs() < 0.02);
    assert!((Solid::Ellipsoid(Vec3::repeat(6.0)).protrusion_mm(&shot) - 3.0).abs() < 1e-3);
}

#[test]
fn the_union_of_shots_covers_what_their_depths_do() {
    let mut rng = rng(11);
    let comb = voxels(Matrix3::identity(), |at| at.norm() < 6.0 && at.x.rem_euclid(2.0) < 1.0);
    for solid in all_kinds().into_iter().chain([comb]) {
        let (chords, bounds) = (Chords::of(&solid, 987), solid.bounds());
        let shot = |at: usize| Shot {
            centre: point_in(&bounds, &mut rng),
            radius_mm: [0.5, 1.0, 3.0][at % 3],
        };
        let shots: Vec<Shot> = (0..40).map(shot).collect();
        let (coverage, bare_mm3) = (chords.coverage(&shots), chords.without(&shots).volume_mm3());
        assert!(coverage > 0.0 && (coverage - chords.shares(&shots)[1]).abs() < 1e-12);
        assert!((1.0 - coverage - bare_mm3 / chords.volume_mm3()).abs() < 1e-12);
    }
}

#[test]
fn a_balls_surface_is_found_to_a_few_per_cent() {
    let found_mm2 = Solid::Ellipsoid(Vec3::repeat(20.0)).surface_mm2(987);
    assert!((found_mm2 / (4.0 * std::f64::consts::PI * 400.0) - 1.0).abs() < 0.05, "{found_mm2}");
}
