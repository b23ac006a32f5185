//! What is reported of a dose.
//!
//! Each point of space belongs to the nearest lesion, and is judged by that lesion's prescription.
//! That shares out isodoses that merge, and defines the whole target's figures when the lesions'
//! prescriptions differ.
//!
//! A key with a serde default is one that stored summaries may lack. Their reader fills it in.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::target::NECROSIS_GY;
use crate::geometry::{LimitKind, ObjectiveKind};

/// The figures of a dose: `dose` and `reference_dose` in summary.json.
///
/// A figure is absent when it has no meaning, such as a ratio to no volume, or when the dose is not
/// known in all that the figure measures.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Figures {
    /// Where the dose came from, in words that fit after "Dose: ". It holds no path.
    pub model: String,
    /// The case's prescription, or the lowest of the lesions' if each has another.
    pub prescription_gy: f64,
    /// The share of the target at or above its prescription.
    pub coverage: Option<f64>,
    /// The share of the prescription isodose volume that is target.
    pub selectivity: Option<f64>,
    /// Coverage × selectivity.
    pub paddick: Option<f64>,
    /// The volume at half the prescription over the volume at the prescription.
    pub gradient_index: Option<f64>,
    /// The prescription as a share of `max_gy`. With several prescriptions, the lowest of the
    /// lesions' own shares.
    pub prescription_isodose: Option<f64>,
    /// The highest dose anywhere.
    pub max_gy: Option<f64>,
    /// All the volume at or above the prescription.
    pub prescription_volume_cc: Option<f64>,
    /// All the volume at or above half of it.
    pub half_prescription_volume_cc: Option<f64>,
    /// All the volume at or above 12 Gy, the target included.
    pub v12gy_cc: Option<f64>,
    /// The sum over the shots of one fraction, given a dose rate.
    pub beam_on_min: Option<f64>,
    /// Whether the target and each of `lesions` and `boosts` is covered to its goal at its prescription.
    pub goal_met: Option<bool>,
    /// Whether every organ keeps to all its limits.
    pub limits_met: Option<bool>,
    /// Whether the weights or minutes came with the shots.
    pub weights_given: bool,
    /// The target, then the organs.
    pub structures: Vec<StructureDose>,
    /// The target's lesions of 0.01 cc or more, largest first.
    pub lesions: Vec<LesionDose>,
    /// `v12gy_cc` without the target.
    pub v12gy_outside_cc: Option<f64>,
    /// The coverage that the whole target is judged by: the lesions' goals, weighted by volume.
    #[serde(default)]
    pub goal: f64,
    /// Every dose here is the total of this many fractions.
    #[serde(default)]
    pub fractions: u32,
    /// The boosts, with the keys of `lesions`.
    #[serde(default)]
    pub boosts: Vec<LesionDose>,
    /// The isodose volume of each of `dose.volumes_gy`.
    #[serde(default)]
    pub volumes: Vec<IsodoseVolume>,
    /// With a `prior_dose`, the sum of both in each organ that has limits. It has the keys of
    /// `structures`, whose doses are this course's alone.
    #[serde(default)]
    pub with_prior: Vec<StructureDose>,
    /// Where `max_gy` lies, in LPS.
    pub max_point_mm: Option<[f64; 3]>,
}

impl Figures {
    pub(crate) fn lesions_and_boosts(&self) -> impl Iterator<Item = &LesionDose> {
        self.lesions.iter().chain(&self.boosts)
    }

    /// Those of `volumes` that `v12gy_cc` does not already give.
    pub(crate) fn volumes_beside_v12(&self) -> impl Iterator<Item = &IsodoseVolume> {
        self.volumes.iter().filter(|volume| volume.gy != NECROSIS_GY)
    }

    /// The sum with the earlier dose in one of `structures`, if that is an organ with limits.
    pub(crate) fn with_prior_in(&self, structure: usize) -> Option<&StructureDose> {
        let name = &self.structures.get(structure).filter(|_| structure > 0)?.name;
        self.with_prior.iter().find(|sum| sum.name == *name)
    }
}

/// The volume that gets at least a dose.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct IsodoseVolume {
    /// The dose.
    pub gy: f64,
    /// The volume, the target included.
    pub cc: Option<f64>,
    /// The same without the target.
    pub outside_cc: Option<f64>,
}

/// What a lesion or a boost is held to beside its goal, and how it stands to that.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct ObjectiveDose {
    /// The key that sets it.
    pub kind: ObjectiveKind,
    /// That key's value.
    pub limit: f64,
    /// The least dose, or the prescription as a share of the highest dose in and beside the lesion.
    pub value: Option<f64>,
    /// Whether it is kept. An `isodose` is, if the highest dose is within 1 % of what it asks.
    pub met: Option<bool>,
}

