//! Why a command did not succeed.

use crate::config::Case;

#[derive(Debug)]
pub(super) enum Failure {
    /// Bad usage or a bad pipeline.
    Usage(String),
    /// A file failed, or the case with this id did.
    Work { case: Option<String>, message: String },
}

impl Failure {
    pub fn of_work(error: impl ToString) -> Self {
        Self::Work { case: None, message: error.to_string() }
    }

    pub fn of_case(case: &Case, error: impl ToString) -> Self {
        Self::Work { case: Some(case.id.clone()), message: error.to_string() }
    }
}
