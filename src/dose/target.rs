//! The target as dose sees it: lesions, each with its prescription and its share of space.

use super::distribution::Distribution;
use super::field::{Exact, ExactNear, Field};
use super::survey::{self, STRUCTURE_CELLS};
use super::{Error, PRESCRIPTIONS_GY, Settings};
use crate::geometry::{Anatomy, Lesion, Objectives, Vec3, group_within};
use crate::{order, parallel};

/// Many lesions share a structure's cells, down to this many each.
const LEAST_LESION_CELLS: usize = 512;

/// Hundreds of lesions get fewer, so that there are only so many in all. That bounds the memory.
const MOST_CELLS: usize = 100_000;

const SPECK_CELLS: usize = 8;

/// The dose whose volume predicts necrosis after a single fraction.
pub(super) const NECROSIS_GY: f64 = 12.0;

/// A hot spot this close to a lesion is that lesion's, whatever else lies there.
pub(super) const BESIDE_MM: f64 = 3.0;

/// A lesion, a speck or a boost.
#[derive(Clone)]
pub(super) struct Part {
    pub lesion: Lesion,
    pub prescription_gy: f64,
    pub objectives: Objectives,
    /// The isodoses whose volumes are wanted: the prescription, half of it, 12 Gy, and any more.
    pub levels_gy: Vec<f64>,
    pub cells: usize,
}

impl Part {
    fn new(lesion: Lesion, objectives: Objectives, cells: usize, settings: &Settings) -> Self {
        let gy = lesion.prescription_gy.unwrap_or(settings.prescription_gy);
        let levels_gy = [&[gy, gy / 2.0, NECROSIS_GY][..], &settings.volumes_gy].concat();
        Self { lesion, prescription_gy: gy, objectives, levels_gy, cells }
    }

    /// Its own goal, or else the case's.
    pub fn goal(&self, case: f64) -> f64 {
        self.lesion.objectives.goal.unwrap_or(case)
    }

    /// The weights and the report both sample through here, so they agree on the coverage.
    pub fn dose(&self, field: &impl Field) -> Option<Distribution> {
        self.dose_in(field, self.cells)
    }

    /// From at least so many cells.
    pub fn dose_in(&self, field: &impl Field, cells: usize) -> Option<Distribution> {
        let Lesion { solid, volume_mm3, .. } = &self.lesion;
        let dose = match field.is_flat_at(self.prescription_gy) {
            true => survey::sample(&Exact(field), solid, cells),
            false => survey::sample(&ExactNear(field, &[self.prescription_gy]), solid, cells),
        };
        let dose = dose?.of_volume(*volume_mm3);
        Some(if self.lesion.is_speck() && self.cells < STRUCTURE_CELLS {
            dose
        } else {
            survey::with_exact_extremes(field, solid, dose)
        })
    }
}

/// Every connected part of the target, largest first, specks included.
pub(super) struct Target {
    pub parts: Vec<Part>,
    pub boosts: Vec<Part>,
    /// A hot spot farther than this from every part counts for none.
    pub peak_reach_mm: f64,
    /// The case's prescription, or the lowest of the lesions' if none of them takes it.
    pub prescription_gy: f64,
}

impl Target {
    pub fn of(anatomy: &Anatomy, settings: &Settings) -> Result<Self, Error> {
        let (lesions, prescription_gy) = (anatomy.lesions(), settings.prescription_gy);
        let counted = lesions.iter().filter(|lesion| !lesion.is_speck()).count();
        let shared_cells = (STRUCTURE_CELLS / counted.max(1))
            .max(LEAST_LESION_CELLS.min(MOST_CELLS / counted.max(1)));
        let all_mm3: f64 = lesions.iter().map(|lesion| lesion.volume_mm3).sum();
        let part = |(at, lesion): (usize, &Lesion)| {
            let by_volume = (STRUCTURE_CELLS as f64 * lesion.volume_mm3 / all_mm3) as usize;
            let cells = if lesion.is_speck() { SPECK_CELLS.max(by_volume) } else { shared_cells };
            let objectives = Objectives::of(&lesions, at, settings.objectives);
            Part::new(lesion.clone(), objectives, cells, settings)
        };
        let parts: Vec<Part> = lesions.iter().enumerate().map(part).collect();
        let boost = |it: &Lesion| Part::new(it.clone(), it.objectives, STRUCTURE_CELLS, settings);
        let boosts = anatomy.boosts.iter().map(boost).collect();
        let each_gy = || parts.iter().map(|part| part.prescription_gy);
        if let Some(gy) = each_gy().find(|gy| !PRESCRIPTIONS_GY.contains(gy)) {
            return Err(Error::Prescription(gy));
        }
        let used_gy = each_gy().find(|&gy| gy == prescription_gy).or(each_gy().reduce(f64::min));
        let prescription_gy = used_gy.unwrap_or(prescription_gy);
        Ok(Self { prescription_gy, parts, boosts, peak_reach_mm: f64::INFINITY })
    }

    /// A boost as the first part of a target, beside all that it shares its isodoses out with: the
    /// other lesions, and the boosts that it does not touch.
    pub fn of_boost(&self, boost: &Part) -> Self {
        let is_apart = |other: &&Part| {
            group_within(&[boost.lesion.solid.clone(), other.lesion.solid.clone()], 0.0).len() > 1
        };
        let lesions = self.parts.iter().filter(|it| !it.lesion.is_speck());
        let others = lesions.chain(&self.boosts).filter(is_apart);
        let others = others.map(|other| Part { levels_gy: Vec::new(), ..other.clone() });
        let own = Part { levels_gy: boost.levels_gy[..3].to_vec(), ..boost.clone() };
        Self { parts: [own].into_iter().chain(others).collect(), boosts: Vec::new(), ..*self }
    }

    /// The share of the whole that should get its prescription: the parts' goals, by their volumes.
    pub fn goal(&self, case: f64) -> f64 {
        let first = self.parts.first().map_or(case, |part| part.goal(case));
        let beyond = self.parts.iter().map(|it| (it.goal(case) - first) * it.lesion.volume_mm3);
        first + beyond.sum::<f64>() / self.volume_mm3()
    }

    /// The highest of the hot spots that belong to each part, which may lie beside it.
    pub fn peaks_gy(&self, field: &impl Field) -> Vec<f64> {
        let mut peaks_gy = vec![0f64; self.parts.len()];
        for peak in field.peaks() {
            // A speck has no criteria of its own, so its hot spot counts for a lesion close by too.
            for (at, near) in self.nearest(peak.point, BESIDE_MM) {
                if (near - peak.point).norm() <= self.peak_reach_mm {
                    peaks_gy[at] = peaks_gy[at].max(peak.gy);
                }
                if !self.parts[at].lesion.is_speck() {
                    break;
                }
            }
        }
        peaks_gy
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
