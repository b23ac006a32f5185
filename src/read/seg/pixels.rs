//! A segmentation's pixels, as stretches of equal values.

use std::borrow::Cow;
use std::ops::Range;

use dicom_dictionary_std::tags;

use crate::finding::{Code, Finding};
use crate::read::dicom::DataSet;
use crate::read::dicom::pixel_data::{LOSSY, PixelData};
use crate::read::{Problem, limits, runs};

pub(super) struct Pixels<'a> {
    data: PixelData<'a>,
    /// For native one-bit frames, the bits from the start of one to that of the next.
    stride: Option<usize>,
    /// One row of one-bit pixels, at a byte each.
    unpacked: Vec<u8>,
}

impl<'a> Pixels<'a> {
    pub fn new(
        set: &DataSet<'a>,
        transfer_syntax: &str,
        frames: usize,
        warnings: &mut Vec<Finding>,
    ) -> Result<Self, Problem> {
        let data = PixelData::new(set, transfer_syntax, frames)?;
        let (rows, columns) = (data.rows, data.columns);
        if (rows * columns) as u64 * frames as u64 > limits::SEG_PIXELS {
            let claim = format!("{frames} frames of {columns} x {rows} pixels");
            return Err(Problem::Claim { claim, limit: format!("{} pixels", limits::SEG_PIXELS) });
        }
        if data.bits > 16 {
            return Err(Problem::Damaged(format!("it has {} bits for each pixel", data.bits)));
        }
        if set.bytes(tags::SEGMENTATION_TYPE) != b"FRACTIONAL" {
            check_is_lossless(&data, transfer_syntax, warnings)?;
        }
        let packed = data.native().filter(|_| data.bits == 1);
        let stride = packed.map(|bytes| stride(bytes, &data, frames, warnings)).transpose()?;
        Ok(Self { data, stride, unpacked: vec![0; columns] })
    }

    pub fn bits(&self) -> u16 {
        self.data.bits
    }

    /// Calls `visit` with the row, the columns and the value of each stretch of equal pixels in
    /// `frame`.
    pub fn each_stretch(
        &mut self,
        frame: usize,
        mut visit: impl FnMut(usize, Range<usize>, u16),
    ) -> Result<(), Problem> {
        let (rows, columns, stored_bits) = (self.data.rows, self.data.columns, self.data.bits);
        let (data, first_bit, bits) = match self.stride.zip(self.data.native()) {
            Some((stride, all)) => (Cow::from(all), frame * stride, 1),
            None => {
                let data = self.data.frame(frame)?;
                // Writers differ on whether one-bit pixels are packed before they are coded.
                let is_unpacked = stored_bits == 1 && data.len() == rows * columns;
                (data, 0, if is_unpacked { 8 } else { usize::from(stored_bits) })
            }
        };
        for j in 0..rows {
            let start = first_bit + j * columns * bits;
            let mut row = &data[start / 8..(start + columns * bits).div_ceil(8)];
            if bits == 1 && row.iter().any(|&byte| byte != 0) {
                for (pixel, at) in self.unpacked.iter_mut().zip(start % 8..) {
                    *pixel = bit(row, at);
                }
                row = &self.unpacked;
            }
            let mut done = 0;
            runs::each_stretch(row, bits.div_ceil(8), |along, bytes| {
                if done < along.start {
                    visit(j, done..along.start, 0);
                }
                done = along.end;
                let value = bytes.iter().rev().fold(0, |value, &byte| value << 8 | u16::from(byte));
                visit(j, along, value);
            });
            if done < columns {
                visit(j, done..columns, 0);
            }
        }
        Ok(())
    }
}

fn bit(bytes: &[u8], at: usize) -> u8 {
    bytes[at / 8] >> (at % 8) & 1
}

fn check_is_lossless(
    data: &PixelData,
    transfer_syntax: &str,
    warnings: &mut Vec<Finding>,
) -> Result<(), Problem> {
    if LOSSY.contains(&transfer_syntax) {
        return Err(Problem::WrongKind(
            "a segmentation in lossy JPEG, which changes its labels. Export it without loss".into(),
        ));
    }
    if data.may_be_lossy {
        warnings.push(
            Code::Lossy.saying("is compressed in a form that may be lossy. Check its outlines"),
        );
    }
    Ok(())
}

/// The bits from the start of one native one-bit frame to that of the next. By the standard the
/// frames run on, but some writers pad each to a byte or to a word.
fn stride(
    bytes: &[u8],
    data: &PixelData,
    frames: usize,
    warnings: &mut Vec<Finding>,
) -> Result<usize, Problem> {
    let pixels = data.rows * data.columns;
    let is_as_long = |stride: usize| {
        let needed = (stride * frames).div_ceil(8);
        bytes.len() == needed || bytes.len() == needed.next_multiple_of(2)
    };
    let are_zero = |mut bits: Range<usize>| bits.all(|at| bit(bytes, at) == 0);
    let is_padded = |&stride: &usize| {
        let gap = |frame| frame * stride + pixels..(frame + 1) * stride;
        stride > pixels && frames > 1 && is_as_long(stride) && (0..frames).map(gap).all(are_zero)
    };
    let padded = [8, 16].map(|unit| pixels.next_multiple_of(unit)).into_iter().find(is_padded);
    let ends_in_zeros = are_zero(pixels * frames..8 * bytes.len());
    let changes = |stride: usize| {
        let pixels = (1..frames).flat_map(|frame| (0..pixels).map(move |at| frame * stride + at));
        pixels.filter(|&at| bit(bytes, at) != bit(bytes, at - stride)).count()
    };
    match padded {
        // A few frames are as long either way, and only their likeness to each other hints.
        Some(stride) if is_as_long(pixels) && ends_in_zeros => {
            if 2 * changes(stride) < changes(pixels) {
                warnings.push(Code::DataLength.saying(
                    "has one-bit frames that may each be padded to a byte, against the standard. \
                     They are taken to run on: check its outlines",
                ));
            }
            Ok(pixels)
        }
        Some(stride) => {
            warnings.push(Code::DataLength.saying(
                "has each one-bit frame padded, against the standard. The padding is skipped",
            ));
            Ok(stride)
        }
        None if is_as_long(pixels) || (ends_in_zeros && data.columns.is_multiple_of(8)) => {
            Ok(pixels)
        }
        None => Err(Problem::Damaged(format!(
            "its pixel data are longer than {frames} frames of {} x {} bits, so it is unclear \
             where each starts",
            data.columns, data.rows
        ))),
    }
}
