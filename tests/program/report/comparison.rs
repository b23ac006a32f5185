//! A dose beside the reference dose: the same grid, and the gamma index.

use super::doses::{DOSE, HEADER, PAGE, SMALL_BALL, cone, finding, image};
use super::{QUICK, assert_has, evaluate, words};
use crate::common::Workspace;

const REFERENCE: &str = "reference_dose: {file: clinic.nii}\n";

#[test]
fn a_small_shot_is_compared_as_the_references_grid_blurs_it() {
    let work = Workspace::new();
    work.write("clinic.nii", image(13, cone));
    let shot = format!("{HEADER}1,0,0,0,4,4,4,4,4,4,4,4,9.83\n");
    let done = evaluate(&work, &format!("{DOSE}{REFERENCE}{SMALL_BALL}"), "--shots", shot);
    let (printed, summary, page) = (done.exits(0).stdout, work.summary("ball"), work.text(PAGE));
    let on_grid = &summary["comparison"]["on_reference_grid"];
    let [own, blurred] =
        [&summary["dose"], on_grid].map(|it| it["gradient_index"].as_f64().unwrap());
    assert!((own - 2.72).abs() < 0.03 && (blurred - 2.89).abs() < 0.05, "{own} {blurred}");
    assert_eq!(on_grid["beam_on_min"], 9.83);
    assert!(summary["comparison"]["gamma_pass_share"].is_null());

    let table = words(&page, "comparison", "table");
    assert!(table.contains(&format!(" {blurred:.2} ")) && !table.contains(&format!(" {own:.2} ")));
    assert_has(&words(&page, "dose-figures", "dl"), &format!("Gradient index {own:.2}"));
    assert_has(&words(&page, "doses", "table"), "on the reference's grid");
    assert_has(&printed, &format!("gradient index {blurred:.2}"));
}

#[test]
fn a_dose_passes_against_itself_and_a_shift_passes_within_the_distance() {
    let work = Workspace::new();
    work.write("clinic.nii", image(13, cone));
    let compared = |test: &str, shift_mm: f32| {
        let pipeline = format!("{DOSE}{REFERENCE}{SMALL_BALL}gamma_index: {test}");
        let dose = image(13, |[x, y, z]| cone([x - shift_mm, y, z]));
        evaluate(&work, &pipeline, "--dose", dose).exits(0);
        work.summary("ball")
    };
    let same = compared("{}", 0.0);
    assert_eq!(same["comparison"]["gamma_pass_share"], 1.0);
    for key in ["paddick", "gradient_index", "structures"] {
        assert_eq!(same["comparison"]["on_reference_grid"][key], same["reference_dose"][key]);
    }
    assert_has(&words(&work.text(PAGE), "same-grid", "p"), "Gamma pass rate: 100.0 % of");
    assert_eq!(compared("{mm: 2}", 2.0)["comparison"]["gamma_pass_share"], 1.0);
    let share = compared("{mm: 1}", 2.0)["comparison"]["gamma_pass_share"].as_f64().unwrap();
    // The dose changes by 2 mm × cos θ of its slope, and 1.03 mm pass.
    assert!((share - 0.515).abs() < 0.03, "{share}");
}

#[test]
fn what_either_grid_leaves_out_is_unknown_and_said() {
    let work = Workspace::new();
    let pipeline = format!("{DOSE}{REFERENCE}{SMALL_BALL}gamma_index: {{}}");
    work.write("clinic.nii", image(13, cone));
    evaluate(&work, &pipeline, "--dose", image(2, cone)).exits(0);
    let summary = work.summary("ball");
    assert_eq!(summary["comparison"]["gamma_voxels"], 125);
    assert!(finding(&summary, "gamma_incomplete")["value"].as_f64().unwrap() > 0.9);
    assert!(summary["comparison"]["on_reference_grid"]["coverage"].is_null());

    work.write("clinic.nii", image(7, |at| cone(at.map(|mm| 2.0 * mm))));
    evaluate(&work, &pipeline, "--dose", image(13, cone)).exits(0);
    let summary = work.summary("ball");
    assert!(summary["comparison"]["on_reference_grid"]["gradient_index"].is_null());
    let message = finding(&summary, "isodose_cut_off")["message"].as_str().unwrap();
    assert_has(message, "on the reference's grid: the dose grid cuts off the 6 Gy isodose");
}

#[test]
fn a_matched_plan_covers_as_much_as_the_clinic_on_its_grid_within_its_organ_doses() {
    let work = Workspace::new();
    work.write("clinic.nii", image(13, cone));
    work.write("organs.nii", image(20, |[x, y, z]| f32::from((x - 8.5).hypot(y).hypot(z) < 1.6)));
    let pipeline = format!(
        "{QUICK}{DOSE}{REFERENCE}match_reference: [coverage, organs]\ndelivery: {{effort: 0.1, goal: 0.99}}\n\
         cases: [{{id: ball, target: {{ellipsoid_mm: [5.5, 6.5, 5.7]}}, organs: [\
         {{name: nerve, file: organs.nii}}, {{name: long, box_mm: [1, 1, 30], penalty: 0}}]}}]"
    );
    work.plan(&pipeline).exits(0);
    let summary = work.summary("ball");
    let (dose, clinic) = (&summary["dose"], &summary["reference_dose"]);
    let [goal, wanted, seen] = [
        &dose["goal"],
        &clinic["coverage"],
        &summary["comparison"]["on_reference_grid"]["coverage"],
    ]
    .map(|it| it.as_f64().unwrap());
    assert!(wanted < 0.97 && (0.0..1e-4).contains(&(wanted - goal)), "{goal} for {wanted}");
    assert!((seen - wanted).abs() < 0.005, "{seen} for {wanted}");
    for (at, key) in ["max_gy", "mean_gy"].into_iter().enumerate() {
        let limit = dose["structures"][1]["limits"][at]["limit_gy"].as_f64().unwrap();
        assert!((limit - clinic["structures"][1][key].as_f64().unwrap()).abs() <= 0.001);
    }
    assert!([dose, clinic].iter().all(|it| it["goal_met"] == true && it["limits_met"] == true));
    assert_eq!(finding(&summary, "organ_not_matched")["structure"], "long");
    assert_has(&words(&work.text("out/index.html"), "paired", "table"), "nerve, mean (Gy) 1 ");

    let log = work.plan(&pipeline.replace("_gy: 12", "_gy: 20")).exits(1).stderr;
    assert_has(&log, "seems to be for another target or prescription");
}