/// The dose of the target or of an organ.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct StructureDose {
    /// The structure's name.
    pub name: String,
    /// The least dose.
    pub min_gy: Option<f64>,
    /// The mean dose.
    pub mean_gy: Option<f64>,
    /// The highest dose.
    pub max_gy: Option<f64>,
    /// The least dose in its hottest 98 %.
    pub d98_gy: Option<f64>,
    /// The least dose in its hottest 95 %.
    pub d95_gy: Option<f64>,
    /// The median dose.
    pub d50_gy: Option<f64>,
    /// The least dose in its hottest 2 %.
    pub d2_gy: Option<f64>,
    /// The least dose in its hottest 0.035 cc, if it is that large.
    pub d0_035cc_gy: Option<f64>,
    /// The organ's `max_gy` setting.
    pub limit_gy: Option<f64>,
    /// Whether it keeps to `limit_gy`.
    pub limit_met: Option<bool>,
    /// Its volume.
    #[serde(default)]
    pub volume_cc: f64,
    /// All of the organ's limits: on its maximum, on its mean, then on its volumes.
    #[serde(default)]
    pub limits: Vec<LimitDose>,
    /// Where `min_gy` lies, in LPS.
    pub min_point_mm: Option<[f64; 3]>,
    /// Where `max_gy` lies.
    pub max_point_mm: Option<[f64; 3]>,
}

/// One limit of an organ, and the dose that it limits.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct LimitDose {
    /// What is limited.
    pub kind: LimitKind,
    /// The bound on `value_gy`.
    pub limit_gy: f64,
    /// For a dose-volume limit, the volume that may exceed `limit_gy`.
    pub limit_cc: Option<f64>,
    /// The maximum, the mean, or the least dose in the hottest `limit_cc`, with any `prior_dose`.
    pub value_gy: Option<f64>,
    /// What the earlier dose adds to `value_gy`.
    pub prior_gy: Option<f64>,
    /// For a dose-volume limit, the volume that gets at least `limit_gy`.
    pub value_cc: Option<f64>,
    /// Whether the organ keeps to it.
    pub met: Option<bool>,
}

/// One lesion's dose. Its isodose volumes are the parts nearer to it than to any other lesion.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct LesionDose {
    /// Its volume.
    pub volume_cc: f64,
    /// Its centroid, in LPS.
    pub centroid_mm: [f64; 3],
    /// The share at or above `prescription_gy`.
    pub coverage: Option<f64>,
    /// Its ROI's name, or "Lesion 2" for the second largest.
    #[serde(default)]
    pub name: String,
    /// Its own prescription, or else the case's.
    #[serde(default)]
    pub prescription_gy: f64,
    /// Its own goal, or else the case's.
    #[serde(default)]
    pub goal: f64,
    /// Whether it is covered to that goal.
    pub goal_met: Option<bool>,
    /// Its share of `prescription_volume_cc`.
    pub selectivity: Option<f64>,
    /// Coverage × selectivity.
    pub paddick: Option<f64>,
    /// The volume at half its prescription over the volume at its prescription.
    pub gradient_index: Option<f64>,
    /// The volume at or above its prescription.
    pub prescription_volume_cc: Option<f64>,
    /// The volume at or above 12 Gy.
    pub v12gy_cc: Option<f64>,
    /// `v12gy_cc` without the lesion.
    pub v12gy_outside_cc: Option<f64>,
    /// Its least dose.
    pub min_gy: Option<f64>,
    /// The least dose in its hottest 98 %.
    pub d98_gy: Option<f64>,
    /// Its mean dose.
    pub mean_gy: Option<f64>,
    /// Its highest dose.
    pub max_gy: Option<f64>,
    /// Its `min_gy`, and its `min_isodose` or `isodose`.
    #[serde(default)]
    pub objectives: Vec<ObjectiveDose>,
    /// Where `min_gy` lies, in LPS.
    pub min_point_mm: Option<[f64; 3]>,
    /// Where `max_gy` lies.
    pub max_point_mm: Option<[f64; 3]>,
}

/// A cumulative dose-volume histogram.
#[derive(Clone, Debug)]
pub(crate) struct Dvh {
    /// The name of the structure or the lesion.
    pub structure: String,
    /// From 0 Gy in even steps, to the first dose that none of the structure gets. Empty when a
    /// dose file's grid cuts the structure off.
    pub points: Vec<DvhPoint>,
}

impl Dvh {
    /// The dose at which it ends.
    pub fn top_gy(&self) -> f64 {
        self.points.last().map_or(0.0, |point| point.dose_gy)
    }
}

/// The volume that gets at least `dose_gy`: a row of dvh.csv.
#[derive(Clone, Copy, Debug)]
pub(crate) struct DvhPoint {
    pub dose_gy: f64,
    pub volume_cc: f64,
    pub volume_share: f64,
}
