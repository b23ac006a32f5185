//! The pipeline file's keys, as serde reads them. Their doc lines, ranges and defaults are the
//! JSON Schema.
//!
//! Every key is optional here, because a case may give what the top level leaves out. Keys that
//! several mappings share are set aside by `flatten` as plain values and read later by
//! [`read_keys`]: read directly, they would lose their paths and let unknown keys pass.

pub(super) mod known;
pub(super) mod numbers;
mod read;
pub(super) mod sections;
pub(super) mod structures;
mod top;
pub(super) mod values;

pub(super) use read::{read, read_keys, required};
pub(crate) use top::schema;
pub(super) use top::{
    Case, Choices, DEFAULT_OUTPUT, File, MAX_CASES, MAX_VARIANTS, SweptValues, VERSION,
};
pub(super) use values::Unread;
