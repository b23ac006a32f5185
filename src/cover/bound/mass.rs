//! Upper bounds on the mass of the cells inside a ball.
//!
//! A ball lies behind each of its tangent planes. The share of a cube behind a plane is at most
//! [`share_behind`], which depends on the plane's distance alone.

use super::cells::{Cell, HALF_DIAGONAL};
use crate::geometry::{Bounds, Shot, Vec3};
use crate::simd::{array_of, greater, lesser, vectorized};

/// The cells in a block, which are handled at once, and the blocks in a group.
pub const LANES: usize = 16;
const GROUP: usize = 16;

/// One value for each cell of a block.
pub type Lanes = [f32; LANES];

/// The share of a cube behind a plane through its centre is a half. This is the bound there.
const AT_CENTRE: f32 = 0.55;

/// The bound's slope where the plane cuts off only a corner or an edge.
const CORNER_SLOPE: f32 = 0.14;

/// Added to every radius, and far more than single precision can lose in a coordinate.
const ROUNDING_MM: f32 = 1e-3;

/// Slopes for climbing are averaged over this distance to either side.
const SMOOTHING_MM: f32 = 0.05;

/// No less than the share of a unit cube behind any plane `offset` past its centre.
#[inline(always)]
pub fn share_behind(offset: f32) -> f32 {
    greater(greater(AT_CENTRE + offset, CORNER_SLOPE * (offset + HALF_DIAGONAL as f32)), 0.0)
}

/// A ball that holds some cubes whole, relative to the origin of the [`Masses`].
#[derive(Clone, Copy)]
struct Hull {
    centre: [f32; 3],
    radius_mm: f32,
}

impl Hull {
    fn of(cells: &[Cell], origin: Vec3) -> Self {
        let centre = Bounds::of_points(cells.iter().map(|cell| cell.centre)).centre();
        let reach = |cell: &Cell| (cell.centre - centre).norm() + HALF_DIAGONAL * cell.side_mm;
        let radius_mm = cells.iter().map(reach).fold(0.0, f64::max) as f32;
        Self { centre: (centre - origin).cast().into(), radius_mm }
    }

    #[inline(always)]
    fn square_mm2(&self, to: [f32; 3]) -> f32 {
        let [x, y, z]: [f32; 3] = array_of(|axis| self.centre[axis] - to[axis]);
        x * x + y * y + z * z
    }
}

#[repr(align(64))]
struct Block {
    centres: [Lanes; 3],
    /// One over the side.
    per_mm: Lanes,
    fill: Lanes,
    /// The offset at which [`share_behind`] reaches the fill.
    full_at: Lanes,
    /// The mass that the cube would have if it were full.
    cube_mass: Lanes,
}

impl Block {
    /// For each cell: its direction from `centre`, and how many of its sides the ball's surface
    /// lies past its middle.
    #[inline(always)]
    fn seen_from(&self, centre: [f32; 3], radius_mm: f32) -> ([Lanes; 3], Lanes) {
        // The tiny term gives a direction to a cell at the very centre.
        let x: Lanes = array_of(|at| self.centres[0][at] - centre[0] + 1e-15);
        let y: Lanes = array_of(|at| self.centres[1][at] - centre[1]);
        let z: Lanes = array_of(|at| self.centres[2][at] - centre[2]);
        let away: Lanes = array_of(|at| (x[at] * x[at] + y[at] * y[at] + z[at] * z[at]).sqrt());
        let inverse: Lanes = array_of(|at| 1.0 / away[at]);
        let directions = [
            array_of(|at| x[at] * inverse[at]),
            array_of(|at| y[at] * inverse[at]),
            array_of(|at| z[at] * inverse[at]),
        ];
        (directions, array_of(|at| (radius_mm - away[at]) * self.per_mm[at]))
    }

    #[inline(always)]
    fn share(&self, at: usize, offset: f32) -> f32 {
        lesser(share_behind(offset), self.fill[at])
    }
}

/// Cells in blocks of near neighbours.
pub struct Masses {
    origin: Vec3,
    blocks: Vec<Block>,
    /// Each block's hull and mass.
    hulls: Vec<(Hull, f32)>,
    groups: Vec<Hull>,
}

