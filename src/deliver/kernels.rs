//! The dose of each sector and collimator around a focus, tabulated.
//!
//! The sectors are turned and mirrored copies of each other, so the table holds one wedge of
//! 22.5° in cylindrical coordinates. Its nodes lie 0.4 mm apart at the focus and spread out with
//! the distance. A lookup takes all eight sectors at once, and gives the gradient too.
//! It first turns the points into the axes of the table, which thus serves any frame.

#[cfg(target_arch = "x86_64")]
pub(super) mod avx2;

use std::f32::consts::{FRAC_PI_2, FRAC_PI_4, FRAC_PI_8, PI};
use std::sync::{Arc, Mutex, PoisonError};

use nalgebra::Matrix3;
use ndarray::{Array3, Axis, s};

use crate::beams::{Beams, Collimator, GammaAngle, Model, SECTORS};
use crate::geometry::Vec3;
use crate::parallel;
use crate::simd::{array_of, vectorized};

/// A sector with a collimator is a channel, numbered `collimator * SECTORS + sector`.
pub(super) const CHANNELS: usize = Collimator::ALL.len() * SECTORS;
pub(super) type Channels = [f32; CHANNELS];

/// A distance d lies `NODES_PER_MM * d / (1 + d / SPREAD_MM)` nodes from the focus.
const NODES_PER_MM: f32 = 2.6;
const SPREAD_MM: f32 = 22.0;
const LAST_NODE: usize = 56;
const RADII: usize = LAST_NODE + 1;
const ANGLES: usize = 4;
const NODES_PER_RADIAN: f32 = (ANGLES - 1) as f32 / FRAC_PI_8;

/// The values at one height and radius: by collimator, then angle, then sector.
const NODE: usize = CHANNELS * ANGLES;
pub(super) const PER_COLLIMATOR: usize = ANGLES * SECTORS;

/// The sectors at two neighbouring angles.
const PAIR: usize = 2 * SECTORS;

/// Points are located this many at a time.
pub(super) const BLOCK: usize = 64;

/// Points as three arrays of coordinates.
#[derive(Clone, Debug, Default)]
pub(super) struct Points(pub [Vec<f32>; 3]);

impl Points {
    pub fn len(&self) -> usize {
        self.0[0].len()
    }

    pub fn get(&self, index: usize) -> Vec3 {
        Vec3::from_fn(|axis, _| self.0[axis][index].into())
    }

    pub fn push(&mut self, point: Vec3) {
        (0..3).for_each(|axis| self.0[axis].push(point[axis] as f32));
    }

    pub fn of(points: &[Vec3]) -> Self {
        Self([0, 1, 2].map(|axis| points.iter().map(|point| point[axis] as f32).collect()))
    }
}

/// A shot's dose at each point, then its derivatives by the x, y and z of the shot's centre.
pub(super) type DoseAndSlopes = [Vec<f32>; 4];

/// The beams at one gamma angle, in one frame.
pub(super) struct Kernels {
    table: Arc<Table>,
    /// From the table's axes to the patient's.
    pub axes: Matrix3<f32>,
}

/// By height, radius and [`NODE`], in shares of the calibrated dose rate.
type Table = Array3<f32>;

impl Kernels {
    /// The last model's table is kept, since the cases of a cohort share it.
    pub fn of(model: &Model, gamma_angle: GammaAngle) -> Self {
        static LAST: Mutex<Option<(Model, Arc<Table>)>> = Mutex::new(None);
        let (axes, model) = (model.axes(gamma_angle).cast(), model.in_frame(None));
        let last = || LAST.lock().unwrap_or_else(PoisonError::into_inner);
        let known = last().as_ref().filter(|(own, _)| *own == model).map(|(_, it)| it.clone());
        // The lock is not held while the threads tabulate, as one of them may ask for it.
        let table = known.unwrap_or_else(|| {
            let table = Arc::new(Self::tabulate(&model));
            *last() = Some((model, table.clone()));
            table
        });
        Self { table, axes }
    }

