//! Steps: the distances between consecutive planes, and when one is a gap.

use crate::order;

/// Heights closer than this are one plane. It allows for coordinates rounded to 0.1 mm.
pub(crate) const SAME_PLANE_MM: f64 = 0.08;
/// A step of more than this many usual spacings is a gap.
const GAP_RATIO: f64 = 1.5;
/// No scanner's slices are thicker.
pub(crate) const THICKEST_SLICE_MM: f64 = 10.0;
/// Nobody who contours only every few slices leaves more between them.
pub(super) const WIDEST_SKIP_MM: f64 = 6.0;

/// Whether `step` is too long to lead to the next slice, where slices are `usual` apart.
pub(crate) fn is_gap(step: f64, usual: f64) -> bool {
    step > GAP_RATIO * usual + 1e-6
}

/// Whether neither step is a gap beside the other.
pub(super) fn are_alike(one: f64, other: f64) -> bool {
    !is_gap(one, other) && !is_gap(other, one)
}

/// Whether two lengths differ by no more than rounding explains.
pub(super) fn agree(one: f64, other: f64) -> bool {
    let shorter = one.min(other);
    (one - other).abs() < SAME_PLANE_MM.max(0.01 * shorter).min(0.25 * shorter)
}

pub(super) fn between(heights: &[f64]) -> Vec<f64> {
    heights.windows(2).map(|pair| pair[1] - pair[0]).collect()
}

pub(super) fn shortest(heights: &[f64]) -> Option<f64> {
    between(heights).into_iter().reduce(f64::min)
}

/// The usual step between `heights`, among those that can be one slice.
pub(crate) fn slice_spacing(heights: &[f64]) -> Option<f64> {
    median(between(heights).into_iter().filter(|&step| step <= THICKEST_SLICE_MM))
}

/// The lower median, so that of one slice step and one gap the slice step is usual.
pub(super) fn median(values: impl Iterator<Item = f64>) -> Option<f64> {
    let values: Vec<f64> = values.collect();
    let middle = values.len().checked_sub(1)? / 2;
    Some(values[order::ascending(&values)[middle]])
}
