//! Reads typed keys from plain values, and says which key is wrong.

use schemars::JsonSchema;
use serde::de::DeserializeOwned;
use serde_json::Value;
use serde_path_to_error::Segment;

use super::known;
use super::values::{Mapping, Unread};
use crate::config::key::{Fault, Key};

/// Reads the value that stands at `at`. It takes only a `&Value`, because each further type of
/// input would compile the code of every key again.
pub(in crate::config) fn read<T: DeserializeOwned>(value: &Value, at: &Key) -> Result<T, Fault> {
    serde_path_to_error::deserialize(value).map_err(|error| fault(&error, at))
}

/// Reads the keys of the mapping that stands at `at`.
pub(in crate::config) fn read_keys<T: DeserializeOwned + JsonSchema>(
    keys: &Unread,
    at: &Key,
) -> Result<T, Fault> {
    read(&keys.clone().into(), at).map(|Mapping(it)| it)
}

/// The value of a key that the mapping at `at` must have.
pub(in crate::config) fn required<T>(value: Option<T>, name: &str, at: &Key) -> Result<T, Fault> {
    value.ok_or_else(|| at.fault(format!("needs the key `{name}`")))
}

fn fault(error: &serde_path_to_error::Error<serde_json::Error>, at: &Key) -> Fault {
    let key = error.path().iter().fold(at.clone(), |key, segment| match segment {
        Segment::Seq { index } => key.item(*index),
        Segment::Map { key: name } => key.name(name),
        _ => key,
    });
    match error.inner().to_string() {
        cause if cause.starts_with("unknown field") => key.fault(known::unknown(&key.names())),
        cause => key.fault(cause),
    }
}
