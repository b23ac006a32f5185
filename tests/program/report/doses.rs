//! Deliveries, dose files and reference doses: their files, their page and their terminal lines.

use serde_json::{Value, json};

use super::{QUICK, assert_has, evaluate, words};
use crate::common::{Finished, Workspace};

pub(super) const DOSE: &str = "dose: {prescription_gy: 12, dose_rate_gy_per_min: 3}\n";
pub(super) const SMALL_BALL: &str = "cases: [{id: ball, target: {ellipsoid_mm: [3, 3, 3]}}]\n";
pub(super) const HEADER: &str = "shot,x_mm,y_mm,z_mm,sector_1,sector_2,sector_3,sector_4,sector_5,sector_6,\
                      sector_7,sector_8,minutes\n";
pub(super) const PAGE: &str = "out/ball/report.html";

fn evaluate_delivery(pipeline: &str, rows: &str) -> (Workspace, Finished) {
    let work = Workspace::new();
    let done = evaluate(&work, pipeline, "--shots", format!("{HEADER}{rows}"));
    (work, done)
}

/// A NIfTI image of 1 mm voxels that reaches this far from the origin, with `value` at each x, y
/// and z in LPS.
pub(super) fn image(reach_mm: i16, value: impl Fn([f32; 3]) -> f32) -> Vec<u8> {
    let (side, reach) = (2 * reach_mm + 1, f32::from(reach_mm));
    let mut bytes = vec![0; 352];
    let mut put = |at: usize, field: &[u8]| bytes[at..][..field.len()].copy_from_slice(field);
    put(0, &348_i32.to_le_bytes());
    put(40, [3, side, side, side, 1, 1, 1, 1].map(i16::to_le_bytes).as_flattened());
    // 32-bit floats, the spacing and the data's offset, then a qform that only shifts.
    put(70, [16, 32].map(i16::to_le_bytes).as_flattened());
    put(76, [1.0, 1.0, 1.0, 1.0, 0.0, 0.0, 0.0, 0.0, 352.0].map(f32::to_le_bytes).as_flattened());
    put(252, &1_i16.to_le_bytes());
    put(268, [-reach; 3].map(f32::to_le_bytes).as_flattened());
    put(344, b"n+1\0");
    let axis = || (-reach_mm..=reach_mm).map(f32::from);
    for (z, y) in axis().flat_map(|z| axis().map(move |y| (z, y))) {
        bytes.extend(axis().flat_map(|x| value([-x, -y, z]).to_le_bytes()));
    }
    bytes
}

/// 12 Gy at 6 mm from the origin and 6 Gy at 9 mm, so its gradient index is 3.375.
pub(super) fn cone([x, y, z]: [f32; 3]) -> f32 {
    (24.0 - 2.0 * x.hypot(y).hypot(z)).max(0.0)
}

/// A table of the page as a browser copies it: a line for each row, and tabs between cells.
fn copied(page: &str, id: &str) -> String {
    let page = page.replace("</tr>", "¶").replace("</th>", "|").replace("</td>", "|");
    words(&page, id, "table").replace('|', "\t").replace('¶', "\n")
}

fn warnings(summary: &Value) -> String {
    summary["warnings"].to_string()
}

#[track_caller]
pub(super) fn finding<'a>(summary: &'a Value, code: &str) -> &'a Value {
    let found = summary["findings"].as_array().unwrap().iter().find(|it| it["code"] == code);
    found.unwrap_or_else(|| panic!("no {code} in {}", summary["findings"]))
}

#[test]
fn a_least_dose_under_half_the_prescription_is_placed() {
    let pipeline = format!("{DOSE}cases: [{{id: ball, target: {{ellipsoid_mm: [8, 2, 2]}}}}]");
    let (work, done) = evaluate_delivery(&pipeline, "1,3,0,0,8,8,8,8,8,8,8,8,8\n");
    done.exits(0);
    let summary = work.summary("ball");
    let cold = finding(&summary, "cold_spot");
    assert_eq!(cold["value_gy"], summary["dose"]["structures"][0]["min_gy"]);
    assert!(cold["point_mm"][0].as_f64().unwrap() < -7.8 && cold["lesion"] == 1, "{cold}");
    assert_has(&warnings(&summary), "under half its prescription of 12 Gy, at (-");

    let (work, done) = evaluate_delivery(&pipeline, "1,3,0,0,16,16,16,16,16,16,16,16,8\n");
    done.exits(0);
    assert!(!warnings(&work.summary("ball")).contains("under half"));
}

