//! A case's choices come in layers, each overriding those before it: the top level's, its own, a
//! sweep's, and `--set`.

use std::path::Path;
use std::str::FromStr;
use std::sync::Arc;

use serde_json::Value;

use super::document::{self, Lines};
use super::error::{Error, Problem, quoted};
use super::file::Unread;
use super::file::known::{self, Known};
use super::file::structures::FORMS;
use super::file::values::{Flag, Kind};
use super::key::{Fault, Key, Step};

/// The mappings that a later layer replaces whole. All others are merged key by key.
const STRUCTURES: [&str; 4] = ["target", "head", "image", "reference_dose"];

/// One value for one of a case's keys.
#[derive(Clone, Debug)]
pub(super) struct Layer {
    pub key: Key,
    pub value: Value,
    pub origin: Origin,
}

/// Where a layer was written.
#[derive(Clone, Debug)]
pub(super) enum Origin {
    /// At this key of the pipeline.
    Pipeline(Key),
    Cell {
        sheet: Arc<Path>,
        line: usize,
        column: Arc<str>,
    },
    CommandLine,
}

impl Layer {
    pub fn new(known: &Known, value: Value, origin: Origin) -> Self {
        Self { key: Key::dotted(&known.dotted), value, origin }
    }

    /// A layer for each key of the mapping that stands at `at` in the pipeline.
    pub fn each(choices: Unread, at: &Key) -> Vec<Self> {
        let layer = |(name, value): (String, Value)| Self {
            key: Key::default().name(&name),
            value,
            origin: Origin::Pipeline(at.name(&name)),
        };
        choices.into_iter().map(layer).collect()
    }

    /// A layer from a cell or a command-line argument. Only a list or a mapping is read as YAML,
    /// so that a name or a path needs no quotes.
    pub fn of_text(known: &Known, text: &str, origin: Origin) -> Result<Self, String> {
        let value = match text {
            "null" => Value::Null,
            _ if known.takes_collection() && text.starts_with(['[', '{']) => {
                document::parse(text).map_err(|problem| problem.message)?.0
            }
            _ => text.into(),
        };
        Ok(Self::new(known, value, origin))
    }

    /// How many steps of `key` this layer gives.
    pub fn depth_along(&self, key: &Key) -> usize {
        if !self.key.overlaps(key) {
            return 0;
        }
        let below = key.0.iter().skip(self.key.0.len()).scan(&self.value, |value, step| {
            *value = match step {
                Step::Name(name) => value.get(name)?,
                Step::Index(index) => value.get(index)?,
            };
            Some(())
        });
        self.key.0.len().min(key.0.len()) + below.count()
    }

    fn apply(&self, choices: &mut Unread) {
        let names = self.key.names();
        let Some((name, parents)) = names.split_last() else { return };
        let mut mapping = choices;
        for parent in parents {
            let inner = mapping.entry(*parent).or_insert(Value::Null);
            if !inner.is_object() {
                *inner = Unread::new().into();
            }
            let Value::Object(inner) = inner else { return };
            mapping = inner;
        }
        if FORMS.contains(name) {
            mapping.retain(|key, _| !FORMS.contains(&key.as_str()));
        } else if STRUCTURES.contains(name) && self.value.is_object() {
            mapping.remove(*name);
        }
        merge(mapping, name, &self.value);
    }
}

fn merge(mapping: &mut Unread, name: &str, value: &Value) {
    match (mapping.get_mut(name), value) {
        (Some(Value::Object(below)), Value::Object(above)) => {
            above.iter().for_each(|(name, value)| merge(below, name, value));
        }
        // Turning on a section that is on keeps its keys.
        (Some(Value::Object(_)), Value::String(text))
            if Flag::from_text(text).is_some_and(|on| on.0) && known::is_switch(name) => {}
        _ => drop(mapping.insert(name.to_owned(), value.clone())),
    }
}

/// The choices that `layers` make, with later ones winning.
pub(super) fn flatten(layers: &[&Layer]) -> Unread {
    let mut choices = Unread::new();
    layers.iter().for_each(|layer| layer.apply(&mut choices));
    choices
}

/// A fault in the flattened `layers`, as an error at the place that gave the value.
pub(super) fn trace(fault: Fault, layers: &[&Layer], pipeline: &Path, lines: &Lines) -> Error {
    let deepest = layers.iter().max_by_key(|layer| layer.depth_along(&fault.key));
    let Some(layer) = deepest.filter(|layer| layer.key.overlaps(&fault.key)) else {
        return lines.locate(&fault).in_file(pipeline);
    };
    let cause = if fault.key == layer.key { fault.message.clone() } else { fault.to_string() };
    match (&layer.origin, fault.key.0.get(layer.key.0.len()..)) {
        (Origin::Pipeline(at), Some(below)) => {
            lines.locate(&at.joined(below).fault(fault.message)).in_file(pipeline)
        }
        (Origin::Pipeline(at), None) => lines.locate(&at.fault(cause)).in_file(pipeline),
        (Origin::Cell { sheet, line, column }, _) => {
            Problem::at(*line, format!("column {}: {cause}", quoted(column))).in_file(sheet)
        }
        (Origin::CommandLine, _) => {
            Problem::new(format!("--set {}: {cause}", layer.key)).in_file(pipeline)
        }
    }
}

/// A `--set KEY=VALUE` argument.
#[derive(Clone, Debug)]
pub(crate) struct Assignment(pub(super) Layer);

impl FromStr for Assignment {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (name, value) =
            text.split_once('=').ok_or("write it as KEY=VALUE, such as grid.margin_mm=2")?;
        Layer::of_text(known::find(name.trim())?, value.trim(), Origin::CommandLine).map(Self)
    }
}
