//! One segment's frames and pixels, as a solid.

use super::frames::Frame;
use super::lattice::Lattice;
use crate::geometry::{Bounds, Region, Run, Slab, Slabs, Solid, Span};
use crate::order;
use crate::read::limits;
use crate::read::spacing::{
    Axis, Drawing, Extents, FOOTPRINT_PIECES, Footprint, Plane, SAME_PLANE_MM, Stack, rectangle,
};
use crate::read::structure::Flaw;

pub(super) struct Segment<'a> {
    frames: Vec<&'a Frame>,
    /// Here k counts `frames`.
    runs: Vec<Run>,
    /// The plane of the stack on which each frame lies.
    plane_of: Vec<usize>,
    pub stack: Stack,
}

impl<'a> Segment<'a> {
    /// The segment on the frames `own` of `all`, which ascend. The k of its `runs` counts `all`.
    pub fn new(all: &'a [Frame], own: &[usize], runs: &[Run]) -> Result<Self, Flaw> {
        let frames: Vec<&Frame> = own.iter().map(|&at| &all[at]).collect();
        let counted = |run: &Run| own.partition_point(|&at| at < run.k as usize) as i32;
        let runs: Vec<Run> = runs.iter().map(|run| Run { k: counted(run), ..*run }).collect();
        let axis = Axis::new(frames[0].normal(), frames[0].position);
        let heights = frames.iter().map(|frame| axis.height_of(frame.position, frame.normal()));
        let heights: Option<Vec<f64>> = heights.collect();
        let heights = heights.ok_or_else(|| Flaw::Damaged("its frames are not parallel".into()))?;
        let mut pieces = vec![Vec::new(); frames.len()];
        for runs in runs.chunk_by(|a, b| a.k == b.k) {
            pieces[runs[0].k as usize] = pieces_of(runs, frames[runs[0].k as usize], &axis);
        }
        let (mut planes, mut plane_of) = (Vec::new(), vec![0; frames.len()]);
        for same in
            order::ascending(&heights).chunk_by(|&a, &b| heights[b] - heights[a] < SAME_PLANE_MM)
        {
            same.iter().for_each(|&at| plane_of[at] = planes.len());
            planes.push(Plane {
                height: heights[same[0]],
                stated: frames[same[0]].stated,
                offset_mm: 0.0,
                footprint: Footprint::new(same.iter().flat_map(|&at| pieces[at].clone()).collect()),
                image: same.iter().find_map(|&at| frames[at].image.clone()),
            });
        }
        Ok(Self { frames, runs, plane_of, stack: Stack { axis, drawing: Drawing::Frames, planes } })
    }

    /// Voxels if the frames lie on one grid, and slabs if they do not.
    pub fn solid(&self, extents: &Extents) -> Result<Solid, Flaw> {
        let mm = extents.spacing.mm;
        let is_even = extents.slabs.iter().all(|slab| (slab.length() - mm).abs() < SAME_PLANE_MM);
        match is_even.then(|| Lattice::fit(&self.frames, mm)).flatten() {
            Some(lattice) => Ok(lattice.voxels(&self.runs).into()),
            None => self.extrude(&extents.slabs),
        }
    }

    /// Each run is a rectangle in the slab of its plane.
    fn extrude(&self, extents: &[Span]) -> Result<Solid, Flaw> {
        let unusable = |cause: &str| Err(Flaw::Damaged(cause.into()));
        if 4 * self.runs.len() > limits::CONTOUR_POINTS {
            return unusable("it has too many pieces for frames that lie on no grid");
        }
        let (axes, mut is_drawn) = (self.stack.axis.frame, vec![false; extents.len()]);
        let mut slabs = Vec::new();
        for runs in self.runs.chunk_by(|a, b| a.k == b.k) {
            let (frame, plane) =
                (self.frames[runs[0].k as usize], self.plane_of[runs[0].k as usize]);
            if std::mem::replace(&mut is_drawn[plane], true) {
                return unusable("two of its frames lie in one plane, on different grids");
            }
            let outline = |run| frame.outline(run).map(|at| axes.in_plane(at)).into();
            let region = Region::new(runs.iter().map(outline).collect());
            slabs.push(Slab { bottom: extents[plane].start, top: extents[plane].end, region });
        }
        Ok(Slabs::new(axes, slabs).into())
    }
}

/// The rectangles around the pieces that one frame's `runs` make.
fn pieces_of(runs: &[Run], frame: &Frame, axis: &Axis) -> Vec<Bounds> {
    // Each piece is its first and its last row, both as wide as the whole.
    let mut pieces: Vec<[Run; 2]> = Vec::new();
    for run in runs {
        let is_full = pieces.len() == FOOTPRINT_PIECES;
        let touches = |[_, last]: &&mut [Run; 2]| {
            is_full || (run.j <= last.j + 1 && run.start <= last.end && last.start <= run.end)
        };
        match pieces.iter_mut().rev().find(touches) {
            Some([first, last]) => {
                *last =
                    Run { start: last.start.min(run.start), end: last.end.max(run.end), ..*run };
                *first = Run { j: first.j, ..*last };
            }
            None => pieces.push([*run; 2]),
        }
    }
    let corners = |rows: &[Run; 2]| rows.map(|row| frame.outline(&row)).into_iter().flatten();
    pieces.iter().map(|rows| rectangle(corners(rows).map(|at| axis.frame.in_plane(at)))).collect()
}
