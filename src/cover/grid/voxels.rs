//! The voxels of each lesion and organ, with the lattice and the stencils that go with them.

use super::lattice::{Lattice, Place, square_steps};
use super::stencil::{STEPS_PER_VOXEL, Stencils};
use super::window::Columns;
use crate::cover::task::Task;
use crate::geometry::{BLOCK, Grid, Mask, Shot, Solid, Span, Vec3, ball_volume_mm3, separation_mm};
use crate::parallel;

/// How far a ball can move within its window, in voxels.
pub const TRAVEL: i32 = 2;

/// The largest radius, in voxels, whose window fits in a word.
const MAX_REACH: f64 = (31 - TRAVEL) as f64;

/// A target smaller than this gets voxels of half the usual size, if its shots allow.
const SMALL_TARGET_MM3: f64 = 500.0;

/// A target with more voxels than this gets larger ones, as long as the smallest radius spans two.
const MOST_TARGET_VOXELS: f64 = 6e5;

/// The most voxels in the box around a site, which bounds the memory.
const MOST_BOX_VOXELS: f64 = 3e7;

/// A shot on the lattice.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Ball {
    pub place: Place,
    /// An index into the radii.
    pub size: usize,
    /// The score that it alone earned when it was last looked at.
    pub value: f32,
}

/// The voxels of one lesion or organ.
#[derive(Debug)]
pub struct Layer {
    pub columns: Columns,
    pub voxels: f64,
    /// The first and last voxel that the solid's box reaches.
    pub extent: [[i32; 3]; 2],
}

#[derive(Debug)]
pub struct VoxelGrid {
    pub lattice: Lattice,
    /// The radii that fit somewhere.
    pub radii_mm: Vec<f64>,
    pub stencils: Vec<Stencils>,
    /// The task's lesions, then its organs, then all space.
    pub layers: Vec<Layer>,
    pub lesions: usize,
    /// The smallest ball's voxels.
    pub ball_voxels: f64,
    pub voxel_mm3: f64,
    /// For two sizes, the least square of steps between centres; zeros without `cover.alpha`.
    pub apart: Vec<Vec<i32>>,
}

impl VoxelGrid {
    pub fn new(task: &Task) -> Self {
        let bounds = task.site.solid.bounds();
        let widest_mm = bounds.size().min() / 2.0 + task.margin_mm + 0.1;
        let radii_mm =
            &task.radii_mm[..task.radii_mm.partition_point(|&radius| radius <= widest_mm).max(1)];
        let pitch_mm = pitch_mm(task, radii_mm);
        let split = BLOCK / STEPS_PER_VOXEL as usize;
        let blocks = Grid::covering(
            &bounds.grown(task.margin_mm + f64::from(TRAVEL + 3) * pitch_mm),
            pitch_mm * split as f64,
        );
        let grid = Grid {
            origin: blocks.origin.add_scalar((pitch_mm - blocks.pitch_mm) / 2.0),
            pitch_mm,
            size: blocks.size.map(|along| along * split),
        };
        let lattice = Lattice::new(task, radii_mm, &blocks);
        let radii_mm = radii_mm[..lattice.sizes()].to_vec();
        let organs = task.site.penalised.iter().map(|(organ, _)| organ);
        let solids = task.lesions.iter().map(|lesion| &lesion.solid).chain(organs);
        let steps_apart = |r: f64, s: f64| {
            task.alpha.map_or(0.0, |alpha| separation_mm(r, s, alpha).max(0.0) / lattice.step_mm())
        };
        let stencils = |radius: &f64| Stencils::new((radius - task.inset_mm(0.1)) / pitch_mm);
        let widest = radii_mm.last().map_or(0, |radius| (radius / pitch_mm).ceil() as i32);
        let mut layers =
            parallel::map_items(solids, |solid| Layer::new(solid, grid, 2 * (widest + TRAVEL + 1)));
        layers.push(Layer::full(grid));
        Self {
            stencils: parallel::map_items(&radii_mm, stencils),
            layers,
            lesions: task.lesions.len(),
            ball_voxels: ball_volume_mm3(task.radii_mm[0] / pitch_mm),
            voxel_mm3: pitch_mm.powi(3),
            apart: radii_mm
                .iter()
                .map(|&r| {
                    radii_mm
                        .iter()
                        .map(|&s| (steps_apart(r, s).powi(2) - 1e-6).ceil() as i32)
                        .collect()
                })
                .collect(),
            radii_mm,
            lattice,
        }
    }

    pub fn shot(&self, ball: &Ball) -> Shot {
        Shot { centre: self.lattice.point(ball.place), radius_mm: self.radii_mm[ball.size] }
    }

    /// Whether the voxel at `place`, which may be anywhere, belongs to a lesion.
    pub fn is_target(&self, place: Place) -> bool {
        self.layers[..self.lesions].iter().any(|layer| layer.columns.get(place.map(voxel)))
    }

