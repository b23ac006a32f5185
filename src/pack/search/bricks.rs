//! The candidates of one part, stored in bricks of 4 × 4 × 4 cells.
//!
//! A brick's cells are the bits of one word, or the lanes of a few vector registers. Only bricks
//! that hold a candidate exist. The candidates in conflict with a cell are a fixed stencil of
//! (brick offset, mask) pairs that depends only on its size and its place in its brick.

use std::ops::Range;

use crate::discretize::Candidate;
use crate::pack::conflicts::{Rule, reach};
use crate::simd::array_of;

/// The cells along each edge of a brick.
const EDGE: i64 = 4;

/// The cells in a brick.
pub(super) const LANES: usize = 64;

/// No sum of the whole-number weights around one cell exceeds this.
pub(super) const WEIGHT_CEILING: i32 = 1 << 28;

/// The most memory for the map of bricks, and for the stencils, of one part.
const MAX_TABLE_BYTES: f64 = 512e6;

/// Why the candidates cannot be packed.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    #[error("the grid is too fine for shots and a lesion of this size. Raise grid.step_mm")]
    GridTooFine,
}

/// A cell of a brick: `brick * LANES + lane`.
pub(super) type Slot = usize;

/// The candidates of one size.
pub(super) struct Layer {
    pub size: u8,
    pub bricks: Range<usize>,
    /// The greatest of their whole-number weights.
    pub heaviest: i32,
    /// Their indices in the part.
    pub members: Range<usize>,
}

/// The cells of one nearby brick that conflict with a given cell.
#[derive(Clone, Copy)]
struct Patch {
    offset: isize,
    mask: u64,
}

pub(super) struct Bricks {
    pub layers: Vec<Layer>,
    /// Each candidate's slot.
    pub slots: Vec<Slot>,
    /// Each slot's candidate.
    pub members: Vec<u32>,
    /// Each slot's weight, or 0 if it is empty. Weights are scaled to whole numbers so that sums
    /// never drift, and to multiples of [`LANES`] so that the low bits can name a lane.
    pub weights: Vec<i32>,
    /// The brick at each place of each layer's padded grid. Brick 0 stands for none.
    map: Vec<u32>,
    /// Each brick's place in `map`, and its layer.
    homes: Vec<(usize, usize)>,
    patches: Vec<Patch>,
    /// Where the patches start for each layer, lane and other layer.
    starts: Vec<usize>,
}

/// The first and last brick coordinates along each axis.
type Extent = [[i64; 2]; 3];

impl Bricks {
    pub fn new(part: &[Candidate], rule: &Rule) -> Result<Self, Error> {
        let groups: Vec<&[Candidate]> = part.chunk_by(|a, b| a.size == b.size).collect();
        let grid = Grid::new(part, &groups, rule)?;
        let scale = weight_scale(&groups, rule);
        let mut bricks = Self {
            layers: Vec::new(),
            slots: Vec::with_capacity(part.len()),
            members: vec![0; LANES],
            weights: vec![0; LANES],
            map: vec![0; groups.len() * grid.layer_stride as usize],
            homes: vec![(0, 0)],
            patches: Vec::new(),
            starts: vec![0],
        };
        for group in &groups {
            bricks.add_layer(group, &grid, scale);
        }
        for from in 0..groups.len() {
            for lane in 0..LANES {
                for to in 0..groups.len() {
                    let limit = rule.limit(groups[from][0].size, groups[to][0].size);
                    bricks.patches.extend(grid.stencil(from, lane, to, limit));
                    bricks.starts.push(bricks.patches.len());
                }
            }
        }
        Ok(bricks)
    }

