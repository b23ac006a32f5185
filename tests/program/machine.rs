//! Leksell coordinates and gamma angles, from the pipeline to the tables and back.

use crate::common::{Finished, Workspace, repo};

const CASE: &str = "cases: [{id: a, target: {ellipsoid_mm: [6, 5, 4]}}]
dose: {prescription_gy: 12, dose_rate_gy_per_min: 3}\n";

/// Turned by 16° about the patient's axis.
const MATRIX: &str = "[[0.96, 0.28, 0, 90], [0.28, -0.96, 0, 110], [0, 0, -1, 95], [0, 0, 0, 1]]";
const POINTS: &str = "[{patient_mm: [0, 0, 0], leksell_mm: [90, 110, 95]}, \
                       {patient_mm: [25, 0, 0], leksell_mm: [114, 117, 95]}, \
                       {patient_mm: [0, 25, 10], leksell_mm: [97, 86, 85]}]";

const PATIENT: &str = "x_mm,y_mm,z_mm";
const LEKSELL: &str = "leksell_x_mm,leksell_y_mm,leksell_z_mm";

fn framed() -> String {
    format!("{CASE}leksell: {{matrix: {MATRIX}}}\n")
}

/// One mixed shot, with these cells under these `columns`.
fn shot(columns: &str, cells: &str) -> String {
    format!("{columns},s1,s2,s3,s4,s5,s6,s7,s8,minutes\n{cells},16,16,8,0,0,0,4,0,12\n")
}

fn evaluate(work: &Workspace, pipeline: &str, list: &str, set: &[&str]) -> Finished {
    work.write("plan.yaml", pipeline);
    work.write("list.csv", list);
    let args = ["evaluate", "plan.yaml", "--case", "a", "--shots", "list.csv", "--output", "out"];
    work.run(&[&args, set].concat())
}

/// The least dose in the target, which every turn of the beams changes.
fn min_gy(pipeline: &str, list: &str, set: &[&str]) -> f64 {
    let work = Workspace::new();
    evaluate(&work, pipeline, list, set).exits(0);
    work.summary("a")["dose"]["structures"][0]["min_gy"].as_f64().unwrap()
}

#[test]
fn a_shot_gives_one_dose_however_its_frame_its_centre_and_its_angle_are_given() {
    let (patient, leksell) = (shot(PATIENT, "1,2,3"), shot(LEKSELL, "91.52,108.36,92"));
    let tilted = shot(&format!("{PATIENT},Gamma angle (°)"), "1,2,3,70°");
    let points = format!("leksell.points={POINTS}");
    let [level, at_70] = [&patient, &tilted].map(|list| min_gy(&framed(), list, &[]));
    for (found, expected) in [
        (min_gy(&framed(), &leksell, &[]), level),
        (min_gy(&framed(), &leksell, &["--set", &points]), level),
        (min_gy(&framed(), &patient, &["--set", "delivery.gamma_angle_deg=70"]), at_70),
        (min_gy(&framed(), &tilted, &["--set", "delivery.gamma_angle_deg=110"]), at_70),
    ] {
        assert!((found - expected).abs() < 1e-3, "{found} {expected}");
    }
    assert!((level - at_70).abs() > 0.02 && (level - min_gy(CASE, &patient, &[])).abs() > 0.02);
}

