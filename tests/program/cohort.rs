//! Cohorts run unattended: resuming, failing cases, shards, signals, full disks and other runs.

use std::collections::BTreeMap;
use std::fs;
use std::io::{BufRead, BufReader, read_to_string};
use std::process::{Child, Stdio};

use flate2::read::GzDecoder;
use sha2::{Digest, Sha256};

use crate::common::{Finished, Workspace, cube, finish, planned, repo};

const QUICK: &str = "pack: {effort: 0.01}\ncover: {effort: 0.01, goal: 0.9}\n";
const RUN: [&str; 2] = ["run", "pipeline.yaml"];

const CASE_FILES: [&str; 6] =
    ["shots.csv", "clique.csv", "coverage.csv", "frontier.csv", "summary.json", "report.html"];

/// Cases `c0`, `c1`, … whose targets are small boxes.
fn boxes(count: usize) -> Workspace {
    let case =
        |i| format!("  - {{id: c{i}, target: {{box_mm: [4, {}, {}]}}}}\n", 4 + i % 3, 4 + i / 3);
    let space = Workspace::new();
    space.write(
        "pipeline.yaml",
        format!("{QUICK}cases:\n{}", (0..count).map(case).collect::<String>()),
    );
    space
}

/// A folder for each of `ids`, found by a pattern, with a mask in it.
fn patients(ids: &[&str]) -> Workspace {
    let space = Workspace::new();
    space.write("pipeline.yaml", format!("{QUICK}pattern: in/*/mask.nii\ntarget: {{}}\n"));
    for id in ids {
        space.write(&format!("in/{id}/mask.nii"), cube(5));
    }
    space
}

fn run(space: &Workspace, flags: &[&str]) -> Finished {
    space.run(&[&RUN[..], flags].concat())
}

fn edit_pipeline(space: &Workspace, from: &str, to: &str) {
    space.write("pipeline.yaml", space.text("pipeline.yaml").replace(from, to));
}

fn statuses(space: &Workspace) -> Vec<String> {
    space.column("out/cohort.csv", "status")
}

/// Each visible case's shots. Fails if a case's folder is not whole.
fn shot_lists(space: &Workspace) -> BTreeMap<String, String> {
    let entries = fs::read_dir(space.path("out")).into_iter().flatten().flatten();
    let folders = entries.filter(|entry| entry.path().is_dir() && entry.file_name() != ".shotplan");
    let read = |entry: fs::DirEntry| {
        let id = entry.file_name().into_string().unwrap();
        assert!(CASE_FILES.iter().all(|name| entry.path().join(name).is_file()), "{id}");
        assert_eq!(space.summary(&id)["case"], id);
        (id.clone(), space.text(&format!("out/{id}/shots.csv")))
    };
    folders.map(read).collect()
}

/// The shots and cohort.csv that an undisturbed run of [`boxes`] gives.
fn assert_as_a_single_run(space: &Workspace, count: usize) {
    let single = boxes(count);
    run(&single, &["--jobs", "1"]).exits(0);
    assert_eq!(shot_lists(space), shot_lists(&single));
    assert_eq!(space.text("out/cohort.csv"), single.text("out/cohort.csv"));
}

/// Starts a run on one thread, and returns once its log has held `words`.
fn start_until(space: &Workspace, flags: &[&str], words: &str) -> Child {
    let mut command = space.command(&[&RUN[..], &["-v", "--jobs", "1"], flags].concat());
    let mut child = command.stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
    let log = BufReader::new(child.stderr.as_mut().unwrap());
    assert!(log.lines().map_while(Result::ok).any(|line| line.contains(words)), "{words}");
    child
}

#[test]
fn a_rerun_plans_only_what_has_changed_in_content() {
    let space = patients(&["a", "b"]);
    let replanned = |flags: &[&str]| planned(&run(&space, flags).exits(0).stderr).join(" ");
    assert_eq!(replanned(&[]), "a b");
    space.write("in/a/mask.nii", cube(5));
    edit_pipeline(&space, "target:", "# A comment and a default.\nseed: 0\ntarget:");
    assert_eq!(replanned(&[]), "");

    let mask = space.path("in/b/mask.nii");
    let modified = mask.metadata().unwrap().modified().unwrap();
    fs::write(&mask, cube(6)).unwrap();
    fs::File::options().write(true).open(&mask).unwrap().set_modified(modified).unwrap();
    space.write("in/c/mask.nii", cube(4));
    assert_eq!(replanned(&[]), "b c");
    assert!((space.numbers("out/cohort.csv", "target_cc")[1] - 0.216).abs() < 1e-6);

    fs::remove_file(space.path("out/a/frontier.csv")).unwrap();
    assert_eq!(replanned(&[]), "a");
    let version = env!("CARGO_PKG_VERSION");
    space.write(
        "out/c/.shotplan.json",
        space.text("out/c/.shotplan.json").replace(version, "0.0.1"),
    );
    assert_eq!(replanned(&[]), "c");
    assert_eq!(replanned(&["--force", "--case", "b"]), "b");
    assert_eq!(statuses(&space).len(), 3);
    edit_pipeline(&space, "seed: 0", "seed: 1");
    assert_eq!(replanned(&[]), "a b c");
}

