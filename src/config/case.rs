//! A case, as the stages get it.

use std::path::PathBuf;
use std::sync::Arc;

use super::settings::Settings;
use crate::read;

/// One patient or phantom to plan.
#[derive(Clone, Debug)]
pub(crate) struct Case {
    /// Safe as a folder name and as a spreadsheet cell.
    pub id: String,
    pub request: read::Request,
    /// The file or folder that holds the images to show.
    pub image: Option<PathBuf>,
    /// The file or folder that holds a clinical dose. Needs `settings.dose`.
    pub reference_dose: Option<PathBuf>,
    /// The pipeline's settings, with the case's own in their place.
    pub settings: Arc<Settings>,
}
