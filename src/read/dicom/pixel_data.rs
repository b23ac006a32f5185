//! The frames of a Pixel Data attribute, however they are stored (PS3.5 chapter 8).
//!
//! [`codecs`] decodes the JPEG family. RLE and deflate do not go through
//! `dicom-transfer-syntax-registry` 0.10.1. Its RLE decoder refuses the 32 bits of a dose and the
//! one bit of a segmentation, and it inflates a frame to any length, whatever the frame's size.

mod codecs;
mod jpeg;

use std::borrow::Cow;
use std::io::Read;

use dicom_core::VR;
use dicom_dictionary_std::{tags, uids};
use flate2::read::DeflateDecoder;

pub(crate) use self::codecs::is_decoding;
use self::codecs::{Codec, Layout};
use self::jpeg::Jpeg;
use super::{DataSet, Element, Syntax};
use crate::read::limits::FRAME_PIXELS;
use crate::read::{Problem, printable};

const RLE_HEADER_BYTES: usize = 64;
const ITEM_HEADER_BYTES: usize = 8;

/// The transfer syntaxes that always change the values.
pub(crate) const LOSSY: [&str; 3] =
    [uids::JPEG_BASELINE8_BIT, uids::JPEG_EXTENDED12_BIT, uids::JPEGXLJPEG_RECOMPRESSION];
/// Those that leave it to the writer.
const MAYBE_LOSSY: [&str; 5] =
    [uids::JPEGLS_NEAR_LOSSLESS, uids::JPEG2000, uids::JPEG2000MC, uids::HTJ2K, uids::JPEGXL];

pub(crate) struct PixelData<'a> {
    pub rows: usize,
    pub columns: usize,
    /// The bits allocated to a pixel: 1, 8, 16 or 32.
    pub bits: u16,
    /// Whether their compression may have changed the values.
    pub may_be_lossy: bool,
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
        let floats = [tags::FLOAT_PIXEL_DATA, tags::DOUBLE_FLOAT_PIXEL_DATA];
        if floats.into_iter().any(|tag| set.get(tag).is_some())
            || matches!(set.short(tags::BITS_ALLOCATED), Some(12 | 24 | 40 | 48 | 56 | 64))
        {
            let what = "pixels that are not whole numbers of 1, 8, 16 or 32 bits".into();
            return Err(Problem::Unsupported { what, advice: "Export it in 16 bits" });
        }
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
        let mut may_be_lossy = false;
        let data = if element.delimited {
            let compression = Compression::of(transfer_syntax, bits)?;
            let frames = fragments(element, frames)?;
            let drops_bits = |frame: &Vec<&[u8]>| {
                Jpeg::parse(frame[0]).is_some_and(|jpeg| jpeg.point_transform > 0)
            };
            may_be_lossy = LOSSY.iter().chain(&MAYBE_LOSSY).any(|&it| it == transfer_syntax)
                || frames.iter().any(drops_bits);
            Data::Encapsulated(compression, frames)
        } else if element.value.len() < needed {
            let cause = format!("it claims {claim}, and its pixel data are shorter");
            return Err(Problem::Truncated(cause));
        } else if bits > 1 && !is_padding(&element.value[needed..], [columns, rows, frames], bits) {
            // A segmentation tells for itself whether its one-bit frames are padded.
            return Err(Problem::Damaged(format!(
                "it claims {claim} of {bits} bits, which take {needed} bytes, and its pixel data \
                 have the wrong length: {} bytes. Export it again",
                element.value.len()
            )));
        } else {
            Data::Native(little_endian(element, bits))
        };
        Ok(Self { rows, columns, bits, may_be_lossy, data })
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
        let longest = pixels * usize::from(self.bits).div_ceil(8);
        let decoded = match compression {
            Compression::None => Some(coded),
            Compression::Rle => decode_rle(&coded, pixels, usize::from(self.bits).div_ceil(8)),
            Compression::Deflate => {
                let mut data = Vec::new();
                let mut inflated = DeflateDecoder::new(&coded[..]).take(longest as u64 + 2);
                inflated.read_to_end(&mut data).ok().map(|_| data)
            }
            Compression::Codec(codec) => {
                if let Some(what) = Jpeg::parse(&coded).and_then(|jpeg| jpeg.unsupported()) {
                    return Err(unsupported(what.into()));
                }
                let (rows, columns) = (self.rows as u16, self.columns as u16);
                codec.decode(&coded, Layout { rows, columns, bits: self.bits.max(8) })
            }
        };
        let damaged = |how: &str| Problem::Damaged(format!("frame {} {how}", frame + 1));
        let mut data = decoded.ok_or_else(|| damaged("cannot be decompressed"))?;
        // One byte may pad it to an even length.
        let is_held = |&length: &usize| data.len() == length || data.len() == length + length % 2;
        let length = [longest, length].into_iter().find(is_held);
        data.truncate(length.ok_or_else(|| damaged("has the wrong length for its pixels"))?);
        Ok(data.into())
    }
}

impl Compression {
    fn of(transfer_syntax: &str, bits: u16) -> Result<Self, Problem> {
        let syntax = printable(transfer_syntax);
        match transfer_syntax {
            uids::ENCAPSULATED_UNCOMPRESSED_EXPLICIT_VR_LITTLE_ENDIAN => Ok(Self::None),
            uids::RLE_LOSSLESS => Ok(Self::Rle),
            uids::DEFLATED_IMAGE_FRAME_COMPRESSION => Ok(Self::Deflate),
            _ => match Codec::of(transfer_syntax) {
                Some(_) if bits > 16 => Err(unsupported(format!(
                    "{bits}-bit pixels in a JPEG format (transfer syntax {syntax})"
                ))),
                Some(codec) => Ok(Self::Codec(codec)),
                None => Err(unsupported(format!("the compression of transfer syntax {syntax}"))),
            },
        }
    }
}

fn unsupported(what: String) -> Problem {
    Problem::Unsupported { what, advice: "Export it uncompressed" }
}

/// Whether the bytes after the last frame only pad the data: to an even length, or with fewer
/// zeros than one more column, row or frame would take.
fn is_padding(excess: &[u8], [columns, rows, frames]: [usize; 3], bits: u16) -> bool {
    let least_face = (columns * rows).min(columns.min(rows) * frames) * usize::from(bits / 8);
    excess.len() < 2 || (excess.len() < least_face && excess.iter().all(|&byte| byte == 0))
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
        // Some writers pad what they code to an even length.
        let mut data = unpack_bits(frame.get(field(at)..end)?, pixels + 2);
        data.truncate(if data.len() == pixels + 1 { pixels } else { pixels + 2 });
        Some(data)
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
