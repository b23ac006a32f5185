//! The settings and provenance of a case, as its summary records them.

use maud::{Markup, html};
use serde_json::{Value, json};

use crate::numbers::{UNDEFINED, plain};
use crate::report::summary::{PATH_KEYS, Summary};

/// Solver figures and times are shown to this many parts in one.
const ROUNDING: f64 = 1000.0;

pub(super) fn section(summary: &Summary) -> Markup {
    let Summary { graph, pack, seconds, .. } = summary;
    html! {
        section.record {
            div #settings {
                h2 { "Settings" }
                dl { (entries(&summary.settings)) }
            }
            div #provenance {
                h2 { "Provenance" }
                dl {
                    (entries(&json!(summary.provenance)))
                    dt { "structures" }
                    @for structure in &summary.structures {
                        dd {
                            (structure.name) ": "
                            @if structure.file.is_none() { "defined in the pipeline" }
                            @else { "read as " (inline(&json!(structure.taken))) }
                        }
                    }
                    @for (key, figures) in [("graph", json!(graph)), ("pack", json!(pack)), ("seconds", json!(seconds))] {
                        @if figures.is_object() {
                            dt { (key) } dd { (inline(&rounded(figures))) }
                        }
                    }
                }
            }
        }
    }
}

/// A term for each key of `object`, and a line for each object in a list.
fn entries(object: &Value) -> Markup {
    html! {
        @for (key, value) in object.as_object().into_iter().flatten() {
            dt { (key) }
            @if let Some(items) = value.as_array().filter(|items| items.iter().any(Value::is_object)) {
                @for item in items { dd { (inline(item)) } }
            } @else {
                dd { (inline(value)) }
            }
        }
    }
}

/// `value` on one line, much as a pipeline file would have it.
fn inline(value: &Value) -> String {
    let nested = |value: &Value| match value {
        Value::Array(_) => format!("[{}]", inline(value)),
        Value::Object(_) => format!("{{{}}}", inline(value)),
        _ => inline(value),
    };
    let parts: Vec<String> = match value {
        Value::Null => Vec::new(),
        Value::Bool(flag) => vec![flag.to_string()],
        Value::Number(number) => vec![number.to_string().trim_end_matches(".0").to_owned()],
        Value::String(text) => vec![text.clone()],
        Value::Array(list) => list.iter().map(nested).collect(),
        Value::Object(object) => (object.iter().filter(|(key, value)| is_shown(key, value)))
            .map(|(key, value)| format!("{key}: {}", nested(value)))
            .collect(),
    };
    match parts.is_empty() {
        true if PATH_KEYS.iter().any(|key| value[key].is_string()) => "from a file".to_owned(),
        true => UNDEFINED.to_owned(),
        false => parts.join(", "),
    }
}

/// A page shows no path, and what stands in a path's place says nothing.
fn is_shown(key: &str, value: &Value) -> bool {
    !value.is_null() && !PATH_KEYS.contains(&key)
}

fn rounded(mut figures: Value) -> Value {
    for value in figures.as_object_mut().into_iter().flat_map(|object| object.values_mut()) {
        if let Some(number) = value.as_f64() {
            *value = plain((number * ROUNDING).round() / ROUNDING).into();
        }
    }
    figures
}
