//! The frames of a Pixel Data attribute, however they are stored (PS3.5 chapter 8).
//!
//! [`codecs`] decodes the JPEG family. RLE and deflate do not go through
//! `dicom-transfer-syntax-registry` 0.10.1. Its RLE decoder refuses the 32 bits of a dose and the
//! one bit of a segmentation, and it inflates a frame to any length, whatever the frame's size.

mod codecs;

use std::borrow::Cow;
use std::io::Read;

use dicom_core::VR;
use dicom_dictionary_std::{tags, uids};
use flate2::read::DeflateDecoder;

use self::codecs::{Codec, Layout};
use super::{DataSet, Element, Syntax};
use crate::read::limits::FRAME_PIXELS;
use crate::read::{Problem, printable};

const RLE_HEADER_BYTES: usize = 64;
const ITEM_HEADER_BYTES: usize = 8;

pub(crate) struct PixelData<'a> {
    pub rows: usize,
    pub columns: usize,
    /// The bits allocated to a pixel: 1, 8, 16 or 32.
    pub bits: u16,
    data: Data<'a>,
}

enum Data<'a> {
    /// All the frames, little-endian.
    Native(Cow<'a, [u8]>),
    /// Each frame's fragments.
    Encapsulated(Compression, Vec<Vec<&'a [u8]>>),
}

enum Compression {
    None,
    Rle,
    Deflate,
    Codec(Codec),
}

impl<'a> PixelData<'a> {
    /// The pixel data of `set`, which must hold `frames` frames of one sample a pixel.
    pub fn new(set: &DataSet<'a>, transfer_syntax: &str, frames: usize) -> Result<Self, Problem> {
        let element = set.require(tags::PIXEL_DATA, "Pixel Data")?;
        let (Some(rows @ 1..), Some(columns @ 1..), Some(bits @ (1 | 8 | 16 | 32))) =
            (set.short(tags::ROWS), set.short(tags::COLUMNS), set.short(tags::BITS_ALLOCATED))
        else {
            let cause = "its rows, columns or bits for each pixel are not valid";
            return Err(Problem::Damaged(cause.into()));
        };
        if set.short(tags::SAMPLES_PER_PIXEL).is_some_and(|samples| samples > 1) {
            return Err(Problem::WrongKind("a colour image".into()));
        }
        let (rows, columns) = (usize::from(rows), usize::from(columns));
        let claim = format!("{frames} frames of {columns} x {rows} pixels");
        if rows * columns > FRAME_PIXELS {
            return Err(Problem::Claim { claim, limit: format!("{FRAME_PIXELS} in a frame") });
        }
        let needed = (rows * columns * usize::from(bits)).saturating_mul(frames).div_ceil(8);
        let data = if element.delimited {
            Data::Encapsulated(Compression::of(transfer_syntax)?, fragments(element, frames)?)
        } else if element.value.len() < needed {
            let cause = format!("it claims {claim}, and its pixel data are shorter");
            return Err(Problem::Truncated(cause));
        } else {
            Data::Native(little_endian(element, bits))
        };
        Ok(Self { rows, columns, bits, data })
    }

    /// All the frames' bytes, little-endian, unless they are encapsulated.
    pub fn native(&self) -> Option<&[u8]> {
        match &self.data {
            Data::Native(data) => Some(data),
            Data::Encapsulated(..) => None,
        }
    }

    /// The little-endian pixels of one of the frames that [`Self::new`] was told of.
    ///
    /// One-bit pixels come eight to a byte, or from a codec a byte each: the length tells which.
    /// Native one-bit frames run on, so such a frame may start within its first byte.
    pub fn frame(&self, frame: usize) -> Result<Cow<'_, [u8]>, Problem> {
        let pixels = self.rows * self.columns;
        let bits = pixels * usize::from(self.bits);
        let (compression, coded) = match &self.data {
            Data::Native(data) => {
                return Ok(data[frame * bits / 8..((frame + 1) * bits).div_ceil(8)].into());
            }
            Data::Encapsulated(compression, frames) => (compression, frames[frame].concat()),
        };
        let length = bits.div_ceil(8);
        let decoded = match compression {
            Compression::None => coded.get(..length).map(<[u8]>::to_vec),
            Compression::Rle => decode_rle(&coded, pixels, usize::from(self.bits).div_ceil(8)),
            Compression::Deflate => {
                let mut data = vec![0; length];
                DeflateDecoder::new(&coded[..]).read_exact(&mut data).ok().map(|()| data)
            }
            Compression::Codec(codec) => {
                let (rows, columns) = (self.rows as u16, self.columns as u16);
                codec.decode(&coded, Layout { rows, columns, bits: self.bits.max(8) })
            }
        };
        let corrupt = || Problem::Damaged(format!("frame {} cannot be decompressed", frame + 1));
        decoded.filter(|data| data.len() >= length).map(Cow::Owned).ok_or_else(corrupt)
    }
}

