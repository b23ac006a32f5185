//! Masks as their files give them: each labelled voxel is a solid cell of its own grid.

use nalgebra::Matrix3;

use super::{Bounds, Moments, Reach, Span, TIE_MM, Vec3};
use crate::simd::greater;

/// Maps a voxel index (i, j, k) to the patient position of that voxel's centre.
///
/// With `axes` = 2·I and `origin` = (10, 0, 0), voxel (1, 0, 3) is centred on (12, 0, 6).
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Affine {
    axes: Matrix3<f64>,
    origin: Vec3,
    inverse: Matrix3<f64>,
}

impl Affine {
    /// The columns of `axes` are the steps along i, j and k. `None` unless they span a volume
    /// and everything is finite.
    pub fn new(axes: Matrix3<f64>, origin: Vec3) -> Option<Self> {
        let inverse = axes.try_inverse()?;
        let finite = axes.iter().chain(&inverse).chain(&origin).all(|value| value.is_finite());
        let upright: f64 = axes.column_iter().map(|step| step.norm()).product();
        (finite && axes.determinant().abs() > 1e-3 * upright).then_some(Self {
            axes,
            origin,
            inverse,
        })
    }

    pub fn patient(&self, index: Vec3) -> Vec3 {
        self.axes * index + self.origin
    }

    pub fn index(&self, point: Vec3) -> Vec3 {
        self.inverse * (point - self.origin)
    }

    pub fn voxel_mm3(&self) -> f64 {
        self.axes.determinant().abs()
    }
}

/// The voxels `start..end` along i, in row `j` of slice `k`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Run {
    pub k: i32,
    pub j: i32,
    pub start: i32,
    pub end: i32,
}

impl Run {
    /// The run's cells in index space.
    fn cells(&self) -> Bounds {
        let corner = |i: i32| Vec3::new(i.into(), self.j.into(), self.k.into());
        Bounds { min: corner(self.start), max: corner(self.end - 1) }.grown(0.5)
    }
}

/// A set of voxels, run-length coded so that its size follows its surface, not its image.
#[derive(Clone, Debug)]
pub(crate) struct Voxels {
    pub(super) affine: Affine,
    pub(super) runs: Vec<Run>,
    pub(super) bounds: Bounds,
    /// The occupied part of index space.
    cells: Bounds,
    /// The slices that have runs, by rising k.
    slices: Vec<Slice>,
    /// The least distance that one step of each index can mean.
    least_step_mm: Vec3,
    sheared: bool,
}

/// Where the rows of one slice lie among the runs.
#[derive(Clone, Debug)]
struct Slice {
    k: i32,
    first_j: i32,
    /// For each row from `first_j`, the first run in it or after it. The last entry ends the slice.
    starts: Vec<u32>,
}

impl Slice {
    /// `runs` are the slice's own, which come after `before` others.
    fn of(runs: &[Run], before: usize) -> Self {
        let (Run { k, j: first_j, .. }, mut starts) = (runs[0], Vec::new());
        for (at, run) in runs.iter().enumerate() {
            starts.resize((run.j - first_j) as usize + 1, (before + at) as u32);
        }
        starts.push((before + runs.len()) as u32);
        Self { k, first_j, starts }
    }

    /// The first run in row `j` or after it.
    #[inline]
    fn start(&self, j: i64) -> usize {
        self.starts[(j - i64::from(self.first_j)).clamp(0, self.starts.len() as i64 - 1) as usize]
            as usize
    }
}

impl Voxels {
    /// `runs` may come in any order, and may touch or overlap.
    pub fn new(affine: Affine, mut runs: Vec<Run>) -> Self {
        runs.retain(|run| run.start < run.end);
        runs.sort_unstable();
        runs.dedup_by(|next, kept| {
            let joins = (next.k, next.j) == (kept.k, kept.j) && next.start <= kept.end;
            if joins {
                kept.end = kept.end.max(next.end);
            }
            joins
        });
        let corners = runs.iter().flat_map(|run| run.cells().corners());
        let bounds = Bounds::of_points(corners.map(|corner| affine.patient(corner)));
        let cells = Bounds::of_all(runs.iter().map(Run::cells));
        let (mut slices, mut before) = (Vec::new(), 0);
        for own in runs.chunk_by(|a, b| a.k == b.k) {
            slices.push(Slice::of(own, before));
            before += own.len();
        }
        let gram = affine.axes.transpose() * affine.axes;
        let cosine = |a: usize, b: usize| gram[(a, b)].abs() / (gram[(a, a)] * gram[(b, b)]).sqrt();
        let sheared = cosine(0, 1).max(cosine(0, 2)).max(cosine(1, 2)) > 1e-5;
        let least_step_mm = Vec3::from_fn(|axis, _| 1.0 / affine.inverse.row(axis).norm());
        Self { affine, runs, bounds, cells, slices, least_step_mm, sheared }
    }

    /// The runs of slice `k` from row `first` to row `last`.
    #[inline]
    fn rows(&self, k: i32, first: i32, last: i32) -> &[Run] {
        // Most masks skip no slice.
        let guess = self.slices.first().map_or(0, |lowest| k.wrapping_sub(lowest.k) as usize);
        let search = || self.slices.get(self.slices.binary_search_by_key(&k, |it| it.k).ok()?);
        let Some(slice) = self.slices.get(guess).filter(|it| it.k == k).or_else(search) else {
            return &[];
        };
        self.runs
            .get(slice.start(first.into())..slice.start(i64::from(last) + 1))
            .unwrap_or_default()
    }

