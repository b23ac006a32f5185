//! The commands, their streams and their exit status.

use serde_json::Value;

use crate::common::{Workspace, repo};

const BALL: &str = "\
cases: [{id: ball, target: {ellipsoid_mm: [4, 4, 4]}}]
pack: {effort: 0.01}
cover: false
";

fn with_ball(more: &str) -> Workspace {
    let space = Workspace::new();
    space.write("pipeline.yaml", format!("{BALL}{more}"));
    space
}

fn evaluate(space: &Workspace, shots: &str, more: &[&str]) -> crate::common::Finished {
    space.write("list.csv", shots);
    space.run(
        &[&["evaluate", "pipeline.yaml", "--case", "ball", "--shots", "list.csv"], more].concat(),
    )
}

fn header(space: &Workspace, name: &str) -> String {
    space.text(name).lines().next().unwrap().to_owned()
}

#[test]
fn run_prints_the_figures_and_where_the_files_are() {
    let space = with_ball("export: [slicer]\norgans: [{name: speck, box_mm: [0.5, 0.5, 0.5]}]");
    let done = space.run(&["run", "pipeline.yaml"]).exits(0);
    assert!(done.stdout.contains("organ speck: <0.001 of "), "{}", done.stdout);
    assert!(done.stdout.starts_with("ball: 1 shot, coverage "), "{}", done.stdout);
    assert!(done.stdout.contains("not a medical device"));
    let named = done.stdout.split_whitespace().filter(|word| word.starts_with("out"));
    assert_eq!(named.filter(|path| space.path(path).exists()).count(), 5, "{}", done.stdout);
    assert!(!done.stderr.contains(['\r', '\x1b']), "no progress bar off a terminal");
}

#[test]
fn the_tables_have_their_fixed_columns_and_agree_with_the_summary() {
    let space = with_ball("");
    space.run(&["run", "pipeline.yaml"]).exits(0);
    for (name, columns) in [
        ("shots.csv", "shot,x_mm,y_mm,z_mm,radius_mm,collimator_mm"),
        ("clique.csv", "shot,x_mm,y_mm,z_mm,radius_mm,collimator_mm"),
        ("coverage.csv", "structure,min_shots,volume_cc,volume_share"),
        ("frontier.csv", "shots,coverage"),
    ] {
        assert_eq!(header(&space, &format!("out/ball/{name}")), columns);
    }
    assert!(header(&space, "out/cohort.csv").starts_with("case,status,error,shots,coverage,"));
    let summary = space.summary("ball");
    assert!(summary["dose"].is_null() && !space.path("out/ball/dvh.csv").exists());
    for coverage in [
        space.numbers("out/cohort.csv", "coverage")[0],
        space.numbers("out/ball/coverage.csv", "volume_share")[1],
        space.numbers("out/ball/frontier.csv", "coverage")[0],
    ] {
        assert!((coverage - summary["plan"]["coverage"].as_f64().unwrap()).abs() < 1e-8);
    }
}

#[test]
fn dose_adds_weights_times_and_histograms_and_says_that_it_is_an_estimate() {
    let space = with_ball("dose: {prescription_gy: 12, dose_rate_gy_per_min: 2}");
    let done = space.run(&["run", "pipeline.yaml"]).exits(0);
    let [gy, minutes] =
        ["weight", "beam_on_min"].map(|it| space.numbers("out/ball/shots.csv", it)[0]);
    assert!((gy / (2.0 * minutes) - 0.9).abs() < 1e-3, "the 8 mm output factor is 0.900");
    assert!(
        header(&space, "out/ball/dvh.csv").starts_with("structure,dose_gy,volume_cc,volume_share")
    );
    assert!(done.stdout.contains("estimate"));
    for table in ["out/ball/dvh.csv", "out/cohort.csv"] {
        assert!(space.column(table, "dose_model").iter().all(|cell| cell.contains("estimate")));
    }
    let table = space.text("out/cohort.csv");
    let empty = table.lines().nth(1).unwrap().split(',').filter(|cell| cell.is_empty());
    assert_eq!(empty.count(), 1, "every column but `error` finds its figure: {table}");
}

#[test]
fn names_never_become_formulas_or_paths() {
    let space = with_ball("organs: [{name: '=A1/../../x', box_mm: [9, 9, 9]}]\nexport: [nifti]");
    space.run(&["run", "pipeline.yaml"]).exits(0);
    assert_eq!(space.column("out/ball/coverage.csv", "structure").last().unwrap(), "'=A1/../../x");
    assert_eq!(space.summary("ball")["structures"][1]["name"], "=A1/../../x");
    let files = walkdir::WalkDir::new(space.path("")).into_iter().flatten();
    let images: Vec<_> = files.filter(|it| it.path().extension() == Some("gz".as_ref())).collect();
    assert_eq!(images.len(), 3);
    assert!(images.iter().all(|it| it.path().parent().unwrap().ends_with("out/ball/export")));
}

