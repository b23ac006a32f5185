//! Slabs from where the planes lie, for a structure that states no thickness.
//!
//! A plane's slab reaches half-way to each neighbour, and half the usual spacing past an end.
//! A step that is too long for one slice ([`is_gap`]) parts two lesions, unless the images or the
//! other structures show that the slices are that thick there. Planes at 0, 1, 2 and 10 make the
//! slabs -0.5..0.5, 0.5..1.5, 1.5..2.5 and 9.5..10.5.

use super::evidence::Evidence;
use super::stack::{Drawing, Stack};
use super::steps::{
    THICKEST_SLICE_MM, WIDEST_SKIP_MM, are_alike, between, is_gap, median, slice_spacing,
};
use crate::finding::{Code, Finding};
use crate::geometry::Span;

/// What lies between two consecutive planes of a structure.
#[derive(Clone, Copy, PartialEq)]
enum Step {
    /// They are adjacent slices, or nothing says otherwise.
    Joined,
    /// The structure is drawn on every few slices only.
    Skipping,
    Gap,
    /// Taken as a gap, though the slices might be thicker there.
    DoubtfulGap,
}

/// A structure's planes, with each step between them told apart.
pub(super) struct Inference<'a> {
    stack: &'a Stack,
    evidence: &'a Evidence,
    heights: Vec<f64>,
    steps: Vec<f64>,
    /// The usual step, which is a slice's even if most steps are gaps.
    usual_mm: Option<f64>,
    /// The structure's own spacing, where it counts for more than the evidence.
    shown_mm: Option<f64>,
    is_irregular: bool,
    kinds: Vec<Step>,
}

impl<'a> Inference<'a> {
    pub fn new(stack: &'a Stack, evidence: &'a Evidence) -> Self {
        let heights = stack.heights();
        let steps = between(&heights);
        let usual_mm = slice_spacing(&heights).or_else(|| median(steps.iter().copied()));
        let shown_mm = stack.shown_spacing().filter(|_| !evidence.is_images);
        let mut all = Self {
            stack,
            evidence,
            heights,
            steps,
            usual_mm,
            shown_mm,
            is_irregular: stack.is_irregular(),
            kinds: vec![],
        };
        all.kinds = (0..all.steps.len()).map(|at| all.classify(at)).collect();
        all
    }

    fn classify(&self, at: usize) -> Step {
        let (step, usual_mm) = (self.steps[at], self.usual_mm.unwrap_or(0.0));
        let is_shown = self.shown_mm.is_some_and(|shown| !is_gap(step, shown));
        let is_far = step > THICKEST_SLICE_MM
            && self.evidence.usual_mm.is_some_and(|known| is_gap(step, known));
        if self.passes_slices(at) {
            let spacing = self.evidence.spacing_at(self.heights[at]);
            if !is_gap(step, usual_mm) && spacing.is_some_and(|spacing| !is_gap(step, spacing)) {
                Step::Joined
            } else if is_shown || self.is_skipping(at, usual_mm) {
                Step::Skipping
            } else {
                Step::Gap
            }
        } else if self.is_confirmed(at) {
            Step::Joined
        } else if is_gap(step, usual_mm) {
            Step::DoubtfulGap
        } else if is_far && !is_shown {
            Step::Gap
        } else {
            Step::Joined
        }
    }

    /// Whether slices are known to lie within a step.
    fn passes_slices(&self, at: usize) -> bool {
        self.evidence.has_between(self.heights[at], self.heights[at + 1])
    }

    /// Whether a step is known to lead to the adjacent slice.
    fn is_confirmed(&self, at: usize) -> bool {
        self.evidence.are_adjacent(self.heights[at], self.heights[at + 1])
    }

    /// Whether a step that passes slices is part of a stretch drawn on every few slices.
    fn is_skipping(&self, at: usize, usual_mm: f64) -> bool {
        let step = self.steps[at];
        let repeats = |other: usize| {
            let like = self.steps[other];
            like <= WIDEST_SKIP_MM
                && if is_gap(step, usual_mm) {
                    are_alike(step, like)
                        && self.passes_slices(other)
                        && [at, other].into_iter().all(|at| self.stack.is_stacked(at))
                } else {
                    !is_gap(step, like)
                }
        };
        let beside = [at.checked_sub(1), Some(at + 1).filter(|&next| next < self.steps.len())];
        self.stack.drawing == Drawing::Contours && beside.into_iter().flatten().any(repeats)
    }

