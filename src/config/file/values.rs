//! The kinds of value that a key may take. Each is read from text, a list or a mapping, says in
//! plain words what it expected, and gives the same limits to the JSON Schema.
//!
//! Generic code here is compiled for each of some fifty types, so plain functions do the work.

use std::fmt;
use std::marker::PhantomData;

use schemars::{JsonSchema, Schema, json_schema};
use serde::Deserialize;
use serde::de::value::{MapAccessDeserializer, SeqAccessDeserializer, StrDeserializer};
use serde::de::{self, DeserializeOwned, Deserializer, MapAccess, SeqAccess, Visitor};
use serde_json::{Map, Value};

use crate::config::error::{alternatives, quoted};

/// The longest name, path or regular expression, in bytes.
const MAX_TEXT_BYTES: usize = 4096;

/// The keys and values of a mapping that is yet to be read.
pub(in crate::config) type Unread = Map<String, Value>;

/// A kind of value. It overrides the methods for the forms that it may be written in.
pub(in crate::config) trait Kind: Sized {
    /// The alternatives that complete "must be …".
    fn expected() -> Vec<String>;

    fn from_text(_: &str) -> Option<Self> {
        None
    }

    fn from_list<'de, A: SeqAccess<'de>>(_: A) -> Option<Result<Self, A::Error>> {
        None
    }

    fn from_map<'de, A: MapAccess<'de>>(_: A) -> Option<Result<Self, A::Error>> {
        None
    }
}

/// Reads a kind that is only ever text. All such kinds share the one visitor of [`Value`], which
/// keeps the generated code small.
pub(super) fn scalar<'de, T: Kind, D: Deserializer<'de>>(input: D) -> Result<T, D::Error> {
    from_value(&Value::deserialize(input)?)
}

/// Reads a kind that may be a list or a mapping, so that an error inside it keeps its key.
fn nested<'de, T: Kind, D: Deserializer<'de>>(input: D) -> Result<T, D::Error> {
    input.deserialize_any(KindVisitor(PhantomData))
}

fn from_value<T: Kind, E: de::Error>(value: &Value) -> Result<T, E> {
    let text = value.as_str().filter(|it| it.len() <= MAX_TEXT_BYTES && !it.trim().is_empty());
    text.and_then(T::from_text).ok_or_else(|| E::custom(mismatch(T::expected(), value)))
}

fn mismatch(expected: Vec<String>, value: &Value) -> String {
    let found = match value.as_str().unwrap_or_default() {
        _ if value.is_array() => "a list".to_owned(),
        _ if value.is_object() => "a mapping".to_owned(),
        text if text.len() > MAX_TEXT_BYTES => {
            return format!("is over the limit of {MAX_TEXT_BYTES} bytes");
        }
        text if text.trim().is_empty() => "empty".to_owned(),
        text if text.contains(',') && text.replace(',', ".").parse::<f64>().is_ok() => {
            format!("{} (write numbers with a decimal point)", quoted(text))
        }
        text => quoted(text),
    };
    format!("must be {}, not {found}", alternatives(expected))
}

struct KindVisitor<T>(PhantomData<T>);

impl<'de, T: Kind> Visitor<'de> for KindVisitor<T> {
    type Value = T;

    fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("text, a list or a mapping")
    }

    fn visit_unit<E: de::Error>(self) -> Result<T, E> {
        from_value(&Value::Null)
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<T, E> {
        from_value(&text.into())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, list: A) -> Result<T, A::Error> {
        T::from_list(list).unwrap_or_else(|| from_value(&Value::Array(Vec::new())))
    }

    fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<T, A::Error> {
        T::from_map(map).unwrap_or_else(|| from_value(&Unread::new().into()))
    }
}

/// Implements `Deserialize` by [`scalar`] or [`nested`], and `JsonSchema` by the given closure.
macro_rules! kind {
    ($read:ident [$($generics:tt)*] $name:ty, $schema:expr) => {
        impl<'de, $($generics)*> serde::Deserialize<'de> for $name {
            fn deserialize<D: serde::Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
                $read(input)
            }
        }

        impl<$($generics)*> JsonSchema for $name {
            fn schema_name() -> std::borrow::Cow<'static, str> {
                std::any::type_name::<Self>().into()
            }

            fn json_schema(generator: &mut schemars::SchemaGenerator) -> schemars::Schema {
                let schema: fn(&mut schemars::SchemaGenerator) -> schemars::Schema = $schema;
                schema(generator)
            }
        }
    };
}
pub(super) use kind;

/// A name or a path, as it was written.
pub(in crate::config) struct Text(pub String);

impl Kind for Text {
    fn expected() -> Vec<String> {
        vec!["text".to_owned()]
    }

    fn from_text(text: &str) -> Option<Self> {
        Some(Self(text.to_owned()))
    }
}
kind!(scalar [] Text, String::json_schema);

#[derive(Clone, Copy)]
pub(in crate::config) struct Flag(pub bool);

impl Kind for Flag {
    fn expected() -> Vec<String> {
        vec!["`true`".to_owned(), "`false`".to_owned()]
    }

    /// YAML 1.1's spellings too, which Python and Ansible users write.
    fn from_text(text: &str) -> Option<Self> {
        match text.to_ascii_lowercase().as_str() {
            "true" | "yes" | "on" => Some(Self(true)),
            "false" | "no" | "off" => Some(Self(false)),
            _ => None,
        }
    }
}
kind!(scalar [] Flag, bool::json_schema);

