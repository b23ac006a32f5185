//! Where the slices lie, going by the images or by a file's other structures.

use super::steps::{SAME_PLANE_MM, THICKEST_SLICE_MM, agree, is_gap, median, slice_spacing};
use crate::order;

/// A plane on which a slice is known to lie.
#[derive(Clone, Copy, Debug)]
pub(super) struct Slice {
    pub height: f64,
    /// The spacing that its image declares.
    pub declared_mm: Option<f64>,
}

/// What is known of the slices, apart from the structure's own planes.
#[derive(Debug)]
pub(super) struct Evidence {
    /// Ascending.
    slices: Vec<Slice>,
    /// The spacing to fall back on for a lone plane.
    pub usual_mm: Option<f64>,
    /// Other structures tell less than images do: they may be drawn on other slices.
    pub is_images: bool,
}

impl Evidence {
    /// From a series of images.
    pub fn of_slices(mut slices: Vec<Slice>) -> Self {
        order::sort_by(&mut slices, |slice| slice.height);
        slices.dedup_by(|next, kept| next.height - kept.height < SAME_PLANE_MM);
        let heights: Vec<f64> = slices.iter().map(|slice| slice.height).collect();
        let declared = median(slices.iter().filter_map(|slice| slice.declared_mm));
        Self { usual_mm: declared.or(slice_spacing(&heights)), slices, is_images: true }
    }

    /// From the planes of the `others`, for a structure with the planes `own`. All ascend.
    pub fn of_structures(own: &[f64], others: &[Vec<f64>]) -> Self {
        // A structure that steps over one of these planes is not drawn on each of these slices.
        let is_interleaved = |other: &[f64]| {
            let usual = slice_spacing(other).unwrap_or(0.0);
            let falls_between = |&height: &f64| {
                let above = other.partition_point(|&plane| plane < height);
                (1..other.len()).contains(&above) && !is_gap(other[above] - other[above - 1], usual)
            };
            own.iter().any(|height| !holds(other, *height) && falls_between(height))
        };
        let heights = others.iter().filter(|other| !is_interleaved(other)).flatten();
        let pooled =
            Self::of_slices(heights.map(|&height| Slice { height, declared_mm: None }).collect());
        let usual_mm = median(others.iter().filter_map(|other| slice_spacing(other)));
        Self { usual_mm: usual_mm.or(pooled.usual_mm), is_images: false, ..pooled }
    }

    /// How many of `heights` lie on known slices.
    pub fn count_held(&self, heights: &[f64]) -> usize {
        heights.iter().filter(|&&height| self.index_of(height).is_some()).count()
    }

    fn index_of(&self, height: f64) -> Option<usize> {
        let at = self.slices.partition_point(|slice| slice.height <= height - SAME_PLANE_MM);
        self.slices.get(at).filter(|slice| slice.height < height + SAME_PLANE_MM).map(|_| at)
    }

    /// Whether a slice is known strictly between two heights.
    pub fn has_between(&self, low: f64, high: f64) -> bool {
        let at = self.slices.partition_point(|slice| slice.height < low + SAME_PLANE_MM);
        self.slices.get(at).is_some_and(|slice| slice.height <= high - SAME_PLANE_MM)
    }

    fn step(&self, at: usize) -> Option<f64> {
        Some(self.slices.get(at + 1)?.height - self.slices[at].height)
    }

    /// The step up from slice `at`, if it leads to the adjacent slice rather than past missing
    /// ones: it is like a step beside it, or like the spacing that the images declare.
    fn slice_step(&self, at: usize) -> Option<f64> {
        let step = self.step(at)?;
        let beside = [at.checked_sub(1).and_then(|at| self.step(at)), self.step(at + 1)];
        let beside = beside.into_iter().flatten().filter(|&step| step <= THICKEST_SLICE_MM);
        let declared = self.slices[at..=at + 1].iter().filter_map(|slice| slice.declared_mm);
        beside.chain(declared).any(|like| !is_gap(step, like)).then_some(step)
    }

    /// Whether the two heights are known to be adjacent slices.
    pub fn are_adjacent(&self, low: f64, high: f64) -> bool {
        let at = self.index_of(low).filter(|&at| self.index_of(high) == Some(at + 1));
        at.and_then(|at| self.slice_step(at)).is_some()
    }

    /// The distances from `height` to the adjacent slices below and above, where known.
    pub fn steps_around(&self, height: f64) -> [Option<f64>; 2] {
        let at = self.index_of(height);
        let below = at.and_then(|at| self.slice_step(at.checked_sub(1)?));
        [below, at.and_then(|at| self.slice_step(at))]
    }

    /// The spacing of the slices at `height`, or else anywhere.
    pub fn spacing_at(&self, height: f64) -> Option<f64> {
        let [below, above] = self.steps_around(height);
        let declared = self.index_of(height).and_then(|at| self.slices[at].declared_mm);
        below.or(above).or(declared).or(self.usual_mm)
    }

    /// The thickness of the slice at `height`: half-way to each neighbour.
    pub fn thickness_at(&self, height: f64) -> Option<f64> {
        match self.steps_around(height) {
            [Some(below), Some(above)] => Some((below + above) / 2.0),
            _ => self.spacing_at(height),
        }
    }

    /// Whether the slices are `spacing_mm` apart anywhere.
    pub fn has_spacing(&self, spacing_mm: f64) -> bool {
        let mut steps = (0..self.slices.len()).filter_map(|at| self.slice_step(at));
        steps.any(|step| agree(step, spacing_mm))
    }
}

fn holds(heights: &[f64], height: f64) -> bool {
    let at = heights.partition_point(|&plane| plane <= height - SAME_PLANE_MM);
    heights.get(at).is_some_and(|&plane| plane < height + SAME_PLANE_MM)
}
