//! Checks the reference tables of docs/outputs.md and docs/dose.md against the code, or writes them.

use serde_json::Value;

use super::{case, cohort};
use crate::finding::Code;
use crate::report::summary::Summary;

fn quoted<'a>(names: impl IntoIterator<Item = &'a str>) -> String {
    names.into_iter().map(|name| format!("`{name}`")).collect::<Vec<_>>().join(", ")
}

fn described(schema: &Value) -> Option<String> {
    Some(schema["description"].as_str()?.replace('\n', " "))
}

/// The keys that have a doc, each before its own. docs/dose.md has those of a dose.
fn keys(schema: &Value, parent: &str) -> Vec<[String; 2]> {
    let mut rows = Vec::new();
    for (name, key) in schema["properties"].as_object().into_iter().flatten() {
        let Some(doc) = described(key) else { continue };
        rows.push([format!("`{parent}{name}`"), doc]);
        match key.get("items") {
            Some(item) => rows.extend(keys(item, &format!("{parent}{name}[]."))),
            None if name.ends_with("dose") || name == "on_reference_grid" => {}
            None => rows.extend(keys(key, &format!("{parent}{name}."))),
        }
    }
    rows
}

fn codes(are_problems: bool) -> Vec<[String; 2]> {
    let schema = schemars::schema_for!(Code).to_value();
    let rows = schema["oneOf"].as_array().unwrap().iter().filter_map(|it| {
        let label = serde_json::from_value::<Code>(it["const"].clone()).unwrap().problem_label();
        let shown = label.map_or(String::new(), |label| format!(" Listed as \"{label}\"."));
        let row = [quoted(it["const"].as_str()), described(it).unwrap() + &shown];
        (label.is_some() == are_problems).then_some(row)
    });
    rows.collect()
}

#[test]
fn the_manuals_tables_of_columns_keys_and_codes_are_those_of_the_code() {
    let of_case = case::LAYOUTS.map(|it| {
        [format!("`{}`: {}", it.file, quoted(it.columns.iter().copied())), it.meaning.to_owned()]
    });
    let mut tables = vec![
        ("case columns", of_case.to_vec()),
        ("summary keys", keys(&Summary::schema(), "")),
        ("problem codes", codes(true)),
        ("warning codes", codes(false)),
    ];
    let names = ["cohort columns", "deliveries columns", "organs columns", "lesions columns"];
    for (name, table) in names.into_iter().zip(cohort::CohortTables::new(&[]).0) {
        let rows = table.groups.iter().map(|group| {
            let optional = if group.is_optional { " Only if some case has it." } else { "" };
            [quoted(group.columns.iter().map(|it| it.0)), format!("{}{optional}", group.meaning)]
        });
        tables.push((name, rows.collect()));
    }
    check("outputs.md", tables);
    check("dose.md", vec![("dose keys", keys(&Summary::schema()["properties"]["dose"], ""))]);
}

fn check(file: &str, tables: Vec<(&str, Vec<[String; 2]>)>) {
    let path = format!("{}/docs/{file}", env!("CARGO_MANIFEST_DIR"));
    let stored = std::fs::read_to_string(&path).unwrap().replace("\r\n", "\n");
    let mut page = stored.clone();
    for (name, rows) in tables {
        let mark = format!("<!-- generated: {name} -->\n");
        let start = page.find(&mark).unwrap_or_else(|| panic!("no {mark}")) + mark.len();
        let lines = page[start..].split_inclusive('\n').take_while(|line| line.starts_with('|'));
        let end = start + lines.map(str::len).sum::<usize>();
        let heading = name.split(' ').next_back().unwrap();
        let rows: String = rows.iter().map(|[what, doc]| format!("| {what} | {doc} |\n")).collect();
        page.replace_range(start..end, &format!("| {heading} | meaning |\n| --- | --- |\n{rows}"));
    }
    if std::env::var_os("SHOTPLAN_WRITE_DOCS").is_some() {
        return std::fs::write(path, page).unwrap();
    }
    assert!(page == stored, "docs/{file} is stale: run this test with SHOTPLAN_WRITE_DOCS=1");
}
