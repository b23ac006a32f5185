//! Random numbers to add to the gains of a whole brick at once.

use std::sync::LazyLock;

use rand::{Rng, RngExt, SeedableRng};

use super::bricks::{LANES, WEIGHT_CEILING};

/// The search's random generator.
pub(super) type Random = rand_xoshiro::Xoshiro256PlusPlus;

/// The chance that one sweep offers a move that neither gains nor loses.
const LEVEL_MOVE_RATE: f64 = 0.15;

/// The most places in the noise from which a brick may take its share.
const MAX_WINDOWS: u64 = 2048;

/// Gumbel noise for a temperature of 1, with which the best noisy gain follows Boltzmann's law.
static UNIT_NOISE: LazyLock<Vec<f32>> = LazyLock::new(|| {
    let mut random = Random::seed_from_u64(0);
    let mut draw = || (LEVEL_MOVE_RATE / -random.random_range(f64::EPSILON..1.0).ln()).ln();
    (0..1 << 15).map(|_| draw() as f32).collect()
});

/// Multiples of [`LANES`], so that they leave a gain's low bits alone.
pub(super) struct Noise {
    values: Vec<i32>,
    /// A power of two.
    windows: usize,
}

impl Noise {
    /// Enough for a run of `work`. A short run would spend more on making it than on using it.
    #[inline(always)]
    pub fn new(temperature: f64, work: u64, random: &mut Random) -> Self {
        let windows = (work / 4).min(MAX_WINDOWS).next_power_of_two() as usize;
        let length = windows + LANES;
        let unit = &UNIT_NOISE[random.random_range(0..UNIT_NOISE.len() - length)..][..length];
        let scaled = |unit: &f32| {
            let value = (unit * temperature as f32) as i32;
            value.clamp(-WEIGHT_CEILING, WEIGHT_CEILING) & -(LANES as i32)
        };
        Self { values: unit.iter().map(scaled).collect(), windows }
    }

    /// One value for each lane.
    #[inline(always)]
    pub fn draw(&self, random: &mut Random) -> &[i32] {
        &self.values[random.next_u32() as usize & (self.windows - 1)..][..LANES]
    }
}
