//! A segmentation's pixel data, native or compressed frame by frame.

use std::borrow::Cow;
use std::io::Read;
use std::ops::Range;

use dicom_core::VR;
use dicom_dictionary_std::{tags, uids};
use flate2::read::DeflateDecoder;

use crate::read::dicom::{DataSet, Syntax};
use crate::read::error::printable;
use crate::read::{Problem, limits, runs};

const DEFLATED_FRAMES: &str = "1.2.840.10008.1.2.8.1";
const RLE_HEADER_BYTES: usize = 64;
/// A compressed frame is unpacked whole. This is 8192 x 8192.
const FRAME_PIXELS: usize = 1 << 26;

pub(super) struct Pixels<'a> {
    /// 1, 8 or 16.
    pub bits: u16,
    rows: usize,
    columns: usize,
    data: Data<'a>,
    /// One row of one-bit pixels, at a byte each.
    unpacked: Vec<u8>,
}

enum Data<'a> {
    /// All frames, little-endian. One-bit frames run on with no padding between them.
    Native(Cow<'a, [u8]>),
    Rle(Vec<&'a [u8]>),
    Deflated(Vec<&'a [u8]>),
}

impl<'a> Pixels<'a> {
    pub fn new(set: &DataSet<'a>, transfer_syntax: &str, frames: usize) -> Result<Self, Problem> {
        let element = set.require(tags::PIXEL_DATA, "Pixel Data")?;
        let [rows, columns, bits] =
            [tags::ROWS, tags::COLUMNS, tags::BITS_ALLOCATED].map(|tag| set.short(tag));
        let (Some(rows @ 1..), Some(columns @ 1..), Some(bits @ (1 | 8 | 16))) =
            (rows, columns, bits)
        else {
            return Err(Problem::Damaged(
                "its rows, columns or bits for each pixel are not valid".into(),
            ));
        };
        let (rows, columns) = (usize::from(rows), usize::from(columns));
        let pixels = (rows * columns) as u64 * frames as u64;
        let claim = format!("{frames} frames of {columns} x {rows} pixels");
        if pixels > limits::SEG_PIXELS || rows * columns > FRAME_PIXELS {
            let limit = format!("{} pixels, or {FRAME_PIXELS} in a frame", limits::SEG_PIXELS);
            return Err(Problem::Claim { claim, limit });
        }
        let data = if element.delimited {
            // The first fragment is the table of offsets.
            let fragments = element.parts().skip(1).map(|part| Ok(part?.value));
            Data::compressed(fragments.collect::<Result<_, Problem>>()?, transfer_syntax, frames)?
        } else if (element.value.len() as u64) < (pixels * u64::from(bits)).div_ceil(8) {
            return Err(Problem::Truncated(format!(
                "it claims {claim}, and its pixel data are shorter"
            )));
        } else if element.syntax == Syntax::ExplicitBig
            && (element.vr == Some(VR::OW) || bits == 16)
        {
            Data::Native(
                element.value.chunks(2).flat_map(|word| word.iter().rev()).copied().collect(),
            )
        } else {
            Data::Native(element.value.into())
        };
        Ok(Self { bits, rows, columns, data, unpacked: vec![0; columns] })
    }

    /// Calls `visit` with the row, the columns and the value of each stretch of equal, non-zero
    /// pixels in `frame`.
    pub fn each_stretch(
        &mut self,
        frame: usize,
        mut visit: impl FnMut(usize, Range<usize>, u16),
    ) -> Result<(), Problem> {
        let (pixels, stored_bits) = (self.rows * self.columns, usize::from(self.bits));
        let corrupt = || Problem::Damaged(format!("frame {} cannot be decompressed", frame + 1));
        let (data, first_pixel, bits) = match &self.data {
            Data::Native(data) => (Cow::from(&data[..]), frame * pixels, stored_bits),
            Data::Deflated(frames) => {
                let mut data = vec![0; (pixels * stored_bits).div_ceil(8)];
                DeflateDecoder::new(frames[frame]).read_exact(&mut data).map_err(|_| corrupt())?;
                (data.into(), 0, stored_bits)
            }
            Data::Rle(frames) => {
                let data = decode_rle(frames[frame], pixels, stored_bits.div_ceil(8))
                    .ok_or_else(corrupt)?;
                // Writers differ on whether one-bit pixels are packed before they are coded.
                let bits = if stored_bits == 1 && data.len() == pixels { 8 } else { stored_bits };
                if data.len() < (pixels * bits).div_ceil(8) {
                    return Err(corrupt());
                }
                (data.into(), 0, bits)
            }
        };
        for j in 0..self.rows {
            let start = (first_pixel + j * self.columns) * bits;
            let mut row = &data[start / 8..(start + self.columns * bits).div_ceil(8)];
            if bits == 1 {
                if row.iter().all(|&byte| byte == 0) {
                    continue;
                }
                for (pixel, bit) in self.unpacked.iter_mut().zip(start % 8..) {
                    *pixel = row[bit / 8] >> (bit % 8) & 1;
                }
                row = &self.unpacked;
            }
            runs::each_stretch(row, bits.div_ceil(8), |along, bytes| {
                visit(
                    j,
                    along,
                    bytes.iter().rev().fold(0, |value, &byte| value << 8 | u16::from(byte)),
                );
            });
        }
        Ok(())
    }
}

impl<'a> Data<'a> {
    fn compressed(fragments: Vec<&'a [u8]>, syntax: &str, frames: usize) -> Result<Self, Problem> {
        let count = fragments.len();
        let data = match syntax {
            uids::RLE_LOSSLESS => Self::Rle(fragments),
            DEFLATED_FRAMES => Self::Deflated(fragments),
            _ => {
                return Err(Problem::WrongKind(format!(
                    "a segmentation compressed with transfer syntax {}, which is not supported. \
                     Export it uncompressed, deflated or as RLE",
                    printable(syntax)
                )));
            }
        };
        if count != frames {
            return Err(Problem::Truncated(format!("it places {frames} frames and holds {count}")));
        }
        Ok(data)
    }
}

/// The little-endian samples of an RLE frame, which codes each byte of a sample apart, the most
/// significant first (PS3.5 annex G).
fn decode_rle(frame: &[u8], pixels: usize, width: usize) -> Option<Vec<u8>> {
    let header = frame.get(..RLE_HEADER_BYTES)?.as_chunks::<4>().0;
    let field = |at: usize| u32::from_le_bytes(header[at]) as usize;
    let plane = |at: usize| {
        let end = if at == width { frame.len() } else { field(at + 1) };
        Some(unpack_bits(frame.get(field(at)..end)?, pixels))
    };
    match (field(0), width) {
        (1, 1) => plane(1),
        (2, 2) => Some(plane(2)?.into_iter().zip(plane(1)?).flat_map(<[u8; 2]>::from).collect()),
        _ => None,
    }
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
