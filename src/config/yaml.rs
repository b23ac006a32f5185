//! YAML as a tree that remembers its lines, within limits on size, nesting and aliases.
//!
//! Scalars stay text until the schema says what they are, so `id: 007` keeps its zeros and
//! `roi: NO` is a name.
//!
//! The parsing is `saphyr-parser`'s. `serde_yaml` would not do: its values forget their lines, so
//! it cannot place what is found after parsing (an id used twice, a radius that the machine
//! lacks) or a slip inside a key with two forms, such as `cover`, and its limits cannot be set.

use std::collections::HashMap;
use std::fmt::Display;
use std::rc::Rc;

use saphyr_parser::{Event, Parser, ScalarStyle};

use super::Problem;
use super::error::quoted;

/// The deepest nesting of lists and mappings. A pipeline needs six levels.
const MAX_DEPTH: usize = 32;

/// The largest [`Node::size`], which stops aliases that multiply.
const MAX_EXPANDED_SIZE: usize = 32 << 20;

/// What a node adds to [`Node::size`] beside its text.
const NODE_SIZE: usize = 32;

/// The key that merges other mappings into its own.
const MERGE_KEY: &str = "<<";

#[derive(Debug)]
pub(super) struct Node {
    pub content: Content,
    /// Roughly its bytes in memory once every alias is replaced by a copy.
    pub size: usize,
    line: usize,
    depth: usize,
}

#[derive(Debug)]
pub(super) enum Content {
    /// Nothing follows the key.
    Blank,
    /// `null` or `~`.
    Null,
    Text(String),
    List(Vec<Rc<Node>>),
    Map(Vec<Entry>),
}

#[derive(Clone, Debug)]
pub(super) struct Entry {
    pub key: String,
    line: usize,
    value: Rc<Node>,
}

/// Parses a file of one document.
pub(super) fn parse(text: &str) -> Result<Rc<Node>, Problem> {
    let mut builder =
        Builder { parser: Parser::new_from_str(text), text, anchors: HashMap::new(), size: 0 };
    let mut root = None;
    loop {
        match builder.next()? {
            (Event::StreamEnd, _) => break,
            (Event::StreamStart | Event::DocumentStart(_) | Event::DocumentEnd, _) => {}
            (event, line) => {
                let node = builder.node(event, line, 0)?;
                if !matches!(node.content, Content::Blank) && root.replace(node).is_some() {
                    return Err(Problem::at(line, "a pipeline is one YAML document, not several"));
                }
            }
        }
    }
    root.ok_or_else(|| Problem::new("is empty. A pipeline needs at least `cases`"))
}

struct Builder<'a> {
    parser: Parser<'a, saphyr_parser::StrInput<'a>>,
    text: &'a str,
    anchors: HashMap<usize, Rc<Node>>,
    /// The expanded size of all that was read so far.
    size: usize,
}

impl<'a> Builder<'a> {
    fn next(&mut self) -> Result<(Event<'a>, usize), Problem> {
        match self.parser.next_event() {
            Some(Ok((event, span))) => Ok((event, span.start.line())),
            Some(Err(error)) => Err(self.syntax_error(error.marker().line(), error.info())),
            None => Err(Problem::new("is not valid YAML: it ends too soon")),
        }
    }

    fn syntax_error(&self, line: usize, cause: &str) -> Problem {
        let source = self.text.lines().nth(line.saturating_sub(1)).unwrap_or_default();
        // The parser stumbles some lines after one of these, which come with pasted text.
        if let Some(index) = self.text.lines().take(line + 1).position(has_unbreakable_gap) {
            return Problem::at(
                index + 1,
                "not valid YAML: type a plain space for the no-break space",
            );
        }
        let hint = if cause.contains("escape") || cause.contains("hexadecimal") {
            ". Write a Windows path with / or in single quotes"
        } else if source.trim_start_matches(' ').starts_with('\t') {
            ". Indent with spaces, not tabs"
        } else if cause.contains("anchor") {
            ". Put a name that starts with * or & in quotes"
        } else {
            ""
        };
        Problem::at(line, format!("not valid YAML: {cause}{hint}"))
    }

    /// Reads the node that `event` opens, `above` levels below the root.
    fn node(&mut self, event: Event<'a>, line: usize, above: usize) -> Result<Rc<Node>, Problem> {
        check_depth(above, line)?;
        let size_before = self.size;
        let (content, anchor) = match event {
            Event::Alias(anchor) => return self.alias(anchor, line, above),
            Event::Scalar(text, style, anchor, _) => {
                self.grow(text.len(), line)?;
                let content = match (style, &*text) {
                    (ScalarStyle::Plain, "") => Content::Blank,
                    (ScalarStyle::Plain, "~" | "null" | "Null" | "NULL") => Content::Null,
                    _ => Content::Text(text.into_owned()),
                };
                (content, anchor)
            }
            Event::SequenceStart(anchor, _) => (Content::List(self.children(above)?), anchor),
            Event::MappingStart(anchor, _) => {
                (Content::Map(entries(&self.children(above)?)?), anchor)
            }
            _ => return Err(Problem::at(line, "not valid YAML: a value is missing")),
        };
        self.grow(NODE_SIZE, line)?;
        let depth = match &content {
            Content::List(items) => items.iter().map(|item| item.depth + 1).max(),
            Content::Map(entries) => entries.iter().map(|entry| entry.value.depth + 1).max(),
            _ => None,
        };
        let size = self.size - size_before;
        let node = Rc::new(Node { content, size, line, depth: depth.unwrap_or(0) });
        if anchor != 0 {
            self.anchors.insert(anchor, Rc::clone(&node));
        }
        Ok(node)
    }

