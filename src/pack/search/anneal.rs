//! Simulated annealing of a packing. A move adds a candidate and drops those in conflict with it.
//!
//! Each cell keeps the gain of its move. A sweep adds noise to all the gains of a brick at once
//! and makes the best move if it comes out ahead, so rejected moves cost almost nothing.

use std::sync::LazyLock;

use multiversion::multiversion;
use rand::{Rng, RngExt, SeedableRng};

use super::Random;
use super::bricks::{Bricks, LANES, Slot, WEIGHT_CEILING, slots_in};

/// Added to the gain of a cell that is empty, chosen or walled off, so that no move takes it.
const BARRED: i32 = -3 * WEIGHT_CEILING;

/// The work of a move beyond that of its bricks. The unit of work is one brick read or updated.
const MOVE_WORK: u64 = 8;

/// The chance that one sweep offers a move that neither gains nor loses.
const LEVEL_MOVE_RATE: f64 = 0.15;

/// The most places in the noise from which a brick may take its share.
const NOISE_WINDOWS: u64 = 2048;

/// Gumbel noise for a temperature of 1, with which the best noisy gain follows Boltzmann's law.
static UNIT_NOISE: LazyLock<Vec<f32>> = LazyLock::new(|| {
    let mut random = Random::seed_from_u64(0);
    let mut draw = || (LEVEL_MOVE_RATE / -random.random_range(f64::EPSILON..1.0).ln()).ln();
    (0..1 << 15).map(|_| draw() as f32).collect()
});

/// One brick's gains. The low bits of each hold its lane, so the highest gain names its own cell.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Gains([i32; LANES]);

/// The bits of each byte, spread over eight lanes. Compilers vectorize this look-up well for
/// every instruction set, which they do not for a test of each bit.
static SPREAD: Spread = {
    let mut table = [[0; 8]; 256];
    let mut at = 0;
    while at < 256 * 8 {
        table[at / 8][at % 8] = -((((at / 8) >> (at % 8)) & 1) as i32);
        at += 1;
    }
    Spread(table)
};

#[repr(align(64))]
struct Spread([[i32; 8]; 256]);

impl Gains {
    #[inline(always)]
    fn add(&mut self, mask: u64, amount: i32) {
        for (gains, byte) in self.0.as_chunks_mut::<8>().0.iter_mut().zip(mask.to_le_bytes()) {
            let selected = SPREAD.0[usize::from(byte)];
            *gains = std::array::from_fn(|lane| gains[lane].wrapping_add(selected[lane] & amount));
        }
    }

    #[inline(always)]
    fn highest(&self, noise: &[i32]) -> i32 {
        let noisy = self.0.iter().zip(noise).map(|(gain, noise)| gain.wrapping_add(*noise));
        noisy.fold(i32::MIN, i32::max)
    }
}

/// A packing whose balls move within some layers, while those of other layers stand still.
pub(super) struct Annealer<'a> {
    bricks: &'a Bricks,
    layers: &'a [usize],
    gains: Vec<Gains>,
    /// A mask for each brick.
    chosen: Vec<u64>,
    /// The weight of the balls that move.
    weight: i64,
    best: Vec<u64>,
    best_weight: i64,
    work: u64,
    /// Scratch: the chosen cells that stand in a move's way.
    blockers: Vec<(usize, u64)>,
}

impl<'a> Annealer<'a> {
    /// Starts from a packing. Only `layers` move.
    pub fn new(bricks: &'a Bricks, layers: &'a [usize], start: &[Slot]) -> Self {
        let (moving, still): (Vec<Slot>, Vec<Slot>) =
            start.iter().partition(|&&slot| layers.contains(&bricks.layer_of(slot)));
        let (mut chosen, mut walled) = (vec![0; bricks.count()], vec![0; bricks.count()]);
        for slot in still {
            chosen[slot / LANES] |= 1 << (slot % LANES);
            for (brick, mask) in layers.iter().flat_map(|&layer| bricks.around(slot, layer)) {
                walled[brick] |= mask;
            }
        }
        let gains =
            bricks.weights.as_chunks::<LANES>().0.iter().zip(walled).map(|(weights, walled)| {
                let is_open = |lane: usize| weights[lane] > 0 && (walled >> lane) & 1 == 0;
                Gains(std::array::from_fn(|lane| {
                    if is_open(lane) { weights[lane] + lane as i32 } else { BARRED }
                }))
            });
        let mut annealer = Self {
            bricks,
            layers,
            gains: gains.collect(),
            chosen,
            weight: 0,
            best: Vec::new(),
            best_weight: -1,
            work: 0,
            blockers: vec![(0, 0); bricks.count()],
        };
        for slot in moving {
            annealer.toggle(slot, 1);
        }
        annealer.keep_if_best();
        annealer
    }

