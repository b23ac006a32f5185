//! The keys of the top level and of a case.

use std::sync::LazyLock;

use schemars::generate::SchemaSettings;
use schemars::transform::RecursiveTransform;
use schemars::{JsonSchema, Schema};
use serde_json::{Value, json};

use super::Unread;
use super::structures::Structures;
use crate::config::Settings;
use crate::setting::{Between, Entries, settings};

/// The newest version of the pipeline format.
pub(in crate::config) const VERSION: u64 = 1;

/// The most cases in one pipeline.
pub(in crate::config) const MAX_CASES: usize = 100_000;

/// The most combinations of a sweep.
pub(in crate::config) const MAX_VARIANTS: usize = 10_000;

settings! {
    /// The cases to plan and the settings to plan them with. Paths are relative to this file.
    #[schemars(title = "shotplan pipeline")]
    #[schemars(extend("if" = {"not": {"anyOf": [{"required": ["samplesheet"]}, {"required": ["pattern"]}]}}))]
    #[schemars(extend("then" = {"required": ["cases"]}))]
    pub(in crate::config) struct File {
        /// The version of the pipeline format.
        version: u64 = VERSION => Between(1.0, VERSION as f64),
        /// The folder for the results, unless `--output` names another.
        output: String = "out".to_owned(),
        /// A list of cases. Each has an `id`, and usually an `input`.
        #[schemars(with = "Vec<Case>")]
        cases: Vec<Value> = Vec::new() => Entries(0, MAX_CASES),
        /// The path of a sample sheet: a table with a case in each row.
        samplesheet: Option<String>,
        /// A path with `*`, `?`, `[…]` or `**`. Each file or folder that it matches is a case's
        /// `input`.
        pattern: Option<String>,
        /// Settings by their dotted names, each with a list of values. Every combination is run.
        #[schemars(extend("additionalProperties" = {"type": "array", "items": true, "minItems": 1}))]
        sweep: Option<Unread>,
        #[serde(flatten)]
        #[schemars(with = "Choices")]
        choices: (),
    }

    pub(in crate::config) struct Case {
        /// Names the case's folder and its row of cohort.csv.
        id: String,
        /// The file or export folder that structures come from by default.
        input: Option<String>,
        #[serde(flatten)]
        #[schemars(with = "Choices")]
        choices: (),
    }
}

// What the top level chooses for every case, and a case for itself.
#[derive(JsonSchema)]
struct Choices {
    #[serde(flatten)]
    _structures: Structures,
    #[serde(flatten)]
    _settings: Settings,
}

/// The pipeline's JSON Schema, with every definition in place.
pub(crate) fn schema() -> &'static Value {
    static SCHEMA: LazyLock<Value> = LazyLock::new(|| {
        let settings = SchemaSettings::draft2020_12().with(|it| it.inline_subschemas = true);
        let generator = settings.with_transform(RecursiveTransform(close)).into_generator();
        generator.into_root_schema_for::<File>().to_value()
    });
    &SCHEMA
}

/// The schema of a case, which has every choice.
pub(in crate::config) fn choices_schema() -> &'static Value {
    &schema()["properties"]["cases"]["items"]
}

/// Lets a mapping have no other keys, lack those with a default, and give `null` for any.
fn close(schema: &mut Schema) {
    let Some(Value::Object(keys)) = schema.get_mut("properties") else { return };
    for key in keys.values_mut() {
        if key["type"].is_string() {
            key["type"] = json!([key["type"], "null"]);
        }
        for choice in ["anyOf", "oneOf"] {
            let null = json!({"type": "null"});
            let forms = key.get_mut(choice).and_then(Value::as_array_mut);
            forms
                .filter(|forms| !forms.contains(&null))
                .into_iter()
                .for_each(|it| it.push(null.clone()));
        }
    }
    let keys = keys.clone();
    if let Some(Value::Array(names)) = schema.get_mut("required") {
        names.retain(|name| name.as_str().is_some_and(|name| keys[name].get("default").is_none()));
    }
    schema.insert("additionalProperties".to_owned(), false.into());
}
