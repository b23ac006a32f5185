//! A case's own choices, sample-sheet columns, sweeps and `--set`.

use std::collections::HashSet;
use std::fs;
use std::path::Path;

use serde_json::{Value, json};

use super::{encodings, parse, parse_in, parse_with};
use crate::config::file::known::{self, Setting};
use crate::config::{Assignment, Error, Pipeline, id};

const BOXES: &str = "target: {box_mm: [4, 4, 4]}\ncases: [{id: a}, {id: b, seed: 5}]\n";

/// One key of every case's resolved settings.
fn each(pipeline: &Pipeline, pointer: &str) -> Value {
    let value = |case| pipeline.resolved(case).pointer(pointer).cloned().unwrap_or_default();
    pipeline.cases.iter().map(value).collect()
}

fn with_sheet(sheet: impl AsRef<[u8]>, rest: &str) -> Result<Pipeline, Error> {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("cases.csv"), sheet).unwrap();
    parse_in(folder.path(), format!("samplesheet: cases.csv\n{rest}"))
}

fn with_set(text: &str, set: &[&str]) -> Result<Pipeline, Error> {
    parse_with(Path::new("."), text, set)
}

#[track_caller]
fn assert_error(result: Result<Pipeline, Error>, words: &str) {
    let error = result.unwrap_err().to_string();
    assert!(error.contains(words), "{error}");
}

#[test]
fn a_case_sets_any_setting_key_by_key() {
    let pipeline = parse(
        "target: {box_mm: [4, 4, 4]}
dose: {dose_rate_gy_per_min: 3}
delivery: {max_shots: 9, effort: 2}
cases:
  - {id: a, dose: {prescription_gy: 13}, delivery: {max_shots: null}}
  - {id: b, dose: {prescription_gy: 20}, delivery: true, machine: ICON, cover: {bound: yes}}
  - {id: c, dose: false, delivery: false}",
    )
    .unwrap();
    assert_eq!(each(&pipeline, "/dose/prescription_gy"), json!([13.0, 20.0, null]));
    assert_eq!(each(&pipeline, "/dose/dose_rate_gy_per_min"), json!([3.0, 3.0, null]));
    assert_eq!(each(&pipeline, "/delivery/max_shots"), json!([null, 9, null]));
    assert_eq!(each(&pipeline, "/delivery/effort"), json!([2.0, 2.0, null]));
    assert_eq!(each(&pipeline, "/cover/bound"), json!([null, true, null]));
}

#[test]
fn a_delivery_needs_a_dose_rate_and_balls_like_its_collimators() {
    let with = |rest: &str| parse(format!("{BOXES}delivery: {{}}\n{rest}"));
    let dose = "dose: {prescription_gy: 12, dose_rate_gy_per_min: 3}\n";
    assert_error(with(""), "line 3: delivery: needs a dose and a dose rate");
    assert_error(with("dose: {prescription_gy: 12}"), "needs `dose.dose_rate_gy_per_min`");
    assert_error(with(&format!("{dose}machine: {{radii_mm: [2, 25]}}")), "radius 25 mm");
    assert!(with(dose).unwrap().warnings.is_empty());
    assert!(with(&format!("{dose}machine: model-c")).unwrap().warnings[0].contains("sectors"));
    assert!(parse(format!("{BOXES}delivery:\n")).unwrap().warnings[0].contains("`delivery: {}`"));
}

#[test]
fn a_beam_model_counts_by_its_numbers() {
    let folder = tempfile::tempdir().unwrap();
    let load = |model: &str| {
        fs::write(folder.path().join("own.yaml"), model).unwrap();
        let text = format!("{BOXES}dose: {{prescription_gy: 12, beam_model: own.yaml}}");
        parse_in(folder.path(), text)
    };
    let model = include_str!("../../beams/icon.yaml");
    let [plain, commented, changed] =
        [model, &format!("\u{feff}# Ours\r\n{model}"), &model.replace("0.0064", "0.0063")]
            .map(|model| each(&load(model).unwrap(), "/dose"));
    assert_eq!(plain[0]["beam_model"], "own.yaml");
    assert!(plain == commented && plain != changed);
    let merges = "<<: {virtual_source_mm: 480}\n<<: {virtual_source_mm: 500}";
    assert_error(load(&model.replace("virtual_source_mm: 480", merges)), "given twice");
    assert_error(load("name: ours"), "line 3: dose.beam_model: ");
}

