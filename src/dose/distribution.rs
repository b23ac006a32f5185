//! How much of a volume gets each dose.

use std::borrow::Cow;

use crate::beams::{Extreme, Spot};
use crate::criteria::Histogram;
use crate::geometry::Vec3;

/// A dose that a given volume gets is found to this share of the range of doses.
const PRECISION: f64 = 1.5e-8;

/// A short piece of a sampling line, along which the dose runs evenly from low to high.
#[derive(Clone, Copy)]
pub(super) struct Piece {
    // Single precision halves the memory of the millions that a large organ has.
    low_gy: f32,
    high_gy: f32,
    volume_mm3: f32,
}

impl Piece {
    pub fn between(a_gy: f32, b_gy: f32, volume_mm3: f64) -> Self {
        let (low_gy, high_gy) = if a_gy < b_gy { (a_gy, b_gy) } else { (b_gy, a_gy) };
        Self { low_gy, high_gy, volume_mm3: volume_mm3 as f32 }
    }

    fn range_gy(&self) -> (f64, f64) {
        (self.low_gy.into(), self.high_gy.into())
    }

    pub fn volume_from(&self, gy: f64) -> f64 {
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
    /// Whether the dose is not known in all of the region. The rest then describes the known part.
    pub is_cut_off: bool,
    /// How far the pieces' mean is known to be too high.
    pub mean_error_gy: f64,
}

impl Distribution {
    pub fn new(pieces: Vec<Piece>, coldest: Spot, hottest: Spot, is_cut_off: bool) -> Self {
        let sampled_mm3 = volume_from(&pieces, f64::NEG_INFINITY);
        Self { sampled_mm3, pieces, coldest, hottest, is_cut_off, mean_error_gy: 0.0 }
    }

    /// Of a region whose dose is known nowhere.
    pub fn unknown() -> Self {
        let nowhere = Spot { point: Vec3::repeat(f64::NAN), gy: f64::NAN };
        Self::new(Vec::new(), nowhere, nowhere, true)
    }

    /// Of regions that do not overlap, taken together. `None` if there are none.
    pub fn merge(parts: impl IntoIterator<Item = Self>) -> Option<Self> {
        parts.into_iter().reduce(|mut all, one| {
            all.pieces.extend(one.pieces);
            let most = |extreme: Extreme, spots: [Spot; 2]| {
                extreme.best(spots, 1).pop().unwrap_or(spots[0])
            };
            Self {
                pieces: all.pieces,
                sampled_mm3: all.sampled_mm3 + one.sampled_mm3,
                coldest: most(Extreme::Coldest, [all.coldest, one.coldest]),
                hottest: most(Extreme::Hottest, [all.hottest, one.hottest]),
                is_cut_off: all.is_cut_off || one.is_cut_off,
                mean_error_gy: 0.0,
            }
        })
    }

    /// Scaled to the region's true volume, which sampling only estimates.
    pub fn of_volume(mut self, volume_mm3: f64) -> Self {
        let scale = if self.is_cut_off { 1.0 } else { (volume_mm3 / self.sampled_mm3) as f32 };
        self.pieces.iter_mut().for_each(|piece| piece.volume_mm3 *= scale);
        Self::new(self.pieces, self.coldest, self.hottest, self.is_cut_off)
    }

    /// With these true extremes, beyond which a sample can only lie by interpolation error.
    pub fn between(mut self, coldest: Spot, hottest: Spot) -> Self {
        let confined = |gy: f32| gy.max(coldest.gy as f32).min(hottest.gy as f32);
        for piece in &mut self.pieces {
            (piece.low_gy, piece.high_gy) = (confined(piece.low_gy), confined(piece.high_gy));
        }
        Self { coldest, hottest, ..self }
    }

    /// `None` if it is cut off.
    pub fn complete(&self) -> Option<&Self> {
        (!self.is_cut_off).then_some(self)
    }

    /// Whether at least `share` of the volume gets `gy`.
    pub fn covers(&self, share: f64, gy: f64) -> bool {
        if share < 1.0 { self.share_from(gy) >= share } else { self.coldest.gy >= gy }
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
        each.sum::<f64>() / self.sampled_mm3 - self.mean_error_gy
    }

    /// The highest dose that `share` of the volume gets.
    pub fn gy_to(&self, share: f64) -> f64 {
        if share >= 1.0 {
            return self.coldest.gy;
        } else if share <= 0.0 {
            return self.hottest.gy;
        }
        let wanted_mm3 = share * self.sampled_mm3;
        let (mut low, mut high) = self.bracket(wanted_mm3);
        let precision_gy =
            PRECISION * (self.hottest.gy - self.coldest.gy).max(1e-6 * high.abs()).max(1e-30);
        // Bisection, in which the pieces that have left the bracket are not visited again.
        let (mut open, mut above_mm3) = (Cow::Borrowed(&self.pieces[..]), 0.0);
        while high - low > precision_gy {
            let mut within = Vec::new();
            for &piece in open.iter() {
                let (from, to) = piece.range_gy();
                if from >= high {
                    above_mm3 += f64::from(piece.volume_mm3);
                } else if to >= low {
                    within.push(piece);
                }
            }
            let middle = (low + high) / 2.0;
            if above_mm3 + volume_from(&within, middle) >= wanted_mm3 {
                low = middle;
            } else {
                high = middle;
            }
            open = Cow::Owned(within);
        }
        low
    }

    /// Two doses a few per cent apart, between which lies the highest that `volume_mm3` gets.
    fn bracket(&self, volume_mm3: f64) -> (f64, f64) {
        // A float's leading bits make bins that widen with the dose.
        const SHIFT: u32 = 18;
        let bin = |gy: f32| (gy.max(0.0).abs().to_bits() >> SHIFT) as usize;
        let edge_gy = |bin: usize| f64::from(f32::from_bits((bin as u32) << SHIFT));
        // The volume of the pieces whose low end, and whose high end, is in each bin.
        let mut bins = vec![[0.0; 2]; bin(f32::INFINITY) + 1];
        for piece in &self.pieces {
            bins[bin(piece.low_gy)][0] += f64::from(piece.volume_mm3);
            bins[bin(piece.high_gy)][1] += f64::from(piece.volume_mm3);
        }
        let [by_low, by_high] = [0, 1].map(|end| {
            let mut above_mm3 = 0.0;
            bins.iter().rposition(|held_mm3| {
                above_mm3 += held_mm3[end];
                above_mm3 >= volume_mm3
            })
        });
        let (coldest, hottest) = (self.coldest.gy, self.hottest.gy);
        let low = by_low.filter(|&bin| bin > 0).map_or(coldest, edge_gy);
        let high = by_high.map_or(hottest, |bin| edge_gy(bin + 1));
        (low.max(coldest).min(hottest), high.min(hottest))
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

impl Histogram for Distribution {
    fn gy_to(&self, share: f64) -> f64 {
        self.gy_to(share)
    }

    fn mean_gy(&self) -> f64 {
        self.mean_gy()
    }
}

fn volume_from(pieces: &[Piece], gy: f64) -> f64 {
    pieces.iter().fold(0.0, |sum, piece| sum + piece.volume_from(gy))
}
