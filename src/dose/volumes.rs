//! The volumes that a dose's indices are made of.

use super::distribution::Distribution;
use super::field::Isodoses;
use super::figures::IsodoseVolume;
use super::isodose;
use super::target::{Part, Target};
use crate::geometry::MM3_PER_CC;
use crate::order;

pub(super) fn ratio(above: Option<f64>, below: Option<f64>) -> Option<f64> {
    Some(above? / below.filter(|&below| below > 0.0)?)
}

/// Each isodose that a part of the target is judged by, with each part's share of it in mm³.
pub(super) struct IsodoseVolumes(Vec<(f64, Vec<Option<f64>>)>);

impl IsodoseVolumes {
    pub fn of(field: &impl Isodoses, target: &Target) -> Self {
        let mut levels = Vec::from_iter(target.parts.iter().flat_map(|it| &it.levels_gy).copied());
        order::sort_by(&mut levels, |&gy| gy);
        levels.dedup();
        let volumes = |gy: f64| {
            (gy, isodose::volumes_mm3(field, target, gy, |part| part.levels_gy.contains(&gy)))
        };
        Self(levels.into_iter().map(volumes).collect())
    }

    pub fn of_part(&self, part: usize, gy: f64) -> Option<f64> {
        self.0.iter().find(|(level_gy, _)| *level_gy == gy)?.1[part]
    }

    pub fn cut_off_gy(&self, target: &Target) -> Vec<f64> {
        let is_cut_off = |(gy, shares): &&(f64, Vec<Option<f64>>)| {
            let mut each = target.parts.iter().zip(shares);
            each.any(|(part, share)| share.is_none() && part.levels_gy.contains(gy))
        };
        self.0.iter().filter(is_cut_off).map(|(gy, _)| *gy).collect()
    }
}

/// Of one part of the target, or summed over several.
pub(super) struct Volumes {
    pub target_cc: f64,
    /// The target at or above its prescription.
    covered_cc: Option<f64>,
    /// Parallels `Part::levels_gy`.
    pub levels: Vec<IsodoseVolume>,
}

impl Volumes {
    pub fn of(part: &Part, dose: &Distribution, isodose_mm3: impl Fn(f64) -> Option<f64>) -> Self {
        let target_cc = part.lesion.volume_mm3 / MM3_PER_CC;
        let inside_cc = |gy: f64| dose.complete().map(|dose| dose.share_from(gy) * target_cc);
        let level = |&gy: &f64| {
            let both = isodose_mm3(gy).zip(inside_cc(gy));
            // The part's own share is sampled more finely, and no isodose volume is smaller than that.
            let both = both.map(|(mm3, inside)| ((mm3 / MM3_PER_CC).max(inside), inside));
            IsodoseVolume { gy, cc: both.map(|it| it.0), outside_cc: both.map(|it| it.0 - it.1) }
        };
        let levels = part.levels_gy.iter().map(level).collect();
        Self { target_cc, covered_cc: inside_cc(part.prescription_gy), levels }
    }

    pub fn sum(parts: &[Self]) -> Self {
        let level = |(at, first): (usize, &IsodoseVolume)| IsodoseVolume {
            gy: first.gy,
            cc: parts.iter().map(|part| part.levels[at].cc).sum(),
            outside_cc: parts.iter().map(|part| part.levels[at].outside_cc).sum(),
        };
        Self {
            target_cc: parts.iter().map(|part| part.target_cc).sum(),
            covered_cc: parts.iter().map(|part| part.covered_cc).sum(),
            levels: parts.iter().take(1).flat_map(|it| &it.levels).enumerate().map(level).collect(),
        }
    }

    /// All at or above the prescription.
    pub fn full_cc(&self) -> Option<f64> {
        self.levels[0].cc
    }

    pub fn coverage(&self) -> Option<f64> {
        ratio(self.covered_cc, Some(self.target_cc))
    }

    pub fn selectivity(&self) -> Option<f64> {
        ratio(self.covered_cc, self.full_cc())
    }

    pub fn paddick(&self) -> Option<f64> {
        self.full_cc().and(self.coverage()).map(|share| share * self.selectivity().unwrap_or(0.0))
    }

    pub fn gradient_index(&self) -> Option<f64> {
        ratio(self.levels[1].cc, self.full_cc())
    }
}
