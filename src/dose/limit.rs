//! An organ's limits, and whether a dose keeps to them.

use super::distribution::Distribution;
use super::figures::{LimitDose, LimitKind};
use crate::geometry::{MM3_PER_CC, Organ};

/// One limit of an organ.
#[derive(Clone, Copy)]
pub(super) struct Limit {
    pub kind: LimitKind,
    pub gy: f64,
    /// The volume that may exceed `gy`. It is 0 but for a dose-volume limit.
    pub volume_mm3: f64,
}

/// The limits on the organ's maximum, on its mean, and then on its volumes.
pub(super) fn of(organ: &Organ) -> impl Iterator<Item = Limit> {
    let limits = &organ.limits;
    let plain = |kind, gy: Option<f64>| gy.map(|gy| Limit { kind, gy, volume_mm3: 0.0 });
    let volumes = limits.volumes.iter().map(|limit| Limit {
        kind: LimitKind::Volume,
        gy: limit.gy,
        volume_mm3: limit.cc * MM3_PER_CC,
    });
    let plain = [plain(LimitKind::Max, limits.max_gy), plain(LimitKind::Mean, limits.mean_gy)];
    plain.into_iter().flatten().chain(volumes)
}

/// The doses of the organ's dose-volume limits.
pub(super) fn judged_gy(organ: &Organ) -> Vec<f64> {
    organ.limits.volumes.iter().map(|limit| limit.gy).collect()
}

impl Limit {
    /// The dose that is limited. `None` if the organ is no larger than the volume let off.
    pub fn value_gy(&self, dose: &Distribution, organ_mm3: f64) -> Option<f64> {
        match self.kind {
            LimitKind::Mean => Some(dose.mean_gy()),
            _ => (self.volume_mm3 < organ_mm3).then(|| dose.gy_to(self.volume_mm3 / organ_mm3)),
        }
    }

    pub fn judge(&self, dose: &Distribution, organ_mm3: f64) -> LimitDose {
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
