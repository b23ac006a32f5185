//! Declares each key of a pipeline once, with its doc, its type, its default and its range:
//!
//! ```text
//! /// The share of the target to cover.
//! goal: f64 = 0.98 => Above(0.0, 1.0),
//! ```
//!
//! The declarations make the JSON Schema. From that come the checks and their messages, the dotted
//! names, the record that decides on a rerun, and the tables of docs/pipeline.md. An `Option` may
//! be left out. Any other key with no default is required.

use schemars::Schema;
use schemars::transform::Transform;
use serde_json::{Value, json};

pub(crate) use self::Rule::{Above, Between, Entries, OneOrMore, Switch};

pub(crate) const ALPHA: Rule = Between(0.0, 2.0);
pub(crate) const EFFORT: Rule = Above(0.0, 1e6);
pub(crate) const GOAL: Rule = Above(0.0, 1.0);
pub(crate) const ISODOSE: Rule = Between(0.1, 0.95);
pub(crate) const MIN_ISODOSE: Rule = Between(0.0, 0.95);
pub(crate) const LIMIT_GY: Rule = Above(0.0, 1000.0);
pub(crate) const PRESCRIPTION_GY: Rule = Between(0.1, 500.0);
pub(crate) const SECONDS: Rule = Above(0.0, 1e7);
pub(crate) const SHOTS: Rule = Between(1.0, 1e6);
pub(crate) const WEIGHT: Rule = Between(0.0, 1e9);

/// What a key may be, beyond what its type says.
#[derive(Clone, Copy)]
pub(crate) enum Rule {
    /// The range of a number, or of each number in a list or a map.
    Between(f64, f64),
    /// The same without its lower end.
    Above(f64, f64),
    /// The least and the most entries of a list.
    Entries(usize, usize),
    /// A list of up to this many entries, or one of them by itself. It follows their range.
    OneOrMore(usize),
    /// An optional section that may also be `true`, for its defaults, or `false`.
    Switch,
}

impl Transform for Rule {
    fn transform(&mut self, schema: &mut Schema) {
        let mut keys = Value::from(std::mem::take(schema));
        match *self {
            Between(least, most) => set_range(&mut keys, "minimum", least, most),
            Above(least, most) => set_range(&mut keys, "exclusiveMinimum", least, most),
            Entries(least, most) => {
                (keys["minItems"], keys["maxItems"]) = (least.into(), most.into());
            }
            OneOrMore(most) => {
                let one = keys["items"].as_object().cloned().unwrap_or_default();
                one.into_iter().for_each(|(keyword, value)| keys[keyword] = value);
                keys["type"] = json!([keys["type"], "array", "null"]);
                (keys["minItems"], keys["maxItems"]) = (1.into(), most.into());
            }
            Switch => keys["type"] = json!(["boolean", "object", "null"]),
        }
        *schema = keys.try_into().unwrap_or_default();
    }
}

fn set_range(schema: &mut Value, lower_end: &str, least: f64, most: f64) {
    match ["items", "additionalProperties"].into_iter().find(|&inner| schema[inner].is_object()) {
        Some(inner) => set_range(&mut schema[inner], lower_end, least, most),
        None => (schema[lower_end], schema["maximum"]) = (least.into(), most.into()),
    }
}

/// Declares sections: structs whose fields are `key: Type = default => Rule`.
macro_rules! settings {
    ($(
        $(#[$meta:meta])*
        $vis:vis struct $name:ident {$(
            $(#[$key_meta:meta])*
            $key:ident: $type:ty $(= $default:expr)? $(=> $rule:expr)*,
        )*}
    )*) => {$(
        #[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
        #[derive(schemars::JsonSchema)]
        $(#[$meta])*
        $vis struct $name {$(
            $(#[$key_meta])*
            $(#[schemars(extend("default" = std::convert::identity::<$type>($default)))])?
            $(#[schemars(transform = std::convert::identity($rule))])*
            pub $key: $type,
        )*}

        impl Default for $name {
            fn default() -> Self {
                Self { $($key: $crate::setting::settings!(@or_default $($default)?)),* }
            }
        }
    )*};
    (@or_default) => { Default::default() };
    (@or_default $default:expr) => { $default };
}
pub(crate) use settings;
