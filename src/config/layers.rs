//! A case's choices come in layers, each overriding those before it: the top level's, its own, a
//! sweep's, and `--set`.

use std::path::Path;
use std::str::FromStr;
use std::sync::Arc;

use serde_json::Value;

use super::document::{self, Lines};
use super::error::{Error, Problem, quoted};
use super::file::known::{self, Setting};
use super::file::structures::FORMS;
use super::file::{Unread, flag};
use super::key::{Fault, Key, Step};
use super::leksell;
use super::table::plain;

/// The mappings that a later layer replaces whole. All others are merged key by key.
const WHOLES: &[&str] =
    &["target", "head", "image", "reference_dose", "reference_plan", "prior_dose", "leksell"];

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
    /// With `--set` of this key.
    CommandLine(Key),
}

impl Layer {
    pub fn new(setting: &Setting, value: Value, origin: Origin) -> Self {
        Self { key: setting.key.clone(), value, origin }
    }

    /// A layer for each choice in the mapping that stands at `at` in the pipeline.
    pub fn each(written: &Value, at: &Key) -> Vec<Self> {
        let layer = |(name, value): (&String, &Value)| {
            let setting = known::assignable().find(|it| it.dotted == *name)?.setting();
            Some(Self::new(&setting, value.clone(), Origin::Pipeline(at.name(name))))
        };
        written.as_object().into_iter().flatten().filter_map(layer).collect()
    }

    /// A layer from a cell or a command-line argument. Only a list or a mapping is read as YAML,
    /// so that a name or a path needs no quotes.
    pub fn of_text(setting: &Setting, text: &str, origin: Origin) -> Result<Self, String> {
        let value = match text {
            "null" => Value::Null,
            _ if setting.known.takes_collection() && text.starts_with(['[', '{']) => {
                document::parse(text).map_err(|problem| problem.message)?.0
            }
            _ => text.into(),
        };
        Ok(Self::new(setting, value, origin))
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

    /// Its key, with the name of an organ replaced by that organ's place among the `choices`. A
    /// column's heading may differ from the name in case and punctuation.
    fn place(&self, choices: &Value) -> Result<Key, Fault> {
        let ["organs", wanted, key] = self.key.names()[..] else { return Ok(self.key.clone()) };
        let organs = choices["organs"].as_array().into_iter().flatten();
        let names: Vec<&str> = organs.map(|it| it["name"].as_str().unwrap_or_default()).collect();
        let is_heading = matches!(self.origin, Origin::Cell { .. });
        let spelled = |name: &str| [name, &name.replace('/', "")].map(plain);
        let is_alike = |&at: &usize| is_heading && spelled(names[at]).contains(&plain(wanted));
        let alike: Vec<usize> = (0..names.len()).filter(is_alike).collect();
        match (names.iter().position(|&name| name == wanted), &alike[..]) {
            (Some(index), _) | (_, &[index]) => Ok(Key::dotted("organs").item(index).name(key)),
            _ => Err(self.key.fault(format!(
                "no organ is named {}. The organs are [{}]. List one that a case may lack with \
                 `optional: true`",
                quoted(wanted),
                names.iter().map(|name| quoted(name)).collect::<Vec<_>>().join(", ")
            ))),
        }
    }

    fn apply(&self, choices: &mut Value) -> Result<(), Fault> {
        let Key(steps) = self.place(choices)?;
        let Some((Step::Name(name), parents)) = steps.split_last() else { return Ok(()) };
        let mut holder = choices;
        for parent in parents {
            holder = match parent {
                Step::Index(index) => &mut holder[index],
                Step::Name(name) => &mut as_mapping(holder)[name],
            };
        }
        let Value::Object(mapping) = as_mapping(holder) else { return Ok(()) };
        let mut forms = [&FORMS[..], &leksell::FORMS].into_iter();
        if let Some(forms) = forms.find(|forms| forms.contains(&name.as_str())) {
            mapping.retain(|key, _| !forms.contains(&key.as_str()));
        } else if WHOLES.contains(&name.as_str()) && self.value.is_object() {
            mapping.remove(name);
        }
        merge(mapping, name, &self.value);
        Ok(())
    }
}

/// A key inside a section turns that section on.
fn as_mapping(value: &mut Value) -> &mut Value {
    if !value.is_object() {
        *value = Unread::new().into();
    }
    value
}

fn merge(mapping: &mut Unread, name: &str, value: &Value) {
    match (mapping.get_mut(name), value) {
        (Some(Value::Object(below)), Value::Object(above)) => {
            above.iter().for_each(|(name, value)| merge(below, name, value));
        }
        // Turning on a section that is on keeps its keys.
        (Some(Value::Object(_)), Value::String(text))
            if flag(text) == Some(true) && known::is_switch(name) => {}
        _ => drop(mapping.insert(name.to_owned(), value.clone())),
    }
}

/// The choices that `layers` make, with later ones winning.
pub(super) fn flatten(layers: &[&Layer]) -> Result<Value, Fault> {
    let mut choices = Unread::new().into();
    layers.iter().try_for_each(|layer| layer.apply(&mut choices))?;
    Ok(choices)
}

/// A fault in the flattened `layers`, as an error at the place that gave the value.
pub(super) fn trace(fault: Fault, layers: &[&Layer], pipeline: &Path, lines: &Lines) -> Error {
    let choices = flatten(layers).unwrap_or_default();
    let placed = layers.iter().map(|&layer| Layer {
        key: layer.place(&choices).unwrap_or_else(|it| it.key),
        ..layer.clone()
    });
    let deepest = placed.max_by_key(|layer| layer.depth_along(&fault.key));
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
        (Origin::CommandLine(key), _) => {
            Problem::new(format!("--set {key}: {cause}")).in_file(pipeline)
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
        let setting = known::find(name.trim())?;
        Layer::of_text(&setting, value.trim(), Origin::CommandLine(setting.key.clone())).map(Self)
    }
}
