//! What the tissue really gets: the biologically effective dose, and the dose under set-up error.

use serde_json::Value;

use super::doses::{cone, finding, image};
use super::{assert_has, evaluate, words};
use crate::common::Workspace;

const LIST: &str = "x_mm,y_mm,z_mm,s1,s2,s3,s4,s5,s6,s7,s8,minutes\n";
const PAGE: &str = "out/ball/report.html";

fn number(of: &Value) -> f64 {
    of.as_f64().unwrap_or_else(|| panic!("{of} is no number"))
}

#[test]
fn one_shots_bed_is_the_closed_form_in_each_fraction() {
    for fractions in [1.0, 3.0] {
        let work = Workspace::new();
        let pipeline = format!(
            "dose: {{prescription_gy: 12, dose_rate_gy_per_min: 0.5, fractions: {fractions}}}
bed: {{}}\ncases: [{{id: ball, target: {{ellipsoid_mm: [5, 5, 5]}}}}]"
        );
        evaluate(&work, &pipeline, "--shots", format!("{LIST}0,0,0,8,8,8,8,8,8,8,8,30")).exits(0);
        let summary = work.summary("ball");
        for key in ["min_gy", "d98_gy", "max_gy"] {
            // 13 Gy in 30 min give 65.59 Gy.
            let gy = number(&summary["dose"]["structures"][0][key]) / fractions;
            let expected = fractions * (gy + (65.59 - 13.0) * (gy / 13.0).powi(2));
            let found = number(&summary["bed"]["structures"][0][key]);
            assert!((found / expected - 1.0).abs() < 0.01, "{key}: {found}, not {expected}");
        }
        assert_has(&words(&work.text(PAGE), "bed", "p"), "a model");
        assert_has(&work.text(PAGE), "alpha/beta 2.47 Gy");
        assert_eq!(work.numbers("out/ball/bed_dvh.csv", "volume_share")[0], 1.0);
    }
}

#[test]
fn ordering_brings_neighbours_together_and_leaves_the_dose_as_it_is() {
    let work = Workspace::new();
    let list = [(2, 5), (18, 6), (3, 7), (17, 8)]
        .map(|(x, min)| format!("{x},2,2,8,8,8,8,8,8,8,8,{min}\n"));
    let evaluated = |order: bool| {
        let pipeline = format!(
            "dose: {{prescription_gy: 12, dose_rate_gy_per_min: 3}}\nbed: {{order: {order}}}
cases: [{{id: ball, target: {{box_mm: [20, 4, 4]}}, organs: [{{name: o, ellipsoid_mm: [2, 2, 2]}}]}}]"
        );
        evaluate(&work, &pipeline, "--shots", LIST.to_owned() + &list.concat()).exits(0);
        work.summary("ball")
    };
    let (given, ordered) = (evaluated(false), evaluated(true));
    assert_eq!(ordered["dose"], given["dose"]);
    assert_eq!(ordered["bed"]["before_order"], given["bed"]["structures"]);
    let mean_gy = |of: &Value| number(&of["bed"]["structures"][0]["mean_gy"]);
    assert!(mean_gy(&ordered) > 1.02 * mean_gy(&given));
    let (x_mm, order) = (work.numbers("out/ball/delivery.csv", "x_mm"), &ordered["bed"]["order"]);
    assert_eq!((x_mm[0] - x_mm[1]).abs(), 1.0);
    let minutes = Vec::from_iter((0..4).map(|at| 4.0 + number(&order[at])));
    assert_eq!(work.numbers("out/ball/delivery.csv", "minutes"), minutes);
    finding(&ordered, "shots_reordered");
}

