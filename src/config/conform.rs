//! Checks a YAML tree against the pipeline's JSON Schema, and gives its scalars their types.
//!
//! `shotplan schema` prints the schema that is enforced here, so the two cannot drift apart.
//! Only the keywords that [`super::file`] generates are understood.

use serde_json::{Map, Number, Value};

use super::Problem;
use super::error::{nearest, quoted};
use super::yaml::{Content, Place};

/// The longest name, path or regular expression, in bytes.
const MAX_TEXT_BYTES: usize = 4096;

/// One of the forms that a schema allows.
#[derive(Clone, Copy)]
struct Form<'a> {
    /// A JSON Schema type.
    kind: &'a str,
    schema: &'a Value,
}

/// The value at `place` as JSON, if `schema` allows it.
pub(super) fn conform(place: &Place, schema: &Value) -> Result<Value, Problem> {
    let forms = forms(schema);
    let form = |kind| forms.iter().find(|form| form.kind == kind).map(|form| form.schema);
    let found = match (place.content(), form("object"), form("array")) {
        (Content::Map(entries), Some(schema), _) => {
            return mapping(place, entries.iter().map(|entry| entry.key.as_str()), schema);
        }
        (Content::List(items), _, Some(schema)) => return list(place, items.len(), schema),
        (Content::Text(text), ..) if text.len() > MAX_TEXT_BYTES => {
            return Err(place.problem(format!("is over the limit of {MAX_TEXT_BYTES} bytes")));
        }
        (Content::Text(text), ..) => match forms.iter().find_map(|form| form.scalar(text)) {
            Some(value) => return Ok(value),
            None if text.replace(',', ".").parse::<f64>().is_ok() && text.contains(',') => {
                format!("{} (write numbers with a decimal point)", quoted(text))
            }
            None => quoted(text),
        },
        (Content::Map(_), ..) => "a mapping".to_owned(),
        (Content::List(_), ..) => "a list".to_owned(),
        (Content::Blank | Content::Null, ..) => "empty".to_owned(),
    };
    let mut wanted: Vec<String> = forms.iter().flat_map(Form::describe).collect();
    let last = wanted.pop().unwrap_or_default();
    let wanted = if wanted.is_empty() { last } else { format!("{} or {last}", wanted.join(", ")) };
    Err(place.problem(format!("must be {wanted}, not {found}")))
}

fn forms(schema: &Value) -> Vec<Form<'_>> {
    if let Some(options) = schema["anyOf"].as_array().or(schema["oneOf"].as_array()) {
        return options.iter().flat_map(forms).collect();
    }
    let kinds = match &schema["type"] {
        Value::Array(kinds) => kinds.as_slice(),
        kind => std::slice::from_ref(kind),
    };
    let kinds = kinds.iter().filter_map(Value::as_str).filter(|&kind| kind != "null");
    kinds.map(|kind| Form { kind, schema }).collect()
}

fn mapping<'a>(
    place: &Place,
    keys: impl ExactSizeIterator<Item = &'a str>,
    schema: &Value,
) -> Result<Value, Problem> {
    if let Some(most) = schema["maxProperties"].as_u64().filter(|&most| keys.len() as u64 > most) {
        return Err(place.problem(format!("may have at most {most} entries")));
    }
    let mut object = Map::new();
    for key in keys {
        let child = place.key(key);
        let open = Some(&schema["additionalProperties"]).filter(|schema| schema.is_object());
        let Some(child_schema) = schema["properties"].get(key).or(open) else {
            return Err(child.problem(unknown_key(key, schema)));
        };
        if !is_left_out(child.content(), child_schema) {
            object.insert(key.to_owned(), conform(&child, child_schema)?);
        }
    }
    let mut required = schema["required"].as_array().into_iter().flatten().flat_map(Value::as_str);
    match required.find(|&key| !object.contains_key(key)) {
        Some(key) => Err(place.problem(format!("needs the key `{key}`"))),
        None => Ok(Value::Object(object)),
    }
}

/// A section whose lines are all commented out is absent. A blank where a name or a number
/// belongs is a slip, and must not fall back on a default.
fn is_left_out(content: &Content, schema: &Value) -> bool {
    let allows = |kinds: &[&str]| forms(schema).iter().any(|form| kinds.contains(&form.kind));
    match content {
        Content::Null => true,
        Content::Blank => allows(&["object", "array"]) && !allows(&["string", "integer"]),
        _ => false,
    }
}

