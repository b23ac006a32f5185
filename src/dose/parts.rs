//! The parts of a target that must each be covered to the goal.

use super::distribution::Distribution;
use super::field::ShotField;
use super::survey::{self, STRUCTURE_CELLS};
use crate::geometry::{Lesion, Solid};

/// Many lesions share a structure's cells, down to this many each.
const LEAST_CELLS: usize = 128;

/// A lesion, or the whole target.
pub(super) struct Part {
    pub solid: Solid,
    pub volume_mm3: f64,
    cells: usize,
}

impl Part {
    /// The weights and the report both sample through here, so they agree on the coverage.
    pub fn dose(&self, field: &ShotField) -> Option<Distribution> {
        survey::in_solid(field, &self.solid, self.cells)
    }
}

/// A target and its lesions.
pub(super) struct Parts {
    pub whole: Part,
    /// Every connected part, largest first, specks included.
    pub lesions: Vec<Lesion>,
}

impl Parts {
    pub fn of(target: &Solid) -> Self {
        let lesions = Lesion::split(target);
        let volume_mm3 = lesions.iter().map(|lesion| lesion.volume_mm3).sum();
        Self { whole: Part { solid: target.clone(), volume_mm3, cells: STRUCTURE_CELLS }, lesions }
    }

    /// Whether the whole target is one lesion, which then needs no sampling of its own.
    pub fn is_single(&self) -> bool {
        self.lesions.len() == 1
    }

    /// The lesions that have a goal of their own.
    pub fn counted(&self) -> impl Iterator<Item = &Lesion> {
        self.lesions.iter().filter(|lesion| !lesion.is_speck())
    }

    pub fn part(&self, lesion: &Lesion) -> Part {
        let cells = (STRUCTURE_CELLS / self.counted().count().max(1)).max(LEAST_CELLS);
        Part { solid: lesion.solid.clone(), volume_mm3: lesion.volume_mm3, cells }
    }
}