    fn add_layer(&mut self, group: &[Candidate], grid: &Grid, scale: f64) {
        let (layer, first_brick, first_member) =
            (self.layers.len(), self.count(), self.slots.len());
        let mut heaviest = 0;
        for candidate in group {
            let (place, lane) = grid.locate(layer, candidate);
            if self.map[place] == 0 {
                self.map[place] = self.count() as u32;
                self.homes.push((place, layer));
                self.members.extend([0; LANES]);
                self.weights.extend([0; LANES]);
            }
            let slot = self.map[place] as usize * LANES + lane;
            self.members[slot] = self.slots.len() as u32;
            self.weights[slot] = (candidate.weight * scale).round().max(1.0) as i32 * LANES as i32;
            self.slots.push(slot);
            heaviest = heaviest.max(self.weights[slot]);
        }
        let (bricks, members) = (first_brick..self.count(), first_member..self.slots.len());
        self.layers.push(Layer { size: group[0].size, bricks, heaviest, members });
    }

    pub fn count(&self) -> usize {
        self.homes.len()
    }

    pub fn layer_of(&self, slot: Slot) -> usize {
        self.homes[slot / LANES].1
    }

    /// The cells of `layer` that conflict with `slot`, as (brick, mask). They may include `slot`
    /// itself, and cells of the empty brick 0.
    #[inline(always)]
    pub fn around(&self, slot: Slot, layer: usize) -> impl ExactSizeIterator<Item = (usize, u64)> {
        let (place, own_layer) = self.homes[slot / LANES];
        let stencil = (own_layer * LANES + slot % LANES) * self.layers.len() + layer;
        self.patches[self.starts[stencil]..self.starts[stencil + 1]].iter().map(move |patch| {
            (self.map[place.wrapping_add_signed(patch.offset)] as usize, patch.mask)
        })
    }

    pub fn weight_of(&self, packing: &[Slot]) -> i64 {
        packing.iter().map(|&slot| i64::from(self.weights[slot])).sum()
    }
}

/// The slots of a brick that a mask selects, lowest first.
#[inline(always)]
pub(super) fn slots_in(brick: usize, mut mask: u64) -> impl Iterator<Item = Slot> {
    std::iter::from_fn(move || {
        let slot = (mask != 0).then(|| brick * LANES + mask.trailing_zeros() as usize);
        mask &= mask.wrapping_sub(1);
        slot
    })
}

/// The places of a part's bricks, padded so that no stencil leaves them.
struct Grid {
    /// The lowest cell of the part, where a brick starts.
    corner: [i64; 3],
    extents: Vec<Extent>,
    /// The lowest brick coordinates of the padding.
    first: [i64; 3],
    strides: [i64; 3],
    layer_stride: i64,
}

impl Grid {
    fn new(part: &[Candidate], groups: &[&[Candidate]], rule: &Rule) -> Result<Self, Error> {
        let cells = |group: &[Candidate], axis: usize| {
            let along = group.iter().map(|candidate| i64::from(candidate.cell[axis]));
            along.fold([i64::MAX, i64::MIN], |[low, high], at| [low.min(at), high.max(at)])
        };
        let corner = [0, 1, 2].map(|axis| cells(part, axis)[0]);
        let extent = |group| [0, 1, 2].map(|a| cells(group, a).map(|at| (at - corner[a]) / EDGE));
        let extents: Vec<Extent> = groups.iter().map(|group| extent(group)).collect();
        let (mut first, mut last, mut patches) = ([0; 3], extent(part).map(|[_, high]| high), 0.0);
        for (from, here) in groups.iter().zip(&extents) {
            for (to, there) in groups.iter().zip(&extents) {
                let offsets = offsets(here, there, rule.limit(from[0].size, to[0].size));
                patches += offsets.iter().map(|[a, b]| (b - a + 1).max(0) as f64).product::<f64>();
                for axis in 0..3 {
                    first[axis] = first[axis].min(here[axis][0] + offsets[axis][0]);
                    last[axis] = last[axis].max(here[axis][1] + offsets[axis][1]);
                }
            }
        }
        let [nx, ny, nz] = [0, 1, 2].map(|axis| last[axis] - first[axis] + 1);
        let map_bytes =
            nx as f64 * ny as f64 * nz as f64 * (groups.len() * size_of::<u32>()) as f64;
        // A ball fills about half of its cube.
        let stencil_bytes = patches / 2.0 * (LANES * size_of::<Patch>()) as f64;
        if map_bytes.max(stencil_bytes) > MAX_TABLE_BYTES {
            return Err(Error::GridTooFine);
        }
        Ok(Self { corner, extents, first, strides: [1, nx, nx * ny], layer_stride: nx * ny * nz })
    }