/// The cone loses 2 Gy with each mm from its tip.
#[test]
fn a_dose_file_is_shifted_but_has_no_bed() {
    for (plan, code) in [(false, "limit_not_robust"), (true, "shifted_limit_exceeded")] {
        let work = Workspace::new();
        let pipeline = format!(
            "dose: {{prescription_gy: 12}}\nbed: {{}}\nsetup_error: {{shift_mm: 1, plan: {plan}}}
cases: [{{id: ball, target: {{ellipsoid_mm: [6, 6, 6]}}, organs: [{{name: rim, \
             ellipsoid_mm: [8, 8, 8], minus_target: true, max_gy: 13, mean_gy: 11}}]}}]"
        );
        evaluate(&work, &pipeline, "--dose", image(16, cone)).exits(0);
        let summary = work.summary("ball");
        assert!(summary["bed"].is_null() && summary["dose"]["limits_met"] == true);
        assert_has(finding(&summary, "no_bed")["message"].as_str().unwrap(), "no timing");
        let (worst, rim) = (&summary["setup_error"], &summary["setup_error"]["structures"][1]);
        // Two like balls that lie a sixth of their radius apart. Interpolation shrinks the isodose.
        let overlap = 1.0 - 0.75 / 6.0 + 1.0 / 16.0 / 216.0;
        assert!((0.0..0.01).contains(&(overlap - number(&worst["worst_coverage"]))), "{worst}");
        assert!((number(&rim["highest_max_gy"]) - 14.0).abs() < 0.05, "{rim}");
        assert!(
            worst["limits_met"] == false
                && rim["limits"][0]["met"] == false
                && rim["limits"][1]["met"] == true
        );
        assert_eq!(finding(&summary, code)["severity"] == "problem", plan);
        let [least, most] =
            ["least_share", "greatest_share"].map(|it| work.numbers("out/ball/dvh_bands.csv", it));
        assert!(
            least.iter().zip(&most).all(|(a, b)| a <= b)
                && least.iter().zip(&most).any(|(a, b)| b - a > 0.1)
        );
        assert_has(&words(&work.text(PAGE), "shifted", "table"), "✗ max ≤ 13 Gy");
        assert_has(&work.text(PAGE), "target band");
    }
}

#[test]
fn limits_that_a_shift_would_break_hold_once_it_is_planned_for() {
    let work = Workspace::new();
    let labels = |[x, y, z]: [f32; 3]| match () {
        _ if x.hypot(y).hypot(1.3 * z) < 5.5 => 1.0,
        _ => 2.0 * f32::from((x - 7.0).hypot(y - 5.0).hypot(z - 1.0) < 2.0),
    };
    work.write("labels.nii", image(12, labels));
    let planned = |limits: &str, plan: bool| {
        work.plan(&format!(
            "dose: {{prescription_gy: 12, dose_rate_gy_per_min: 3}}\ndelivery: {{effort: 0.2}}
pack: {{effort: 0.02}}\ncover: {{effort: 0.02}}\nsetup_error: {{plan: {plan}}}\nbed: {{}}
cases: [{{id: ball, input: labels.nii, target: {{label: 1}}, organs: [{{name: o, label: 2, penalty: 0, {limits}}}]}}]"
        ))
        .exits(0);
        work.summary("ball")
    };
    let free = planned("", false)["dose"]["structures"][1].take();
    let [max_gy, mean_gy, half_gy] =
        ["max_gy", "mean_gy", "d50_gy"].map(|it| 0.97 * number(&free[it]));
    let half = format!("limits: [{{gy: {half_gy}, cc: {}}}]", number(&free["volume_cc"]) / 2.0);
    for limits in [format!("max_gy: {max_gy}, hard: true"), format!("mean_gy: {mean_gy}"), half] {
        for plan in [false, true] {
            let summary = planned(&limits, plan);
            assert_eq!(work.numbers("out/deliveries.csv", "problems"), [0.0], "{limits}");
            assert_eq!(summary["setup_error"]["limits_met"], plan, "{limits}");
        }
    }
    assert!(
        work.numbers("out/deliveries.csv", "bed_mean_gy")
            > work.numbers("out/organs.csv", "bed_mean_gy")
    );
}