#[test]
fn a_plan_reads_back_from_its_table_and_from_the_sheet_for_the_machine() {
    let work = Workspace::new();
    let pipeline = format!("{CASE}cover: {{effort: 0.05}}\ndelivery: {{effort: 0.05}}\n");
    work.write("cases.csv", format!("id,input,leksell.points\nb,none,\"{POINTS}\"\n"));
    let sheet = "samplesheet: cases.csv\ntarget: {ellipsoid_mm: [6, 5, 4]}\n";
    work.plan(&format!("{pipeline}{sheet}sweep: {{delivery.gamma_angle_deg: [70]}}")).exits(0);
    let [a, b] = ["a", "b"].map(|id| format!("delivery.gamma_angle_deg-70/{id}"));
    let (planned, table) = (work.summary(&b), format!("out/{b}/delivery.csv"));
    assert!(planned["delivery"]["goal_met"] == true && work.summary(&a)["leksell"].is_null());
    assert!(planned["leksell"]["residual_mm"].as_f64().unwrap() < 1e-9);
    assert!(work.numbers(&table, "gamma_angle").iter().all(|&deg| deg == 70.0));
    let [x, y, leksell_y] = ["x_mm", "y_mm", "leksell_y_mm"].map(|it| work.numbers(&table, it));
    assert!(
        (0..x.len()).all(|at| (0.28 * x[at] - 0.96 * y[at] + 110.0 - leksell_y[at]).abs() < 1e-6)
    );

    let page = work.text(&format!("out/{b}/report.html"));
    let sheet = page.split("id=\"leksell\">").nth(1).unwrap().split("</table>").next().unwrap();
    let cells = sheet.replace("</tr>", "\n").replace("</th>", "\t").replace("</td>", "\t");
    let copied: String =
        cells.split('<').map(|it| it.split_once('>').map_or(it, |it| it.1)).collect();
    for (list, tolerance) in [(work.text(&table), 1e-9), (copied, 0.015)] {
        let again = Workspace::new();
        let done = evaluate(&again, &framed(), &list, &[]).exits(0);
        assert!(!done.stderr.contains("shot list"), "{}", done.stderr);
        let [found, expected] =
            [&again.summary("a"), &planned].map(|it| it["dose"]["paddick"].as_f64().unwrap());
        assert!((found - expected).abs() < tolerance, "{found} {expected}");
    }
}

#[test]
fn a_frame_or_a_list_that_cannot_be_right_is_refused_or_warned_of() {
    let (work, patient) = (Workspace::new(), shot(PATIENT, "1,2,3"));
    let both = |leksell: &str| shot(&format!("{PATIENT},{LEKSELL}"), &format!("1,2,3,{leksell}"));
    let with = |section: &str| format!("{CASE}leksell: {section}");
    let points = |from: &str, to: &str| with(&format!("{{points: {}}}", POINTS.replace(from, to)));
    let close = "{points: [{patient_mm: [0, 0, 0], leksell_mm: [90, 90, 90]}, {patient_mm: \
                 [9, 0, 0], leksell_mm: [99, 90, 90]}, {patient_mm: [0, 2, 0], leksell_mm: [90, 88, 90]}]}";
    let upside_down = "{matrix: [[1, 0, 0, 100], [0, 1, 0, 100], [0, 0, 1, 100], [0, 0, 0, 1]]}";
    let ball = "x_mm,y_mm,z_mm,radius_mm,gamma_angle\n0,0,0,4,70".to_owned();
    for (pipeline, list, status, words) in [
        (framed().replace("-1,", "1,"), &patient, 2, "line 3: leksell.matrix: is not rigid"),
        (points("114", "116"), &patient, 2, "leksell.points: fit no rigid frame: the residual is"),
        (with("{}"), &patient, 2, "needs either `matrix` or `points`"),
        (with("{matrix: [[1, 0, 0, 0]]}"), &patient, 2, "must have 4 entries"),
        (CASE.to_owned(), &shot(LEKSELL, "90,110,95"), 1, "the case needs `leksell`"),
        (framed(), &both("92.52,108.36,92"), 1, "line 2: by the case's `leksell`"),
        (framed(), &shot(&format!("{PATIENT},gamma_angle"), "1,2,3,0"), 1, "from 45 to 135"),
        (framed(), &ball, 1, "a ball has a gamma angle of 90°"),
        (CASE.to_owned(), &both("91.5,108.4,92"), 0, "the Leksell coordinates are not used"),
        (with(upside_down), &patient, 0, "turned by 180°"),
        (framed().replace("110", "-110"), &patient, 0, "outside the frame"),
        (with(close), &patient, 0, "fix the frame only to about 2.0°"),
    ] {
        let done = evaluate(&work, &pipeline, list, &[]).exits(status);
        assert!(done.stderr.contains(words), "{words}: {}", done.stderr);
    }
}

#[test]
fn one_frame_for_the_inputs_of_two_cases_draws_a_warning() {
    let work = Workspace::new();
    for (second, is_doubted) in [("a.nii", false), ("b.nii", true)] {
        let cases = format!("cases: [{{id: a, input: a.nii}}, {{id: b, input: {second}}}]");
        work.write("plan.yaml", format!("{cases}\ntarget: {{}}\nleksell: {{matrix: {MATRIX}}}"));
        let log = work.run(&["cases", "plan.yaml"]).exits(0).stderr;
        assert_eq!(log.contains("a and b have the same `leksell`"), is_doubted, "{log}");
    }
}

