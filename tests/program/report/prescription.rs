//! Prescriptions as clinics write them: for each lesion, to an isodose, with boosts, in fractions,
//! and after an earlier course.

use serde_json::{Value, json};

use super::doses::{cone, finding, image};
use super::{assert_has, evaluate, words};
use crate::common::Workspace;

const QUICK: &str = "pack: {effort: 0.02}\ncover: {effort: 0.02}\n";
const DOSE: &str = "dose: {prescription_gy: 12, dose_rate_gy_per_min: 3}\n";
const LIST: &str = "x_mm,y_mm,z_mm,s1,s2,s3,s4,s5,s6,s7,s8,minutes\n";
const PAGE: &str = "out/ball/report.html";

/// The label 1 is a ball of radius 4 mm at x = -9, 2 one of 3 mm at x = 9, and 3 a slab behind both.
fn labels() -> Vec<u8> {
    image(16, |[x, y, z]| match () {
        _ if (x + 9.0).hypot(y).hypot(z) < 4.1 => 1.0,
        _ if (x - 9.0).hypot(y).hypot(z) < 3.1 => 2.0,
        _ => 3.0 * f32::from((6.0..9.0).contains(&y) && x.abs() < 13.0 && z.abs() < 3.0),
    })
}

/// Plans the case `ball`, which has these keys.
fn plan(work: &Workspace, case: &str, delivery: &str) -> Value {
    work.write("labels.nii", labels());
    let cases = format!("cases: [{{id: ball, input: labels.nii, {case}}}]\n");
    work.plan(&format!("{QUICK}{DOSE}{cases}delivery: {{effort: 0.2, {delivery}}}")).exits(0);
    work.summary("ball")
}

#[track_caller]
fn assert_no_problem(summary: &Value) {
    let findings = summary["findings"].as_array().unwrap();
    assert!(findings.iter().all(|it| it["severity"] == "warning"), "{findings:#?}");
}

#[track_caller]
fn assert_near(value: &Value, expected: f64, share: f64) {
    let found = value.as_f64().unwrap_or(f64::NAN);
    assert!((found / expected - 1.0).abs() <= share, "{value}, not {expected}");
}

#[test]
fn each_lesion_keeps_its_own_objectives() {
    let work = Workspace::new();
    let parts = "{label: 1, goal: 0.9, isodose: 0.5}, {label: 2, min_gy: 12.5, min_isodose: 0.7}";
    let summary = plan(&work, &format!("target: {{union: [{parts}]}}"), "min_isodose: 0.6");
    assert_no_problem(&summary);
    let [first, second] = [0, 1].map(|at| &summary["dose"]["lesions"][at]);
    assert_near(&first["max_gy"], 24.0, 0.01);
    assert!((0.9..0.95).contains(&first["coverage"].as_f64().unwrap()), "{first}");
    assert!(
        second["min_gy"].as_f64() >= Some(12.5) && second["max_gy"].as_f64() <= Some(12.0 / 0.7)
    );
    assert_eq!(work.numbers("out/lesions.csv", "goal"), [0.9, 0.98]);
    assert_has(&words(&work.text(PAGE), "lesions", "table"), "✓ isodose = 50 %");
}

#[test]
fn any_isodose_is_hit_within_one_per_cent() {
    for (seed, (axes, isodose)) in
        [([2, 2, 2], 0.3), ([6, 4, 3], 0.5), ([7, 3, 3], 0.8), ([1, 1, 1], 0.95)].iter().enumerate()
    {
        let case = format!("seed: {seed}, target: {{ellipsoid_mm: {axes:?}}}");
        let summary = plan(&Workspace::new(), &case, &format!("isodose: {isodose}"));
        assert_no_problem(&summary);
        assert_near(&summary["dose"]["max_gy"], 12.0 / isodose, 0.01);
    }
}

