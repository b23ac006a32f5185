//! The exact measurement of deliveries: their criteria, and then all their figures.

use std::sync::OnceLock;

use super::distribution::Distribution;
use super::machine::{Machine, Shots};
use super::survey::STRUCTURE_CELLS;
use super::target::Target;
use super::warnings::Origin;
use super::{Dose, Error, Settings, limit, objectives, prior, setup_error, survey};
use crate::beams::SectorShot;
use crate::criteria::{Criterion, Subject};
use crate::geometry::Anatomy;
use crate::parallel;

/// Measures deliveries for one case. It keeps the dose of the last, so that the figures of the
/// delivery that the planner has proved cost little more, and are the very same numbers.
pub(crate) struct Gauge<'a> {
    anatomy: &'a Anatomy,
    settings: &'a Settings,
    target: Target,
    last: Option<Taken<'a>>,
}

struct Taken<'a> {
    listed: Vec<SectorShot>,
    machine: Machine<'a>,
    shots: Shots,
    lesions: Vec<Option<Distribution>>,
}

impl<'a> Gauge<'a> {
    pub fn new(anatomy: &'a Anatomy, settings: &'a Settings) -> Result<Self, Error> {
        let target = Target::of(anatomy, settings)?;
        Ok(Self { anatomy, settings, target, last: None })
    }

    /// Each criterion's value. It has none in a structure that is too small for it.
    pub fn values(
        &mut self,
        shots: &[SectorShot],
        criteria: &[Criterion],
    ) -> Result<Vec<Option<f64>>, Error> {
        let taken = self.take(shots)?;
        let Taken { shots: Shots { field, .. }, lesions, .. } = self.last.insert(taken);
        let (peaks_gy, prior) = (self.target.peaks_gy(field), self.anatomy.prior.as_deref());
        let boosts = Vec::from_iter(self.target.boosts.iter().map(|boost| boost.dose(field)));
        let shifts = self.settings.planned_shifts();
        let organs = Vec::from_iter(self.anatomy.organs.iter().map(|_| OnceLock::new()));
        let value = |&Criterion { subject, statistic, .. }: &Criterion| match subject {
            Subject::Delivery => statistic.of_shots(shots.iter().map(|shot| shot.minutes)),
            Subject::Lesion(at) => objectives::value(
                statistic,
                &self.target.parts[at],
                lesions[at].as_ref()?,
                peaks_gy[at],
            ),
            Subject::Boost(at) => {
                objectives::value(statistic, &self.target.boosts[at], boosts[at].as_ref()?, 0.0)
            }
            Subject::Organ(at) => {
                let (organ, solid) =
                    (&self.anatomy.organs[at], &self.anatomy.organs[at].structure.solid);
                let (doses, volume_mm3) = organs[at].get_or_init(|| {
                    let in_place = prior::summed(
                        field,
                        prior,
                        solid,
                        &limit::judged_gy(organ),
                        STRUCTURE_CELLS,
                    );
                    let moved = |&shift| setup_error::in_organ(field, prior, organ, shift);
                    let mut doses = parallel::map_items(&shifts, moved);
                    doses.push(in_place);
                    (doses, solid.moments().volume_mm3)
                });
                doses
                    .iter()
                    .flatten()
                    .filter_map(|dose| statistic.of(dose, *volume_mm3))
                    .reduce(f64::max)
            }
        };
        Ok(criteria.iter().map(value).collect())
    }

    /// The organs' limits that the earlier dose breaks by itself.
    pub fn spent_limits(&self) -> Vec<Criterion> {
        let Some(prior) = self.anatomy.prior.as_deref() else { return Vec::new() };
        let organs = self.anatomy.organs.iter().enumerate();
        let spent = organs.filter(|(_, it)| !it.limits.is_empty()).filter_map(|(at, organ)| {
            let alone = survey::in_solid(prior, &organ.structure.solid, &[], STRUCTURE_CELLS)?;
            Some(prior::spent(at, organ, &alone).into_iter().map(|(criterion, _)| criterion))
        });
        spent.flatten().collect()
    }

    /// The dose and all its figures. `is_planned` says that the shots are the planner's own.
    pub fn dose(
        mut self,
        shots: &[SectorShot],
        goal: f64,
        is_planned: bool,
    ) -> Result<Dose, Error> {
        let Taken { machine, shots, lesions, .. } = self.take(shots)?;
        let origin = if is_planned { Origin::PlannedDelivery } else { Origin::GivenDelivery };
        machine.measure(&self.target, lesions, goal, shots, origin)
    }

    fn take(&mut self, listed: &[SectorShot]) -> Result<Taken<'a>, Error> {
        if let Some(last) = self.last.take().filter(|last| last.listed == listed) {
            return Ok(last);
        }
        let gy_per_min = self.settings.course_gy_per_min().ok_or(Error::NoDoseRate)?;
        let centres = listed.iter().map(|shot| shot.centre).collect();
        let machine = Machine::new(self.anatomy, self.settings, centres)?;
        let shots = machine.deliver(listed, gy_per_min)?;
        let lesions = self.target.doses(&shots.field);
        Ok(Taken { listed: listed.to_vec(), machine, shots, lesions })
    }
}
