//! Finding the data set in a file, with or without preamble, meta group and compression.

use dicom_core::Tag;
use dicom_dictionary_std::{tags, uids};
use flate2::read::DeflateDecoder;

use super::data_set::{DataSet, Syntax};
use crate::read::stream::Stream;
use crate::read::{Problem, limits};

const PREAMBLE_BYTES: usize = 128;
const MAGIC: &[u8] = b"DICM";
const META_GROUP: u16 = 2;

/// An open DICOM file, read up to its data set.
pub(crate) struct File {
    stream: Stream,
    syntax: Syntax,
    /// As the meta group declares it; empty if there is none.
    pub transfer_syntax: String,
    /// The SOP class that the meta group declares.
    pub stored_class: Option<String>,
}

/// Whether a file that begins with `bytes` is DICOM.
pub(crate) fn is_dicom(bytes: &[u8]) -> bool {
    File::start(bytes).is_some()
}

impl File {
    /// Where the attributes start in a file that begins with `bytes`, if it is DICOM.
    pub fn start(bytes: &[u8]) -> Option<usize> {
        let after = |at: usize| bytes.get(at..).unwrap_or_default();
        let marked = [PREAMBLE_BYTES, 0].into_iter().find(|&at| after(at).starts_with(MAGIC));
        // A bare data set opens with a low element of the meta group or of group 0008.
        let bare = matches!(
            bytes,
            [2 | 8, 0, 0..=0x60, 0, _, _, _, _, ..] | [0, 8, 0, 0..=0x60, b'A'..=b'Z', _, _, _, ..]
        );
        marked.map(|at| at + MAGIC.len()).or(bare.then_some(0))
    }

    /// `start` is what [`Self::start`] found.
    pub fn open(mut stream: Stream, start: usize) -> Result<Self, Problem> {
        stream.bytes.drain(..start);
        let syntax = Syntax::of(&stream.bytes);
        let length = read_until(&mut stream, syntax, &|tag| tag.group() != META_GROUP)?;
        let (meta, _) = DataSet::parse(&stream.bytes[..length], syntax, &|_| false)?;
        let transfer_syntax = meta.text(tags::TRANSFER_SYNTAX_UID).unwrap_or_default();
        let stored_class = meta.text(tags::MEDIA_STORAGE_SOP_CLASS_UID);
        stream.bytes.drain(..length);
        // Some writers declare deflate and then do not apply it.
        let is_plain = matches!(stream.bytes[..], [8, 0, _, 0, b'A'..=b'Z', b'A'..=b'Z', ..]);
        if transfer_syntax == uids::DEFLATED_EXPLICIT_VR_LITTLE_ENDIAN && !is_plain {
            stream = stream.unpack(DeflateDecoder::new)?;
        }
        stream.fill(8)?;
        Ok(Self { syntax: Syntax::of(&stream.bytes), stream, transfer_syntax, stored_class })
    }

    /// The attributes that come before `stop`. Little more of the file is read.
    pub fn until(&mut self, stop: Tag) -> Result<DataSet<'_>, Problem> {
        let length = read_until(&mut self.stream, self.syntax, &|tag| tag >= stop)?;
        Ok(DataSet::parse(&self.stream.bytes[..length], self.syntax, &|_| false)?.0)
    }

    /// All the attributes.
    pub fn whole(&mut self) -> Result<DataSet<'_>, Problem> {
        if self.stream.stored_bytes > limits::DICOM_BYTES {
            return Err(Problem::Limit { what: "bytes", limit: limits::DICOM_BYTES });
        }
        while !self.stream.ended {
            self.stream.grow(limits::DICOM_BYTES, "bytes, once decompressed,")?;
        }
        // A transfer in text mode may add a line ending, which is too short to be an attribute.
        let parse = |bytes| DataSet::parse(bytes, self.syntax, &|_| false);
        let bytes = &self.stream.bytes[..];
        let mut shorter =
            [&b"\n"[..], b"\r\n"].into_iter().filter_map(|end| bytes.strip_suffix(end));
        let parsed =
            parse(bytes).or_else(|error| shorter.find_map(|cut| parse(cut).ok()).ok_or(error));
        Ok(parsed?.0)
    }
}

/// Reads on until an attribute `stops` or the file ends, and returns the length before that.
fn read_until(
    stream: &mut Stream,
    syntax: Syntax,
    stops: &dyn Fn(Tag) -> bool,
) -> Result<usize, Problem> {
    loop {
        match DataSet::parse(&stream.bytes, syntax, stops) {
            Ok((_, rest)) if stream.ended || !rest.is_empty() => {
                return Ok(stream.bytes.len() - rest.len());
            }
            Err(problem) if stream.ended || !matches!(problem, Problem::Truncated(_)) => {
                return Err(problem);
            }
            _ => stream.grow(limits::HEADER_BYTES, "bytes of DICOM header")?,
        }
    }
}
