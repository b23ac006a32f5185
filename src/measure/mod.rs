//! The figures of any shot list, measured on the true solids.

use crate::geometry::Vec3;

/// What a shot list does to an anatomy. U is the union of the shots and T the target.
#[derive(Clone, Debug)]
pub(crate) struct Figures {
    /// vol(T ∩ U) / vol(T).
    pub coverage: f64,
    /// vol(U \ T) / vol(T).
    pub spill: f64,
    /// The share of T inside two or more shots.
    pub overlap: f64,
    /// vol(T ∩ U) / vol(U); 0 with no shots.
    pub selectivity: f64,
    /// coverage × selectivity.
    pub paddick: f64,
    /// The target, then the organs.
    pub structures: Vec<Exposure>,
    /// The target's separate lesions of 0.01 cc or more, largest first.
    pub lesions: Vec<Exposure>,
}

/// How much of one solid lies under the shots.
#[derive(Clone, Debug)]
pub(crate) struct Exposure {
    pub volume_cc: f64,
    pub centroid: Vec3,
    /// Entry n is the volume inside at least n shots: entry 0 is `volume_cc`, and entry 1 is
    /// always present.
    pub at_least_cc: Vec<f64>,
}

impl Exposure {
    pub fn covered_cc(&self) -> f64 {
        self.at_least_cc[1]
    }

    pub fn covered_share(&self) -> f64 {
        self.covered_cc() / self.volume_cc
    }
}

/// A shot that breaks the margin or an `avoid` rule.
#[derive(Clone, Debug)]
pub(crate) struct Violation {
    /// The shot's number in the list, from 1.
    pub shot: usize,
    pub rule: Rule,
    /// How far it goes past what the rule allows.
    pub excess_mm: f64,
}

/// A rule that every shot must keep.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Rule {
    /// The centre lies in the target.
    Centre,
    /// The shot stays within the margin.
    Margin,
    /// The shot stays clear of the organ with this name.
    Avoid(String),
}
