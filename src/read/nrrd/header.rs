//! The text that opens an NRRD file: its fields, and the keys of its writer.

use std::collections::{BTreeMap, BTreeSet};

use crate::read::error::quoted;
use crate::read::labels::{Kind, Sample};
use crate::read::stream::Stream;
use crate::read::structure::Named;
use crate::read::{Problem, limits};

pub(super) struct Header {
    /// By their names in lower case and without spaces.
    fields: BTreeMap<String, String>,
    keys: BTreeMap<String, String>,
}

/// A segment as 3D Slicer lists it.
pub(super) struct Segment {
    /// Its label is `None` if the file gives none.
    pub named: Named,
    pub layer: Option<usize>,
}

impl Header {
    /// Reads up to the blank line, and leaves `stream` at what follows.
    pub fn read(stream: &mut Stream) -> Result<Self, Problem> {
        let length = loop {
            let mut length = 0;
            let mut lines = stream.bytes.split_inclusive(|&byte| byte == b'\n');
            let is_whole = lines.any(|line| {
                length += line.len();
                matches!(line, b"\n" | b"\r\n")
            });
            if is_whole || stream.ended {
                break length;
            }
            stream.grow(limits::HEADER_BYTES, "bytes of header")?;
        };
        let bytes: Vec<u8> = stream.bytes.drain(..length).collect();
        let (mut fields, mut keys) = (BTreeMap::new(), BTreeMap::new());
        for line in String::from_utf8_lossy(&bytes).lines().filter(|it| !it.starts_with('#')) {
            let cut =
                |value: &str| value.trim().chars().take(limits::TEXT_BYTES).collect::<String>();
            // A key may hold a colon, and a field's value `:=`.
            if let Some((key, value)) = line.split_once(":=").filter(|it| !it.0.contains(": ")) {
                keys.insert(key.to_owned(), unescaped(&cut(value)));
            } else if let Some((name, value)) = line.split_once(':') {
                fields.insert(name.to_lowercase().replace(' ', ""), cut(value));
            }
            Problem::within(fields.len() + keys.len(), limits::NRRD_HEADER_LINES, "header lines")?;
        }
        Ok(Self { fields, keys })
    }

    pub fn field(&self, name: &str) -> Option<&str> {
        self.fields.get(&name.replace(' ', "")).map(String::as_str)
    }

    pub fn key(&self, name: &str) -> Option<&str> {
        self.keys.get(name).map(String::as_str)
    }

    /// A field's value in lower case.
    pub fn required(&self, name: &str) -> Result<String, Problem> {
        let missing = || Problem::Truncated(format!("its header has no `{name}`"));
        self.field(name).map(str::to_lowercase).ok_or_else(missing)
    }

    pub fn invalid(&self, name: &str) -> Problem {
        Problem::Damaged(format!("its `{name}` is {}", quoted(self.field(name).unwrap_or(""))))
    }

    pub fn sample(&self) -> Result<Sample, Problem> {
        let name = self.required("type")?;
        let has = |parts: &[&str]| parts.iter().any(|part| name.contains(part));
        let whole = if name.starts_with('u') { Kind::Unsigned } else { Kind::Signed };
        let (kind, width) = match name.as_str() {
            "float" => (Kind::Float, 4),
            "double" => (Kind::Float, 8),
            _ if has(&["char", "int8"]) => (whole, 1),
            _ if has(&["short", "int16"]) => (whole, 2),
            _ if has(&["longlong", "long long", "int64"]) => (whole, 8),
            _ if has(&["int"]) => (whole, 4),
            "block" => return Err(unsupported("the `type` block".into())),
            _ => return Err(self.invalid("type")),
        };
        if self.is_text()? {
            return Ok(Sample { kind: Kind::Float, width: 8, big_endian: false });
        }
        let big_endian = width > 1
            && match self.required("endian")?.as_str() {
                "big" => true,
                "little" => false,
                _ => return Err(self.invalid("endian")),
            };
        Ok(Sample { kind, width, big_endian })
    }

    /// Whether the voxels are written as decimal numbers.
    pub fn is_text(&self) -> Result<bool, Problem> {
        Ok(matches!(self.required("encoding")?.as_str(), "ascii" | "text" | "txt"))
    }

    /// The segments that 3D Slicer lists; none in a plain label image. Their numbers are their
    /// labels, or their places in the list if layers repeat a label.
    pub fn segments(&self) -> Result<Vec<Segment>, Problem> {
        let mut segments = Vec::new();
        for at in 0.. {
            let key = |name: &str| self.keys.get(&format!("Segment{at}_{name}"));
            let Some(name) = key("Name").or(key("ID")) else { break };
            let number = |name: &str| {
                let wrong =
                    |_| Problem::Damaged(format!("its Segment{at}_{name} is no whole number"));
                key(name).map(|text| text.parse::<u32>().map_err(wrong)).transpose()
            };
            let label = number("LabelValue")?.map(i64::from);
            let layer = number("Layer")?.map(|layer| layer as usize);
            segments.push(Segment {
                named: Named { number: at as i64 + 1, name: name.clone(), label },
                layer,
            });
            Problem::within(segments.len(), limits::STRUCTURES, "structures")?;
        }
        let mut labels = BTreeSet::new();
        labels.extend(segments.iter().filter_map(|it| it.named.label));
        if labels.len() == segments.len() {
            segments.iter_mut().for_each(|it| it.named.number = it.named.label.unwrap_or_default());
        }
        Ok(segments)
    }
}

pub(super) fn unsupported(what: String) -> Problem {
    let advice = "Open it in 3D Slicer, and save it as one NRRD file";
    Problem::Unsupported { what, advice }
}

/// A key's value has `\n` for a new line and `\\` for a backslash.
fn unescaped(value: &str) -> String {
    value.split(r"\\").map(|part| part.replace(r"\n", "\n")).collect::<Vec<_>>().join(r"\")
}
