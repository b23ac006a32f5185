//! The files that a run writes.

mod case;
pub(crate) mod export;
pub(crate) mod html;
pub(crate) mod tables;

pub(crate) use case::{BrokenRule, Cap, Clique, Compliance, PlannedCase, Seconds};
