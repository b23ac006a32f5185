//! Which radii fit at each point of the search lattice.

use crate::cover::rules;
use crate::cover::task::Task;
use crate::discretize::{block_offset, roomiest_point};
use crate::geometry::{BLOCK, Cloud, Grid, Shot, Vec3};
use crate::parallel;
use crate::simd::{array_of, vectorized};

/// A point of the lattice, in steps from its corner.
pub type Place = [i32; 3];

/// How far past the rules a place may be, in lattice steps. A shot with a free centre gets closer
/// to them than any place does, and this evens that out.
const TOLERANCE_STEPS: f64 = 0.25;

/// How wrong the room of a whole block can be.
const BLOCK_ERROR_MM: f64 = 0.04;

type Block = [u8; BLOCK.pow(3)];

/// The number of radii that fit at each place. Blocks that are the same throughout are shared.
#[derive(Debug)]
pub struct Lattice {
    corner: Vec3,
    step_mm: f64,
    size: [usize; 3],
    index: Vec<u32>,
    /// Block n is filled with n, for each possible count; the mixed blocks follow.
    blocks: Vec<Block>,
    /// For each radius that fits anywhere, the roomiest place of every block where it fits.
    roomiest: Vec<Cloud>,
}

impl Lattice {
    /// Each voxel of `grid` is one block.
    pub fn new(task: &Task, radii_mm: &[f64], grid: &Grid) -> Self {
        // Shots that must keep apart could not all be moved back within the rules.
        let tolerance = if task.alpha.is_some() { 0.0 } else { TOLERANCE_STEPS };
        let step_mm = grid.pitch_mm / BLOCK as f64;
        let corner = grid.origin.add_scalar(-grid.pitch_mm / 2.0);
        let [nx, ny, nz] = grid.size;
        let start = |block: usize| {
            grid.centre([block % nx, block / nx % ny, block / nx / ny])
                .add_scalar(-grid.pitch_mm / 2.0)
        };
        let survey = |block: usize, room_mm: [f32; BLOCK.pow(3)]| {
            let best = roomiest_point(&room_mm);
            let roomy = start(block) + block_offset(best) * step_mm;
            // Tolerance beside a real place is harmless; with none, it would invent a shot.
            let fits = |&&radius_mm: &&f64| {
                let spare_mm = f64::from(room_mm[best]) - radius_mm;
                let legal =
                    || rules::nearest_legal(task, Shot { centre: roomy, radius_mm }, [&[]; 2]);
                spare_mm > BLOCK_ERROR_MM || (spare_mm >= -tolerance * step_mm && legal().is_some())
            };
            let mut counts: Block = [0; BLOCK.pow(3)];
            for &radius in radii_mm.iter().take_while(fits) {
                let least_mm = (radius - tolerance * step_mm).max(radius / 2.0) as f32;
                count_from(least_mm, &room_mm, &mut counts);
            }
            let mixed = (counts != [counts[0]; BLOCK.pow(3)]).then(|| Box::new(counts));
            (counts[best] > 0).then_some((block, counts[best], roomy, mixed))
        };
        let surveyed = parallel::flat_map(ny * nz, |row, surveyed| {
            if task.is_long_overdue() {
                return;
            }
            let blocks =
                task.site.room.blocks(start(row * nx), step_mm, nx, radii_mm[radii_mm.len() - 1]);
            surveyed
                .extend(blocks.filter_map(|(block, room_mm)| survey(row * nx + block, room_mm)));
        });

        let mut blocks: Vec<Block> =
            (0..=radii_mm.len()).map(|count| [count as u8; BLOCK.pow(3)]).collect();
        let (mut index, mut roomiest) = (vec![0; grid.voxels()], vec![Vec::new(); radii_mm.len()]);
        for (block, count, roomy, mixed) in surveyed {
            roomiest[..usize::from(count)].iter_mut().for_each(|roomiest| roomiest.push(roomy));
            index[block] = if mixed.is_some() { blocks.len() as u32 } else { count.into() };
            blocks.extend(mixed.as_deref());
        }
        let roomiest = roomiest
            .iter()
            .filter(|points| !points.is_empty())
            .map(|points| Cloud::new(points))
            .collect();
        Self { corner, step_mm, size: grid.size, index, blocks, roomiest }
    }

    /// How many of the radii, from the smallest, fit somewhere.
    pub fn sizes(&self) -> usize {
        self.roomiest.len()
    }

    pub fn step_mm(&self) -> f64 {
        self.step_mm
    }

    /// Whether radius number `size` fits at `place`, which must be within the grid.
    #[inline(always)]
    pub fn fits(&self, place: Place, size: usize) -> bool {
        let [x, y, z] = array_of(|axis| place[axis] as usize);
        let block = self.index[(z / BLOCK * self.size[1] + y / BLOCK) * self.size[0] + x / BLOCK];
        usize::from(
            self.blocks[block as usize][(z % BLOCK * BLOCK + y % BLOCK) * BLOCK + x % BLOCK],
        ) > size
    }

    pub fn point(&self, place: Place) -> Vec3 {
        self.corner + Vec3::from(place.map(f64::from)) * self.step_mm
    }

    pub fn place(&self, point: Vec3) -> Place {
        ((point - self.corner) / self.step_mm).map(|steps| (steps + 0.5) as i32).into()
    }

    /// A place within `limit_mm` of `point` where radius number `size` fits; near, if not nearest.
    pub fn near(&self, point: Vec3, size: usize, limit_mm: f64) -> Option<Place> {
        self.roomiest[size].nearest(point, limit_mm).map(|roomy| self.place(roomy))
    }

    /// Walks from `start` toward `point` for as long as radius number `size` fits.
    pub fn approach(&self, start: Place, size: usize, point: Vec3) -> Place {
        let goal = self.place(point);
        let mut at = start;
        for stride in [4, 2, 1] {
            loop {
                let around = (0..27).map(|n| {
                    shifted(at, [n % 3, n / 3 % 3, n / 9].map(|step| (step - 1) * stride))
                });
                let closer = around.filter(|&next| {
                    square_steps(next, goal) < square_steps(at, goal) && self.fits(next, size)
                });
                match closer.min_by_key(|&next| square_steps(next, goal)) {
                    Some(next) => at = next,
                    None => break,
                }
            }
        }
        at
    }
}

vectorized!(
    fn count_from(least_mm: f32, room_mm: &[f32; BLOCK.pow(3)], counts: &mut Block) {
        for (count, &room_mm) in counts.iter_mut().zip(room_mm) {
            *count = count.wrapping_add(u8::from(room_mm >= least_mm));
        }
    }
);

#[inline(always)]
pub fn shifted(place: Place, by: [i32; 3]) -> Place {
    [place[0] + by[0], place[1] + by[1], place[2] + by[2]]
}

#[inline(always)]
pub fn square_steps(a: Place, b: Place) -> i32 {
    (a[0] - b[0]).pow(2) + (a[1] - b[1]).pow(2) + (a[2] - b[2]).pow(2)
}
