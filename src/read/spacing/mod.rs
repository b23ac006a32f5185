//! How thick each plane of an RTSTRUCT's or a SEG's structure is, and where it has gaps.
//!
//! [`extents`] decides that for one structure by itself: from what it states, then from its
//! images, then from its own steps. The file's other structures settle only what those leave open.

mod axis;
mod evidence;
mod inferred;
mod slices;
mod stack;
mod stated;
mod steps;

pub(super) use axis::Axis;
pub(crate) use slices::MOST_ADDED_PLANES;
pub(super) use stack::{Drawing, FOOTPRINT_PIECES, Footprint, Plane, Stack, Stated, rectangle};
pub(super) use steps::{SAME_PLANE_MM, slice_spacing};
pub(crate) use steps::{THICKEST_SLICE_MM, is_gap};

use self::evidence::Evidence;
use self::inferred::Inference;
use self::steps::{between, median, shortest};
use super::dicom::{DicomPlane, Image};
use super::structure::{Flaw, Spacing, SpacingSource};
use crate::finding::{Code, Finding};
use crate::geometry::{PlaneFrame, Span};

/// The slabs of a structure's planes.
pub(super) struct Extents {
    pub slabs: Vec<Span>,
    pub spacing: Spacing,
    /// What was assumed. Each continues a sentence about the structure.
    pub doubts: Vec<Finding>,
}

/// The slices on which a structure lies, for exports to draw on.
pub(super) struct Slices {
    pub frame: PlaneFrame,
    pub planes: Vec<DicomPlane>,
    pub spacing_mm: f64,
    /// That of their images, if those were found.
    pub series_uid: Option<String>,
}

impl Slices {
    /// The arguments are those of [`extents`].
    pub fn of(stack: &Stack, series: &[Vec<&Image>], others: &[&Stack]) -> Option<Self> {
        let Extents { slabs, spacing, .. } = extents(stack, series, others).ok()?;
        let (planes, series_uid) = slices::planes(stack, &slabs, series, others);
        let heights: Vec<f64> = planes.iter().map(|plane| plane.height_mm).collect();
        let spacing_mm = slice_spacing(&heights).unwrap_or(spacing.mm);
        Some(Self { frame: stack.axis.frame, planes, spacing_mm, series_uid })
    }
}

/// The slabs of `stack`, given the `series` that its file refers to and the `others` in that file.
pub(super) fn extents(
    stack: &Stack,
    series: &[Vec<&Image>],
    others: &[&Stack],
) -> Result<Extents, Flaw> {
    let heights = stack.heights();
    let is_frames = stack.drawing == Drawing::Frames;
    let holds_all = |images: &Evidence| images.count_held(&heights) == heights.len();
    // Frames between the images have a grid of their own.
    let images = stack.axis.best_series(series, &heights).map(|best| best.1);
    let images = images.filter(|images| !is_frames || holds_all(images));
    let frame_step = shortest(&heights).filter(|&step| is_frames && step <= THICKEST_SLICE_MM);

    let stated = stated::slabs(stack, images.as_ref().filter(|images| holds_all(images)));
    let (slabs, source, mut doubts) = match (stated, images, frame_step) {
        (Some(slabs), ..) => (slabs, SpacingSource::Stated, Vec::new()),
        (None, Some(images), _) => infer(stack, &images)?,
        (None, None, Some(step)) => {
            let slabs = stated::around(&heights, &vec![step; heights.len()]);
            (slabs, SpacingSource::OwnPlanes, Vec::new())
        }
        (None, None, None) => {
            let seen =
                |other: &&Stack| other.seen_from(&stack.axis).iter().map(|it| it.0).collect();
            let others: Vec<Vec<f64>> = others.iter().map(seen).collect();
            infer(stack, &Evidence::of_structures(&heights, &others))?
        }
    };
    let mm = median(slabs.iter().map(|slab| slab.length())).ok_or(Flaw::Unmeasured(""))?;
    let of_slabs = [thinner_than_step(stack, &slabs), stacked_pieces(stack, &slabs)];
    doubts.extend(of_slabs.into_iter().flatten().map(|doubt| Code::SliceSpacing.saying(doubt)));
    if source != SpacingSource::Stated && stack.planes.iter().any(|it| it.offset_mm != 0.0) {
        doubts.push(
            Code::SliceSpacing
                .saying("states slab offsets, but no slab thickness that fits. They are ignored"),
        );
    }
    Ok(Extents { slabs, spacing: Spacing { mm, source }, doubts })
}

fn infer(
    stack: &Stack,
    evidence: &Evidence,
) -> Result<(Vec<Span>, SpacingSource, Vec<Finding>), Flaw> {
    let inference = Inference::new(stack, evidence);
    let source = match (evidence.is_images, inference.uses_own_steps()) {
        (true, _) => SpacingSource::Images,
        (false, true) => SpacingSource::OwnPlanes,
        (false, false) => SpacingSource::OtherStructures,
    };
    Ok((inference.slabs().ok_or(Flaw::Unmeasured(""))?, source, inference.doubts()))
}

/// A doubt if slabs are made thicker than the structure states, so that they meet.
fn thinner_than_step(stack: &Stack, slabs: &[Span]) -> Option<String> {
    let is_widened = |&at: &usize| !is_open(slabs, at) && stated::falls_short(stack, at);
    let at = (0..slabs.len() - 1).find(is_widened)?;
    let (below, above) = (&stack.planes[at], &stack.planes[at + 1]);
    Some(format!(
        "states a thickness of {:.2} mm, which is thinner than a step of {:.2} mm between its \
         planes. Each plane is taken to reach half-way to the next",
        below.stated?.mm().min(above.stated?.mm()),
        above.height - below.height
    ))
}

/// A doubt if a gap parts what may be one piece: drawings that lie closely one above the other,
/// or three and more close planes of which none reaches the next.
fn stacked_pieces(stack: &Stack, slabs: &[Span]) -> Option<String> {
    let steps = between(&stack.heights());
    let is_all_open = steps.len() > 1 && (0..steps.len()).all(|at| is_open(slabs, at));
    let is_cut = |&at: &usize| {
        let (overlap_mm, is_close) = (stack.overlap_mm(at), steps[at] <= THICKEST_SLICE_MM);
        is_open(slabs, at)
            && (steps[at] <= overlap_mm || (is_close && (overlap_mm > 0.0 || is_all_open)))
    };
    let at = (0..steps.len()).find(is_cut)?;
    Some(format!(
        "is cut into stacked pieces: a slice is taken to be {:.2} mm thick, which is thinner than \
         a step of {:.2} mm between its planes, and the rest is left empty. If it is one piece, \
         draw it on every slice",
        slabs[at].length(),
        steps[at]
    ))
}

/// Whether there is a gap above slab `at`.
fn is_open(slabs: &[Span], at: usize) -> bool {
    slabs[at].end < slabs[at + 1].start
}
