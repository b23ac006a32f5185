//! The columns of the cohort's tables. New ones go at the end.

use serde_json::Value;

use self::Source::{At, Count, Derived};

/// A column's name, and where its value comes from.
pub(super) type Column = (&'static str, Source);

pub(super) enum Source {
    /// This JSON pointer.
    At(&'static str),
    /// The length of the list there.
    Count(&'static str),
    Derived(fn(&Value) -> Option<Value>),
}

impl Source {
    pub fn value(&self, of: &Value) -> Option<Value> {
        match self {
            At(pointer) => of.pointer(pointer).cloned(),
            Count(pointer) => Some(of.pointer(pointer)?.as_array()?.len().into()),
            Derived(derive) => derive(of),
        }
    }
}

/// Of cohort.csv, from a summary.
pub(super) const CASE: &[Column] = &[
    ("shots", At("/plan/shots")),
    ("coverage", At("/plan/coverage")),
    ("spill", At("/plan/spill")),
    ("overlap", At("/plan/overlap")),
    ("selectivity", At("/plan/selectivity")),
    ("paddick", At("/plan/paddick")),
    ("goal_met", At("/plan/goal_met")),
    ("target_cc", At("/structures/0/volume_cc")),
    ("lesions", Count("/lesions")),
    ("warnings", Count("/warnings")),
    ("time_limit_hit", Derived(time_limit_hit)),
    ("prescription_gy", At("/dose/prescription_gy")),
    ("dose_coverage", At("/dose/coverage")),
    ("dose_selectivity", At("/dose/selectivity")),
    ("dose_paddick", At("/dose/paddick")),
    ("gradient_index", At("/dose/gradient_index")),
    ("prescription_isodose", At("/dose/prescription_isodose")),
    ("dose_max_gy", At("/dose/max_gy")),
    ("v12gy_cc", At("/dose/v12gy_cc")),
    ("beam_on_min", At("/dose/beam_on_min")),
    ("dose_goal_met", At("/dose/goal_met")),
    ("dose_limits_met", At("/dose/limits_met")),
    ("dose_model", At("/dose/model")),
];

/// The groups that follow [`CASE`], for what a pipeline has to ask for.
pub(super) const OPTIONAL_GROUPS: [&[Column]; 4] = [
    &[("v12gy_outside_cc", At("/dose/v12gy_outside_cc"))],
    &[
        ("delivery_shots", At("/delivery/shots")),
        ("delivery_beam_on_min", At("/delivery/beam_on_min")),
        ("delivery_goal_met", At("/delivery/goal_met")),
    ],
    &[("least_shots", At("/plan/least_shots"))],
    &[
        ("reference_coverage", At("/reference_dose/coverage")),
        ("reference_selectivity", At("/reference_dose/selectivity")),
        ("reference_paddick", At("/reference_dose/paddick")),
        ("reference_gradient_index", At("/reference_dose/gradient_index")),
        ("reference_prescription_isodose", At("/reference_dose/prescription_isodose")),
        ("reference_max_gy", At("/reference_dose/max_gy")),
        ("reference_v12gy_cc", At("/reference_dose/v12gy_cc")),
        ("reference_v12gy_outside_cc", At("/reference_dose/v12gy_outside_cc")),
        ("reference_goal_met", At("/reference_dose/goal_met")),
        ("reference_limits_met", At("/reference_dose/limits_met")),
    ],
];

/// Of organs.csv, from one of [`super::parts`].
pub(super) const ORGAN: &[Column] = &[
    ("organ", At("/balls/name")),
    ("volume_cc", At("/balls/volume_cc")),
    ("under_balls_cc", At("/balls/covered_cc")),
    ("min_gy", At("/dose/min_gy")),
    ("mean_gy", At("/dose/mean_gy")),
    ("max_gy", At("/dose/max_gy")),
    ("d2_gy", At("/dose/d2_gy")),
    ("d0_035cc_gy", At("/dose/d0_035cc_gy")),
    ("max_limit_gy", Derived(|of| Some(limits(of, "max").next()?["limit_gy"].clone()))),
    ("mean_limit_gy", Derived(|of| Some(limits(of, "mean").next()?["limit_gy"].clone()))),
    ("volume_limits", Derived(volume_limits)),
    ("limits_met", Derived(|of| limits_met(&of["dose"]))),
    ("reference_min_gy", At("/reference/min_gy")),
    ("reference_mean_gy", At("/reference/mean_gy")),
    ("reference_max_gy", At("/reference/max_gy")),
    ("reference_d2_gy", At("/reference/d2_gy")),
    ("reference_d0_035cc_gy", At("/reference/d0_035cc_gy")),
    ("reference_limits_met", Derived(|of| limits_met(&of["reference"]))),
    ("dose_model", At("/model")),
];

/// Of lesions.csv, from one of [`super::parts`].
pub(super) const LESION: &[Column] = &[
    ("lesion", At("/balls/lesion")),
    ("name", Derived(|of| of["dose"].get("name").or(of["balls"].get("name")).cloned())),
    ("volume_cc", At("/balls/volume_cc")),
    ("x_mm", At("/balls/centroid_mm/0")),
    ("y_mm", At("/balls/centroid_mm/1")),
    ("z_mm", At("/balls/centroid_mm/2")),
    ("ball_coverage", At("/balls/coverage")),
    ("prescription_gy", At("/dose/prescription_gy")),
    ("dose_coverage", At("/dose/coverage")),
    ("dose_goal_met", At("/dose/goal_met")),
    ("paddick", At("/dose/paddick")),
    ("gradient_index", At("/dose/gradient_index")),
    ("v12gy_cc", At("/dose/v12gy_cc")),
    ("v12gy_outside_cc", At("/dose/v12gy_outside_cc")),
    ("d98_gy", At("/dose/d98_gy")),
    ("mean_gy", At("/dose/mean_gy")),
    ("max_gy", At("/dose/max_gy")),
    ("reference_coverage", At("/reference/coverage")),
    ("reference_goal_met", At("/reference/goal_met")),
    ("reference_paddick", At("/reference/paddick")),
    ("reference_gradient_index", At("/reference/gradient_index")),
    ("reference_v12gy_cc", At("/reference/v12gy_cc")),
    ("reference_v12gy_outside_cc", At("/reference/v12gy_outside_cc")),
    ("reference_d98_gy", At("/reference/d98_gy")),
    ("reference_mean_gy", At("/reference/mean_gy")),
    ("reference_max_gy", At("/reference/max_gy")),
    ("dose_model", At("/model")),
];

fn time_limit_hit(summary: &Value) -> Option<Value> {
    let is_hit = |stage: &&str| summary[stage]["time_limit_hit"] == true;
    summary.is_object().then(|| ["pack", "plan", "delivery"].iter().any(is_hit).into())
}

fn limits<'a>(organ: &'a Value, kind: &'a str) -> impl Iterator<Item = &'a Value> {
    let all = organ["dose"]["limits"].as_array().into_iter().flatten();
    all.filter(move |limit| limit["kind"] == kind)
}

/// "V10Gy <= 0.5 cc and V12Gy <= 0.1 cc".
fn volume_limits(organ: &Value) -> Option<Value> {
    let words = |limit: &Value| {
        Some(format!("V{}Gy <= {} cc", limit["limit_gy"].as_f64()?, limit["limit_cc"].as_f64()?))
    };
    Some(limits(organ, "volume").filter_map(words).collect::<Vec<_>>().join(" and ").into())
}

/// `None` without limits, and where none is broken but one cannot be checked.
fn limits_met(dose: &Value) -> Option<Value> {
    let Some(limits) = dose["limits"].as_array() else { return dose.get("limit_met").cloned() };
    let is_broken = limits.iter().any(|limit| limit["met"] == false);
    let is_known = !limits.is_empty() && limits.iter().all(|limit| limit["met"] == true);
    (is_broken || is_known).then(|| (!is_broken).into())
}
