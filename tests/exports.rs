//! The exports, read back by shotplan itself. tests/peers reads them with other programs.

mod common;

use std::f64::consts::PI;

use common::{Workspace, repo};
use dicom_dictionary_std::tags;
use serde_json::Value;

const ALL: &str = "dose: {prescription_gy: 12}\nexport: [nifti, rtstruct, rtdose, slicer]";

/// Two shots apart, of radius 4 and 2, as offsets from the target's centroid.
const SHOTS: [[f64; 4]; 2] = [[-2.5, 0.3, 0.4, 4.0], [4.5, -0.2, 1.1, 2.0]];

fn inspect(space: &Workspace, path: &str) -> Vec<Value> {
    let listed = space.run(&["inspect", path, "--json"]).exits(0).stdout;
    serde_json::from_str::<Value>(&listed).unwrap()["structures"].as_array().unwrap().clone()
}

fn named<'a>(structures: &'a [Value], name: &str) -> &'a Value {
    structures.iter().find(|structure| structure["name"] == name).expect(name)
}

fn solid(structure: &Value) -> (f64, [f64; 3]) {
    let centroid = serde_json::from_value(structure["centroid_mm"].clone()).unwrap();
    (structure["volume_cc"].as_f64().unwrap(), centroid)
}

#[track_caller]
fn assert_solid(found: &Value, (volume_cc, centroid): (f64, [f64; 3])) {
    let (found_cc, found_at) = solid(found);
    assert!((found_cc / volume_cc - 1.0).abs() < 0.01, "{found} is not {volume_cc} cc");
    let is_placed = (0..3).all(|axis| (found_at[axis] - centroid[axis]).abs() < 0.2);
    assert!(is_placed, "{found} is not at {centroid:?}");
}

#[test]
fn exports_lie_where_the_plan_and_the_source_do() {
    let space = Workspace::new();
    std::fs::copy(repo("testdata/demo/rtstruct.dcm"), space.path("source.dcm")).unwrap();
    let source = inspect(&space, "source.dcm");
    let (_, middle) = solid(named(&source, "Schwannoma"));
    let shots = SHOTS.map(|shot| ([0, 1, 2].map(|axis| middle[axis] + shot[axis]), shot[3]));
    let rows = shots.map(|([x, y, z], radius)| format!("{x},{y},{z},{radius},20\n"));
    space.write("list.csv", format!("x_mm,y_mm,z_mm,radius_mm,weight\n{}", rows.concat()));
    let case = "{id: a, input: source.dcm, target: {roi: Schwannoma}, organs: [{name: '../ear *', roi: Cochlea}]}";
    space.write("pipeline.yaml", format!("cases: [{case}]\n{ALL}"));
    let args =
        ["evaluate", "pipeline.yaml", "--case", "a", "--shots", "list.csv", "--output", "out"];
    space.run(&args).exits(0);

    for (mask, roi) in [("target_Schwannoma", "Schwannoma"), ("organ_1_ear", "Cochlea")] {
        let labels = inspect(&space, &format!("out/a/export/{mask}.nii.gz"));
        assert_solid(&labels[0], solid(named(&source, roi)));
    }
    let balls = shots.map(|(centre, radius)| (4.0 / 3.0 * PI * radius.powi(3) / 1000.0, centre));
    let both = [0, 1, 2].map(|axis| (8.0 * balls[0].1[axis] + balls[1].1[axis]) / 9.0);
    let union = (balls[0].0 + balls[1].0, both);
    assert_solid(&inspect(&space, "out/a/export/shot_count.nii.gz")[0], union);
    let rois = inspect(&space, "out/a/export/rtstruct.dcm");
    assert_solid(named(&rois, "Shots union"), union);
    assert_solid(named(&rois, "Shot 1"), balls[0]);
    assert_solid(named(&rois, "Shot 2"), balls[1]);
    assert!(named(&rois, "Centre 2")["volume_cc"].is_null());

    let markups: Value = serde_json::from_str(&space.text("out/a/export/shots.mrk.json")).unwrap();
    assert_eq!(markups["markups"][0]["controlPoints"][1]["position"], Value::from(shots[1].0));

    let open = |name: &str| dicom_object::open_file(space.path(name)).unwrap();
    let source = open("source.dcm");
    for export in ["out/a/export/rtstruct.dcm", "out/a/export/rtdose.dcm"].map(open) {
        let is_kept = |tag| {
            let [theirs, ours] =
                [&source, &export].map(|file| file.get(tag).unwrap().to_str().unwrap());
            theirs == ours
        };
        assert!(
            [tags::PATIENT_NAME, tags::PATIENT_ID, tags::STUDY_INSTANCE_UID]
                .into_iter()
                .all(is_kept)
        );
        assert!(![tags::SOP_INSTANCE_UID, tags::SERIES_INSTANCE_UID].into_iter().any(is_kept));
        assert_eq!(export.get(tags::APPROVAL_STATUS).unwrap().to_str().unwrap(), "UNAPPROVED");
    }
}

#[test]
fn a_dicom_export_without_a_dicom_source_is_refused_before_planning() {
    let space = Workspace::new();
    std::fs::copy(repo("testdata/demo/labels.nii.gz"), space.path("labels.nii.gz")).unwrap();
    let cases = "cases: [{id: a, input: labels.nii.gz, target: {label: 1}}]";
    space.write("pipeline.yaml", format!("{cases}\n{ALL}"));
    for args in [&["run", "pipeline.yaml", "--dry-run"][..], &["run", "pipeline.yaml"]] {
        let done = space.run(args).exits(1);
        let said = done.stdout + &done.stderr;
        assert!(said.contains("the export `rtstruct`") && said.contains("DICOM source"), "{said}");
        assert!(!space.path("out/a/shots.csv").exists());
    }
}

#[test]
fn a_source_that_names_no_study_is_refused() {
    let space = Workspace::new();
    let mut source = dicom_object::open_file(repo("testdata/demo/rtstruct.dcm")).unwrap();
    source.remove_element(tags::STUDY_INSTANCE_UID);
    source.write_to_file(space.path("source.dcm")).unwrap();
    let cases = "cases: [{id: a, input: source.dcm, target: {roi: Schwannoma}}]";
    let said = space.plan(&format!("{cases}\n{ALL}")).exits(1).stderr;
    assert!(said.contains("source.dcm, which has no StudyInstanceUID"), "{said}");
}