/// In the cone, a ball of radius r has a least dose of 24 - 2r Gy.
#[test]
fn a_dose_file_is_judged_by_objectives_boosts_volumes_and_an_earlier_dose() {
    let work = Workspace::new();
    work.write("before.nii", image(16, |_| 2.0));
    let pipeline = "
dose: {prescription_gy: 12, volumes_gy: [18, 8], fractions: 3}
cases:
  - id: ball
    target: {union: [{ellipsoid_mm: [5, 5, 5], min_gy: 15, isodose: 0.6}]}
    boosts: [{name: core, ellipsoid_mm: [4, 4, 4], prescription_gy: 18}]
    organs: [{name: rim, ellipsoid_mm: [7, 7, 7], minus_target: true, max_gy: 14.5}]
    prior_dose: {file: before.nii, scale: 0.5}";
    evaluate(&work, pipeline, "--dose", image(16, cone)).exits(0);
    let summary = work.summary("ball");
    let (dose, ball_cc) = (&summary["dose"], |mm: f64| 4.18879 * (mm / 10.0).powi(3));
    assert_near(&finding(&summary, "min_dose_not_kept")["value_gy"], 14.0, 0.01);
    assert_near(&finding(&summary, "isodose_not_kept")["value_gy"], 24.0, 0.001);
    // Interpolation rounds the cone's tip off, and so shrinks a small isodose.
    assert_near(&dose["boosts"][0]["coverage"], ball_cc(3.0) / ball_cc(4.0), 0.07);
    assert_eq!(finding(&summary, "goal_missed")["structure"], "core");
    assert!(dose["goal_met"] == false && dose["lesions"][0]["goal_met"] == true);
    assert_eq!([&dose["volumes"][0]["gy"], &dose["fractions"]], [&json!(8.0), &json!(3)]);
    assert_near(&dose["volumes"][0]["cc"], ball_cc(8.0), 0.015);
    assert_near(&dose["volumes"][0]["outside_cc"], ball_cc(8.0) - ball_cc(5.0), 0.02);
    let (rim, limit) = (&dose["structures"][1], &dose["structures"][1]["limits"][0]);
    assert_near(&rim["max_gy"], 14.0, 0.01);
    assert_near(&limit["prior_gy"], 1.0, 0.001);
    assert_near(&limit["value_gy"], 15.0, 0.01);
    assert!(limit["met"] == false && rim["limit_met"] == false);
    assert_eq!(dose["with_prior"][0]["max_gy"], limit["value_gy"]);
    let page = work.text(PAGE);
    assert_has(&words(&page, "doses", "table"), "with the earlier dose");
    assert_has(&words(&page, "lesions", "table"), "core boost");
    assert_has(&words(&page, "dose-figures", "dl"), "V18Gy");
    assert_has(&page, "total of 3 fractions");
}

#[test]
fn a_boost_is_covered_and_the_rest_is_spared_its_dose() {
    let work = Workspace::new();
    let case = "target: {ellipsoid_mm: [8, 7, 6]}, dose: {volumes_gy: [19]},
        boosts: [{name: core, ellipsoid_mm: [4, 3, 3], prescription_gy: 19, min_gy: 17}]";
    let summary = plan(&work, case, "");
    assert_no_problem(&summary);
    let core = &summary["dose"]["boosts"][0];
    assert!(core["coverage"].as_f64() >= Some(0.98) && core["min_gy"].as_f64() >= Some(17.0));
    let cc = |of: &Value, key: &str| of[key].as_f64().unwrap();
    let rest_cc = cc(&summary["dose"]["lesions"][0], "volume_cc") - cc(core, "volume_cc");
    assert!(cc(core, "prescription_volume_cc") - cc(core, "volume_cc") < 0.15 * rest_cc, "{core}");
    assert_near(
        &json!(work.numbers("out/deliveries.csv", "v19gy_cc")[0]),
        core["prescription_volume_cc"].as_f64().unwrap(),
        0.01,
    );
    assert_eq!(work.column("out/lesions.csv", "boost"), ["", "true"]);
    assert!(work.column("out/ball/dvh.csv", "structure").contains(&"core".to_owned()));
}

