//! Simulated annealing of a packing. A move adds a candidate and drops those in conflict with it.
//!
//! Each cell keeps the gain of its move. A sweep adds noise to all the gains of a brick at once
//! and makes the best move if it comes out ahead, so rejected moves cost almost nothing.

use rand::RngExt;

use super::bricks::{Bricks, LANES, Slot, WEIGHT_CEILING, slots_in};
use super::noise::Noise;
use super::noise::Random;
use crate::simd::{array_of, vectorized};

/// Added to the gain of a cell that is empty, chosen or walled off, so that no move takes it.
const BARRED: i32 = -3 * WEIGHT_CEILING;

/// The work of a move beyond that of its bricks. The unit of work is one brick read or updated.
const MOVE_WORK: u64 = 8;

/// A perturbation forces in the most gainful of this many random candidates of one size.
const PERTURB_PICKS: usize = 8;

/// The sweeps that fill the gaps after a perturbation, and their temperature as a share of the
/// weight of the lightest size.
const FILL_SWEEPS: usize = 3;
const FILL_HEAT: f64 = 0.2;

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
    /// Written out, because the compiler turns a loop over the bytes into gathers, which take
    /// three times as long.
    #[inline(always)]
    fn add(&mut self, mask: u64, amount: i32) {
        self.add_byte(0, mask, amount);
        self.add_byte(1, mask, amount);
        self.add_byte(2, mask, amount);
        self.add_byte(3, mask, amount);
        self.add_byte(4, mask, amount);
        self.add_byte(5, mask, amount);
        self.add_byte(6, mask, amount);
        self.add_byte(7, mask, amount);
    }

    #[inline(always)]
    fn add_byte(&mut self, byte: usize, mask: u64, amount: i32) {
        let selected = SPREAD.0[usize::from(mask.to_le_bytes()[byte])];
        let gains = &mut self.0.as_chunks_mut::<8>().0[byte];
        *gains = array_of(|lane| gains[lane].wrapping_add(selected[lane] & amount));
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
                Gains(array_of(
                    |lane| {
                        if is_open(lane) { weights[lane] + lane as i32 } else { BARRED }
                    },
                ))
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
        sweep_until(self, temperature, until, random);
    }

    /// Forces in one random candidate after another until the work done reaches `until`. Each
    /// time it fills the gaps that this leaves, and then keeps or undoes the whole change.
    pub fn perturb(&mut self, temperature: f64, until: u64, random: &mut Random) {
        perturb_until(self, temperature, until, random);
    }

    /// Makes improving moves until none is left, and returns the packing.
    pub fn quench(mut self) -> Vec<Slot> {
        self.climb();
        packing(&self.chosen)
    }

    #[inline(always)]
    fn climb(&mut self) {
        const NO_NOISE: [i32; LANES] = [-(LANES as i32); LANES];
        let mut before = -1;
        while self.weight > before {
            before = self.weight;
            self.sweep(|| &NO_NOISE);
        }
    }

    /// Keeps every move off a chosen cell (`sign` 1), or lets them back (−1).
    #[inline(always)]
    fn pin(&mut self, slot: Slot, sign: i32) {
        for &layer in self.layers {
            let around = self.bricks.around(slot, layer);
            self.work += around.len() as u64;
            around.for_each(|(brick, mask)| self.gains[brick].add(mask, sign * BARRED));
        }
    }

    /// Goes back to an earlier packing.
    #[inline(always)]
    fn restore(&mut self, earlier: &[u64]) {
        for sign in [-1, 1] {
            for (brick, &then) in earlier.iter().enumerate() {
                let now = self.chosen[brick];
                for slot in slots_in(brick, (now ^ then) & if sign < 0 { now } else { then }) {
                    self.toggle(slot, sign);
                }
            }
        }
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

    /// Chooses a cell and drops its neighbours.
    #[inline(always)]
    fn add(&mut self, slot: Slot) {
        // Gathered without branches, as no processor can guess which bricks hold a neighbour.
        let mut found = 0;
        for &layer in self.layers {
            for (brick, mask) in self.bricks.around(slot, layer) {
                let neighbours = self.chosen[brick] & mask;
                self.blockers[found] = (brick, neighbours);
                found += usize::from(neighbours != 0);
            }
        }
        for at in 0..found {
            let (brick, neighbours) = self.blockers[at];
            for neighbour in slots_in(brick, neighbours) {
                self.toggle(neighbour, -1);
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

vectorized!(
    fn sweep_until(annealer: &mut Annealer<'_>, temperature: f64, until: u64, random: &mut Random) {
        let noise = Noise::new(temperature, until.saturating_sub(annealer.work), random);
        loop {
            annealer.sweep(|| noise.draw(random));
            annealer.keep_if_best();
            if annealer.work >= until {
                break;
            }
        }
    }
);

vectorized!(
    fn perturb_until(
        annealer: &mut Annealer<'_>,
        temperature: f64,
        until: u64,
        random: &mut Random,
    ) {
        let (bricks, layers) = (annealer.bricks, annealer.layers);
        let lightest = bricks.layers.iter().map(|layer| layer.heaviest).fold(i32::MAX, i32::min);
        let work = until.saturating_sub(annealer.work);
        let noise = Noise::new(FILL_HEAT * f64::from(lightest), work, random);
        let mut earlier = Vec::new();
        while annealer.work < until {
            annealer.work += MOVE_WORK;
            let members = &bricks.layers[layers[random.random_range(0..layers.len())]].members;
            let picks =
                (0..PERTURB_PICKS).map(|_| bricks.slots[random.random_range(members.clone())]);
            let unchosen =
                picks.filter(|slot| (annealer.chosen[slot / LANES] >> (slot % LANES)) & 1 == 0);
            let Some(slot) =
                unchosen.max_by_key(|slot| annealer.gains[slot / LANES].0[slot % LANES])
            else {
                continue;
            };
            let weight = annealer.weight;
            earlier.clone_from(&annealer.chosen);
            annealer.add(slot);
            annealer.pin(slot, 1);
            for _ in 0..FILL_SWEEPS {
                annealer.sweep(|| noise.draw(random));
            }
            annealer.climb();
            annealer.pin(slot, -1);
            annealer.keep_if_best();
            if ((annealer.weight - weight) as f64) < temperature * random.random::<f64>().ln() {
                annealer.restore(&earlier);
            }
        }
    }
);
