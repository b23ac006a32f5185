//! The pipeline's `delivery` section.

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Settings {
    /// The share of the target, and of each lesion, that should get its prescription. `None`
    /// leaves it at the cover's.
    pub goal: Option<f64>,
    /// The least dose that any point of the target may get.
    pub min_gy: Option<f64>,
    /// The most shots that the delivery may have.
    pub max_shots: Option<usize>,
    /// The most beam-on time.
    pub max_minutes: Option<f64>,
    /// The least share of a lesion's highest dose that its prescription may be.
    pub min_isodose: f64,
    pub weights: Weights,
    /// Scales the budget of work.
    pub effort: f64,
    /// A safety stop.
    pub time_limit_s: Option<f64>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            goal: None,
            min_gy: None,
            max_shots: None,
            max_minutes: None,
            min_isodose: 0.4,
            weights: Weights::default(),
            effort: 1.0,
            time_limit_s: None,
        }
    }
}

/// Factors on the planner's default prices.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Weights {
    pub falloff: f64,
    pub minutes: f64,
    pub shots: f64,
}

impl Default for Weights {
    fn default() -> Self {
        Self { falloff: 1.0, minutes: 1.0, shots: 1.0 }
    }
}
