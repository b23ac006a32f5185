//! `inspect`, `init` and the refusal of bad inputs, through the real binary.

use std::io::Read;
use std::path::Path;
use std::process::Command;

use serde_json::Value;

use crate::common::{Workspace, finish, real_data, repo, shotplan};
use crate::make_demo;

fn demo_file(name: &str) -> Vec<u8> {
    std::fs::read(repo("testdata/demo").join(name)).unwrap()
}

fn gunzip(bytes: &[u8]) -> Vec<u8> {
    let mut plain = Vec::new();
    flate2::read::GzDecoder::new(bytes).read_to_end(&mut plain).unwrap();
    plain
}

/// `bytes` with the first `old` replaced by `new`, which is as long.
fn patched(mut bytes: Vec<u8>, old: &[u8], new: &[u8]) -> Vec<u8> {
    let at = bytes.windows(old.len()).position(|window| window == old).unwrap();
    bytes[at..][..old.len()].copy_from_slice(new);
    bytes
}

/// The demo's structure set with NaN among the schwannoma's coordinates.
fn with_nan() -> Vec<u8> {
    patched(demo_file("rtstruct.dcm"), br"\1.7\", br"\NaN\")
}

/// The demo label image's header with another size, followed by `voxels`.
fn label_image(size: [i16; 3], voxel_mm: f32, voxels: impl Iterator<Item = u8>) -> Vec<u8> {
    let mut bytes = gunzip(&demo_file("labels.nii.gz"))[..352].to_vec();
    bytes.splice(42..48, size.into_iter().flat_map(i16::to_le_bytes));
    bytes.splice(80..92, [voxel_mm; 3].into_iter().flat_map(f32::to_le_bytes));
    // With no sform, the qform and so the voxel size count.
    bytes[254] = 0;
    bytes.extend(voxels);
    bytes
}

fn structures(path: &Path) -> Vec<Value> {
    let done = finish(shotplan().arg("inspect").arg(path).arg("--json")).exits(0);
    serde_json::from_str::<Value>(&done.stdout).unwrap()["structures"].as_array().unwrap().clone()
}

fn distance_mm(centroid: &Value, other: impl Fn(usize) -> f64) -> f64 {
    (0..3).map(|axis| (centroid[axis].as_f64().unwrap() - other(axis)).powi(2)).sum::<f64>().sqrt()
}

#[test]
fn the_committed_demo_is_what_its_program_writes() {
    let [(rtstruct, contours), (labels, mask)] = make_demo::files().unwrap();
    assert!(demo_file(rtstruct) == contours, "run `cargo run --example make_testdata`");
    assert!(gunzip(&demo_file(labels)) == gunzip(&mask), "run `cargo run --example make_testdata`");
}

#[test]
fn the_demos_contours_and_labels_agree() {
    let contours = structures(&repo("testdata/demo/rtstruct.dcm"));
    let labels = structures(&repo("testdata/demo/labels.nii.gz"));
    assert_eq!((contours.len(), labels.len()), (3, 3));
    for (roi, label) in contours.iter().zip(&labels) {
        assert_eq!(roi["number"], label["number"]);
        let ratio = roi["volume_cc"].as_f64().unwrap() / label["volume_cc"].as_f64().unwrap();
        assert!((ratio - 1.0).abs() < 0.02, "{roi} {label}");
        assert!(
            distance_mm(&roi["centroid_mm"], |axis| label["centroid_mm"][axis].as_f64().unwrap())
                < 0.1
        );
    }
}

#[test]
fn inspect_prints_a_table_for_each_file_of_a_folder_and_no_identity() {
    let workspace = Workspace::new();
    workspace.write("export/a/RS1", demo_file("rtstruct.dcm"));
    workspace.write("export/b/cut.nii.gz", &demo_file("labels.nii.gz")[..3000]);
    workspace.write("export/notes.txt", "Dear colleague,");
    let text = workspace.run(&["inspect", "export"]).exits(0).stdout;
    let table = "
  number  name        type   volume_cc  x_mm  y_mm  z_mm
       1  Schwannoma  GTV        2.290  18.5   1.7   0.0
";
    for expected in [table, "RS1 (RTSTRUCT)", "Other files: 1 other", "cut.nii.gz is truncated"] {
        assert!(text.contains(expected), "{text}");
    }
    let json = workspace.run(&["inspect", "export", "--json"]).exits(0).stdout;
    let pipeline = workspace.run(&["init", "export"]).exits(0).stdout;
    let all = text + &json + &pipeline;
    assert!(!all.contains("Phantom^Synthetic") && !all.contains("PHANTOM-0001"), "{all}");
}

#[test]
fn inspect_lists_a_file_with_a_corrupt_roi_and_fails() {
    let workspace = Workspace::new();
    workspace.write("nan.dcm", with_nan());
    let done = workspace.run(&["inspect", "nan.dcm"]).exits(1);
    assert!(done.stdout.contains("Cochlea") && done.stderr.contains("NaN"), "{done:?}");
    assert!(
        workspace.run(&["inspect", "absent"]).exits(1).stderr.contains("absent does not exist")
    );
}

#[test]
fn init_prints_a_pipeline_that_runs_from_another_folder() {
    let workspace = Workspace::new();
    let awkward = patched(demo_file("rtstruct.dcm"), b"Schwannoma", br#"GTV: "a" #"#);
    workspace.write("Müller & co #1/RS", awkward);
    let pipeline = workspace.run(&["init", "Müller & co #1"]).exits(0).stdout;
    workspace.write("plans/pipeline.yaml", pipeline.replace("cover: {goal: 0.98}", "cover: false"));
    workspace
        .run(&["run", "plans/pipeline.yaml", "--output", "out", "--set", "delivery=false"])
        .exits(0);
    let summary = workspace.summary("Müller & co #1");
    let names =
        summary["structures"].as_array().unwrap().iter().map(|it| it["name"].as_str().unwrap());
    assert_eq!(names.collect::<Vec<_>>(), [r#"GTV: "a" #"#, "brainstem", "cochlea"]);
}

#[test]
fn inits_commented_lines_work_when_they_are_enabled() {
    let workspace = Workspace::new();
    workspace.write("labels.nii.gz", demo_file("labels.nii.gz"));
    let pipeline = workspace.run(&["init", "labels.nii.gz"]).exits(0).stdout;
    assert!(pipeline.contains("target: {label: 1}"), "{pipeline}");
    let enabled = ["organs:", "- {name", "dose:", "export:"]
        .iter()
        .fold(pipeline, |text, start| text.replace(&format!("# {start}"), start));
    assert!(enabled.contains("\n      - {name: label_3, label: 3"), "{enabled}");
    workspace.write("pipeline.yaml", enabled);
    workspace.run(&["run", "pipeline.yaml", "--dry-run"]).exits(0);
}

#[test]
fn init_chooses_among_files_lesions_and_namesakes() {
    let init = |files: &[(&str, Vec<u8>)]| {
        let workspace = Workspace::new();
        for (name, bytes) in files {
            workspace.write(&format!("export/{name}"), bytes);
        }
        let done = workspace.run(&["init", "export"]).exits(0);
        workspace.write("pipeline.yaml", &done.stdout);
        workspace.run(&["run", "pipeline.yaml", "--dry-run"]).exits(0);
        done.stdout + &done.stderr
    };
    let renamed = |tumour: &[u8], cochlea: &[u8]| {
        patched(patched(demo_file("rtstruct.dcm"), b"Schwannoma", tumour), b"Cochlea", cochlea)
    };
    let mask = || label_image([20; 3], 0.5, std::iter::repeat_n(255, 8000));
    for (files, expected) in [
        (
            vec![("a", demo_file("rtstruct.dcm")), ("b", renamed(b"Schwannoma", b"Chiasma"))],
            "other files may hold it",
        ),
        (vec![("a", renamed(b"GTV 1     ", b"GTV 2  "))], "\n        - {roi: \"GTV 2\"}"),
        (vec![("a", renamed(b"GTV       ", b"GTV    "))], r##"target: {roi: "#1"}"##),
        (vec![("a", renamed(b"PTV ring  ", b"PTV    "))], "target: {roi: PTV}"),
        (
            vec![("Cochlea_L.nii", mask()), ("mask_GTV.nii", mask())],
            "\n      - {name: cochlea_l, label: 255",
        ),
    ] {
        let printed = init(&files);
        assert!(printed.contains(expected), "{printed}");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn bad_inputs_are_refused_by_name_within_two_gigabytes() {
    let noise = (0..64u32 * 64 * 64).map(|at| (at.wrapping_mul(2_654_435_761) >> 24) as u8);
    let body = label_image([160, 100, 400], 2.5, std::iter::repeat_n(1, 160 * 100 * 400));
    let (roi, mask, usual) = ("{roi: Schwannoma}", "{}", "{}");
    for (bytes, target, grid, cause) in [
        (demo_file("rtstruct.dcm")[..40_000].to_vec(), roi, usual, "truncated"),
        (demo_file("labels.nii.gz")[..3000].to_vec(), mask, usual, "truncated"),
        (label_image([30_000; 3], 1.0, [1].into_iter()), mask, usual, "over the limit"),
        (with_nan(), roi, usual, "NaN"),
        (label_image([64; 3], 1.0, noise), "{label: 1}", usual, "intensity image"),
        (body, mask, usual, "body or brain outline"),
        (demo_file("rtstruct.dcm"), roi, "{step_mm: 0.001}", "step"),
    ] {
        let workspace = Workspace::new();
        workspace.write("sent", bytes);
        workspace.write(
            "p.yaml",
            format!("grid: {grid}\ncases: [{{id: vs-001, input: sent, target: {target}}}]"),
        );
        let capped = [
            "-c",
            r#"ulimit -v 2000000 && exec "$0" run p.yaml --jobs 2"#,
            env!("CARGO_BIN_EXE_shotplan"),
        ];
        let done = finish(Command::new("sh").args(capped).current_dir(workspace.path("")));
        assert!(matches!(done.code, Some(1 | 2)) && done.stderr.contains(cause), "{done:?}");
        assert!(
            grid != usual || (done.stderr.contains("vs-001") && done.stderr.contains("sent")),
            "{done:?}"
        );
    }
}

#[test]
#[ignore = "needs SHOTPLAN_REAL_DATA"]
fn inspect_agrees_with_every_reference_volume_and_centroid() {
    let mut table = csv::Reader::from_path(real_data("reference.csv")).unwrap();
    let rows: Vec<csv::StringRecord> = table.records().map(Result::unwrap).collect();
    assert!(rows.len() > 100);
    for of_file in rows.chunk_by(|a, b| a[0] == b[0]) {
        let listed = structures(&real_data(&of_file[0][0]));
        assert_eq!(listed.len(), of_file.len(), "{}", &of_file[0][0]);
        for row in of_file {
            let number = |column: usize| row[column].parse::<f64>().ok();
            let found = listed.iter().find(|it| it["number"].as_f64() == number(1)).unwrap();
            assert_eq!(found["name"], row[2]);
            match (found["volume_cc"].as_f64(), number(3)) {
                (Some(volume), Some(expected)) => {
                    assert!((volume / expected - 1.0).abs() < 0.005, "{found}")
                }
                (volume, expected) => assert_eq!(volume, expected, "{found}"),
            }
            if number(4).is_some() {
                assert!(
                    distance_mm(&found["centroid_mm"], |axis| number(4 + axis).unwrap()) < 0.1,
                    "{found}"
                );
            }
        }
    }
}

#[test]
#[ignore = "needs SHOTPLAN_REAL_DATA"]
fn inspect_gives_the_right_value_for_every_known_fault() {
    let mut table = csv::Reader::from_path(real_data("../faults/expected.csv")).unwrap();
    let rows: Vec<csv::StringRecord> = table.records().map(Result::unwrap).collect();
    assert!(rows.len() >= 16);
    for row in rows {
        let path = real_data("../faults").join(&row[0]);
        let done = finish(shotplan().arg("inspect").arg(path).arg("--json")).exits(0);
        let listing: Value = serde_json::from_str(&done.stdout).unwrap();
        if row[4].starts_with("warning or") {
            assert_ne!(listing["warnings"], Value::Array(Vec::new()), "{row:?}");
            continue;
        }
        let mut named = listing["structures"].as_array().unwrap().clone();
        named.retain(|it| it["name"] == row[1]);
        let [found] = &named[..] else { panic!("{row:?}: {listing}") };
        let share = found["volume_cc"].as_f64().unwrap() / row[2].parse::<f64>().unwrap();
        assert!((share - 1.0).abs() < 0.01, "{row:?}: {found}");
        let centroid: Vec<f64> = row[3].split_whitespace().map(|mm| mm.parse().unwrap()).collect();
        assert!(centroid.is_empty() || distance_mm(&found["centroid_mm"], |at| centroid[at]) < 0.1);
    }
}
