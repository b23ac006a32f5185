//! The criteria's values between rounds, from the full dose in the true solids.
//!
//! These correct what each site estimates from its samples. They are good to a few parts in a
//! thousand, at a tenth of the cost of the dose stage's exact measurement, which has the last word.

use std::sync::Arc;

use super::samples;
use super::scaling::Reading;
use super::site::{OUTSIDE_MM, Site};
use super::site_plan::SitePlan;
use super::true_dose::TrueDose;
use crate::beams::Extreme;
use crate::criteria::{Criterion, Histogram, Statistic, Subject};
use crate::geometry::{Bounds, PriorDose, Solid, Vec3};
use crate::{order, parallel};

/// The points that measure a lesion, for each patch of its surface and at most. They give its
/// coverage to about 0.001.
const POINTS_PER_PATCH: usize = 16;
const MOST_LESION_POINTS: usize = 32_000;

/// The points that measure an organ in each of its shells.
const ORGAN_POINTS: f64 = 2500.0;

/// An organ's surface is searched for its highest dose this many times as densely as a site samples it.
const FACING_DENSITY: usize = 4;

/// The kernel table ranks the points by their dose, and errs by less than this share of them.
const RANK_ERROR: f64 = 0.02;

/// The points that tell which shift is the worst.
const SHIFT_POINTS: usize = 1000;

/// The points that tell how much of a value each site gives.
const WITNESSES: usize = 8;

/// The structures that the criteria are about.
pub(super) struct Survey {
    structures: Vec<Structure>,
}

struct Structure {
    subject: Subject,
    solid: Solid,
    /// Where its highest dose is sought. A shot beside a thin or ragged lesion has its hottest
    /// point outside it.
    reach: Solid,
    /// More points to seek it from than the sites have.
    starts: Vec<Vec3>,
    /// Points through it, and the volume that each stands for.
    points: Vec<Vec3>,
    volumes_mm3: Vec<f64>,
    volume_mm3: f64,
    /// The earlier dose, where that counts.
    prior: Option<Arc<PriorDose>>,
    /// For an organ, the shifts that are planned for. `reach` takes them in.
    shifts: Vec<Vec3>,
}

/// The dose in one structure.
struct Surveyed<'a> {
    structure: &'a Structure,
    dose: &'a TrueDose<'a>,
    /// The sites' samples in it, with their doses, any earlier one included.
    samples: &'a [(Vec3, f64)],
    /// How far its `points` have moved.
    shift: Vec3,
}

impl Survey {
    pub fn new(criteria: &[Criterion], sites: &[&Site]) -> Self {
        let mut subjects: Vec<Subject> = Vec::new();
        for Criterion { subject, .. } in criteria {
            subjects.extend((!subjects.contains(subject)).then_some(subject));
        }
        let structures = parallel::map_items(subjects, |it| Structure::of(it, criteria, sites));
        Self { structures: structures.into_iter().flatten().collect() }
    }

    /// Each criterion's reading. `sampled_gy` is the true dose at each plan's samples.
    pub fn read(
        &self,
        criteria: &[Criterion],
        plans: &[SitePlan],
        dose: &TrueDose,
        sampled_gy: &[Vec<f32>],
    ) -> Vec<Reading> {
        // Criteria that differ only in their bounds are read once.
        let first_alike = |of: &Criterion| {
            let is_alike =
                |it: &Criterion| it.subject == of.subject && it.statistic == of.statistic;
            criteria.iter().position(is_alike).unwrap_or_default()
        };
        let firsts: Vec<usize> = criteria.iter().map(first_alike).collect();
        let read = parallel::map(firsts.len(), |at| {
            (firsts[at] == at).then(|| self.reading(&criteria[at], plans, dose, sampled_gy))
        });
        firsts.into_iter().filter_map(|at| read[at].clone()).collect()
    }

