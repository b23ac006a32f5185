//! Nearest-point queries on a large set of points.
//!
//! The tree is not a crate's because of [`Cloud::block_distances`], which serves 512 points with
//! one search. `rstar` gives the same distances one point at a time, and takes several times as long.

use super::Vec3;
use crate::simd::{array_of, greater, lesser, vectorized};

const LEAF_POINTS: usize = 24;

/// Points along each edge of the block that [`Cloud::block_distances`] fills.
pub(crate) const BLOCK: usize = 8;

type Point = [f32; 3];

/// A k-d tree. Single precision resolves 0.1 µm within a metre of the first point.
#[derive(Debug)]
pub(crate) struct Cloud {
    origin: Vec3,
    points: Vec<Point>,
    /// The bounds of each node; node n halves its points between nodes 2n and 2n + 1.
    boxes: Vec<[Point; 2]>,
}

impl Cloud {
    pub fn new(points: &[Vec3]) -> Self {
        let origin = points.first().copied().unwrap_or_default();
        let mut points: Vec<Point> =
            points.iter().map(|point| (point - origin).cast().into()).collect();
        let mut boxes =
            vec![[[0.0; 3]; 2]; 2 * points.len().div_ceil(LEAF_POINTS).next_power_of_two()];
        build(&mut points, 1, &mut boxes);
        Self { origin, points, boxes }
    }

    /// The point nearest to `point`, if there is one within `limit_mm`.
    pub fn nearest(&self, point: Vec3, limit_mm: f64) -> Option<Vec3> {
        let near =
            self.nearest_local((point - self.origin).cast().into(), (limit_mm * limit_mm) as f32)?;
        Some(self.origin + Vec3::from(near.map(f64::from)))
    }

    fn nearest_local(&self, from: Point, limit: f32) -> Option<Point> {
        let mut best = (limit, None);
        self.descend(1, &self.points, from, &mut best);
        best.1
    }

    fn descend(&self, node: usize, points: &[Point], from: Point, best: &mut (f32, Option<Point>)) {
        if points.len() <= LEAF_POINTS {
            for &point in points {
                let square = distance_squared(point, from);
                if square < best.0 {
                    *best = (square, Some(point));
                }
            }
            return;
        }
        let (low, high) = points.split_at(points.len() / 2);
        let child = |child: usize, points| (gap_squared(&self.boxes[child], from), child, points);
        let mut children = [child(2 * node, low), child(2 * node + 1, high)];
        if children[1].0 < children[0].0 {
            children.swap(0, 1);
        }
        for (gap, child, points) in children {
            if gap < best.0 {
                self.descend(child, points, from, best);
            }
        }
    }

    /// The squared distances to the cloud, up to `limit_mm`, from a block of points that starts
    /// at `corner`, with x varying fastest.
    pub fn block_distances(
        &self,
        corner: Vec3,
        pitch_mm: f64,
        limit_mm: f64,
    ) -> [f32; BLOCK.pow(3)] {
        let half = pitch_mm * (BLOCK - 1) as f64 / 2.0;
        let centre: Point = (corner.add_scalar(half) - self.origin).cast().into();
        let reach = (limit_mm + half * 3f64.sqrt()).powi(2) as f32;
        let mut squares = [(limit_mm * limit_mm) as f32; BLOCK.pow(3)];
        if let Some(nearest) = self.nearest_local(centre, reach) {
            let mut rivals =
                Rivals { centre, nearest, half: half as f32, reach, found: Vec::new() };
            self.gather(1, &self.points, &mut rivals);
            let offsets = array_of(|step| (step as f64 * pitch_mm - half) as f32);
            lower_to_distances(&mut squares, &offsets, &rivals.found);
        }
        squares
    }

    fn gather(&self, node: usize, points: &[Point], rivals: &mut Rivals) {
        if !rivals.may_be_in(&self.boxes[node]) {
            return;
        }
        if points.len() <= LEAF_POINTS {
            for &point in points {
                if rivals.may_be_in(&[point, point]) {
                    rivals.found.push(array_of(|axis| point[axis] - rivals.centre[axis]));
                }
            }
            return;
        }
        let (low, high) = points.split_at(points.len() / 2);
        self.gather(2 * node, low, rivals);
        self.gather(2 * node + 1, high, rivals);
    }
}

/// The points that, somewhere in a cube, may be nearer than the one nearest to its centre.
struct Rivals {
    centre: Point,
    nearest: Point,
    half: f32,
    reach: f32,
    /// Relative to the centre.
    found: Vec<Point>,
}

impl Rivals {
    /// The difference of two squared distances is linear in the place, so it peaks at a corner.
    fn may_be_in(&self, bounds: &[Point; 2]) -> bool {
        let apart = |axis: usize| {
            (bounds[1][axis] - self.nearest[axis]).max(self.nearest[axis] - bounds[0][axis])
        };
        let gap = gap_squared(bounds, self.centre);
        gap <= self.reach
            && gap - distance_squared(self.nearest, self.centre)
                <= 2.0 * self.half * (apart(0) + apart(1) + apart(2))
    }
}

vectorized!(
    fn lower_to_distances(
        squares: &mut [f32; BLOCK.pow(3)],
        offsets: &[f32; BLOCK],
        points: &[Point],
    ) {
        for point in points {
            let square = |axis: usize, step: usize| {
                (offsets[step] - point[axis]) * (offsets[step] - point[axis])
            };
            let flat: [f32; BLOCK * BLOCK] =
                array_of(|at| square(0, at % BLOCK) + square(1, at / BLOCK));
            for (step, slice) in squares.chunks_exact_mut(BLOCK * BLOCK).enumerate() {
                let rise = square(2, step);
                for (best, flat) in slice.iter_mut().zip(flat) {
                    *best = if flat + rise < *best { flat + rise } else { *best };
                }
            }
        }
    }
);

fn build(points: &mut [Point], node: usize, boxes: &mut [[Point; 2]]) {
    let [mut min, mut max] = [[f32::INFINITY; 3], [f32::NEG_INFINITY; 3]];
    for point in points.iter() {
        min = array_of(|axis| lesser(min[axis], point[axis]));
        max = array_of(|axis| greater(max[axis], point[axis]));
    }
    boxes[node] = [min, max];
    if points.len() > LEAF_POINTS {
        let widest = Vec3::from_fn(|axis, _| f64::from(max[axis] - min[axis])).imax();
        let middle = points.len() / 2;
        points.select_nth_unstable_by(middle, |a, b| a[widest].total_cmp(&b[widest]));
        let (low, high) = points.split_at_mut(middle);
        build(low, 2 * node, boxes);
        build(high, 2 * node + 1, boxes);
    }
}

fn distance_squared(a: Point, b: Point) -> f32 {
    (a[0] - b[0]).powi(2) + (a[1] - b[1]).powi(2) + (a[2] - b[2]).powi(2)
}

fn gap_squared([min, max]: &[Point; 2], from: Point) -> f32 {
    distance_squared(array_of(|axis| lesser(greater(from[axis], min[axis]), max[axis])), from)
}
