//! How much of a volume gets each dose.

use super::field::Spot;

/// A dose that a given volume gets is found to this share of the range of doses.
const HALVINGS: usize = 26;

/// A short piece of a sampling line, along which the dose runs evenly from low to high.
#[derive(Clone, Copy)]
pub(super) struct Piece {
    // Single precision halves the memory of the millions that a large organ has.
    low_gy: f32,
    high_gy: f32,
    volume_mm3: f32,
}

impl Piece {
    pub fn between(a_gy: f64, b_gy: f64, volume_mm3: f64) -> Self {
        let (low_gy, high_gy) = (a_gy.min(b_gy) as f32, a_gy.max(b_gy) as f32);
        Self { low_gy, high_gy, volume_mm3: volume_mm3 as f32 }
    }

    fn range_gy(&self) -> (f64, f64) {
        (self.low_gy.into(), self.high_gy.into())
    }

    fn volume_from(&self, gy: f64) -> f64 {
        let (low, high) = self.range_gy();
        let share = if gy <= low { 1.0 } else { ((high - gy) / (high - low)).max(0.0) };
        f64::from(self.volume_mm3) * share
    }
}

/// The sampled dose of a region that has a volume.
pub(super) struct Distribution {
    pieces: Vec<Piece>,
    sampled_mm3: f64,
    pub coldest: Spot,
    pub hottest: Spot,
}

impl Distribution {
    pub fn new(pieces: Vec<Piece>, coldest: Spot, hottest: Spot) -> Self {
        Self { sampled_mm3: volume_from(&pieces, f64::NEG_INFINITY), pieces, coldest, hottest }
    }

    /// The volume that gets at least `gy`.
    pub fn volume_mm3_from(&self, gy: f64) -> f64 {
        volume_from(&self.pieces, gy)
    }

    /// The share of the volume that gets at least `gy`.
    pub fn share_from(&self, gy: f64) -> f64 {
        self.volume_mm3_from(gy) / self.sampled_mm3
    }

    pub fn mean_gy(&self) -> f64 {
        let each = self.pieces.iter().map(|piece| {
            let (low, high) = piece.range_gy();
            f64::from(piece.volume_mm3) * (low + high) / 2.0
        });
        each.sum::<f64>() / self.sampled_mm3
    }

    /// The highest dose that `share` of the volume gets.
    pub fn gy_to(&self, share: f64) -> f64 {
        let (mut low, mut high) = (self.coldest.gy, self.hottest.gy);
        if share >= 1.0 {
            return low;
        }
        // Bisection, in which the pieces that have left the bracket are not visited again.
        let (mut open, mut above_mm3) = (self.pieces.clone(), 0.0);
        for _ in 0..HALVINGS {
            let middle = (low + high) / 2.0;
            if above_mm3 + volume_from(&open, middle) >= share * self.sampled_mm3 {
                low = middle;
            } else {
                high = middle;
            }
            open.retain(|piece| {
                let (from, to) = piece.range_gy();
                if from >= high {
                    above_mm3 += f64::from(piece.volume_mm3);
                }
                from < high && to >= low
            });
        }
        low
    }

    /// The shares that get at least 0, `step_gy`, 2·`step_gy` and so on, down to a share of 0.
    pub fn shares_by(&self, step_gy: f64) -> Vec<f64> {
        let top = (self.hottest.gy / step_gy) as usize;
        let bin = |gy: f64| ((gy / step_gy) as usize).min(top);
        let mut bins = vec![0.0; top + 2];
        for piece in &self.pieces {
            let (low, high) = piece.range_gy();
            let mut left_mm3 = f64::from(piece.volume_mm3);
            for (at, held_mm3) in bins.iter_mut().enumerate().take(bin(high)).skip(bin(low)) {
                let above_mm3 = piece.volume_from((at + 1) as f64 * step_gy);
                *held_mm3 += left_mm3 - above_mm3;
                left_mm3 = above_mm3;
            }
            bins[bin(high)] += left_mm3;
        }
        for at in (0..=top).rev() {
            bins[at] += bins[at + 1];
        }
        bins.iter().map(|volume_mm3| volume_mm3 / bins[0]).collect()
    }
}

fn volume_from(pieces: &[Piece], gy: f64) -> f64 {
    pieces.iter().fold(0.0, |sum, piece| sum + piece.volume_from(gy))
}
