//! What is wrong with a pipeline, a sample sheet or a shot list, and where.

use std::fmt;
use std::path::{Path, PathBuf};

/// The most characters of a user's text that a message repeats.
const MAX_QUOTED_CHARS: usize = 120;

/// A shorter part of a name, such as `mm` or `max`, does not tell which name is meant.
const MIN_PART_BYTES: usize = 4;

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

/// "a, b or c".
pub(super) fn alternatives(mut each: Vec<String>) -> String {
    let last = each.pop().unwrap_or_default();
    if each.is_empty() { last } else { format!("{} or {last}", each.join(", ")) }
}

/// The choice that `word` is most like, if it is within a few typing errors of one, or of some
/// of one's words: `step` is near `step_mm`.
pub(crate) fn nearest<'a>(
    word: &str,
    choices: impl IntoIterator<Item = &'a str>,
) -> Option<&'a str> {
    let spelled = |text: &str| -> String {
        let text: String = text.chars().take(MAX_QUOTED_CHARS).collect();
        text.to_lowercase().replace([' ', '-'], "_")
    };
    let word = spelled(word);
    let max_edits = (word.chars().count() / 3).min(2);
    let edits = |choice: &str| {
        let choice = spelled(choice);
        let words: Vec<&str> = choice.split('_').collect();
        let ranges = (0..words.len()).flat_map(|from| (from..words.len()).map(move |to| from..=to));
        let parts = ranges.map(|range| words[range].join("_"));
        let parts = parts.filter(|part| *part == choice || part.len() >= MIN_PART_BYTES);
        let near = parts.map(|part| (strsim::damerau_levenshtein(&word, &part), part != choice));
        near.filter(|&(edits, _)| edits <= max_edits).min()
    };
    let near = choices.into_iter().filter_map(|choice| Some((edits(choice)?, choice)));
    near.min_by_key(|&(edits, _)| edits).map(|(_, choice)| choice)
}