    /// The place of a candidate's brick, and its lane there.
    fn locate(&self, layer: usize, candidate: &Candidate) -> (usize, usize) {
        let cell = [0, 1, 2].map(|axis| i64::from(candidate.cell[axis]) - self.corner[axis]);
        let brick = [0, 1, 2].map(|axis| cell[axis] / EDGE - self.first[axis]);
        let [x, y, z] = cell.map(|at| at % EDGE);
        (self.offset(layer as i64, brick) as usize, ((z * EDGE + y) * EDGE + x) as usize)
    }

    fn offset(&self, layers: i64, [x, y, z]: [i64; 3]) -> isize {
        (layers * self.layer_stride + x + y * self.strides[1] + z * self.strides[2]) as isize
    }

    fn stencil(&self, from: usize, lane: usize, to: usize, limit: i64) -> Vec<Patch> {
        let centre = [1, EDGE, EDGE * EDGE].map(|stride| lane as i64 / stride % EDGE);
        let [xs, ys, zs] = offsets(&self.extents[from], &self.extents[to], limit);
        let mut patches = Vec::new();
        for (z, y) in (zs[0]..=zs[1]).flat_map(|z| (ys[0]..=ys[1]).map(move |y| (z, y))) {
            let halves: [i64; (EDGE * EDGE) as usize] = array_of(|row| {
                let dy = y * EDGE + row as i64 % EDGE - centre[1];
                let dz = z * EDGE + row as i64 / EDGE - centre[2];
                reach(limit - dy * dy - dz * dz)
            });
            for x in xs[0]..=xs[1] {
                let cells_before =
                    |dx: i64| (1u64 << (centre[0] + dx - x * EDGE).clamp(0, EDGE)) - 1;
                let row = |half: i64| cells_before(half + 1) & !cells_before(-half);
                let mask = halves.iter().rev().fold(0, |mask, &half| mask << EDGE | row(half));
                if mask != 0 {
                    let offset = self.offset(to as i64 - from as i64, [x, y, z]);
                    patches.push(Patch { offset, mask });
                }
            }
        }
        patches
    }
}

/// The brick offsets at which a cell within `from` can conflict with one within `to`.
fn offsets(from: &Extent, to: &Extent, limit: i64) -> Extent {
    let most = (reach(limit) + EDGE - 1) / EDGE;
    [0, 1, 2].map(|a| [(to[a][0] - from[a][1]).max(-most), (to[a][1] - from[a][0]).min(most)])
}

/// The largest power of two that keeps the weight around any cell under [`WEIGHT_CEILING`].
fn weight_scale(groups: &[&[Candidate]], rule: &Rule) -> f64 {
    let distance = |a: u8, b: u8| ((rule.limit(a, b) + 1).max(1) as f64).sqrt();
    let largest = groups.last().map_or(0, |group| group[0].size);
    let most_around = |group: &&[Candidate]| {
        let size = group[0].size;
        let farthest = (0..=largest).map(|other| distance(other, size)).fold(0.0, f64::max);
        // Balls half their own separation in radius are disjoint, so only so many fit.
        let fit = (2.0 * farthest / distance(size, size) + 1.0).powi(3).min(group.len() as f64);
        fit * group.iter().map(|candidate| candidate.weight).fold(0.0, f64::max)
    };
    (f64::from(WEIGHT_CEILING / LANES as i32) / groups.iter().map(most_around).sum::<f64>())
        .log2()
        .floor()
        .exp2()
}
