//! The pipeline's `dose` section.

use std::sync::Arc;

use crate::beams::{Frame, Model};
use crate::setting::{Between, PRESCRIPTION_GY, settings};

settings! {
    // An editor cannot require the prescription, which the top level may leave to its cases.
    #[schemars(extend("required" = []))]
    pub(crate) struct Settings {
        /// The dose that the target should get. Every case needs one, here or at the top level.
        prescription_gy: f64 => PRESCRIPTION_GY,
        /// The machine's calibrated dose rate, for the 16 mm collimator. It gives beam-on times.
        dose_rate_gy_per_min: Option<f64> => Between(0.01, 100.0),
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
    }
}

impl Settings {
    /// The beam model in force, in the case's frame.
    pub fn model(&self) -> Arc<Model> {
        self.beam_model.clone().unwrap_or_else(Model::builtin).in_frame(self.frame).into()
    }
}