#[test]
fn a_sheets_columns_set_each_rows_choices_however_it_was_saved() {
    let rest = "target: {roi_regex: GTV, grow_mm: 1}\ndose: {prescription_gy: 12}";
    let plain = "id,input,target,prescription_gy,grid.margin_mm,reference_dose,machine\n\
                 a,in/a,[1] 007,13.5,,{input}/RD.dcm,\nb,in/b,,,0.5,,model-c\n";
    let typed = "ID;Input;Target;Prescription;Grid margin;Reference dose;Machine\n;;;Gy;mm;;\n\
                 a;in/a;[1] 007;13,5 Gy;;{input}\\RD.dcm\nb;in/b;;;0,5;;Model C\n";
    for bytes in encodings(plain).into_iter().chain(encodings(typed)) {
        let pipeline = with_sheet(bytes, rest).unwrap();
        let targets = json!([
            {"file": "in/a", "roi": ["[1] 007"], "grow_mm": 1.0},
            {"file": "in/b", "roi_regex": "GTV", "grow_mm": 1.0},
        ]);
        assert_eq!(each(&pipeline, "/target"), targets);
        assert_eq!(each(&pipeline, "/dose/prescription_gy"), json!([13.5, 12.0]));
        assert_eq!(each(&pipeline, "/grid/margin_mm"), json!([1.0, 0.5]));
        assert_eq!(each(&pipeline, "/reference_dose/file"), json!(["in/a/RD.dcm", null]));
        assert_eq!(each(&pipeline, "/machine/radii_mm/3"), json!([null, 9.0]));
        assert_eq!(pipeline.warnings, [""; 0]);
    }
}

#[test]
fn a_bad_cell_is_refused_with_its_row_and_column() {
    for (column, cell, words) in [
        ("prescription_gy", "1300", "line 3: column \"prescription_gy\": must be a number from"),
        ("Prescription (Gy)", "13 cGy", "line 3: column \"Prescription (Gy)\": must be a number"),
        ("cover.time_limit_s", "\"1,200\"", "line 3: column \"cover.time_limit_s\": \"1,200\" may"),
        ("machine", "cyberknife", "line 3: column \"machine\": must be `icon`"),
        (
            "delivery.max_shots",
            "9",
            "line 3: column \"delivery.max_shots\": delivery: needs a dose",
        ),
        ("grid.margin", "2", "line 1: column \"grid.margin\": unknown setting. Did you mean"),
    ] {
        let sheet = format!("id,input,{column}\na,a,\nb,b,{cell}\n");
        assert_error(with_sheet(sheet, "target: {}"), &format!("cases.csv, {words}"));
    }
    let sheet = "id,input,prescription_gy\na,a,12\nb,b,\n";
    let lacking = with_sheet(sheet, "target: {}\ndose: {dose_rate_gy_per_min: 3}");
    assert_error(lacking, "p.yaml, line 3: dose: needs the key `prescription_gy` (case b)");
    let own = with_sheet("id,input,dose,export\na,a,12,2024-05-01", "target: {}").unwrap().warnings;
    assert!(own[0].ends_with("\"dose\" (Did you mean `prescription_gy`?), \"export\""), "{own:?}");
    let warnings = with_sheet("id,input,margin_mm,seed\na,a,2,", "target: {}").unwrap().warnings;
    assert!(warnings[0].contains("Did you mean `grid.margin_mm`?"), "{warnings:?}");
    assert!(warnings[1].contains("nothing in the column \"seed\""), "{warnings:?}");
}