    /// Whether two balls keep `cover.alpha`.
    #[inline(always)]
    pub fn are_apart(&self, a: &Ball, b: &Ball) -> bool {
        square_steps(a.place, b.place) >= self.apart[a.size][b.size]
    }

    /// A ball of radius number `size` as close to `point` as it fits, if that is within `limit_mm`.
    pub fn ball_toward(&self, point: Vec3, size: usize, limit_mm: f64) -> Option<Ball> {
        let block_mm = self.lattice.step_mm() * BLOCK as f64;
        let start = self.lattice.near(point, size, limit_mm + block_mm * 3f64.sqrt())?;
        let place = self.lattice.approach(start, size, point);
        ((self.lattice.point(place) - point).norm() <= limit_mm).then_some(Ball {
            place,
            size,
            value: 0.0,
        })
    }
}

/// The side of a voxel. Powers of two keep round coordinates on the lattice, where ties with the
/// margin lie.
fn pitch_mm(task: &Task, radii_mm: &[f64]) -> f64 {
    let (volume_mm3, box_mm3) = (task.volume_mm3(), task.site.solid.bounds().size().product());
    let is_too_fine = |pitch_mm: f64| {
        let has_many = volume_mm3 > MOST_TARGET_VOXELS * pitch_mm.powi(3);
        radii_mm[radii_mm.len() - 1] > MAX_REACH * pitch_mm
            || (has_many && radii_mm[0] >= 4.0 * pitch_mm)
            || box_mm3 > MOST_BOX_VOXELS * pitch_mm.powi(3)
    };
    let mut pitch_mm = if volume_mm3 < SMALL_TARGET_MM3 || radii_mm[0] < 1.5 { 0.25 } else { 0.5 };
    while is_too_fine(pitch_mm) {
        pitch_mm *= 2.0;
    }
    pitch_mm
}

/// The voxel that holds a lattice step.
#[inline(always)]
pub fn voxel(step: i32) -> i32 {
    step >> STEPS_PER_VOXEL.ilog2()
}

impl Layer {
    /// `voxels` as a share of the layer; all of it if the solid slipped between the voxels.
    pub fn share(&self, voxels: f64) -> f64 {
        if self.voxels > 0.0 { voxels / self.voxels } else { 1.0 }
    }

    /// About how far a share of these voxels may be from the same share of the solid.
    pub fn sampling_error(&self) -> f64 {
        0.5 / self.voxels.max(1.0).cbrt().powi(2)
    }

    fn full(grid: Grid) -> Self {
        let row = Span::new(grid.origin.x - grid.pitch_mm, grid.centre(grid.size).x);
        let mask = Mask::from_rows(grid, |_, _, spans| *spans = vec![row]);
        let extent = [[0; 3], grid.size.map(|along| along as i32)];
        Self { columns: Columns::of(&mask, [0; 3]), voxels: mask.count() as f64, extent }
    }

    /// Each row is sampled at its own offset within the voxel. A flat face, such as a slab's,
    /// then falls between two slices in the right proportion instead of snapping to one.
    /// Only the voxels within `border` of the solid's box are stored.
    fn new(solid: &Solid, grid: Grid, border: i32) -> Self {
        const OFFSETS: [[f64; 2]; 3] = [
            [0.754_877_666, 0.569_840_291],
            [0.414_213_562, 0.618_033_989],
            [0.618_033_989, 0.414_213_562],
        ];
        let bounds = solid.bounds().grown(grid.pitch_mm);
        let extent: [[i32; 3]; 2] = [bounds.min, bounds.max].map(|corner| {
            ((corner - grid.origin) / grid.pitch_mm).map(|index| index as i32).into()
        });
        let [first, end]: [[usize; 3]; 2] =
            [(extent[0], -border), (extent[1], border)].map(|(corner, by)| {
                std::array::from_fn(|axis| {
                    corner[axis].saturating_add(by).clamp(0, grid.size[axis] as i32) as usize
                })
            });
        let size = std::array::from_fn(|axis| end[axis] - first[axis]);
        let mask =
            Mask::from_rows(Grid { origin: grid.centre(first), size, ..grid }, |j, k, spans| {
                let (j, k) = (first[1] + j, first[2] + k);
                let offset = Vec3::from(OFFSETS.map(|[per_j, per_k]| {
                    (per_j * j as f64 + per_k * k as f64 + 0.25).fract() - 0.5
                }));
                let (centre, offset) = (grid.centre([0, j, k]), offset * grid.pitch_mm);
                solid.spans(centre.y + offset.y, centre.z + offset.z, spans);
                for span in spans {
                    (span.start, span.end) = (span.start + offset.x, span.end + offset.x);
                }
            });
        Self {
            columns: Columns::of(&mask, first.map(|at| at as i32)),
            voxels: mask.count() as f64,
            extent,
        }
    }
}