/// Bounds on a ball's mass that hold while its centre moves by up to a given distance.
pub struct MassBound {
    /// After a move e, the mass is at most `level` + `slope`·e.
    pub level: f64,
    pub slope: Vec3,
    /// It is also at most this.
    pub ceiling: f64,
}

/// What a ball holds of each block that it meets.
#[derive(Default)]
pub struct Footprint {
    pub whole: Vec<usize>,
    /// With the share of each cube.
    pub cut: Vec<(usize, Lanes)>,
}

impl Masses {
    /// Reorders `cells` so that cell n is lane n % [`LANES`] of block n / [`LANES`].
    pub fn new(cells: &mut [Cell]) -> Self {
        gather_neighbours(cells);
        let origin = Bounds::of_points(cells.iter().map(|cell| cell.centre)).centre();
        let block = |cells: &[Cell]| {
            let each = |value: &dyn Fn(&Cell) -> f64| -> Lanes {
                array_of(|at| cells.get(at).map_or(0.0, value) as f32)
            };
            let fill = each(&|cell| cell.fill);
            Block {
                centres: array_of(|axis| each(&|cell| cell.centre[axis] - origin[axis])),
                per_mm: each(&|cell| 1.0 / cell.side_mm),
                full_at: fill
                    .map(|it| (it - AT_CENTRE).min(it / CORNER_SLOPE - HALF_DIAGONAL as f32)),
                fill,
                cube_mass: [0.0; LANES],
            }
        };
        let mut masses = Self {
            origin,
            blocks: cells.chunks(LANES).map(block).collect(),
            hulls: cells.chunks(LANES).map(|cells| (Hull::of(cells, origin), 0.0)).collect(),
            groups: cells.chunks(LANES * GROUP).map(|cells| Hull::of(cells, origin)).collect(),
        };
        masses.set_densities(cells);
        masses
    }

    /// Takes the densities of the same `cells` afresh.
    pub fn set_densities(&mut self, cells: &[Cell]) {
        for ((block, hull), cells) in
            self.blocks.iter_mut().zip(&mut self.hulls).zip(cells.chunks(LANES))
        {
            for (mass, cell) in block.cube_mass.iter_mut().zip(cells) {
                *mass = (cell.density * cell.side_mm.powi(3)) as f32;
            }
            hull.1 = cells.iter().map(Cell::mass).sum::<f64>() as f32;
        }
    }

    pub fn blocks(&self) -> usize {
        self.blocks.len()
    }

    /// Bounds on the mass in `ball`, whose centre may move by `travel_mm` > 0.
    pub fn bound(&self, ball: &Shot, travel_mm: f64, scratch: &mut Vec<usize>) -> MassBound {
        let (centre, radius_mm) = self.local(ball);
        let mut whole = 0.0;
        self.sort_blocks(centre, radius_mm, travel_mm as f32, scratch, |block| {
            whole += f64::from(self.hulls[block].1);
        });
        let [level, x, y, z, ceiling] =
            bound_cut(&self.blocks, scratch, centre, radius_mm, travel_mm as f32).map(total);
        MassBound { level: whole + level, slope: Vec3::new(x, y, z), ceiling: whole + ceiling }
    }

    /// The bound for `ball` where it stands, and its gradient. Sets `footprint`.
    pub fn weigh(
        &self,
        ball: &Shot,
        footprint: &mut Footprint,
        scratch: &mut Vec<usize>,
    ) -> (f64, Vec3) {
        let (centre, radius_mm) = self.local(ball);
        footprint.whole.clear();
        self.sort_blocks(centre, radius_mm, 0.0, scratch, |block| footprint.whole.push(block));
        let whole: f32 = footprint.whole.iter().map(|&block| self.hulls[block].1).sum();
        let [mass, x, y, z] =
            weigh_cut(&self.blocks, scratch, centre, radius_mm, &mut footprint.cut).map(total);
        (f64::from(whole) + mass, Vec3::new(x, y, z))
    }

    fn local(&self, ball: &Shot) -> ([f32; 3], f32) {
        ((ball.centre - self.origin).cast().into(), ball.radius_mm as f32 + ROUNDING_MM)
    }