#[test]
fn the_summary_says_what_made_it() {
    let space = patients(&["a"]);
    edit_pipeline(
        &space,
        "target:",
        "seed: 41\norgans: [{name: eye, label: 2, optional: true}]\ntarget:",
    );
    run(&space, &[]).exits(0);
    let summary = space.summary("a");
    let sha256: String = Sha256::digest(cube(5)).iter().map(|byte| format!("{byte:02x}")).collect();
    let provenance = &summary["provenance"];
    assert_eq!(
        provenance["inputs"],
        serde_json::json!([{"path": "in/a/mask.nii", "sha256": sha256}])
    );
    assert_eq!(provenance["version"], env!("CARGO_PKG_VERSION"));
    assert_eq!(provenance["seed"], 41);
    assert!(summary["warnings"][0].as_str().unwrap().contains(" in/a/mask.nii"));
    assert_eq!(summary["settings"]["grid"]["margin_mm"], 1.0);
}

#[test]
fn a_failing_case_is_recorded_and_its_old_results_go_until_it_is_mended() {
    let space = patients(&["a", "b", "c"]);
    run(&space, &[]).exits(0);
    space.write("out/b/notes.txt", "mine");
    space.write("in/b/mask.nii", &cube(5)[..400]);
    space.write("in/c/mask.nii", cube(6));
    assert_eq!(planned(&run(&space, &[]).exits(1).stderr), ["c"]);
    assert_eq!(statuses(&space), ["planned", "failed", "planned"]);
    assert!(space.column("out/cohort.csv", "error")[1].contains("mask.nii"));
    assert_eq!(fs::read_dir(space.path("out/b")).unwrap().count(), 1);

    let table = space.text("out/cohort.csv");
    fs::remove_file(space.path("out/cohort.csv")).unwrap();
    space.run(&["collect", "pipeline.yaml"]).exits(1);
    assert_eq!(space.text("out/cohort.csv"), table);

    space.write("in/b/mask.nii", cube(5));
    run(&space, &[]).exits(0);
    assert_eq!(shot_lists(&space).len(), 3);
    assert_eq!(space.text("out/b/notes.txt"), "mine");
}

#[test]
fn a_dry_run_checks_every_case_and_writes_nothing() {
    let space = patients(&["a"]);
    assert!(run(&space, &["--dry-run"]).exits(0).stdout.contains("0.125 cc"));
    assert!(!space.path("out").exists());
    run(&space, &[]).exits(0);
    space.write("in/b/mask.nii", "not an image");
    space.write("in/c/mask.nii", cube(5));
    let said = run(&space, &["--dry-run"]).exits(1).stdout;
    for fate in ["a: unchanged, would be skipped", "b: would FAIL", "c: would be planned"] {
        assert!(said.contains(fate), "{said}");
    }
    assert_eq!((shot_lists(&space).len(), statuses(&space).len()), (1, 1));
}

#[test]
fn collect_does_not_vouch_for_missing_or_outdated_results() {
    let space = patients(&["a", "b", "d"]);
    run(&space, &[]).exits(0);
    space.write("in/b/mask.nii", cube(6));
    space.write("in/c/mask.nii", cube(6));
    space.write("in/d/mask.nii", "no longer an image");
    space.run(&["collect", "pipeline.yaml"]).exits(1);
    let errors = space.column("out/cohort.csv", "error");
    assert!(errors[0].is_empty() && errors[1].contains("inputs have changed"), "{errors:?}");
    assert!(errors[2].contains("not been planned") && errors[3] == errors[1], "{errors:?}");
}

#[test]
fn a_file_that_shotplan_did_not_write_is_never_replaced() {
    for name in ["out/cohort.csv", "out/index.html", "out/c0", "out/c0/shots.csv"] {
        let space = boxes(1);
        space.write(name, "mine");
        assert!(run(&space, &["--force"]).exits(1).stderr.contains("not written by shotplan"));
        assert_eq!(space.text(name), "mine");
    }
}

#[test]
fn shards_share_the_cases_and_collect_to_a_single_runs_results() {
    let space = boxes(5);
    let shard = |shard| planned(&run(&space, &["--shard", shard]).exits(0).stderr).join(" ");
    assert_eq!(["3/3", "1/3", "6/6", "2/3"].map(shard), ["c2", "c0 c3", "", "c1 c4"]);
    fs::remove_file(space.path("out/cohort.csv")).unwrap();
    space.run(&["collect", "pipeline.yaml"]).exits(0);
    assert_as_a_single_run(&space, 5);
}

