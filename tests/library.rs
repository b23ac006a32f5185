//! The public Rust interface, which later releases must keep.

mod common;

use common::Workspace;
use shotplan::{Error, Pipeline};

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
    let error = pipeline.plan("b").unwrap_err();
    assert!(
        matches!(&error, Error::Case { id, message, .. } if id == "b" && message.contains("no.nii"))
    );
    assert!(matches!(Pipeline::load(work.path("none.yaml")), Err(Error::Pipeline { .. })));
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
