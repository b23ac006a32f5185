//! A criterion as a charge on a site's cost: one term of an augmented Lagrangian.

use std::ops::Range;

use crate::criteria::Criterion;

/// An excess this far under a bound is near it.
const NEAR: f64 = 0.01;

/// A term that stays broken grows this many times as stiff in each round.
const STIFFENING: f64 = 4.0;

/// The price of missed volume grows this many times as fast as that volume.
pub(super) const COVERAGE_STIFFNESS: f64 = 2.5;

/// How a site estimates a criterion's statistic.
#[derive(Clone, Debug)]
pub(super) enum Form {
    /// By the volume that this lesion of the site has under its prescription.
    Missed(usize),
    /// By its smooth form at these samples.
    Smooth(Range<usize>),
    Minutes,
}

/// A criterion, and the price that has been learnt for it.
#[derive(Clone, Debug)]
pub(super) struct Term {
    pub criterion: Criterion,
    /// Its place among the case's criteria. A wish has none: it has a fixed price and need not be kept.
    pub index: Option<usize>,
    pub form: Form,
    /// The bound on the estimate, which is not quite the true value.
    pub bound: f64,
    /// The unit of excess in missed volume. For the other forms, the excess is the logarithm of
    /// (value + this) / (bound + this).
    pub offset: f64,
    /// The price of a unit of excess at the bound, its growth with the excess, and its ceiling.
    pub price: f64,
    pub stiffness: f64,
    pub highest_price: f64,
}

/// What an estimate costs, with the first and second derivative by that estimate.
#[derive(Clone, Copy)]
pub(super) struct Charge {
    pub cost: f64,
    pub price: f64,
    pub curvature: f64,
}

impl Term {
    /// With no price yet.
    pub fn new(criterion: Criterion, index: Option<usize>, form: Form, stiffness: f64) -> Self {
        let (bound, highest_price) = (criterion.bound, f64::INFINITY);
        let offset = 1e-3 * bound + 1e-9;
        Self { criterion, index, form, bound, offset, price: 0.0, stiffness, highest_price }
    }

    /// The excess of an estimate over the bound, and its derivative by that estimate.
    pub fn excess(&self, estimate: f64) -> (f64, f64) {
        if let Form::Missed(_) = self.form {
            return ((estimate - self.bound) / self.offset, self.offset.recip());
        }
        let sign = if self.criterion.statistic.has_floor() { -1.0 } else { 1.0 };
        let value = estimate.max(0.0) + self.offset;
        (sign * (value / (self.bound + self.offset)).ln(), sign / value)
    }

    pub fn charge(&self, estimate: f64) -> Charge {
        let (excess, rate) = self.excess(estimate);
        let wanted = self.price + self.stiffness * excess;
        let price = wanted.clamp(0.0, self.highest_price);
        // A step must not rush through a bound that is just ahead, and coverage is always at its bound.
        let is_near = wanted > -NEAR * self.stiffness || matches!(self.form, Form::Missed(_));
        let is_felt = is_near && wanted <= self.highest_price;
        Charge {
            cost: (price * (2.0 * wanted - price) - self.price.powi(2)) / (2.0 * self.stiffness),
            price: price * rate,
            curvature: if is_felt { self.stiffness * rate * rate } else { 0.0 },
        }
    }

    /// Takes the price that a settled plan pays at `estimate` as the price at the bound.
    pub fn learn(&mut self, estimate: f64) {
        let wanted = self.price + self.stiffness * self.excess(estimate).0;
        if let Form::Missed(_) = self.form {
            self.price = wanted.max(self.price / 2.0).min(self.highest_price);
            self.stiffness = self.stiffness.max(COVERAGE_STIFFNESS * self.price);
        } else {
            self.price = wanted.clamp(0.0, self.highest_price);
        }
    }

    /// A limit that stays broken must get dear while the search can still change the shots.
    pub fn stiffen(&mut self, estimate: f64, tolerated: f64) {
        if !matches!(self.form, Form::Missed(_)) && self.excess(estimate).0 > tolerated {
            let stiffest = self.highest_price / (2.0 * NEAR);
            self.stiffness = (STIFFENING * self.stiffness).min(stiffest).max(self.stiffness);
        }
    }
}
