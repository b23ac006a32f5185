//! Slabs of the thickness that a structure states, where nothing shows that to be wrong.

use super::evidence::Evidence;
use super::stack::{Stack, Stated};
use super::steps::{agree, between, is_gap, shortest};
use crate::geometry::Span;

/// `None` unless every plane states a thickness that fits the planes and the `images` on which
/// all of them lie.
pub(super) fn slabs(stack: &Stack, images: Option<&Evidence>) -> Option<Vec<Span>> {
    let each = stack.planes.iter().map(|plane| Some(plane.stated?.mm()));
    let thicknesses: Vec<f64> = each.collect::<Option<_>>()?;
    let middles: Vec<f64> = stack.planes.iter().map(|it| it.height + it.offset_mm).collect();
    let even = Some(thicknesses[0]).filter(|&mm| thicknesses.iter().all(|&it| agree(it, mm)));
    let is_sound = shortest(&middles).is_none_or(|step| step > 0.0)
        && even.is_none_or(|mm| fits(&middles, mm))
        && images.is_none_or(|images| !is_overruled(stack, &thicknesses, even, images));
    is_sound.then(|| around(&middles, &thicknesses))
}

/// Whether slices `spacing_mm` apart explain the planes at `heights`.
fn fits(heights: &[f64], spacing_mm: f64) -> bool {
    // Planes far apart are separate lesions, and say nothing about the spacing.
    shortest(heights).is_none_or(|step| {
        agree(step, spacing_mm) || agree(step, 2.0 * spacing_mm) || step > 2.0 * spacing_mm
    })
}

/// `even` is the one thickness of all the planes, if they have one.
fn is_overruled(stack: &Stack, thicknesses: &[f64], even: Option<f64>, images: &Evidence) -> bool {
    let heights = stack.heights();
    let imaged = heights.iter().zip(thicknesses);
    let mut imaged = imaged.filter_map(|(&height, &mm)| Some((mm, images.thickness_at(height)?)));
    if matches!(stack.planes[0].stated, Some(Stated::SliceThickness(_))) {
        // Frames that are all thicker than the images were resampled.
        let is_resampled = imaged.clone().all(|(mm, slice)| mm > slice);
        return !is_resampled && imaged.any(|(mm, slice)| !agree(mm, slice));
    }
    let leaves_a_sliver = (0..heights.len() - 1)
        .any(|at| images.are_adjacent(heights[at], heights[at + 1]) && falls_short(stack, at));
    // One spacing cannot describe a series that changes thickness.
    let is_true_elsewhere = even.is_some_and(|mm| images.has_spacing(mm));
    leaves_a_sliver || (is_true_elsewhere && imaged.any(|(mm, slice)| !agree(mm, slice)))
}

/// Whether the stated slabs on the two sides of a step do not reach each other.
pub(super) fn falls_short(stack: &Stack, step: usize) -> bool {
    let (below, above) = (&stack.planes[step], &stack.planes[step + 1]);
    let apart = above.height + above.offset_mm - below.height - below.offset_mm;
    below.stated.zip(above.stated).is_some_and(|(below, above)| {
        let reach = (below.mm() + above.mm()) / 2.0;
        reach < apart && !agree(reach, apart)
    })
}

/// Slabs around `middles`. Neighbours that overlap or nearly meet share a face.
pub(super) fn around(middles: &[f64], thicknesses: &[f64]) -> Vec<Span> {
    let slab = |(middle, mm): (&f64, &f64)| Span::new(middle - mm / 2.0, middle + mm / 2.0);
    let mut slabs: Vec<Span> = middles.iter().zip(thicknesses).map(slab).collect();
    for (at, step) in between(middles).into_iter().enumerate() {
        let (below, above) = (thicknesses[at], thicknesses[at + 1]);
        if !is_gap(step, below.max(above)) {
            let is_exact = agree(step, (below + above) / 2.0);
            let face = middles[at] + step * if is_exact { below / (below + above) } else { 0.5 };
            (slabs[at].end, slabs[at + 1].start) = (face, face);
        }
    }
    slabs
}
