//! The summed dose of many shots, tabulated where it is asked for.
//!
//! A shot's dose is sharp near its centre and smooth far from it. Space is therefore split into
//! an octree of blocks, each with 8 × 8 × 8 nodes, and each shot is summed on the coarsest block
//! that resolves it. A block's nodes hold those shots' dose plus its parent's, interpolated. A
//! block is computed when first needed, and its values do not depend on who asked.

use std::sync::OnceLock;

use ndarray::{Array3, s};

use super::kernel::{FINE_PITCH_MM, Kernel};
use super::nodes::{self, NODES, NodeSums, cubic_weights};
use crate::geometry::{Bounds, Vec3};
use crate::parallel;
use crate::simd::array_of;

const STEPS: f64 = (NODES - 1) as f64;

/// The edge of a block whose nodes resolve a penumbra. Cubic interpolation between them is off by
/// about 0.3 % of a shot's weight at most.
pub(super) const FINE_BLOCK_MM: f64 = FINE_PITCH_MM * STEPS;

/// The table reaches at least this far beyond the shots, which is further than any head.
const REACH_MM: f64 = 300.0;

/// The dose between nodes is at most this many times the highest of them.
const OVERSHOOT: f64 = 1.03;

/// With more shots than this, an exact sum takes only those that a block of this edge leaves
/// unresolved. Otherwise the time would grow with the square of the shots.
const MOST_EXACT_SHOTS: usize = 1000;
const NEAR_BLOCK_MM: f64 = 4.5 * FINE_BLOCK_MM;

/// A shot that gives some dose.
pub(super) struct Weighted {
    pub kernel: Kernel,
    pub weight_gy: f64,
    /// Its own share of the dose at its centre.
    share: f64,
}

pub(super) struct Table {
    pub shots: Vec<Weighted>,
    root: Block,
}

struct Block {
    corner: Vec3,
    edge_mm: f64,
    /// The dose of the shots that this block and its ancestors resolve, indexed [z, y, x].
    gy: Array3<f32>,
    /// The other shots. A block with none is a leaf.
    unresolved: Vec<usize>,
    children: [OnceLock<Box<Block>>; 8],
}

impl Table {
    /// Leaves out the shots that give no dose.
    pub fn new(kernels: &[Kernel], weights_gy: &[f64]) -> Self {
        let lit: Vec<_> = kernels.iter().zip(weights_gy).filter(|&(_, &gy)| gy > 0.0).collect();
        let shots = parallel::map(lit.len(), |at| {
            let (kernel, &weight_gy) = lit[at];
            let all_gy: f64 = lit.iter().map(|&(other, gy)| gy * other.at(kernel.centre)).sum();
            Weighted { kernel: kernel.clone(), weight_gy, share: weight_gy / all_gy }
        });
        let centres = Bounds::of_points(shots.iter().map(|shot| shot.kernel.centre));
        let centres = if shots.is_empty() { Bounds::around(Vec3::zeros()) } else { centres };
        let blocks = (centres.size().max() + 2.0 * REACH_MM) / FINE_BLOCK_MM;
        let edge_mm = FINE_BLOCK_MM * blocks.log2().ceil().exp2();
        // Off centre, so that a lone lesion lies in one large block and not in eight.
        let corner = centres.min.add_scalar(-REACH_MM);
        let all: Vec<usize> = (0..shots.len()).collect();
        let root = Block::new(corner, edge_mm, Array3::zeros([NODES; 3]), &all, &shots);
        Self { shots, root }
    }

    /// Multiplies every weight, and keeps the blocks that have been computed.
    pub fn scale(&mut self, factor: f64) {
        self.shots.iter_mut().for_each(|shot| shot.weight_gy *= factor);
        let mut blocks = vec![&mut self.root];
        while let Some(block) = blocks.pop() {
            block.gy *= factor as f32;
            blocks.extend(block.children.iter_mut().filter_map(|it| Some(&mut **it.get_mut()?)));
        }
    }

    /// A corner that blocks of every size share.
    pub fn origin(&self) -> Vec3 {
        self.root.corner
    }

    /// The sum over all beams, with no interpolation but for the distant shots of a very long list.
    pub fn exact_gy_at(&self, point: Vec3) -> f64 {
        let add = |gy: f64, shot: &Weighted| gy + shot.weight_gy * shot.kernel.at(point);
        let is_long = self.shots.len() > MOST_EXACT_SHOTS;
        match is_long.then(|| self.block_at(point, NEAR_BLOCK_MM)).flatten() {
            Some(block) => {
                let near = block.unresolved.iter().map(|&at| &self.shots[at]);
                near.fold(block.interpolate(point).into(), add)
            }
            None => self.shots.iter().fold(0.0, add),
        }
    }

    /// The dose at each of `points`. It is quickest when neighbours follow each other.
    pub fn gy_at(&self, points: impl IntoIterator<Item = Vec3>) -> impl Iterator<Item = f32> {
        let mut last: Option<&Block> = None;
        points.into_iter().map(move |point| {
            last = last.filter(|leaf| leaf.holds(point)).or_else(|| self.block_at(point, 0.0));
            last.map_or_else(|| self.exact_gy_at(point) as f32, |leaf| leaf.interpolate(point))
        })
    }