/// Fits `list` to the dose of `delivered` on a machine with mirrored sectors and the chin down.
fn commission(work: &Workspace, delivered: &str, list: &str) -> Finished {
    let builtin = std::fs::read_to_string(repo("src/beams/icon.yaml")).unwrap();
    let other = builtin.replace("_deg: 0", "_deg: 135").replace("_to: left", "_to: right");
    work.write("machine.yaml", other.replace("e: chin_up", "e: chin_down"));
    let set = ["dose.beam_model=machine.yaml", "dose.dose_rate_gy_per_min=2.5", "export=[nifti]"];
    evaluate(work, &framed(), delivered, set.map(|it| ["--set", it]).as_flattened()).exits(0);
    work.write("list.csv", list);
    let dose = "out/a/export/dose.nii.gz";
    work.run(&["commission", "plan.yaml", "--case", "a", "--shots", "list.csv", "--dose", dose])
}

#[test]
fn the_commissioned_model_gives_the_machines_dose() {
    let (work, list) = (Workspace::new(), shot(&format!("{PATIENT},gamma_angle"), "1,2,3,70"));
    let done = commission(&work, &list, &list).exits(0);
    for words in ["best fit: first_sector_deg: 135", "rate 100.0 %", "next best", "fits is 2.50"] {
        assert!(done.stderr.contains(words), "{words}: {}", done.stderr);
    }
    let expected = work.summary("a")["dose"].clone();
    work.write("beams.yaml", done.stdout);
    let set = ["--set", "dose.beam_model=beams.yaml", "--set", "dose.dose_rate_gy_per_min=2.5"];
    evaluate(&work, &framed(), &list, &set).exits(0);
    assert_eq!(work.summary("a")["dose"], expected);
}

#[test]
fn with_several_fractions_the_sheet_and_the_dose_rate_are_for_the_minutes_of_one() {
    let (work, pipeline) = (Workspace::new(), framed().replace("min: 3", "min: 3, fractions: 2"));
    evaluate(&work, &pipeline, &shot(PATIENT, "1,2,3"), &["--set", "export=[nifti]"]).exits(0);
    let page = work.text("out/a/report.html");
    assert!(page.contains("<td>12.000</td><td>2</td>"));
    assert!(page.contains("The minutes hold at 3 Gy/min, in each of 2 fractions."));

    let files = ["--shots", "out/a/delivery.csv", "--dose", "out/a/export/dose.nii.gz"];
    let args = [["commission", "plan.yaml", "--case", "a"], files].concat();
    let log = work.run(&args).exits(0).stderr;
    assert!(log.contains("dose rate 3.00") || log.contains("dose rate 2.99"), "{log}");
    work.run(&[&args[..], &["--set", "dose.fractions=1"]].concat()).exits(1);
}

#[test]
fn commission_says_what_a_list_cannot_tell() {
    let (work, level) = (Workspace::new(), shot(PATIENT, "1,2,3"));
    let with = |sectors: &str| level.replace("16,16,8,0,0,0,4,0", sectors);
    let done = commission(&work, &level, &level).exits(0);
    assert!(done.stdout.contains("\nsectors_rise_to: right\nlow_gamma_angle: chin_up\n"));
    assert!(done.stderr.contains("cannot tell the two senses"), "{}", done.stderr);

    let (open, symmetric) = (with("8,8,8,8,8,8,8,8"), with("16,8,0,0,0,0,0,8"));
    let with_stray = format!("{level}90,0,0,4,4,4,4,4,4,4,4,1\n");
    let ball = "x_mm,y_mm,z_mm,radius_mm\n1,2,3,4".to_owned();
    for (delivered, list, status, words) in [
        (&open, &open, 1, "cannot tell the sectors' numberings apart"),
        (&symmetric, &symmetric, 1, "cannot tell the sectors' numberings apart"),
        (&level, &shot(PATIENT, "1,2,-3"), 1, "no numbering of the sectors fits"),
        (&level, &with_stray, 0, "shot 2 is centred where the dose is not known"),
        (&level, &level.replace(",12\n", ",720\n"), 0, "is implausible"),
        (&level, &ball, 1, "the shot list holds balls"),
    ] {
        let done = commission(&work, delivered, list).exits(status);
        assert!(done.stderr.contains(words), "{words}: {}", done.stderr);
        assert_eq!(done.stdout.is_empty(), status == 1);
    }
}