    fn is_bridged(&self, at: usize) -> bool {
        matches!(self.kinds[at], Step::Joined | Step::Skipping)
    }

    /// Whether any thickness comes from the structure's own steps.
    pub fn uses_own_steps(&self) -> bool {
        (0..self.steps.len()).any(|at| self.is_bridged(at))
    }

    /// `None` for a lone plane whose thickness nothing gives.
    pub fn slabs(&self) -> Option<Vec<Span>> {
        let bridged = (0..self.steps.len()).filter(|&at| self.is_bridged(at));
        let bridged_mm = median(bridged.map(|at| self.steps[at]));
        let slab = |(at, &height): (usize, &f64)| {
            let sides = [at.checked_sub(1), Some(at).filter(|&at| at < self.steps.len())];
            let bridged = sides.map(|step| step.filter(|&at| self.is_bridged(at)));
            let face = |side: usize| {
                let half_way =
                    sides[side].map(|at| (self.heights[at] + self.heights[at + 1]) / 2.0);
                if bridged[side].is_some() {
                    return half_way;
                }
                let reach = self.spacing_past(height, side, bridged[1 - side], bridged_mm)? / 2.0;
                Some(match side {
                    0 => (height - reach).max(half_way.unwrap_or(f64::MIN)),
                    _ => (height + reach).min(half_way.unwrap_or(f64::MAX)),
                })
            };
            Some(Span::new(face(0)?, face(1)?))
        };
        self.heights.iter().enumerate().map(slab).collect()
    }

    /// The spacing below (`side` 0) or above (1) the plane at `height`, where the structure ends.
    /// `inner` is the bridged step on its other side, and `bridged_mm` the usual bridged step.
    fn spacing_past(
        &self,
        height: f64,
        side: usize,
        inner: Option<usize>,
        bridged_mm: Option<f64>,
    ) -> Option<f64> {
        let known = self.evidence.steps_around(height);
        let near = match inner {
            None => self.shown_mm.or(known[side]).or(known[1 - side]),
            Some(inner) => {
                let is_skipping = self.kinds[inner] == Step::Skipping;
                let step = (is_skipping || self.is_confirmed(inner)).then(|| self.steps[inner]);
                if self.evidence.is_images {
                    known[side].filter(|_| !is_skipping).or(step)
                } else {
                    step.filter(|_| self.is_irregular)
                }
            }
        };
        near.or(bridged_mm).or(self.evidence.spacing_at(height)).or(self.usual_mm)
    }

    /// What had to be assumed. Each continues a sentence about the structure.
    pub fn doubts(&self) -> Vec<Finding> {
        let (Some(usual), count) = (self.usual_mm, self.steps.len()) else { return Vec::new() };
        let first = |kind| self.kinds.iter().position(|&it| it == kind).map(|at| self.steps[at]);
        // Such planes may each be a lesion of its own.
        let are_loose = (count == 1 && usual > WIDEST_SKIP_MM)
            || !(0..count).any(|at| self.stack.is_stacked(at));
        let mut unconfirmed = (0..count)
            .filter(|&at| self.kinds[at] == Step::Joined && !self.is_confirmed(at))
            .map(|at| self.steps[at]);
        let mut doubts = Vec::new();
        if let Some(step) = first(Step::DoubtfulGap) {
            doubts.push(Code::SliceSpacingUnsettled.saying(format!(
                "has a step of {step:.2} mm between planes whose usual spacing is {usual:.2} mm. It \
                 is taken as a gap, but nothing tells a gap from a change of slice thickness"
            )));
        } else if let Some(step) =
            unconfirmed.find(|&step| are_loose || is_gap(usual, step) || step > THICKEST_SLICE_MM)
        {
            let uneven = if is_gap(usual, step) {
                format!(", and only {step:.2} mm in places")
            } else {
                String::new()
            };
            doubts.push(Code::SliceSpacingUnsettled.saying(format!(
                "has a usual spacing of {usual:.2} mm between planes{uneven}. That is taken as the \
                 slice thickness, but nothing tells thick slices from gaps"
            )));
        }
        if let Some(step) = first(Step::Skipping) {
            doubts.push(Code::SliceSpacing.saying(format!(
                "is drawn every {step:.2} mm, with slices left out between its planes. Each plane \
                 is taken to reach half-way to the next"
            )));
        }
        doubts
    }
}