    /// True of every place in the table with a point of at least `gy`.
    pub fn may_reach(&self, place: &Bounds, gy: f64) -> bool {
        self.root.may_reach(place, (gy / OVERSHOOT) as f32, &self.shots)
    }

    /// The block that holds `point`: the first that is a leaf or no longer than `edge_mm`.
    fn block_at(&self, point: Vec3, edge_mm: f64) -> Option<&Block> {
        let mut block = Some(&self.root).filter(|root| root.holds(point))?;
        while !block.unresolved.is_empty() && block.edge_mm > edge_mm {
            let middle = block.corner.add_scalar(block.edge_mm / 2.0);
            let octant = (0..3).map(|axis| usize::from(point[axis] >= middle[axis]) << axis).sum();
            block = block.child(octant, &self.shots);
        }
        Some(block)
    }
}

impl Block {
    /// Adds to `gy` those of the shots `pending` that a block of this place and size resolves.
    fn new(
        corner: Vec3,
        edge_mm: f64,
        mut gy: Array3<f32>,
        pending: &[usize],
        shots: &[Weighted],
    ) -> Self {
        let (place, pitch_mm) = (cube(corner, edge_mm), edge_mm / STEPS);
        let (mut sums, mut unresolved) = (NodeSums::new(place), Vec::new());
        for &at in pending {
            let Weighted { kernel, weight_gy, share } = &shots[at];
            if pitch_mm <= kernel.pitch_mm(&place, *share, shots.len()) {
                sums.add(kernel, *weight_gy);
            } else {
                unresolved.push(at);
            }
        }
        sums.add_to(&mut gy);
        Self { corner, edge_mm, gy, unresolved, children: Default::default() }
    }

    fn octant(&self, octant: usize) -> Bounds {
        let half_mm = self.edge_mm / 2.0;
        cube(self.corner + Vec3::from_fn(|axis, _| (octant >> axis & 1) as f64 * half_mm), half_mm)
    }

    /// Nothing in here may use rayon, whose threads could then wait on their own lock.
    fn child(&self, octant: usize, shots: &[Weighted]) -> &Self {
        self.children[octant].get_or_init(|| {
            let (corner, edge_mm) = (self.octant(octant).min, self.edge_mm / 2.0);
            let inherited = nodes::of_octant(&self.gy, octant);
            Box::new(Self::new(corner, edge_mm, inherited, &self.unresolved, shots))
        })
    }

    /// A margin leaves points on a face to the descent, so that rounding cannot give them to
    /// whichever block came before.
    #[inline]
    fn holds(&self, point: Vec3) -> bool {
        let inside = 1e-9 * self.edge_mm..(1.0 - 1e-9) * self.edge_mm;
        let mm = point - self.corner;
        inside.contains(&mm.x) && inside.contains(&mm.y) && inside.contains(&mm.z)
    }

    /// Cubic along each axis, through the four nearest nodes of the block.
    #[inline]
    fn interpolate(&self, point: Vec3) -> f32 {
        let steps = (point - self.corner) * (STEPS / self.edge_mm);
        let [(i, along_x), (j, along_y), (k, along_z)] =
            array_of(|axis| cubic_weights(steps[axis] as f32));
        let values = self.gy.as_slice().expect("a new array is contiguous");
        let values = &values[(k * NODES + j) * NODES + i..][..3 * NODES * NODES + 3 * NODES + 4];
        let mut sums = [0.0; 4];
        for (plane, z_weight) in along_z.into_iter().enumerate() {
            let row =
                |row: usize, x: usize| along_y[row] * values[(plane * NODES + row) * NODES + x];
            for (x, sum) in sums.iter_mut().enumerate() {
                *sum += z_weight * ((row(0, x) + row(1, x)) + (row(2, x) + row(3, x)));
            }
        }
        let term = |x: usize| sums[x] * along_x[x];
        ((term(0) + term(1)) + (term(2) + term(3))).max(0.0)
    }

    fn may_reach(&self, place: &Bounds, gy: f32, shots: &[Weighted]) -> bool {
        if !self.unresolved.is_empty() {
            let mut octants = (0..8).filter(|&octant| self.octant(octant).intersects(place));
            return octants.any(|octant| self.child(octant, shots).may_reach(place, gy, shots));
        }
        let steps = |mm: f64, axis: usize| {
            ((mm - self.corner[axis]) * STEPS / self.edge_mm).clamp(0.0, STEPS)
        };
        let [x, y, z] = [0, 1, 2].map(|axis| {
            steps(place.min[axis], axis) as usize..=steps(place.max[axis], axis).ceil() as usize
        });
        self.gy.slice(s![z, y, x]).iter().any(|&node_gy| node_gy >= gy)
    }
}

pub(super) fn cube(corner: Vec3, edge_mm: f64) -> Bounds {
    Bounds { min: corner, max: corner.add_scalar(edge_mm) }
}