#[test]
fn a_delivery_list_leads_the_page_and_gives_no_ball_figure() {
    let rows = "1,0.125,-0.25,0,8,8,4,0,8,8,16,8,6.0625\n2,0,1,-1.5,4,4,4,4,4,4,4,4,0.5\n";
    let pipeline = format!("{DOSE}{SMALL_BALL}");
    let (work, done) = evaluate_delivery(&pipeline, rows);
    let (printed, summary, page) = (done.exits(0).stdout, work.summary("ball"), work.text(PAGE));

    let none = Value::Null;
    let delivery = json!({"shots": 2, "beam_on_min": 6.5625, "goal_met": true, "time_limit_hit": false,
        "max_shots": none, "max_minutes": none, "min_gy": none, "isodose": none, "min_isodose": none});
    assert_eq!(summary["delivery"], delivery);
    let plan = summary["plan"].as_object().unwrap();
    assert!(plan.iter().all(|(key, value)| value.is_null() != (key == "goal")), "{plan:?}");
    assert!(summary["structures"][0]["covered_cc"].is_null());
    assert!(summary["lesions"][0]["coverage"].is_null());
    let table = HEADER.replace('\n', ",lesion,gamma_angle\n") + &rows.replace('\n', ",1,90\n");
    assert_eq!(work.text("out/ball/delivery.csv"), table);
    assert!(!work.path("out/ball/shots.csv").exists());

    let verdict = words(&page, "verdict", "section");
    let paddick = format!("Paddick index {:.3}", summary["dose"]["paddick"].as_f64().unwrap());
    assert!(verdict.starts_with("✓ Delivery: coverage goal met"), "{verdict}");
    for part in ["Shots 2 Beam-on 6.6 min", &paddick, "sectors as set", "No head was used"] {
        assert_has(&verdict, part);
    }
    for part in ["delivery of 2 shots in 6.6 min", &paddick, "V12 ", "delivery.csv"] {
        assert_has(&printed, part);
    }
    let (dose, target) = (&summary["dose"], &summary["dose"]["structures"][0]);
    let [least, d98, most] =
        [&target["min_gy"], &target["d98_gy"], &dose["max_gy"]].map(|gy| gy.as_f64().unwrap());
    assert_has(&verdict, &format!("Least dose {least:.1} Gy D98 {d98:.1} Gy Maximum {most:.1} Gy"));
    assert_has(&printed, &format!("least dose {least:.2} Gy and D98 {d98:.2} Gy in the target"));
    assert_has(&printed, &format!("maximum {most:.2} Gy"));
    assert!(!verdict.contains("ball") && !page.contains(r#"id="histogram""#));

    let again = Workspace::new();
    evaluate(&again, &pipeline, "--shots", copied(&page, "delivery")).exits(0);
    assert_eq!(again.text("out/ball/delivery.csv"), work.text("out/ball/delivery.csv"));
    assert_eq!(again.summary("ball")["warnings"], summary["warnings"]);
}

#[test]
fn a_wheel_has_sector_1_anterior_and_sector_3_on_the_patients_left() {
    let (work, done) =
        evaluate_delivery(&format!("{DOSE}{SMALL_BALL}"), "1,0,0,0,16,0,4,0,0,0,0,0,9\n");
    done.exits(0);
    // Up and to the right, as in the axial view.
    assert_has(&work.text(PAGE), r#"class="mm16" d="M0 0L-19 -46A50 50 0 0 1 19 -46Z""#);
    assert_has(&work.text(PAGE), r#"class="mm4" d="M0 0L23 -10A25 25 0 0 1 23 10Z""#);
}

#[test]
fn a_listed_centre_within_an_avoided_organs_clearance_breaks_the_rule() {
    // The centres lie 1 and 3 mm from the nerve.
    let rows = "1,-1,1,1,8,8,8,8,8,8,8,8,3\n2,-3,1,1,8,8,8,8,8,8,8,8,3\n";
    for (clearance_mm, broken) in [(0.9, &[][..]), (1.1, &[1]), (3.1, &[1, 2])] {
        let pipeline = format!(
            "{DOSE}cases: [{{id: ball, target: {{ellipsoid_mm: [3, 3, 3]}}, organs: [{{name: nerve, \
             box_mm: [2, 2, 2], avoid: true, clearance_mm: {clearance_mm}}}]}}]"
        );
        let (work, done) = evaluate_delivery(&pipeline, rows);
        let (log, summary) = (done.exits(0).stderr, work.summary("ball"));
        let shots = summary["violations"].as_array().unwrap().iter().map(|it| &it["shot"]);
        assert_eq!(Vec::from_iter(shots), broken, "{clearance_mm}");
        assert_eq!(
            log.contains("mm of nerve, which is to be avoided"),
            !broken.is_empty(),
            "{log}"
        );
    }
}

#[test]
fn a_delivery_list_is_held_to_the_rules_the_caps_and_every_limit() {
    let pipeline = format!(
        "{DOSE}delivery: {{max_shots: 2, max_minutes: 8, min_isodose: 0.6}}\n\
         cases: [{{id: ball, target: {{ellipsoid_mm: [3, 3, 3]}}, organs: [{{name: nerve, \
         box_mm: [2, 2, 2], avoid: true, max_gy: 90, mean_gy: 4, limits: [{{gy: 10, cc: 0.002}}]}}]}}]"
    );
    let rows = "1,-1,0,0,8,8,8,8,8,8,8,8,9\n2,1,1,1,4,4,4,4,4,4,4,4,0.12\n\
                3,-1,0,0,16,4,4,4,4,4,4,4,0.12\n";
    let (work, done) = evaluate_delivery(&pipeline, rows);
    let (printed, summary, page) = (done.exits(0).stdout, work.summary("ball"), work.text(PAGE));
    let broken = json!([
        {"shot": 2, "rule": "centre_in_organ", "organ": "nerve", "excess_mm": null},
        {"shot": 3, "rule": "too_short", "organ": null, "excess_mm": null},
    ]);
    assert_eq!(summary["violations"], broken);
    assert_eq!(summary["delivery"]["max_shots"], json!({"limit": 2, "value": 3, "met": false}));
    let minutes = finding(&summary, "max_minutes_exceeded");
    assert!(minutes["limit_min"] == 8.0 && minutes["severity"] == "problem", "{minutes}");
    assert_eq!(minutes["value_min"], summary["delivery"]["beam_on_min"]);
    assert_eq!(finding(&summary, "min_isodose_not_kept")["limit"], 0.6);
    assert_eq!(finding(&summary, "centre_in_organ")["shots"], json!([2]));
    assert_eq!(finding(&summary, "limit_exceeded")["structure"], "nerve");
    assert!(!warnings(&summary).contains("no delivery was found"));
    for problem in [
        "shot 2 is centred in nerve",
        "shot 3 is too short",
        "nerve gets an estimated mean of ",
        "nerve has an estimated 0.008 cc above 10 Gy, over its limit of 0.002 cc",
        "the delivery takes 9.2 min, over the cap of 8 min",
    ] {
        assert_has(&warnings(&summary), problem);
        assert_eq!(page.matches(problem).count(), 1, "{problem}");
        assert_has(&words(&page, "verdict", "section"), problem);
        assert_has(&printed, problem);
    }
    let limits = "✓ max ≤ 90 Gy ✗ mean ≤ 4 Gy ✗ V10Gy ≤ 0.002 cc (0.008)";
    assert_has(&words(&page, "structures", "table"), limits);
    assert_has(&words(&page, "delivery", "table"), "0.1200 under 0.15 min");
}

#[test]
fn a_delivery_is_judged_by_its_own_goal() {
    let pipeline = format!(
        "{DOSE}delivery: {{goal: 0.5}}\ncases: [{{id: ball, target: {{ellipsoid_mm: [6, 6, 6]}}}}]"
    );
    let (work, done) = evaluate_delivery(&pipeline, "1,0,0,0,8,8,8,8,8,8,8,8,8\n");
    done.exits(0);
    let summary = work.summary("ball");
    assert!(summary["dose"]["goal"] == 0.5 && summary["plan"]["goal"] == 0.98);
    assert!(summary["dose"]["coverage"].as_f64().unwrap() < 0.98);
    let verdict = words(&work.text(PAGE), "verdict", "section");
    assert!(verdict.starts_with("✓ Delivery: coverage goal met The goal is 50 %"), "{verdict}");
}

#[test]
fn minutes_need_a_dose_rate() {
    let pipeline = format!("dose: {{prescription_gy: 12}}\n{SMALL_BALL}");
    let (_, done) = evaluate_delivery(&pipeline, "1,0,0,0,8,8,8,8,8,8,8,8,5\n");
    assert_has(&done.exits(1).stderr, "dose_rate_gy_per_min");

    let (work, balls) = (Workspace::new(), "x_mm,y_mm,z_mm,radius_mm,beam_on_min\n0,0,0,4,5\n");
    assert_has(&evaluate(&work, &pipeline, "--shots", balls).exits(1).stderr, "row 1");
    evaluate(&work, SMALL_BALL, "--shots", balls).exits(0);
    assert_has(&warnings(&work.summary("ball")), "minutes are not used");
    evaluate(&work, &format!("{DOSE}{SMALL_BALL}"), "--shots", balls).exits(0);
    assert_eq!(work.numbers("out/ball/shots.csv", "beam_on_min"), [5.0]);
}

#[test]
fn only_a_list_near_the_leksell_middle_that_misses_gets_the_hint() {
    let work = Workspace::new();
    let large = "cases: [{id: ball, target: {box_mm: [60, 60, 60]}}]\ngrid: {step_mm: 4}";
    for (pipeline, centre, is_hinted) in [
        (SMALL_BALL, "92,110,105", true),
        (SMALL_BALL, "-40,0,0", false),
        (large, "55,55,55", false),
    ] {
        let list = format!("x_mm,y_mm,z_mm,radius_mm\n{centre},4\n");
        evaluate(&work, pipeline, "--shots", list).exits(0);
        assert_eq!(warnings(&work.summary("ball")).contains("Leksell"), is_hinted, "{centre}");
    }
}

#[test]
fn a_planned_delivery_comes_before_the_balls_and_says_what_gave_way() {
    let work = Workspace::new();
    let delivery = "delivery: {effort: 0.01, max_shots: 2, max_minutes: 1}\n";
    let printed = work.plan(&format!("{QUICK}{DOSE}{delivery}{SMALL_BALL}")).exits(0).stdout;
    let (summary, page) = (work.summary("ball"), work.text(PAGE));
    assert_eq!(summary["delivery"]["goal_met"], true);
    assert_eq!(summary["delivery"]["max_shots"]["met"], true);
    let minutes: f64 = work.numbers("out/ball/delivery.csv", "minutes").iter().sum();
    let over = format!("takes {minutes:.1} min, over the cap of 1 min; no delivery was found that");
    assert_has(&warnings(&summary), &over);
    assert!(!work.text("out/ball/shots.csv").contains("weight"));
    assert!(printed.starts_with("ball: delivery of "), "{printed}");

    let table = work.text("out/deliveries.csv");
    let first = "case,shots,beam_on_min,coverage,paddick,gradient_index,min_gy,d98_gy,max_gy,";
    assert!(table.starts_with(first) && table.lines().count() == 2, "{table}");
    let (dose, target) = (&summary["dose"], &summary["dose"]["structures"][0]);
    for (column, of) in [("shots", &summary["delivery"]), ("paddick", dose), ("min_gy", target)] {
        assert_eq!(work.column("out/deliveries.csv", column), [of[column].to_string()]);
    }
    assert_eq!(work.column("out/deliveries.csv", "caps_met"), ["false"]);
    assert_has(&printed, "table: out/deliveries.csv");
    assert_has(&work.text("out/index.html"), r#"href="deliveries.csv""#);

    let order = ["delivery-figures", "axial", "dvh", "delivery", "balls", "plan-figures", "shots"];
    assert!(order.map(|id| page.find(&format!(r#" id="{id}""#)).expect(id)).is_sorted());

    let again = Workspace::new();
    let list = work.text("out/ball/delivery.csv");
    evaluate(&again, &format!("{DOSE}{SMALL_BALL}"), "--shots", list).exits(0);
    assert_eq!(again.text("out/ball/dvh.csv"), work.text("out/ball/dvh.csv"));
}

#[test]
fn balls_that_miss_the_goal_are_no_problem_of_the_delivery() {
    let work = Workspace::new();
    work.plan(&format!(
        "{QUICK}{DOSE}delivery: {{effort: 0.01}}\ngrid: {{margin_mm: 0}}\n\
         cases: [{{id: ball, target: {{ellipsoid_mm: [1.5, 1.5, 1.5]}}}}]"
    ))
    .exits(0);
    assert_eq!(work.summary("ball")["plan"]["goal_met"], false);
    let verdict = words(&work.text(PAGE), "verdict", "section");
    assert!(verdict.starts_with("✓ Delivery: coverage goal met"), "{verdict}");
}

#[test]
fn a_case_with_no_shot_fails_and_names_the_organ() {
    for delivery in ["", "delivery: {effort: 0.01}\n"] {
        let work = Workspace::new();
        let done = work.plan(&format!(
            "{QUICK}{DOSE}{delivery}cases: [{{id: ball, target: {{ellipsoid_mm: [3, 3, 3]}}, \
             organs: [{{name: stem, ellipsoid_mm: [20, 20, 20], avoid: true}}]}}]"
        ));
        let log = done.exits(1).stderr;
        assert!(log.contains("gets no shot") && log.contains(r#"`avoid` on "stem""#), "{log}");
        assert!(!work.path(PAGE).exists());
    }
}

#[test]
fn what_a_dose_grid_cuts_off_reads_as_unknown() {
    let work = Workspace::new();
    let pipeline = format!(
        "{DOSE}cases: [{{id: ball, target: {{ellipsoid_mm: [3, 3, 3]}}, \
         organs: [{{name: nerve, box_mm: [30, 1, 1], mean_gy: 9}}]}}]"
    );
    let printed = evaluate(&work, &pipeline, "--dose", image(7, cone)).exits(0).stdout;
    let page = work.text(PAGE);
    assert_has(&words(&page, "dose-figures", "dl"), "Coverage 100.0 % Selectivity 0.12");
    assert_has(&words(&page, "dose-figures", "dl"), "Gradient index unknown");
    assert_has(&words(&page, "structures", "table"), "unknown unknown ? mean ≤ 9 Gy");
    assert_has(&words(&page, "findings", "ul"), "cuts off nerve, so a limit cannot be checked");
    assert_has(&printed, "gradient index unknown");
    assert!(!page.contains("No head was used") && work.summary("ball")["plan"]["shots"].is_null());

    evaluate(&work, &pipeline, "--dose", image(2, cone)).exits(0);
    assert!(words(&work.text(PAGE), "verdict", "h2").starts_with("? Dose file: coverage unknown"));
}

#[test]
fn named_lesions_and_the_reference_dose_each_get_their_figures_and_curves() {
    let work = Workspace::new();
    let within = |[x, y, z]: [f32; 3], radius| f32::from(x.hypot(y).hypot(z) < radius);
    let labels = |[x, y, z]: [f32; 3]| within([x, y, z], 3.1) + 2.0 * within([x - 10.0, y, z], 2.1);
    work.write("labels.nii", image(13, labels));
    work.write("clinic.nii", image(13, cone));
    let pipeline = format!(
        "{DOSE}cases: [{{id: ball, input: labels.nii, reference_dose: {{file: clinic.nii}}, \
         target: {{union: [{{name: GTV_4, label: 1}}, {{name: GTV_7, label: 2}}]}}}}]"
    );
    evaluate(&work, &pipeline, "--shots", format!("{HEADER}1,0,0,0,8,8,8,8,8,8,8,8,8\n")).exits(0);
    let (summary, page) = (work.summary("ball"), work.text(PAGE));
    assert_eq!(summary["lesions"][1]["name"], "GTV_7");
    assert_eq!(summary["structures"][0]["slice_spacing_mm"], 1.0);
    let gradient = summary["reference_dose"]["gradient_index"].as_f64().unwrap();
    assert!((gradient - 3.375).abs() < 0.1, "{gradient}");
    let comparison = words(&page, "comparison", "table");
    assert_has(comparison.split_once("Reference").unwrap().1, &format!(" {gradient:.2} "));

    assert_has(&words(&page, "findings", "ul"), "only 0.0 % of GTV_7");
    let d98 =
        |dose: &str| format!(" {:.1} ", summary[dose]["lesions"][0]["d98_gy"].as_f64().unwrap());
    let lesions = words(&page, "lesions", "table");
    let (own, reference) = lesions.split_once("reference ").unwrap();
    assert!(own.contains("GTV_4") && own.contains(&d98("dose")), "{own}");
    assert_has(reference, &d98("reference_dose"));
    assert_has(&words(&page, "lesion-dvh-1", "figure"), "GTV_4 GTV_7");

    let mut curves = work.column("out/ball/dvh.csv", "structure");
    curves.dedup();
    let own = ["target", "GTV_4", "GTV_7"];
    assert_eq!(curves, [own.map(String::from), own.map(|it| format!("{it} (reference)"))].concat());
    assert!(!page.contains("clinic.nii") && !page.contains("labels.nii"));
}
