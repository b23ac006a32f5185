//! The planes on which exports draw for a structure.

use super::stack::Stack;
use super::steps::SAME_PLANE_MM;
use crate::geometry::Span;
use crate::order;
use crate::read::dicom::{DicomPlane, Image};

/// Ten metres of millimetre slices.
pub(crate) const MOST_ADDED_PLANES: usize = 10_000;

/// The slices of the images on which all of `stack` lies, with their series.
///
/// Without such images, its own planes are continued at the thickness of its `slabs`, through its
/// gaps and as far as the `others` reach. The others give only the images of the planes that they
/// share with it: their own planes would make the steps uneven.
pub(super) fn planes(
    stack: &Stack,
    slabs: &[Span],
    series: &[Vec<&Image>],
    others: &[&Stack],
) -> (Vec<DicomPlane>, Option<String>) {
    let (axis, heights) = (&stack.axis, stack.heights());
    let own =
        stack.planes.iter().map(|it| DicomPlane { height_mm: it.height, image: it.image.clone() });
    let best = axis.best_series(series, &heights);
    if let Some((images, _)) = best.filter(|best| best.1.count_held(&heights) == heights.len()) {
        let imaged = images.iter().filter_map(|image| {
            let height_mm = axis.height_of(image.position, image.normal)?;
            Some(DicomPlane { height_mm, image: Some(image.reference.clone()) })
        });
        return (each_once(own.chain(imaged).collect()), Some(images[0].series_uid.clone()));
    }
    let drawn = others.iter().flat_map(|other| other.seen_from(axis));
    let drawn =
        drawn.map(|(height_mm, plane)| DicomPlane { height_mm, image: plane.image.clone() });
    let drawn = each_once(drawn.collect());
    let mut planes: Vec<DicomPlane> = own.collect();
    for plane in &mut planes {
        plane.image = plane.image.take().or_else(|| near(&drawn, plane.height_mm).image);
    }
    let mut add = |mut height_mm: f64, by_mm: f64, count: f64| {
        for _ in 0..(count as usize).min(MOST_ADDED_PLANES - (planes.len() - heights.len())) {
            let plane = near(&drawn, height_mm + by_mm);
            height_mm = plane.height_mm;
            planes.push(plane);
        }
    };
    for (pair, slabs) in heights.windows(2).zip(slabs.windows(2)) {
        if slabs[0].end < slabs[1].start {
            let count = ((pair[1] - pair[0]) / slabs[0].length()).round();
            add(pair[0], (pair[1] - pair[0]) / count, count - 1.0);
        }
    }
    if let (Some(lowest), Some(highest)) = (drawn.first(), drawn.last()) {
        let (first, last) = (heights[0], heights[heights.len() - 1]);
        let (below, above) = (slabs[0].length(), slabs[slabs.len() - 1].length());
        add(first, -below, ((first - lowest.height_mm) / below).round());
        add(last, above, ((highest.height_mm - last) / above).round());
    }
    (each_once(planes), None)
}

/// The one of `planes` at `height_mm`, or else a new one with no image.
fn near(planes: &[DicomPlane], height_mm: f64) -> DicomPlane {
    let at = planes.partition_point(|plane| plane.height_mm <= height_mm - SAME_PLANE_MM);
    let found = planes.get(at).filter(|plane| plane.height_mm < height_mm + SAME_PLANE_MM);
    found.cloned().unwrap_or(DicomPlane { height_mm, image: None })
}

/// Ascending, with the image of any plane at the same height.
fn each_once(mut planes: Vec<DicomPlane>) -> Vec<DicomPlane> {
    order::sort_by(&mut planes, |plane| plane.height_mm);
    planes.dedup_by(|next, kept| {
        let is_same = next.height_mm - kept.height_mm < SAME_PLANE_MM;
        if is_same && kept.image.is_none() {
            kept.image = next.image.take();
        }
        is_same
    });
    planes
}
