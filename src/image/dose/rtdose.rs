//! The RT Dose module (PS3.3 C.8.8.3).

use dicom_dictionary_std::tags;
use ndarray::{Array3, Axis};

use super::kind::DoseKind;
use crate::finding::{Code, Finding};
use crate::geometry::Vec3;
use crate::image::plane::{Plane, frame_values};
use crate::image::volume::{Lattice, Volume, check_dose_size};
use crate::order;
use crate::read::pixel_data::PixelData;
use crate::read::{DataSet, Problem, decimal, is_gap, limits, printable};

/// Offsets and positions that are written with two decimals agree within this.
const ROUNDING_MM: f64 = 0.011;

/// The dose in Gy, which may be a single plane.
pub(super) fn read(set: &DataSet, transfer_syntax: &str) -> Result<(Volume, DoseKind), Problem> {
    let mut kind = DoseKind::of(set);
    check_meaning(set, &kind)?;
    if set.get(tags::PIXEL_DATA).is_none() {
        return Err(Problem::WrongKind(
            "an RTDOSE without a dose grid: it holds only histograms, or is truncated".into(),
        ));
    }
    let scaling = set.numbers(tags::DOSE_GRID_SCALING).filter(|&[gy]| gy > 0.0);
    let [gy] = scaling.ok_or_else(|| Problem::Damaged("it has no Dose Grid Scaling".into()))?;
    let frames = set.integer(tags::NUMBER_OF_FRAMES).map_or(1, |count| count.max(1) as usize);
    let [columns, rows] = [tags::COLUMNS, tags::ROWS].map(|it| set.short(it).unwrap_or(0).into());
    check_dose_size([columns, rows, frames.max(2)])?;
    let plane = Plane::of([set; 3])?;
    let (heights, order): (Vec<f64>, Vec<usize>) =
        heights(set, &plane, frames)?.into_iter().unzip();
    let pixels = PixelData::new(set, transfer_syntax, frames)?;
    kind.may_be_lossy |= pixels.may_be_lossy;
    let mut values = Array3::zeros((frames, rows, columns));
    for (mut slice, frame) in values.outer_iter_mut().zip(order) {
        slice.assign(&frame_values(set, &pixels, frame, [gy, 0.0], None)?);
    }
    let lattice = Lattice::new(plane.affine(plane.normal())?, [columns, rows], heights);
    Ok((Volume { values, lattice }, kind))
}

/// The volume of a dose that has a file for each plane. Each doubt continues a sentence about it.
pub(super) fn stacked(
    mut planes: Vec<Volume>,
    doubts: &mut Vec<Finding>,
) -> Result<Volume, Problem> {
    let (affine, [columns, rows, _]) = (*planes[0].lattice.affine(), planes[0].lattice.size());
    let height = |plane: &Volume| affine.index(plane.lattice.patient(Vec3::zeros())).z;
    order::sort_by(&mut planes, height);
    let heights: Vec<f64> = planes.iter().map(height).collect();
    let steps: Vec<f64> = heights.windows(2).map(|pair| pair[1] - pair[0]).collect();
    let lattice = Lattice::new(affine, [columns, rows], heights);
    let is_in_line =
        |(at, plane): (usize, &Volume)| share_slice((&lattice, at), (&plane.lattice, 0));
    if steps.iter().any(|&step| step < ROUNDING_MM) || !planes.iter().enumerate().all(is_in_line) {
        let what = "planes of dose that repeat or do not line up".into();
        return Err(Problem::Unsupported { what, advice: "Export the 3-D dose as one file" });
    }
    // Where the slices really thicken, a step is like one of its neighbours.
    let beside = |at: usize| steps[at.saturating_sub(1)..].iter().take(if at == 0 { 2 } else { 3 });
    let is_lone_gap = |&at: &usize| beside(at).filter(|&&it| !is_gap(steps[at], it)).count() == 1;
    if let Some(at) = (0..steps.len()).find(is_lone_gap).filter(|_| steps.len() > 1) {
        let cause = format!("its dose lacks planes, in a step of {:.2} mm", steps[at]);
        return Err(Problem::Truncated(cause));
    }
    if steps.windows(2).any(|pair| is_gap(pair[0].max(pair[1]), pair[0].min(pair[1]))) {
        doubts.push(
            Code::DoseAssembled
                .saying("has unevenly spaced planes. Check that none of their files is missing"),
        );
    }
    let views: Vec<_> = planes.iter().map(|plane| plane.values.view()).collect();
    let values = ndarray::concatenate(Axis(0), &views).expect("the planes have one size");
    Ok(Volume { values, lattice })
}

/// Adds a beam's dose to the `total` of others.
pub(super) fn add(total: &mut Volume, beam: &Volume) -> Result<(), Problem> {
    let (own, theirs) = (&total.lattice, &beam.lattice);
    let slices = theirs.size()[2];
    if own.size()[2] != slices || !(0..slices).all(|at| share_slice((own, at), (theirs, at))) {
        let what = "another grid than the doses of the plan's other beams".into();
        return Err(Problem::Unsupported { what, advice: "Export the plan's total dose" });
    }
    total.values += &beam.values;
    Ok(())
}

/// Whether a slice of one lattice has the voxels of a slice of another.
fn share_slice((one, at): (&Lattice, usize), (other, other_at): (&Lattice, usize)) -> bool {
    let [columns, rows, _] = one.size();
    let coincides = |(column, row): (usize, usize)| {
        let index = |slice: usize| Vec3::new(column as f64, row as f64, slice as f64);
        (one.patient(index(at)) - other.patient(index(other_at))).amax() <= ROUNDING_MM
    };
    other.size()[..2] == [columns, rows]
        && [(0, 0), (columns, 0), (0, rows)].into_iter().all(coincides)
}

/// Fails unless the values are doses in Gy.
fn check_meaning(set: &DataSet, kind: &DoseKind) -> Result<(), Problem> {
    let units =
        match printable(&set.text(tags::DOSE_UNITS).unwrap_or_default().to_uppercase()).as_str() {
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
    if kind.dose_type == "ERROR" {
        let what = "the difference between two doses (Dose Type ERROR), not a dose";
        return Err(Problem::WrongKind(what.into()));
    }
    Ok(())
}

/// Each frame's height above the first along the plane's normal, with its number, ascending.
fn heights(set: &DataSet, plane: &Plane, frames: usize) -> Result<Vec<(f64, usize)>, Problem> {
    if frames == 1 {
        return Ok(vec![(0.0, 0)]);
    }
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
