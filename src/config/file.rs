//! The pipeline file's keys. Their doc lines, ranges and defaults are the JSON Schema.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use schemars::generate::SchemaSettings;
use serde::{Deserialize, Serialize};

use crate::report::export::Format;
use crate::{cover, pack};

/// The newest version of the pipeline format.
pub(super) const VERSION: u64 = 1;

/// The most cases in one pipeline.
pub(super) const MAX_CASES: usize = 100_000;

/// The most organs in one case.
const MAX_ORGANS: usize = 256;

/// The most radii of one machine.
const MAX_RADII: usize = 16;

/// The most aliases or labels of one structure.
const MAX_NAMES: usize = 1024;

/// The pipeline's JSON Schema, with every definition in place.
pub(crate) fn schema() -> serde_json::Value {
    let settings = SchemaSettings::draft2020_12().with(|it| it.inline_subschemas = true);
    settings.into_generator().into_root_schema_for::<File>().to_value()
}

/// The cases to plan and the settings to plan them with. Paths are relative to this file.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[schemars(title = "shotplan pipeline")]
#[schemars(extend("if" = {"not": {"anyOf": [{"required": ["samplesheet"]}, {"required": ["pattern"]}]}}))]
#[schemars(extend("then" = {"required": ["cases"]}))]
pub(super) struct File {
    /// The version of the pipeline format.
    #[schemars(range(min = 1, max = VERSION))]
    pub version: u64,
    /// The folder for the results.
    pub output: String,
    /// The same seed gives the same shots.
    pub seed: u64,
    /// The cases, one by one.
    #[schemars(length(max = MAX_CASES))]
    pub cases: Vec<Case>,
    /// A table with the columns `id` and `input`, and a case in each row.
    pub samplesheet: Option<String>,
    /// A pattern such as `exports/*/`. Each folder or file that it matches is a case's input.
    pub pattern: Option<String>,
    /// The target of every case that has none of its own.
    pub target: Option<Structure>,
    /// The organs of every case that has no list of its own.
    #[schemars(length(max = MAX_ORGANS))]
    pub organs: Vec<Organ>,
    /// The shot sizes.
    pub machine: Machine,
    /// Where candidate shots may lie.
    pub grid: Grid,
    /// What a candidate is worth.
    pub weights: Weights,
    /// The search for the heaviest clique.
    pub pack: Pack,
    /// The search for the fewest shots. `false` keeps the clique as the plan.
    pub cover: Switch<Cover>,
    /// The water-phantom dose estimate.
    pub dose: Switch<Dose>,
    /// Files for other viewers.
    pub export: Vec<Format>,
}

impl Default for File {
    fn default() -> Self {
        Self {
            version: VERSION,
            output: "out".to_owned(),
            seed: 0,
            cases: Vec::new(),
            samplesheet: None,
            pattern: None,
            target: None,
            organs: Vec::new(),
            machine: Machine::Model(Model::Icon),
            grid: Grid::default(),
            weights: Weights::default(),
            pack: Pack::default(),
            cover: Switch::With(Cover::default()),
            dose: Switch::On(false),
            export: Vec::new(),
        }
    }
}

/// One patient or phantom.
#[derive(Debug, Deserialize, Serialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Case {
    /// Names the case's folder and its row of cohort.csv.
    pub id: String,
    /// The file or export folder that structures come from by default.
    pub input: Option<String>,
    /// What to cover.
    pub target: Option<Structure>,
    /// What to spare. It replaces the top-level list.
    #[schemars(length(max = MAX_ORGANS))]
    pub organs: Option<Vec<Organ>>,
}

/// A solid. With no ROI, label or shape, it is every non-zero voxel of a NIfTI image.
#[derive(Debug, Default, Deserialize, Serialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Structure {
    /// What reports call it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    /// Overrides the case's `input`. `{id}` and `{input}` stand for the case's own.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub file: Option<String>,
    /// An RTSTRUCT ROI or SEG segment. Of a list, the first one present is used.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub roi: Option<OneOrMore<String>>,
    /// The union of all ROIs or segments whose name matches.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub roi_regex: Option<String>,
    /// The union of these labels of a NIfTI image.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub label: Option<OneOrMore<Label>>,
    /// A box from the origin to this corner.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub box_mm: Option<[Extent; 3]>,
    /// An ellipsoid with these semi-axes, centred on the origin.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ellipsoid_mm: Option<[Extent; 3]>,
}

/// An organ at risk.
#[derive(Debug, Deserialize, Serialize, JsonSchema)]
#[schemars(deny_unknown_fields, extend("required" = ["name"]))]
pub(super) struct Organ {
    #[serde(flatten)]
    pub structure: Structure,
    /// What covering one smallest shot's volume of it costs, in shots.
    #[serde(default = "default_penalty")]
    #[schemars(range(min = 0, max = 1_000_000_000))]
    pub penalty: f64,
    /// No shot may touch it.
    #[serde(default)]
    pub avoid: bool,
    /// With `avoid`, how far shots stay from it.
    #[serde(default)]
    #[schemars(range(min = 0, max = 50))]
    pub clearance_mm: f64,
    /// With `dose`, the dose that it should not exceed.
    #[schemars(range(max = 1000), extend("exclusiveMinimum" = 0))]
    pub max_gy: Option<f64>,
    /// Lets a case lack it.
    #[serde(default)]
    pub optional: bool,
}

