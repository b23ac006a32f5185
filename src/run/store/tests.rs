use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use serde_json::json;
use tempfile::{TempDir, tempdir};
use walkdir::WalkDir;

use super::record::Record;
use super::{CaseLock, Error, Recipe, Store};
use crate::config::reserved::COHORT_TABLE;

fn recipe(version: &str) -> Recipe {
    let (case, program, inputs) = ("a".into(), version.into(), String::new());
    Recipe { case, program, settings: json!({}), inputs, evaluated: false }
}

fn put(path: &Path, content: &str) {
    fs::create_dir_all(path.parent().unwrap()).unwrap();
    fs::write(path, content).unwrap();
}

/// Writes two files that hold `version`, and does not publish them.
fn stage(lock: &CaseLock, version: &str) -> std::path::PathBuf {
    let folder = lock.begin(&recipe(version)).unwrap();
    put(&folder.join("shots.csv"), version);
    put(&folder.join("export/mask.nii"), version);
    folder
}

fn publish(store: &Store, version: &str) -> Result<(), Error> {
    let lock = store.case_folder("a").acquire()?;
    stage(&lock, version);
    lock.publish(&recipe(version), Vec::new())
}

fn list(store: &Store, name: &str, content: &str) {
    store.write_cohort_files(&store.lock().unwrap(), &[(name, content.into())]).unwrap();
}

/// What a user sees in the case's folder, as "path=content".
fn seen(output: &TempDir) -> Vec<String> {
    let folder = output.path().join("a");
    let files = WalkDir::new(&folder).into_iter().flatten().filter(|it| it.file_type().is_file());
    let files: BTreeMap<_, _> = files
        .map(|it| {
            (it.path().strip_prefix(&folder).unwrap().to_string_lossy().replace('\\', "/"), it)
        })
        .filter(|(name, _)| !name.starts_with('.'))
        .collect();
    files
        .iter()
        .map(|(name, it)| format!("{name}={}", fs::read_to_string(it.path()).unwrap()))
        .collect()
}

#[test]
fn users_files_and_edits_outlive_new_results() {
    let output = tempdir().unwrap();
    let store = Store::new(output.path());
    put(&output.path().join("a/notes/first.txt"), "mine");
    publish(&store, "1").unwrap();
    put(&output.path().join("a/export/view.png"), "mine");
    for version in ["2", "3"] {
        put(&output.path().join("a/shots.csv"), &format!("before {version}"));
        publish(&store, version).unwrap();
    }
    let expected = [
        "export/mask.nii=3",
        "export/view.png=mine",
        "notes/first.txt=mine",
        "shots.csv=3",
        "shots.edited-2.csv=before 3",
        "shots.edited.csv=before 2",
    ];
    assert_eq!(seen(&output), expected);
    assert!(store.case_folder("a").is_current(&recipe("3")).unwrap());
    assert!(!store.case_folder("a").is_current(&recipe("4")).unwrap());
}

#[test]
fn a_users_file_with_a_results_name_stops_the_case() {
    for name in ["shots.csv", "export", "export/mask.nii"] {
        let output = tempdir().unwrap();
        put(&output.path().join("a").join(name), "mine");
        let error = publish(&Store::new(output.path()), "1").unwrap_err();
        assert!(matches!(&error, Error::NotOurs(path) if path.ends_with(name)), "{error}");
        assert_eq!(seen(&output), [format!("{name}=mine")]);
    }
}

#[cfg(unix)]
#[test]
fn a_link_in_place_of_a_cases_folder_is_not_followed() {
    let (output, elsewhere) = (tempdir().unwrap(), tempdir().unwrap());
    std::os::unix::fs::symlink(elsewhere.path(), output.path().join("a")).unwrap();
    let store = Store::new(output.path());
    assert!(matches!(
        store.case_folder("a").acquire().unwrap().begin(&recipe("1")),
        Err(Error::NotOurs(_))
    ));
}

