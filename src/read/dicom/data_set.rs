//! Data sets and their attributes, as slices of a file's bytes (PS3.5 chapter 7).

use dicom_core::{Tag, VR};
use dicom_dictionary_std::tags;

use super::text::Charset;
use crate::geometry::Vec3;
use crate::read::{Problem, limits};

const ITEM: Tag = Tag(0xFFFE, 0xE000);
const ITEM_END: Tag = Tag(0xFFFE, 0xE00D);
const SEQUENCE_END: Tag = Tag(0xFFFE, 0xE0DD);
const UNDEFINED_LENGTH: u32 = u32::MAX;

/// How attributes are laid out.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Syntax {
    Implicit,
    ExplicitLittle,
    ExplicitBig,
}

impl Syntax {
    /// Tells the syntax from a data set's first attribute, since files declare it wrongly.
    pub fn of(bytes: &[u8]) -> Self {
        match *bytes {
            [a, b, _, _, v, r, ..] if VR::from_binary([v, r]).is_some() => {
                if a < b {
                    Self::ExplicitBig
                } else {
                    Self::ExplicitLittle
                }
            }
            _ => Self::Implicit,
        }
    }

    fn integer(self, bytes: &[u8]) -> u32 {
        let push = |value: u32, byte: &u8| value << 8 | u32::from(*byte);
        match self {
            Self::ExplicitBig => bytes.iter().fold(0, push),
            _ => bytes.iter().rev().fold(0, push),
        }
    }
}

/// An attribute, or an item of a sequence.
#[derive(Clone, Copy)]
pub(crate) struct Element<'a> {
    pub tag: Tag,
    /// `None` in implicit VR.
    pub vr: Option<VR>,
    pub value: &'a [u8],
    /// Whether a delimiter ended it, which for pixel data means that they are compressed.
    pub delimited: bool,
    /// The syntax of `value`.
    pub syntax: Syntax,
}

/// A position among elements.
#[derive(Clone, Copy)]
struct Cursor<'a> {
    rest: &'a [u8],
    syntax: Syntax,
}

impl<'a> Cursor<'a> {
    fn take(&mut self, length: usize) -> Result<&'a [u8], Problem> {
        let cut = || Problem::Truncated("it ends in the middle of an attribute".into());
        self.rest.split_off(..length).ok_or_else(cut)
    }

    fn integer(&mut self, length: usize) -> Result<u32, Problem> {
        Ok(self.syntax.integer(self.take(length)?))
    }

    fn tag(&mut self) -> Result<Tag, Problem> {
        Ok(Tag(self.integer(2)? as u16, self.integer(2)? as u16))
    }

    fn element(&mut self, depth: usize) -> Result<Element<'a>, Problem> {
        let tag = self.tag()?;
        // Some writers put implicit items into explicit files, so a VR is never taken for granted.
        let explicit = self.syntax != Syntax::Implicit && tag.group() != ITEM.group();
        let vr = self.rest.first_chunk().filter(|_| explicit).and_then(|&vr| VR::from_binary(vr));
        let length = match vr {
            None => self.integer(4)?,
            Some(vr) if has_long_length(vr) => self.take(4).and_then(|_| self.integer(4))?,
            Some(_) => self.take(2).and_then(|_| self.integer(2))?,
        };
        let syntax = if vr == Some(VR::UN) { Syntax::Implicit } else { self.syntax };
        let delimited = length == UNDEFINED_LENGTH;
        let value = if delimited {
            self.delimited(if tag == ITEM { ITEM_END } else { SEQUENCE_END }, syntax, depth)?
        } else {
            let left = self.rest.len();
            let cut = || format!("attribute {tag} claims {length} bytes, and {left} are left");
            self.rest.split_off(..length as usize).ok_or_else(|| Problem::Truncated(cut()))?
        };
        Ok(Element { tag, vr, value, delimited, syntax })
    }

    /// Moves past the delimiter `end`, and returns what came before it.
    fn delimited(&mut self, end: Tag, syntax: Syntax, depth: usize) -> Result<&'a [u8], Problem> {
        // A sequence and its item are a level each.
        Problem::within(depth / 2 + 1, limits::NESTING, "levels of nested sequences")?;
        let mut inner = Self { rest: self.rest, syntax };
        while { inner }.tag()? != end {
            inner.element(depth + 1)?;
        }
        let value = self.take(self.rest.len() - inner.rest.len())?;
        self.take(8)?;
        Ok(value)
    }
}

fn has_long_length(vr: VR) -> bool {
    use VR::{OB, OD, OF, OL, OV, OW, SQ, SV, UC, UN, UR, UT, UV};
    matches!(vr, OB | OD | OF | OL | OV | OW | SQ | SV | UC | UN | UR | UT | UV)
}

impl<'a> Element<'a> {
    /// The items of a sequence, or the fragments of compressed pixel data.
    pub fn parts(self) -> impl Iterator<Item = Result<Element<'a>, Problem>> {
        let mut cursor = Cursor { rest: self.value, syntax: self.syntax };
        (1..).map_while(move |count| {
            if cursor.rest.is_empty() || { cursor }.tag().is_ok_and(|tag| tag == SEQUENCE_END) {
                return None;
            }
            let item = cursor.element(1).and_then(|item| {
                Problem::within(count, limits::ITEMS, "items in a sequence")?;
                let stray = || format!("sequence {} holds something other than items", self.tag);
                if item.tag == ITEM { Ok(item) } else { Err(Problem::Damaged(stray())) }
            });
            if item.is_err() {
                cursor.rest = &[];
            }
            Some(item)
        })
    }
}

/// The attributes of a file or of a sequence's item.
#[derive(Default)]
pub(crate) struct DataSet<'a> {
    pub(super) elements: Vec<Element<'a>>,
    charset: Charset,
}

