//! A case's resolved settings: its choices under the pipeline's keys, with the defaults filled in.
//!
//! A case's results are up to date while their record holds the same settings. The record is
//! written from the declared types, so it holds every key. Only a key at its default is left out,
//! so that the output folders of releases that lacked the key still match.

use serde_json::{Value, json};

use super::case::{Case, Paths};
use super::file::{choices_schema, known};
use super::folder::Folder;
use crate::hash;

/// What stands for a path under `redact_paths`.
pub(crate) const REDACTED: &str = "redacted";

/// The keys that released records hold even at their defaults, by the mapping that they stand in.
/// A new key does not belong here.
const ALWAYS: [(&str, &[&str]); 9] = [
    ("", &["seed", "grid", "pack", "cover", "dose", "export", "organs"]),
    ("grid", &["step_mm", "margin_mm"]),
    ("weights", &["spill_penalty"]),
    ("pack", &["solver", "alpha", "effort", "time_limit_s"]),
    ("cover", &["goal", "effort", "max_shots", "alpha", "time_limit_s"]),
    ("dose", &["dose_rate_gy_per_min"]),
    ("delivery", &["max_shots", "max_minutes", "min_isodose", "effort", "time_limit_s"]),
    ("organs", &["penalty", "avoid", "clearance_mm", "max_gy", "optional"]),
    ("head", &["optional"]),
];

pub(super) fn describe(case: &Case, folder: &Folder) -> Value {
    let paths = Paths { id: &case.id, input: case.input.as_deref(), folder };
    let show = |name: &str, written: &str| match name {
        "file" | "beam_model" if case.settings.redact_paths => Some(REDACTED.to_owned()),
        "file" => paths.of(written, name).ok().map(|path| folder.relative(&path)),
        "beam_model" => Some(folder.relative(&folder.resolve(written.as_ref()))),
        _ => None,
    };
    let parts = [json!(*case.settings), json!(*case.structures)].map(|part| match part {
        Value::Object(keys) => keys,
        _ => Default::default(),
    });
    let mut keys = parts.into_iter().flatten().collect();
    tidy(&mut keys, choices_schema(), "", &show);
    if let Some(model) = case.settings.dose.as_ref().and_then(|dose| dose.beam_model.as_deref()) {
        // The numbers are hashed and not the file, so that a new comment replans nothing.
        let numbers = json!(model).to_string();
        keys["dose"]["beam_model_sha256"] = hash::of_bytes(numbers.as_bytes()).into();
    }
    keys
}

/// Takes the defaults out of the `value` of the key named `parent`, and lets `show` word its paths.
fn tidy(
    value: &mut Value,
    schema: &Value,
    parent: &str,
    show: &dyn Fn(&str, &str) -> Option<String>,
) {
    match value {
        Value::Null if known::types(schema).any(|it| it == "boolean") => *value = false.into(),
        Value::Array(items) => {
            items.iter_mut().for_each(|item| tidy(item, &schema["items"], parent, show));
        }
        Value::Object(keys) => keys.retain(|name, value| {
            let schema = &schema["properties"][name];
            if let Some(path) = value.as_str().and_then(|written| show(name, written)) {
                *value = path.into();
            }
            let is_kept = *value != schema["default"]
                || ALWAYS.iter().any(|(of, names)| *of == parent && names.contains(&name.as_str()));
            let dotted = if parent.is_empty() { name.clone() } else { format!("{parent}.{name}") };
            tidy(value, schema, &dotted, show);
            is_kept
        }),
        _ => {}
    }
}
