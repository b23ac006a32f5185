//! The pipeline file's keys, and the JSON Schema that their [declarations](crate::setting) make.
//!
//! A value is checked against the schema ([`check`](mod@check)), which turns its text into numbers
//! and flags and fills in the defaults. Only then is it read into its type.

mod check;
pub(super) mod known;
pub(super) mod structures;
mod top;

pub(super) use check::{check, flag, read, required};
pub(crate) use top::schema;
pub(super) use top::{Case, File, MAX_CASES, MAX_VARIANTS, VERSION, choices_schema};

/// The keys and values of a mapping, as they were written.
pub(super) type Unread = serde_json::Map<String, serde_json::Value>;