#[test]
fn set_overrides_the_file_and_its_cases() {
    let set = ["seed=8", "seed = 9", "export=[nifti]", "target.grow_mm=1.5", "cover=off"];
    let pipeline = with_set(BOXES, &set).unwrap();
    assert_eq!(each(&pipeline, "/seed"), json!([9, 9]));
    assert_eq!(each(&pipeline, "/export")[0], json!(["nifti"]));
    assert_eq!(each(&pipeline, "/target")[1], json!({"box_mm": [4.0, 4.0, 4.0], "grow_mm": 1.5}));
    assert_eq!(each(&pipeline, "/cover"), json!([false, false]));
    assert_error(with_set(BOXES, &["grid.margin_mm=-1"]), "--set grid.margin_mm: must be a number");
    assert_error(with_set(BOXES, &["seed="]), "not empty");
    for (text, words) in [
        ("seed", "KEY=VALUE"),
        ("margin_mm=2", "Did you mean `grid.margin_mm`?"),
        ("grid.margn=2", "Did you mean `grid.margin_mm`?"),
        ("cases=[]", "not a setting"),
    ] {
        let error = text.parse::<Assignment>().unwrap_err();
        assert!(error.contains(words), "{error}");
    }
}

#[test]
fn a_sweep_gives_each_combination_its_own_folder() {
    let text = format!("{BOXES}sweep: {{seed: [1, 2], grid.margin_mm: [0.50, 2.0]}}");
    let names = |pipeline: &Pipeline| pipeline.variants().map(|it| it.name).collect::<Vec<_>>();
    let pipeline = parse(&text).unwrap();
    assert_eq!(pipeline.swept_keys(), ["seed", "grid.margin_mm"]);
    assert!(pipeline.warnings[0].contains("overrides the cases' own `seed`"));
    let third = pipeline.variants().nth(2).unwrap();
    assert_eq!(third.values, ["2", "0.5"]);
    let variant = pipeline.variant(&third).unwrap();
    assert!(variant.output.ends_with("out/grid.margin_mm-0.5_seed-2"));
    assert_eq!(each(&variant, "/seed"), json!([2, 2]));
    assert_eq!(each(&variant, "/grid/margin_mm"), json!([0.5, 0.5]));
    assert_eq!(variant.variants().len(), 0);

    let reordered = parse(format!("{BOXES}sweep: {{grid.margin_mm: [2, 0.5], seed: [2, 1]}}"));
    let [own, others] =
        [&pipeline, &reordered.unwrap()].map(|it| HashSet::<_>::from_iter(names(it)));
    assert!(own.len() == 4 && own == others);
    assert_eq!(names(&with_set(&text, &["seed=2"]).unwrap()), names(&pipeline)[2..]);
}

#[test]
fn variants_of_odd_values_have_safe_and_distinct_names() {
    let long = "x".repeat(300);
    let pipeline = parse(format!(
        "cases: [{{id: a, input: a, target: {{}}}}]
sweep:
  target.roi: [../up, a/b, a_b, A-b, a-b, 'a.', '.', é, {long}a, {long}b, [a, b]]
  target.name: ['=1', {long}]
  machine: [icon, {{radii_mm: [2, 4]}}]
  weights.spill_penalty: [1e-30]"
    ))
    .unwrap();
    let names: HashSet<String> = pipeline.variants().map(|it| id::folded(&it.name)).collect();
    assert_eq!(names.len(), 44);
    for name in pipeline.variants().map(|it| it.name) {
        assert!(name.len() <= 120 && id::check(&name).is_ok(), "{name}");
        assert!(name.chars().all(|c| c.is_ascii_alphanumeric() || "._-".contains(c)), "{name}");
    }
}

