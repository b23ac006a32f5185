//! Every key that a pipeline may have, taken from its schema, and advice for one that it may not.

use std::sync::LazyLock;

use serde_json::Value;

use super::top::schema;
use crate::config::error::{alternatives, nearest};
use crate::config::key::Key;

/// The top-level keys that say which cases to run, and where to. The others are a case's choices.
const NOT_CHOICES: [&str; 6] = ["version", "output", "cases", "samplesheet", "pattern", "sweep"];

static KEYS: LazyLock<Vec<Known>> = LazyLock::new(|| {
    let mut keys = Vec::new();
    collect(schema(), "", false, &mut keys);
    keys
});

#[derive(Debug)]
pub(in crate::config) struct Known {
    /// As in `cases.grid.margin_mm`.
    pub dotted: String,
    pub schema: &'static Value,
    is_in_list: bool,
}

impl Known {
    fn takes(&self, kinds: &[&str]) -> bool {
        forms(self.schema).into_iter().flat_map(types).any(|own| kinds.contains(&own))
    }

    pub fn takes_number(&self) -> bool {
        self.takes(&["number", "integer"])
    }

    pub fn takes_collection(&self) -> bool {
        self.takes(&["object", "array"])
    }

    /// Whether it holds other values, and never a name or a number.
    pub fn is_section(&self) -> bool {
        self.takes_collection() && !self.takes(&["string", "integer"])
    }

    /// The dotted name of the mapping that holds it, and its own name.
    pub fn split(&self) -> (&str, &str) {
        self.dotted.rsplit_once('.').unwrap_or(("", &self.dotted))
    }

    pub fn setting(&'static self) -> Setting {
        Setting { known: self, key: Key::dotted(&self.dotted) }
    }

    /// It, as a key of the organ of this name.
    pub fn of_organ(&'static self, organ: &str) -> Setting {
        Setting { known: self, key: Key::dotted("organs").name(organ).name(self.split().1) }
    }
}

/// What a sample sheet, a sweep and `--set` give a value to.
#[derive(Clone, Debug)]
pub(in crate::config) struct Setting {
    pub known: &'static Known,
    /// An organ's name stands for its place in the list, as in `organs.cochlea.mean_gy`.
    pub key: Key,
}

/// The alternatives that a schema allows.
pub(in crate::config) fn forms(schema: &Value) -> Vec<&Value> {
    match schema["anyOf"].as_array().or(schema["oneOf"].as_array()) {
        Some(options) => options.iter().flat_map(forms).collect(),
        None => vec![schema],
    }
}

/// The JSON Schema types that one of the [`forms`] takes.
pub(in crate::config) fn types(form: &Value) -> impl Iterator<Item = &str> {
    let one = std::slice::from_ref(&form["type"]);
    form["type"].as_array().map_or(one, Vec::as_slice).iter().filter_map(Value::as_str)
}

fn collect(schema: &'static Value, parent: &str, is_in_list: bool, keys: &mut Vec<Known>) {
    for form in forms(schema) {
        if let Some(items) = form.get("items") {
            collect(items, parent, true, keys);
        }
        for (name, schema) in form["properties"].as_object().into_iter().flatten() {
            let dotted = if parent.is_empty() { name.clone() } else { format!("{parent}.{name}") };
            keys.push(Known { dotted: dotted.clone(), schema, is_in_list });
            collect(schema, &dotted, is_in_list, keys);
        }
    }
}

/// Whether keys of this name are sections. One with nothing after it is absent. Any other blank is
/// a mistake, and must not fall back on a default.
pub(in crate::config) fn is_section(name: &str) -> bool {
    KEYS.iter().any(|key| key.split().1 == name && key.is_section())
}

/// The keys that a sample sheet, a sweep and `--set` may give by their dotted names.
pub(in crate::config) fn assignable() -> impl Iterator<Item = &'static Known> {
    KEYS.iter().filter(|key| !key.is_in_list && !NOT_CHOICES.contains(&key.dotted.as_str()))
}

/// The keys that they may give for an organ, which they pick by its name.
pub(in crate::config) fn of_organs() -> impl Iterator<Item = &'static Known> {
    KEYS.iter().filter(|key| key.split().0 == "organs" && key.split().1 != "name")
}

