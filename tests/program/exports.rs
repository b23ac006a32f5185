//! The exports, read back by shotplan itself. tests/peers reads them with other programs.

use std::f64::consts::PI;
use std::io::Read;

use dicom_core::value::DataSetSequence;
use dicom_core::{PrimitiveValue, Tag, VR};
use dicom_dictionary_std::tags;
use dicom_object::InMemDicomObject;
use dicom_object::mem::InMemElement;
use nifti::{IntoNdArray, NiftiObject, ReaderOptions};
use serde_json::Value;

use crate::common::{Workspace, repo};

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
fn a_named_dose_is_evaluated_beside_ambiguous_ones_and_is_exported_as_what_it_is() {
    let space = Workspace::new();
    space.write("in/RS.dcm", std::fs::read(repo("testdata/demo/rtstruct.dcm")).unwrap());
    space.write("list.csv", "x_mm,y_mm,z_mm,radius_mm,weight\n34.4,-4.6,0,2,20\n");
    let pipeline = "dose: {prescription_gy: 12}\nexport: [rtdose]\n\
                    cases: [{id: a, input: in, target: {roi: Cochlea}}]\n";
    space.write("p.yaml", pipeline);
    let evaluate = |flag, path| {
        space.run(&["evaluate", "p.yaml", "--case", "a", flag, path, "--output", "out"])
    };
    evaluate("--shots", "list.csv").exits(0);
    let exported = || dicom_object::open_file(space.path("out/a/export/rtdose.dcm")).unwrap();
    let labels = [
        (tags::DOSE_TYPE, "EFFECTIVE"),
        (tags::DOSE_SUMMATION_TYPE, "BEAM"),
        (tags::TISSUE_HETEROGENEITY_CORRECTION, "IMAGE"),
    ];
    let mut dose = exported();
    dose.write_to_file(space.path("in/RD1.dcm")).unwrap();
    dose.remove_element(tags::REFERENCED_RT_PLAN_SEQUENCE);
    for (tag, value) in labels {
        dose.put(InMemElement::new(tag, VR::CS, value));
    }
    dose.write_to_file(space.path("in/RD2.dcm")).unwrap();

    space.write("p.yaml", format!("{pipeline}reference_dose: {{}}"));
    assert!(evaluate("--dose", "in").exits(1).stderr.contains("`--dose PATH`"));
    assert!(
        evaluate("--dose", "in/RD2.dcm").exits(0).stderr.contains("reference dose is left out")
    );
    for (tag, value) in labels {
        assert_eq!(exported().get(tag).unwrap().to_str().unwrap(), value);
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

/// Evaluates one 7 mm shot on the demo's schwannoma in `source`, and writes `exports`.
fn export(space: &Workspace, source: &str, target: &str, exports: &str) {
    space.write("list.csv", "x_mm,y_mm,z_mm,radius_mm\n18.5,1.7,0,7\n");
    let cases = format!("cases: [{{id: a, input: {source}, target: {target}}}]");
    space.write("p.yaml", format!("{cases}\nexport: [{exports}]"));
    space
        .run(&["evaluate", "p.yaml", "--case", "a", "--shots", "list.csv", "--output", "out"])
        .exits(0);
}

fn element(tag: Tag, vr: VR, bytes: &[u8]) -> InMemElement {
    InMemElement::new(tag, vr, PrimitiveValue::from([bytes, &b" "[..bytes.len() % 2]].concat()))
}

fn sequence(tag: Tag, item: impl IntoIterator<Item = InMemElement>) -> InMemElement {
    let item = InMemDicomObject::from_element_iter(item);
    InMemElement::new(tag, VR::SQ, DataSetSequence::from(vec![item]))
}

/// The RTSTRUCT export of the demo's structure set with `elements` put in.
fn rtstruct_of(elements: Vec<InMemElement>) -> Vec<u8> {
    let space = Workspace::new();
    let mut source = dicom_object::open_file(repo("testdata/demo/rtstruct.dcm")).unwrap();
    source.extend(elements);
    source.write_to_file(space.path("source.dcm")).unwrap();
    export(&space, "source.dcm", "{roi: Schwannoma}", "rtstruct");
    std::fs::read(space.path("out/a/export/rtstruct.dcm")).unwrap()
}

fn holds(bytes: &[u8], part: &[u8]) -> bool {
    bytes.windows(part.len()).any(|window| window == part)
}

#[test]
fn the_patients_name_keeps_its_bytes_and_its_character_set() {
    for (set, name) in [
        ("ISO_IR 144", &b"\xc7\xbd^\xc7\xbd"[..]),
        (r"\ISO 2022 IR 87\ISO 2022 IR 159", b"Mori=\x1b$B?9\x1b$(Dl?\x1b$B30\x1b(B"),
        ("GB18030", b"\x81\x5c\xcd\xf5"),
        ("UNHEARD OF", b"\x8f\x90^A"),
    ] {
        let exported = rtstruct_of(vec![
            element(tags::SPECIFIC_CHARACTER_SET, VR::CS, set.as_bytes()),
            element(tags::PATIENT_NAME, VR::PN, name),
        ]);
        assert!(holds(&exported, set.as_bytes()) && holds(&exported, name), "{set}");
    }
}

#[test]
fn an_export_keeps_the_deidentification_and_a_series_in_another_study() {
    let uid = |tag, uid: &str| InMemElement::new(tag, VR::UI, uid);
    let series = [uid(tags::SERIES_INSTANCE_UID, "1.2.77")];
    let study = [
        uid(tags::STUDY_INSTANCE_UID, "1.2.88"),
        sequence(tags::REFERENCED_SERIES_SEQUENCE, series),
    ];
    let exported = rtstruct_of(vec![
        element(tags::PATIENT_IDENTITY_REMOVED, VR::CS, b"YES"),
        sequence(
            tags::DEIDENTIFICATION_METHOD_CODE_SEQUENCE,
            [element(tags::CODE_VALUE, VR::SH, b"113100")],
        ),
        sequence(tags::REFERENCED_FRAME_OF_REFERENCE_SEQUENCE, []),
        sequence(tags::STUDIES_CONTAINING_OTHER_REFERENCED_INSTANCES_SEQUENCE, study),
    ]);
    let file = dicom_object::from_reader(&exported[128..]).unwrap();
    assert_eq!(file.get(tags::PATIENT_IDENTITY_REMOVED).unwrap().to_str().unwrap(), "YES");
    let method = (tags::DEIDENTIFICATION_METHOD_CODE_SEQUENCE, tags::CODE_VALUE);
    assert_eq!(file.value_at(method).unwrap().to_str().unwrap(), "113100");
    let (frame, study) =
        (tags::REFERENCED_FRAME_OF_REFERENCE_SEQUENCE, tags::RT_REFERENCED_STUDY_SEQUENCE);
    let study_uid = file.value_at((frame, study, tags::REFERENCED_SOP_INSTANCE_UID));
    assert_eq!(study_uid.unwrap().to_str().unwrap(), "1.2.88");
    let series = file.value_at((frame, study, tags::RT_REFERENCED_SERIES_SEQUENCE)).unwrap();
    let series_uid = series.items().unwrap()[0].get(tags::SERIES_INSTANCE_UID);
    assert_eq!(series_uid.unwrap().to_str().unwrap(), "1.2.77");
}

#[test]
fn nifti_exports_keep_the_space_of_their_source() {
    let (space, mut labels) = (Workspace::new(), Vec::new());
    let packed = std::fs::read(repo("testdata/demo/labels.nii.gz")).unwrap();
    flate2::read::GzDecoder::new(&packed[..]).read_to_end(&mut labels).unwrap();
    for (sform_code, expected) in [(4, 4), (0, 2)] {
        (labels[252], labels[254]) = (2, sform_code);
        space.write("labels.nii", &labels);
        export(&space, "labels.nii", "{label: 1}", "nifti, slicer");
        let header =
            nifti::NiftiHeader::from_file(space.path("out/a/export/shot_count.nii.gz")).unwrap();
        assert_eq!([header.qform_code, header.sform_code], [expected; 2]);
        assert!((header.qform_affine::<f64>() - header.sform_affine::<f64>()).norm() < 1e-5);
    }
    assert!(space.text("out/a/export/shots.mrk.json").contains(".com/slicer/slicer/master/"));
}

#[test]
fn with_a_delivery_the_exports_describe_it() {
    let space = Workspace::new();
    std::fs::copy(repo("testdata/demo/rtstruct.dcm"), space.path("source.dcm")).unwrap();
    let sectors: String = (1..=8).map(|sector| format!("sector_{sector},")).collect();
    space.write("list.csv", format!("x_mm,y_mm,z_mm,{sectors}minutes\n21,2,1,4,4,4,4,4,4,4,0,5\n"));
    let settings = ALL.replace("12}", "12, dose_rate_gy_per_min: 3}");
    let cases = "cases: [{id: a, input: source.dcm, target: {roi: Schwannoma}}]";
    space.write("p.yaml", format!("{cases}\n{settings}"));
    space
        .run(&["evaluate", "p.yaml", "--case", "a", "--shots", "list.csv", "--output", "out"])
        .exits(0);

    let markups: Value =
        serde_json::from_str(&space.text("out/a/export/delivery.mrk.json")).unwrap();
    let point = &markups["markups"][0]["controlPoints"][0];
    assert_eq!(point["position"], Value::from([21.0, 2.0, 1.0]));
    assert!(point["description"].as_str().unwrap().starts_with("sectors 4 4 4 4 4 4 4 0"));
    assert!(
        named(&inspect(&space, "out/a/export/rtstruct.dcm"), "Delivery 1")["volume_cc"].is_null()
    );
    let image = ReaderOptions::new().read_file(space.path("out/a/export/dose.nii.gz")).unwrap();
    let peak_gy =
        image.into_volume().into_ndarray::<f32>().unwrap().fold(0.0, |peak, &gy| gy.max(peak));
    let max_gy = space.summary("a")["dose"]["max_gy"].as_f64().unwrap();
    assert!((f64::from(peak_gy) / max_gy - 1.0).abs() < 0.03, "{peak_gy} is not {max_gy}");
}
