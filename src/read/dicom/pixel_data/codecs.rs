//! The JPEG family of codecs, one grey frame at a time.
//!
//! `dicom-transfer-syntax-registry` 0.10.1 decodes JPEG and JPEG 2000. It has no JPEG-LS decoder
//! without a C++ library, and it stretches a JPEG XL frame of 12 bits to 16 (60 becomes 960), so
//! those two go to their codecs' own crates.

use std::borrow::Cow;
use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};

use dicom_dictionary_std::uids;
use dicom_encoding::TransferSyntaxIndex;
use dicom_encoding::adapters::{DynPixelDataReader, PixelDataObject, RawPixelData};
use dicom_transfer_syntax_registry::TransferSyntaxRegistry;
use jxl_oxide::JxlImage;

use super::jpeg::{self, Jpeg};

const JPEG_2000_START: &[u8] = &[0xFF, 0x4F, 0xFF, 0x51];
const JPEG_XL_START: &[u8] = &[0xFF, 0x0A];

thread_local! {
    static IS_DECODING: Cell<bool> = const { Cell::new(false) };
}

/// Whether this thread is in a codec. A panic there means a corrupt frame, and is reported as that.
pub(crate) fn is_decoding() -> bool {
    IS_DECODING.get()
}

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
    [jpeg::START, JPEG_2000_START, JPEG_XL_START].iter().any(|start| fragment.starts_with(start))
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

    /// The frame's little-endian pixels of 8 or 16 bits, unless it is corrupt or has another layout.
    pub fn decode(&self, coded: &[u8], layout: Layout) -> Option<Vec<u8>> {
        IS_DECODING.set(true);
        let samples = catch_unwind(AssertUnwindSafe(|| self.samples(coded, layout)));
        IS_DECODING.set(false);
        let samples = samples.ok()??;
        // JPEG 2000 extends the sign.
        let byte = |sample: u16| matches!(sample >> 8, 0 | 0xFF).then_some(sample as u8);
        match layout.bits {
            _ if samples.len() != usize::from(layout.rows) * usize::from(layout.columns) => None,
            8 => samples.into_iter().map(byte).collect(),
            _ => Some(samples.into_iter().flat_map(u16::to_le_bytes).collect()),
        }
    }

    /// The frame's own header is checked first: the crate trusts the attributes, and would leave
    /// a smaller frame's rest black.
    fn samples(&self, coded: &[u8], layout: Layout) -> Option<Vec<u16>> {
        let Layout { rows, columns, .. } = layout;
        let fits = |it: &Jpeg| (it.rows, it.columns, it.components) == (rows, columns, 1);
        match (self, Jpeg::parse(coded).filter(fits)) {
            (Self::Registered(reader), Some(jpeg)) if jpeg.is_lossless() => {
                let bits = if jpeg.coded_precision() == 8 { 8 } else { 16 };
                let mut samples = Vec::new();
                for (rows, strip) in jpeg.strips()? {
                    let strip = registered(reader, &strip, Layout { rows, columns, bits })?;
                    samples.extend(strip.into_iter().map(|it| it << jpeg.point_transform));
                }
                Some(samples)
            }
            (Self::Registered(reader), Some(_)) => {
                registered(reader, coded, Layout { bits: 8, ..layout })
            }
            (Self::Registered(reader), None) if is_jpeg_2000_of(coded, layout)? => {
                registered(reader, coded, Layout { bits: 16, ..layout })
            }
            (Self::JpegLs, Some(jpeg)) => {
                let coded = jpeg.with_explicit_reset();
                Some(jpegls::decode(&coded, columns.into(), rows.into()).ok()?.0)
            }
            (Self::JpegXl, _) => jpeg_xl(coded, layout),
            _ => None,
        }
    }
}

/// `layout` has the bits in which `reader` gives a pixel.
fn registered(reader: &DynPixelDataReader, coded: &[u8], layout: Layout) -> Option<Vec<u16>> {
    let mut bytes = Vec::new();
    reader.decode_frame(&Frame { coded, layout }, 0, &mut bytes).ok()?;
    let sample = |cell: &[u8]| u16::from_le_bytes([cell[0], *cell.get(1).unwrap_or(&0)]);
    Some(bytes.chunks_exact(usize::from(layout.bits / 8)).map(sample).collect())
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

/// Whether a JPEG 2000 frame's header states the size of `layout`, and one component of at most
/// 16 bits.
fn is_jpeg_2000_of(coded: &[u8], layout: Layout) -> Option<bool> {
    // Some writers wrap the code stream in a JP2 file.
    let start = coded.windows(4).position(|bytes| bytes == JPEG_2000_START)?;
    let number = |at: usize, length: usize| {
        let bytes = coded.get(start + at..start + at + length)?;
        Some(bytes.iter().fold(0, |sum, &byte| sum << 8 | usize::from(byte)))
    };
    let side = |field| number(field, 4)?.checked_sub(number(field + 8, 4)?);
    let stated = (side(8)?, side(12)?, number(40, 2)?);
    Some(stated == (layout.columns.into(), layout.rows.into(), 1) && number(42, 1)? & 0x7F < 16)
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
