//! The pipeline file, validated once into plain types, and the tables that users bring.
//!
//! A pipeline is decoded ([`text`]) and parsed ([`document`]), and its cases are gathered
//! ([`gather`]). A case's *choices* are its structures and settings. They override the top level's
//! ([`layers`]), are read into typed keys ([`file`](mod@file)), and are resolved into [`Settings`]
//! and a request for the readers. No case's input is opened here.

mod case;
mod document;
mod error;

mod file;
mod folder;
mod gather;
pub(crate) mod id;
mod key;
mod layers;
mod leksell;
mod listed;
mod listed_plan;
mod matching;
mod parsed;
mod pattern;
mod pipeline;
mod prescription;
pub(crate) mod reserved;
mod resolved;
mod settings;
mod sheet;
mod shot_list;
mod structure;
mod sweep;
mod table;
#[cfg(test)]
mod tests;
mod text;

pub(crate) use case::Case;
pub(crate) use error::{Error, nearest};

pub(crate) use file::schema;
pub(crate) use file::structures::DEFAULT_PENALTY;
pub(crate) use layers::Assignment;
pub(crate) use matching::Matched;
pub(crate) use pipeline::Pipeline;
pub(crate) use resolved::REDACTED;
pub(crate) use settings::Settings;
pub(crate) use shot_list::ShotList;
pub(crate) use sweep::Variant;