#[test]
fn a_bad_sweep_is_refused_before_any_variant_runs() {
    let hundred = format!("{:?}", (1..=101).collect::<Vec<_>>());
    for (sweep, words) in [
        ("grid.margin_mm:\n    - 1\n    - 99", "line 6: sweep.grid.margin_mm[1]: must be a number"),
        ("grid.margin: [1]", "line 4: sweep.grid.margin: unknown setting. Did you mean"),
        ("grid: {margin_mm: [1]}", "as in `grid.margin_mm: [1, 2]`"),
        ("seed: 1", "must be a list"),
        ("seed: []", "must not be empty"),
        ("grid.margin_mm: [2, 2.0]", "lists 2 twice"),
        ("cover: [on, off]\n  cover.goal: [0.9]", "while `cover` is swept or set"),
        ("export: [[], [rtdose]]", "sweep.export[1]: `rtdose` needs a dose"),
        (
            &format!("seed: {hundred}\n  pack.effort: {hundred}"),
            "10201 combinations, over the limit",
        ),
    ] {
        assert_error(parse(format!("{BOXES}sweep:\n  {sweep}\n")), words);
    }
}

#[test]
fn a_deliverys_goal_least_dose_and_weights_are_set_like_any_key() {
    let rest = "target: {}\ndose: {prescription_gy: 12, dose_rate_gy_per_min: 3}
delivery: {weights: {shots: 2}}\nsweep: {delivery.weights.minutes: [0, 4]}";
    let sheet = "id,input,delivery.goal,delivery.min_gy\na,a,0.99,10 Gy\nb,b,,\n";
    let pipeline = with_sheet(sheet, rest).unwrap();
    let [a, b] = [0, 1].map(|at| pipeline.cases[at].settings.delivery.clone().unwrap());
    assert_eq!([a.goal, a.min_gy, b.goal, b.min_gy], [Some(0.99), Some(10.0), None, None]);
    assert_eq!([a.weights.falloff, a.weights.minutes, a.weights.shots], [1.0, 0.0, 2.0]);
    assert_eq!(each(&pipeline, "/delivery/min_gy"), json!([10.0, null]));
    assert_eq!(each(&pipeline, "/delivery/weights/minutes"), json!([0.0, 0.0]));
}

const ORGANS: &str = "target: {}
dose: {prescription_gy: 12, dose_rate_gy_per_min: 3}
organs:
  - {name: cochlea, roi: Cochlea, mean_gy: 4}
  - {name: Optic nerve/L.1, label: 2, max_gy: 8}
";

#[test]
fn an_organs_keys_are_swept_and_set_by_its_name() {
    let text = format!(
        "{ORGANS}cases: [{{id: a, input: a}}, {{id: b, input: b, organs: [{{name: eye, roi: Eye}}, \
         {{name: cochlea, roi: C}}]}}]\nsweep: {{organs.cochlea.mean_gy: [2, 3, null]}}"
    );
    let set = ["organs.cochlea.label=7", "organs.cochlea.limits=[{gy: 9, cc: 0.1}]"];
    let pipeline = with_set(&text, &set).unwrap();
    assert_eq!(pipeline.swept_keys(), ["organs.cochlea.mean_gy"]);
    for (variant, mean_gy) in pipeline.variants().zip([Some(2.0), Some(3.0), None]) {
        let [a, b] = &pipeline.variant(&variant).unwrap().cases[..] else { panic!("two cases") };
        for (cochlea, other) in [
            (&a.request.organs[0], &a.request.organs[1]),
            (&b.request.organs[1], &b.request.organs[0]),
        ] {
            assert_eq!((cochlea.limits.mean_gy, cochlea.limits.volumes.len()), (mean_gy, 1));
            assert_eq!(*cochlea.source.files()[0].1, crate::read::Select::Labels(vec![7]));
            assert_eq!((other.limits.mean_gy, other.limits.volumes.len()), (None, 0));
        }
    }
    assert_eq!(pipeline.variants().next().unwrap().name, "organs.cochlea.mean_gy-2");

    let odd = format!(
        "{ORGANS}cases: [{{id: a, input: a}}]\nsweep: {{organs.Optic nerve/L.1.max_gy: [5]}}"
    );
    let odd = parse(odd).unwrap();
    assert_eq!(each(&odd, "/organs/1/max_gy"), json!([5.0]));
    assert_eq!(id::check(&odd.variants().next().unwrap().name), Ok(()));
}

