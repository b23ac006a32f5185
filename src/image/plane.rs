//! One DICOM frame: where its pixels lie, and what their stored numbers mean.

use std::ops::RangeInclusive;

use dicom_dictionary_std::tags;
use nalgebra::Matrix3;
use ndarray::Array2;

use crate::geometry::{Affine, Vec3};
use crate::read::pixel_data::PixelData;
use crate::read::{DataSet, Problem, limits};

/// Direction cosines may be this far from unit length and from a right angle.
const COSINE_TOLERANCE: f64 = 0.01;

/// The Image Plane module (PS3.3 C.7.6.2).
#[derive(Clone, Copy, Debug)]
pub(super) struct Plane {
    /// The centre of the first pixel.
    pub position: Vec3,
    /// From one column to the next, then from one row to the next.
    pub steps: [Vec3; 2],
}

impl Plane {
    /// From the data sets that hold the position, the orientation and the pixel spacing.
    pub fn of([position, orientation, measures]: [&DataSet; 3]) -> Result<Self, Problem> {
        let lacks = |what| Problem::Damaged(format!("it has no valid {what}"));
        let cosines = orientation.direction_cosines().filter(|[across, down]| {
            let errors = [across.norm() - 1.0, down.norm() - 1.0, across.dot(down)];
            errors.iter().all(|error| error.abs() < COSINE_TOLERANCE)
        });
        let spacing = measures.numbers(tags::PIXEL_SPACING);
        let spacing =
            spacing.filter(|both| both.iter().all(|&mm| 0.0 < mm && mm < limits::COORDINATE_MM));
        let [across, down] = cosines.ok_or_else(|| lacks("Image Orientation (Patient)"))?;
        let [between_rows, between_columns] = spacing.ok_or_else(|| lacks("Pixel Spacing"))?;
        Ok(Self {
            position: position.image_position().ok_or_else(|| lacks("Image Position (Patient)"))?,
            steps: [across.normalize() * between_columns, down.normalize() * between_rows],
        })
    }

    /// Of unit length.
    pub fn normal(&self) -> Vec3 {
        self.steps[0].cross(&self.steps[1]).normalize()
    }

    /// From (column, row, height) to the patient, where a unit of height is the step `up`.
    pub fn affine(&self, up: Vec3) -> Result<Affine, Problem> {
        Affine::new(Matrix3::from_columns(&[self.steps[0], self.steps[1], up]), self.position)
            .ok_or_else(|| Problem::Damaged("its slices do not make a volume".into()))
    }
}

/// How an image's values are meant to be seen.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Tone {
    /// Higher is brighter.
    Plain,
    /// Higher is brighter, and the values are a CT's Hounsfield units.
    Hounsfield,
    /// Higher is darker (MONOCHROME1).
    Inverted,
}

/// The stored numbers that only fill an image out to a rectangle (PS3.3 C.7.5.1.1.2).
pub(super) fn padding(set: &DataSet) -> Option<RangeInclusive<f64>> {
    let is_signed = set.short(tags::PIXEL_REPRESENTATION) == Some(1);
    let number =
        |tag| set.short(tag).map(|it| if is_signed { f64::from(it as i16) } else { it.into() });
    let value = number(tags::PIXEL_PADDING_VALUE)?;
    let limit = number(tags::PIXEL_PADDING_RANGE_LIMIT).unwrap_or(value);
    Some(value.min(limit)..=value.max(limit))
}

/// The stored numbers of `frame`, by row and column, each times `slope` plus `intercept`. Those in
/// `padding` become NaN.
pub(super) fn frame_values(
    set: &DataSet,
    pixels: &PixelData,
    frame: usize,
    [slope, intercept]: [f64; 2],
    padding: Option<RangeInclusive<f64>>,
) -> Result<Array2<f32>, Problem> {
    if pixels.bits < 8 {
        return Err(Problem::WrongKind("an image of one bit a pixel".into()));
    }
    // The bits above the stored ones may hold an overlay.
    let stored = set.short(tags::BITS_STORED).filter(|bits| (1..=pixels.bits).contains(bits));
    let spare = 32 - stored.unwrap_or(pixels.bits);
    let is_signed = set.short(tags::PIXEL_REPRESENTATION) == Some(1);
    let value = |cell: u32| {
        let top = cell << spare;
        let number = if is_signed { f64::from(top as i32 >> spare) } else { (top >> spare).into() };
        let is_padding = padding.as_ref().is_some_and(|range| range.contains(&number));
        if is_padding { f32::NAN } else { (number * slope + intercept) as f32 }
    };
    let bytes = pixels.frame(frame)?;
    let values = match pixels.bits {
        8 => bytes.iter().map(|&cell| value(cell.into())).collect(),
        16 => bytes.as_chunks().0.iter().map(|&it| value(u16::from_le_bytes(it).into())).collect(),
        _ => bytes.as_chunks().0.iter().map(|&it| value(u32::from_le_bytes(it))).collect(),
    };
    Array2::from_shape_vec((pixels.rows, pixels.columns), values)
        .map_err(|_| Problem::Damaged(format!("frame {} has the wrong size", frame + 1)))
}
