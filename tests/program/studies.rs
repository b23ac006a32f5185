//! Studies: each case's own settings, sweeps, hidden paths, and `init` on a folder of patients.

use std::fs;

use crate::common::{Finished, Workspace, cube, planned, repo};

const QUICK: &str = "pack: {effort: 0.01}\ncover: {effort: 0.01, goal: 0.9}\n";
const TWO_BOXES: &str =
    "cases: [{id: a, target: {box_mm: [4, 4, 4]}}, {id: b, target: {box_mm: [9, 5, 4]}}]\n";

fn with_pipeline(text: &str) -> Workspace {
    let space = Workspace::new();
    space.write("pipeline.yaml", format!("{QUICK}{text}"));
    space
}

/// `shotplan VERB pipeline.yaml FLAGS`, from the words of `line`.
fn call(space: &Workspace, line: &str) -> Finished {
    let mut words: Vec<&str> = line.split(' ').collect();
    words.insert(1, "pipeline.yaml");
    space.run(&words)
}

/// The cases that a successful command planned.
fn replanned(space: &Workspace, line: &str) -> String {
    planned(&call(space, line).exits(0).stderr).join(" ")
}

fn edit(space: &Workspace, name: &str, from: &str, to: &str) {
    assert!(space.text(name).contains(from), "no {from:?} in {name}");
    space.write(name, space.text(name).replace(from, to));
}

#[test]
fn a_rerun_plans_only_the_cases_whose_own_settings_changed() {
    let space = with_pipeline("samplesheet: sheet.csv\ntarget: {}\n");
    space.write("mask.nii", cube(5));
    space.write("sheet.csv", "id,input,grid.margin_mm\na,mask.nii,2\nb,mask.nii,\n");
    assert_eq!(replanned(&space, "run"), "a b");
    let margin = |case| space.summary(case)["settings"]["grid"]["margin_mm"].as_f64().unwrap();
    assert_eq!([margin("a"), margin("b")], [2.0, 1.0]);
    edit(&space, "sheet.csv", ",2", ",1.5");
    assert_eq!(replanned(&space, "run"), "a");
    assert_eq!(replanned(&space, "run --set grid.margin_mm=1.5"), "b");

    call(&space, "collect --set grid.margin_mm=1.5").exits(0);
    assert!(call(&space, "collect").exits(1).stderr.contains("case b: out of date"));
    let graph = |more: &str| call(&space, &format!("graph --case b --format metis{more}")).stdout;
    assert!(graph(" --set grid.margin_mm=2").len() > graph("").len());
    assert!(call(&space, "cases --set grid.margin_mm=wide").exits(2).stderr.contains("margin_mm"));
}

#[test]
fn a_sweep_of_an_organs_limit_gives_each_variant_that_limit_at_the_deliverys_goal() {
    let space = with_pipeline(
        "cases: [{id: a, target: {ellipsoid_mm: [4, 4, 3]}}]
organs: [{name: nerve, box_mm: [9, 9, 9], minus_target: true}]
dose: {prescription_gy: 12, dose_rate_gy_per_min: 3}
delivery: {goal: 0.8, effort: 0.05}
sweep: {organs.nerve.mean_gy: [5, 6]}",
    );
    call(&space, "run").exits(0);
    for limit_gy in [5, 6] {
        let summary = space.summary(&format!("organs.nerve.mean_gy-{limit_gy}/a"));
        let (dose, balls) = (&summary["dose"], &summary["plan"]);
        assert_eq!(dose["structures"][1]["limits"][0]["limit_gy"], f64::from(limit_gy));
        assert!(dose["goal_met"] == true && dose["coverage"].as_f64() < Some(0.9), "{dose}");
        assert_eq!([&dose["goal"], &balls["goal"]], [0.8, 0.9]);
    }
    assert_eq!(replanned(&space, "run --set delivery.weights.shots=1"), "");
    assert_ne!(replanned(&space, "run --set delivery.weights.shots=2"), "");
}

