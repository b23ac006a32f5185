//! summary.json: a case's results, from which the cohort's tables, the pages and the terminal read.
//!
//! The doc comments are those of `shotplan schema summary` and of docs/outputs.md. Stored summaries
//! must go on loading, so a new key is an `Option`, or has a default that [`stored`] corrects.

mod gather;
mod stored;

use schemars::JsonSchema;
use schemars::generate::SchemaSettings;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{Compliance, Seconds};
use crate::dose::bed::BedFigures;
use crate::dose::setup_error::SetupError;
use crate::dose::{Comparison, Figures};
use crate::finding::Finding;
use crate::image::ReferencePlan;
use crate::numbers::counted;

pub(crate) const NOTICE: &str =
    "Research software, not a medical device. Do not use it to treat patients.";

/// The keys whose values are paths.
pub(crate) const PATH_KEYS: [&str; 3] = ["file", "path", "beam_model"];

/// The results of one case. Coordinates are LPS, and shares run from 0 to 1.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[schemars(title = "shotplan summary")]
pub(crate) struct Summary {
    /// 1. It is raised only when a key changes its meaning.
    pub schema_version: u32,
    /// The case's id.
    pub case: String,
    /// `planned` or `evaluated`.
    pub kind: String,
    /// That this is research software.
    pub notice: String,
    /// The message of each of `findings`.
    pub warnings: Vec<String>,
    /// The problems and warnings of every stage. Each has only the keys that apply to it.
    #[serde(default)]
    pub findings: Vec<Finding>,
    /// The target, then the organs.
    pub structures: Vec<Structure>,
    /// The target's lesions of 0.01 cc or more, largest first.
    pub lesions: Vec<Lesion>,
    /// The clique's graph; null when evaluated.
    pub graph: Option<Graph>,
    /// The clique; null when evaluated.
    pub pack: Option<Pack>,
    /// The balls. Without any, all but `goal` is null.
    pub plan: BallFigures,
    /// Each rule that a shot of an evaluated list breaks.
    pub violations: Vec<Violation>,
    /// Null without a delivery. Each cap has its `limit`, the delivery's `value` and whether it is
    /// `met`, or is null.
    pub delivery: Option<Delivery>,
    /// Null without `leksell`.
    pub leksell: Option<Leksell>,
    /// The figures of the delivery's dose, or else of the weighted balls or the evaluated file.
    pub dose: Option<Figures>,
    /// The same figures of the reference dose.
    pub reference_dose: Option<Figures>,
    /// What the clinic's RTPLAN says.
    pub reference_plan: Option<ReferencePlan>,
    /// With a reference dose: [the two on one grid](comparison.md).
    pub comparison: Option<Comparison>,
    /// With `bed`, for a delivery: its [biologically effective dose](bed.md).
    pub bed: Option<BedFigures>,
    /// With `setup_error`: the [worst figures under its shifts](setup-error.md).
    pub setup_error: Option<SetupError>,
    /// All that the pipeline says about the case, under its own keys, with the defaults filled in.
    pub settings: Value,
    /// What made the result, and from which files.
    pub provenance: Provenance,
    /// The wall time of `read`, `discretize`, `pack`, `cover`, `deliver`, `dose` and `report`.
    pub seconds: Seconds,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Structure {
    /// Its name.
    pub name: String,
    /// `target` or `organ`.
    pub role: String,
    /// Its volume.
    pub volume_cc: f64,
    /// Its centroid.
    pub centroid_mm: [f64; 3],
    /// Its volume inside the balls.
    pub covered_cc: Option<f64>,
    /// That as a share of its volume.
    pub covered_share: Option<f64>,
    /// The file that it was read from; null for a box or an ellipsoid.
    pub file: Option<String>,
    /// The ROIs or labels that were taken from the file.
    pub taken: Vec<String>,
    /// The `mm` of the first of `slice_spacings`.
    pub slice_spacing_mm: Option<f64>,
    /// The `from` of the first of `slice_spacings`.
    pub slice_spacing_from: Option<String>,
    /// For each of `taken`, its slice spacing in `mm`, and where that came `from`: `stated`,
    /// `images`, `own planes` or `other structures`.
    #[serde(default)]
    pub slice_spacings: Vec<SliceSpacing>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub(crate) struct SliceSpacing {
    pub mm: f64,
    pub from: String,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Lesion {
    /// Its number, from 1.
    pub lesion: usize,
    /// Its volume.
    pub volume_cc: f64,
    /// Its centroid.
    pub centroid_mm: [f64; 3],
    /// Its volume inside the balls.
    pub covered_cc: Option<f64>,
    /// That as a share of its volume.
    pub coverage: Option<f64>,
    /// Its ROI's name, or "Lesion 2" for the second largest.
    #[serde(default)]
    pub name: String,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Graph {
    /// The number of candidate balls.
    pub candidates: usize,
    /// The number of pairs of them that overlap too much.
    pub conflicts: u64,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Pack {
    /// The sum of its balls' weights.
    pub weight: f64,
    /// From branch-and-cut: no clique weighs more.
    pub bound: Option<f64>,
    /// What the weight lacks of the bound, as a share of the bound.
    pub gap: Option<f64>,
    /// Whether it is proven to be the heaviest.
    pub optimal: bool,
    /// The number of its balls.
    pub shots: usize,
    /// Whether `pack.time_limit_s` cut any work short.
    pub time_limit_hit: bool,
}

/// The figures of the shots as balls: geometry, with no dose. Each is absent if there are no balls.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct BallFigures {
    /// The number of balls.
    pub shots: Option<usize>,
    /// The share of the target that is inside a ball.
    pub coverage: Option<f64>,
    /// The balls' volume outside the target, divided by the target's volume.
    pub spill: Option<f64>,
    /// The share of the target that is inside two or more balls.
    pub overlap: Option<f64>,
    /// The share of the balls' volume that is target.
    pub selectivity: Option<f64>,
    /// Coverage times selectivity.
    pub paddick: Option<f64>,
    /// The coverage that the balls should reach.
    pub goal: f64,
    /// Whether they reach it in the target and in each lesion.
    pub goal_met: Option<bool>,
    /// Whether `cover.time_limit_s` stopped the search.
    pub time_limit_hit: Option<bool>,
    /// With `cover.bound`: no plan that meets the goal has fewer balls.
    pub least_shots: Option<usize>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Violation {
    /// The shot's number, from 1.
    pub shot: usize,
    /// `centre`, `margin` or `avoid` for a ball; `too_short`, `sectors` or `centre_in_organ` in a delivery.
    pub rule: String,
    /// The organ that is to be avoided.
    pub organ: Option<String>,
    /// How far a ball goes past what the rule allows.
    pub excess_mm: Option<f64>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Delivery {
    /// The number of shots.
    pub shots: usize,
    /// The sum of their minutes.
    pub beam_on_min: f64,
    /// The same as `dose.goal_met`.
    pub goal_met: Option<bool>,
    /// Whether `delivery.time_limit_s` stopped the search.
    pub time_limit_hit: bool,
    #[serde(flatten)]
    pub caps: Compliance,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Leksell {
    /// The rows of the matrix from patient to Leksell coordinates, as given or as fitted.
    pub matrix: [[f64; 4]; 4],
    /// The furthest that the fit leaves one of `leksell.points` from its pair; null for a matrix.
    pub residual_mm: Option<f64>,
    /// The angle by which the frame is turned against the images.
    pub turn_deg: f64,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Provenance {
    /// `shotplan`.
    pub program: String,
    /// Its release.
    pub version: String,
    /// The hash of the compiled program, which tells apart two builds of one release.
    pub build_sha256: Option<String>,
    /// The case's seed.
    pub seed: u64,
    /// The `path` and `sha256` of each file that shaped the result.
    pub inputs: Vec<InputFile>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub(crate) struct InputFile {
    // Relative to the pipeline's folder, where it lies inside it.
    pub path: String,
    pub sha256: String,
}

/// What a case is judged on.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Basis {
    Balls,
    Delivery,
    DoseFile,
}

impl Summary {
    /// The JSON Schema of the summaries that this release writes.
    pub fn schema() -> Value {
        let settings = SchemaSettings::draft2020_12().for_serialize();
        let generator = settings.with(|it| it.inline_subschemas = true).into_generator();
        generator.into_root_schema_for::<Self>().to_value()
    }

    pub fn basis(&self) -> Basis {
        match (&self.delivery, self.plan.shots) {
            (Some(_), _) => Basis::Delivery,
            (None, Some(_)) => Basis::Balls,
            (None, None) => Basis::DoseFile,
        }
    }

    /// The goal that the case is judged by, and whether it is met. That is unknown where a dose
    /// file's grid cuts the target off.
    pub fn verdict(&self) -> (f64, Option<bool>) {
        match self.dose.as_ref().filter(|_| self.basis() != Basis::Balls) {
            Some(dose) => (dose.goal, dose.goal_met),
            None => (self.plan.goal, self.plan.goal_met),
        }
    }

    /// The figures of the dose that can be compared with those of the reference dose.
    pub fn on_reference_grid(&self) -> Option<&Figures> {
        Some(&self.comparison.as_ref()?.on_reference_grid)
    }

    /// The same, or the dose's own figures where an earlier release gave none on that grid.
    pub fn beside_reference(&self) -> Option<&Figures> {
        self.on_reference_grid().or(self.reference_dose.as_ref().and(self.dose.as_ref()))
    }

    pub fn time_limit_hit(&self) -> bool {
        self.pack.as_ref().is_some_and(|pack| pack.time_limit_hit)
            || self.plan.time_limit_hit == Some(true)
            || self.delivery.as_ref().is_some_and(|delivery| delivery.time_limit_hit)
    }

    /// "5 shots, and no plan has fewer than 5", if a bound on the balls was proven.
    pub fn least_shots(&self) -> Option<String> {
        let BallFigures { shots, least_shots, goal_met, .. } = self.plan;
        let which = if goal_met == Some(true) { "plan" } else { "plan that meets the goal" };
        Some(format!("{}, and no {which} has fewer than {}", counted(shots?, "shot"), least_shots?))
    }

    /// Puts `messages`, which show paths in another way, in place of the findings' own.
    pub fn reword(&mut self, messages: Vec<String>) {
        for (finding, message) in self.findings.iter_mut().zip(&messages) {
            finding.message.clone_from(message);
        }
        self.warnings = messages;
    }
}
