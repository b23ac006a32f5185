//! The files that a run writes.

mod case;
mod compliance;
pub(crate) mod export;
pub(crate) mod html;
pub(crate) mod summary;
pub(crate) mod tables;

pub(crate) use case::{Clique, PlannedCase, Seconds, lesion_names};
pub(crate) use compliance::{BrokenRule, Cap, Compliance};