    /// Sets `cut` to the blocks that the ball's surface may cut, and visits those inside it.
    fn sort_blocks(
        &self,
        centre: [f32; 3],
        radius_mm: f32,
        travel_mm: f32,
        cut: &mut Vec<usize>,
        mut inside: impl FnMut(usize),
    ) {
        let meets = |hull: &Hull| {
            hull.square_mm2(centre) < (radius_mm + travel_mm + hull.radius_mm).powi(2)
        };
        cut.clear();
        for (group, _) in self.groups.iter().enumerate().filter(|(_, hull)| meets(hull)) {
            let first = group * GROUP;
            for (block, (hull, _)) in (first..).zip(self.hulls[first..].iter().take(GROUP)) {
                if hull.square_mm2(centre)
                    < (radius_mm - travel_mm - hull.radius_mm).max(0.0).powi(2)
                {
                    inside(block);
                } else if meets(hull) {
                    cut.push(block);
                }
            }
        }
    }
}

vectorized!(
    /// Over the offsets that a move can give, each cell's share lies under a line. The line has the
    /// slope of the chord, and is raised to clear the one corner where the share stops growing.
    fn bound_cut(
        blocks: &[Block],
        cut: &[usize],
        centre: [f32; 3],
        radius_mm: f32,
        travel_mm: f32,
    ) -> [Lanes; 5] {
        let [mut level, mut x, mut y, mut z, mut ceiling] = [[0.0; LANES]; 5];
        let per_span = 0.5 / travel_mm;
        for block in cut.iter().map(|&block| &blocks[block]) {
            let (directions, offsets) = block.seen_from(centre, radius_mm);
            for at in 0..LANES {
                let (offset, travel) = (offsets[at], travel_mm * block.per_mm[at]);
                let (low, high) =
                    (block.share(at, offset - travel), block.share(at, offset + travel));
                let slope = (high - low) * per_span;
                let corner = lesser(greater(block.full_at[at] - offset, -travel), travel);
                let rise = (high - low) * corner / greater(2.0 * travel, f32::MIN_POSITIVE);
                let mass = block.cube_mass[at];
                level[at] +=
                    mass * greater(0.5 * (low + high), block.share(at, offset + corner) - rise);
                x[at] += mass * slope * directions[0][at];
                y[at] += mass * slope * directions[1][at];
                z[at] += mass * slope * directions[2][at];
                ceiling[at] += mass * high;
            }
        }
        [level, x, y, z, ceiling]
    }
);

vectorized!(
    fn weigh_cut(
        blocks: &[Block],
        cut: &[usize],
        centre: [f32; 3],
        radius_mm: f32,
        shares: &mut Vec<(usize, Lanes)>,
    ) -> [Lanes; 4] {
        let [mut held, mut x, mut y, mut z] = [[0.0; LANES]; 4];
        shares.resize(cut.len(), (0, [0.0; LANES]));
        for (&index, shares) in cut.iter().zip(shares) {
            let block = &blocks[index];
            let (directions, offsets) = block.seen_from(centre, radius_mm);
            let mut each = [0.0; LANES];
            for at in 0..LANES {
                let (offset, travel) = (offsets[at], SMOOTHING_MM * block.per_mm[at]);
                let rise = block.share(at, offset + travel) - block.share(at, offset - travel);
                let slope = block.cube_mass[at] * rise * (0.5 / SMOOTHING_MM);
                each[at] = block.share(at, offset);
                held[at] += block.cube_mass[at] * each[at];
                x[at] += slope * directions[0][at];
                y[at] += slope * directions[1][at];
                z[at] += slope * directions[2][at];
            }
            *shares = (index, each);
        }
        [held, x, y, z]
    }
);

/// Halves `cells` across their longest side again and again, between whole groups or blocks.
fn gather_neighbours(cells: &mut [Cell]) {
    let Some(unit) = [LANES * GROUP, LANES].into_iter().find(|&unit| cells.len() > unit) else {
        return;
    };
    let axis = Bounds::of_points(cells.iter().map(|cell| cell.centre)).size().imax();
    let middle = cells.len().div_ceil(unit) / 2 * unit;
    cells.select_nth_unstable_by(middle, |a, b| a.centre[axis].total_cmp(&b.centre[axis]));
    let (low, high) = cells.split_at_mut(middle);
    gather_neighbours(low);
    gather_neighbours(high);
}

fn total(lanes: Lanes) -> f64 {
    lanes.into_iter().map(f64::from).sum()
}
