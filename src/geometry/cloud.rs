//! Nearest-point queries on a large set of points.
//!
//! The tree is not a crate's because of [`Cloud::lower_in_block`], which serves 512 points with
//! one search. `rstar` gives the same distances one point at a time, and takes several times as long.

use super::Vec3;
use crate::simd::{array_of, bits, greater, lesser, vectorized};

const LEAF_POINTS: usize = 32;

/// Points along each edge of the block that [`Cloud::lower_in_block`] fills.
pub(crate) const BLOCK: usize = 8;

type Point = [f32; 3];

/// The x, y and z of a leaf's points. Unused places are infinitely far away.
type Leaf = [[f32; LEAF_POINTS]; 3];

/// A k-d tree. Single precision resolves 0.1 µm within a metre of the first point.
#[derive(Debug)]
pub(crate) struct Cloud {
    origin: Vec3,
    /// The bounds of each node; node n halves its points between nodes 2n and 2n + 1.
    boxes: Vec<[Point; 2]>,
    /// The points of the nodes from number `leaves.len()` on.
    leaves: Vec<Leaf>,
}

impl Cloud {
    pub fn new(points: &[Vec3]) -> Self {
        let origin = points.first().copied().unwrap_or_default();
        let mut points: Vec<Point> =
            points.iter().map(|point| (point - origin).cast().into()).collect();
        let leaves = points.len().div_ceil(LEAF_POINTS).next_power_of_two();
        let boxes = vec![[[0.0; 3]; 2]; 2 * leaves];
        let mut cloud = Self { origin, boxes, leaves: Vec::with_capacity(leaves) };
        cloud.build(&mut points, 1);
        cloud
    }

    fn build(&mut self, points: &mut [Point], node: usize) {
        let [mut min, mut max] = [[f32::INFINITY; 3], [f32::NEG_INFINITY; 3]];
        for point in points.iter() {
            min = array_of(|axis| lesser(min[axis], point[axis]));
            max = array_of(|axis| greater(max[axis], point[axis]));
        }
        self.boxes[node] = [min, max];
        if 2 * node >= self.boxes.len() {
            let mm = |axis: usize, at: usize| points.get(at).map_or(f32::INFINITY, |it| it[axis]);
            return self.leaves.push(array_of(|axis| array_of(|at| mm(axis, at))));
        }
        let widest = Vec3::from_fn(|axis, _| f64::from(max[axis] - min[axis])).imax();
        let middle = points.len() / 2;
        points.select_nth_unstable_by(middle, |a, b| a[widest].total_cmp(&b[widest]));
        let (low, high) = points.split_at_mut(middle);
        self.build(low, 2 * node);
        self.build(high, 2 * node + 1);
    }

    #[inline(always)]
    fn leaf(&self, node: usize) -> Option<&Leaf> {
        self.leaves.get(node.checked_sub(self.leaves.len())?)
    }

    /// The point nearest to `point`, if there is one within `limit_mm`.
    pub fn nearest(&self, point: Vec3, limit_mm: f64) -> Option<Vec3> {
        let from = (point - self.origin).cast().into();
        let near = nearest(self, from, (limit_mm * limit_mm) as f32)?;
        Some(self.origin + Vec3::from(near.map(f64::from)))
    }

    /// Lowers `squares` to the squared distances to the cloud, where those are within `limit_mm`.
    /// They are for a block of points that starts at `corner`, with x varying fastest.
    pub fn lower_in_block(
        &self,
        squares: &mut [f32; BLOCK.pow(3)],
        corner: Vec3,
        pitch_mm: f64,
        limit_mm: f64,
    ) {
        let half = pitch_mm * (BLOCK - 1) as f64 / 2.0;
        let centre: Point = (corner.add_scalar(half) - self.origin).cast().into();
        let reach = (limit_mm + half * 3f64.sqrt()).powi(2) as f32;
        if let Some(nearest) = nearest(self, centre, reach) {
            let rivals = gather(self, Rivals { centre, nearest, half: half as f32, reach });
            let offsets = array_of(|step| (step as f64 * pitch_mm - half) as f32);
            lower_to_distances(squares, &offsets, &rivals);
        }
    }
}