#[test]
fn a_list_is_one_fractions_and_reads_back_only_as_that() {
    let work = Workspace::new();
    let summary = plan(&work, "target: {label: 1}, dose: {fractions: 20}", "");
    assert_no_problem(&summary);
    let minutes = work.numbers("out/ball/delivery.csv", "minutes");
    assert!(
        minutes.iter().all(|&it| it >= 0.1) && minutes.iter().sum::<f64>() < 1.5,
        "{minutes:?}"
    );
    assert_eq!(work.numbers("out/deliveries.csv", "fractions"), [20.0]);
    let evaluate =
        ["evaluate", "pipeline.yaml", "--case", "ball", "--shots", "out/ball/delivery.csv"];
    assert_has(&work.run(&evaluate).exits(0).stdout, "in each of 20 fractions");
    assert_eq!(work.summary("evaluated/ball")["dose"]["max_gy"], summary["dose"]["max_gy"]);
    let once = work.run(&[&evaluate[..], &["--set", "dose.fractions=1"]].concat()).exits(1);
    assert_has(&once.stderr, "one of 20 fractions, but `dose.fractions` is 1");
}

#[test]
fn an_earlier_dose_counts_in_the_search() {
    let work = Workspace::new();
    // It is highest at the far end of the organ.
    work.write("before.nii", image(16, |[x, ..]| 3.0 + x / 16.0));
    let case = |limits: &str| {
        format!(
            "target: {{label: 1}}, prior_dose: {{file: before.nii}}, organs: [{{name: nerve, label: 3, penalty: 0, {limits}}}]"
        )
    };
    let free = plan(&work, &case("max_gy: 100"), "");
    let sum = |summary: &Value, key: &str| summary["dose"]["with_prior"][0][key].as_f64().unwrap();
    let (max_gy, mean_gy) = (sum(&free, "max_gy") - 1.0, sum(&free, "mean_gy") - 0.1);
    for hard in [false, true] {
        let summary =
            plan(&work, &case(&format!("max_gy: {max_gy}, mean_gy: {mean_gy}, hard: {hard}")), "");
        assert_no_problem(&summary);
        assert!(sum(&summary, "max_gy") <= max_gy && sum(&summary, "mean_gy") <= mean_gy);
        assert_near(&summary["dose"]["structures"][1]["limits"][1]["prior_gy"], 3.0, 0.002);
    }

    let spent = plan(&work, &case("mean_gy: 2.5"), "");
    assert_eq!(spent["dose"]["goal_met"], true);
    assert_has(finding(&spent, "prior_dose_over_limit")["message"].as_str().unwrap(), "nerve");
    let hard = work.run(&["run", "pipeline.yaml", "--set", "organs.nerve.hard=true"]).exits(1);
    assert_has(&hard.stderr, "the earlier dose alone breaks a hard limit of \"nerve\"");

    // The rerun must notice the new file.
    work.write("before.nii", image(10, |_| 0.5));
    let cut_off = plan(&work, &case("mean_gy: 2.5"), "");
    assert_eq!(finding(&cut_off, "limit_unknown")["structure"], "nerve");
    assert!(
        cut_off["dose"]["limits_met"].is_null()
            && cut_off["dose"]["with_prior"][0]["max_gy"].is_null()
    );
}

