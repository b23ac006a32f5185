//! Bounds that a site's plan should keep, as charges on its cost (an augmented Lagrangian).

use std::ops::Range;

/// An excess this far under a bound is near it.
const NEAR: f64 = 0.01;

/// What is bounded.
#[derive(Clone, Debug)]
pub(super) enum Quantity {
    /// The volume of a lesion under its prescription.
    Missed,
    /// A statistic of the dose at these samples.
    Dose(Statistic, Range<usize>),
    Minutes,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Statistic {
    Highest,
    Mean,
    /// The least dose in the hottest so many mm³.
    ToVolume(f64),
}

/// A bound, and the price that has been learnt for it.
#[derive(Clone, Debug)]
pub(super) struct Constraint {
    pub quantity: Quantity,
    /// The bound on the quantity as the samples give it, which is not quite the true one.
    pub bound: f64,
    /// The excess is the logarithm of (value + this) / (bound + this).
    pub offset: f64,
    /// The price of a unit of excess at the bound, its growth with the excess, and its ceiling.
    pub price: f64,
    pub stiffness: f64,
    pub highest_price: f64,
}

/// What a value costs, with the first and second derivative by that value.
#[derive(Clone, Copy)]
pub(super) struct Charge {
    pub cost: f64,
    pub price: f64,
    pub curvature: f64,
}

impl Constraint {
    fn excess(&self, value: f64) -> (f64, f64) {
        match self.quantity {
            Quantity::Missed => ((value - self.bound) / self.offset, self.offset.recip()),
            _ => {
                let value = value.max(0.0) + self.offset;
                ((value / (self.bound + self.offset)).ln(), value.recip())
            }
        }
    }

    pub fn charge(&self, value: f64) -> Charge {
        let (excess, rate) = self.excess(value);
        let wanted = self.price + self.stiffness * excess;
        let price = wanted.clamp(0.0, self.highest_price);
        // A step must not rush through a bound that is just ahead, and coverage is always at its bound.
        let is_near = wanted > -NEAR * self.stiffness || matches!(self.quantity, Quantity::Missed);
        let is_felt = is_near && wanted <= self.highest_price;
        Charge {
            cost: (price * (2.0 * wanted - price) - self.price.powi(2)) / (2.0 * self.stiffness),
            price: price * rate,
            curvature: if is_felt { self.stiffness * rate * rate } else { 0.0 },
        }
    }

    /// Takes the price that a settled plan pays at `value` as the price at the bound.
    pub fn learn(&mut self, value: f64) {
        let excess = self.excess(value).0;
        let wanted = self.price + self.stiffness * excess;
        // A limit that stays broken must get dear while the search can still change the shots.
        if matches!(self.quantity, Quantity::Dose(..)) && excess > NEAR {
            self.stiffness =
                (4.0 * self.stiffness).min(self.highest_price / (2.0 * NEAR)).max(self.stiffness);
        }
        let least = if matches!(self.quantity, Quantity::Missed) { self.price / 2.0 } else { 0.0 };
        self.price = wanted.clamp(least, self.highest_price);
    }
}

/// A smooth form of a statistic.
pub(super) struct Smoothed {
    pub gy: f64,
    /// Its derivative by each sample's dose.
    pub shares: Vec<f32>,
    /// Its curvature in a sample's dose, over that sample's share.
    pub sharpness: f32,
}

impl Statistic {
    pub fn of(self, gy: &[f32], volumes_mm3: &[f32]) -> Smoothed {
        let highest = gy.iter().copied().fold(1e-6, f32::max);
        let (value, mut shares, power): (f32, Vec<f32>, f32) = match self {
            Self::Highest => {
                // The 64-norm. Lower doses count for nothing, and would underflow.
                let shares: Vec<f32> =
                    gy.iter().map(|gy| (gy / highest).max(0.5).powi(64)).collect();
                (highest * shares.iter().sum::<f32>().max(1.0).powf(1.0 / 64.0), shares, 64.0)
            }
            Self::Mean => {
                let sum: f32 = gy.iter().zip(volumes_mm3).map(|(gy, mm3)| gy * mm3).sum();
                (sum / volumes_mm3.iter().sum::<f32>().max(1e-9), volumes_mm3.to_vec(), 0.0)
            }
            Self::ToVolume(hot_mm3) => {
                let below =
                    |gy: f32, level: f32| 1.0 / (1.0 + (gy / level).clamp(0.2, 5.0).powi(16));
                let (mut low, mut high) = (highest / 256.0, highest * 2.0);
                for _ in 0..18 {
                    let level = (low * high).sqrt();
                    let above =
                        gy.iter().zip(volumes_mm3).map(|(&gy, mm3)| mm3 * (1.0 - below(gy, level)));
                    *(if above.sum::<f32>() > hot_mm3 as f32 { &mut low } else { &mut high }) =
                        level;
                }
                let edge = |(&gy, mm3): (&f32, &f32)| mm3 * below(gy, low) * (1.0 - below(gy, low));
                (low, gy.iter().zip(volumes_mm3).map(edge).collect(), 4.0)
            }
        };
        // Every statistic grows in proportion to the dose, which fixes the shares' scale.
        let scale =
            value / shares.iter().zip(gy).map(|(share, gy)| share * gy).sum::<f32>().max(1e-20);
        shares.iter_mut().for_each(|share| *share *= scale);
        Smoothed { gy: value.into(), shares, sharpness: power / value.max(1e-6) }
    }
}
