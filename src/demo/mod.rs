//! The synthetic export.
