//! A dose together with that of an earlier course, and how the sum stands to an organ's limits.

use super::distribution::Distribution;
use super::field::Field;
use super::figures::{LimitDose, StructureDose};
use super::grid::CELL_VOXELS;
use super::survey::STRUCTURE_CELLS;
use super::{limit, measure, survey};
use crate::beams::Spot;
use crate::criteria::Criterion;
use crate::finding::{Code, Finding};
use crate::geometry::{Bounds, LimitKind, Organ, PriorDose, Solid, Vec3};
use crate::numbers::plain;

/// The least that the sum can be: the earlier dose counts as 0 where it is not known.
struct Sum<'a, F> {
    course: &'a F,
    prior: &'a PriorDose,
    peaks: Vec<Spot>,
}

impl<F: Field> Field for Sum<'_, F> {
    fn gy_at(&self, point: Vec3) -> f64 {
        self.course.gy_at(point) + self.prior.gy_at(point)
    }

    fn extend_gy(&self, points: &[Vec3], gy: &mut Vec<f32>) {
        let first = gy.len();
        self.course.extend_gy(points, gy);
        gy[first..].iter_mut().zip(points).for_each(|(gy, &at)| *gy += self.prior.gy_at(at) as f32);
    }

    fn exact_gy_at(&self, point: Vec3) -> f64 {
        self.course.exact_gy_at(point) + self.prior.gy_at(point)
    }

    fn cell_mm(&self, place: &Bounds) -> f64 {
        self.course.cell_mm(place).min(self.prior.cell_mm(place))
    }

    fn peaks(&self) -> &[Spot] {
        &self.peaks
    }
}

impl Field for PriorDose {
    fn gy_at(&self, point: Vec3) -> f64 {
        (self.known_gy_at)(point).unwrap_or(f64::NAN)
    }

    fn cell_mm(&self, _: &Bounds) -> f64 {
        CELL_VOXELS * self.voxel_mm
    }
}

/// The least that the sum of `course` and any `prior` dose can be in `solid`.
pub(super) fn summed(
    course: &impl Field,
    prior: Option<&PriorDose>,
    solid: &Solid,
    judged_gy: &[f64],
    cells: usize,
) -> Option<Distribution> {
    let Some(prior) = prior else { return survey::in_solid(course, solid, judged_gy, cells) };
    let peaks = course.peaks().iter().map(|it| Spot { gy: it.gy + prior.gy_at(it.point), ..*it });
    survey::in_solid(&Sum { course, prior, peaks: peaks.collect() }, solid, judged_gy, cells)
}

/// The limits of the organ with this index that the earlier dose, `alone`, breaks.
pub(super) fn spent(
    index: usize,
    organ: &Organ,
    alone: &Distribution,
) -> Vec<(Criterion, LimitDose)> {
    let verdicts = limit::verdicts(index, organ, alone, organ.structure.solid.moments().volume_mm3);
    Criterion::of_organ(index, organ)
        .zip(verdicts)
        .filter(|(_, it)| it.met == Some(false))
        .collect()
}

/// The figures of the sum in an organ, with the verdicts on it, and what must be said of the
/// earlier dose there. `own` are this course's figures.
pub(super) fn with_prior(
    course: &impl Field,
    prior: &PriorDose,
    (index, organ): (usize, &Organ),
    own: &StructureDose,
) -> Option<(StructureDose, Vec<Finding>)> {
    let (name, solid) = (&organ.structure.name, &organ.structure.solid);
    let (alone, mm3) =
        (survey::in_solid(prior, solid, &[], STRUCTURE_CELLS)?, solid.moments().volume_mm3);
    let mut sum = summed(course, Some(prior), solid, &limit::judged_gy(organ), STRUCTURE_CELLS)?;
    let limits = verdicts(limit::verdicts(index, organ, &sum, mm3), &own.limits, alone.is_cut_off);
    let mut findings =
        Vec::from_iter(spent(index, organ, &alone).iter().map(|it| over_limit(name, &it.1)));
    if alone.is_cut_off {
        let (code, effect) = match limits.iter().any(|limit| limit.met.is_none()) {
            true => (Code::LimitUnknown, "a limit cannot be checked"),
            false => (Code::StructureCutOff, "the sum is unknown"),
        };
        let message = format!(
            "the earlier dose is not known in all of {name}, so {effect}. A delivery is planned as \
             if it were 0 there"
        );
        findings.push(code.saying(message).about(name));
        sum.is_cut_off = true;
    }
    Some((measure::statistics(name, &sum, mm3, limits), findings))
}

/// The verdicts on a sum, from those on the `least` that it can be and on this course's `own` dose.
pub(super) fn verdicts(
    least: Vec<LimitDose>,
    own: &[LimitDose],
    is_cut_off: bool,
) -> Vec<LimitDose> {
    let verdict = |(least, own): (LimitDose, &LimitDose)| match is_cut_off {
        // What is known can prove a limit broken, but never met.
        true => {
            LimitDose { value_gy: None, value_cc: None, met: least.met.filter(|met| !met), ..least }
        }
        false => {
            let prior_gy = least.value_gy.zip(own.value_gy).map(|(sum, own)| (sum - own).max(0.0));
            LimitDose { prior_gy, ..least }
        }
    };
    least.into_iter().zip(own).map(verdict).collect()
}

fn over_limit(organ: &str, limit: &LimitDose) -> Finding {
    let &LimitDose { kind, limit_gy, limit_cc, value_gy, value_cc, .. } = limit;
    let which = match (kind, limit_cc) {
        (_, Some(cc)) => format!("{} cc above", plain(cc)),
        (LimitKind::Mean, _) => "a mean of".to_owned(),
        _ => "a maximum of".to_owned(),
    };
    let message = format!(
        "the earlier dose alone breaks the limit of {organ}, {which} {} Gy, so no plan can keep it",
        plain(limit_gy)
    );
    let finding = Code::PriorDoseOverLimit.saying(message).about(organ);
    Finding { value_gy, limit_gy: Some(limit_gy), value_cc, limit_cc, ..finding }
}