    fn tabulate(model: &Model) -> Table {
        let channel = |at: usize| {
            let sources = model.sources(at % SECTORS, Collimator::ALL[at / SECTORS]);
            Beams::new(model, Vec3::zeros(), sources)
        };
        let channels: Vec<Beams> = (0..CHANNELS).map(channel).collect();
        let mm = |node: f32| f64::from(node / (NODES_PER_MM - node.abs() / SPREAD_MM));
        let heights = parallel::map(2 * LAST_NODE + 1, |height| {
            let z = mm(height as f32 - LAST_NODE as f32);
            let value = |at: usize| {
                let (radius, collimator) = (mm((at / NODE) as f32), at % NODE / PER_COLLIMATOR);
                let (left, front) = ((at / SECTORS % ANGLES) as f32 / NODES_PER_RADIAN).sin_cos();
                let point = Vec3::new(radius * f64::from(left), -radius * f64::from(front), z);
                channels[collimator * SECTORS + at % SECTORS].gy_at(point) as f32
            };
            (0..RADII * NODE).map(value).collect::<Vec<f32>>()
        });
        let shape = (heights.len(), RADII, NODE);
        let mut table = Array3::from_shape_fn(shape, |(z, r, at)| heights[z][r * NODE + at]);
        // Linear interpolation is too high by a twelfth of the second difference, on average.
        for axis in [Axis(0), Axis(1)] {
            for mut lane in table.lanes_mut(axis) {
                let before = lane.to_vec();
                for (value, near) in lane.slice_mut(s![1..]).iter_mut().zip(before.windows(3)) {
                    *value -= (near[0] - 2.0 * near[1] + near[2]) / 12.0;
                }
            }
        }
        table
    }

    /// The dose of a shot whose channels have these weights.
    pub fn shot(&self, centre: Vec3, weights: &Channels, points: &Points) -> DoseAndSlopes {
        let weights = folded(weights);
        let mut out = std::array::from_fn(|_| Vec::with_capacity(points.len()));
        for first in (0..points.len()).step_by(BLOCK) {
            let places = locate(points, first, centre, &self.axes);
            let block =
                by_centre(&interpolate(self.values(), &weights, &places), &places, &self.axes);
            for (out, block) in out.iter_mut().zip(&block) {
                out.extend_from_slice(&block[..BLOCK.min(points.len() - first)]);
            }
        }
        out
    }

    /// The dose of each channel at each point.
    pub fn channels(&self, centre: Vec3, points: &Points) -> Vec<Channels> {
        let mut out = vec![[0.0; CHANNELS]; points.len()];
        for (block, out) in out.chunks_mut(BLOCK).enumerate() {
            unfold(self.values(), &locate(points, block * BLOCK, centre, &self.axes), out);
        }
        out
    }

    pub fn values(&self) -> &[f32] {
        self.table.as_slice().unwrap_or_default()
    }
}

/// The channels' weights as they lie in the wedge, for each fold. A fold is twice the sector that a
/// point lies in, plus 1 in that sector's mirrored half.
pub(super) type FoldedWeights = [Channels; 2 * SECTORS];

pub(super) fn folded(weights: &Channels) -> FoldedWeights {
    array_of(|fold| {
        array_of(|at| {
            let lane = if fold.is_multiple_of(2) { at % SECTORS } else { SECTORS - at % SECTORS };
            weights[at / SECTORS * SECTORS + (fold / 2 + lane) % SECTORS]
        })
    })
}

/// Where a block of points lies in the table.
pub(super) struct Places {
    /// The first value of the cell.
    pub cell: [u32; BLOCK],
    pub fold: [u32; BLOCK],
    /// How far through the cell, in radius, height and angle.
    pub part: [[f32; BLOCK]; 3],
    /// The nodes per mm along each of those.
    rate: [[f32; BLOCK]; 3],
    /// The x and y of the unit vector away from the axis.
    outward: [[f32; BLOCK]; 2],
}

