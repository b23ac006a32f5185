//! The JPEG family of codecs, one grey frame at a time.
//!
//! `dicom-transfer-syntax-registry` 0.10.1 decodes JPEG and JPEG 2000. It has no JPEG-LS decoder
//! without a C++ library, and it stretches a JPEG XL frame of 12 bits to 16 (60 becomes 960), so
//! those two go to their codecs' own crates.

use std::borrow::Cow;
use std::panic::{AssertUnwindSafe, catch_unwind};

use dicom_dictionary_std::uids;
use dicom_encoding::TransferSyntaxIndex;
use dicom_encoding::adapters::{DynPixelDataReader, PixelDataObject, RawPixelData};
use dicom_transfer_syntax_registry::TransferSyntaxRegistry;
use jxl_oxide::JxlImage;

const JPEG_START: &[u8] = &[0xFF, 0xD8, 0xFF];
const JPEG_2000_START: &[u8] = &[0xFF, 0x4F, 0xFF, 0x51];
const JPEG_XL_START: &[u8] = &[0xFF, 0x0A];

pub(super) enum Codec {
    /// JPEG or JPEG 2000.
    Registered(&'static DynPixelDataReader),
    JpegLs,
    JpegXl,
}

/// What a frame must decode to.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Layout {
    pub rows: u16,
    pub columns: u16,
    /// Allocated to a pixel.
    pub bits: u16,
}

/// Whether `fragment` is the first of a frame.
pub(super) fn starts_frame(fragment: &[u8]) -> bool {
    [JPEG_START, JPEG_2000_START, JPEG_XL_START].iter().any(|start| fragment.starts_with(start))
}

impl Codec {
    pub fn of(transfer_syntax: &str) -> Option<Self> {
        match transfer_syntax {
            uids::JPEGLS_LOSSLESS | uids::JPEGLS_NEAR_LOSSLESS => Some(Self::JpegLs),
            uids::JPEGXL_LOSSLESS | uids::JPEGXLJPEG_RECOMPRESSION | uids::JPEGXL => {
                Some(Self::JpegXl)
            }
            _ => TransferSyntaxRegistry
                .get(transfer_syntax)?
                .pixel_data_reader()
                .map(Self::Registered),
        }
    }

    /// The frame's little-endian pixels, unless it is corrupt or has another layout.
    pub fn decode(&self, coded: &[u8], layout: Layout) -> Option<Vec<u8>> {
        let decode = || match self {
            Self::Registered(reader) => {
                // The crate trusts the attributes, and would leave a smaller frame's rest black.
                let bits = stated_bits(coded, layout)?;
                let frame = Frame { coded, layout: Layout { bits, ..layout } };
                let mut bytes = Vec::new();
                reader.decode_frame(&frame, 0, &mut bytes).ok()?;
                let sample =
                    |cell: &[u8]| u16::from_le_bytes([cell[0], *cell.get(1).unwrap_or(&0)]);
                Some(bytes.chunks_exact(usize::from(bits / 8)).map(sample).collect())
            }
            Self::JpegLs => {
                stated_bits(coded, layout)?;
                Some(jpegls::decode(coded, layout.columns.into(), layout.rows.into()).ok()?.0)
            }
            Self::JpegXl => jpeg_xl(coded, layout),
        };
        // A corrupt frame can make a codec panic, which must not end the run.
        let samples: Vec<u16> = catch_unwind(AssertUnwindSafe(decode)).ok()??;
        match layout.bits {
            _ if samples.len() != usize::from(layout.rows) * usize::from(layout.columns) => None,
            8 => Some(samples.into_iter().map(|sample| sample as u8).collect()),
            16 => Some(samples.into_iter().flat_map(u16::to_le_bytes).collect()),
            _ => None,
        }
    }
}

fn jpeg_xl(coded: &[u8], layout: Layout) -> Option<Vec<u16>> {
    let image = JxlImage::builder().read(coded).ok()?;
    let bits = image.image_header().metadata.bit_depth.bits_per_sample();
    if (image.width(), image.height()) != (layout.columns.into(), layout.rows.into()) || bits > 16 {
        return None;
    }
    let (frame, white) = (image.render_frame(0).ok()?.image_all_channels(), (1 << bits) - 1);
    Some(frame.buf().iter().map(|share| (share * white as f32).round() as u16).collect())
}

/// The 8 or 16 bits that a pixel of a JPEG, JPEG-LS or JPEG 2000 frame takes, if the frame's own
/// header states one component and the size of `layout`.
fn stated_bits(coded: &[u8], layout: Layout) -> Option<u16> {
    let number = |at: usize, length: usize| {
        Some(coded.get(at..at + length)?.iter().fold(0, |sum, &byte| sum << 8 | usize::from(byte)))
    };
    let (columns, rows, components, precision) = if coded.starts_with(JPEG_START) {
        let mut at = 2;
        // Up to the start-of-frame marker. A marker may be preceded by fill bytes.
        while !matches!(number(at, 2)?, 0xFFC0..=0xFFC3 | 0xFFF7) {
            at += if number(at, 2)? == 0xFFFF { 1 } else { 2 + number(at + 2, 2)? };
        }
        (number(at + 7, 2)?, number(at + 5, 2)?, number(at + 9, 1)?, number(at + 4, 1)?)
    } else {
        // Some writers wrap the code stream in a JP2 file.
        let at = coded.windows(4).position(|bytes| bytes == JPEG_2000_START)?;
        let side = |field| number(at + field, 4)?.checked_sub(number(at + field + 8, 4)?);
        (side(8)?, side(12)?, number(at + 40, 2)?, (number(at + 42, 1)? & 0x7F) + 1)
    };
    let is_expected = (columns, rows, components) == (layout.columns.into(), layout.rows.into(), 1);
    let is_byte = precision <= 8 && coded.starts_with(JPEG_START);
    (is_expected && precision <= 16).then_some(if is_byte { 8 } else { 16 })
}

/// One frame, as the `dicom` crate's codecs want it.
struct Frame<'a> {
    coded: &'a [u8],
    layout: Layout,
}

impl PixelDataObject for Frame<'_> {
    fn transfer_syntax_uid(&self) -> &str {
        ""
    }

    fn rows(&self) -> Option<u16> {
        Some(self.layout.rows)
    }

    fn cols(&self) -> Option<u16> {
        Some(self.layout.columns)
    }

    fn samples_per_pixel(&self) -> Option<u16> {
        Some(1)
    }

    fn bits_allocated(&self) -> Option<u16> {
        Some(self.layout.bits)
    }

    fn bits_stored(&self) -> Option<u16> {
        Some(self.layout.bits)
    }

    fn photometric_interpretation(&self) -> Option<&str> {
        Some("MONOCHROME2")
    }

    fn number_of_frames(&self) -> Option<u32> {
        Some(1)
    }

    fn number_of_fragments(&self) -> Option<u32> {
        Some(1)
    }

    fn fragment(&self, fragment: usize) -> Option<Cow<'_, [u8]>> {
        (fragment == 0).then_some(self.coded.into())
    }

    fn offset_table(&self) -> Option<Cow<'_, [u32]>> {
        None
    }

    fn raw_pixel_data(&self) -> Option<RawPixelData> {
        let fragments = [self.coded.to_vec()].into_iter().collect();
        Some(RawPixelData { fragments, offset_table: Default::default() })
    }
}
