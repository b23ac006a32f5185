//! A YAML document, read by `serde-saphyr` into values that remember their lines.
//!
//! The typed keys of [`super::file`] are read from these values and not from the text, because
//! the values of the top level, a case, a sweep and `--set` are merged first. Every
//! scalar stays as it was written until its key says what it is: asked for "a name or a list",
//! the crate alone would turn `roi: 1.50` into 1.5.

use std::collections::{HashMap, HashSet};
use std::fmt;

use serde::de::{Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};
use serde_json::{Map, Value};
use serde_saphyr::budget::BudgetBreach;
use serde_saphyr::{DuplicateKeyPolicy, MergeKeyPolicy, NonFiniteFloatPolicy, Spanned};

use super::error::{Problem, quoted};
use super::file::known;
use super::key::{Fault, Key, Step};

/// The deepest nesting of lists and mappings. A pipeline needs eight levels.
const MAX_DEPTH: usize = 32;

/// The most keys and values once every alias is replaced by a copy.
const MAX_NODES: usize = 1 << 20;

/// The most text once every alias is replaced by a copy.
const MAX_EXPANDED_BYTES: usize = 32 << 20;

/// Where the keys and items of a document stand.
#[derive(Debug)]
pub(super) struct Lines {
    line: usize,
    inside: Vec<(Step, Lines)>,
}

impl Lines {
    fn inner(&self, step: &Step) -> Option<&Self> {
        match step {
            Step::Index(index) => self.inside.get(*index),
            Step::Name(_) => self.inside.iter().find(|(own, _)| own == step),
        }
        .map(|(_, inner)| inner)
    }

    pub fn has(&self, key: &Key) -> bool {
        key.0.iter().try_fold(self, Self::inner).is_some()
    }

    /// `fault` at its key's line. A key that the document lacks has its parent's.
    pub fn locate(&self, fault: &Fault) -> Problem {
        let found = fault.key.0.iter().try_fold(self, |lines, step| lines.inner(step).ok_or(lines));
        let (Ok(lines) | Err(lines)) = found;
        Problem::at(lines.line, fault.to_string())
    }
}

/// Parses a text of one document. Scalars become strings, or null for `null` and `~`. A section
/// whose lines are all commented out is left out.
pub(super) fn parse(text: &str) -> Result<(Value, Lines), Problem> {
    let options = serde_saphyr::options! {
        budget: serde_saphyr::budget! {
            max_depth: MAX_DEPTH,
            max_nodes: MAX_NODES,
            max_total_scalar_bytes: MAX_EXPANDED_BYTES,
            max_events: 4 * MAX_NODES,
            max_aliases: MAX_NODES,
            max_anchors: MAX_NODES,
            enforce_alias_anchor_ratio: false,
        },
        duplicate_keys: DuplicateKeyPolicy::PassThrough,
        // The crate's own merging passes over a key that is given twice.
        merge_keys: MergeKeyPolicy::AsOrdinary,
        non_finite_float_policy: NonFiniteFloatPolicy::PassThrough,
        with_snippet: false,
    };
    let documents: Vec<Spanned<Node>> = serde_saphyr::from_multiple_with_options(text, options)
        .map_err(|error| explain(&error, text))?;
    match &documents[..] {
        [] => Err(Problem::new("is empty. A pipeline needs at least `cases`")),
        [root] => unpack(root, line_of(root), text),
        [_, second, ..] => {
            Err(Problem::at(line_of(second), "a pipeline is one YAML document, not several"))
        }
    }
}

enum Node {
    /// `null`, `~` or nothing.
    Null,
    Text(String),
    /// What YAML takes for a number or a truth value.
    Literal,
    List(Vec<Spanned<Node>>),
    Map(Vec<(Spanned<Node>, Spanned<Node>)>),
}

fn line_of(node: &Spanned<Node>) -> usize {
    node.defined.line() as usize
}

/// A scalar as the document spells it.
fn spelling<'a>(node: &Spanned<Node>, text: &'a str) -> &'a str {
    let span = node.defined.span();
    let (start, length) = (span.byte_offset().unwrap_or(0), span.byte_len().unwrap_or(0));
    let written = text.get(start as usize..(start + length) as usize).unwrap_or_default();
    written.trim().trim_matches(['"', '\''])
}

fn unpack(node: &Spanned<Node>, line: usize, text: &str) -> Result<(Value, Lines), Problem> {
    let mut inside = Vec::new();
    let value = match &node.value {
        Node::Null if matches!(spelling(node, text), "~" | "null" | "Null" | "NULL") => Value::Null,
        Node::Null => "".into(),
        Node::Text(content) => content.as_str().into(),
        Node::Literal => spelling(node, text).into(),
        Node::List(items) => {
            let mut list = Vec::new();
            for (index, item) in items.iter().enumerate() {
                let (value, lines) = unpack(item, line_of(item), text)?;
                list.push(value);
                inside.push((Step::Index(index), lines));
            }
            list.into()
        }
        Node::Map(entries) => {
            let mut map = Map::new();
            add_keys(entries, text, &mut HashSet::new(), &mut map, &mut inside)?;
            map.into()
        }
    };
    Ok((value, Lines { line, inside }))
}

