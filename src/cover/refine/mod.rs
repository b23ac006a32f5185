//! Shots with continuous centres, improved and evaluated on the true solids.

mod descent;
mod evaluation;
mod gradient;
mod holes;
mod snap;

pub(super) use descent::{Length, refine, trial_work};
pub(super) use evaluation::{COST_TIE, Evaluation, Evaluator};
pub(super) use gradient::Gradient;
pub(super) use holes::fill_holes;
pub(super) use snap::Snapped;
