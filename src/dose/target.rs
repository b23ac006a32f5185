//! The target as dose sees it: lesions, each with its prescription and its share of space.

use super::distribution::Distribution;
use super::field::{Exact, ExactNear, Field};
use super::survey::{self, STRUCTURE_CELLS};
use super::{Error, PRESCRIPTIONS_GY};
use crate::geometry::{Anatomy, Lesion, Vec3};
use crate::{order, parallel};

/// Many lesions share a structure's cells, down to this many each.
const LEAST_LESION_CELLS: usize = 512;

/// Hundreds of lesions get fewer, so that there are only so many in all. That bounds the memory.
const MOST_CELLS: usize = 100_000;

const SPECK_CELLS: usize = 8;

/// A lesion or a speck.
pub(super) struct Part {
    pub lesion: Lesion,
    pub prescription_gy: f64,
    cells: usize,
}

impl Part {
    /// The weights and the report both sample through here, so they agree on the coverage.
    pub fn dose(&self, field: &impl Field) -> Option<Distribution> {
        let Lesion { solid, volume_mm3, .. } = &self.lesion;
        let dose = match field.is_flat_at(self.prescription_gy) {
            true => survey::sample(&Exact(field), solid, self.cells),
            false => survey::sample(&ExactNear(field, &[self.prescription_gy]), solid, self.cells),
        };
        let dose = dose?.of_volume(*volume_mm3);
        Some(if self.lesion.is_speck() {
            dose
        } else {
            survey::with_exact_extremes(field, solid, dose)
        })
    }
}

/// Every connected part of the target, largest first, specks included.
pub(super) struct Target {
    pub parts: Vec<Part>,
    /// The case's prescription, or the lowest of the lesions' if none of them takes it.
    pub prescription_gy: f64,
}

impl Target {
    /// `prescription_gy` is for the lesions that have none of their own.
    pub fn of(anatomy: &Anatomy, prescription_gy: f64) -> Result<Self, Error> {
        let lesions = anatomy.lesions();
        let counted = lesions.iter().filter(|lesion| !lesion.is_speck()).count();
        let shared_cells = (STRUCTURE_CELLS / counted.max(1))
            .max(LEAST_LESION_CELLS.min(MOST_CELLS / counted.max(1)));
        let all_mm3: f64 = lesions.iter().map(|lesion| lesion.volume_mm3).sum();
        let part = |lesion: Lesion| Part {
            prescription_gy: lesion.prescription_gy.unwrap_or(prescription_gy),
            cells: match lesion.is_speck() {
                true => {
                    SPECK_CELLS.max((STRUCTURE_CELLS as f64 * lesion.volume_mm3 / all_mm3) as usize)
                }
                false => shared_cells,
            },
            lesion,
        };
        let parts: Vec<Part> = lesions.into_iter().map(part).collect();
        let each_gy = || parts.iter().map(|part| part.prescription_gy);
        if let Some(gy) = each_gy().find(|gy| !PRESCRIPTIONS_GY.contains(gy)) {
            return Err(Error::Prescription(gy));
        }
        let used_gy = each_gy().find(|&gy| gy == prescription_gy).or(each_gy().reduce(f64::min));
        Ok(Self { prescription_gy: used_gy.unwrap_or(prescription_gy), parts })
    }

    /// `None` if the parts' prescriptions differ.
    pub fn shared_prescription_gy(&self) -> Option<f64> {
        Some(self.prescription_gy)
            .filter(|&gy| self.parts.iter().all(|it| it.prescription_gy == gy))
    }

    pub fn volume_mm3(&self) -> f64 {
        self.parts.iter().map(|part| part.lesion.volume_mm3).sum()
    }

    /// Each part's dose, or `None` for one too thin to sample.
    pub fn doses(&self, field: &impl Field) -> Vec<Option<Distribution>> {
        parallel::map(self.parts.len(), |at| self.parts[at].dose(field))
    }

    /// The parts at most `slack_mm` further from `point` than the nearest is, each with its point
    /// nearest to `point`. The nearest comes first.
    pub fn nearest(&self, point: Vec3, slack_mm: f64) -> Vec<(usize, Vec3)> {
        let distance = |other: Vec3| (other - point).norm();
        let box_mm = |part: &Part| distance(part.lesion.solid.bounds().clamp(point));
        let mut by_box: Vec<(f64, usize)> = self.parts.iter().map(box_mm).zip(0..).collect();
        // Starting from the nearest box rules most of the others out.
        if let Some(first) = (0..by_box.len()).min_by(|&a, &b| by_box[a].0.total_cmp(&by_box[b].0))
        {
            by_box.swap(0, first);
        }
        let (mut limit_mm, mut found) = (f64::INFINITY, Vec::new());
        for (box_mm, at) in by_box {
            if box_mm <= limit_mm
                && let Some(near) = self.parts[at].lesion.solid.nearest(point, limit_mm)
            {
                limit_mm = limit_mm.min(distance(near) + slack_mm);
                found.push((at, near));
            }
        }
        found.retain(|&(_, near)| distance(near) <= limit_mm);
        order::sort_by(&mut found, |&(_, near)| distance(near));
        found
    }

    /// The part that `point` belongs to, which is the nearest.
    pub fn owner(&self, point: Vec3) -> usize {
        if self.parts.len() == 1 {
            0
        } else {
            self.nearest(point, 0.0).first().map_or(0, |near| near.0)
        }
    }
}