    fn reading(
        &self,
        criterion: &Criterion,
        plans: &[SitePlan],
        dose: &TrueDose,
        sampled_gy: &[Vec<f32>],
    ) -> Reading {
        let Criterion { subject, statistic, .. } = *criterion;
        let Some(structure) = self.structures.iter().find(|it| it.subject == subject) else {
            let each: Vec<f64> = plans.iter().map(SitePlan::minutes).collect();
            return reading(each.iter().sum(), each, 0.0, None);
        };
        let (mut samples, mut own) = (Vec::new(), None);
        for (at, (plan, gy)) in plans.iter().zip(sampled_gy).enumerate() {
            let (site, Some(range)) = (plan.cost.site, plan.cost.site.samples_of(subject)) else {
                continue;
            };
            let each = range.map(|at| (site.samples.points.get(at), f64::from(gy[at])));
            samples.extend(each.map(|(point, gy)| (point, gy + structure.prior_gy(point))));
            own = site.place_of(subject).map(|_| at);
        }
        let surveyed = Surveyed { structure, dose, samples: &samples, shift: Vec3::zeros() }
            .worst_for(statistic);
        let value = statistic.of(&surveyed, structure.volume_mm3).unwrap_or(0.0);
        if plans.len() == 1 && structure.prior.is_none() {
            return reading(value, vec![1.0], 0.0, own);
        }
        if statistic != Statistic::Mean {
            order::sort_by(&mut samples, |(_, gy)| (gy - value).abs());
            samples.truncate(WITNESSES);
        }
        let witnesses = samples.iter().step_by(samples.len() / (4 * WITNESSES) + 1);
        let witnesses = Vec::from_iter(witnesses.map(|it| it.0));
        let before = witnesses.iter().map(|&point| structure.prior_gy(point)).sum();
        reading(value, dose.by_site(&witnesses), before, own)
    }
}

/// `parts` and `fixed` are in proportion to what each site and the earlier dose give.
fn reading(value: f64, mut parts: Vec<f64>, fixed: f64, own: Option<usize>) -> Reading {
    parts.iter_mut().for_each(|part| *part += 1e-12);
    let whole = fixed + parts.iter().sum::<f64>();
    let site = own.or(order::ascending(&parts).pop()).unwrap_or_default();
    let shares = parts.iter().map(|it| it / whole).collect();
    Reading { value: value.max(1e-9), shares, fixed: fixed / whole, site }
}

impl Structure {
    fn of(subject: Subject, criteria: &[Criterion], sites: &[&Site]) -> Option<Self> {
        let problem = sites.first()?.machine.problem;
        let mut starts = Vec::new();
        let (solid, reach, points, volume_mm3) = match subject {
            Subject::Delivery => return None,
            Subject::Lesion(_) | Subject::Boost(_) => {
                let (site, at) = sites.iter().find_map(|it| Some((it, it.place_of(subject)?)))?;
                let lesion = site.aims[at].lesion;
                let count = site.samples.lesions[at].surface.patches.len() * POINTS_PER_PATCH;
                let bounds = lesion.solid.bounds();
                let mut points =
                    samples::spread(&lesion.solid, &bounds, count.min(MOST_LESION_POINTS));
                points.extend(points.is_empty().then_some((lesion.centroid, lesion.volume_mm3)));
                (&lesion.solid, lesion.solid.grown(OUTSIDE_MM), points, lesion.volume_mm3)
            }
            Subject::Organ(at) => {
                let solid = &problem.anatomy.organs[at].structure.solid;
                let swept = problem.swept(solid);
                let bounds: Vec<Bounds> = sites.iter().map(|site| site.bounds).collect();
                let count = (ORGAN_POINTS / (sites.len() as f64).sqrt()) as usize;
                let mut own = criteria.iter().filter(|it| it.subject == subject);
                let points = match own.all(|it| it.statistic == Statistic::Highest) {
                    true => Vec::new(),
                    false => samples::in_organ(solid, &bounds, count),
                };
                if samples::bounds_highest(&problem.anatomy.organs[at].limits) {
                    let facing = |site: &&Site| {
                        samples::facing(&swept, &site.samples.patches, FACING_DENSITY)
                    };
                    starts.extend(sites.iter().flat_map(facing).map(|(point, _)| point));
                }
                let volume_mm3 = points.iter().map(|(_, mm3)| mm3).sum();
                (solid, swept, points, volume_mm3)
            }
        };
        let (points, volumes_mm3) = points.into_iter().unzip();
        let prior = problem.anatomy.prior.clone().filter(|_| matches!(subject, Subject::Organ(_)));
        let shifts =
            if let Subject::Organ(_) = subject { problem.shifts.to_vec() } else { Vec::new() };
        let solid = solid.clone();
        Some(Self { subject, solid, reach, starts, points, volumes_mm3, volume_mm3, prior, shifts })
    }

