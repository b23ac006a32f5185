//! What is wrong with a pipeline, a sample sheet or a shot list, and where.

use std::fmt;
use std::path::{Path, PathBuf};

/// The most characters of a user's text that a message repeats.
const MAX_QUOTED_CHARS: usize = 120;

/// A problem in a named file.
#[derive(Debug, thiserror::Error)]
pub(crate) struct Error {
    pub file: PathBuf,
    pub problem: Problem,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.file.display())?;
        if let Some(line) = self.problem.line {
            write!(f, ", line {line}")?;
        }
        write!(f, ": {}", self.problem.message)
    }
}

/// A problem in some text, before it is known which file held it.
#[derive(Debug, PartialEq)]
pub(crate) struct Problem {
    /// Counted from 1.
    pub line: Option<usize>,
    pub message: String,
}

impl Problem {
    pub fn new(message: impl Into<String>) -> Self {
        Self { line: None, message: message.into() }
    }

    pub fn at(line: usize, message: impl Into<String>) -> Self {
        Self { line: Some(line), message: message.into() }
    }

    pub fn in_file(self, file: &Path) -> Error {
        Error { file: file.to_owned(), problem: self }
    }
}

/// A user's text for a message: in quotes, with invisible characters escaped, and not endless.
pub(super) fn quoted(text: &str) -> String {
    let mut shown = String::from('"');
    for c in text.chars().take(MAX_QUOTED_CHARS) {
        if c.is_control() || (c.is_whitespace() && c != ' ') {
            shown.extend(c.escape_default());
        } else {
            shown.push(c);
        }
    }
    if text.chars().nth(MAX_QUOTED_CHARS).is_some() {
        shown.push('…');
    }
    shown + "\""
}

/// The choice that `word` is most like.
pub(crate) fn nearest<'a>(
    word: &str,
    choices: impl IntoIterator<Item = &'a str>,
) -> Option<&'a str> {
    let word = word.chars().take(MAX_QUOTED_CHARS).collect::<String>().to_lowercase();
    let likeness = |choice: &str| {
        let choice = choice.to_lowercase();
        // The first measure suits slips of the hand, the second a forgotten unit or prefix.
        strsim::normalized_damerau_levenshtein(&word, &choice)
            + strsim::sorensen_dice(&word, &choice)
    };
    let scored = choices.into_iter().map(|choice| (choice, likeness(choice)));
    scored.min_by(|a, b| b.1.total_cmp(&a.1)).map(|(choice, _)| choice)
}