/// More than the depth of any tree.
const MOST_WAITING: usize = 40;

vectorized!(
    /// The point nearest to `from`, if its squared distance is under `limit`.
    fn nearest(cloud: &Cloud, from: Point, limit: f32) -> Option<Point> {
        let (mut limit, mut best) = (limit, None);
        let (mut waiting, mut count) = ([(0.0, 1u32); MOST_WAITING], 1);
        while count > 0 {
            count -= 1;
            let (mut gap, mut node) = (waiting[count].0, waiting[count].1 as usize);
            while gap < limit {
                if let Some(leaf) = cloud.leaf(node) {
                    // Floats that are not negative have the order of their bits.
                    let squares: [u32; LEAF_POINTS] =
                        array_of(|at| distance_squared(point_of(leaf, at), from).to_bits());
                    let least = squares.iter().fold(u32::MAX, |least, &it| least.min(it));
                    if f32::from_bits(least) < limit {
                        let at = bits::<LEAF_POINTS>(|at| squares[at] == least).trailing_zeros()
                            as usize;
                        (limit, best) = (f32::from_bits(least), Some(point_of(leaf, at)));
                    }
                    break;
                }
                let low = gap_squared(&cloud.boxes[2 * node], from);
                let high = gap_squared(&cloud.boxes[2 * node + 1], from);
                (gap, node) = (lesser(high, low), 2 * node + usize::from(high < low));
                waiting[count] = (greater(high, low), node as u32 ^ 1);
                count += 1;
            }
        }
        best
    }
);

vectorized!(
    /// The `rivals`, measured from their centre.
    fn gather(cloud: &Cloud, rivals: Rivals) -> Vec<Point> {
        let (mut found, mut node) = (Vec::with_capacity(4 * LEAF_POINTS), 1);
        while node > 0 {
            if rivals.may_be_in(&cloud.boxes[node]) {
                let Some(leaf) = cloud.leaf(node) else {
                    node *= 2;
                    continue;
                };
                let mut left = bits::<LEAF_POINTS>(|at| rivals.may_be_in(&[point_of(leaf, at); 2]));
                while left != 0 {
                    let point = point_of(leaf, left.trailing_zeros() as usize);
                    found.push(array_of(|axis| point[axis] - rivals.centre[axis]));
                    left &= left - 1;
                }
            }
            // Up past the second halves, and then across, unless that was the root.
            node >>= node.trailing_ones();
            node += usize::from(node > 0);
        }
        found
    }
);

#[inline(always)]
fn point_of(leaf: &Leaf, at: usize) -> Point {
    array_of(|axis| leaf[axis][at % LEAF_POINTS])
}

/// The points that, somewhere in a cube, may be nearer than the one nearest to its centre.
struct Rivals {
    centre: Point,
    nearest: Point,
    half: f32,
    reach: f32,
}

impl Rivals {
    /// The difference of two squared distances is linear in the place, so it peaks at a corner.
    #[inline(always)]
    fn may_be_in(&self, bounds: &[Point; 2]) -> bool {
        let apart = |axis: usize| {
            greater(bounds[1][axis] - self.nearest[axis], self.nearest[axis] - bounds[0][axis])
        };
        let gap = gap_squared(bounds, self.centre);
        let lead = gap - distance_squared(self.nearest, self.centre);
        (gap < self.reach) & (lead <= 2.0 * self.half * (apart(0) + apart(1) + apart(2)))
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

#[inline(always)]
fn distance_squared(a: Point, b: Point) -> f32 {
    (a[0] - b[0]).powi(2) + (a[1] - b[1]).powi(2) + (a[2] - b[2]).powi(2)
}

#[inline(always)]
fn gap_squared([min, max]: &[Point; 2], from: Point) -> f32 {
    distance_squared(array_of(|axis| lesser(greater(from[axis], min[axis]), max[axis])), from)
}