#[test]
fn logs_go_to_standard_error_at_the_level_and_in_the_format_asked_for() {
    let space = with_ball("");
    let logs = |flags: &[&str]| {
        space.run(&[&["run", "pipeline.yaml", "--force"], flags].concat()).exits(0).stderr
    };
    assert_eq!(logs(&["-q"]), "");
    assert!(logs(&[]).starts_with("case ball: planned in "));
    assert!(logs(&["-v"]).contains("debug: case ball: stage finished"));
    let events: Vec<Value> =
        logs(&["-v", "--log-format", "json"]).lines().map(|line| line.parse().unwrap()).collect();
    assert!(events.iter().all(|event| event["level"].is_string() && event["message"].is_string()));
    assert!(events.iter().any(|event| event["case"] == "ball"));
}

#[test]
fn bad_usage_and_bad_pipelines_exit_with_2_before_any_work() {
    let space = with_ball("");
    space.write("scan.dcm", [0; 132]);
    space.write("typo.yaml", format!("{BALL}grid: {{margin: 2}}"));
    for (args, words) in [
        ("run typo.yaml", "typo.yaml, line 4: grid.margin: unknown key. Did you mean `margin_mm`?"),
        ("run .", "`shotplan init . > plan.yaml`"),
        ("run scan.dcm", "scan.dcm is not a pipeline"),
        ("run absent.yaml", "absent.yaml: cannot be read"),
        ("run pipeline.yaml --case bal", "It has: ball"),
        ("run pipeline.yaml --shard 0/2", "I from 1 to N"),
        ("run pipeline.yaml --shard 3/2", "I from 1 to N"),
        ("run pipeline.yaml --jobs 0", "--jobs"),
        ("graph pipeline.yaml --case ball --format dot", "metis"),
        ("evaluate pipeline.yaml --case other --shots list.csv", "no case"),
    ] {
        let done = space.run(&args.split(' ').collect::<Vec<_>>()).exits(2);
        assert!(done.stderr.contains(words) && done.stdout.is_empty(), "{done:?}");
    }
    assert!(!space.path("out").exists());
}

#[test]
fn schema_completions_and_cases_print_to_standard_output() {
    let space = Workspace::new();
    let schema: Value = space.run(&["schema"]).exits(0).stdout.parse().unwrap();
    assert_eq!(schema["properties"]["grid"]["properties"]["step_mm"]["default"], 1.0);
    for shell in ["bash", "zsh", "fish", "powershell"] {
        assert!(space.run(&["completions", shell]).exits(0).stdout.contains("dry-run"));
    }
    let poster = repo("pipelines/poster-box.yaml");
    assert_eq!(space.run(&["cases", poster.to_str().unwrap()]).exits(0).stdout, "box\n");
}

#[test]
fn evaluating_a_plans_own_shots_gives_its_figures_and_leaves_it_alone() {
    let space = with_ball("dose: {prescription_gy: 12, dose_rate_gy_per_min: 3}");
    space.run(&["run", "pipeline.yaml"]).exits(0);
    let (planned, shots) = (space.summary("ball"), space.text("out/ball/shots.csv"));
    evaluate(&space, &shots, &[]).exits(0);
    let evaluated = space.summary("evaluated/ball");
    assert_eq!(evaluated["plan"], planned["plan"]);
    assert_eq!(evaluated["dose"]["paddick"], planned["dose"]["paddick"]);
    assert_eq!(evaluated["provenance"]["inputs"][0]["path"], "list.csv");
    assert_eq!(space.text("out/evaluated/ball/shots.csv"), shots);

    assert!(
        evaluate(&space, &shots, &["--output", "out"]).exits(1).stderr.contains("holds a plan")
    );
    assert_eq!(space.summary("ball"), planned);
}

#[test]
fn evaluate_flags_broken_rules_and_a_bad_list_leaves_no_old_report() {
    let space = with_ball("");
    let list = "X (mm);Y (mm);Z (mm);Collimator mm\r\n0;0;0;8\r\n-3,5;0;0;8\r\n";
    let done = evaluate(&space, list, &["--output", "out"]).exits(0);
    assert!(done.stdout.contains("! shot 2 is 2.50 mm past the margin"), "{}", done.stdout);
    let violation = &space.summary("ball")["violations"][0];
    assert_eq!((&violation["shot"], &violation["rule"]), (&2.into(), &"margin".into()));
    assert!((violation["excess_mm"].as_f64().unwrap() - 2.5).abs() < 0.15);

    let done = evaluate(&space, &list.replace("-3,5", "left"), &["--output", "out"]).exits(1);
    assert!(done.stderr.contains("case ball: ") && done.stderr.contains("list.csv, line 3"));
    assert!(!space.path("out/ball").exists());
}
