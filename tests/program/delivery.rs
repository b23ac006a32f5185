//! The delivery stage, through the real binary.

use serde_json::Value;

use crate::common::{Workspace, finish, real_data};

const SETTINGS: &str = "
pack: {effort: 0.05}
cover: {effort: 0.05}
dose: {prescription_gy: 12, dose_rate_gy_per_min: 3}
";

const EGG: &str = "target: {ellipsoid_mm: [7, 5, 4]}";

/// Plans one case with little effort, and returns its summary.
fn plan(work: &Workspace, case: &str, delivery: &str) -> Value {
    let pipeline = format!("cases: [{{id: a, {case}}}]\ndelivery: {{effort: 0.1, {delivery}}}");
    work.plan(&(pipeline + SETTINGS)).exits(0);
    work.summary("a")
}

fn number(summary: &Value, pointer: &str) -> f64 {
    summary.pointer(pointer).and_then(Value::as_f64).unwrap_or_else(|| panic!("no {pointer}"))
}

fn warns(summary: &Value, text: &str) -> bool {
    summary["warnings"].as_array().unwrap().iter().any(|it| it.as_str().unwrap().contains(text))
}

#[test]
fn a_delivery_keeps_its_caps_and_limits_and_reads_back() {
    let work = Workspace::new();
    let nerve = "name: nerve, box_mm: [14, 9, 9], minus_target: true, penalty: 0";
    let case = |limits: &str| format!("{EGG}, organs: [{{{nerve}, {limits}}}]");
    let caps = "max_shots: 4, max_minutes: 20, min_isodose: 0.55";
    let mean_gy = 0.95 * number(&plan(&work, &case(""), caps), "/dose/structures/1/mean_gy");
    let limits = format!("mean_gy: {mean_gy}, limits: [{{gy: 8, cc: 0.06}}]");
    let summary = plan(&work, &case(&limits), caps);
    assert_eq!(summary["delivery"]["goal_met"], true, "{}", summary["warnings"]);
    assert_eq!(summary["dose"]["limits_met"], true, "{}", summary["warnings"]);
    assert!((0.98..0.985).contains(&number(&summary, "/dose/coverage")));
    assert!(number(&summary, "/dose/paddick") > 0.85);
    assert!(number(&summary, "/dose/prescription_isodose") >= 0.55);
    let minutes = work.numbers("out/a/delivery.csv", "minutes");
    assert!(minutes.len() <= 4 && minutes.iter().sum::<f64>() <= 20.0, "{minutes:?}");
    assert!(minutes.iter().all(|&it| it >= 0.1));

    let list = ["--case", "a", "--shots", "out/a/delivery.csv"];
    work.run(&[&["evaluate", "pipeline.yaml"], &list[..]].concat()).exits(0);
    assert_eq!(work.summary("evaluated/a")["dose"]["paddick"], summary["dose"]["paddick"]);
}

#[test]
fn a_long_thin_lesion_gets_a_row_of_shots_and_no_hot_spot() {
    let summary = plan(&Workspace::new(), "target: {box_mm: [2, 2, 50]}", "");
    assert_eq!(summary["delivery"]["min_isodose"]["met"], true, "{}", summary["warnings"]);
    assert!(number(&summary, "/dose/paddick") > 0.4, "{}", summary["dose"]["paddick"]);
    assert!(number(&summary, "/delivery/beam_on_min") < 80.0);
}

#[test]
fn the_shots_do_not_depend_on_the_threads() {
    let work = Workspace::new();
    plan(&work, EGG, "");
    for threads in ["1", "3"] {
        finish(&mut work.command(&[
            "run",
            "pipeline.yaml",
            "--output",
            threads,
            "--jobs",
            threads,
        ]))
        .exits(0);
        assert_eq!(
            work.text(&format!("{threads}/a/delivery.csv")),
            work.text("out/a/delivery.csv")
        );
    }
}

#[test]
fn a_tiny_metastasis_gets_few_shots_even_where_no_ball_fits() {
    let work = Workspace::new();
    let summary = plan(&work, "target: {ellipsoid_mm: [2.8, 2, 0.9]}, grid: {margin_mm: 0}", "");
    assert_eq!(summary["delivery"]["goal_met"], true);
    assert!(number(&summary, "/delivery/shots") <= 3.0);
}

#[test]
fn what_gives_way_to_coverage_is_named() {
    let work = Workspace::new();
    let case = format!("{EGG}, organs: [{{name: nerve, box_mm: [9, 2, 2], max_gy: 5}}]");
    let summary = plan(&work, &case, "max_shots: 3, max_minutes: 2");
    assert_eq!(summary["delivery"]["goal_met"], true);
    assert!(number(&summary, "/delivery/shots") <= 3.0);
    assert!(
        warns(&summary, "over the cap of 2 min; no delivery was found"),
        "{}",
        summary["warnings"]
    );
    let limit = "over its limit of 5 Gy; no delivery was found that keeps it together with the cap";
    assert!(warns(&summary, limit), "{}", summary["warnings"]);
}

