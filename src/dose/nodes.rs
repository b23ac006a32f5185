//! The dose at the 8 × 8 × 8 nodes of one block of the [table](super::table).
//!
//! Summing every beam at every node would be most of a run's time. What is smooth in the block is
//! therefore summed at fewer points, and reaches the nodes by interpolation.

use std::f64::consts::PI;
use std::sync::LazyLock;

use ndarray::Array3;

use super::kernel::Kernel;
use crate::beams::Tally;
use crate::geometry::{Bounds, Vec3};
use crate::simd::array_of;

pub(super) const NODES: usize = 8;

/// The points along each edge for a shot that twice the nodes' spacing resolves, and for the
/// beams that only their tails bring into the block.
static FOR_SMOOTH_SHOTS: LazyLock<Sampling> = LazyLock::new(|| Sampling::sparse(5));
static FOR_TAILS: LazyLock<Sampling> = LazyLock::new(|| Sampling::sparse(4));

/// For each point along an edge, its weight at each node.
type Weights = [[f32; NODES]];

/// Points along an edge, and the polynomial through them.
struct Sampling {
    /// As shares of the edge.
    places: Vec<f64>,
    weights: Vec<[f32; NODES]>,
}

impl Sampling {
    /// Chebyshev points, which keep the error as small at the ends as in the middle.
    fn sparse(count: usize) -> Self {
        let place = |at: usize| (1.0 - (PI * at as f64 / (count - 1) as f64).cos()) / 2.0;
        let places: Vec<f64> = (0..count).map(place).collect();
        let lagrange = |&own: &f64| {
            let others = || places.iter().filter(move |&&other| other != own);
            let at = |x: f64| others().map(|other| (x - other) / (own - other)).product::<f64>();
            array_of(|node| at(node_place(node)) as f32)
        };
        Self { weights: places.iter().map(lagrange).collect(), places }
    }
}

fn node_place(node: usize) -> f64 {
    node as f64 / (NODES - 1) as f64
}

/// The shots that one block resolves, summed.
pub(super) struct NodeSums {
    cube: Bounds,
    sharp: Option<Tally>,
    smooth: Option<Tally>,
    tails: Option<Tally>,
}

impl NodeSums {
    pub fn new(cube: Bounds) -> Self {
        Self { cube, sharp: None, smooth: None, tails: None }
    }

    pub fn add(&mut self, kernel: &Kernel, weight_gy: f64) {
        let cube = &self.cube;
        let cores = if kernel.is_smooth_in(cube, node_place(1) * cube.size().max()) {
            self.smooth.get_or_insert_with(|| tally(cube, &FOR_SMOOTH_SHOTS.places))
        } else {
            self.sharp.get_or_insert_with(|| tally(cube, &array_of::<_, NODES>(node_place)))
        };
        let tails = self.tails.get_or_insert_with(|| tally(cube, &FOR_TAILS.places));
        kernel.add_split(weight_gy, cube, cores, tails);
    }

    /// Adds the sums to the nodes' `gy`, indexed [z, y, x].
    pub fn add_to(self, gy: &mut Array3<f32>) {
        let mut add = |sums: &[f32]| gy.iter_mut().zip(sums).for_each(|(gy, sum)| *gy += sum);
        self.sharp.iter().for_each(|sums| add(sums.gy()));
        for (sums, sampling) in [(self.smooth, &FOR_SMOOTH_SHOTS), (self.tails, &FOR_TAILS)] {
            sums.iter().for_each(|sums| add(&at_nodes(sums.gy(), [&sampling.weights; 3])));
        }
    }
}

/// The points of `cube` at these `places` along each edge, x fastest.
fn tally(cube: &Bounds, places: &[f64]) -> Tally {
    let (size, mut points) = (cube.size(), Vec::with_capacity(places.len().pow(3)));
    for (&z, &y) in places.iter().flat_map(|z| places.iter().map(move |y| (z, y))) {
        points.extend(places.iter().map(|&x| cube.min + Vec3::new(x, y, z).component_mul(&size)));
    }
    Tally::at(&points)
}

/// A block's `gy`, interpolated at the nodes of one of its octants.
pub(super) fn of_octant(gy: &Array3<f32>, octant: usize) -> Array3<f32> {
    static HALVES: LazyLock<[[[f32; NODES]; NODES]; 2]> = LazyLock::new(|| {
        array_of(|half| {
            let mut weights = [[0.0; NODES]; NODES];
            for node in 0..NODES {
                let (first, cubic) = cubic_weights((half * (NODES - 1) + node) as f32 / 2.0);
                weights[first..].iter_mut().zip(cubic).for_each(|(row, it)| row[node] = it);
            }
            weights
        })
    });
    let values = gy.as_slice().expect("a new array is contiguous");
    let values = at_nodes(values, [0, 1, 2].map(|axis| &HALVES[octant >> axis & 1][..]));
    Array3::from_shape_vec([NODES; 3], values).expect("there is a value for each node")
}

/// Interpolates `values`, x fastest, along one axis after another.
fn at_nodes(values: &[f32], weights: [&Weights; 3]) -> Vec<f32> {
    // Each pass takes the slowest axis and makes it the fastest, so three restore the order.
    weights.iter().rev().fold(values.to_vec(), |values, weights| {
        let mut lines = vec![[0.0; NODES]; values.len() / weights.len()];
        for (plane, weights) in values.chunks(lines.len()).zip(*weights) {
            for (line, value) in lines.iter_mut().zip(plane) {
                *line = array_of(|node| line[node] + weights[node] * value);
            }
        }
        lines.into_flattened()
    })
}

/// The first of four nodes around a position, counted in steps, and their Lagrange weights.
#[inline]
pub(super) fn cubic_weights(steps: f32) -> (usize, [f32; 4]) {
    let first = (steps as i32 - 1).clamp(0, NODES as i32 - 4);
    let a = steps - first as f32;
    let (b, c, d) = (a - 1.0, a - 2.0, a - 3.0);
    const SIXTH: f32 = 1.0 / 6.0;
    (first as usize, [-SIXTH * b * c * d, 0.5 * a * c * d, -0.5 * a * b * d, SIXTH * a * b * c])
}
