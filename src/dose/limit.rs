//! Whether a dose keeps to an organ's limits.

use super::distribution::Distribution;
use super::figures::LimitDose;
use crate::criteria::Criterion;
use crate::geometry::{Limit, LimitKind, MM3_PER_CC, Organ};

/// The doses of the organ's dose-volume limits.
pub(super) fn judged_gy(organ: &Organ) -> Vec<f64> {
    organ.limits.volumes.iter().map(|limit| limit.gy).collect()
}

/// How the organ with this index stands to each of its limits.
pub(super) fn verdicts(
    index: usize,
    organ: &Organ,
    dose: &Distribution,
    organ_mm3: f64,
) -> Vec<LimitDose> {
    let verdict = |(Limit { kind, gy, volume_mm3 }, criterion): (Limit, Criterion)| {
        let (is_volume, complete) = (kind == LimitKind::Volume, dose.complete());
        let value_gy = complete.and_then(|dose| criterion.statistic.of(dose, organ_mm3));
        // The known part of a cut-off organ can prove a limit broken, but never met.
        let is_broken = match kind {
            LimitKind::Max => dose.hottest.gy > gy,
            LimitKind::Mean => false,
            LimitKind::Volume => dose.volume_mm3_from(gy) > volume_mm3,
        };
        LimitDose {
            kind,
            limit_gy: gy,
            limit_cc: is_volume.then_some(volume_mm3 / MM3_PER_CC),
            value_gy,
            prior_gy: None,
            value_cc: complete
                .filter(|_| is_volume)
                .map(|dose| dose.share_from(gy) * organ_mm3 / MM3_PER_CC),
            met: match complete {
                Some(_) => Some(value_gy.is_none_or(|gy| criterion.is_met(gy))),
                None => is_broken.then_some(false),
            },
        }
    };
    organ.limits.each().zip(Criterion::of_organ(index, organ)).map(verdict).collect()
}