#[test]
fn a_sheet_gives_an_organs_keys_however_the_heading_is_spelled() {
    for sheet in [
        "id,input,organs.cochlea.mean_gy,organs.Optic nerve/L.1.hard\na,a,3.5,yes\nb,b,,\n",
        "ID;Input;Organs Cochlea mean (Gy);organs_optic_nerve_l_1_hard\na;a;3,5 Gy;TRUE\nb;b\n",
        "id,input,organs.Cochlea.mean,organs.optic nerve L1.hard\n,,Gy,\na,a,3.5,on\nb,b,,\n",
    ] {
        let pipeline = with_sheet(sheet, &format!("{ORGANS}delivery: {{}}")).unwrap();
        assert_eq!(each(&pipeline, "/organs/0/mean_gy"), json!([3.5, 4.0]), "{sheet}");
        assert_eq!(each(&pipeline, "/organs/1/hard"), json!([true, null]), "{sheet}");
        assert_eq!(pipeline.warnings, [""; 0]);
    }
}

#[test]
fn a_mistake_in_an_organs_key_is_refused_where_it_was_made() {
    let text = format!("{ORGANS}cases: [{{id: a, input: a}}, {{id: b, input: b, organs: []}}]\n");
    for (set, words) in [
        ("organs.cochlae.mean_gy=2", "--set organs.cochlae.mean_gy: no organ is named \"cochlae\""),
        ("organs.Cochlea.mean_gy=2", "The organs are [\"cochlea\", \"Optic nerve/L.1\"]"),
        ("organs.cochlea.mean_gy=2", "`optional: true` (case b)"),
        ("organs.cochlea.mean_gy=-2", "--set organs.cochlea.mean_gy: must be a number above 0"),
    ] {
        assert_error(with_set(&text, &[set]), words);
    }
    let swept = parse(format!(
        "{ORGANS}cases: [{{id: a, input: a}}]\nsweep:\n  organs.cochlea.mean_gy: [2, x]"
    ));
    assert_error(swept, "line 8: sweep.organs.cochlea.mean_gy[1]: must be a number");
    for (column, cells, words) in [
        ("organs.eye.max_gy", "2", "line 2: column \"organs.eye.max_gy\": no organ is named"),
        ("organs.cochlea.max_gy", "2 cGy", "line 2: column \"organs.cochlea.max_gy\": must be"),
        ("organs.cochlea.mean", "2", "unknown setting. Did you mean `organs.cochlea.mean_gy`?"),
        ("organs.mean_gy", "2", "unknown setting. Did you mean `organs.NAME.mean_gy`"),
        ("organs.cochlea.max_gy,Organs cochlea max (Gy)", "2,3", "two columns are named"),
    ] {
        assert_error(with_sheet(format!("id,input,{column}\na,a,{cells}\n"), ORGANS), words);
    }
    let error = "mean_gy=2".parse::<Assignment>().unwrap_err();
    assert!(error.contains("`organs.NAME.mean_gy`"), "{error}");
}

