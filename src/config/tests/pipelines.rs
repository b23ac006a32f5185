use std::fs;
use std::path::Path;

use serde_json::{Value, json};

use super::{encodings, mutants, parse, parse_in};
use crate::config::{Pipeline, id, schema};

const FULL: &str = "\
version: 1
output: results
seed: 7
cases:
  - id: 007
    input: exports/007
    target: {roi: [TV, Läsion]}
    organs:
      - &cochlea {name: cochlea, roi: NO, penalty: 3, max_gy: 4}
      - {name: stem, file: atlas.nii.gz, label: 16, avoid: yes, clearance_mm: 1.5}
      - {<<: *cochlea, name: nerve, optional: true}
machine: {radii_mm: [4, 2.5]}
grid: {step_mm: 0.5, margin_mm: 2}
weights: {spill_penalty: 0, by_radius: {4: 20}}
pack: {solver: branch-and-cut, alpha: 0.25, effort: 2, time_limit_s: 60}
cover: {goal: 0.95, max_shots: 12, alpha: 1}
dose: {prescription_gy: 12, dose_rate_gy_per_min: 3}
export: [slicer, nifti]
";

const ONE_CASE: &str = "cases: [{id: a, target: {box_mm: [4, 4, 4]}}]\n";

fn resolved(pipeline: &Pipeline) -> Value {
    pipeline.resolved(&pipeline.cases[0])
}

fn ids(pipeline: &Pipeline) -> Vec<&str> {
    pipeline.cases.iter().map(|case| case.id.as_str()).collect()
}

#[track_caller]
fn assert_refused(text: &str, line: usize, words: &str) {
    let error = parse(text).expect_err(text);
    assert!(error.problem.message.contains(words), "{error}");
    assert_eq!(error.problem.line, Some(line), "{error}");
}

#[test]
fn defaults_are_the_documented_ones() {
    let pipeline = parse(ONE_CASE).unwrap();
    assert!(pipeline.output.ends_with("out"));
    let expected = json!({
        "seed": 0,
        "machine": {"radii_mm": [2.0, 4.0, 8.0]},
        "grid": {"step_mm": 1.0, "margin_mm": 1.0},
        "weights": {"spill_penalty": 1.0, "by_radius": {"2": 8.0, "4": 64.0, "8": 512.0}},
        "pack": {"solver": "local-search", "alpha": 0.5, "effort": 1.0, "time_limit_s": null},
        "cover": {"goal": 0.98, "effort": 1.0, "max_shots": null, "alpha": null, "time_limit_s": null},
        "dose": false,
        "export": [],
        "target": {"box_mm": [4.0, 4.0, 4.0]},
        "organs": [],
    });
    assert_eq!(resolved(&pipeline), expected);
}

#[test]
fn every_key_reaches_its_setting() {
    let pipeline = parse(FULL).unwrap();
    assert_eq!(ids(&pipeline), ["007"]);
    let organ = |name: &str, optional: bool| {
        json!({"name": name, "file": "exports/007", "roi": ["NO"], "penalty": 3.0, "avoid": false,
               "clearance_mm": 0.0, "max_gy": 4.0, "optional": optional})
    };
    let expected = json!({
        "seed": 7,
        "machine": {"radii_mm": [2.5, 4.0]},
        "grid": {"step_mm": 0.5, "margin_mm": 2.0},
        "weights": {"spill_penalty": 0.0, "by_radius": {"2.5": 15.625, "4": 20.0}},
        "pack": {"solver": "branch-and-cut", "alpha": 0.25, "effort": 2.0, "time_limit_s": 60.0},
        "cover": {"goal": 0.95, "effort": 1.0, "max_shots": 12, "alpha": 1.0, "time_limit_s": null},
        "dose": {"prescription_gy": 12.0, "dose_rate_gy_per_min": 3.0},
        "export": ["nifti", "slicer"],
        "target": {"file": "exports/007", "roi": ["TV", "Läsion"]},
        "organs": [
            organ("cochlea", false),
            {"name": "stem", "file": "atlas.nii.gz", "label": [16], "penalty": 10.0, "avoid": true,
             "clearance_mm": 1.5, "max_gy": null, "optional": false},
            organ("nerve", true),
        ],
    });
    assert_eq!(resolved(&pipeline), expected);
}

