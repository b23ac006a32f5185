//! The pipelines of docs/guide.md, run as it says.

use std::fs;

use crate::common::{Workspace, repo};

/// A scratch folder with `testdata/`, and the guide's pipelines.
fn guide() -> (Workspace, Vec<String>) {
    let work = Workspace::new();
    for entry in walkdir::WalkDir::new(repo("testdata")).into_iter().flatten() {
        if let Ok(bytes) = fs::read(entry.path()) {
            work.write(entry.path().strip_prefix(repo("")).unwrap().to_str().unwrap(), bytes);
        }
    }
    let text = fs::read_to_string(repo("docs/guide.md")).unwrap();
    let blocks =
        text.split("```yaml").skip(1).map(|rest| rest.split("```").next().unwrap().to_owned());
    let pipelines: Vec<String> = blocks.collect();
    assert_eq!(pipelines.len(), 8, "each pipeline has a test");
    (work, pipelines)
}

/// Runs a pipeline with less effort than the guide's, to be quick.
fn run(work: &Workspace, pipeline: &str, has_delivery: bool) {
    work.write("plan.yaml", pipeline);
    let mut args = vec!["run", "plan.yaml", "--set", "cover.effort=0.05"];
    args.extend(["--set", "delivery.effort=0.05"].iter().filter(|_| has_delivery));
    work.run(&args).exits(0);
}

#[test]
fn the_schwannoma_is_planned_and_then_stands_in_for_the_clinic() {
    let (work, pipelines) = guide();
    run(&work, &format!("{}export: [rtdose]", pipelines[0]), true);
    let planned = work.summary("schwannoma");
    assert!(planned["delivery"]["goal_met"] == true && planned["dose"]["limits_met"] == true);

    work.write(
        "patients/p01/rtstruct.dcm",
        fs::read(work.path("testdata/export/rtstruct.dcm")).unwrap(),
    );
    work.write(
        "patients/p01/rtdose.dcm",
        fs::read(work.path("out/schwannoma/export/rtdose.dcm")).unwrap(),
    );
    run(&work, &pipelines[2], true);
    let [own, clinic] = [&planned["dose"], &work.summary("p01")["reference_dose"]]
        .map(|dose| dose["paddick"].as_f64().unwrap());
    assert!((own - clinic).abs() < 0.01);

    fs::copy(work.path("out/schwannoma/export/rtdose.dcm"), work.path("first.dcm")).unwrap();
    run(&work, &pipelines[7], true);
    let again = &work.summary("again")["dose"];
    assert!(again["goal_met"] == true && again["limits_met"] == true, "{again}");
    let first_gy = planned["dose"]["structures"][1]["mean_gy"].as_f64().unwrap();
    let prior_gy = again["structures"][1]["limits"][0]["prior_gy"].as_f64().unwrap();
    assert!((prior_gy / first_gy - 0.5).abs() < 0.01, "{prior_gy} of {first_gy}");
}

#[test]
fn each_metastasis_gets_its_prescription() {
    let (work, pipelines) = guide();
    run(&work, &pipelines[1], true);
    let d98_gy = work.numbers("out/lesions.csv", "d98_gy");
    assert_eq!(work.numbers("out/lesions.csv", "prescription_gy"), [18.0, 20.0, 20.0]);
    assert!(
        d98_gy
            .iter()
            .zip([18.0, 20.0, 20.0])
            .all(|(gy, wanted)| (1.0..1.03).contains(&(gy / wanted))),
        "{d98_gy:?}"
    );
}

#[test]
fn a_wider_margin_needs_no_more_balls() {
    let (work, pipelines) = guide();
    run(&work, &pipelines[3], false);
    let shots = work.numbers("out/sweep.csv", "shots");
    assert!(shots.len() == 4 && shots[2] <= shots[0] && shots[3] < shots[1], "{shots:?}");
}

#[test]
fn the_other_indications_get_what_they_ask() {
    let (work, pipelines) = guide();
    for (pipeline, case) in pipelines[4..].iter().zip(["nerve", "boosted", "cavity"]) {
        run(&work, pipeline, true);
        assert_eq!(work.numbers("out/deliveries.csv", "problems"), [0.0], "{case}");
    }
    assert!((work.summary("nerve")["dose"]["max_gy"].as_f64().unwrap() - 80.0).abs() < 0.8);
    assert!(work.summary("boosted")["dose"]["boosts"][0]["d98_gy"].as_f64() >= Some(24.0));
    assert!(
        work.numbers("out/deliveries.csv", "v24gy_cc")
            > work.numbers("out/deliveries.csv", "v30gy_cc")
    );
}
