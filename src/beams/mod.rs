//! The treatment machine: its sources, sectors and collimators, and the dose of its beams.
//!
//! A [`Model`] holds the numbers. [`Model::beams`] aims them for one [`SectorShot`], through a
//! [`Head`] if there is one, and [`Beams::gy_at`] sums their dose at a point. The beams turn with
//! the patient's [`Frame`], the shot's [`GammaAngle`] and the model's [`Conventions`].

mod conventions;
mod extreme;
mod frame;
mod head;
mod model;
mod sum;
#[cfg(test)]
mod tests;

pub(crate) use conventions::{Conventions, GammaAngle, Side, Tilt};
pub(crate) use extreme::{Extreme, Spot};
pub(crate) use frame::Frame;
pub(crate) use head::Head;
pub(crate) use model::Model;
pub(crate) use sum::{Beams, Tally};

use crate::geometry::Vec3;

pub(crate) const SECTORS: usize = 8;

/// The size of a sector's beams.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Collimator {
    Mm4,
    Mm8,
    Mm16,
}

impl Collimator {
    pub const ALL: [Self; 3] = [Self::Mm4, Self::Mm8, Self::Mm16];

    /// The nominal diameter.
    pub fn mm(self) -> u8 {
        4 << self as u8
    }

    /// The collimator whose ball is nearest by ratio to one of this radius.
    pub fn nearest(radius_mm: f64) -> Self {
        let misfit = |it: &Self| (2.0 * radius_mm / f64::from(it.mm())).ln().abs();
        Self::ALL.into_iter().min_by(|a, b| misfit(a).total_cmp(&misfit(b))).unwrap_or(Self::Mm4)
    }
}

/// Each sector's collimator; `None` is a blocked sector.
pub(crate) type Sectors = [Option<Collimator>; SECTORS];

/// A shot as the machine delivers it: a row of delivery.csv.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct SectorShot {
    pub centre: Vec3,
    pub sectors: Sectors,
    pub minutes: f64,
    pub gamma_angle: GammaAngle,
}

impl SectorShot {
    /// Each sector's collimator in mm, or 0 where it is blocked.
    pub fn sectors_mm(&self) -> [u8; SECTORS] {
        self.sectors.map(|sector| sector.map_or(0, Collimator::mm))
    }
}

/// The shortest shot that the machine can deliver with these sectors (Qu, AAPM 2020).
pub(crate) fn shortest_minutes(sectors: &Sectors) -> f64 {
    if sectors.contains(&Some(Collimator::Mm16)) { 0.15 } else { 0.1 }
}