vectorized!(
    pub(super) fn locate(
        points: &Points,
        first: usize,
        centre: Vec3,
        axes: &Matrix3<f32>,
    ) -> Places {
        let count = BLOCK.min(points.len() - first);
        let mut offsets = [[0.0; BLOCK]; 3];
        for axis in 0..3 {
            for (offset, mm) in offsets[axis].iter_mut().zip(&points.0[axis][first..first + count])
            {
                *offset = mm - centre[axis] as f32;
            }
        }
        let zeros = [0.0; BLOCK];
        let mut out = Places {
            cell: [0; BLOCK],
            fold: [0; BLOCK],
            part: [zeros; 3],
            rate: [zeros; 3],
            outward: [zeros; 2],
        };
        let ([xs, ys, zs], columns) = (offsets, axes.data.0);
        for at in 0..BLOCK {
            let along = |[x, y, z]: [f32; 3]| x * xs[at] + y * ys[at] + z * zs[at];
            let (x, y, z) = (along(columns[0]), along(columns[1]), along(columns[2]));
            let radius = (x * x + y * y + 1e-6).sqrt();
            let shrink = |mm: f32| 1.0 / (1.0 + mm * SPREAD_MM.recip());
            let (across, up) = (shrink(radius), shrink(z.abs()));
            let farthest = LAST_NODE as f32 - 1e-3;
            let (ring, ring_part) = split((NODES_PER_MM * radius * across).min(farthest));
            let rise = (NODES_PER_MM * z.abs() * up).min(farthest).copysign(z);
            let (height, height_part) = split(rise + LAST_NODE as f32);
            let (sector, turn) = split(azimuth(x, -y) * FRAC_PI_4.recip() + SECTORS as f32 + 0.5);
            let turn = (turn - 0.5) * FRAC_PI_4;
            let (angle, angle_part) =
                split((turn.abs() * NODES_PER_RADIAN).min(ANGLES as f32 - 1.001));
            let node = height.wrapping_mul(RADII as u32).wrapping_add(ring);
            out.cell[at] = node.wrapping_mul(NODE as u32).wrapping_add(angle << 3);
            out.fold[at] = ((sector % SECTORS as u32) << 1) | u32::from(turn < 0.0);
            (out.part[0][at], out.part[1][at], out.part[2][at]) =
                (ring_part, height_part, angle_part);
            let per_radius = radius.recip();
            out.rate[0][at] = NODES_PER_MM * across * across;
            out.rate[1][at] = NODES_PER_MM * up * up;
            out.rate[2][at] = (NODES_PER_RADIAN * per_radius).copysign(turn);
            (out.outward[0][at], out.outward[1][at]) = (x * per_radius, y * per_radius);
        }
        out
    }
);

/// The whole part of a small positive number and the rest, without the checks of a cast.
#[inline(always)]
fn split(value: f32) -> (u32, f32) {
    let whole = value.floor();
    ((whole + 8_388_608.0).to_bits() & 0xFFFF, value - whole)
}

/// The angle from anterior towards the left, within 0.001, in arithmetic that vectorizes.
#[inline(always)]
fn azimuth(left: f32, front: f32) -> f32 {
    let (a, b) = (left.abs(), front.abs());
    let ratio = if a < b { a } else { b } / (if a < b { b } else { a } + 1e-12);
    let square = ratio * ratio;
    let angle = ratio * (0.995_354 + square * (-0.288_679 + square * 0.079_331));
    let angle = if a < b { angle } else { FRAC_PI_2 - angle };
    (if front < 0.0 { PI - angle } else { angle }).copysign(left)
}

/// The offsets of a cell's corners: inner and outer, below and then above.
pub(super) const CORNERS: [usize; 4] = [0, NODE, RADII * NODE, (RADII + 1) * NODE];
pub(super) const CELL: usize = CORNERS[3] + 2 * PER_COLLIMATOR + PAIR;

