//! Failures that no input should be able to cause. The rest is tested through the binary.

use std::fs;
use std::path::Path;
use std::sync::Mutex;

use rayon::prelude::*;

use super::sources::Sources;
use super::store::Store;
use super::{Cohort, Outcome, Study, stages};
use crate::config::Pipeline;

fn three_cases(folder: &Path) -> Study {
    let text = "cases: [{id: a}, {id: b}, {id: c}]\ntarget: {ellipsoid_mm: [3, 3, 3]}\n\
                cover: false\npack: {effort: 0.01}";
    fs::write(folder.join("p.yaml"), text).unwrap();
    Study::new(Pipeline::load(&folder.join("p.yaml"), None).unwrap())
}

#[test]
fn a_panic_on_any_thread_fails_only_its_case() {
    let folder = tempfile::tempdir().unwrap();
    let study = three_cases(folder.path());
    let pipeline = &*study.pipeline;
    let cohort = Cohort::new(&study, study.tasks().collect());
    let planner: super::job::Planner = |case, settings| {
        (0..64).into_par_iter().for_each(|i| assert!(case.id != "b" || i != 63, "out of luck"));
        stages::plan(case, settings)
    };
    cohort.plan_with(planner, false, &|| {}).unwrap();
    drop(cohort.list("missing", &mut |_, _| {}).unwrap());

    let table = fs::read_to_string(pipeline.output.join("cohort.csv")).unwrap();
    let rows: Vec<&str> = table.lines().collect();
    assert!(rows[1].starts_with("a,planned,,") && rows[3].starts_with("c,planned,,"), "{table}");
    assert!(rows[2].starts_with("b,failed,") && rows[2].contains("out of luck"), "{table}");
    assert!(!pipeline.output.join("b").exists());
}

#[test]
fn the_case_that_a_run_died_in_goes_last() {
    let folder = tempfile::tempdir().unwrap();
    let study = three_cases(folder.path());
    let pipeline = &*study.pipeline;
    let recipe = Sources::survey(pipeline, &pipeline.cases[0], None).unwrap().recipe();
    Store::new(&pipeline.output).case_folder("a").acquire().unwrap().begin(&recipe).unwrap();

    let cohort = Cohort::new(&study, study.tasks().collect());
    let a = study.tasks().next().unwrap();
    let a_is_done = Mutex::new(Vec::new());
    let note = || a_is_done.lock().unwrap().push(cohort.outcome(a) == Some(Outcome::Planned));
    let one_thread = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    one_thread.install(|| cohort.plan(false, &note)).unwrap();
    assert_eq!(a_is_done.into_inner().unwrap(), [false, false, true]);
}