impl<'a> DataSet<'a> {
    /// The attributes that come before the first whose tag `stops`, and the bytes from there on.
    pub(super) fn parse(
        bytes: &'a [u8],
        syntax: Syntax,
        stops: &dyn Fn(Tag) -> bool,
    ) -> Result<(Self, &'a [u8]), Problem> {
        let (mut cursor, mut set) = (Cursor { rest: bytes, syntax }, Self::default());
        // Media and network transfers pad files with zeros.
        while cursor.rest.iter().any(|&byte| byte != 0) && !stops({ cursor }.tag()?) {
            let element = cursor.element(0)?;
            if element.tag == Tag(0, 0) && element.value.is_empty() {
                return Err(Problem::Damaged("it has zeros in place of attributes".into()));
            }
            set.elements.push(element);
            Problem::within(set.elements.len(), limits::ATTRIBUTES, "attributes")?;
        }
        set.charset = Charset::named(set.bytes(tags::SPECIFIC_CHARACTER_SET));
        Ok((set, cursor.rest))
    }

    pub fn get(&self, tag: Tag) -> Option<Element<'a>> {
        self.elements.iter().find(|element| element.tag == tag).copied()
    }

    /// The value without its padding; empty if the attribute is absent.
    pub fn bytes(&self, tag: Tag) -> &'a [u8] {
        trimmed(self.get(tag).map_or(&[], |element| element.value))
    }

    /// `None` if the attribute is absent or empty.
    pub fn text(&self, tag: Tag) -> Option<String> {
        let bytes = self.bytes(tag);
        let kept = &bytes[..bytes.len().min(limits::TEXT_BYTES)];
        (!kept.is_empty()).then(|| self.charset.decode(kept))
    }

    /// The `N` finite numbers of a decimal or integer string.
    pub fn numbers<const N: usize>(&self, tag: Tag) -> Option<[f64; N]> {
        let values = self.bytes(tag).split(|&byte| byte == b'\\').take(N + 1);
        let values = values.map(|value| decimal(value).filter(|number| number.is_finite()));
        values.collect::<Option<Vec<f64>>>()?.try_into().ok()
    }

    /// A decimal string that is a length.
    pub fn length(&self, tag: Tag) -> Option<f64> {
        let [value] = self.numbers(tag)?;
        Some(value.abs()).filter(|&mm| mm > 0.0 && mm < limits::COORDINATE_MM)
    }

    /// Image Position (Patient), unless it is over the limit of coordinates.
    pub fn image_position(&self) -> Option<Vec3> {
        let position = self.numbers(tags::IMAGE_POSITION_PATIENT).map(Vec3::from);
        position.filter(|position| position.amax() <= limits::COORDINATE_MM)
    }

    /// Image Orientation (Patient): the direction along a row, then along a column.
    pub fn direction_cosines(&self) -> Option<[Vec3; 2]> {
        let [a, b, c, d, e, f] = self.numbers(tags::IMAGE_ORIENTATION_PATIENT)?;
        Some([Vec3::new(a, b, c), Vec3::new(d, e, f)])
    }

    /// Spacing Between Slices, or else Slice Thickness.
    pub fn slice_spacing(&self) -> Option<f64> {
        self.length(tags::SPACING_BETWEEN_SLICES).or(self.length(tags::SLICE_THICKNESS))
    }

    /// An integer string (IS).
    pub fn integer(&self, tag: Tag) -> Option<i64> {
        self.numbers(tag).filter(|[value]| value.fract() == 0.0).map(|[value]| value as i64)
    }

    /// An unsigned short (US).
    pub fn short(&self, tag: Tag) -> Option<u16> {
        let element = self.get(tag)?;
        Some(element.syntax.integer(element.value.get(..2)?) as u16)
    }

    /// A single-precision float (FL), as the shortest decimal that gives it.
    pub fn float(&self, tag: Tag) -> Option<f64> {
        let element = self.get(tag)?;
        f32::from_bits(element.syntax.integer(element.value.get(..4)?)).to_string().parse().ok()
    }

    /// The items of a sequence; none if it is absent.
    pub fn items(&self, tag: Tag) -> impl Iterator<Item = Result<Self, Problem>> + use<'a> {
        let charset = self.charset;
        self.get(tag).into_iter().flat_map(Element::parts).map(move |item| {
            let Element { value, syntax, .. } = item?;
            let (mut set, _) = Self::parse(value, syntax, &|tag| tag == ITEM_END)?;
            if set.get(tags::SPECIFIC_CHARACTER_SET).is_none() {
                set.charset = charset;
            }
            Ok(set)
        })
    }

    /// A sequence's first item, or an empty data set.
    pub fn item(&self, tag: Tag) -> Result<Self, Problem> {
        self.items(tag).next().unwrap_or_else(|| Ok(Self::default()))
    }

    /// Fails unless the attribute is there: a file that is cut between two attributes parses.
    pub fn require(&self, tag: Tag, name: &str) -> Result<Element<'a>, Problem> {
        self.get(tag).ok_or_else(|| Problem::Truncated(format!("its {name} {tag} is missing")))
    }
}

fn trimmed(mut bytes: &[u8]) -> &[u8] {
    while let [rest @ .., 0 | b' '] = bytes {
        bytes = rest;
    }
    bytes.trim_ascii()
}

/// One value of a decimal string. Writers that follow their locale use a decimal comma.
pub(crate) fn decimal(bytes: &[u8]) -> Option<f64> {
    let text = str::from_utf8(bytes.trim_ascii()).ok()?;
    text.parse().or_else(|_| text.replace(',', ".").parse()).ok()
}
