//! cohort.csv: a row for each case, copied from its summary.

use serde_json::Value;

use super::cells::{table, text};
use crate::report::html::CohortEntry;

/// Where a column's value comes from.
enum Source {
    /// This JSON pointer into the summary.
    At(&'static str),
    /// The length of the list there.
    Count(&'static str),
    Derived(fn(&Value) -> Value),
}

use Source::{At, Count, Derived};

/// The columns after `case`, `status` and `error`. New ones go at the end.
const FIGURES: [(&str, Source); 23] = [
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

pub(crate) fn cohort_table(entries: &[CohortEntry]) -> Vec<u8> {
    let header = [&["case", "status", "error"], &FIGURES.map(|(name, _)| name)[..]].concat();
    table(&header, entries.iter().map(row))
}

fn row(entry: &CohortEntry) -> Vec<String> {
    let status = if entry.summary.is_some() { "planned" } else { "failed" };
    let mut row = [&entry.case, status, entry.error.as_deref().unwrap_or("")].map(text).to_vec();
    row.extend(FIGURES.iter().map(|(_, source)| {
        match entry.summary.as_ref().and_then(|summary| source.value(summary)) {
            None | Some(Value::Null) => String::new(),
            Some(Value::String(words)) => text(&words),
            Some(value) => value.to_string(),
        }
    }));
    row
}

impl Source {
    fn value(&self, summary: &Value) -> Option<Value> {
        match self {
            At(pointer) => summary.pointer(pointer).cloned(),
            Count(pointer) => Some(summary.pointer(pointer)?.as_array()?.len().into()),
            Derived(derive) => Some(derive(summary)),
        }
    }
}

fn time_limit_hit(summary: &Value) -> Value {
    ["pack", "plan"].iter().any(|stage| summary[stage]["time_limit_hit"] == true).into()
}