fn unknown_key(key: &str, schema: &Value) -> String {
    let known = schema["properties"].as_object().into_iter().flat_map(Map::keys);
    let known: Vec<&str> = known.map(String::as_str).collect();
    let advice = if key.bytes().all(|byte| byte.is_ascii_digit()) {
        "A comma starts a new key: write numbers with a decimal point, and lists in [ ].".to_owned()
    } else {
        format!("Did you mean `{}`?", nearest(key, known.iter().copied()).unwrap_or_default())
    };
    format!("unknown key. {advice} The keys here are: {}", known.join(", "))
}

fn list(place: &Place, length: usize, schema: &Value) -> Result<Value, Problem> {
    let least = schema["minItems"].as_u64().unwrap_or(0);
    let most = schema["maxItems"].as_u64().unwrap_or(u64::MAX);
    let complaint = match length as u64 {
        n if (least..=most).contains(&n) => {
            return (0..length).map(|i| conform(&place.item(i), &schema["items"])).collect();
        }
        n if least == most => format!("must have {least} entries, not {n}"),
        0 => "must not be empty".to_owned(),
        n => format!("must have from {least} to {most} entries, not {n}"),
    };
    Err(place.problem(complaint))
}

impl Form<'_> {
    fn scalar(&self, text: &str) -> Option<Value> {
        match self.kind {
            "string" => {
                let choices = self.choices();
                let allowed = choices.is_empty() || choices.contains(&text);
                (allowed && !text.trim().is_empty()).then(|| text.into())
            }
            // YAML 1.1's spellings too, which Python and Ansible users write.
            "boolean" => match text.to_ascii_lowercase().as_str() {
                "true" | "yes" | "on" => Some(true.into()),
                "false" | "no" | "off" => Some(false.into()),
                _ => None,
            },
            "integer" => {
                let digits = text.strip_suffix(".0").unwrap_or(text);
                let signed = || digits.parse::<i64>().map(Number::from);
                self.within_range(digits.parse::<u64>().map(Number::from).or(signed()).ok()?)
            }
            "number" => self.within_range(Number::from_f64(text.parse().ok()?)?),
            _ => None,
        }
    }

    fn within_range(&self, number: Number) -> Option<Value> {
        let value = number.as_f64()?;
        let within = self.bound("minimum").is_none_or(|least| value >= least)
            && self.bound("exclusiveMinimum").is_none_or(|floor| value > floor)
            && self.bound("maximum").is_none_or(|most| value <= most);
        within.then_some(Value::Number(number))
    }

    fn bound(&self, keyword: &str) -> Option<f64> {
        self.schema[keyword].as_f64()
    }

    fn choices(&self) -> Vec<&str> {
        let listed = self.schema["enum"].as_array().into_iter().flatten();
        listed.chain([&self.schema["const"]]).filter_map(Value::as_str).collect()
    }

    /// The words that complete "must be …".
    fn describe(&self) -> Vec<String> {
        match (self.kind, self.choices()) {
            ("string", choices) if choices.is_empty() => vec!["text".to_owned()],
            ("string", choices) => choices.iter().map(|choice| format!("`{choice}`")).collect(),
            ("boolean", _) => vec!["`true`".to_owned(), "`false`".to_owned()],
            ("integer", _) => vec![format!("a whole number{}", self.describe_range())],
            ("number", _) => vec![format!("a number{}", self.describe_range())],
            ("array", _) => vec!["a list".to_owned()],
            _ => vec!["a mapping of keys to values".to_owned()],
        }
    }

    fn describe_range(&self) -> String {
        match (self.bound("minimum"), self.bound("exclusiveMinimum"), self.bound("maximum")) {
            (Some(least), _, Some(most)) => format!(" from {least} to {most}"),
            (Some(least), _, None) => format!(" of {least} or more"),
            (None, Some(floor), Some(most)) => format!(" above {floor} and at most {most}"),
            (None, Some(floor), None) => format!(" above {floor}"),
            (None, None, _) => String::new(),
        }
    }
}
