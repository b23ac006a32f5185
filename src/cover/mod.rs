//! The fewest shots that cover the target to the goal.

/// The cover stage's settings.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Settings {
    /// The share of the target, and of each lesion, to cover.
    pub goal: f64,
    /// Scales the budget of work.
    pub effort: f64,
    /// The most shots that a plan may have.
    pub max_shots: Option<usize>,
    /// Keeps the poster's separation rule with this α.
    pub alpha: Option<f64>,
    /// A safety stop.
    pub time_limit_s: Option<f64>,
}

impl Default for Settings {
    fn default() -> Self {
        Self { goal: 0.98, effort: 1.0, max_shots: None, alpha: None, time_limit_s: None }
    }
}
