//! The RTPLAN that shotplan exports, and the clinic's plan as a case's reference.

use std::fs;

use serde_json::{Value, json};

use crate::common::{Finished, Workspace, planned, real_data, repo};

const CASE: &str = "cases: [{id: a, input: p01, target: {roi: Schwannoma}}]\n";
const DOSE: &str = "dose: {prescription_gy: 12.5, dose_rate_gy_per_min: 3}\n";
const FRAME: &str =
    "leksell: {matrix: [[0.8, 0.6, 0, 100], [0.6, -0.8, 0, 100], [0, 0, -1, 100], [0, 0, 0, 1]]}\n";
const QUICK: &str = "pack: {effort: 0.01}\ncover: {effort: 0.01}\n";

fn evaluate(work: &Workspace, pipeline: &str, shots: &str) -> Finished {
    work.write("pipeline.yaml", pipeline);
    work.run(&["evaluate", "pipeline.yaml", "--case", "a", "--shots", shots, "--output", "out"])
}

/// The export folder p01, with the plan and the dose of two shots as the clinic's.
fn with_export(settings: &str) -> Workspace {
    let work = Workspace::new();
    work.write("p01/RS.dcm", fs::read(repo("testdata/demo/rtstruct.dcm")).unwrap());
    let listed: Value = work.run(&["inspect", "p01", "--json"]).stdout.parse().unwrap();
    let target =
        listed["structures"].as_array().unwrap().iter().find(|it| it["name"] == "Schwannoma");
    let [x, y, z] = [0, 1, 2].map(|axis| target.unwrap()["centroid_mm"][axis].as_f64().unwrap());
    let sectors: String = (1..=8).map(|sector| format!("sector_{sector},")).collect();
    let rows = format!(
        "{x:.3},{y:.3},{z:.3},16,16,16,16,16,16,16,16,6.5,90\n{:.3},{y:.3},{z:.3},4,8,16,0,8,8,4,0,1.25,70.1",
        x + 3.0
    );
    work.write("list.csv", format!("x_mm,y_mm,z_mm,{sectors}minutes,gamma_angle\n{rows}"));
    let pipeline = format!("{CASE}{DOSE}{settings}export: [rtplan, rtdose]");
    evaluate(&work, &pipeline, "list.csv").exits(0);
    for name in ["rtplan.dcm", "rtdose.dcm"] {
        fs::copy(work.path("out/a/export").join(name), work.path("p01").join(name)).unwrap();
    }
    work
}

fn codes(summary: &Value) -> Vec<&str> {
    summary["findings"].as_array().unwrap().iter().map(|it| it["code"].as_str().unwrap()).collect()
}

#[test]
fn an_exported_plan_reads_back_as_the_same_delivery_in_the_same_frame() {
    let work = with_export(FRAME);
    let (table, before) = (work.text("out/a/delivery.csv"), work.summary("a"));
    evaluate(&work, &format!("{CASE}{DOSE}{FRAME}"), "p01/rtplan.dcm").exits(0);
    assert_eq!(work.text("out/a/delivery.csv"), table);
    assert_eq!(work.summary("a")["dose"], before["dose"]);
    assert_eq!(codes(&work.summary("a")), codes(&before));

    let moved = format!("{CASE}{DOSE}{}", FRAME.replace("0, 100], [0.6", "0, 101], [0.6"));
    let log = evaluate(&work, &moved, "p01/rtplan.dcm").exits(1).stderr;
    assert!(log.contains("shot 1: ") && log.contains("1.00 mm apart"), "{log}");

    let bytes = fs::read(work.path("p01/rtplan.dcm")).unwrap();
    let edited = |old: &[u8], new: &[u8]| {
        let (mut bytes, at) = (bytes.clone(), bytes.windows(old.len()).position(|it| it == old));
        bytes[at.unwrap()..][..new.len()].copy_from_slice(new);
        work.write("edited.dcm", bytes);
        evaluate(&work, &format!("{CASE}{DOSE}"), "edited.dcm").exits(1).stderr
    };
    assert!(edited(b"SHOTPLAN", b"SOMEBODY").contains("holds no sectors"));
    let plan = dicom_object::open_file(work.path("p01/rtplan.dcm")).unwrap();
    let frame = plan.element_by_name("FrameOfReferenceUID").unwrap().to_str().unwrap();
    assert!(edited(frame.as_bytes(), b"9").contains("another frame of reference"));
}