/// For each point, the weighted sum and its slopes from node to node: across, up and around.
fn interpolate(table: &[f32], weights: &FoldedWeights, places: &Places) -> [[f32; 4]; BLOCK] {
    #[cfg(target_arch = "x86_64")]
    if let Some(sums) = avx2::interpolate(table, weights, places) {
        return sums;
    }
    plain_interpolate(table, weights, places)
}

pub(super) fn plain_interpolate(
    table: &[f32],
    weights: &FoldedWeights,
    places: &Places,
) -> [[f32; 4]; BLOCK] {
    let between = |from: f32, to: f32, part: f32| (from + part * (to - from), to - from);
    array_of(|at| {
        let (cell, weights) =
            (&table[places.cell[at] as usize..][..CELL], &weights[places.fold[at] as usize]);
        let [across, up, turn] = places.part.each_ref().map(|part| part[at]);
        let [near, far] = [0, SECTORS].map(|angle| {
            let [a, b, c, d] = CORNERS.map(|corner| {
                let of = |size: usize, lane: usize| {
                    cell[corner + angle + size * PER_COLLIMATOR + lane]
                        * weights[size * SECTORS + lane]
                };
                array_of::<_, SECTORS>(|lane| of(0, lane) + of(1, lane) + of(2, lane)).iter().sum()
            });
            let (below, above) = (between(a, b, across), between(c, d, across));
            let (value, rise) = between(below.0, above.0, up);
            [value, between(below.1, above.1, up).0, rise]
        });
        let (value, around) = between(near[0], far[0], turn);
        [value, between(near[1], far[1], turn).0, between(near[2], far[2], turn).0, around]
    })
}

vectorized!(
    /// Turns the slopes from node to node into derivatives by the shot's centre.
    fn by_centre(
        sums: &[[f32; 4]; BLOCK],
        places: &Places,
        axes: &Matrix3<f32>,
    ) -> [[f32; BLOCK]; 4] {
        let (mut out, [a, b, c]) = ([[0.0; BLOCK]; 4], axes.data.0);
        for (at, &[value, across, up, around]) in sums.iter().enumerate() {
            let (across, around) = (across * places.rate[0][at], around * places.rate[2][at]);
            let (x, y) = (places.outward[0][at], places.outward[1][at]);
            let slopes =
                [around * y - across * x, -around * x - across * y, -up * places.rate[1][at]];
            let turned =
                |axis: usize| a[axis] * slopes[0] + b[axis] * slopes[1] + c[axis] * slopes[2];
            (out[0][at], out[1][at], out[2][at], out[3][at]) =
                (value, turned(0), turned(1), turned(2));
        }
        out
    }
);

vectorized!(
    fn unfold(table: &[f32], places: &Places, out: &mut [Channels]) {
        for (at, out) in out.iter_mut().enumerate() {
            let cell = &table[places.cell[at] as usize..][..CELL];
            let (across, up, turn) = (places.part[0][at], places.part[1][at], places.part[2][at]);
            let shares = [
                (1.0 - across) * (1.0 - up),
                across * (1.0 - up),
                (1.0 - across) * up,
                across * up,
            ];
            // Read from a doubled row, the lanes turn by whole sectors.
            let (sector, is_mirrored) =
                (places.fold[at] as usize / 2 % SECTORS, places.fold[at] % 2 == 1);
            for (size, out) in out.as_chunks_mut::<SECTORS>().0.iter_mut().enumerate() {
                let mut lanes = [0.0; SECTORS];
                for (corner, share) in CORNERS.into_iter().zip(shares) {
                    let pair = &cell[corner + size * PER_COLLIMATOR..][..PAIR];
                    for lane in 0..SECTORS {
                        lanes[lane] +=
                            share * (pair[lane] + turn * (pair[lane + SECTORS] - pair[lane]));
                    }
                }
                if is_mirrored {
                    lanes[1..].reverse();
                }
                let doubled = [lanes, lanes];
                out.copy_from_slice(&doubled.as_flattened()[SECTORS - sector..][..SECTORS]);
            }
        }
    }
);
