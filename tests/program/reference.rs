//! The tables of keys in docs/pipeline.md, which are written from `shotplan schema`.

use std::fs;

use serde_json::Value;

use crate::common::{Workspace, repo};

/// A key's dotted name and its schema.
type Key<'a> = (String, &'a Value);

fn forms(schema: &Value) -> Vec<&Value> {
    match schema["anyOf"].as_array().or(schema["oneOf"].as_array()) {
        Some(options) => options.iter().flat_map(forms).collect(),
        None => vec![schema],
    }
}

fn takes(form: &Value, kind: &str) -> bool {
    form["type"] == kind || form["type"].as_array().is_some_and(|all| all.contains(&kind.into()))
}

/// The forms of a value, or of what its list or its map holds.
fn innermost(schema: &Value) -> Vec<&Value> {
    let inside = |form| match ["items", "additionalProperties"].map(|it| Value::get(form, it)) {
        [Some(inner), _] | [_, Some(inner)] if inner.is_object() => innermost(inner),
        _ => vec![form],
    };
    forms(schema).into_iter().flat_map(inside).collect()
}

/// The keys under `schema`, each before its own. A structure's keys are listed for the target alone.
fn keys<'a>(schema: &'a Value, parent: &str, structure: &Value) -> Vec<Key<'a>> {
    let own = innermost(schema).into_iter().filter_map(|form| form["properties"].as_object());
    let own = own.flatten().filter(|(name, key)| parent == "target." || structure[name] != **key);
    let with_inner = |(name, key): (&String, &'a Value)| {
        let dotted = format!("{parent}{name}");
        let inner = keys(key, &format!("{dotted}."), structure);
        [(dotted, key)].into_iter().chain(inner)
    };
    own.flat_map(with_inner).collect()
}

fn default(key: &Value) -> String {
    match &key["default"] {
        Value::Null if takes(key, "boolean") => "off".to_owned(),
        Value::Object(_) if takes(key, "boolean") => "on".to_owned(),
        Value::Null | Value::Object(_) => String::new(),
        Value::Number(number) => number.as_f64().unwrap().to_string(),
        Value::String(text) => format!("`{text}`"),
        other => format!("`{other}`"),
    }
}

fn range(name: &str, key: &Value) -> String {
    let number = |value: &Value| match value.as_f64()? {
        large if large >= 1e5 && large.log10().fract() == 0.0 => Some(format!("{large:e}")),
        number => Some(number.to_string()),
    };
    let each = innermost(key).into_iter().filter_map(|form| {
        let ends = ["minimum", "exclusiveMinimum", "maximum"].map(|end| number(&form[end]));
        assert!(ends[2].is_some() || !takes(form, "number"), "{name} needs a range");
        Some(match ends {
            [Some(least), _, Some(most)] if least == most => least,
            [Some(least), _, Some(most)] => format!("{least} to {most}"),
            [_, Some(least), Some(most)] => format!("above {least}, to {most}"),
            [Some(least), ..] => format!("from {least}"),
            _ => format!("`{}`", form["const"].as_str()?),
        })
    });
    each.collect::<Vec<_>>().join(", ")
}

/// Each table by its name. Every key is in one of them.
fn tables(schema: &Value) -> Vec<(&'static str, String)> {
    let (top, case) = (&schema["properties"], &schema["properties"]["cases"]["items"]);
    let own = top.as_object().unwrap().iter().filter(|it| case["properties"].get(it.0).is_none());
    let mut rows: Vec<(&str, Key)> =
        own.map(|(name, key)| ("pipeline", (name.clone(), key))).collect();
    let mut table = "case";
    for (name, key) in keys(case, "", &top["target"]["properties"]) {
        // What a case reads comes before its settings.
        table = if name == "seed" { "settings" } else { table };
        rows.push(match name.split_once('.') {
            Some(("target", inner)) => ("structure", (inner.to_owned(), key)),
            Some(("organs", inner)) => ("organ", (inner.to_owned(), key)),
            _ => (table, (name, key)),
        });
    }
    let written = |table| {
        let mut text =
            "| key | default | range | meaning |\n| --- | --- | --- | --- |\n".to_owned();
        for (_, (name, key)) in rows.iter().filter(|row| row.0 == table) {
            let doc = key["description"].as_str().unwrap_or_else(|| panic!("{name} needs a doc"));
            let doc = doc.replace('\n', " ").replace('|', "\\|");
            text += &format!("| `{name}` | {} | {} | {doc} |\n", default(key), range(name, key));
        }
        (table, text.replace("|  |  |", "| | |").replace("|  |", "| |"))
    };
    ["pipeline", "case", "structure", "organ", "settings"].map(written).into()
}

#[test]
fn the_manuals_tables_of_keys_are_those_of_the_code() {
    let schema: Value = Workspace::new().run(&["schema"]).exits(0).stdout.parse().unwrap();
    let path = repo("docs/pipeline.md");
    let stored = fs::read_to_string(&path).unwrap().replace("\r\n", "\n");
    let mut page = stored.clone();
    for (name, table) in tables(&schema) {
        let mark = format!("<!-- generated: {name} keys -->\n");
        let start = page.find(&mark).unwrap_or_else(|| panic!("no {mark}")) + mark.len();
        let rows = page[start..].split_inclusive('\n').take_while(|line| line.starts_with('|'));
        let end = start + rows.map(str::len).sum::<usize>();
        page.replace_range(start..end, &table);
    }
    if std::env::var_os("SHOTPLAN_WRITE_DOCS").is_some() {
        return fs::write(path, page).unwrap();
    }
    assert!(page == stored, "docs/pipeline.md is stale: run this test with SHOTPLAN_WRITE_DOCS=1");
}
