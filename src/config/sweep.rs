//! A sweep: some keys, each with a list of values, and every combination of them.

use std::collections::HashSet;

use serde_json::Value;

use super::file::known::{self, Known};
use super::file::{self, MAX_VARIANTS, Unread};
use super::id;
use super::key::{Fault, Key};
use super::layers::{Layer, Origin};

/// Leaves room in a Windows path for the cases' folders and files.
const MAX_NAME_BYTES: usize = 120;

/// How much of an unusual value shows in a folder's name, before its hash.
const MAX_LABEL_BYTES: usize = 24;

/// One combination of a sweep's values.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Variant {
    /// Its folder, such as `grid.margin_mm-2_machine-icon`. It depends on the combination alone.
    pub name: String,
    /// Each swept key's value, as a table shows it.
    pub values: Vec<String>,
    /// Its position among the variants.
    pub(super) index: usize,
}

#[derive(Debug)]
pub(super) struct Sweep(Vec<Swept>);

pub(super) const NONE: &Sweep = &Sweep(Vec::new());

#[derive(Debug)]
struct Swept {
    /// As it was written.
    name: String,
    known: &'static Known,
    values: Vec<Layer>,
}

impl Sweep {
    /// A swept key that is also in `set` keeps that one value.
    pub fn read(sweep: &Unread, set: &[Layer]) -> Result<Self, Fault> {
        let (section, mut keys) = (Key::dotted("sweep"), Vec::<Swept>::new());
        for (name, values) in sweep {
            let at = section.name(name);
            let setting = known::find(name).map_err(|message| at.fault(message))?;
            let key = setting.key.clone();
            if let Some(inner) = values.as_object().and_then(|mapping| mapping.keys().next()) {
                return Err(at.fault(format!("must be a list, as in `{name}.{inner}: [1, 2]`")));
            }
            file::check(
                values,
                &file::schema()["properties"]["sweep"]["additionalProperties"],
                &at,
            )?;
            let values = values.as_array().into_iter().flatten().cloned().enumerate();
            let layer =
                |(index, value)| Layer::new(&setting, value, Origin::Pipeline(at.item(index)));
            let values = match set.iter().rfind(|layer| layer.key == key) {
                Some(pinned) => vec![pinned.clone()],
                None => values.map(layer).collect(),
            };
            let mut others = keys.iter().map(|swept| &swept.values[0]).chain(set);
            if let Some(other) = others.find(|it| it.key != key && it.key.overlaps(&key)) {
                let other = &other.key;
                return Err(at.fault(format!("cannot be swept while `{other}` is swept or set")));
            }
            let swept = Swept { name: name.clone(), known: setting.known, values };
            let mut seen = HashSet::new();
            if let Some(twice) = swept.values.iter().find(|it| !seen.insert(swept.label(it))) {
                return Err(at.fault(format!("lists {} twice", swept.cell(twice))));
            }
            keys.push(swept);
        }
        let count: f64 = keys.iter().map(|swept| swept.values.len() as f64).product();
        if count > MAX_VARIANTS as f64 {
            let message = format!("has {count} combinations, over the limit of {MAX_VARIANTS}");
            return Err(section.fault(message));
        }
        Ok(Self(keys))
    }

    pub fn keys(&self) -> Vec<&str> {
        self.0.iter().map(|swept| swept.name.as_str()).collect()
    }

    /// The number of variants, which is 0 when nothing is swept.
    pub fn count(&self) -> usize {
        self.0.iter().map(|swept| swept.values.len()).reduce(|a, b| a * b).unwrap_or(0)
    }

    /// The values of one variant. The last key varies fastest.
    pub fn layers(&self, mut index: usize) -> Vec<&Layer> {
        let mut layers = Vec::new();
        for Swept { values, .. } in self.0.iter().rev() {
            layers.insert(0, &values[index % values.len()]);
            index /= values.len();
        }
        layers
    }

    pub fn variant(&self, index: usize) -> Variant {
        let chosen = || self.0.iter().zip(self.layers(index));
        let mut labels: Vec<String> = chosen().map(|(swept, layer)| swept.label(layer)).collect();
        labels.sort();
        let mut name = labels.join("_");
        if name.len() > MAX_NAME_BYTES {
            let suffix = id::hash_suffix(name.as_bytes());
            name = format!("{}{suffix}", &name[..MAX_NAME_BYTES - suffix.len()]);
        }
        Variant { name, values: chosen().map(|(swept, layer)| swept.cell(layer)).collect(), index }
    }
}

impl Swept {
    /// One spelling for each number, so that 2 and 2.0 are one variant.
    fn cell(&self, layer: &Layer) -> String {
        let text = flow(&layer.value);
        match (text.parse::<i128>(), text.parse::<f64>()) {
            (Ok(whole), _) if self.known.takes_number() => whole.to_string(),
            (_, Ok(number)) if self.known.takes_number() => number.to_string(),
            _ => text,
        }
    }

    /// The key and value in a folder's name. A value that cannot stand there as it is on every
    /// disk is simplified, and gets its hash as a suffix.
    fn label(&self, layer: &Layer) -> String {
        let cell = self.cell(layer);
        let is_kept = |c: char| c.is_ascii_alphanumeric() || c == '.';
        let words: Vec<&str> = cell.split(|c| !is_kept(c)).filter(|it| !it.is_empty()).collect();
        let mut simple = words.join("-").to_ascii_lowercase();
        simple.truncate(MAX_LABEL_BYTES);
        if simple != cell || simple.ends_with('.') {
            // The folders of a path may be named after a patient.
            if matches!(self.known.split().1, "file" | "beam_model") || cell.contains("file: ") {
                simple = "file".to_owned();
            }
            simple += &id::hash_suffix(cell.as_bytes());
        }
        // An organ's name may hold anything.
        let mut key = self.name.replace(|c| !is_kept(c) && c != '_' && c != '-', "-");
        if key != self.name {
            key += &id::hash_suffix(self.name.as_bytes());
        }
        format!("{key}-{simple}")
    }
}

/// A value on one line, as a pipeline would write it.
fn flow(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Array(items) => {
            format!("[{}]", items.iter().map(flow).collect::<Vec<_>>().join(", "))
        }
        Value::Object(mapping) => {
            let entries = mapping.iter().map(|(key, value)| format!("{key}: {}", flow(value)));
            format!("{{{}}}", entries.collect::<Vec<_>>().join(", "))
        }
        other => other.to_string(),
    }
}