fn default_penalty() -> f64 {
    10.0
}

#[derive(Debug, Deserialize, Serialize, JsonSchema)]
#[serde(untagged)]
pub(super) enum OneOrMore<T> {
    One(T),
    More(#[schemars(length(min = 1, max = MAX_NAMES))] Vec<T>),
}

impl<T> OneOrMore<T> {
    pub fn as_slice(&self) -> &[T] {
        match self {
            Self::One(one) => std::slice::from_ref(one),
            Self::More(more) => more,
        }
    }
}

#[derive(Debug, Deserialize, Serialize, JsonSchema)]
pub(super) struct Label(#[schemars(range(min = i32::MIN, max = u32::MAX))] pub i64);

#[derive(Clone, Copy, Debug, Deserialize, Serialize, JsonSchema)]
pub(super) struct Extent(#[schemars(range(min = 0.01, max = 10_000))] pub f64);

#[derive(Clone, Copy, Debug, Deserialize, Serialize, JsonSchema)]
pub(super) struct Radius(#[schemars(range(min = 0.5, max = 30))] pub f64);

#[derive(Clone, Copy, Debug, Deserialize, Serialize, JsonSchema)]
pub(super) struct Worth(#[schemars(range(min = 0, max = 1_000_000_000))] pub f64);

#[derive(Debug, Deserialize, Serialize, JsonSchema)]
#[serde(untagged)]
pub(super) enum Switch<T> {
    On(bool),
    With(T),
}

#[derive(Debug, Deserialize, Serialize, JsonSchema)]
#[serde(untagged, deny_unknown_fields)]
pub(super) enum Machine {
    Model(Model),
    Custom {
        /// The shots' radii.
        #[schemars(length(min = 1, max = MAX_RADII))]
        radii_mm: Vec<Radius>,
    },
}

#[derive(Debug, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Model {
    /// Radii of 2, 4 and 8 mm.
    Icon,
    /// Radii of 2, 4, 7 and 9 mm.
    ModelC,
}

#[derive(Debug, Deserialize, Serialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Grid {
    /// The spacing of candidate centres.
    #[schemars(range(min = 0.1, max = 50))]
    pub step_mm: f64,
    /// How far a shot may reach beyond the target.
    #[schemars(range(min = 0, max = 20))]
    pub margin_mm: f64,
}

impl Default for Grid {
    fn default() -> Self {
        Self { step_mm: 1.0, margin_mm: 1.0 }
    }
}

#[derive(Debug, Deserialize, Serialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Weights {
    /// The share of its weight that a candidate loses for lying wholly outside the target.
    #[schemars(range(min = 0, max = 1_000_000_000))]
    pub spill_penalty: f64,
    /// Replaces the cube of the radius as the weight of these radii.
    #[schemars(extend("maxProperties" = MAX_RADII))]
    pub by_radius: BTreeMap<String, Worth>,
}

impl Default for Weights {
    fn default() -> Self {
        Self { spill_penalty: 1.0, by_radius: BTreeMap::new() }
    }
}

#[derive(Debug, Deserialize, Serialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Pack {
    /// How the clique is sought.
    pub solver: Solver,
    /// How deep two shots may overlap, as a share of the smaller radius.
    #[schemars(range(min = 0, max = 2))]
    pub alpha: f64,
    /// Scales the budget of work.
    #[schemars(range(max = 1_000_000), extend("exclusiveMinimum" = 0))]
    pub effort: f64,
    /// A safety stop, flagged when it hits.
    #[schemars(range(max = 10_000_000), extend("exclusiveMinimum" = 0))]
    pub time_limit_s: Option<f64>,
}

impl Default for Pack {
    fn default() -> Self {
        Self::from(&pack::Settings::default())
    }
}

#[derive(Debug, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Solver {
    /// Fast, and proves nothing.
    LocalSearch,
    /// Proves the clique best, or bounds the gap.
    BranchAndCut,
}

#[derive(Debug, Deserialize, Serialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Cover {
    /// The share of the target, and of each lesion, to cover.
    #[schemars(range(max = 1), extend("exclusiveMinimum" = 0))]
    pub goal: f64,
    /// Scales the budget of work.
    #[schemars(range(max = 1_000_000), extend("exclusiveMinimum" = 0))]
    pub effort: f64,
    /// The most shots that a plan may have.
    #[schemars(range(min = 1, max = 1_000_000))]
    pub max_shots: Option<usize>,
    /// How deep two shots may overlap, as a share of the smaller radius. Without it, any depth.
    #[schemars(range(min = 0, max = 2))]
    pub alpha: Option<f64>,
    /// A safety stop, flagged when it hits.
    #[schemars(range(max = 10_000_000), extend("exclusiveMinimum" = 0))]
    pub time_limit_s: Option<f64>,
}

impl Default for Cover {
    fn default() -> Self {
        Self::from(&cover::Settings::default())
    }
}

#[derive(Debug, Deserialize, Serialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Dose {
    /// The dose that the target should get.
    #[schemars(range(min = 0.1, max = 500))]
    pub prescription_gy: f64,
    /// The dose rate at the focus of the 16 mm collimator, for beam-on times.
    #[schemars(range(min = 0.01, max = 100))]
    pub dose_rate_gy_per_min: Option<f64>,
}
