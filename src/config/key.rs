//! Where a value stands in a pipeline, and what is wrong with it.

use std::fmt;

use super::error::quoted;

/// The path to a value, shown as `cases[0].target.roi`. The default is the whole pipeline.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Key(pub Vec<Step>);

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Step {
    Name(String),
    Index(usize),
}

/// A problem with one value, before its file and line are looked up.
#[derive(Debug)]
pub(super) struct Fault {
    pub key: Key,
    pub message: String,
}

impl Key {
    /// The key of a dotted name such as `grid.margin_mm`.
    pub fn dotted(names: &str) -> Self {
        Self(names.split('.').map(|name| Step::Name(name.to_owned())).collect())
    }

    pub fn name(&self, name: &str) -> Self {
        self.joined(&[Step::Name(name.to_owned())])
    }

    pub fn item(&self, index: usize) -> Self {
        self.joined(&[Step::Index(index)])
    }

    pub fn joined(&self, steps: &[Step]) -> Self {
        Self([&self.0, steps].concat())
    }

    /// The names on the path, without the positions in lists.
    pub fn names(&self) -> Vec<&str> {
        let names = self.0.iter().filter_map(|step| match step {
            Step::Name(name) => Some(name.as_str()),
            Step::Index(_) => None,
        });
        names.collect()
    }

    /// Whether one of the two keys is the other, or lies inside it.
    pub fn overlaps(&self, other: &Self) -> bool {
        self.0.iter().zip(&other.0).all(|(a, b)| a == b)
    }

    pub fn fault(&self, message: impl fmt::Display) -> Fault {
        Fault { key: self.clone(), message: message.to_string() }
    }
}

impl fmt::Display for Key {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.0.is_empty() {
            return out.write_str("the pipeline");
        }
        self.0.iter().enumerate().try_for_each(|(at, step)| match step {
            Step::Name(name) => {
                write!(out, "{}{}", if at == 0 { "" } else { "." }, quoted(name).trim_matches('"'))
            }
            Step::Index(index) => write!(out, "[{index}]"),
        })
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}: {}", self.key, self.message)
    }
}
