//! What can be wrong with an input, in words that follow its path.

use std::io;
use std::path::{Path, PathBuf};

/// Lists in messages stop here, so that an atlas's labels do not fill a terminal.
const LISTED: usize = 100;

/// Why a case's structures cannot be read. The caller names the case.
#[derive(Debug, thiserror::Error)]
#[error("{} {problem}", path.display())]
pub(crate) struct Error {
    path: PathBuf,
    pub(super) problem: Problem,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum Problem {
    #[error("does not exist")]
    NotFound,
    #[error("cannot be read: {0}")]
    Io(io::Error),
    #[error("is {0}")]
    WrongKind(String),
    #[error("is truncated: {0}. Copy or export it again")]
    Truncated(String),
    #[error("is damaged: {0}")]
    Damaged(String),
    /// The file is valid.
    #[error("uses {what}, which is not supported. {advice}")]
    Unsupported { what: String, advice: &'static str },
    #[error("is too large: it has more {what} than the limit of {limit}")]
    Limit { what: &'static str, limit: u64 },
    #[error("claims {claim}, over the limit of {limit}. Its header may be damaged")]
    Claim { claim: String, limit: String },
    #[error("is not a mask: {0}. Give the segmentation, with a whole number for each structure")]
    NotAMask(String),
    /// What was asked for is not there, which an optional organ may be.
    #[error("has no {wanted}. {instead}")]
    Absent { wanted: String, instead: String },
    /// What was asked for is there but encloses nothing, which an optional organ may do.
    #[error("gives {structure} no volume: {cause}")]
    NoVolume { structure: String, cause: String },
    #[error("has an unusable {structure}: {cause}")]
    Unusable { structure: String, cause: String },
    #[error("has {count} {things}, which is ambiguous: {choices}. {advice}")]
    Ambiguous { count: usize, things: String, choices: String, advice: String },
    #[error(
        "holds {organ} in another frame of reference than {other}, so their coordinates cannot \
         be compared. Export both on the same images"
    )]
    OtherFrame { organ: String, other: String },
    #[error("cannot be searched with this `roi_regex`: {0}")]
    Regex(#[from] regex::Error),
}

impl Error {
    pub fn path(&self) -> &Path {
        &self.path
    }
}

impl Problem {
    pub fn at(self, path: &Path) -> Error {
        Error { path: path.to_owned(), problem: self }
    }

    /// Fails if `count` of `what` is over `limit`.
    pub fn within(count: usize, limit: usize, what: &'static str) -> Result<(), Self> {
        if count > limit { Err(Self::Limit { what, limit: limit as u64 }) } else { Ok(()) }
    }

    pub(super) fn is_absence(&self) -> bool {
        matches!(self, Self::NotFound | Self::Absent { .. } | Self::NoVolume { .. })
    }
}

impl From<io::Error> for Problem {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::NotFound => Self::NotFound,
            io::ErrorKind::UnexpectedEof => Self::Truncated("it ends before its data do".into()),
            io::ErrorKind::InvalidInput | io::ErrorKind::InvalidData => {
                Self::Damaged(format!("its compressed data are corrupt or truncated ({error})"))
            }
            _ => Self::Io(error),
        }
    }
}

/// `text` with its control characters spelled out, so that a name cannot forge a line or drive a
/// terminal.
pub(crate) fn printable(text: &str) -> String {
    let spelled = |c: char| if c.is_control() { c.escape_default().collect() } else { c.into() };
    text.chars().map(spelled).collect::<Vec<String>>().concat()
}

pub(super) fn quoted(text: &str) -> String {
    format!("\"{}\"", printable(text))
}

/// `file` as a list of the choices under `root` names it.
pub(crate) fn shown(file: &Path, root: &Path) -> String {
    printable(&file.strip_prefix(root).unwrap_or(file).to_string_lossy())
}

/// The items, separated by commas.
pub(crate) fn listed(items: impl IntoIterator<Item = String>) -> String {
    let mut items = items.into_iter();
    let shown = items.by_ref().take(LISTED).collect::<Vec<_>>().join(", ");
    match items.count() {
        0 if shown.is_empty() => "none".into(),
        0 => shown,
        more => format!("{shown} and {more} more"),
    }
}
