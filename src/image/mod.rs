//! What a hospital's export holds beside the structures: a dose, its plan, and the MR or CT around
//! the lesions.
//!
//! A dose gives figures, so [`read_dose`] refuses whatever it cannot be sure of. An image is only
//! looked at, so [`read_image`] turns every failure into a warning. Files are found and their
//! attributes parsed by [`crate::read`], which takes them however they were saved.

mod choice;
mod dose;
mod files;
mod patch;
mod plan;
mod plane;
mod series;
mod surroundings;
#[cfg(test)]
mod tests;
mod volume;

pub(crate) use choice::{fingerprint, has_series};
pub(crate) use dose::{DoseFile, DoseKind, check_dose_choice, dose_files, read_dose};
pub(crate) use patch::{Patch, SURROUNDINGS_MM, Surroundings};
pub use plan::ReferencePlan;
pub(crate) use plan::{PlanFile, plan_files};
pub(crate) use plane::Tone;
pub(crate) use surroundings::{Image, read_image, view_cube};
pub(crate) use volume::{Lattice, Volume};
