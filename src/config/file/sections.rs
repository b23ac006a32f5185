//! The keys of the stages' settings.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::Deserialize;

use super::numbers::{
    Alpha, DoseRate, Effort, Goal, Isodose, LimitGy, MarginMm, Minutes, PrescriptionGy, RadiusMm,
    Seconds, StepMm, Weight,
};
use super::values::{Choice, Either, Flag, List, Mapping, Text, Whole};
use crate::{cover, deliver, pack};

pub(in crate::config) const DEFAULT_STEP_MM: f64 = 1.0;
pub(in crate::config) const DEFAULT_MARGIN_MM: f64 = 1.0;
pub(in crate::config) const DEFAULT_SPILL_PENALTY: f64 = 1.0;

/// The most radii of one machine.
const MAX_RADII: usize = 16;

type Shots = Whole<1, 1_000_000>;

pub(in crate::config) type Machine = Either<Choice<Model>, Mapping<Radii>>;

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(in crate::config) enum Model {
    /// Radii of 2, 4 and 8 mm.
    Icon,
    /// Radii of 2, 4, 7 and 9 mm.
    ModelC,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(extend("required" = ["radii_mm"]))]
pub(in crate::config) struct Radii {
    /// The shots' radii.
    pub radii_mm: Option<List<RadiusMm, 1, MAX_RADII>>,
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(in crate::config) struct Grid {
    /// The spacing of candidate centres.
    #[schemars(extend("default" = DEFAULT_STEP_MM))]
    pub step_mm: Option<StepMm>,
    /// How far a shot may reach beyond the target.
    #[schemars(extend("default" = DEFAULT_MARGIN_MM))]
    pub margin_mm: Option<MarginMm>,
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(in crate::config) struct Weights {
    /// The share of its weight that a candidate loses for lying wholly outside the target.
    #[schemars(extend("default" = DEFAULT_SPILL_PENALTY))]
    pub spill_penalty: Option<Weight>,
    /// Replaces the cube of the radius as the weight of these radii.
    pub by_radius: Option<Mapping<BTreeMap<String, Option<Weight>>>>,
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(in crate::config) struct Pack {
    /// How the clique is sought.
    #[schemars(extend("default" = "local-search"))]
    pub solver: Option<Choice<Solver>>,
    /// How deep two shots may overlap, as a share of the smaller radius.
    #[schemars(extend("default" = pack::Settings::default().alpha))]
    pub alpha: Option<Alpha>,
    /// Scales the budget of work.
    #[schemars(extend("default" = pack::Settings::default().effort))]
    pub effort: Option<Effort>,
    /// A safety stop, flagged when it hits.
    pub time_limit_s: Option<Seconds>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(in crate::config) enum Solver {
    /// Fast, and proves nothing.
    LocalSearch,
    /// Proves the clique best, or bounds the gap.
    BranchAndCut,
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(in crate::config) struct Cover {
    /// The share of the target, and of each lesion, to cover.
    #[schemars(extend("default" = cover::Settings::default().goal))]
    pub goal: Option<Goal>,
    /// Scales the budget of work.
    #[schemars(extend("default" = cover::Settings::default().effort))]
    pub effort: Option<Effort>,
    /// The most shots that a plan may have.
    pub max_shots: Option<Shots>,
    /// How deep two shots may overlap, as a share of the smaller radius. Without it, any depth.
    pub alpha: Option<Alpha>,
    /// A safety stop, flagged when it hits.
    pub time_limit_s: Option<Seconds>,
    /// Proves how many shots any plan needs to meet the goal.
    #[schemars(extend("default" = false))]
    pub bound: Option<Flag>,
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(in crate::config) struct Dose {
    /// The dose that the target should get. Every case needs one, here or at the top level.
    pub prescription_gy: Option<PrescriptionGy>,
    /// The dose rate at the focus of the 16 mm collimator, for beam-on times.
    pub dose_rate_gy_per_min: Option<DoseRate>,
    /// A file with the beam model's numbers, in place of the built-in ones.
    pub beam_model: Option<Text>,
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(in crate::config) struct Delivery {
    /// The share of the target, and of each lesion, that should get its prescription.
    pub goal: Option<Goal>,
    /// The least dose that any point of the target may get.
    pub min_gy: Option<LimitGy>,
    /// Factors on the planner's default prices.
    pub weights: Option<Mapping<Prices>>,
    /// The most shots that the delivery may have.
    pub max_shots: Option<Shots>,
    /// The longest beam-on time of the whole delivery.
    pub max_minutes: Option<Minutes>,
    /// The least share of the highest dose that the prescription may be.
    #[schemars(extend("default" = deliver::Settings::default().min_isodose))]
    pub min_isodose: Option<Isodose>,
    /// Scales the budget of work.
    #[schemars(extend("default" = deliver::Settings::default().effort))]
    pub effort: Option<Effort>,
    /// A safety stop, flagged when it hits.
    pub time_limit_s: Option<Seconds>,
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(in crate::config) struct Prices {
    /// On the volume at half the prescription.
    #[schemars(extend("default" = 1))]
    pub falloff: Option<Weight>,
    /// On each minute of beam-on time.
    #[schemars(extend("default" = 1))]
    pub minutes: Option<Weight>,
    /// On each shot.
    #[schemars(extend("default" = 1))]
    pub shots: Option<Weight>,
}