#[test]
fn a_plan_agrees_with_its_own_export_and_an_unfair_setting_is_named() {
    let work = with_export("");
    let pipeline = format!("{CASE}reference_plan: {{}}\nreference_dose: {{}}\ngamma_index: {{}}\n");
    let printed = evaluate(&work, &format!("{pipeline}{DOSE}"), "list.csv").exits(0).stdout;
    let summary = work.summary("a");
    let read = json!({"prescription_gy": 12.5, "fractions": 1, "shots": 2, "beam_on_min": 7.75});
    assert_eq!(summary["reference_plan"], read);
    assert_eq!(summary["comparison"]["gamma_pass_share"], 1.0);
    assert!(
        codes(&summary).iter().all(|code| !code.starts_with("plan_")),
        "{}",
        summary["warnings"]
    );
    let words = "12.5 Gy in 1 fraction, 2 shots in 7.8 min";
    assert!(printed.contains(words) && work.text("out/a/report.html").contains(words));

    let other = "dose: {prescription_gy: 13, dose_rate_gy_per_min: 1.5}";
    let log = evaluate(&work, &format!("{pipeline}{other}"), "list.csv").exits(0).stderr;
    assert!(log.contains("compared at 13 Gy, but the reference plan prescribes 12.5 Gy"), "{log}");
    assert!(log.contains("does not fit a dose rate of 1.5 Gy/min"), "{log}");
}

#[test]
fn init_takes_the_prescription_from_the_plan() {
    let work = with_export("");
    let done = work.run(&["init", "p01"]).exits(0);
    assert_eq!(done.stdout.matches("# CHECK").count(), 1, "{}", done.stdout);
    assert!(done.stdout.contains("\n    dose: {prescription_gy: 12.5}"), "{}", done.stdout);
    work.write("init.yaml", done.stdout.replace("# match_reference", "match_reference"));
    let log = work.run(&["run", "init.yaml", "--dry-run"]).exits(0).stderr;
    assert!(log.contains("replaces the `mean_gy` of cochlea, 4, by the clinic's"), "{log}");
}

#[test]
fn the_fractions_go_through_the_export_to_the_list_and_to_init() {
    let work = with_export("");
    let rate = |file: &str| {
        let plan = dicom_object::open_file(work.path(file)).unwrap();
        let beam = &plan.element_by_name("BeamSequence").unwrap().items().unwrap()[0];
        let first = &beam.element_by_name("ControlPointSequence").unwrap().items().unwrap()[0];
        first.element_by_name("DoseRateSet").unwrap().to_float64().unwrap()
    };
    let course = "dose: {prescription_gy: 24, fractions: 3, dose_rate_gy_per_min: 3}";
    evaluate(&work, &format!("{CASE}{course}\nexport: [rtplan]"), "list.csv").exits(0);
    for file in ["p01/rtplan.dcm", "out/a/export/rtplan.dcm"] {
        assert!((rate(file) - 3.0).abs() < 0.001, "{}", rate(file));
    }
    fs::copy(work.path("out/a/export/rtplan.dcm"), work.path("p01/rtplan.dcm")).unwrap();
    let log = evaluate(&work, &format!("{CASE}{DOSE}"), "p01/rtplan.dcm").exits(1).stderr;
    assert!(log.contains("one of 3 fractions"), "{log}");
    let pipeline = format!("{CASE}{DOSE}reference_plan: {{}}");
    let log = evaluate(&work, &pipeline, "list.csv").exits(0).stderr;
    assert!(log.contains("has 3 fractions, but `dose.fractions` is 1"), "{log}");
    evaluate(&work, &format!("{pipeline}\nmatch_reference: [prescription]"), "p01/rtplan.dcm")
        .exits(0);
    assert_eq!(work.summary("a")["dose"]["fractions"], 3);
    let text = work.run(&["init", "p01"]).exits(0).stdout;
    assert!(text.contains("dose: {prescription_gy: 24, fractions: 3}"), "{text}");
}

