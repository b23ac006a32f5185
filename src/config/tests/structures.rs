//! Unions, margins, heads and dose limits, from the pipeline to the anatomy.

use serde_json::{Value, json};

use super::parse;
use crate::read;

const CASE: &str = "\
head: {roi: '*Skull', optional: true}
image: {}
reference_dose: {file: 'doses/{id}.dcm'}
dose: {prescription_gy: 18}
target:
  file: '{input}/RS.dcm'
  grow_mm: 0.5
  union: [{roi: 1.50, prescription_gy: 20}, {name: second, file: b.nii, label: 2, grow_mm: 1}]
organs:
  - {name: brain, roi: True, minus_target: true, mean_gy: 4, limits: [{gy: 10, cc: 0.5}]}
cases: [{id: a, input: in/a}, {id: b, input: in/b, head: false, image: false}]
";

fn resolved(text: &str, case: usize) -> Value {
    let pipeline = parse(text).unwrap();
    pipeline.resolved(&pipeline.cases[case])
}

fn load(choices: &str) -> Result<read::Loaded, read::Error> {
    read::load(&parse(format!("cases: [{{id: a}}]\n{choices}")).unwrap().cases[0].request)
}

#[test]
fn every_key_of_a_structure_reaches_its_request() {
    let [a, b] = [0, 1].map(|case| resolved(CASE, case));
    let union = json!([
        {"file": "in/a/RS.dcm", "roi": ["1.50"], "prescription_gy": 20.0},
        {"name": "second", "file": "b.nii", "label": [2], "grow_mm": 1.0, "prescription_gy": 18.0},
    ]);
    assert_eq!(a["target"], json!({"union": union, "grow_mm": 0.5}));
    let brain = json!({"name": "brain", "file": "in/a", "roi": ["True"], "minus_target": true,
        "penalty": 10.0, "avoid": false, "clearance_mm": 0.0, "max_gy": null, "mean_gy": 4.0,
        "limits": [{"gy": 10.0, "cc": 0.5}], "optional": false});
    assert_eq!(a["organs"], json!([brain]));
    assert_eq!(a["head"], json!({"file": "in/a", "roi": ["*Skull"], "optional": true}));
    assert_eq!([&a["image"]["file"], &b["reference_dose"]["file"]], ["in/a", "doses/b.dcm"]);
    assert!(b.get("head").is_none() && b.get("image").is_none());

    let mut again = a.clone();
    again["cases"] = json!([{"id": "a"}]);
    assert_eq!(resolved(&again.to_string(), 0), a);
}

#[test]
fn redacted_settings_hold_no_path() {
    let settings = resolved(&format!("{CASE}redact_paths: true"), 0).to_string();
    assert!(!["in/a", "b.nii", "doses"].iter().any(|path| settings.contains(path)), "{settings}");
}

#[test]
fn mistakes_are_refused_with_advice_that_fits() {
    for (choices, words) in [
        ("target: {union: []}", "target.union: must not be empty"),
        ("target: {roi: a, union: [{roi: b}]}", "target.union: a structure has one form"),
        ("target: {union: [{roi: a}, {}]}", "target.union[1]: say where the part is"),
        ("target: {union: [a, b]}", "target.union[0]: must be a mapping"),
        ("target: {union: [{rio: a}]}", "target.union[0].rio: unknown key. Did you mean `roi`?"),
        ("target: {roi: a, grow_mm: -1}", "target.grow_mm: must be a number from 0 to 50"),
        (
            "target: {prescription_gy: 9}",
            "It belongs under `target.union`, under `boosts` or under `dose`.",
        ),
        ("target: {minus_target: true}", "It belongs under `organs`."),
        ("target: {grid: {}}", "It belongs at the top level."),
        ("target: {id: a}", "It belongs under `cases`."),
        ("margin: 2", "Did you mean `margin_mm`, under `grid`?"),
        ("grid.margin_mm: 2", "Write it as `grid: {margin_mm: …}`."),
        ("grid: [1, 2]", "grid: must be a mapping of keys to values, not a list"),
        ("colour: red", "colour: unknown key. The keys here are: version, output"),
        ("head: {optional: true}", "head: say where the head is"),
        ("reference_dose: {}\ntarget: {}", "reference_dose: needs a prescription"),
        ("organs: [{name: a, roi: a, limits: [{gy: 9}]}]", "limits[0]: needs the key `cc`"),
        ("organs: [{name: a, union: [{roi: a, prescription_gy: 9}]}]", "only a part of the target"),
    ] {
        let error = parse(format!("cases: [{{id: a, input: a}}]\n{choices}")).unwrap_err();
        assert!(error.problem.message.contains(words), "{error}");
        assert_eq!(error.problem.line, Some(2), "{error}");
    }
}

#[test]
fn doses_without_a_dose_section_draw_warnings() {
    let text = CASE.replace("dose: {prescription_gy: 18}", "").replace("reference_dose", "#");
    let warnings = parse(text).unwrap().warnings.join("\n");
    for key in ["`prescription_gy`", "`mean_gy`", "`limits`"] {
        assert!(warnings.contains(&format!("{key} has no effect without `dose`")), "{warnings}");
    }
}

#[test]
fn margins_add_up_and_come_out_of_organs() {
    let loaded = load(
        "target: {union: [{name: core, ellipsoid_mm: [2, 2, 2], grow_mm: 1}], grow_mm: 2}
organs: [{name: brain, ellipsoid_mm: [9, 9, 9], grow_mm: 1, minus_target: true}]
head: {ellipsoid_mm: [80, 80, 80]}",
    );
    let anatomy = loaded.unwrap().anatomy;
    let solids = anatomy.structures().map(|it| &it.solid).chain(&anatomy.head);
    let cubes = solids.map(|it| it.moments().volume_mm3 / crate::geometry::ball_volume_mm3(1.0));
    assert_eq!(cubes.map(f64::round).collect::<Vec<_>>(), [125.0, 875.0, 512_000.0]);
    assert_eq!(anatomy.lesions()[0].name.as_deref(), Some("core"));
}

#[test]
fn an_organ_that_lies_wholly_in_the_target_is_absent() {
    let with = |optional: bool| {
        load(&format!(
            "target: {{box_mm: [6, 6, 6]}}
organs: [{{name: a, box_mm: [6, 6, 3], minus_target: true, optional: {optional}}}]"
        ))
    };
    assert!(with(false).unwrap_err().to_string().contains("wholly in the target"));
    let loaded = with(true).unwrap();
    assert!(loaded.anatomy.organs.is_empty() && loaded.warnings[0].message.contains("left out"));
}

#[test]
fn parts_that_touch_get_the_higher_prescription_with_a_warning() {
    let loaded = load(
        "dose: {prescription_gy: 20}
target: {union: [{box_mm: [6, 6, 6], prescription_gy: 16}, {ellipsoid_mm: [3, 3, 3]}]}",
    )
    .unwrap();
    let [lesion] = &loaded.anatomy.lesions()[..] else { panic!("the parts touch") };
    assert_eq!(lesion.name.as_deref(), Some("part 1 + part 2"));
    assert_eq!(lesion.prescription_gy, Some(20.0));
    assert!(loaded.warnings[0].message.contains("the highest of their doses, 20 Gy"));
}