    fn alias(&mut self, anchor: usize, line: usize, above: usize) -> Result<Rc<Node>, Problem> {
        let Some(node) = self.anchors.get(&anchor).cloned() else {
            return Err(Problem::at(line, "an alias refers to the value that holds it"));
        };
        check_depth(above + node.depth, line)?;
        self.grow(node.size, line)?;
        Ok(node)
    }

    /// The items of a list, or the keys and values of a mapping in turn.
    fn children(&mut self, above: usize) -> Result<Vec<Rc<Node>>, Problem> {
        let mut children = Vec::new();
        loop {
            match self.next()? {
                (Event::SequenceEnd | Event::MappingEnd, _) => return Ok(children),
                (event, line) => children.push(self.node(event, line, above + 1)?),
            }
        }
    }

    fn grow(&mut self, size: usize, line: usize) -> Result<(), Problem> {
        self.size += size;
        if self.size > MAX_EXPANDED_SIZE {
            let limit = MAX_EXPANDED_SIZE >> 20;
            let message = format!(
                "with its aliases expanded, the pipeline is larger than the limit of {limit} MiB"
            );
            return Err(Problem::at(line, message));
        }
        Ok(())
    }
}

/// Whether a no-break space stands where YAML needs a plain one.
fn has_unbreakable_gap(line: &str) -> bool {
    line.trim_start_matches([' ', '-']).starts_with('\u{a0}') || line.contains(":\u{a0}")
}

fn check_depth(depth: usize, line: usize) -> Result<(), Problem> {
    if depth > MAX_DEPTH {
        let message = format!("the nesting is deeper than the limit of {MAX_DEPTH} levels");
        return Err(Problem::at(line, message));
    }
    Ok(())
}

/// Pairs keys with values. A mapping's own keys win over merged ones, and earlier merges over
/// later ones.
fn entries(children: &[Rc<Node>]) -> Result<Vec<Entry>, Problem> {
    let mut entries = Vec::new();
    let mut merged = Vec::new();
    let mut lines = HashMap::new();
    for pair in children.chunks_exact(2) {
        let (line, value) = (pair[0].line, &pair[1]);
        let Content::Text(key) = &pair[0].content else {
            let message = "a key must be a word. Put a value that starts with { or [ in quotes";
            return Err(Problem::at(line, message));
        };
        if let Some(first) = lines.insert(key, line) {
            let message = format!("the key {} is given twice, first on line {first}", quoted(key));
            return Err(Problem::at(line, message));
        }
        match &value.content {
            _ if key != MERGE_KEY => {
                entries.push(Entry { key: key.clone(), line, value: Rc::clone(value) });
            }
            Content::List(sources) => merged.extend(sources),
            _ => merged.push(value),
        }
    }
    for source in merged {
        let Content::Map(more) = &source.content else {
            return Err(Problem::at(source.line, "only mappings can be merged with <<"));
        };
        entries.extend(more.iter().filter(|new| lines.insert(&new.key, 0).is_none()).cloned());
    }
    Ok(entries)
}

/// A place in the tree, for messages. A place that the file lacks has its parent's line.
#[derive(Clone, Debug)]
pub(super) struct Place<'a> {
    pub node: Option<&'a Node>,
    pub line: usize,
    /// As in `cases[0].target.roi`.
    path: String,
}

impl<'a> Place<'a> {
    pub fn root(node: &'a Node) -> Self {
        Self { node: Some(node), line: node.line, path: String::new() }
    }

    pub fn content(&self) -> &'a Content {
        self.node.map_or(&Content::Null, |node| &node.content)
    }

    pub fn key(&self, key: &str) -> Self {
        let entry = match self.content() {
            Content::Map(entries) => entries.iter().find(|entry| entry.key == key),
            _ => None,
        };
        let dot = if self.path.is_empty() { "" } else { "." };
        Self {
            node: entry.map(|entry| &*entry.value),
            line: entry.map_or(self.line, |entry| entry.line),
            path: format!("{}{dot}{}", self.path, quoted(key).trim_matches('"')),
        }
    }

    pub fn item(&self, index: usize) -> Self {
        let node = match self.content() {
            Content::List(items) => items.get(index).map(|item| &**item),
            _ => None,
        };
        let line = node.map_or(self.line, |node| node.line);
        Self { node, line, path: format!("{}[{index}]", self.path) }
    }

    pub fn problem(&self, message: impl Display) -> Problem {
        let path = if self.path.is_empty() { "the pipeline" } else { &self.path };
        Problem::at(self.line, format!("{path}: {message}"))
    }
}
