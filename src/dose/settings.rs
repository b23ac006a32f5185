//! The pipeline's `dose` section.

use std::sync::Arc;

use super::{bed, setup_error};
use crate::beams::{Frame, Model};
use crate::geometry::{Objectives, Vec3};
use crate::setting::{Between, Entries, PRESCRIPTION_GY, settings};

settings! {
    // An editor cannot require the prescription, which the top level may leave to its cases.
    #[schemars(extend("required" = []))]
    pub(crate) struct Settings {
        /// The dose that the target should get. Every case needs one, here or at the top level.
        prescription_gy: f64 => PRESCRIPTION_GY,
        /// The machine's calibrated dose rate, for the 16 mm collimator. It gives beam-on times.
        dose_rate_gy_per_min: Option<f64> => Between(0.01, 100.0),
        /// The number of like sessions. Prescriptions, limits and doses are their total, and the
        /// shots and their minutes are those of one.
        fractions: u32 = 1 => Between(1.0, 100.0),
        /// More doses whose isodose volumes are reported, as that of 12 Gy is.
        volumes_gy: Vec<f64> = Vec::new() => PRESCRIPTION_GY => Entries(0, 16),
        /// A file with your own numbers for the beams, in place of the built-in ones. Changing a
        /// number in it replans the cases.
        #[serde(rename = "beam_model")]
        beam_model_file: Option<String>,
        /// What that file holds.
        #[serde(skip)]
        beam_model: Option<Arc<Model>>,
        /// From the case's `leksell`.
        #[serde(skip)]
        frame: Option<Frame>,
        /// Those of `delivery`, by which any dose is judged.
        #[serde(skip)]
        objectives: Objectives,
        /// Whether `delivery.sectors` is `open`.
        #[serde(skip)]
        wants_open_sectors: bool,
        /// The case's sections of these names.
        #[serde(skip)]
        bed: Option<bed::Settings>,
        #[serde(skip)]
        setup_error: Option<setup_error::Settings>,
    }
}

impl Settings {
    /// The shifts of the head under which the organs' limits must hold too.
    pub fn planned_shifts(&self) -> Vec<Vec3> {
        self.setup_error.filter(|it| it.plan).map(|it| it.shifts()).unwrap_or_default()
    }

    /// The dose rate times the fractions: what a minute of the list gives over the whole course.
    pub fn course_gy_per_min(&self) -> Option<f64> {
        self.dose_rate_gy_per_min.map(|gy_per_min| gy_per_min * f64::from(self.fractions))
    }

    /// The beam model in force, in the case's frame.
    pub fn model(&self) -> Arc<Model> {
        self.beam_model.clone().unwrap_or_else(Model::builtin).in_frame(self.frame).into()
    }
}
