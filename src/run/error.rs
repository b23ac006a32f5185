//! Why a case has no results.

use std::path::PathBuf;

use super::{stages, store};
use crate::report::export;
use crate::{config, read};

/// The caller names the case.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    #[error(transparent)]
    Stage(#[from] stages::CaseError),
    #[error(transparent)]
    Input(#[from] read::Error),
    #[error(transparent)]
    Config(#[from] config::Error),
    #[error(transparent)]
    Export(#[from] export::Error),
    #[error(transparent)]
    Output(#[from] store::Error),
    #[error("{} changed while the case was being planned. Run it again", .0.display())]
    InputChanged(PathBuf),
    #[error(
        "the results would go in {}, and the input {} is there. Choose another output folder",
        folder.display(), input.display()
    )]
    InputInResults { input: PathBuf, folder: PathBuf },
    #[error(
        "{} holds a plan, which an evaluation never replaces. Choose another output folder, or \
         leave out --output",
        .0.display()
    )]
    HoldsPlan(PathBuf),
    #[error("shotplan panicked, which is a bug: {0}")]
    Panic(String),
}