#[test]
fn only_the_allowed_sectors_are_planned_and_others_are_flagged_in_a_list() {
    for (sectors, collimators) in
        [("open", &[4, 8, 16][..]), ("open", &[4]), ("blocked", &[4, 16]), ("mixed", &[8, 16])]
    {
        let work = Workspace::new();
        let allowed = format!("sectors: {sectors}, collimators: {collimators:?}");
        let summary = plan(&work, "target: {ellipsoid_mm: [6, 4, 3]}", &allowed);
        assert_no_problem(&summary);
        let label = summary["dose"]["model"].as_str().unwrap();
        assert_eq!(label.contains("all sectors open"), sectors == "open");
        for row in work.text("out/ball/delivery.csv").lines().skip(1) {
            let mut sizes: Vec<i32> =
                row.split(',').skip(4).take(8).map(|it| it.parse().unwrap()).collect();
            sizes.retain(|&mm| mm > 0 || sectors == "open");
            assert!(sizes.iter().all(|mm| collimators.contains(mm)), "{allowed}: {row}");
            assert!(
                sectors == "mixed" || sizes.iter().all(|&mm| mm == sizes[0]),
                "{allowed}: {row}"
            );
        }
    }
    let work = Workspace::new();
    let pipeline = format!(
        "{DOSE}delivery: {{sectors: open}}\ncases: [{{id: ball, target: {{box_mm: [2, 2, 2]}}}}]"
    );
    let list = format!("{LIST}1,1,1,8,8,8,8,8,8,8,8,4\n1,1,1,8,8,8,8,8,8,8,0,4");
    evaluate(&work, &pipeline, "--shots", list).exits(0);
    let summary = work.summary("ball");
    assert_eq!(finding(&summary, "sectors_not_allowed")["shots"], json!([2]));
    assert_has(summary["dose"]["model"].as_str().unwrap(), "sectors as set");
}

#[test]
fn contradictions_are_refused_with_their_keys_before_any_case_is_planned() {
    let (ball, core) = ("target: {ellipsoid_mm: [5, 5, 5]}", "ellipsoid_mm: [2, 2, 2]");
    for (keys, expected) in [
        (
            format!("{ball}, delivery: {{isodose: 0.5, min_isodose: 0.6}}"),
            ["delivery.isodose", "delivery.min_isodose"],
        ),
        (
            format!("{ball}, delivery: {{isodose: 0.8, min_gy: 16}}"),
            ["delivery.min_gy", "delivery.isodose"],
        ),
        (
            format!("target: {{union: [{{{core}, min_gy: 31}}]}}"),
            ["union[0].min_gy", "delivery.min_isodose"],
        ),
        (
            format!("{ball}, boosts: [{{{core}, prescription_gy: 12}}]"),
            ["boosts[0].prescription_gy", "above"],
        ),
        (
            format!("{ball}, boosts: [{{{core}, prescription_gy: 31}}]"),
            ["boosts[0].prescription_gy", "delivery.min_isodose"],
        ),
        (format!("{ball}, delivery: {{collimators: [4, 14]}}"), ["delivery.collimators", "14"]),
        (format!("{ball}, prior_dose: {{scale: 0.5}}"), ["prior_dose", "`file`"]),
        (
            format!("{ball}, head: {{union: [{{{core}, goal: 0.9}}]}}"),
            ["goal", "only a part of the target"],
        ),
    ] {
        let work = Workspace::new();
        let cases = format!("cases: [{{id: fine, {ball}}}, {{id: ball, {keys}}}]");
        let refused = work.plan(&format!("{DOSE}delivery: {{}}\n{cases}")).exits(2);
        expected.into_iter().for_each(|key| assert_has(&refused.stderr, key));
        assert!(!work.path("out/fine").exists());
    }
}

#[test]
fn a_boost_outside_the_target_is_refused_and_balls_say_that_they_ignore_one() {
    let work = Workspace::new();
    work.write("labels.nii", labels());
    let run = |label: u8| {
        let boosts = format!("boosts: [{{label: {label}, prescription_gy: 15}}]");
        work.plan(&format!(
            "{QUICK}{DOSE}cases: [{{id: ball, input: labels.nii, target: {{label: 1}}, {boosts}}}]"
        ))
    };
    assert_has(&run(2).exits(1).stderr, "100 % of it lies outside the target");
    run(1).exits(0);
    finding(&work.summary("ball"), "not_planned_for");
}
