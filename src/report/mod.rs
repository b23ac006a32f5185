//! The files that a run writes.

pub(crate) mod export;
pub(crate) mod html;
