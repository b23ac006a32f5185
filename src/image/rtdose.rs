//! The RT Dose module (PS3.3 C.8.8.3).

use dicom_dictionary_std::tags;
use ndarray::Array3;

use super::plane::{Plane, frame_values};
use super::volume::{Lattice, Volume, check_dose_size};
use crate::order;
use crate::read::pixel_data::PixelData;
use crate::read::{DataSet, Problem, decimal, limits, printable};

/// Offsets and positions that are written with two decimals agree within this.
const ROUNDING_MM: f64 = 0.011;

/// The dose in Gy. Each warning continues a sentence about the file.
pub(super) fn read(
    set: &DataSet,
    transfer_syntax: &str,
    warnings: &mut Vec<String>,
) -> Result<Volume, Problem> {
    check_meaning(set, warnings)?;
    if set.get(tags::PIXEL_DATA).is_none() {
        return Err(Problem::WrongKind(
            "an RTDOSE without a dose grid: it holds only histograms, or is truncated".into(),
        ));
    }
    let scaling = set.numbers(tags::DOSE_GRID_SCALING).filter(|&[gy]| gy > 0.0);
    let [gy] = scaling.ok_or_else(|| Problem::Damaged("it has no Dose Grid Scaling".into()))?;
    let frames = set.integer(tags::NUMBER_OF_FRAMES).map_or(1, |count| count.max(1) as usize);
    let [columns, rows] = [tags::COLUMNS, tags::ROWS].map(|it| set.short(it).unwrap_or(0).into());
    check_dose_size([columns, rows, frames])?;
    let plane = Plane::of([set; 3])?;
    let (heights, order): (Vec<f64>, Vec<usize>) =
        heights(set, &plane, frames)?.into_iter().unzip();
    let pixels = PixelData::new(set, transfer_syntax, frames)?;
    let mut values = Array3::zeros((frames, rows, columns));
    for (mut slice, frame) in values.outer_iter_mut().zip(order) {
        slice.assign(&frame_values(set, &pixels, frame, [gy, 0.0], None)?);
    }
    let lattice = Lattice::new(plane.affine(plane.normal())?, [columns, rows], heights);
    Ok(Volume { values, lattice })
}

/// Fails unless the values are doses in Gy, and warns unless they are a whole plan's physical dose.
fn check_meaning(set: &DataSet, warnings: &mut Vec<String>) -> Result<(), Problem> {
    let code = |tag| printable(&set.text(tag).unwrap_or_default().to_uppercase());
    let units = match code(tags::DOSE_UNITS).as_str() {
        "GY" => None,
        "RELATIVE" => Some("in relative units".into()),
        "" => Some("that states no units".into()),
        other => Some(format!("in units of {other}")),
    };
    if let Some(units) = units {
        return Err(Problem::WrongKind(format!(
            "a dose {units}. Export it as absolute dose, in Gy"
        )));
    }
    match code(tags::DOSE_TYPE).as_str() {
        "PHYSICAL" | "" => {}
        "ERROR" => {
            let what = "the difference between two doses (Dose Type ERROR), not a dose";
            return Err(Problem::WrongKind(what.into()));
        }
        other => warnings.push(format!("has the Dose Type {other}, and is taken as physical dose")),
    }
    match code(tags::DOSE_SUMMATION_TYPE).as_str() {
        "PLAN" | "MULTI_PLAN" | "" => {}
        other => warnings.push(format!(
            "has the Dose Summation Type {other}, so it may be only a part of the plan's dose. It \
             is taken as the whole"
        )),
    }
    Ok(())
}

/// Each frame's height above the first along the plane's normal, with its number, ascending.
fn heights(set: &DataSet, plane: &Plane, frames: usize) -> Result<Vec<(f64, usize)>, Problem> {
    let flaw = |what: &str| Problem::Damaged(format!("its Grid Frame Offset Vector {what}"));
    let texts = set.bytes(tags::GRID_FRAME_OFFSET_VECTOR).split(|&byte| byte == b'\\');
    let offsets = texts.map(|text| decimal(text).filter(|mm| mm.abs() <= limits::COORDINATE_MM));
    let offsets: Vec<f64> = (offsets.take(frames + 1).collect::<Option<_>>())
        .ok_or_else(|| flaw("is missing or is not a list of distances"))?;
    if offsets.len() != frames {
        return Err(flaw(&format!("does not have one value for each of its {frames} frames")));
    }
    let (first, normal) = (offsets[0], plane.normal());
    let starts_at = |mm: f64| (first - mm).abs() <= ROUNDING_MM;
    let is_axial = normal.xy().norm() < 1e-4;
    let direction = if starts_at(0.0) {
        1.0
    } else if is_axial && starts_at(plane.position.z) {
        // The offsets are the patient's z, which a feet-first grid's normal runs against.
        normal.z.signum()
    } else if !is_axial && starts_at(plane.position.dot(&normal)) {
        1.0
    } else {
        return Err(flaw(&format!(
            "starts at {first} mm, which is neither 0 nor the position of its first frame, so \
             the frames cannot be placed"
        )));
    };
    let mut heights: Vec<_> = offsets.iter().map(|mm| direction * (mm - first)).zip(0..).collect();
    order::sort_by(&mut heights, |frame| frame.0);
    if heights.windows(2).any(|pair| pair[1].0 - pair[0].0 < ROUNDING_MM) {
        return Err(flaw("puts two frames in one place"));
    }
    Ok(heights)
}
