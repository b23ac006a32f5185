//! How the lesions and boosts stand to their least doses and isodoses.

use super::distribution::Distribution;
use super::figures::ObjectiveDose;
use super::target::Part;
use crate::criteria::{Criterion, Statistic, Subject};
use crate::finding::{Finding, delivery};
use crate::geometry::ObjectiveKind;

/// An objective of one lesion, speck or boost.
#[derive(Clone, Debug)]
pub(super) struct Verdict {
    pub objective: ObjectiveDose,
    /// Specks, and a lone lesion, go by the target's name.
    pub structure: String,
    /// Its number, if it is one of several.
    pub lesion: Option<usize>,
    pub prescription_gy: f64,
    /// Where the part's least dose lies, or for an isodose its highest.
    pub point_mm: [f64; 3],
}

impl Verdict {
    pub fn each(
        judged: &[ObjectiveDose],
        part: &Part,
        dose: &Distribution,
        name: &str,
        lesion: Option<usize>,
    ) -> Vec<Self> {
        let verdict = |objective: &ObjectiveDose| Self {
            objective: objective.clone(),
            structure: name.to_owned(),
            lesion,
            prescription_gy: part.prescription_gy,
            point_mm: match objective.kind {
                ObjectiveKind::MinGy => dose.coldest.point.into(),
                _ => dose.hottest.point.into(),
            },
        };
        judged.iter().map(verdict).collect()
    }
}

/// A statistic of a part's dose. Its highest dose is at least `peak_gy`, the hot spot beside it.
pub(super) fn value(
    statistic: Statistic,
    part: &Part,
    dose: &Distribution,
    peak_gy: f64,
) -> Option<f64> {
    let gy = statistic.of(dose.complete()?, part.lesion.volume_mm3)?;
    Some(if statistic.is_highest() { gy.max(peak_gy) } else { gy })
}

pub(super) fn judge(
    subject: Subject,
    part: &Part,
    dose: &Distribution,
    peak_gy: f64,
) -> Vec<ObjectiveDose> {
    let judged = |(kind, limit)| {
        let criteria = Criterion::of_objective(subject, part.prescription_gy, kind, limit);
        let gy = value(criteria[0].statistic, part, dose, peak_gy);
        let isodose = |gy: f64| part.prescription_gy / gy.max(1e-6);
        ObjectiveDose {
            kind,
            limit,
            value: if kind == ObjectiveKind::MinGy { gy } else { gy.map(isodose) },
            met: gy.map(|gy| criteria.iter().all(|it| it.is_met(gy))),
        }
    };
    part.objectives.each().map(judged).collect()
}

/// A finding for each that is not kept. The first speck speaks for them all.
pub(super) fn findings(verdicts: &[Verdict]) -> Vec<Finding> {
    let mut found: Vec<Finding> = Vec::new();
    for Verdict { objective, structure, lesion, prescription_gy, point_mm } in verdicts {
        let &ObjectiveDose { kind, limit, value: Some(value), met: Some(false) } = objective else {
            continue;
        };
        let name = lesion.map(|_| structure.as_str());
        let finding = match kind {
            ObjectiveKind::MinGy => delivery::dose_too_low(structure, value, limit),
            ObjectiveKind::MinIsodose => delivery::isodose_too_low(name, value, limit),
            ObjectiveKind::Isodose => {
                delivery::isodose_missed(name, *prescription_gy, value, limit)
            }
        };
        let finding =
            Finding { lesion: *lesion, point_mm: Some(*point_mm), ..finding.about(structure) };
        let is_new =
            found.iter().all(|it| (it.code, &it.structure) != (finding.code, &finding.structure));
        found.extend(is_new.then_some(finding));
    }
    found
}
