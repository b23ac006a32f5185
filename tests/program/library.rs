//! The public Rust interface, which later releases must keep.

use shotplan::{Error, Pipeline};

use crate::common::Workspace;

const PIPELINE: &str =
    "cases: [{id: a, target: {box_mm: [8, 6, 5]}}, {id: b, input: no.nii, target: {}}]";

#[test]
fn the_library_plans_what_the_command_does() {
    let work = Workspace::new();
    work.plan(PIPELINE).exits(1);
    let pipeline = Pipeline::load(work.path("pipeline.yaml")).unwrap();
    assert!(pipeline.case_ids().eq(["a", "b"]));
    let plan = pipeline.plan("a").unwrap();
    let xs: Vec<f64> = plan.shots.iter().map(|shot| shot.centre_mm[0]).collect();
    assert_eq!(xs, work.numbers("out/a/shots.csv", "x_mm"));
    assert_eq!(plan.coverage, work.summary("a")["plan"]["coverage"]);
    assert_eq!(plan.delivery, None);
    let error = pipeline.plan("b").unwrap_err();
    assert!(
        matches!(&error, Error::Case { id, message, .. } if id == "b" && message.contains("no.nii"))
    );
    assert!(matches!(Pipeline::load(work.path("none.yaml")), Err(Error::Pipeline { .. })));
}

#[test]
fn the_library_gives_the_delivery_that_the_command_writes() {
    let work = Workspace::new();
    work.plan(
        "dose: {prescription_gy: 12, dose_rate_gy_per_min: 3}\ndelivery: {effort: 0.01}\n\
         cases: [{id: a, target: {ellipsoid_mm: [3, 2, 2]}}]",
    )
    .exits(0);
    let plan = Pipeline::load(work.path("pipeline.yaml")).unwrap().plan("a").unwrap();
    let delivery = plan.delivery.unwrap();
    let column = |name| work.numbers("out/a/delivery.csv", name).into_iter();
    assert!(delivery.shots.iter().map(|shot| shot.centre_mm[1]).eq(column("y_mm")));
    assert!(delivery.shots.iter().map(|shot| f64::from(shot.sectors_mm[2])).eq(column("sector_3")));
    assert!(delivery.shots.iter().map(|shot| shot.minutes).eq(column("minutes")));
    let paddick = work.summary("a")["dose"]["paddick"].as_f64().unwrap();
    assert!((delivery.paddick.unwrap() - paddick).abs() < 1e-12);
    assert!(delivery.goal_met && delivery.limits_met && delivery.caps_met);
}

#[test]
fn a_box_is_voxelized_in_place_and_a_bad_grid_is_refused() {
    let work = Workspace::new();
    let pipeline = Pipeline::load(work.write("pipeline.yaml", PIPELINE)).unwrap();
    let voxels = pipeline.voxelize_target("a", [-1.5, 0.5, 0.5], 1.0, [12, 7, 9]).unwrap();
    for (at, &voxel) in voxels.iter().enumerate() {
        assert_eq!(voxel == 1, (2..10).contains(&(at % 12)) && at / 12 % 7 < 6 && at / 84 < 5);
    }
    for (pitch_mm, size) in [(0.0, 4), (f64::NAN, 4), (1.0, 0), (1.0, usize::MAX)] {
        assert!(pipeline.voxelize_target("a", [0.0; 3], pitch_mm, [size; 3]).is_err());
    }
}
