//! A case's verdict. It is read from the summary, so that the case's page, the cohort's page and
//! the terminal agree.

use serde_json::Value;

use crate::finding::{Code, Finding};
use crate::numbers::counted;

/// What a case is judged on.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Basis {
    Balls,
    Delivery,
    DoseFile,
}

impl Basis {
    pub fn of(summary: &Value) -> Self {
        if summary["delivery"].is_object() {
            Self::Delivery
        } else if summary["plan"]["shots"].is_null() {
            Self::DoseFile
        } else {
            Self::Balls
        }
    }

    /// `None` where a dose file's grid cuts the target off.
    pub fn goal_met(self, summary: &Value) -> Option<bool> {
        summary[if self == Self::Balls { "plan" } else { "dose" }]["goal_met"].as_bool()
    }
}

/// The elements of an array; none if `value` is anything else.
pub(crate) fn items(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

/// A summary of release 0.1 or 0.2 has none, so its problems are told from its figures.
pub(crate) fn findings(summary: &Value) -> Vec<Finding> {
    if let Ok(findings) = serde_json::from_value(summary["findings"].clone()) {
        return findings;
    }
    let (dose, delivery) = (&summary["dose"], &summary["delivery"]);
    let by_balls = Basis::of(summary) == Basis::Balls;
    let is_hit = |stage: &&str| summary[stage]["time_limit_hit"] == true;
    let problems = [
        (Code::BallGoalMissed, by_balls && summary["plan"]["goal_met"] != true),
        (Code::GoalMissed, dose["goal_met"] == false),
        (Code::LimitExceeded, dose["limits_met"] == false),
        (Code::MinIsodoseNotKept, delivery["min_isodose"]["met"] == false),
        (Code::MaxMinutesExceeded, delivery["max_minutes"]["met"] == false),
        (Code::TimeLimitHit, ["pack", "plan", "delivery"].iter().any(is_hit)),
    ];
    problems.into_iter().filter(|it| it.1).map(|(code, _)| Finding::new(code, "")).collect()
}

/// "5 shots, and no plan has fewer than 5", if a bound on the balls was proven.
pub(crate) fn least_shots(summary: &Value) -> Option<String> {
    let plan = &summary["plan"];
    let (shots, least) = (plan["shots"].as_u64()?, plan["least_shots"].as_u64()?);
    let which = if plan["goal_met"] == true { "plan" } else { "plan that meets the goal" };
    Some(format!("{}, and no {which} has fewer than {least}", counted(shots as usize, "shot")))
}
