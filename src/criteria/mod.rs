//! What is asked of a delivery, as data.
//!
//! A [`Criterion`] bounds one [`Statistic`] of one [`Subject`], such as the cochlea's mean dose,
//! and has a [`Priority`]. The planner descends its smooth form, and the dose stage measures it
//! exactly, both for the planner and for the report.

mod statistic;

pub(crate) use statistic::{Histogram, Statistic};

use crate::geometry::{ISODOSE_TOLERANCE, Limit, LimitKind, ObjectiveKind, Organ};

/// What a statistic is taken of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Subject {
    /// One of `Anatomy::lesions`. Its highest dose counts the hot spots beside it too.
    Lesion(usize),
    /// One of `Anatomy::boosts`.
    Boost(usize),
    /// One of `Anatomy::organs`, with any earlier dose.
    Organ(usize),
    /// The list of shots.
    Delivery,
}

/// When criteria cannot all be kept, the last of these gives way first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Priority {
    /// It never gives way.
    Hard,
    Coverage,
    /// That a lesion is as hot as the isodose that it is prescribed to asks.
    Peak,
    Organ,
    LeastDose,
    Isodose,
    Minutes,
    /// It only has a price.
    Wish,
}

/// A bound on a statistic: a floor for those that [`Statistic::has_floor`], and else a ceiling.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Criterion {
    pub subject: Subject,
    pub statistic: Statistic,
    /// In Gy, minutes or shots.
    pub bound: f64,
    pub priority: Priority,
}

impl Criterion {
    /// That `share` of a lesion or a boost gets `gy`.
    pub fn covering(subject: Subject, share: f64, gy: f64) -> Self {
        let statistic = Statistic::Covering(share);
        Self { subject, statistic, bound: gy, priority: Priority::Coverage }
    }

    /// What an objective asks of a lesion or a boost that is prescribed `gy`.
    pub fn of_objective(subject: Subject, gy: f64, kind: ObjectiveKind, limit: f64) -> Vec<Self> {
        let of = |statistic, bound, priority| Self { subject, statistic, bound, priority };
        let hottest_gy = gy / limit.max(0.01);
        match kind {
            ObjectiveKind::MinGy => vec![of(Statistic::Least, limit, Priority::LeastDose)],
            ObjectiveKind::MinIsodose => {
                vec![of(Statistic::Highest, hottest_gy, Priority::Isodose)]
            }
            ObjectiveKind::Isodose => vec![
                of(Statistic::Highest, hottest_gy * (1.0 + ISODOSE_TOLERANCE), Priority::Hard),
                of(Statistic::Peak, hottest_gy * (1.0 - ISODOSE_TOLERANCE), Priority::Peak),
            ],
        }
    }

    /// The limits of the organ with this index, in the order of `DoseLimits::each`.
    pub fn of_organ(index: usize, organ: &Organ) -> impl Iterator<Item = Self> {
        let priority = if organ.limits.hard { Priority::Hard } else { Priority::Organ };
        organ.limits.each().map(move |limit| Self {
            subject: Subject::Organ(index),
            statistic: limit.into(),
            bound: limit.gy,
            priority,
        })
    }

    /// The logarithm of the factor by which `value` passes the bound. It is negative within it.
    pub fn excess(&self, value: f64) -> f64 {
        let over = (value.max(1e-12) / self.bound.max(1e-12)).ln();
        if self.statistic.has_floor() { -over } else { over }
    }

    pub fn is_met(&self, value: f64) -> bool {
        // Forgives the rounding of a sum of minutes.
        let tie = if self.statistic == Statistic::Minutes { 1e-6 } else { 0.0 };
        if self.statistic.has_floor() { value >= self.bound } else { value <= self.bound + tie }
    }

    /// With a bound that is stricter by `share` of itself.
    pub fn tightened(self, share: f64) -> Self {
        let factor = if self.statistic.has_floor() { 1.0 + share } else { 1.0 - share };
        Self { bound: self.bound * factor, ..self }
    }
}

impl From<Limit> for Statistic {
    fn from(limit: Limit) -> Self {
        match limit.kind {
            LimitKind::Mean => Self::Mean,
            _ if limit.volume_mm3 > 0.0 => Self::ToVolume(limit.volume_mm3),
            _ => Self::Highest,
        }
    }
}
