//! What is reported of a dose.

use serde::Serialize;

/// The plan's indices. A ratio whose denominator is zero is `None`.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Figures {
    /// Always [`super::LABEL`].
    pub model: &'static str,
    pub prescription_gy: f64,
    /// The share of the target at or above the prescription.
    pub coverage: f64,
    /// The share of the prescription isodose volume that is target.
    pub selectivity: Option<f64>,
    /// Coverage × selectivity.
    pub paddick: f64,
    /// The volume at half the prescription over the volume at the prescription.
    pub gradient_index: Option<f64>,
    /// The prescription as a share of `max_gy`.
    pub prescription_isodose: Option<f64>,
    /// The highest dose anywhere.
    pub max_gy: f64,
    pub prescription_volume_cc: f64,
    pub half_prescription_volume_cc: f64,
    /// All the volume at or above 12 Gy, the target included.
    pub v12gy_cc: f64,
    /// The sum over the shots, given a dose rate.
    pub beam_on_min: Option<f64>,
    /// Whether the target and each of `lesions` is covered to the goal at the prescription.
    pub goal_met: bool,
    /// Whether every organ keeps to its `max_gy`.
    pub limits_met: bool,
    /// Whether the weights came with the shot list.
    pub weights_given: bool,
    /// The target, then the organs.
    pub structures: Vec<StructureDose>,
    /// The target's lesions of 0.01 cc or more, largest first.
    pub lesions: Vec<LesionDose>,
}

/// A structure's dose. `d98_gy` is the least dose in its hottest 98 %, and so on.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct StructureDose {
    pub name: String,
    pub min_gy: f64,
    pub mean_gy: f64,
    pub max_gy: f64,
    pub d98_gy: f64,
    pub d95_gy: f64,
    pub d50_gy: f64,
    pub d2_gy: f64,
    /// `None` for a structure under 0.035 cc.
    pub d0_035cc_gy: Option<f64>,
    /// The organ's `max_gy` setting.
    pub limit_gy: Option<f64>,
    pub limit_met: Option<bool>,
}

/// One lesion's coverage at the prescription.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct LesionDose {
    pub volume_cc: f64,
    pub centroid_mm: [f64; 3],
    pub coverage: f64,
}

/// A cumulative dose-volume histogram.
#[derive(Clone, Debug)]
pub(crate) struct Dvh {
    pub structure: String,
    /// From 0 Gy in even steps, to the first dose that none of the structure gets.
    pub points: Vec<DvhPoint>,
}

/// The volume that gets at least `dose_gy`: a row of dvh.csv.
#[derive(Clone, Copy, Debug)]
pub(crate) struct DvhPoint {
    pub dose_gy: f64,
    pub volume_cc: f64,
    pub volume_share: f64,
}