    pub(super) fn contains(&self, point: Vec3) -> bool {
        let index = self.affine.index(point);
        let (i, j, k) = (cell(index.x), cell(index.y), cell(index.z));
        self.rows(k, j, j).iter().any(|run| run.start <= i && i < run.end)
    }

    pub(super) fn nearest(&self, point: Vec3, mut limit_mm: f64) -> Option<Vec3> {
        let (index, mut best) = (self.affine.index(point), None);
        let apart = |at: i32, axis: usize| {
            ((f64::from(at) - index[axis]).abs() - 0.5) * self.least_step_mm[axis]
        };
        let mut search = |position: usize| {
            let slice = &self.slices[position];
            if apart(slice.k, 2) > limit_mm {
                return false;
            }
            let mut visit = |run: &Run| {
                if apart(run.j, 1) > limit_mm {
                    return false;
                }
                let beside =
                    greater(f64::from(run.start) - index.x, index.x + 1.0 - f64::from(run.end));
                if (beside - 0.5) * self.least_step_mm.x > limit_mm + TIE_MM {
                    return true;
                }
                let near = self.nearest_in(&run.cells(), index);
                let square = (self.affine.axes * (near - index)).norm_squared();
                if square <= limit_mm * limit_mm {
                    (best, limit_mm) = (Some(near), square.sqrt());
                }
                true
            };
            let [first, home, end] =
                [i32::MIN, cell(index.y), i32::MAX].map(|j| slice.start(j.into()));
            let (before, after) = (&self.runs[first..home], &self.runs[home..end]);
            let _ = after.iter().all(&mut visit);
            let _ = before.iter().rev().all(&mut visit);
            true
        };
        let home = self.slices.partition_point(|slice| slice.k < cell(index.z));
        let _ = (home..self.slices.len()).all(&mut search);
        let _ = (0..home).rev().all(&mut search);
        best.map(|near| self.affine.patient(near))
    }

    /// The point of `cells` nearest to `index` in patient space; both are in index space.
    fn nearest_in(&self, cells: &Bounds, index: Vec3) -> Vec3 {
        let mut near = cells.clamp(index);
        if self.sheared {
            // Coordinate descent on a convex quadratic over a box.
            for axis in (0..3).cycle().take(36) {
                let step = self.affine.axes.column(axis);
                near[axis] -= step.dot(&(self.affine.axes * (near - index))) / step.norm_squared();
                near = cells.clamp(near);
            }
        }
        near
    }

    /// Visits each run, and where the line along x through (`y`, `z`) is in its cells once they
    /// are made `margin` indices wider on each side.
    #[inline(always)]
    fn visit_runs(&self, y: f64, z: f64, margin: Vec3, mut visit: impl FnMut(&Run, Span)) {
        let at_zero = self.affine.index(Vec3::new(0.0, y, z));
        let slope = self.affine.inverse.column(0);
        let within = |axis: usize, low: f64, high: f64| {
            Span::new(low - margin[axis], high + margin[axis]).preimage(at_zero[axis], slope[axis])
        };
        let within_cell =
            |axis: usize, at: i32| within(axis, f64::from(at) - 0.5, f64::from(at) + 0.5);
        // The first and last cell along `axis` that the line visits while x is in `xs`.
        let visited = |axis: usize, xs: Span| {
            let rate = if slope[axis].abs() < 1e-12 { 0.0 } else { slope[axis] };
            let (a, b) = (at_zero[axis] + rate * xs.start, at_zero[axis] + rate * xs.end);
            (cell(a.min(b) - margin[axis]), cell(a.max(b) + margin[axis]))
        };
        let xs = (0..3).fold(Span::ALL, |xs, axis| {
            xs.intersection(within(axis, self.cells.min[axis], self.cells.max[axis]))
        });
        if self.runs.is_empty() || xs.is_empty() {
            return;
        }
        let (first_k, last_k) = visited(2, xs);
        for k in first_k..=last_k {
            let in_slice = xs.intersection(within_cell(2, k));
            if in_slice.is_empty() {
                continue;
            }
            let (first_j, last_j) = visited(1, in_slice);
            for run in self.rows(k, first_j, last_j) {
                let along = within(0, f64::from(run.start) - 0.5, f64::from(run.end) - 0.5);
                visit(run, along.intersection(within_cell(1, run.j)).intersection(in_slice));
            }
        }
    }

    pub(super) fn push_spans(&self, y: f64, z: f64, out: &mut Vec<Span>) {
        self.visit_runs(y, z, Vec3::zeros(), |_, span| out.push(span));
    }

    pub(super) fn reach(&self, reach: &mut Reach) {
        let (affine, extents) = (&self.affine, self.affine.axes.abs() / 2.0);
        let margin = self.least_step_mm.map(|step_mm| reach.by_mm / step_mm);
        self.visit_runs(reach.y, reach.z, margin, |run, near| {
            let cells = run.cells();
            let (centre, half) = (affine.patient(cells.centre()), extents * cells.size());
            if !near.is_empty() {
                reach.add_convex(&Bounds { min: centre - half, max: centre + half }, |point| {
                    affine.patient(self.nearest_in(&cells, affine.index(point)))
                });
            }
        });
    }

    pub(super) fn moments(&self) -> Moments {
        let each = self.runs.iter().map(|run| {
            let volume_mm3 = f64::from(run.end - run.start) * self.affine.voxel_mm3();
            Moments { volume_mm3, first: self.affine.patient(run.cells().centre()) * volume_mm3 }
        });
        each.sum()
    }
}

/// The voxel that holds a fractional index.
#[inline]
fn cell(index: f64) -> i32 {
    // `floor` is a library call on processors' common subset.
    let whole = (index + 0.5) as i32;
    whole.saturating_sub((f64::from(whole) > index + 0.5).into())
}