/// Adds a mapping's own keys, and then those that it merges with `<<`, unless they are `taken`.
fn add_keys<'a>(
    entries: &'a [(Spanned<Node>, Spanned<Node>)],
    text: &'a str,
    taken: &mut HashSet<&'a str>,
    map: &mut Map<String, Value>,
    inside: &mut Vec<(Step, Lines)>,
) -> Result<(), Problem> {
    let (mut seen, mut merged) = (HashMap::new(), Vec::new());
    for (key, item) in entries {
        let (name, line) = (name_of(key, text)?, line_of(key));
        if let Some(first) = seen.insert(name, line) {
            let advice = if name == "<<" { ". Merge several as `<<: [*a, *b]`" } else { "" };
            let name = quoted(name);
            let message = format!("the key {name} is given twice, first on line {first}{advice}");
            return Err(Problem::at(line, message));
        }
        if name == "<<" {
            merged.push((item, line));
            continue;
        }
        let (value, lines) = unpack(item, line, text)?;
        if taken.insert(name) {
            if !(matches!(item.value, Node::Null) && known::is_section(name)) {
                map.insert(name.to_owned(), value);
            }
            inside.push((Step::Name(name.to_owned()), lines));
        }
    }
    while let Some((source, line)) = merged.pop() {
        match &source.value {
            Node::Map(entries) => add_keys(entries, text, taken, map, inside)?,
            Node::List(sources) => merged.extend(sources.iter().rev().map(|it| (it, line))),
            Node::Null => {}
            _ => return Err(Problem::at(line, "only mappings can be merged with <<")),
        }
    }
    Ok(())
}

fn name_of<'a>(key: &'a Spanned<Node>, text: &'a str) -> Result<&'a str, Problem> {
    match &key.value {
        Node::Text(name) => Ok(name),
        Node::Literal => Ok(spelling(key, text)),
        _ => Err(Problem::at(
            line_of(key),
            "a key must be a word. Put a value that starts with { or [ in quotes",
        )),
    }
}

/// The crate's error, in words that say what to do.
fn explain(error: &serde_saphyr::Error, text: &str) -> Problem {
    use serde_saphyr::Error as Cause;
    let line = error.location().map_or(1, |location| location.line().max(1) as usize);
    let message = match (error.original_error(), error.budget_breach()) {
        (_, Some(BudgetBreach::Depth { .. })) => {
            format!("the nesting is deeper than the limit of {MAX_DEPTH} levels")
        }
        (_, Some(_)) | (Cause::AliasReplayLimitExceeded { .. }, _) => format!(
            "with its aliases expanded, the pipeline is over the limit of {MAX_NODES} keys and \
             values, or of {} MiB",
            MAX_EXPANDED_BYTES >> 20
        ),
        (Cause::RecursiveReferencesRequireWeakTypes { .. }, _) => {
            "an alias refers to the value that holds it".to_owned()
        }
        (cause, _) => return syntax_error(cause, line, text),
    };
    Problem::at(line, message)
}

fn syntax_error(cause: &serde_saphyr::Error, line: usize, text: &str) -> Problem {
    use serde_saphyr::MessageFormatter;
    // The parser fails some lines after a no-break space, which comes with pasted text.
    let has_no_break_space = |line: &str| {
        line.trim_start_matches([' ', '-']).starts_with('\u{a0}') || line.contains(":\u{a0}")
    };
    if let Some(index) = text.lines().take(line + 1).position(has_no_break_space) {
        return Problem::at(index + 1, "not valid YAML: type a plain space for the no-break space");
    }
    let cause = serde_saphyr::UserMessageFormatter.format_message(cause);
    let source = text.lines().nth(line - 1).unwrap_or_default();
    let hint = if cause.contains("escape") || cause.contains("hexadecimal") {
        ". Write a Windows path with / or in single quotes"
    } else if source.trim_start_matches(' ').starts_with('\t') {
        ". Indent with spaces, not tabs"
    } else if source.contains(['*', '&']) {
        ". Put a name that starts with * or & in quotes"
    } else {
        ""
    };
    Problem::at(line, format!("not valid YAML: {cause}{hint}"))
}

impl<'de> Deserialize<'de> for Node {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        input.deserialize_any(NodeVisitor)
    }
}

struct NodeVisitor;

macro_rules! visit_literals {
    ($($method:ident: $kind:ty),*) => {
        $(fn $method<E>(self, _: $kind) -> Result<Node, E> {
            Ok(Node::Literal)
        })*
    };
}

impl<'de> Visitor<'de> for NodeVisitor {
    type Value = Node;

    fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("a YAML value")
    }

    visit_literals!(visit_bool: bool, visit_f64: f64, visit_i64: i64, visit_u64: u64);
    visit_literals!(visit_i128: i128, visit_u128: u128);

    fn visit_unit<E>(self) -> Result<Node, E> {
        Ok(Node::Null)
    }

    fn visit_str<E>(self, text: &str) -> Result<Node, E> {
        Ok(Node::Text(text.to_owned()))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Node, A::Error> {
        let items = std::iter::from_fn(|| list.next_element().transpose());
        items.collect::<Result<_, _>>().map(Node::List)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Node, A::Error> {
        let entries = std::iter::from_fn(|| map.next_entry().transpose());
        entries.collect::<Result<_, _>>().map(Node::Map)
    }
}