impl Compression {
    fn of(transfer_syntax: &str) -> Result<Self, Problem> {
        match transfer_syntax {
            uids::ENCAPSULATED_UNCOMPRESSED_EXPLICIT_VR_LITTLE_ENDIAN => Ok(Self::None),
            uids::RLE_LOSSLESS => Ok(Self::Rle),
            uids::DEFLATED_IMAGE_FRAME_COMPRESSION => Ok(Self::Deflate),
            _ => Codec::of(transfer_syntax).map(Self::Codec).ok_or_else(|| {
                Problem::WrongKind(format!(
                    "compressed with transfer syntax {}, which is not supported. Export it \
                     uncompressed",
                    printable(transfer_syntax)
                ))
            }),
        }
    }
}

fn little_endian(element: Element<'_>, bits: u16) -> Cow<'_, [u8]> {
    if element.syntax != Syntax::ExplicitBig || (bits <= 8 && element.vr != Some(VR::OW)) {
        return element.value.into();
    }
    let width = if bits == 32 && !is_low_word_first(element.value) { 4 } else { 2 };
    let mut bytes = element.value.to_vec();
    bytes.chunks_exact_mut(width).for_each(<[u8]>::reverse);
    bytes.into()
}

/// Big-endian writers differ on which half of a 32-bit pixel comes first, and no attribute says.
/// In the wrong order, the least significant bits lead: they are noise, or all zero.
fn is_low_word_first(bytes: &[u8]) -> bool {
    let roughness = |rotation: u32| {
        let cells = bytes.as_chunks().0.iter();
        let values = cells.map(|&cell| u32::from_be_bytes(cell).rotate_left(rotation));
        let steps = values.clone().zip(values.clone().skip(1)).map(|(a, b)| a.abs_diff(b));
        steps.map(f64::from).sum::<f64>() / f64::from(values.max().unwrap_or(0).max(1))
    };
    bytes.as_chunks().0.iter().all(|&[_, _, c, d]| [c, d] == [0, 0])
        || 2.0 * roughness(16) < roughness(0)
}

/// The fragments of each frame (PS3.5 A.4).
fn fragments(element: Element<'_>, frames: usize) -> Result<Vec<Vec<&[u8]>>, Problem> {
    let items: Vec<&[u8]> =
        element.parts().map(|it| Ok(it?.value)).collect::<Result<_, Problem>>()?;
    let (table, fragments) = items.split_first().map_or((&[][..], &[][..]), |(a, b)| (*a, b));
    let starts: Vec<usize> =
        table.as_chunks().0.iter().map(|&it| u32::from_le_bytes(it) as usize).collect();
    let (mut grouped, mut offset) = (Vec::<Vec<_>>::new(), 0);
    for &fragment in fragments {
        let is_first = match frames {
            _ if fragments.len() == frames => true,
            1 => false,
            _ if starts.len() == frames => starts.binary_search(&offset).is_ok(),
            _ => codecs::starts_frame(fragment),
        };
        match grouped.last_mut() {
            Some(frame) if !is_first => frame.push(fragment),
            _ => grouped.push(vec![fragment]),
        }
        offset += ITEM_HEADER_BYTES + fragment.len();
    }
    match grouped.len() {
        count if count == frames => Ok(grouped),
        count => Err(Problem::Truncated(format!("it places {frames} frames and holds {count}"))),
    }
}

/// The little-endian samples of an RLE frame, which codes each byte of a sample apart, the most
/// significant first (PS3.5 annex G).
fn decode_rle(frame: &[u8], pixels: usize, width: usize) -> Option<Vec<u8>> {
    let header = frame.get(..RLE_HEADER_BYTES)?.as_chunks::<4>().0;
    let field = |at: usize| u32::from_le_bytes(header[at]) as usize;
    let segment = |at: usize| {
        let end = if at == width { frame.len() } else { field(at + 1) };
        Some(unpack_bits(frame.get(field(at)..end)?, pixels))
    };
    if field(0) != width {
        return None;
    }
    let segments: Vec<Vec<u8>> = (1..=width).rev().map(segment).collect::<Option<_>>()?;
    let mut samples = vec![0; width * segments.iter().map(Vec::len).min()?];
    for (at, segment) in segments.iter().enumerate() {
        samples.chunks_exact_mut(width).zip(segment).for_each(|(sample, &byte)| sample[at] = byte);
    }
    Some(samples)
}

/// At most `length` bytes of PackBits-coded data.
fn unpack_bits(mut coded: &[u8], length: usize) -> Vec<u8> {
    let mut data = Vec::new();
    while let (&[code, first, ..], true) = (coded, data.len() < length) {
        let used = match usize::from(code) {
            128 => 1,
            code @ 129.. => {
                data.resize(data.len() + 257 - code, first);
                2
            }
            code => {
                let end = coded.len().min(code + 2);
                data.extend(&coded[1..end]);
                end
            }
        };
        coded = &coded[used..];
    }
    data.truncate(length);
    data
}
