//! Whether a dose keeps to an organ's limits.

use super::distribution::Distribution;
use super::figures::LimitDose;
use crate::geometry::{Limit, LimitKind, MM3_PER_CC, Organ};

/// The doses of the organ's dose-volume limits.
pub(super) fn judged_gy(organ: &Organ) -> Vec<f64> {
    organ.limits.volumes.iter().map(|limit| limit.gy).collect()
}

impl Limit {
    /// The dose that is limited. `None` if the organ is no larger than the volume let off.
    pub(super) fn value_gy(&self, dose: &Distribution, organ_mm3: f64) -> Option<f64> {
        match self.kind {
            LimitKind::Mean => Some(dose.mean_gy()),
            _ => (self.volume_mm3 < organ_mm3).then(|| dose.gy_to(self.volume_mm3 / organ_mm3)),
        }
    }

    pub(super) fn judge(&self, dose: &Distribution, organ_mm3: f64) -> LimitDose {
        let is_volume = self.kind == LimitKind::Volume;
        let complete = dose.complete();
        let value_gy = complete.and_then(|dose| self.value_gy(dose, organ_mm3));
        // The known part of a cut-off organ can prove a limit broken, but never met.
        let is_broken = match self.kind {
            LimitKind::Max => dose.hottest.gy > self.gy,
            LimitKind::Mean => false,
            LimitKind::Volume => dose.volume_mm3_from(self.gy) > self.volume_mm3,
        };
        LimitDose {
            kind: self.kind,
            limit_gy: self.gy,
            limit_cc: is_volume.then_some(self.volume_mm3 / MM3_PER_CC),
            value_gy,
            value_cc: complete
                .filter(|_| is_volume)
                .map(|dose| dose.share_from(self.gy) * organ_mm3 / MM3_PER_CC),
            met: match complete {
                Some(_) => Some(value_gy.is_none_or(|gy| gy <= self.gy)),
                None => is_broken.then_some(false),
            },
        }
    }
}
