//! What a reader of a case's results must be told: its problems and warnings.
//!
//! A finding is worded once, where it is made. The log, the terminal, the pages and summary.json
//! all show that message. A new kind needs a [`Code`], and then
//! `Finding { value_gy, ..Finding::new(Code::ColdSpot, message).about(name) }`.

mod code;
pub(crate) mod delivery;
pub(crate) mod goal;

use std::fmt::Display;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub use self::code::Code;
use crate::numbers::listed;
use crate::order;

/// A message names at most this many shots. `Finding::shots` has them all.
const MOST_NAMED_SHOTS: usize = 5;

/// A problem or a warning, with the structure and the numbers that it is about.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Finding {
    /// What kind it is. Later releases keep each code, and may change the message.
    pub code: Code,
    /// Whether it counts in the case's verdict.
    pub severity: Severity,
    /// The finding in words.
    pub message: String,
    /// The name of the target, the lesion or the organ.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub structure: Option<String>,
    /// The lesion's number, from 1.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lesion: Option<usize>,
    /// The shots' numbers, from 1.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub shots: Vec<usize>,
    /// Where it is, in LPS. For an organ's limit, that is the organ's highest dose.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub point_mm: Option<[f64; 3]>,
    /// A share or a count, such as the coverage.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub value: Option<f64>,
    /// The goal or the cap for `value`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub limit: Option<f64>,
    /// A dose.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub value_gy: Option<f64>,
    /// The bound on that dose.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub limit_gy: Option<f64>,
    /// The volume at `limit_gy` or more.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub value_cc: Option<f64>,
    /// The bound on that volume.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub limit_cc: Option<f64>,
    /// A beam-on time.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub value_min: Option<f64>,
    /// The bound on that time.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub limit_min: Option<f64>,
    /// The furthest that one of `shots` goes past a rule.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub excess_mm: Option<f64>,
    /// Whether it is about the reference dose.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub of_reference: bool,
}

/// How much a finding weighs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Severity {
    /// Something that was asked for is not met, or cannot be checked.
    Problem,
    /// Something to know when reading the figures.
    #[default]
    Warning,
}

impl Finding {
    /// `message` starts in lower case and has no full stop, as it also follows a case's name.
    pub(crate) fn new(code: Code, message: impl Into<String>) -> Self {
        let severity = code.problem_label().map_or(Severity::Warning, |_| Severity::Problem);
        Self { code, severity, message: message.into(), ..Self::default() }
    }

    /// A finding for each of `messages`.
    pub(crate) fn each(code: Code, messages: &[String]) -> Vec<Self> {
        messages.iter().map(|message| Self::new(code, message)).collect()
    }

    /// `what` follows "shot 2 is" or "shots 2 and 5 are".
    pub(crate) fn of_shots(code: Code, shots: Vec<usize>, what: &str) -> Self {
        let numbers = listed(shots.iter().map(usize::to_string), MOST_NAMED_SHOTS);
        let (noun, verb) = if shots.len() == 1 { ("shot", "is") } else { ("shots", "are") };
        Self { shots, ..Self::new(code, format!("{noun} {numbers} {verb} {what}")) }
    }

    /// For the stage whose section of the pipeline is called `stage`.
    pub(crate) fn time_limit(stage: &str) -> Self {
        let effect = "more time may give a better plan, and another run other shots";
        let message = format!("{stage}.time_limit_s stopped the {stage} stage early, so {effect}");
        Self::new(Code::TimeLimitHit, message)
    }

    /// For a message that continues a sentence about `subject`.
    pub(crate) fn said_of(&self, subject: impl Display) -> Self {
        Self { message: format!("{subject} {}", self.message), ..self.clone() }
    }

    pub(crate) fn about(self, structure: &str) -> Self {
        Self { structure: Some(structure.to_owned()), ..self }
    }

    pub(crate) fn is_problem(&self) -> bool {
        self.severity == Severity::Problem
    }
}

impl Code {
    /// A finding of this kind that has only words.
    pub(crate) fn saying(self, message: impl Into<String>) -> Finding {
        Finding::new(self, message)
    }
}

/// The problems among `findings`, the gravest first.
pub(crate) fn problems(findings: &[Finding]) -> Vec<&Finding> {
    let mut problems: Vec<&Finding> = findings.iter().filter(|it| it.is_problem()).collect();
    order::sort_by(&mut problems, |problem| f64::from(problem.code as u8));
    problems
}

pub(crate) fn messages<'a>(findings: impl IntoIterator<Item = &'a Finding>) -> Vec<String> {
    findings.into_iter().map(|finding| finding.message.clone()).collect()
}
