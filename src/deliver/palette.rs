//! The settings of the sectors that a delivery may use.

use super::settings::{SectorUse, Settings};
use crate::beams::{Collimator, SECTORS, Sectors};

#[derive(Clone, Copy)]
pub(crate) struct Palette {
    /// For each of `Collimator::ALL`.
    is_allowed: [bool; 3],
    sectors: SectorUse,
}

impl Palette {
    pub fn of(settings: &Settings) -> Self {
        let is_allowed = Collimator::ALL.map(|size| settings.collimators.contains(&size.mm()));
        Self { is_allowed, sectors: settings.sectors }
    }

    pub fn is_open(self) -> bool {
        self.sectors == SectorUse::Open
    }

    /// Whether it allows every setting.
    pub fn is_free(self) -> bool {
        self.sectors == SectorUse::Mixed && self.is_allowed == [true; 3]
    }

    pub fn allows(self, sectors: &Sectors) -> bool {
        let (first, mut open) = (sectors.iter().flatten().next(), sectors.iter().flatten());
        let is_alike = |size| self.sectors == SectorUse::Mixed || Some(size) == first;
        open.all(|size| self.is_allowed[*size as usize] && is_alike(size))
            && !(self.is_open() && sectors.contains(&None))
    }

    /// From the smallest.
    pub fn sizes(self) -> impl DoubleEndedIterator<Item = Collimator> {
        Collimator::ALL.into_iter().filter(move |&size| self.is_allowed[size as usize])
    }

    pub fn nearest(self, size: Collimator) -> Collimator {
        self.sizes().min_by_key(|&it| (it as u8).abs_diff(size as u8)).unwrap_or(size)
    }

    pub fn larger(self, size: Collimator) -> Collimator {
        self.sizes().find(|&it| it as u8 > size as u8).unwrap_or(size)
    }

    pub fn smaller(self, size: Collimator) -> Collimator {
        self.sizes().rfind(|&it| (it as u8) < size as u8).unwrap_or(size)
    }

    /// All sectors open, at the size nearest to `size`.
    pub fn open(self, size: Collimator) -> Sectors {
        [Some(self.nearest(size)); SECTORS]
    }

    /// With one sector at about `size`, and the others too where they must be alike.
    pub fn with_sector(self, mut sectors: Sectors, at: usize, size: Collimator) -> Sectors {
        let size = self.nearest(size);
        sectors[at] = Some(size);
        match self.sectors {
            SectorUse::Mixed => sectors,
            SectorUse::Blocked | SectorUse::Open => sectors.map(|it| it.and(Some(size))),
        }
    }
}
