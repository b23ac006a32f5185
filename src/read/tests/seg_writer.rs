//! Segmentations whose frames are 3 rows of 5 pixels, so that one-bit frames straddle bytes.

use dicom_dictionary_std::{tags, uids};

use super::dicom_writer::{Set, object, series};

pub struct Seg {
    pub kind: &'static str,
    pub bits: u16,
    pub orientation: [f64; 6],
    pub frames: Vec<Frame>,
}

pub struct Frame {
    pub segment: u16,
    pub position: [f64; 3],
    pub pixels: [u16; 15],
}

/// A frame whose last two pixels are `values`. They cover 2 mm², around (1.75, 4)
/// from the frame's position.
pub fn pixels(values: [u16; 2]) -> [u16; 15] {
    std::array::from_fn(|at| at.checked_sub(13).map_or(0, |at| values[at]))
}

pub fn group(tag: dicom_core::Tag, item: Set) -> Set {
    Set::default().items(tag, [item])
}

impl Seg {
    /// The binary segment "Tumour" on axial frames at `heights`, which are said to be 2 mm thick.
    /// The segment "Oedema" is empty.
    pub fn new(heights: &[f64]) -> Self {
        let frame =
            |&z: &f64| Frame { segment: 1, position: [0.0, 0.0, z], pixels: pixels([1, 1]) };
        let frames = heights.iter().map(frame).collect();
        Self { kind: "BINARY", bits: 1, orientation: [1.0, 0.0, 0.0, 0.0, 1.0, 0.0], frames }
    }

    pub fn measures(thickness: &str) -> Set {
        Set::default()
            .numbers(tags::PIXEL_SPACING, [2.0, 0.5])
            .with(tags::SLICE_THICKNESS, thickness)
    }

    pub fn set(&self) -> Set {
        let segments = [(1, "Tumour"), (2, "Oedema")].map(|(number, label)| {
            Set::default().short(tags::SEGMENT_NUMBER, number).with(tags::SEGMENT_LABEL, label)
        });
        let orientation = Set::default().numbers(tags::IMAGE_ORIENTATION_PATIENT, self.orientation);
        let shared = group(tags::PLANE_ORIENTATION_SEQUENCE, orientation)
            .items(tags::PIXEL_MEASURES_SEQUENCE, [Self::measures("2")]);
        let own = self.frames.iter().map(|frame| {
            let position = Set::default().numbers(tags::IMAGE_POSITION_PATIENT, frame.position);
            let segment = Set::default().short(tags::REFERENCED_SEGMENT_NUMBER, frame.segment);
            group(tags::PLANE_POSITION_SEQUENCE, position)
                .items(tags::SEGMENT_IDENTIFICATION_SEQUENCE, [segment])
        });
        let values: Vec<u16> = self.frames.iter().flat_map(|frame| frame.pixels).collect();
        object(uids::SEGMENTATION_STORAGE, "SEG")
            .items(tags::REFERENCED_SERIES_SEQUENCE, [series()])
            .numbers(tags::NUMBER_OF_FRAMES, [self.frames.len() as f64])
            .short(tags::ROWS, 3)
            .short(tags::COLUMNS, 5)
            .short(tags::BITS_ALLOCATED, self.bits)
            .with(tags::SEGMENTATION_TYPE, self.kind)
            .items(tags::SEGMENT_SEQUENCE, segments)
            .items(tags::SHARED_FUNCTIONAL_GROUPS_SEQUENCE, [shared])
            .items(tags::PER_FRAME_FUNCTIONAL_GROUPS_SEQUENCE, own)
            .with(tags::PIXEL_DATA, self.packed(&values))
    }

    pub fn packed(&self, values: &[u16]) -> Vec<u8> {
        match self.bits {
            1 => values
                .chunks(8)
                .map(|bits| bits.iter().rev().fold(0, |byte, &bit| byte << 1 | bit as u8))
                .collect(),
            8 => values.iter().map(|&value| value as u8).collect(),
            _ => values.iter().flat_map(|value| value.to_le_bytes()).collect(),
        }
    }
}
