//! What one ball is worth among the others, and its best short move.

use std::sync::LazyLock;

use crate::cover::grid::{
    Ball, Place, STEPS_PER_VOXEL, TRAVEL, VoxelGrid, Window, shifted, square_steps, voxel,
};
use crate::geometry::sphere_directions;
use crate::simd::array_of;

/// Work is counted in stencil chunks. These stand for what a call costs beside its chunks.
const WORK_PER_COUNT: u64 = 25;
const WORK_PER_SLICE: u64 = 6;
const WORK_PER_SHELL: u64 = 150;

/// The half-width of the finite differences, in lattice steps.
const SLOPE_STEPS: i32 = 2;

/// The moves that a ball considers, in shells of 1, about 3 and about 6 lattice steps.
static SHELLS: LazyLock<[Vec<[i32; 3]>; 3]> = LazyLock::new(|| {
    let shell = |steps: f64, count| {
        sphere_directions(count)
            .map(|to| (to * steps).map(|step| step.round() as i32).into())
            .collect()
    };
    let neighbours = (0..27).filter(|&n| n != 13).map(|n| [n % 3 - 1, n / 3 % 3 - 1, n / 9 - 1]);
    [neighbours.collect(), shell(2.8, 48), shell(6.0, 48)]
});

/// Windows on a grid's layers around one ball.
pub struct Gains<'a> {
    pub grid: &'a VoxelGrid,
    /// The score of one voxel of each layer: positive for the target, negative for the rest.
    /// Layers past the last weight are ignored.
    pub weights: Vec<f32>,
    /// The work done so far.
    pub work: u64,
    windows: Vec<Box<Window>>,
    /// The layer in each open window.
    open: Vec<usize>,
    /// The balls that reach into the windows.
    near: Vec<Ball>,
    corner: [i32; 3],
    size: usize,
}

impl<'a> Gains<'a> {
    pub fn new(grid: &'a VoxelGrid, weights: Vec<f32>) -> Self {
        Self {
            grid,
            weights,
            work: 0,
            windows: Vec::new(),
            open: Vec::new(),
            near: Vec::new(),
            corner: [0; 3],
            size: 0,
        }
    }

    /// Opens the windows around `ball` on what the balls in `others` leave uncovered.
    pub fn open(&mut self, ball: &Ball, others: [&[Ball]; 2]) {
        let grid = self.grid;
        let reach = grid.stencils[ball.size].reach + TRAVEL;
        let side = 2 * reach + 1;
        (self.corner, self.size) = (array_of(|axis| voxel(ball.place[axis]) - reach), ball.size);
        self.near.clear();
        for others in others {
            let reaches = |other: &&Ball| {
                square_steps(other.place, ball.place)
                    < ((reach + grid.stencils[other.size].reach) * STEPS_PER_VOXEL).pow(2)
            };
            self.near.extend(others.iter().filter(reaches));
            self.work += others.len() as u64;
        }
        self.open.clear();
        for (index, layer) in grid.layers[..self.weights.len()].iter().enumerate() {
            if (0..3).any(|axis| {
                layer.extent[1][axis] < self.corner[axis]
                    || self.corner[axis] + side < layer.extent[0][axis]
            }) {
                continue;
            }
            if self.windows.len() == self.open.len() {
                self.windows.push(Window::new());
            }
            let window = &mut self.windows[self.open.len()];
            self.work += (side * side / 4) as u64;
            if window.cut(&layer.columns, self.corner, side) {
                self.open.push(index);
                for other in &self.near {
                    let stencils = &grid.stencils[other.size];
                    let at = array_of(|axis| {
                        voxel(other.place[axis]) - stencils.reach - self.corner[axis]
                    });
                    window.erase(stencils.at(other.place), at, side);
                    self.work += WORK_PER_SLICE * reach.min(stencils.reach) as u64 * 2;
                }
            }
        }
    }

    /// Each open layer, with its free voxels under the ball if it stood at `place`.
    pub fn counts(&mut self, place: Place) -> impl Iterator<Item = (usize, u32)> {
        let stencils = &self.grid.stencils[self.size];
        let at = array_of(|axis| voxel(place[axis]) - stencils.reach - self.corner[axis]);
        let stencil = stencils.at(place);
        self.work += (stencil.chunks.len() as u64 + WORK_PER_COUNT) * self.open.len() as u64;
        self.open
            .iter()
            .zip(&self.windows)
            .map(move |(&layer, window)| (layer, window.count(stencil, at)))
    }

    /// What the ball would add to the score at `place`.
    pub fn value(&mut self, place: Place) -> f32 {
        let weights = std::mem::take(&mut self.weights);
        let value = self.counts(place).map(|(layer, voxels)| weights[layer] * voxels as f32).sum();
        self.weights = weights;
        value
    }

    /// Whether the ball may stand at `place`.
    pub fn allows(&self, place: Place) -> bool {
        let apart = &self.grid.apart[self.size];
        self.grid.lattice.fits(place, self.size)
            && (apart[self.grid.radii_mm.len() - 1] == 0
                || self
                    .near
                    .iter()
                    .all(|other| square_steps(other.place, place) >= apart[other.size]))
    }

    /// An allowed place close to `from`, where the windows were opened.
    pub fn nearest_allowed(&self, from: Place) -> Option<Place> {
        SHELLS.iter().flatten().map(|by| shifted(from, *by)).find(|&place| self.allows(place))
    }

    /// Moves `ball`, whose windows are open, one step uphill, and returns what that gained.
    ///
    /// The slope picks the most promising allowed move of each length, which lets a ball slide
    /// along the margin; the best of these is taken if it is a real gain.
    pub fn step(&mut self, ball: &mut Ball) -> f32 {
        let (from, before) = (ball.place, self.value(ball.place));
        let slope: [i32; 3] = array_of(|axis| {
            let beside =
                |steps: i32| shifted(from, array_of(|along| if along == axis { steps } else { 0 }));
            (4.0 * (self.value(beside(SLOPE_STEPS)) - self.value(beside(-SLOPE_STEPS))))
                .clamp(-1e7, 1e7) as i32
        });
        ball.value = before;
        for (length, shell) in SHELLS.iter().enumerate() {
            let mut best = (0, from);
            for by in shell {
                let rise = slope[0] * by[0] + slope[1] * by[1] + slope[2] * by[2];
                if rise > best.0 && self.allows(shifted(from, *by)) {
                    best = (rise, shifted(from, *by));
                }
            }
            self.work += WORK_PER_SHELL;
            let value = if best.0 > 0 { self.value(best.1) } else { before };
            if value > ball.value {
                (ball.place, ball.value) = (best.1, value);
            } else if length > 0 {
                break;
            }
        }
        ball.value - before
    }
}
