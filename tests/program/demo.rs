//! `shotplan demo`, and the synthetic files that the repository keeps.

use std::io::Read;

use walkdir::WalkDir;

use crate::common::{Workspace, repo};
use crate::metastases;

#[test]
fn the_committed_export_and_pipeline_are_what_the_command_writes() {
    let work = Workspace::new();
    assert!(work.run(&["demo", "a b"]).exits(0).stdout.contains("shotplan run \"a b"));
    let contents = |folder| {
        let entries = WalkDir::new(folder).sort_by_file_name().into_iter().map(Result::unwrap);
        entries.filter_map(|entry| std::fs::read(entry.path()).ok()).collect::<Vec<_>>()
    };
    let written = contents(work.path("a b/export"));
    assert!(written.len() > 40);
    assert!(written == contents(repo("testdata/export")), "see testdata/README.md");

    let committed = std::fs::read_to_string(repo("pipelines/demo.yaml")).unwrap();
    let moved = committed.replace("../out/demo", "out").replace("../testdata/", "");
    assert_eq!(moved, work.text("a b/pipeline.yaml"));
}

#[test]
fn it_can_be_repeated_but_overwrites_nothing() {
    let work = Workspace::new();
    work.run(&["demo", "."]).exits(0);
    work.run(&["demo", "."]).exits(0);
    work.write("mine/pipeline.yaml", "cases: []");
    let refusal = work.run(&["demo", "mine"]).exits(1);
    assert!(refusal.stderr.contains("already has another pipeline.yaml"));
    assert_eq!(work.text("mine/pipeline.yaml"), "cases: []");
    assert!(!work.path("mine/export").exists());
}

#[test]
fn the_committed_metastases_are_what_their_program_writes() {
    let unpacked = |packed: Vec<u8>| {
        let mut bytes = Vec::new();
        flate2::read::GzDecoder::new(&packed[..]).read_to_end(&mut bytes).unwrap();
        bytes
    };
    let committed = std::fs::read(repo("testdata/demo/metastases.nii.gz")).unwrap();
    assert!(unpacked(committed) == unpacked(metastases::file().unwrap()), "see testdata/README.md");
}