/// A whole number from `LEAST` to `MOST`.
#[derive(Clone, Copy)]
pub(in crate::config) struct Whole<const LEAST: i64, const MOST: u64>(pub i128);

impl<const LEAST: i64, const MOST: u64> Kind for Whole<LEAST, MOST> {
    fn expected() -> Vec<String> {
        vec![format!("a whole number from {LEAST} to {MOST}")]
    }

    fn from_text(text: &str) -> Option<Self> {
        let number = text.strip_suffix(".0").unwrap_or(text).parse().ok()?;
        (LEAST.into()..=MOST.into()).contains(&number).then_some(Self(number))
    }
}
kind!(scalar [const LEAST: i64, const MOST: u64] Whole<LEAST, MOST>, |_| {
    json_schema!({"type": "integer", "minimum": LEAST, "maximum": MOST})
});

/// One of the variants of the enum `T`, in any case.
pub(in crate::config) struct Choice<T>(pub T);

impl<T: DeserializeOwned + JsonSchema> Kind for Choice<T> {
    fn expected() -> Vec<String> {
        let schema = T::json_schema(&mut Default::default()).to_value();
        let variants = schema["oneOf"].as_array().into_iter().flatten();
        variants.filter_map(|it| Some(format!("`{}`", it["const"].as_str()?))).collect()
    }

    fn from_text(text: &str) -> Option<Self> {
        let name = text.to_lowercase().replace(['_', ' '], "-");
        T::deserialize(StrDeserializer::<de::value::Error>::new(&name)).ok().map(Self)
    }
}
kind!(scalar [T: DeserializeOwned + JsonSchema] Choice<T>, T::json_schema);

/// A list of `LEAST` to `MOST` entries.
pub(in crate::config) struct List<T, const LEAST: usize, const MOST: usize>(pub Vec<T>);

impl<T: DeserializeOwned, const LEAST: usize, const MOST: usize> Kind for List<T, LEAST, MOST> {
    fn expected() -> Vec<String> {
        vec!["a list".to_owned()]
    }

    fn from_list<'de, A: SeqAccess<'de>>(list: A) -> Option<Result<Self, A::Error>> {
        Some(Vec::deserialize(SeqAccessDeserializer::new(list)).and_then(|items| {
            check_length(items.len(), LEAST, MOST).map(|()| Self(items)).map_err(de::Error::custom)
        }))
    }
}
kind!(
    nested [T: DeserializeOwned + JsonSchema, const LEAST: usize, const MOST: usize]
    List<T, LEAST, MOST>,
    |generator| list_schema(T::json_schema(generator), LEAST, MOST)
);

fn check_length(count: usize, least: usize, most: usize) -> Result<(), String> {
    match count {
        _ if (least..=most).contains(&count) => Ok(()),
        _ if least == most => Err(format!("must have {least} entries, not {count}")),
        0 => Err("must not be empty".to_owned()),
        _ => Err(format!("must have from {least} to {most} entries, not {count}")),
    }
}

fn list_schema(items: Schema, least: usize, most: usize) -> Schema {
    json_schema!({"type": "array", "items": items, "minItems": least, "maxItems": most})
}

/// A `T` from a mapping. A derived struct would take a list of its fields too.
pub(in crate::config) struct Mapping<T>(pub T);

impl<T: DeserializeOwned> Kind for Mapping<T> {
    fn expected() -> Vec<String> {
        vec!["a mapping of keys to values".to_owned()]
    }

    fn from_map<'de, A: MapAccess<'de>>(map: A) -> Option<Result<Self, A::Error>> {
        Some(T::deserialize(MapAccessDeserializer::new(map)).map(Self))
    }
}
kind!(nested [T: DeserializeOwned + JsonSchema] Mapping<T>, T::json_schema);

/// A value with two forms. An untagged enum would lose the key and the cause of an error inside.
pub(in crate::config) enum Either<S, L> {
    /// Written as text.
    Short(S),
    /// Written as a list or a mapping.
    Long(L),
}

impl<S: Kind, L: Kind> Kind for Either<S, L> {
    fn expected() -> Vec<String> {
        [S::expected(), L::expected()].concat()
    }

    fn from_text(text: &str) -> Option<Self> {
        S::from_text(text).map(Self::Short)
    }

    fn from_list<'de, A: SeqAccess<'de>>(list: A) -> Option<Result<Self, A::Error>> {
        L::from_list(list).map(|read| read.map(Self::Long))
    }

    fn from_map<'de, A: MapAccess<'de>>(map: A) -> Option<Result<Self, A::Error>> {
        L::from_map(map).map(|read| read.map(Self::Long))
    }
}
kind!(nested [S: Kind + JsonSchema, L: Kind + JsonSchema] Either<S, L>, |generator| {
    any_of([S::json_schema(generator), L::json_schema(generator)])
});

fn any_of(forms: [Schema; 2]) -> Schema {
    json_schema!({"anyOf": forms})
}

/// A section that may also be `true`, for its defaults, or `false`.
pub(in crate::config) type Switch<T> = Either<Flag, Mapping<T>>;

impl<T: Default> Switch<T> {
    /// The section, unless it is off.
    pub fn on(self) -> Option<T> {
        match self {
            Self::Short(Flag(on)) => on.then(T::default),
            Self::Long(Mapping(section)) => Some(section),
        }
    }
}

impl<T, const LEAST: usize, const MOST: usize> Either<T, List<T, LEAST, MOST>> {
    pub fn into_list(self) -> Vec<T> {
        match self {
            Self::Short(one) => vec![one],
            Self::Long(List(more)) => more,
        }
    }
}