#[test]
fn two_runs_on_one_folder_plan_each_case_once() {
    let space = boxes(8);
    let logs = std::thread::scope(|scope| {
        [(); 2]
            .map(|()| scope.spawn(|| run(&space, &[]).exits(0).stderr))
            .map(|it| it.join().unwrap())
    });
    assert_eq!(planned(&logs.concat()), ["c0", "c1", "c2", "c3", "c4", "c5", "c6", "c7"]);
    assert_as_a_single_run(&space, 8);
}

#[test]
fn a_run_killed_at_any_stage_loses_nothing_that_was_finished() {
    let space = boxes(6);
    let mut finished = BTreeMap::new();
    for words in ["c1: stage finished", "c2: planned in", "c4: stage finished stage=measure"] {
        let mut child = start_until(&space, &["--force"], words);
        child.kill().unwrap();
        child.wait().unwrap();
        finished.extend(shot_lists(&space));
    }
    assert!(finished.contains_key("c0") && finished.contains_key("c2"));
    let last = run(&space, &[]).exits(0);
    assert!(planned(&last.stderr).iter().all(|&id| !finished.contains_key(id)), "{}", last.stderr);
    assert_as_a_single_run(&space, 6);
}

#[cfg(unix)]
#[test]
fn sigterm_ends_the_run_with_a_table_of_how_far_it_came() {
    let space = boxes(3);
    // Holding its lock, as another run would, keeps the last case from ever finishing.
    let lock = fs::File::open(space.write("out/.shotplan/cases/c2/lock", "")).unwrap();
    lock.lock().unwrap();
    let mut child = start_until(&space, &[], "c2: waiting for another run");
    finish(std::process::Command::new("sh").args(["-c", &format!("kill {}", child.id())])).exits(0);
    assert_eq!(child.wait().unwrap().code(), Some(143));
    assert_eq!(statuses(&space), ["planned", "planned", "failed"]);
    assert!(space.column("out/cohort.csv", "error")[2].contains("stopped"));
    lock.unlock().unwrap();
    assert_eq!(planned(&run(&space, &[]).exits(0).stderr), ["c2"]);
}

/// A limit on the size of files stands in for a full disk, which only root could mount.
#[cfg(unix)]
#[test]
fn a_failed_write_leaves_no_part_of_a_case_and_keeps_finished_ones() {
    let space = boxes(2);
    run(&space, &["--case", "c0"]).exits(0);
    let before = shot_lists(&space);
    for blocks in [0, 2, 12] {
        let script = format!("ulimit -f {blocks}; exec \"$0\" run pipeline.yaml --force");
        let mut limited = std::process::Command::new("sh");
        limited
            .current_dir(space.path(""))
            .args(["-c", &script])
            .arg(crate::common::shotplan().get_program());
        assert!(finish(&mut limited).exits(1).stderr.contains("case c1: cannot write"));
        assert_eq!(shot_lists(&space), before);
    }
    assert_eq!(planned(&run(&space, &[]).exits(0).stderr), ["c1"]);
    assert_as_a_single_run(&space, 2);
}

/// Each folder in tests/releases was written by that release, and is never written again. Its
/// large files are compressed.
#[test]
fn pipelines_and_output_folders_of_every_release_still_open() {
    let entries = fs::read_dir(repo("tests/releases")).unwrap().flatten();
    let releases: Vec<_> = entries.map(|entry| entry.path()).filter(|path| path.is_dir()).collect();
    assert!(!releases.is_empty());
    for release in releases {
        let space = Workspace::new();
        let entries = walkdir::WalkDir::new(&release).into_iter().flatten();
        for file in entries.filter(|entry| entry.file_type().is_file()) {
            let name = file.path().strip_prefix(&release).unwrap().to_str().unwrap();
            let bytes = fs::read(file.path()).unwrap();
            match name.strip_suffix(".gzipped") {
                Some(name) => {
                    space.write(name, read_to_string(GzDecoder::new(&bytes[..])).unwrap())
                }
                None => space.write(name, bytes),
            };
        }
        let stored = space.text("out/cohort.csv");
        space.run(&["collect", "pipeline.yaml"]).exits(0);
        let collected = space.text("out/cohort.csv");
        assert_eq!(collected.lines().count(), stored.lines().count());
        assert!(collected.lines().zip(stored.lines()).all(|(new, old)| new.starts_with(old)));
        let has_delivery = !space.summary("cube")["delivery"].is_null();
        assert_eq!(space.column("out/deliveries.csv", "case").len(), usize::from(has_delivery));

        let done = run(&space, &[]).exits(0);

        assert!(!done.stderr.contains("edited"), "its files are known as shotplan's own");
    }
}
