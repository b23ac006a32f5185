//! The exported shapes against the true ones.

use ndarray::Array3;
use rand::RngExt;

use super::clusters::Cluster;
use super::contours::{self, Contour};
use super::planes::Planes;
use super::{grid, raster};
use crate::geometry::{
    Bounds, Grid, PlaneFrame, Region, Shot, Slab, Slabs, Solid, Vec3, ball_volume_mm3, shapes,
};
use crate::read::DicomPlane;

fn planes(normal: Vec3, heights_mm: &[f64], spacing_mm: f64, shots: &[Shot]) -> Planes {
    let known: Vec<DicomPlane> =
        heights_mm.iter().map(|&height_mm| DicomPlane { height_mm, image: None }).collect();
    Planes::reaching(PlaneFrame::with_normal(normal), &known, spacing_mm, shots).unwrap()
}

/// The contours as a reader extrudes them.
fn extruded(contours: &[Contour], planes: &Planes) -> Solid {
    let slab = |loops: &[Contour]| {
        let (middle, half) =
            (planes.all()[loops[0].plane].height_mm, planes.thickness_mm(loops[0].plane) / 2.0);
        let region = Region::new(loops.iter().map(|contour| contour.corners.clone()).collect());
        Slab { bottom: middle - half, top: middle + half, region }
    };
    Slabs::new(planes.frame, contours.chunk_by(|a, b| a.plane == b.plane).map(slab).collect())
        .into()
}

fn random_shots(seed: u64) -> Vec<Shot> {
    let (mut rng, room) = (shapes::rng(seed), Bounds::around(Vec3::zeros()).grown(7.0));
    let shot = |_| Shot {
        centre: shapes::point_in(&room, &mut rng),
        radius_mm: [2.0, 2.0, 4.0][rng.random_range(0..3)],
    };
    (0..12).map(shot).collect()
}

fn union_mm3(shots: &[Shot]) -> f64 {
    Cluster::split(shots).iter().map(Cluster::volume_mm3).sum()
}

#[track_caller]
fn assert_volume(found_mm3: f64, true_mm3: f64) {
    assert!((found_mm3 / true_mm3 - 1.0).abs() < 0.01, "{found_mm3} is not {true_mm3}");
}

#[test]
fn planes_fill_gaps_and_go_on_past_the_ends() {
    let shots = [Shot { centre: Vec3::z() * 9.0, radius_mm: 10.5 }];
    let heights = |known: &[f64]| -> Vec<f64> {
        planes(Vec3::z(), known, 2.0, &shots).all().iter().map(|plane| plane.height_mm).collect()
    };
    let even: Vec<f64> = (-1..=10).map(|at| f64::from(2 * at)).collect();
    assert_eq!(heights(&[4.0]), even);
    assert_eq!(heights(&[2.0, 4.0, 12.0, 14.0]), even);
    let thickening = [-2.0, 0.0, 2.0, 4.0, 10.0, 16.0, 22.0];
    assert_eq!(heights(&thickening[1..6]), thickening);
    let far = [Shot { centre: Vec3::z() * 1e9, radius_mm: 2.0 }];
    let known = [DicomPlane { height_mm: 0.0, image: None }];
    assert!(Planes::reaching(PlaneFrame::with_normal(Vec3::z()), &known, 1.0, &far).is_err());
}

#[test]
fn contours_keep_their_volumes_on_any_planes() {
    let normals = [Vec3::z(), Vec3::x(), Vec3::new(0.3, -0.4, 0.8)];
    for (seed, spacing_mm) in (0..).zip([0.5, 1.0, 1.5, 2.0, 3.0, 5.0]) {
        let shots = random_shots(seed);
        let planes = planes(normals[seed as usize % 3], &[0.3], spacing_mm, &shots);
        let volume_mm3 = |contours: Vec<Contour>| extruded(&contours, &planes).moments().volume_mm3;
        assert_volume(volume_mm3(contours::of_union(&shots, &planes)), union_mm3(&shots));
        for shot in &shots {
            assert_volume(
                volume_mm3(contours::of_shot(shot, &planes)),
                ball_volume_mm3(shot.radius_mm),
            );
        }
    }
}

#[test]
fn a_ring_of_shots_keeps_its_hole_in_one_contour() {
    let around = |step: i32| {
        let (sin, cos) = f64::from(30 * step).to_radians().sin_cos();
        Shot { centre: Vec3::new(cos, sin, 0.0) * 5.0, radius_mm: 2.0 }
    };
    let shots: Vec<Shot> = (0..12).map(around).collect();
    let planes = planes(Vec3::z(), &[0.0], 1.0, &shots);
    let contours = contours::of_union(&shots, &planes);
    assert_eq!(contours.iter().filter(|contour| contour.plane == planes.nearest(0.0)).count(), 1);
    let ring = extruded(&contours, &planes);
    assert!(!ring.contains(Vec3::new(0.1, 0.2, 0.0)));
    assert!(shots.iter().all(|shot| ring.contains(shot.centre.add_scalar(0.1))));
}

fn marked(image: &Array3<u8>, grid: &Grid) -> Vec<Vec3> {
    let inside = image.indexed_iter().filter(|(_, value)| **value > 0);
    inside.map(|((k, j, i), _)| grid.centre([i, j, k])).collect()
}

#[test]
fn masks_keep_their_volumes_and_stay_on_their_solids() {
    let shared = Grid::covering(&Bounds::around(Vec3::zeros()).grown(10.0), 0.5);
    let speck = shapes::block([0.1, 0.2, 0.3], [1.0, 1.3, 0.9]);
    for solid in shapes::all_kinds().into_iter().chain([speck]) {
        let (grid, moments) = (grid::for_solid(&solid, shared), solid.moments());
        let voxels = marked(&raster::mask(&solid, &grid), &grid);
        assert_volume(voxels.len() as f64 * grid.pitch_mm.powi(3), moments.volume_mm3);
        let centroid = voxels.iter().sum::<Vec3>() / voxels.len() as f64;
        assert!((centroid - moments.centroid().unwrap()).norm() < 0.15);
        assert!(voxels.iter().all(|&voxel| solid.nearest(voxel, grid.pitch_mm / 2.0).is_some()));
    }
}

#[test]
fn the_shot_count_is_exact_away_from_the_union_surface() {
    let (shots, grid) =
        (random_shots(7), Grid::covering(&Bounds::around(Vec3::zeros()).grown(12.0), 0.5));
    let image = raster::shot_count(&shots, &grid);
    let voxels = marked(&image, &grid);
    assert_volume(voxels.len() as f64 * grid.pitch_mm.powi(3), union_mm3(&shots));
    for (voxel, &count) in voxels.iter().zip(image.iter().filter(|&&count| count > 0)) {
        let over = shots.iter().filter(|shot| shot.contains(*voxel)).count();
        assert_eq!(usize::from(count), over.max(1));
    }
}
