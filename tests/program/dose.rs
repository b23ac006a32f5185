//! The dose stage, from the pipeline file to the tables.

use crate::common::{Workspace, real_data};

const LABEL: &str = "water-phantom estimate, all sectors open";

/// The organ lies in the target's corner.
const PIPELINE: &str = "
cases:
  - id: a
    target: {box_mm: [9, 8, 7]}
    organs: [{name: nerve, ellipsoid_mm: [2.2, 2.2, 2.2], penalty: 0, max_gy: 1}]
grid: {margin_mm: 2}
pack: {effort: 0.1}
cover: {effort: 0.1}
dose: {prescription_gy: 12, dose_rate_gy_per_min: 2.5}
";

fn evaluate(space: &Workspace, shots: &str) -> serde_json::Value {
    space.write("pipeline.yaml", PIPELINE);
    space.write("list.csv", shots);
    let args =
        ["evaluate", "pipeline.yaml", "--case", "a", "--shots", "list.csv", "--output", "again"];
    space.run(&args).exits(0);
    serde_json::from_str(&space.text("again/a/summary.json")).unwrap()
}

#[test]
fn every_figure_reaches_the_files_with_its_label() {
    let space = Workspace::new();
    let printed = space.plan(PIPELINE).exits(0).stdout;
    let summary = space.summary("a");
    let dose = &summary["dose"];
    assert!(dose["coverage"].as_f64().unwrap() >= 0.98 && dose["goal_met"] == true);
    for (key, column) in [
        ("coverage", "dose_coverage"),
        ("selectivity", "dose_selectivity"),
        ("paddick", "dose_paddick"),
        ("gradient_index", "gradient_index"),
        ("prescription_isodose", "prescription_isodose"),
        ("v12gy_cc", "v12gy_cc"),
        ("beam_on_min", "beam_on_min"),
    ] {
        let in_table = space.numbers("out/cohort.csv", column)[0];
        assert!((in_table - dose[key].as_f64().unwrap()).abs() < 1e-4, "{key}");
    }
    for structure in dose["structures"].as_array().unwrap() {
        let gy = |key: &str| structure[key].as_f64().expect(key);
        assert!(["min_gy", "d98_gy", "d95_gy", "d50_gy", "d2_gy", "max_gy"].map(gy).is_sorted());
        assert!(["min_gy", "mean_gy", "max_gy"].map(gy).is_sorted());
        assert!(["min_gy", "d0_035cc_gy", "max_gy"].map(gy).is_sorted());
    }
    let mut histograms = space.column("out/a/dvh.csv", "structure");
    histograms.dedup();
    assert_eq!(histograms, ["target", "nerve"]);
    for file in ["cohort.csv", "index.html", "a/summary.json", "a/dvh.csv", "a/report.html"] {
        assert!(space.text(&format!("out/{file}")).contains(LABEL), "{file}");
    }
    assert!(printed.contains("estimate"), "{printed}");

    assert_eq!(dose["limits_met"], false);
    assert!(summary["warnings"].to_string().contains("over its limit of 1 Gy"));
    assert_eq!(space.column("out/cohort.csv", "dose_limits_met"), ["false"]);

    let mut again = evaluate(&space, &space.text("out/a/shots.csv"))["dose"].clone();
    assert_eq!(again["weights_given"].take(), true);
    again["weights_given"] = false.into();
    assert_eq!(&again, dose);
}

#[test]
fn a_list_keeps_its_own_weights_or_is_given_some() {
    let space = Workspace::new();
    let own = "x_mm,y_mm,z_mm,radius_mm,weight\n2,2,2,2,4.07\n4,4,4,4,9\n5,4,3,8,1\n";
    assert_eq!(evaluate(&space, own)["dose"]["goal_met"], false);
    assert_eq!(space.numbers("again/a/shots.csv", "weight"), [4.07, 9.0, 1.0]);
    let minutes = space.numbers("again/a/shots.csv", "beam_on_min");
    for (found, by_output_factor) in minutes.iter().zip([2.0, 4.0, 0.4]) {
        assert!((found / by_output_factor - 1.0).abs() < 0.003, "{minutes:?}");
    }

    let summary = evaluate(&space, "x_mm,y_mm,z_mm,radius_mm\n4.5,4,3.5,7\n");
    assert_eq!(summary["dose"]["goal_met"], true);
    assert!(summary["warnings"].to_string().contains("scaled kernel"));
}

/// Evaluates `file`, given after `flag`, for a pipeline with the one case `case`.
fn evaluate_real(case: &str, dose: &str, flag: &str, file: &str) -> serde_json::Value {
    let space = Workspace::new();
    space.write("pipeline.yaml", format!("cases: [{{id: a, {case}}}]\ndose: {{{dose}}}"));
    let file = real_data(file);
    let file = file.to_str().unwrap();
    space
        .run(&["evaluate", "pipeline.yaml", "--case", "a", flag, file, "--output", "out"])
        .exits(0);
    space.summary("a")["dose"].take()
}

#[test]
#[ignore = "needs SHOTPLAN_REAL_DATA"]
fn four_shots_in_a_phantom_give_gammaplans_figures() {
    let input = real_data("plan/gammaplan11_phantom_rtstruct.dcm");
    let case = format!("input: {input:?}, target: {{roi: CT_RO_ax_2}}, head: {{roi: '*Skull'}}");
    let settings = "prescription_gy: 14, dose_rate_gy_per_min: 1.905";
    let dose = evaluate_real(&case, settings, "--shots", "plan/gammaplan11_phantom_delivery.csv");
    for (key, gammaplan, tolerance) in [
        ("prescription_volume_cc", 0.491, 0.02),
        ("v12gy_cc", 0.618, 0.02),
        ("max_gy", 25.45, 0.02),
        ("gradient_index", 2.53, 0.04),
    ] {
        let found = dose[key].as_f64().unwrap();
        assert!((found / gammaplan - 1.0).abs() < tolerance, "{key} is {found}");
    }
}

#[test]
#[ignore = "needs SHOTPLAN_REAL_DATA"]
fn the_nelms_sphere_gets_its_analytic_doses() {
    let input = real_data("rtstruct/pinnacle9_nelms_sphere_1mm.dcm");
    let case = format!("input: {input:?}, target: {{roi: Sphere_10_0}}");
    let file = "plan/nelms_linear_ap_2mm_rtdose.dcm";
    let dose = evaluate_real(&case, "prescription_gy: 16", "--dose", file);
    for (key, gy) in [("mean_gy", 16.0), ("d98_gy", 6.0), ("d95_gy", 7.25), ("d2_gy", 26.0)] {
        let found = dose["structures"][0][key].as_f64().unwrap();
        assert!((found - gy).abs() < 0.05, "{key} is {found}");
    }
    // Every isodose of a linear field runs off its grid.
    assert!((dose["coverage"].as_f64().unwrap() - 0.5).abs() < 0.002);
    assert!(dose["paddick"].is_null() && dose["v12gy_cc"].is_null());
}