#[test]
fn the_clinics_budget_replaces_the_pipelines_and_a_new_plan_is_a_new_input() {
    let work = with_export("");
    let pipeline = format!(
        "{QUICK}{CASE}reference_plan: {{}}\nmatch_reference: [minutes, shots, prescription]\n\
         dose: {{dose_rate_gy_per_min: 3}}\ndelivery: {{effort: 0.01, max_shots: 9}}"
    );
    work.write("study.yaml", &pipeline);
    let run = || work.run(&["run", "study.yaml", "--output", "out/study"]);
    assert!(run().exits(0).stderr.contains("replaces `delivery.max_shots`, 9, by the clinic's 2"));
    let summary = work.summary("study/a");
    assert_eq!(summary["dose"]["prescription_gy"], 12.5);
    assert_eq!(summary["delivery"]["max_shots"], json!({"limit": 2, "value": 2, "met": true}));
    assert_eq!(summary["delivery"]["max_minutes"]["limit"], 7.75);
    assert_eq!(work.numbers("out/study/deliveries.csv", "reference_shots"), [2.0]);
    assert!(planned(&run().exits(0).stderr).is_empty());

    let mut bytes = fs::read(work.path("p01/rtplan.dcm")).unwrap();
    let at = bytes.windows(6).position(|it| it == b"MINUTE").unwrap();
    bytes[at..][..6].copy_from_slice(b"MU    ");
    work.write("p01/rtplan.dcm", bytes);
    let log = run().exits(1).stderr;
    assert!(log.contains("cannot take the shots") && log.contains("rtplan.dcm has beams"), "{log}");

    for (without, needed) in
        [("reference_plan: {}", "`reference_plan`"), ("delivery: ", "`delivery`")]
    {
        let log = work.plan(&pipeline.replace(without, "#")).exits(2).stderr;
        assert!(log.contains(&format!("needs {needed}")), "{log}");
    }
}

#[test]
#[ignore = "needs the real data"]
fn gammaplans_own_plans_are_read_and_its_dummy_beam_is_no_shot() {
    let work = Workspace::new();
    let read = |plan: &str| {
        let pipeline = format!(
            "cases: [{{id: a, target: {{ellipsoid_mm: [4, 4, 4]}}, reference_plan: {{file: {:?}}}}}]\n\
             dose: {{prescription_gy: 14, dose_rate_gy_per_min: 1.905}}",
            real_data(&format!("plan/{plan}_rtplan.dcm"))
        );
        let shots = real_data("plan/gammaplan11_phantom_delivery.csv");
        evaluate(&work, &pipeline, shots.to_str().unwrap()).exits(0);
        work.summary("a")
    };
    let summary = read("gammaplan11_phantom");
    let plan = &summary["reference_plan"];
    assert!(plan["prescription_gy"] == 14.0 && plan["shots"] == 4 && plan["fractions"] == 1);
    assert_eq!(format!("{:.2}", plan["beam_on_min"].as_f64().unwrap()), "19.81");
    assert!(codes(&summary).iter().all(|code| !code.starts_with("plan_")));

    let none = Value::Null;
    let dummy =
        json!({"prescription_gy": none, "fractions": 1, "shots": none, "beam_on_min": none});
    assert_eq!(read("gammaplan10_5mets")["reference_plan"], dummy);
}