    fn prior_gy(&self, point: Vec3) -> f64 {
        self.prior.as_ref().map_or(0.0, |prior| prior.gy_at(point))
    }
}

impl<'a> Surveyed<'a> {
    /// Under the shift that gives the highest `statistic`, as a few of its points tell.
    fn worst_for(self, statistic: Statistic) -> Self {
        let Structure { points, volumes_mm3, shifts, .. } = self.structure;
        if statistic.is_highest() || shifts.is_empty() {
            return self;
        }
        let every = points.len() / SHIFT_POINTS + 1;
        let points = Vec::from_iter(points.iter().copied().step_by(every));
        let mm3 =
            Vec::from_iter(volumes_mm3.iter().step_by(every).map(|it| (it * every as f64) as f32));
        let values = parallel::map_items(shifts, |&shift| {
            let gy = Self { shift, ..self }.summed(&points, TrueDose::rough_gy);
            statistic.smooth(&Vec::from_iter(gy.into_iter().map(|gy| gy as f32)), &mm3).into()
        });
        Self { shift: order::ascending(&values).pop().map_or(self.shift, |at| shifts[at]), ..self }
    }

    /// This course's dose at `points`, as `of` gives it, and any earlier one.
    fn summed(&self, points: &[Vec3], of: fn(&TrueDose<'a>, &[Vec3]) -> Vec<f64>) -> Vec<f64> {
        let mut gy = of(self.dose, &Vec::from_iter(points.iter().map(|point| point + self.shift)));
        gy.iter_mut().zip(points).for_each(|(gy, &point)| *gy += self.structure.prior_gy(point));
        gy
    }

    fn gy(&self, points: &[Vec3]) -> Vec<f64> {
        self.summed(points, TrueDose::gy)
    }
}

impl Histogram for Surveyed<'_> {
    fn gy_to(&self, share: f64) -> f64 {
        let Structure { solid, reach, starts, points, volumes_mm3, prior, .. } = self.structure;
        if share <= 0.0 {
            let centres = self.dose.centres().filter(|&centre| reach.contains(centre));
            let starts: Vec<Vec3> = centres.chain(starts.iter().copied()).collect();
            let peaks = starts.iter().copied().zip(self.gy(&starts));
            let starts = peaks.chain(self.samples.to_vec());
            return self.dose.extreme(Extreme::Hottest, starts, reach, prior.as_deref());
        } else if share >= 1.0 {
            return self.dose.extreme(Extreme::Coldest, self.samples.iter().copied(), solid, None);
        }
        // Only the points near the wanted rank can decide it, and the table finds them.
        let whole_mm3: f64 = volumes_mm3.iter().sum();
        let (mut wanted_mm3, mut near) = ((1.0 - share) * whole_mm3, Vec::new());
        let (mut passed_mm3, mut below_mm3) = (0.0, 0.0);
        let ranked = order::ascending(&self.summed(points, TrueDose::rough_gy));
        let rank = ranked.iter().position(|&at| {
            passed_mm3 += volumes_mm3[at];
            passed_mm3 >= wanted_mm3
        });
        let (rank, error) =
            (rank.unwrap_or(ranked.len()), (RANK_ERROR * ranked.len() as f64) as usize);
        for (place, &at) in ranked.iter().enumerate().take(rank + error + 1) {
            if place + error < rank { below_mm3 += volumes_mm3[at] } else { near.push(at) }
        }
        order::sort_by(&mut near, |&at| at as f64);
        let gy = self.gy(&Vec::from_iter(near.iter().map(|&at| points[at])));
        wanted_mm3 -= below_mm3;
        let by_dose = order::ascending(&gy);
        let reached = by_dose.iter().find(|&&at| {
            wanted_mm3 -= volumes_mm3[near[at]];
            wanted_mm3 <= 0.0
        });
        reached.or(by_dose.last()).map_or(0.0, |&at| gy[at])
    }

    fn mean_gy(&self) -> f64 {
        let Structure { points, volumes_mm3, .. } = self.structure;
        let each = self.gy(points).into_iter().zip(volumes_mm3);
        each.map(|(gy, mm3)| gy * mm3).sum::<f64>() / volumes_mm3.iter().sum::<f64>().max(1e-9)
    }
}