#[test]
fn a_sheet_may_spell_out_a_settings_own_unit_and_no_other() {
    let rest = "target: {}\ndose: {prescription_gy: 12, dose_rate_gy_per_min: 3}";
    let read =
        |heading: &str, cell: &str| with_sheet(format!("id,input,{heading}\na,a,{cell}"), rest);
    for (heading, cells, pointer) in [
        ("delivery.max_minutes", &["20 min", "20min.", "20 Mins", "20 minutes"][..], "max_minutes"),
        ("delivery.max_minutes (min)", &["20"], "max_minutes"),
        ("delivery.max_minutes\n,,min", &["20"], "max_minutes"),
        ("delivery.time_limit_s", &["20 s", "20 sec", "20 seconds"], "time_limit_s"),
        ("delivery.max_shots", &["20 shots"], "max_shots"),
    ] {
        for cell in cells {
            let value = &each(&read(heading, cell).unwrap(), "/delivery")[0][pointer];
            assert_eq!(value.as_f64(), Some(20.0), "{heading}: {cell}");
        }
    }
    let rate = read("dose.dose_rate_gy_per_min", "2.5 Gy / min").unwrap();
    assert_eq!(each(&rate, "/dose/dose_rate_gy_per_min"), json!([2.5]));
    for (heading, cell) in [
        ("delivery.max_minutes", "20 s"),
        ("delivery.max_minutes", "2 h"),
        ("delivery.max_minutes", "1 h 20 min"),
        ("delivery.time_limit_s", "20 min"),
        ("dose.dose_rate_gy_per_min", "3 min"),
    ] {
        assert_error(read(heading, cell), "must be a number");
    }
    for heading in
        ["delivery.max_minutes (s)", "delivery.max_minutes\n,,s", "delivery.max_minutes\n,,h"]
    {
        assert_error(read(heading, "20"), "unknown setting");
    }
}

#[test]
fn every_key_is_in_the_record_that_decides_on_a_rerun() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("a"), include_str!("../../beams/icon.yaml")).unwrap();
    let text = "cases: [{id: a, input: in}]\ntarget: {}\nhead: {roi: Skull}\nimage: {}
reference_dose: {}\nprior_dose: {file: b}\norgans: [{name: o, roi: O, max_gy: 9, avoid: true}]
dose: {prescription_gy: 12, dose_rate_gy_per_min: 3}\ndelivery: {}";
    let record = |set: &[&str]| parse_with(folder.path(), text, set).map(|it| each(&it, ""));
    let usual = record(&[]).unwrap();
    let samples = "0.3|2|true|false|a|[]|[2, 3, 4]|[{roi: a}]|[{gy: 1, cc: 1}]|[nifti]|[coverage]|{4: 1}|70|8|[2, 3]|\
         [{roi: a, prescription_gy: 13}]|\
         [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]|\
         [{patient_mm: [0, 0, 0], leksell_mm: [0, 0, 0]}, {patient_mm: [9, 0, 0], leksell_mm: \
         [9, 0, 0]}, {patient_mm: [0, 9, 0], leksell_mm: [0, 9, 0]}]";
    let of_organs = known::of_organs().map(|it| it.of_organ("o"));
    for Setting { known, key } in known::assignable().map(|it| it.setting()).chain(of_organs) {
        let is_mapping = known::assignable().any(|inner| inner.split().0 == known.dotted);
        // Nothing shows the head's name.
        if is_mapping || known.dotted == "head.name" {
            continue;
        }
        let words = known::forms(known.schema).into_iter().filter_map(|it| it["const"].as_str());
        let is_recorded = |value| record(&[&format!("{key}={value}")]).is_ok_and(|it| it != usual);
        assert!(samples.split('|').chain(words).any(is_recorded), "{key}");
    }
}

#[test]
fn a_newer_key_at_its_default_leaves_the_record_as_earlier_releases_wrote_it() {
    let text = format!("{ORGANS}cases: [{{id: a, input: a}}]\ndelivery: {{}}");
    let set = ["delivery.weights.shots=1", "delivery.goal=null", "organs.cochlea.hard=false"];
    let record = each(&with_set(&text, &set).unwrap(), "");
    let released = json!({"max_shots": null, "max_minutes": null, "min_isodose": 0.4, "effort": 1.0,
        "time_limit_s": null});
    assert_eq!(record[0]["delivery"], released);
    assert_eq!(record, each(&parse(text).unwrap(), ""));
}