#[test]
fn a_sweep_shards_resumes_and_collects_to_what_separate_runs_give() {
    let space = with_pipeline(&format!("{TWO_BOXES}sweep: {{grid.margin_mm: [1, 2]}}"));
    let (first, second) = ("grid.margin_mm-1", "grid.margin_mm-2");
    assert_eq!(call(&space, "cases").stdout, "a\nb\n");
    let tasks = format!("{first}/a\n{first}/b\n{second}/a\n{second}/b\n");
    assert_eq!(call(&space, "cases --variants").stdout, tasks);

    assert_eq!(replanned(&space, "run --shard 1/3"), format!("{first}/a {second}/b"));
    assert_eq!(space.column("out/sweep.csv", "case"), ["a", "b"]);
    assert!(call(&space, "collect").exits(1).stderr.contains("2 of 4 cases failed"));
    assert_eq!(replanned(&space, &format!("run --case {second}/a")), format!("{second}/a"));
    assert_eq!(replanned(&space, "run"), format!("{first}/b"));
    call(&space, "run --case absent/a").exits(2);

    let table = space.text("out/sweep.csv");
    fs::remove_file(space.path("out/sweep.csv")).unwrap();
    call(&space, "collect").exits(0);
    assert_eq!(space.text("out/sweep.csv"), table);
    let mut expected = String::new();
    for (variant, margin) in [(first, 1), (second, 2)] {
        let single = with_pipeline(TWO_BOXES);
        call(&single, &format!("run --set grid.margin_mm={margin}")).exits(0);
        let cohort = single.text("out/cohort.csv");
        assert_eq!(space.text(&format!("out/{variant}/cohort.csv")), cohort);
        let (header, rows) = cohort.split_once('\n').unwrap();
        if expected.is_empty() {
            expected = format!("variant,grid.margin_mm,{header}\n");
        }
        expected.extend(rows.lines().map(|row| format!("{variant},{margin},{row}\n")));
        assert!(space.text("out/index.html").contains(&format!(r#"href="{variant}/index.html""#)));
    }
    assert_eq!(table, expected);

    edit(&space, "pipeline.yaml", "[1, 2]", "[3, 2]");
    assert_eq!(replanned(&space, "run"), "grid.margin_mm-3/a grid.margin_mm-3/b");
    assert_eq!(space.column("out/lesions.csv", "grid.margin_mm"), ["3", "3", "2", "2"]);
}

#[test]
fn the_organ_and_lesion_tables_have_a_row_for_each_with_the_summarys_figures() {
    let organs =
        "organs: [{name: core, box_mm: [1, 1, 1], mean_gy: 4}, {name: rim, box_mm: [9, 1, 1]}]";
    let space = with_pipeline(&format!("{TWO_BOXES}{organs}\ndose: {{prescription_gy: 12}}"));
    call(&space, "run").exits(0);
    let organs = |column| space.column("out/organs.csv", column);
    assert_eq!(
        [organs("case"), organs("organ")],
        [["a", "a", "b", "b"], ["core", "rim", "core", "rim"]]
    );
    assert_eq!(organs("limits_met")[..2], ["false", ""]);
    assert_eq!(space.column("out/organs.csv", "mean_limit_gy")[0].parse(), Ok(4.0));
    let dose = &space.summary("b")["dose"];
    assert_eq!(space.numbers("out/organs.csv", "mean_gy")[3], dose["structures"][2]["mean_gy"]);
    assert_eq!(space.numbers("out/lesions.csv", "d98_gy")[1], dose["lesions"][0]["d98_gy"]);
    assert_eq!(space.numbers("out/lesions.csv", "volume_cc"), [0.064, 0.18]);
}

/// Cases that warn, fail on an ambiguity and fail on an absent file, all named after a Mr Quill.
fn named_exports(more: &str) -> Workspace {
    let space = with_pipeline(&format!(
        "{more}target: {{label: 1}}\norgans: [{{name: eye, label: 2, optional: true}}]\ncases:\n\
         - {{id: warns, input: 'in/Quill, Ann (1950)'}}\n\
         - {{id: unsure, input: in/B Quill}}\n\
         - {{id: absent, input: in/C Quill/Quill mask.nii}}\n"
    ));
    let names = ["Quill, Ann (1950)/MR Quill/Ann Quill", "B Quill/1 Quill", "B Quill/2/Quill"];
    for (name, side) in names.into_iter().zip(4..) {
        space.write(&format!("in/{name}.nii"), cube(side));
    }
    space
}

/// The files under `out` that name him, hidden ones included.
fn telling_files(space: &Workspace) -> Vec<String> {
    let files = walkdir::WalkDir::new(space.path("out")).sort_by_file_name().into_iter().flatten();
    let is_telling = |bytes: Vec<u8>| String::from_utf8_lossy(&bytes).contains("Quill");
    let telling = files.filter(|file| fs::read(file.path()).is_ok_and(is_telling));
    telling.map(|file| file.file_name().to_string_lossy().into_owned()).collect()
}

#[test]
fn the_pages_show_no_input_path_even_when_collected_without_the_inputs() {
    let space = named_exports("");
    assert!(call(&space, "run").exits(1).stderr.contains("Quill"));
    for verb in ["run", "collect"] {
        let telling = telling_files(&space);
        assert!(telling.contains(&"cohort.csv".into()) && telling.contains(&"summary.json".into()));
        assert!(!telling.iter().any(|name| name.ends_with(".html")), "after {verb}: {telling:?}");
        let page = space.text("out/index.html");
        assert!(page.contains("[the input] does not exist") && page.contains("is optional"));
        let _ = fs::remove_dir_all(space.path("in"));
        call(&space, "collect").exits(1);
    }
}

#[test]
fn with_redact_paths_no_output_or_log_has_one_and_reruns_go_by_content() {
    let space = named_exports("redact_paths: false\n");
    call(&space, "run").exits(1);
    edit(&space, "pipeline.yaml", "redact_paths: false", "redact_paths: true");
    // The results from before hold paths, and a failure would keep them in hiding.
    fs::rename(space.path("in"), space.path("away")).unwrap();
    call(&space, "run").exits(1);
    assert_eq!(telling_files(&space), [""; 0]);
    fs::rename(space.path("away"), space.path("in")).unwrap();

    space.write("Quill.csv", "x_mm,y_mm,z_mm,radius_mm,colour\n-3,-3,3,2,red\n");
    for line in [
        "run --dry-run",
        "run -vv",
        "run -vv --force --log-format json",
        "collect",
        "graph --case unsure --format metis",
        "evaluate --case warns --shots Quill.csv",
        "evaluate --case unsure --shots Quill-absent.csv",
    ] {
        let Finished { stdout, stderr, .. } = call(&space, line);
        assert!(!(stdout.clone() + &stderr).contains("Quill"), "{line}: {stdout}{stderr}");
        assert_eq!(telling_files(&space), [""; 0], "{line}");
    }
    assert_eq!(space.column("out/cohort.csv", "status"), ["planned", "failed", "failed"]);
    assert_eq!(replanned(&space, "run --case warns"), "");
    space.write("in/Quill, Ann (1950)/MR Quill/Ann Quill.nii", cube(3));
    assert_eq!(replanned(&space, "run --case warns"), "warns");
}

#[test]
fn with_redact_paths_the_data_file_that_a_header_names_is_hidden_too() {
    let space = with_pipeline("redact_paths: true\ncases: [{id: a, input: in/a.nhdr, target: {}}]");
    let header = "NRRD0004\ntype: uchar\ndimension: 3\nspace: LPS\nsizes: 4 4 4\nencoding: raw\n\
                  space directions: (1,0,0) (0,1,0) (0,0,1)\ndata file: Ann Quill.raw\n";
    space.write("in/a.nhdr", header);
    for cause in ["`data file` is missing", "truncated"] {
        for line in ["run --dry-run", "run"] {
            let Finished { stdout, stderr, .. } = call(&space, line).exits(1);
            assert!(stdout.contains(cause), "{line}: {stdout}");
            assert!(!(stdout + &stderr).contains("Quill"), "{line}: {stderr}");
            assert_eq!(telling_files(&space), [""; 0], "{line}");
        }
        space.write("in/Ann Quill.raw", [1; 9]);
    }
}

#[test]
fn with_redact_paths_a_mask_that_moves_to_another_organ_is_a_change() {
    let space = with_pipeline(
        "redact_paths: true\ncases: [{id: a, target: {box_mm: [4, 4, 4]}}]\norgans:\n\
         - {name: left, file: left.nii, optional: true}\n\
         - {name: right, file: right.nii, optional: true}",
    );
    space.write("left.nii", cube(2));
    assert_eq!(replanned(&space, "run"), "a");
    fs::rename(space.path("left.nii"), space.path("right.nii")).unwrap();
    assert_eq!(replanned(&space, "run"), "a");
    assert_eq!(space.column("out/organs.csv", "organ"), ["right"]);
}

/// The demo's structure set, with some ROIs renamed.
fn demo_with(names: &[(&str, &str)]) -> Vec<u8> {
    let mut bytes = fs::read(repo("testdata/demo/rtstruct.dcm")).unwrap();
    for (old, new) in names {
        let at = bytes.windows(old.len()).position(|it| it == old.as_bytes()).expect(old);
        bytes[at..][..old.len()].copy_from_slice(format!("{new:0$}", old.len()).as_bytes());
    }
    bytes
}

/// What `init` prints and logs for `files`. The pipeline is saved, and has passed a dry run.
fn init(space: &Workspace, files: &[(&str, Vec<u8>)], flags: &[&str]) -> Finished {
    for (name, bytes) in files {
        space.write(&format!("in/{name}"), bytes);
    }
    let done = space.run(&[&["init", "in"], flags].concat()).exits(0);
    space.write("pipeline.yaml", &done.stdout);
    call(space, "run --dry-run").exits(0);
    done
}

#[test]
fn init_on_a_folder_of_patients_says_who_lacks_the_target() {
    let space = Workspace::new();
    let files = [
        ("p1/RS.dcm", demo_with(&[])),
        ("p2/RS.dcm", demo_with(&[("Schwannoma", "Vol2016"), ("GTV", "")])),
        ("p3/notes.txt", b"not exported yet".to_vec()),
        ("p4/study/RS.dcm", demo_with(&[("Schwannoma", "GTV")])),
    ];
    let done = init(&space, &files, &[]);
    assert_eq!(call(&space, "cases").stdout, "p1\np4\n");
    for words in ["4 patients, 2 without the target: p2, p3", "named differently", "Vol2016"] {
        assert!(done.stderr.contains(words), "{}", done.stderr);
    }
    assert_eq!(done.stdout.matches("roi: Cochlea, penalty: 10, mean_gy: 4}").count(), 3);
    assert_eq!(done.stdout.matches("# CHECK").count(), 2);
}

#[test]
fn init_tells_patients_from_the_parts_of_one_export() {
    for (names, flags, ids) in [
        (["masks/gtv.nii", "organs/cochlea.nii"], &[][..], "in\n"),
        (["gtv1.nii", "gtv2.nii"], &[], "in\n"),
        (["gtv1.nii", "gtv2.nii"], &["--cohort"], "gtv1\ngtv2\n"),
        (["gtv_001.nii", "gtv_002.nii"], &[], "gtv_001\ngtv_002\n"),
        (["seg 1/mask.nii", "seg 2/mask.nii"], &[], "seg 1\nseg 2\n"),
        (["first/gtv.nii", "second/gtv.nii"], &["--one-case"], "in\n"),
    ] {
        let space = Workspace::new();
        init(&space, &names.map(|name| (name, cube(5))), flags);
        assert_eq!(call(&space, "cases").stdout, ids, "{names:?}");
    }
}

#[test]
#[ignore = "needs SHOTPLAN_REAL_DATA"]
fn init_gives_the_same_five_metastases_the_same_settings_from_every_vendor() {
    for vendor in
        ["aria_ckplan_5mets_oars", "eclipse13_5mets_gtv", "gammaplan10_5mets", "raystation6_5mets"]
    {
        let file = crate::common::real_data(&format!("rtstruct/{vendor}.dcm"));
        let text = Workspace::new().run(&["init", file.to_str().unwrap()]).exits(0).stdout;
        assert!(text.contains("\ngrid: {step_mm: 1, margin_mm: 2}\n"), "{text}");
        assert_eq!(text.matches("\n        - {roi: ").count(), 5, "{text}");
        assert_eq!(text.contains("\n    head: "), !vendor.starts_with("aria"), "{text}");
    }
}

/// An export in `folder`: the demo with its cochlea as a small target, and as the clinic's the
/// RTPLAN and the RTDOSE of one shot on it. Returns the figures of that shot's dose.
fn export_with_dose(space: &Workspace, folder: &str, minutes: f64) -> serde_json::Value {
    let structures = space.write(&format!("{folder}/RS.dcm"), demo_with(&[("Cochlea", "GTV")]));
    let clinic = Workspace::new();
    let listed: serde_json::Value =
        clinic.run(&["inspect", structures.to_str().unwrap(), "--json"]).stdout.parse().unwrap();
    let target = listed["structures"].as_array().unwrap().iter().find(|it| it["name"] == "GTV");
    let [x, y, z] = [0, 1, 2].map(|axis| &target.unwrap()["centroid_mm"][axis]);
    let sectors: String = (1..=8).map(|sector| format!("sector_{sector},")).collect();
    clinic.write(
        "list.csv",
        format!("x_mm,y_mm,z_mm,{sectors}minutes\n{x},{y},{z},8,8,8,8,8,8,4,0,{minutes}"),
    );
    clinic.write(
        "pipeline.yaml",
        format!(
            "dose: {{prescription_gy: 13, dose_rate_gy_per_min: 2.5}}\nexport: [rtdose, rtplan]\n\
             cases: [{{id: a, input: {structures:?}, target: {{roi: GTV}}}}]"
        ),
    );
    call(&clinic, "evaluate --case a --shots list.csv --output out").exits(0);
    for (name, export) in [("RD", "rtdose"), ("RP", "rtplan")] {
        let bytes = fs::read(clinic.path(&format!("out/a/export/{export}.dcm"))).unwrap();
        space.write(&format!("{folder}/{name}.dcm"), bytes);
    }
    assert_eq!(clinic.summary("a")["delivery"]["beam_on_min"], minutes);
    clinic.summary("a")["dose"].take()
}

/// Follows docs/studies.md with its own commands and lines, at a low effort.
#[test]
fn the_manual_leads_from_a_folder_of_patients_to_two_settings_beside_the_clinic() {
    let space = Workspace::new();
    let given = [("p01", 10.0), ("p02", 12.0)]
        .map(|(id, minutes)| export_with_dose(&space, &format!("patients/{id}"), minutes));
    let run = |line: &str| {
        let quick = "--set pack.effort=0.01 --set cover.effort=0.01 --set delivery.effort=0.01";
        let words: Vec<&str> = line.split(' ').skip(1).chain(quick.split(' ')).collect();
        space.run(&words).exits(0)
    };
    let manual = fs::read_to_string(repo("docs/studies.md")).unwrap().replace('\r', "");
    let blocks = manual.split("```").skip(1).step_by(2).map(|it| it.split_once('\n').unwrap());
    space.write("study.yaml", "");
    for (language, block) in blocks {
        match language {
            "sh" => block.lines().for_each(|line| drop(run(line))),
            _ => drop(space.write("study.yaml", space.text("study.yaml") + block)),
        }
    }
    assert!(space.text("study.yaml").lines().count() <= 10);
    let is_output = |it: &&str| it.starts_with("out/") || it.starts_with("sweep/");
    let named = manual.split('`').filter(is_output).filter(|it| it.contains('.'));
    assert_eq!(named.filter(|name| !space.text(name).is_empty()).count(), 9);
    let column = |name| space.numbers("out/deliveries.csv", name);
    assert_eq!([column("prescription_gy"), column("shots")], [[13.0; 2], [1.0; 2]]);
    assert_eq!(column("reference_beam_on_min"), [10.0, 12.0]);
    assert_eq!(space.column("out/deliveries.csv", "caps_met"), ["true"; 2]);
    let clinic = column("reference_paddick");
    for (read, given) in clinic.iter().zip(given) {
        assert!((read - given["paddick"].as_f64().unwrap()).abs() < 0.01, "{read} for {given}");
    }
    let wins = column("on_grid_paddick").iter().zip(&clinic).filter(|(a, b)| a > b).count();
    let page = space.text("out/index.html").replace("</td><td>", "|");
    let row = page.split_once("Paddick index</bdi></th><td>").unwrap().1;
    assert_eq!(row.split('|').nth(3), Some(&*wins.to_string()));

    assert_eq!(space.column("sweep/sweep.csv", "delivery.weights.falloff"), ["1", "1", "3", "3"]);
    for (plain, in_sweep) in [("variant", "variant"), ("shots", "delivery_shots")] {
        assert_eq!(
            space.column("sweep/deliveries.csv", plain),
            space.column("sweep/sweep.csv", in_sweep)
        );
    }
    assert!(space.text("sweep/index.html").contains("Paddick index, against the clinic"));
    run(
        "shotplan evaluate study.yaml --case delivery.weights.falloff-3/p01 --dose patients/p01/RD.dcm",
    );
    assert_eq!(space.summary("evaluated/p01")["dose"]["paddick"], clinic[0]);
    export_with_dose(&space, "patients/p02", 11.0);
    let rerun = run("shotplan run study.yaml --output sweep --set delivery.weights.falloff=3");
    assert_eq!(planned(&rerun.stderr), ["delivery.weights.falloff-3/p02"]);
}

#[test]
fn a_new_image_is_a_change_of_the_inputs() {
    let space =
        with_pipeline("cases: [{id: a, input: mask.nii, target: {}, image: {file: mr.nii}}]");
    space.write("mask.nii", cube(4));
    for (side, expected) in [(5, "a"), (5, ""), (6, "a")] {
        space.write("mr.nii", cube(side));
        assert_eq!(replanned(&space, "run"), expected);
    }
}