#[test]
fn resolved_settings_are_a_pipeline_that_resolves_to_them() {
    let settings = resolved(&parse(FULL).unwrap());
    let mut again = settings.clone();
    again["cases"] = json!([{"id": "007"}]);
    assert_eq!(resolved(&parse(again.to_string()).unwrap()), settings);
}

#[test]
fn a_pipeline_saved_on_windows_reads_the_same() {
    let clean = resolved(&parse(FULL).unwrap());
    for bytes in encodings(&FULL.replace("exports/007", r".\exports\007\")) {
        assert_eq!(resolved(&parse(bytes).unwrap()), clean);
    }
}

#[test]
fn bad_settings_are_refused_with_their_line_and_key() {
    for (setting, words) in [
        ("grid: {step: 1}", "grid.step: unknown key. Did you mean `step_mm`?"),
        ("gird: {}", "Did you mean `grid`?"),
        ("dose: {prescription: 12}", "Did you mean `prescription_gy`?"),
        ("grid: {step_mm: 0.001}", "grid.step_mm: must be a number from 0.1 to 50"),
        ("grid: {step_mm: 1,5}", "write numbers with a decimal point"),
        ("grid: {margin_mm: -1}", "grid.margin_mm"),
        ("grid: {margin_mm: .nan}", "grid.margin_mm"),
        ("pack: {effort: inf}", "pack.effort"),
        ("pack: {solver: simplex}", "must be `local-search` or `branch-and-cut`"),
        ("cover: {goal: 98}", "cover.goal: must be a number above 0 and at most 1"),
        ("cover: {max_shots: 2.5}", "cover.max_shots: must be a whole number"),
        ("cover: {goal: }", "not empty"),
        ("seed: -1", "seed"),
        ("machine: {radii_mm: []}", "must not be empty"),
        ("machine: {radii_mm: [2, 2.0]}", "lists 2 twice"),
        ("weights: {by_radius: {7: 1}}", "weights.by_radius.7: is not one of the machine's"),
        ("dose: true", "needs the key `prescription_gy`"),
        ("export: [rtdose]", "needs a dose"),
        ("export: nifti", "must be a list"),
        ("version: 2", "up to version 1"),
        ("cases: []", "given twice, first on line 1"),
        ("target: {roi: a, label: 1}", "target.label: a structure has one form"),
        ("target: {box_mm: [1, 2]}", "must have 3 entries, not 2"),
        ("target: {box_mm: [1, 2, 0]}", "target.box_mm[2]"),
        ("target: {label: }", "target.label"),
        ("target: {roi_regex: 'a('}", "not a regular expression: unclosed group"),
        ("target: {roi: *Skull}", "in quotes"),
        ("output: \"C:\\Users\"", "Windows path"),
        ("seed:\u{a0}1\ncover: false", "no-break space"),
        ("organs: [{roi: a}]", "organs[0]: needs the key `name`"),
        ("organs: [{name: a}]", "say where the organ is"),
        ("organs: [{name: a, roi: a, clearance_mm: 1}]", "without `avoid: true`"),
        ("organs: [{name: a, roi: a}, {name: a, roi: b}]", "two organs are named"),
        ("organs: [{name: a, roi: a, hard: true}]", "organs[0].hard: needs a limit"),
        ("samplesheet: absent.csv", "cannot be read"),
        ("pattern: absent/*", "matches nothing"),
        ("pattern: exports", "has no wildcard"),
    ] {
        assert_refused(&format!("{ONE_CASE}\n{setting}\n"), 3, words);
    }
}

#[test]
fn a_merge_hides_no_key_that_is_given_twice() {
    for (setting, words) in [
        ("grid: {<<: {step_mm: 1}, <<: {step_mm: 2}}", "as `<<: [*a, *b]`"),
        ("grid: {<<: {step_mm: 1, step_mm: 2}}", "\"step_mm\" is given twice"),
        ("grid: {<<: [{}, {<<: {step_mm: 1, step_mm: 2}}]}", "\"step_mm\" is given twice"),
        ("<<: [{grid: {}}, {grid: {step_mm: 1, step_mm: 2}}]", "\"step_mm\" is given twice"),
        ("grid: {<<: 1}", "only mappings can be merged"),
    ] {
        assert_refused(&format!("{ONE_CASE}{setting}\n"), 2, words);
    }
}

#[test]
fn a_mappings_own_keys_outrank_merged_ones_and_the_first_merged_the_later() {
    let merged =
        "pack: {<<: [{alpha: 1, effort: 5}, {<<: {time_limit_s: 9}, alpha: 2}], effort: 3}";
    let pack = &resolved(&parse(format!("{ONE_CASE}{merged}")).unwrap())["pack"];
    assert_eq!([&pack["alpha"], &pack["effort"], &pack["time_limit_s"]], [1.0, 3.0, 9.0]);
}

#[test]
fn a_case_needs_a_target_and_somewhere_to_read_it() {
    assert_refused("seed: 1\ncases:\n  - id: a\n", 3, "case a has no `target`");
    assert_refused("cases:\n  - id: a\n    target: {roi: TV}\n", 2, "case a has no `input`");
    assert_refused("cases:\n  - id: a\n    target:\n      rio: TV\n", 4, "cases[0].target.rio");
    assert_refused("seed: 1\ncases:\n", 2, "there are no cases");
}

#[test]
fn ids_stay_inside_the_output_folder_and_apart() {
    let with_ids = |ids: &[&str]| {
        let cases: Value = ids.iter().map(|id| json!({"id": id})).collect();
        json!({"target": {"box_mm": [4, 4, 4]}, "cases": cases}).to_string()
    };
    let long = "é".repeat(101);
    for bad in [
        "../up",
        "/root",
        r"a\b",
        "..",
        ".hidden",
        "=1+1",
        "+1",
        "-1",
        "@a",
        " a",
        "a.",
        "a\nb",
        "C:",
        "Cohort.CSV",
        "evaluated",
        "nul.txt",
        "COM1",
        &long,
    ] {
        assert_refused(&with_ids(&[bad]), 1, "cases[0].id");
        assert_eq!(id::check(&id::sanitized(bad)), Ok(()), "{bad}");
    }
    for twins in [["a", "A"], ["é", "e\u{301}"], ["straße", "STRASSE"]] {
        assert_refused(&with_ids(&twins), 1, "would share a folder");
    }
    assert_refused(&with_ids(&["a", "a"]), 1, "used twice");
    let good = ["VS 001 (2nd)", "患者1", "1.2.840", "console", "a=b"];
    assert_eq!(ids(&parse(with_ids(&good)).unwrap()), good);
}

#[test]
fn top_level_structures_are_defaults_that_a_case_replaces() {
    let pipeline = parse(
        "target: {file: '{input}/gtv.nii'}\n\
         organs: [{name: eye, file: 'atlas/{id}.nii', label: 2}]\n\
         cases: [{id: a, input: in/a}, {id: b, input: b.dcm, target: {roi: TV}, organs: []}]",
    )
    .unwrap();
    let [a, b] = [0, 1].map(|index| pipeline.resolved(&pipeline.cases[index]));
    assert_eq!(a["target"], json!({"file": "in/a/gtv.nii"}));
    assert_eq!(a["organs"][0]["file"], "atlas/a.nii");
    assert_eq!(b["target"], json!({"file": "b.dcm", "roi": ["TV"]}));
    assert_eq!(b["organs"], json!([]));
}

#[test]
fn a_pattern_names_cases_after_what_its_wildcards_match() {
    let temporary = tempfile::tempdir().unwrap();
    let folder = temporary.path().join("study [2]");
    for file in ["p2/RS.dcm", "=p1/RS.dcm", ".trash/RS.dcm", "out/RS.dcm", "m.NII.gz"] {
        fs::create_dir_all(folder.join(file).parent().unwrap()).unwrap();
        fs::write(folder.join(file), "").unwrap();
    }
    let matched = |rest: &str| parse_in(&folder, format!("target: {{roi: TV}}\n{rest}")).unwrap();
    assert_eq!(ids(&matched("pattern: '*/'")), ["_p1", "p2"]);
    assert_eq!(ids(&matched("pattern: './*'")), ["_p1", "m", "p2"]);
    assert_eq!(ids(&matched("pattern: 'p*/*.dcm'")), ["p2_RS"]);
    assert_eq!(ids(&matched("pattern: '**/RS.dcm'")), ["_p1", "p2"]);
    let own = matched("pattern: '*/RS.dcm'\ncases: [{id: p2, input: p2, target: {roi: GTV}}]");
    assert_eq!(ids(&own), ["p2", "_p1"]);
    assert_eq!(own.resolved(&own.cases[1])["target"]["file"], "=p1/RS.dcm");

    fs::create_dir(folder.join("+P1")).unwrap();
    let twins = matched("pattern: '*/'");
    assert!(
        matches!(ids(&twins)[..], [a, b, "p2"] if a.starts_with("_P1-") && b.starts_with("_p1-"))
    );
}

#[cfg(target_os = "linux")]
#[test]
fn a_pattern_keeps_names_that_are_not_utf8_and_broken_links() {
    use std::os::unix::ffi::OsStrExt;

    let folder = tempfile::tempdir().unwrap();
    fs::create_dir(folder.path().join(std::ffi::OsStr::from_bytes(b"M\xfcller"))).unwrap();
    std::os::unix::fs::symlink("unmounted", folder.path().join("away")).unwrap();
    let pipeline = parse_in(folder.path(), "target: {roi: TV}\npattern: '*/'").unwrap();
    assert_eq!(ids(&pipeline), ["M\u{fffd}ller", "away"]);
}

#[test]
fn size_nesting_and_aliases_are_limited() {
    let laughs: String = (1..40).map(|n| format!("k{n}: &k{n} [*k{0}, *k{0}]\n", n - 1)).collect();
    let chain: String = (1..40).map(|n| format!("k{n}: &k{n} [*k{}]\n", n - 1)).collect();
    for (text, words) in [
        (format!("k0: &k0 ha\n{laughs}"), "aliases expanded"),
        (format!("k0: &k0 ha\n{chain}"), "nesting"),
        (format!("cases: {}{}", "[".repeat(100), "]".repeat(100)), "nesting"),
        ("- ".repeat(100_000), "nesting"),
        (format!("cases: {}", "[".repeat(100_000)), "limit"),
        ("cases: &self [*self]".to_owned(), "the value that holds it"),
        (format!("output: {}", "x".repeat(5000)), "limit"),
        (format!("{ONE_CASE}---\n{ONE_CASE}"), "one YAML document"),
        ("# nothing\n".to_owned(), "is empty"),
    ] {
        let error = parse(text).unwrap_err().to_string();
        assert!(error.contains(words), "{error}");
    }
    let huge = tempfile::NamedTempFile::new().unwrap();
    huge.as_file().set_len(1 << 30).unwrap();
    assert!(Pipeline::load(huge.path(), None).unwrap_err().to_string().contains("8 MiB"));
}

#[test]
fn damaged_pipelines_are_refused_or_read_as_valid_ones() {
    let mut read = 0;
    for bytes in mutants(FULL, 3000) {
        let Ok(pipeline) = parse(&bytes) else { continue };
        read += 1;
        assert!(pipeline.cases.iter().all(|case| Path::new(&case.id).iter().count() == 1));
        let grid = &pipeline.cases[0].settings.discretize;
        assert!(grid.step_mm >= 0.1 && grid.margin_mm >= 0.0 && grid.radii_mm.is_sorted());
    }
    assert!((1..1500).contains(&read), "{read}");
}

/// A keyword that no kind of value knows would be printed but not enforced.
#[test]
fn the_schema_uses_only_keywords_that_are_enforced() {
    fn visit(schema: &Value) {
        for (keyword, value) in schema.as_object().into_iter().flatten() {
            match keyword.as_str() {
                "properties" => value.as_object().unwrap().values().for_each(visit),
                "anyOf" | "oneOf" => value.as_array().unwrap().iter().for_each(visit),
                "items" | "additionalProperties" => visit(value),
                "type" | "enum" | "const" | "required" | "minimum" | "exclusiveMinimum"
                | "maximum" | "minItems" | "maxItems" | "maxProperties" => {}
                // Notes for editors, and the need for cases, which is checked as they are gathered.
                "$schema" | "title" | "description" | "default" | "format" | "if" | "then" => {}
                other => panic!("{other} is not enforced"),
            }
        }
        assert!(schema.get("properties").is_none() || schema["additionalProperties"] == false);
    }
    visit(schema());
}
