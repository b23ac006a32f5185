//! Everything that the stages found out about one case.

use crate::deliver::Delivery;
use crate::dose::Dose;
use crate::geometry::Shot;
use crate::measure::{Figures, Violation};
use crate::pack::Packing;
use crate::read::Loaded;

/// A planned or evaluated case, ready to be written.
#[derive(Debug)]
pub(crate) struct PlannedCase {
    pub id: String,
    /// The anatomy and where it came from.
    pub inputs: Loaded,
    /// The pack stage's result; `None` for a shot list made elsewhere.
    pub clique: Option<Clique>,
    /// The plan. Planned centres are whole micrometres, so a table holds them exactly.
    pub shots: Vec<Shot>,
    pub figures: Figures,
    /// The coverage goal in force.
    pub goal: f64,
    /// Whether the target, and each lesion in `figures`, is covered to the goal.
    pub goal_met: bool,
    /// Entry n is the best coverage found with n + 1 shots; the last is the plan's own.
    pub frontier: Vec<f64>,
    /// Whether the cover stage's time limit stopped it.
    pub cover_timed_out: bool,
    /// The rules that a shot list made elsewhere breaks.
    pub violations: Vec<Violation>,
    /// A proven lower bound on the shots of any plan that keeps the rules and meets the goal.
    pub least_shots: Option<usize>,
    pub delivery: Option<Delivery>,
    /// Of the delivery if there is one, or else of the weighted balls, or of an evaluated file.
    pub dose: Option<Dose>,
    /// The clinical dose.
    pub reference_dose: Option<Dose>,
    /// The warnings of every stage.
    pub warnings: Vec<String>,
    pub seconds: Seconds,
}

/// The graph and the clique found in it.
#[derive(Debug)]
pub(crate) struct Clique {
    pub candidates: usize,
    pub packing: Packing,
    pub shots: Vec<Shot>,
}

/// The wall time of each stage.
#[derive(Clone, Copy, Debug, Default, serde::Serialize)]
pub(crate) struct Seconds {
    pub read: f64,
    pub discretize: f64,
    pub pack: f64,
    pub cover: f64,
    pub deliver: f64,
    pub dose: f64,
    /// Measuring the plan; the writer adds its own time.
    pub report: f64,
}
