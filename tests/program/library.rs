//! The public Rust interface, which later releases must keep.

use serde_json::json;
use shotplan::{Code, Error, Given, Pipeline};

use crate::common::{Workspace, cube};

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
    assert_eq!(json!(plan.dose), work.summary("a")["dose"]);
    assert_eq!(json!(plan.findings), work.summary("a")["findings"]);

    let pipeline = Pipeline::from_text(&work.text("pipeline.yaml"), work.path("")).unwrap();
    let (file, table) = (work.path("out/a/delivery.csv"), work.text("out/a/delivery.csv"));
    let evaluation = pipeline.evaluate("a", Given::ShotTable(&table)).unwrap();
    assert_eq!(pipeline.evaluate("a", Given::ShotFile(&file)).unwrap(), evaluation);
    assert_eq!((evaluation.balls, evaluation.delivery), (None, Some(delivery)));
    let error = pipeline.evaluate("a", Given::ShotTable("x_mm,y_mm,z_mm,radius_mm\n0,0,NaN,2"));
    assert!(error.unwrap_err().to_string().starts_with("case a: the shot list, line 2: z_mm"));
}

const ONE_BALL: Given = Given::ShotTable("x_mm,y_mm,z_mm,radius_mm\n0,0,0,4");

#[test]
fn a_sweep_names_every_variant_and_refuses_a_bare_id() {
    let text =
        "cases: [{id: a, target: {ellipsoid_mm: [3, 3, 3]}}]\nsweep: {grid.margin_mm: [0, 2]}";
    let pipeline = Pipeline::from_text(text, ".").unwrap();
    assert!(pipeline.case_ids().eq(["grid.margin_mm-0/a", "grid.margin_mm-2/a"]));
    let codes =
        |id| pipeline.evaluate(id, ONE_BALL).unwrap().findings.into_iter().map(|it| it.code);
    assert_eq!(pipeline.case_ids().flat_map(codes).collect::<Vec<_>>(), [Code::PastMargin]);
    assert!(pipeline.plan("a").unwrap_err().to_string().contains("as in grid.margin_mm-0/a"));
    assert_eq!(pipeline.voxelize_target("a", [0.0; 3], 1.0, [1; 3]).unwrap(), [1]);
}

#[test]
fn with_redact_paths_no_finding_or_error_has_one() {
    let work = Workspace::new();
    work.write("Ann Quill/Quill.nii", cube(4));
    for is_redacted in [false, true] {
        let text = format!(
            "redact_paths: {is_redacted}\ndose: {{prescription_gy: 12}}\ntarget: {{label: 1}}\n\
             organs: [{{name: eye, label: 2, optional: true}}]\ncover: false\n\
             cases: [{{id: a, input: Ann Quill}}, {{id: b, input: Bob Quill}}]"
        );
        let pipeline = Pipeline::from_text(&text, work.path("")).unwrap();
        let absent = "Quill's file".as_ref();
        for told in [
            pipeline.evaluate("a", ONE_BALL).unwrap().findings.swap_remove(0).message,
            pipeline.plan("a").unwrap().warnings.swap_remove(0),
            pipeline.plan("b").unwrap_err().to_string(),
            pipeline.voxelize_target("b", [0.0; 3], 1.0, [1; 3]).unwrap_err().to_string(),
            pipeline.evaluate("a", Given::ShotFile(absent)).unwrap_err().to_string(),
            pipeline.evaluate("a", Given::DoseFile(absent)).unwrap_err().to_string(),
        ] {
            assert_eq!(told.contains("Quill"), !is_redacted, "{told}");
        }
    }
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