    /// The work done so far.
    pub fn work(&self) -> u64 {
        self.work
    }

    /// Sweeps at least once, and until the work done reaches `until`.
    pub fn hold(&mut self, temperature: f64, until: u64, random: &mut Random) {
        sweep_until(self, temperature as f32, until, random);
    }

    /// Makes improving moves until none is left, and returns the packing.
    pub fn quench(mut self) -> Vec<Slot> {
        const SILENCE: [i32; LANES] = [-(LANES as i32); LANES];
        let mut before = -1;
        while self.weight > before {
            before = self.weight;
            self.sweep(|| &SILENCE);
        }
        packing(&self.chosen)
    }

    /// The heaviest packing seen after any sweep.
    pub fn best(&self) -> Vec<Slot> {
        packing(&self.best)
    }

    #[inline(always)]
    fn sweep<'n>(&mut self, mut noise: impl FnMut() -> &'n [i32]) {
        for &layer in self.layers {
            let bricks = self.bricks.layers[layer].bricks.clone();
            self.work += bricks.len() as u64;
            for brick in bricks {
                let highest = self.gains[brick].highest(noise());
                if highest >= 0 {
                    self.add(brick * LANES + highest as usize % LANES);
                }
            }
        }
    }

    /// Chooses a cell and drops its rivals.
    #[inline(always)]
    fn add(&mut self, slot: Slot) {
        // Gathered without branches, as no processor can guess which bricks hold a rival.
        let mut found = 0;
        for &layer in self.layers {
            for (brick, mask) in self.bricks.around(slot, layer) {
                let rivals = self.chosen[brick] & mask;
                self.blockers[found] = (brick, rivals);
                found += usize::from(rivals != 0);
            }
        }
        for at in 0..found {
            let (brick, rivals) = self.blockers[at];
            for rival in slots_in(brick, rivals) {
                self.toggle(rival, -1);
            }
        }
        self.toggle(slot, 1);
        self.work += MOVE_WORK;
    }

    /// Chooses a cell (`sign` 1) or drops it (−1).
    #[inline(always)]
    fn toggle(&mut self, slot: Slot, sign: i32) {
        let weight = sign * self.bricks.weights[slot];
        let gains = &mut self.gains[..];
        for &layer in self.layers {
            let around = self.bricks.around(slot, layer);
            self.work += around.len() as u64;
            for (brick, mask) in around {
                gains[brick].add(mask, -weight);
            }
        }
        gains[slot / LANES].add(1 << (slot % LANES), sign * BARRED);
        self.chosen[slot / LANES] ^= 1 << (slot % LANES);
        self.weight += i64::from(weight);
    }

    #[inline(always)]
    fn keep_if_best(&mut self) {
        if self.weight > self.best_weight {
            self.best_weight = self.weight;
            self.best.clone_from(&self.chosen);
        }
    }
}

fn packing(masks: &[u64]) -> Vec<Slot> {
    masks.iter().enumerate().flat_map(|(brick, &mask)| slots_in(brick, mask)).collect()
}

#[multiversion(targets("x86_64+avx512f+avx512vl+bmi1+bmi2", "x86_64+avx2+bmi1+bmi2"))]
fn sweep_until(annealer: &mut Annealer<'_>, temperature: f32, until: u64, random: &mut Random) {
    // A short run would spend more on making the noise than on using it.
    let windows =
        (until.saturating_sub(annealer.work) / 4).min(NOISE_WINDOWS).next_power_of_two() as usize;
    let length = windows + LANES;
    let unit = &UNIT_NOISE[random.random_range(0..UNIT_NOISE.len() - length)..][..length];
    let scaled = |unit: &f32| {
        ((unit * temperature) as i32).clamp(-WEIGHT_CEILING, WEIGHT_CEILING) & -(LANES as i32)
    };
    let noise: Vec<i32> = unit.iter().map(scaled).collect();
    loop {
        annealer.sweep(|| &noise[random.next_u32() as usize & (windows - 1)..][..LANES]);
        annealer.keep_if_best();
        if annealer.work >= until {
            break;
        }
    }
}
