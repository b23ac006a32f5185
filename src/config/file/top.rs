//! The keys of the top level and of a case.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use schemars::generate::SchemaSettings;
use serde::Deserialize;
use serde_json::Value;

use super::sections::{Cover, Delivery, Dose, Grid, Machine, Pack, Weights};
use super::structures::{Head, Located, Organ, Structure};
use super::values::{Choice, Flag, List, Mapping, Switch, Text, Unread, Whole};
use crate::report::export::Format;

/// The newest version of the pipeline format.
pub(in crate::config) const VERSION: u64 = 1;

pub(in crate::config) const DEFAULT_OUTPUT: &str = "out";

/// The most cases in one pipeline.
pub(in crate::config) const MAX_CASES: usize = 100_000;

/// The most combinations of a sweep.
pub(in crate::config) const MAX_VARIANTS: usize = 10_000;

/// The most organs in one case.
const MAX_ORGANS: usize = 256;

/// The most entries of `export`, repeats included.
const MAX_EXPORTS: usize = 64;

/// The pipeline's JSON Schema, with every definition in place.
pub(crate) fn schema() -> Value {
    let settings = SchemaSettings::draft2020_12().with(|it| it.inline_subschemas = true);
    settings.into_generator().into_root_schema_for::<File>().to_value()
}

/// The cases to plan and the settings to plan them with. Paths are relative to this file.
#[derive(Deserialize, JsonSchema)]
#[schemars(title = "shotplan pipeline", deny_unknown_fields)]
#[schemars(extend("if" = {"not": {"anyOf": [{"required": ["samplesheet"]}, {"required": ["pattern"]}]}}))]
#[schemars(extend("then" = {"required": ["cases"]}))]
pub(in crate::config) struct File {
    /// The version of the pipeline format.
    #[serde(rename = "version")]
    #[schemars(extend("default" = VERSION))]
    _version: Option<Whole<1, VERSION>>,
    /// The folder for the results.
    #[schemars(extend("default" = DEFAULT_OUTPUT))]
    pub output: Option<Text>,
    /// The cases, one by one.
    pub cases: Option<List<Mapping<Case>, 0, MAX_CASES>>,
    /// A table with the columns `id` and `input`, and a case in each row.
    pub samplesheet: Option<Text>,
    /// A pattern such as `exports/*/`. Each folder or file that it matches is a case's input.
    pub pattern: Option<Text>,
    /// Settings by their dotted names, each with a list of values. Every combination is run.
    #[schemars(with = "Option<BTreeMap<String, SweptValues>>")]
    pub sweep: Option<Mapping<Unread>>,
    #[serde(flatten)]
    #[schemars(with = "Choices")]
    pub choices: Unread,
}

pub(in crate::config) type SweptValues = List<Value, 1, MAX_VARIANTS>;

/// One patient or phantom.
#[derive(Deserialize, JsonSchema)]
#[schemars(deny_unknown_fields, extend("required" = ["id"]))]
pub(in crate::config) struct Case {
    /// Names the case's folder and its row of cohort.csv.
    pub id: Option<Text>,
    /// The file or export folder that structures come from by default.
    pub input: Option<Text>,
    #[serde(flatten)]
    #[schemars(with = "Choices")]
    pub choices: Unread,
}

// What the top level chooses for every case, and a case for itself.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(in crate::config) struct Choices {
    /// What to cover.
    pub target: Option<Mapping<Structure>>,
    /// What to spare. A case's list replaces the top-level one.
    pub organs: Option<List<Mapping<Organ>, 0, MAX_ORGANS>>,
    /// The outline of the head, which attenuates the beams.
    pub head: Option<Switch<Head>>,
    /// The MR or CT that the report shows.
    pub image: Option<Switch<Located>>,
    /// A clinical dose to set beside the plan's.
    pub reference_dose: Option<Switch<Located>>,
    /// The same seed gives the same shots.
    #[schemars(extend("default" = 0))]
    pub seed: Option<Whole<0, { u64::MAX }>>,
    /// The shot sizes.
    #[schemars(extend("default" = "icon"))]
    pub machine: Option<Machine>,
    /// Where candidate shots may lie.
    pub grid: Option<Mapping<Grid>>,
    /// What a candidate is worth.
    pub weights: Option<Mapping<Weights>>,
    /// The search for the heaviest clique.
    pub pack: Option<Mapping<Pack>>,
    /// The search for the fewest shots. `false` keeps the clique as the plan.
    #[schemars(extend("default" = true))]
    pub cover: Option<Switch<Cover>>,
    /// The dose calculation.
    #[schemars(extend("default" = false))]
    pub dose: Option<Switch<Dose>>,
    /// The search for each shot's centre, sectors and minutes. Needs `dose` with a dose rate.
    #[schemars(extend("default" = false))]
    pub delivery: Option<Switch<Delivery>>,
    /// Files for other viewers.
    pub export: Option<List<Choice<Format>, 0, MAX_EXPORTS>>,
    /// Keeps the inputs' paths out of every output and log.
    #[schemars(extend("default" = false))]
    pub redact_paths: Option<Flag>,
}