#[test]
fn a_crash_after_any_step_of_a_swap_leaves_whole_results_and_users_files() {
    for steps_done in 0..=5 {
        let output = tempdir().unwrap();
        let store = Store::new(output.path());
        publish(&store, "1").unwrap();
        let (visible, state) = (output.path().join("a"), output.path().join(".shotplan/cases/a"));
        put(&visible.join("notes.txt"), "mine");
        let new = stage(&store.case_folder("a").acquire().unwrap(), "2");
        let old = state.join("old");
        let steps: [&dyn Fn(); 5] = [
            &|| drop(Record::create(&new, &recipe("2"), Vec::new(), &state).unwrap()),
            &|| fs::rename(&visible, &old).unwrap(),
            &|| fs::rename(&new, &visible).unwrap(),
            &|| fs::rename(old.join("notes.txt"), visible.join("notes.txt")).unwrap(),
            &|| fs::rename(&old, state.join("previous")).unwrap(),
        ];
        steps[..steps_done].iter().for_each(|step| step());

        store.case_folder("a").acquire().unwrap();
        let version = if steps_done < 2 { "1" } else { "2" };
        let expected = [
            format!("export/mask.nii={version}"),
            "notes.txt=mine".into(),
            format!("shots.csv={version}"),
        ];
        assert_eq!(seen(&output), expected, "after {steps_done} steps");
        assert_eq!(fs::read_dir(&state).unwrap().count(), 1, "only the lock stays");
    }
}

#[test]
fn withdrawn_results_come_back_only_for_their_own_recipe() {
    let output = tempdir().unwrap();
    let store = Store::new(output.path());
    publish(&store, "1").unwrap();
    put(&output.path().join("a/notes.txt"), "mine");
    let lock = store.case_folder("a").acquire().unwrap();
    lock.withdraw().unwrap();
    lock.withdraw().unwrap();
    assert!(!lock.restore(&recipe("2")).unwrap());
    assert_eq!(seen(&output), ["notes.txt=mine"]);
    assert!(lock.restore(&recipe("1")).unwrap());
    assert_eq!(seen(&output), ["export/mask.nii=1", "notes.txt=mine", "shots.csv=1"]);
}

#[test]
fn one_run_at_a_time_holds_a_case() {
    let output = tempdir().unwrap();
    let store = Store::new(output.path());
    let lock = store.case_folder("a").acquire().unwrap();
    assert!(store.case_folder("a").try_acquire().unwrap().is_none());
    assert!(store.case_folder("b").try_acquire().unwrap().is_some());
    drop(lock);
    assert!(store.case_folder("a").try_acquire().unwrap().is_some());
}

#[test]
fn cohort_files_go_with_the_results_that_they_list() {
    let output = tempdir().unwrap();
    let (store, table) = (Store::new(output.path()), output.path().join(COHORT_TABLE));
    publish(&store, "1").unwrap();
    list(&store, COHORT_TABLE, "lists 1");
    publish(&store, "1").unwrap();
    assert!(table.exists());
    stage(&store.case_folder("a").acquire().unwrap(), "2");
    assert!(!table.exists());

    put(&table, "saved from a spreadsheet");
    list(&store, COHORT_TABLE, "lists 2");
    let kept = fs::read_to_string(output.path().join("cohort.edited.csv")).unwrap();
    assert_eq!(kept, "saved from a spreadsheet");
}

#[test]
fn a_sweeps_files_replace_a_cohorts_and_go_with_any_variants_results() {
    let output = tempdir().unwrap();
    let (top, exists) = (Store::new(output.path()), |name| output.path().join(name).exists());
    let variant = top.clone().variant("v");
    list(&top, COHORT_TABLE, "before the sweep");
    publish(&variant, "1").unwrap();
    list(&top, "sweep.csv", "lists 1");
    assert!(exists("sweep.csv") && !exists(COHORT_TABLE));
    stage(&variant.case_folder("a").acquire().unwrap(), "2");
    assert!(!exists("sweep.csv"));
}

#[test]
fn the_first_record_format_stays_readable_and_a_later_one_is_left_alone() {
    let output = tempdir().unwrap();
    let store = Store::new(output.path());
    let record = r#"{"format": 1, "recipe": {"case": "a", "program": "1", "settings": {},
        "inputs": "", "evaluated": false}, "files": {"shots.csv":
        "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad"}}"#;
    put(&output.path().join("a/shots.csv"), "abc");
    put(&output.path().join("a/.shotplan.json"), record);
    assert!(store.case_folder("a").is_current(&recipe("1")).unwrap());

    put(&output.path().join("a/.shotplan.json"), r#"{"format": 2}"#);
    let begun = store.case_folder("a").acquire().unwrap().begin(&recipe("2"));
    assert!(matches!(begun, Err(Error::LaterFormat(_))));
    assert_eq!(seen(&output), ["shots.csv=abc"]);
}