/// The setting of this dotted name, or why there is none.
pub(in crate::config) fn find(dotted: &str) -> Result<Setting, String> {
    let found = match dotted.strip_prefix("organs.").and_then(|rest| rest.rsplit_once('.')) {
        Some((organ, name)) => {
            of_organs().find(|it| it.split().1 == name).map(|it| it.of_organ(organ))
        }
        None => assignable().find(|key| key.dotted == dotted).map(Known::setting),
    };
    found.ok_or_else(|| {
        if NOT_CHOICES.contains(&dotted) {
            return "is not a setting of a case".to_owned();
        }
        match suggestion(dotted) {
            Some(suggestion) => format!("unknown setting. {suggestion}"),
            None => "unknown setting. Give its dotted name, such as `grid.margin_mm`".to_owned(),
        }
    })
}

/// Which settings a wrong dotted name may mean, as a question.
pub(in crate::config) fn suggestion(dotted: &str) -> Option<String> {
    let (parent, name) = dotted.rsplit_once('.').unwrap_or(("", dotted));
    let mut of_organs = of_organs().map(|key| key.split().1);
    if let Some(organ) = parent.strip_prefix("organs.") {
        return Some(match nearest(name, of_organs) {
            Some(near) => format!("Did you mean `organs.{organ}.{near}`?"),
            None => format!("Did you mean a key such as `organs.{organ}.mean_gy`?"),
        });
    }
    let is_elsewhere = assignable().any(|key| key.split().1 == name || key.dotted == parent);
    if parent == "organs" || (!is_elsewhere && of_organs.any(|own| own == name)) {
        let key = if places(name).is_some() { name } else { "mean_gy" };
        return Some(format!("Did you mean `organs.NAME.{key}`, with an organ's name?"));
    }
    let siblings = assignable().filter(|key| key.split().0 == parent);
    let meant: Vec<String> = match nearest(name, siblings.map(|key| key.split().1)) {
        Some(near) if parent.is_empty() => vec![format!("`{near}`")],
        Some(near) => vec![format!("`{parent}.{near}`")],
        None => {
            let near = nearest(name, assignable().map(|key| key.split().1))?;
            let named = assignable().filter(|key| key.split().1 == near);
            named.map(|key| format!("`{}`", key.dotted)).collect()
        }
    };
    Some(format!("Did you mean {}?", alternatives(meant)))
}

/// What to say of the unknown key at the end of `path`.
pub(super) fn unknown(path: &[&str]) -> String {
    let (name, parent) = path.split_last().unwrap_or((&"", &[]));
    let parent = parent.join(".");
    let here = KEYS.iter().map(Known::split).filter(|key| key.0 == parent);
    let here: Vec<&str> = here.map(|key| key.1).collect();
    let advice = if name.bytes().all(|byte| byte.is_ascii_digit()) {
        " A comma starts a new key: write numbers with a decimal point, and lists in [ ].".into()
    } else if let Some((section, key)) = name.split_once('.').filter(|it| here.contains(&it.0)) {
        format!(" Write it as `{section}: {{{key}: …}}`.")
    } else if let Some(places) = places(name) {
        format!(" It belongs {places}.")
    } else if let Some(near) = nearest(name, here.iter().copied()) {
        format!(" Did you mean `{near}`?")
    } else {
        let near = nearest(name, KEYS.iter().map(|key| key.split().1));
        let hint = |near| Some(format!(" Did you mean `{near}`, {}?", places(near)?));
        near.and_then(hint).unwrap_or_default()
    };
    format!("unknown key.{advice} The keys here are: {}", here.join(", "))
}

/// Where keys of this name stand. A case repeats the top level, and a union its structure.
fn places(name: &str) -> Option<String> {
    let parents = KEYS.iter().map(Known::split).filter(|key| key.1 == name).map(|key| key.0);
    let parents: Vec<&str> = parents.collect();
    let is_repeat = |parent: &str| match parent.strip_prefix("cases") {
        Some(rest) => parents.contains(&rest.trim_start_matches('.')),
        None => parent
            .strip_suffix(".union")
            .is_some_and(|whole| whole != "target" || parents.contains(&whole)),
    };
    let places = parents.iter().filter(|parent| !is_repeat(parent)).map(|parent| match *parent {
        "" => "at the top level".to_owned(),
        parent => format!("under `{parent}`"),
    });
    (!parents.is_empty()).then(|| alternatives(places.collect()))
}

/// Whether the top-level key of this name may be `true` or `false`.
pub(in crate::config) fn is_switch(name: &str) -> bool {
    KEYS.iter().any(|key| key.dotted == name && key.takes(&["boolean"]))
}
