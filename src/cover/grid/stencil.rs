//! A ball's voxels as rows of bits, for every position of its centre within a voxel.

use crate::geometry::ball_volume_mm3;
use crate::simd::array_of;

/// Lattice steps along a voxel's edge.
pub const STEPS_PER_VOXEL: i32 = 4;

/// Rows handled at once: one AVX-512 register, or two of AVX2.
pub const LANES: usize = 8;

/// Words from one z to the next; a chunk may hang over either end of the 64 rows.
pub const STRIDE: usize = 64 + 2 * LANES;

#[derive(Clone, Copy, Debug)]
#[repr(align(64))]
pub struct Rows(pub [u64; LANES]);

/// The voxels of one ball in a cube of side 2·reach + 1, whose middle voxel holds the centre.
#[derive(Debug, Default)]
pub struct Stencil {
    /// Neighbouring rows along y; bit i is voxel i along x.
    pub chunks: Vec<Rows>,
    /// Each chunk's place: z·[`STRIDE`] + y.
    pub offsets: Vec<u16>,
    /// The first chunk of each z, then their count.
    pub slices: Vec<u16>,
}

/// The stencils of one radius.
#[derive(Debug)]
pub struct Stencils {
    /// The radius in voxels, rounded up.
    pub reach: i32,
    phases: Vec<Stencil>,
}

impl Stencils {
    pub fn new(radius_voxels: f64) -> Self {
        let reach = radius_voxels.ceil() as i32;
        let steps = STEPS_PER_VOXEL;
        let phases = (0..steps.pow(3)).map(|phase| {
            let centre = [phase % steps, phase / steps % steps, phase / steps / steps];
            let centre = centre.map(|step| f64::from(reach) + f64::from(step) / f64::from(steps));
            // Some positions would catch more voxels than others, and a search would seek them out.
            let mut radius = radius_voxels;
            for _ in 0..3 {
                let voxels = Stencil::new(centre, radius, reach).voxels().max(1);
                radius *= (ball_volume_mm3(radius_voxels) / f64::from(voxels)).powf(0.25);
            }
            Stencil::new(centre, radius, reach)
        });
        Self { reach, phases: phases.collect() }
    }

    #[inline(always)]
    pub fn at(&self, place: [i32; 3]) -> &Stencil {
        let [x, y, z] = array_of(|axis| place[axis] & (STEPS_PER_VOXEL - 1));
        &self.phases[((z * STEPS_PER_VOXEL + y) * STEPS_PER_VOXEL + x) as usize]
    }
}

impl Stencil {
    fn new([x, y, z]: [f64; 3], radius: f64, reach: i32) -> Self {
        let side = 2 * reach as usize + 1;
        let row = |j: usize, k: usize| {
            let square =
                radius * radius - (j as f64 + 0.5 - y).powi(2) - (k as f64 + 0.5 - z).powi(2);
            let half = square.max(0.0).sqrt();
            let below = |end: f64| (1u64 << ((end + 0.5) as usize).min(side)) - 1;
            if j < side { below(x + half) & !below(x - half) } else { 0 }
        };
        let mut stencil = Self::default();
        for k in 0..side {
            stencil.slices.push(stencil.chunks.len() as u16);
            let mut j = 0;
            while j < side {
                if row(j, k) == 0 {
                    j += 1;
                    continue;
                }
                stencil.chunks.push(Rows(array_of(|lane| row(j + lane, k))));
                stencil.offsets.push((k * STRIDE + j) as u16);
                j += LANES;
            }
        }
        stencil.slices.push(stencil.chunks.len() as u16);
        stencil
    }

    fn voxels(&self) -> u32 {
        self.chunks.iter().flat_map(|chunk| chunk.0).map(u64::count_ones).sum()
    }
}
