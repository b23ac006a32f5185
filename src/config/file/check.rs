//! Checks what was written against the schema, and says in plain words what a key expected.

use serde::de::DeserializeOwned;
use serde_json::{Map, Value};
use serde_path_to_error::Segment;

use super::known::{self, forms, types};
use crate::config::error::{alternatives, quoted};
use crate::config::key::{Fault, Key};

/// The longest name, path or regular expression, in bytes.
const MAX_TEXT_BYTES: usize = 4096;

/// The `written` value that stands at `at`, with its text turned into what `schema` takes. A key
/// that is absent or null gets its default. A section that is switched off becomes null.
pub(in crate::config) fn check(written: &Value, schema: &Value, at: &Key) -> Result<Value, Fault> {
    if *schema == true {
        return Ok(written.clone());
    }
    let read = forms(schema).into_iter().find_map(|form| {
        let takes = |kind| types(form).any(|own| own == kind);
        Some(match written {
            Value::Object(keys) if takes("object") => mapping(keys, form, at),
            Value::Array(items) if takes("array") => list(items, form, at),
            _ => match scalar(written.as_str()?, form)? {
                Value::Bool(true) if takes("object") => mapping(&Map::new(), form, at),
                Value::Bool(false) if takes("object") => Ok(Value::Null),
                one if takes("array") => Ok(vec![one].into()),
                one => Ok(one),
            },
        })
    });
    read.unwrap_or_else(|| Err(at.fault(mismatch(written, schema))))
}

fn mapping(written: &Map<String, Value>, form: &Value, at: &Key) -> Result<Value, Fault> {
    let mut keys = Map::new();
    for (name, value) in written {
        let at = at.name(name);
        match form["properties"].get(name).unwrap_or(&form["additionalProperties"]) {
            Value::Bool(false) => return Err(at.fault(known::unknown(&at.names()))),
            _ if value.is_null() => {}
            schema => drop(keys.insert(name.clone(), check(value, schema, &at)?)),
        }
    }
    for (name, schema) in form["properties"].as_object().into_iter().flatten() {
        if let Some(default) = schema.get("default").filter(|_| !keys.contains_key(name)) {
            keys.insert(name.clone(), default.clone());
        }
    }
    Ok(keys.into())
}

fn list(items: &[Value], form: &Value, at: &Key) -> Result<Value, Fault> {
    let each =
        items.iter().enumerate().map(|(index, it)| check(it, &form["items"], &at.item(index)));
    let checked = each.collect::<Result<_, _>>()?;
    let least = form["minItems"].as_u64().unwrap_or(0);
    let most = form["maxItems"].as_u64().unwrap_or(u64::MAX);
    Err(at.fault(match items.len() as u64 {
        count if (least..=most).contains(&count) => return Ok(checked),
        count if least == most => format!("must have {least} entries, not {count}"),
        0 => "must not be empty".to_owned(),
        count => format!("must have from {least} to {most} entries, not {count}"),
    }))
}

fn scalar(text: &str, form: &Value) -> Option<Value> {
    if text.len() > MAX_TEXT_BYTES || text.trim().is_empty() {
        return None;
    }
    let spelled = |word: &str| word.to_lowercase().replace(['_', ' '], "-");
    let bound = |keyword| form[keyword].as_f64();
    let is_in_range = |number: &Value| {
        number.as_f64().is_some_and(|number| {
            bound("minimum").is_none_or(|least| number >= least)
                && bound("exclusiveMinimum").is_none_or(|least| number > least)
                && bound("maximum").is_none_or(|most| number <= most)
        })
    };
    types(form).find_map(|kind| match (kind, form["const"].as_str()) {
        (_, Some(word)) => (spelled(text) == spelled(word)).then(|| word.into()),
        ("string", _) => Some(text.into()),
        ("boolean", _) => flag(text).map(Value::from),
        ("number", _) => text.parse::<f64>().ok().map(Value::from).filter(is_in_range),
        ("integer", _) => {
            let whole = text.strip_suffix(".0").unwrap_or(text).parse().ok()?;
            serde_json::Number::from_i128(whole).map(Value::from).filter(is_in_range)
        }
        _ => None,
    })
}

/// A truth value, in YAML 1.1's spellings too, which Python and Ansible users write.
pub(in crate::config) fn flag(text: &str) -> Option<bool> {
    match text.to_ascii_lowercase().as_str() {
        "true" | "yes" | "on" => Some(true),
        "false" | "no" | "off" => Some(false),
        _ => None,
    }
}

fn mismatch(written: &Value, schema: &Value) -> String {
    let found = match written.as_str().unwrap_or_default() {
        _ if written.is_array() => "a list".to_owned(),
        _ if written.is_object() => "a mapping".to_owned(),
        text if text.len() > MAX_TEXT_BYTES => {
            return format!("is over the limit of {MAX_TEXT_BYTES} bytes");
        }
        text if text.trim().is_empty() => "empty".to_owned(),
        text if text.contains(',') && text.replace(',', ".").parse::<f64>().is_ok() => {
            format!("{} (write numbers with a decimal point)", quoted(text))
        }
        text => quoted(text),
    };
    let each =
        forms(schema).into_iter().flat_map(|form| types(form).flat_map(|it| wanted(it, form)));
    format!("must be {}, not {found}", alternatives(each.collect()))
}

/// The alternatives that complete "must be …", for one of the types of `form`.
fn wanted(kind: &str, form: &Value) -> Vec<String> {
    let bound = |keyword| form[keyword].as_f64().map(|it| it.to_string());
    let most = bound("maximum").unwrap_or(u64::MAX.to_string());
    let range = match bound("exclusiveMinimum") {
        Some(least) => format!("above {least} and at most {most}"),
        None => format!("from {} to {most}", bound("minimum").unwrap_or_default()),
    };
    vec![match (kind, form["const"].as_str()) {
        (_, Some(word)) => format!("`{word}`"),
        ("string", _) => "text".to_owned(),
        ("boolean", _) => return vec!["`true`".to_owned(), "`false`".to_owned()],
        ("number", _) => format!("a number {range}"),
        ("integer", _) => format!("a whole number {range}"),
        ("array", _) => "a list".to_owned(),
        ("object", _) => "a mapping of keys to values".to_owned(),
        _ => return Vec::new(),
    }]
}

/// The `checked` value that stands at `at`, as its type. It may yet lack a required key.
pub(in crate::config) fn read<T: DeserializeOwned>(checked: &Value, at: &Key) -> Result<T, Fault> {
    serde_path_to_error::deserialize(checked).map_err(|error| {
        let key = error.path().iter().fold(at.clone(), |key, segment| match segment {
            Segment::Seq { index } => key.item(*index),
            Segment::Map { key: name } => key.name(name),
            _ => key,
        });
        key.fault(error.inner().to_string().replace("missing field", "needs the key"))
    })
}

/// The value of a key that the mapping at `at` must have.
pub(in crate::config) fn required<T>(value: Option<T>, name: &str, at: &Key) -> Result<T, Fault> {
    value.ok_or_else(|| at.fault(format!("needs the key `{name}`")))
}