#[test]
fn no_centre_lies_in_an_avoided_organ() {
    let work = Workspace::new();
    let case =
        format!("{EGG}, organs: [{{name: nerve, ellipsoid_mm: [20, 1.5, 1.5], avoid: true}}]");
    assert_eq!(plan(&work, &case, "")["delivery"]["goal_met"], true);
    let [x, y, z] = ["x_mm", "y_mm", "z_mm"].map(|axis| work.numbers("out/a/delivery.csv", axis));
    for shot in 0..x.len() {
        assert!((x[shot] / 20.0).powi(2) + (y[shot].powi(2) + z[shot].powi(2)) / 2.25 > 1.0);
    }
}

#[test]
fn a_goal_of_the_whole_target_is_met() {
    let work = Workspace::new();
    work.plan(&format!("cases: [{{id: a, target: {{box_mm: [6, 5, 4]}}, cover: {{goal: 1}}}}]\ndelivery: {{effort: 0.1}}{SETTINGS}")).exits(0);
    assert_eq!(work.summary("a")["delivery"]["goal_met"], true);
}

#[test]
#[ignore = "needs the real data"]
fn the_schwannoma_beats_its_clinical_plan_within_that_plans_shots_minutes_and_cochlea_dose() {
    let work = Workspace::new();
    work.plan(&format!(
        "cases:
           - id: a
             input: {:?}
             head: {{roi: '*Skull'}}
             target: {{roi: TV}}
             organs: [{{name: cochlea, roi: Cochlea, mean_gy: 2.86, max_gy: 4.25}}]
             dose: {{prescription_gy: 13, dose_rate_gy_per_min: 2.5}}
             delivery: {{max_shots: 19, max_minutes: 50}}",
        real_data("rtstruct/gammaplan10_vs_seg_001.dcm")
    ))
    .exits(0);
    let summary = work.summary("a");
    assert!(
        number(&summary, "/delivery/shots") <= 19.0
            && number(&summary, "/delivery/beam_on_min") <= 50.0
    );
    assert!(summary["delivery"]["goal_met"] == true && summary["dose"]["limits_met"] == true);
    assert!(
        number(&summary, "/dose/paddick") >= 0.895
            && number(&summary, "/dose/gradient_index") <= 2.5
    );
}

#[test]
#[ignore = "needs the real data"]
fn five_metastases_each_get_their_own_prescription_under_shared_caps() {
    let work = Workspace::new();
    let parts = (1..=5).map(|at| format!("{{roi: GTV {at}, prescription_gy: {}}}", 14 + 2 * at));
    let case = format!(
        "input: {:?}, target: {{union: [{}]}}",
        real_data("rtstruct/gammaplan10_5mets.dcm"),
        parts.collect::<Vec<_>>().join(", ")
    );
    let summary = plan(&work, &case, "max_shots: 12, max_minutes: 90");
    assert!(
        number(&summary, "/delivery/shots") <= 12.0
            && number(&summary, "/delivery/beam_on_min") <= 90.0
    );
    let lesions = summary["dose"]["lesions"].as_array().unwrap();
    assert_eq!(lesions.len(), 5);
    for lesion in lesions {
        let over = number(lesion, "/d98_gy") / number(lesion, "/prescription_gy");
        assert!((1.0..1.03).contains(&over), "{lesion}");
    }
}

#[test]
fn a_time_limit_ends_an_endless_search_with_the_goal_met() {
    let work = Workspace::new();
    let delivery = "delivery: {effort: 1000, time_limit_s: 0.3}";
    work.plan(&format!("cases: [{{id: a, {EGG}}}]\n{delivery}{SETTINGS}")).exits(0);
    let summary = work.summary("a");
    assert!(warns(&summary, "delivery.time_limit_s stopped"), "{}", summary["warnings"]);
    assert_eq!(summary["delivery"]["goal_met"], true);
}

#[test]
#[ignore = "needs the real data"]
fn a_large_ragged_target_is_covered_with_no_runaway_hot_spot() {
    let work = Workspace::new();
    let input = real_data("nifti/aurora_met_auto.nii.gz");
    let summary = plan(&work, &format!("input: {input:?}, target: {{label: 1}}"), "");
    assert_eq!(summary["delivery"]["goal_met"], true, "{}", summary["warnings"]);
    // With so little effort the limit of 0.4 may give way a little, but never in silence.
    let isodose = number(&summary, "/dose/prescription_isodose");
    assert!(isodose > 0.35, "{isodose}");
    assert_eq!(warns(&summary, "under the lowest allowed"), isodose < 0.4);
}

#[test]
#[ignore = "needs the real data"]
fn limits_that_some_plan_keeps_are_all_kept() {
    let (work, pipeline) = (Workspace::new(), real_data("../faults/plans/limits.yaml"));
    work.run(&["run", pipeline.to_str().unwrap(), "--output", "out"]).exits(0);
    assert_eq!(work.numbers("out/deliveries.csv", "problems"), [0.0; 9]);
}

#[test]
#[ignore = "needs the real data"]
fn each_of_28_metastases_meets_the_goal() {
    let input = real_data("nifti/brats_met_00217.nii.gz");
    let case =
        format!("input: {input:?}, target: {{label: [1, 3]}}, dose: {{prescription_gy: 20}}");
    let summary = plan(&Workspace::new(), &case, "");
    let lesions = summary["dose"]["lesions"].as_array().unwrap();
    assert!(lesions.len() == 28 && lesions.iter().all(|it| it["goal_met"] == true), "{lesions:?}");
}
