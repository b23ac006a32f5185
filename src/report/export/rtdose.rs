//! The dose as a DICOM dose grid.

use std::path::Path;

use dicom_core::PrimitiveValue;
use dicom_dictionary_std::{tags, uids};
use ndarray::Array3;

use super::descriptions::RESEARCH_ONLY;
use super::dicom::{DataSet, fresh_uid};
use super::error::Error;
use super::source::Source;
use crate::dose::Dose;
use crate::geometry::Grid;
use crate::image::DoseKind;

/// The hottest voxel's value. It leaves room for the rounding of the scale.
const HOTTEST_LEVEL: f64 = 65_000.0;

/// Keeps the scale positive when there is no dose at all.
const LEAST_PEAK_GY: f32 = 1e-6;

/// `dose_gy` is `dose` on `grid`. `plan_uid` is that of its exported plan.
pub(super) fn save(
    source: &Source,
    grid: &Grid,
    dose_gy: &Array3<f32>,
    dose: &Dose,
    plan_uid: Option<String>,
    dir: &Path,
) -> Result<(), Error> {
    let peak_gy = dose_gy.iter().copied().fold(LEAST_PEAK_GY, f32::max);
    let scale = format!("{:.5e}", f64::from(peak_gy) / HOTTEST_LEVEL);
    let gy_per_level: f64 = scale.parse().unwrap_or(1.0);
    let levels = dose_gy.iter().map(|&gy| (f64::from(gy) / gy_per_level + 0.5) as u16);
    let [columns, rows, frames] = grid.size;
    let computed = DoseKind { heterogeneity: Some("WATER".into()), ..DoseKind::default() };
    let kind = dose.file_kind.as_ref().unwrap_or(&computed);
    described(DataSet::series(source, "RTDOSE", "dose estimate"), kind, plan_uid)
        .text(tags::DOSE_UNITS, "GY")
        .text(tags::DOSE_COMMENT, format!("RESEARCH: {}", dose.short_label))
        .text(tags::IMAGE_COMMENTS, format!("{}; {RESEARCH_ONLY}", dose.figures.model))
        .decimals(tags::IMAGE_POSITION_PATIENT, grid.origin.iter().copied())
        .decimals(tags::IMAGE_ORIENTATION_PATIENT, [1.0, 0.0, 0.0, 0.0, 1.0, 0.0])
        .decimals(tags::PIXEL_SPACING, [grid.pitch_mm; 2])
        .decimals(tags::SLICE_THICKNESS, [grid.pitch_mm])
        .decimals(tags::GRID_FRAME_OFFSET_VECTOR, (0..frames).map(|k| k as f64 * grid.pitch_mm))
        .value(tags::FRAME_INCREMENT_POINTER, tags::GRID_FRAME_OFFSET_VECTOR.into())
        .text(tags::NUMBER_OF_FRAMES, frames)
        .value(tags::ROWS, (rows as u16).into())
        .value(tags::COLUMNS, (columns as u16).into())
        .value(tags::SAMPLES_PER_PIXEL, 1u16.into())
        .text(tags::PHOTOMETRIC_INTERPRETATION, "MONOCHROME2")
        .value(tags::BITS_ALLOCATED, 16u16.into())
        .value(tags::BITS_STORED, 16u16.into())
        .value(tags::HIGH_BIT, 15u16.into())
        .value(tags::PIXEL_REPRESENTATION, 0u16.into())
        .text(tags::DOSE_GRID_SCALING, scale)
        .value(tags::PIXEL_DATA, PrimitiveValue::U16(levels.collect()))
        .save(uids::RT_DOSE_STORAGE, &dir.join("rtdose.dcm"))
}

/// `set` with what its values are the dose of.
fn described(mut set: DataSet, kind: &DoseKind, plan_uid: Option<String>) -> DataSet {
    if let Some(correction) = &kind.heterogeneity {
        set = set.text(tags::TISSUE_HETEROGENEITY_CORRECTION, correction);
    }
    if kind.may_be_lossy {
        set = set.text(tags::LOSSY_IMAGE_COMPRESSION, "01");
    }
    let beams = kind.groups.iter().flat_map(|group| &group.1);
    let beams = beams.map(|beam| DataSet::new().text(tags::REFERENCED_BEAM_NUMBER, beam));
    let group = kind.groups.first().map(|(number, _)| {
        DataSet::new()
            .text(tags::REFERENCED_FRACTION_GROUP_NUMBER, number)
            .items(tags::REFERENCED_BEAM_SEQUENCE, beams)
    });
    // A dose must name its plans, even if none is written.
    let plan = |_| {
        DataSet::reference(uids::RT_PLAN_STORAGE, &plan_uid.clone().unwrap_or_else(fresh_uid))
            .items(tags::REFERENCED_FRACTION_GROUP_SEQUENCE, group.clone())
    };
    let plans = kind.plans.len().max(if kind.summation == "MULTI_PLAN" { 2 } else { 1 });
    set.text(tags::DOSE_TYPE, &kind.dose_type)
        .text(tags::DOSE_SUMMATION_TYPE, &kind.summation)
        .items(tags::REFERENCED_RT_PLAN_SEQUENCE, (0..plans).map(plan))
}
