//! One site's shots with all that they must keep to, corrected by the true dose.

use rand::SeedableRng;

use super::constraint::{Constraint, Quantity, Statistic};
use super::cost::{CAPPED_SHARE, Cost, MINUTE_PRICE, SHOT_PRICE};
use super::newton::Costed;
use super::site::{Layout, OUTSIDE_MM, Site};
use super::verify::{self, Aimed, COVERAGE_POINTS_PER_PATCH, MOST_COVERAGE_POINTS, TrueDose};
use super::{Random, Settings};
use crate::beams::{SectorShot, shortest_minutes};
use crate::geometry::{self, LimitKind, Solid, Vec3};
use crate::parallel;

/// The search aims this far under a limit, and a plan is finished when it keeps half of that.
const LIMIT_GUARD: f64 = 0.008;

/// The price of missed volume grows this many times as fast as that volume.
const COVERAGE_STIFFNESS: f64 = 2.5;

/// A limit on the dose in a solid.
struct Limit<'a> {
    gy: f64,
    solid: Solid,
    /// Where a mean or a dose to a volume is measured.
    points: &'a [(Vec3, f64)],
}

pub(super) struct SitePlan<'a> {
    pub cost: Cost<'a>,
    pub layout: Layout,
    pub random: Random,
    /// For each lesion.
    coverage_points: Vec<Vec<Vec3>>,
    /// For each lesion, the factor that takes the error of those points out of the dose that they find.
    sampling_factors: Vec<f64>,
    /// Parallels the constraints after the lesions' own.
    limits: Vec<Limit<'a>>,
}

/// A bound whose price may rise until 1 % of excess costs 5 % of `volume_mm3`.
pub(super) fn limit(quantity: Quantity, bound: f64, volume_mm3: f64) -> Constraint {
    let (stiffness, highest_price) = (2.0 * volume_mm3, 5.0 * volume_mm3);
    Constraint { quantity, bound, offset: 1e-3 * bound, price: 0.0, stiffness, highest_price }
}

impl<'a> SitePlan<'a> {
    /// `organ_points` parallels the anatomy's organs.
    pub fn new(
        site: &'a Site<'a>,
        organ_points: &'a [Vec<(Vec3, f64)>],
        settings: &Settings,
        shots: Vec<SectorShot>,
        seed: u64,
    ) -> Self {
        let (samples, mut limits) = (&site.samples, Vec::new());
        let missed = site.aims.iter().map(|aim| {
            let (mm3, share) = (aim.lesion.volume_mm3, 1.0 - aim.coverage);
            // A first guess: the cost lies at the surface, of which a small lesion has more.
            let (price, offset) =
                (0.12 * mm3 * (3000.0 / mm3).powf(0.2).max(1.0), share.max(0.005) * mm3);
            let quantity = Quantity::Missed;
            Constraint {
                quantity,
                bound: share * mm3,
                offset,
                price,
                stiffness: COVERAGE_STIFFNESS * price,
                highest_price: f64::INFINITY,
            }
        });
        let mut constraints: Vec<Constraint> = missed.collect();
        for (aim, sampled) in site.aims.iter().zip(&samples.lesions) {
            let gy = aim.prescription_gy * site.machine.hottest;
            let quantity = Quantity::Dose(Statistic::Highest, sampled.inside.clone());
            constraints.push(limit(quantity, gy, aim.lesion.volume_mm3));
            // A shot beside a thin or ragged lesion has its hottest point outside it.
            limits.push(Limit { gy, solid: aim.lesion.solid.grown(OUTSIDE_MM), points: &[] });
        }
        for (at, organ) in site.machine.problem.anatomy.organs.iter().enumerate() {
            for geometry::Limit { kind, gy, volume_mm3 } in organ.limits.each() {
                let statistic = match kind {
                    LimitKind::Mean => Statistic::Mean,
                    _ if volume_mm3 > 0.0 => Statistic::ToVolume(volume_mm3),
                    _ => Statistic::Highest,
                };
                let quantity = Quantity::Dose(statistic, samples.organs[at].all.clone());
                constraints.push(limit(quantity, gy, site.volume_mm3));
                limits.push(Limit {
                    gy,
                    solid: organ.structure.solid.clone(),
                    points: &organ_points[at],
                });
            }
        }
        let price = |usual: f64, is_capped: bool| {
            if is_capped { usual * CAPPED_SHARE } else { usual }
        };
        let cost = Cost {
            site,
            background_gy: vec![0.0; samples.points.len()],
            constraints,
            time_cap: None,
            shot_price: price(SHOT_PRICE, settings.max_shots.is_some()),
            minute_price: price(MINUTE_PRICE, settings.max_minutes.is_some()),
        };
        let each = site.aims.iter().zip(&samples.lesions);
        Self {
            cost,
            layout: shots.into_iter().map(|shot| site.place(shot)).collect(),
            random: Random::seed_from_u64(seed),
            sampling_factors: vec![1.0; site.aims.len()],
            coverage_points: each
                .map(|(aim, sampled)| {
                    verify::coverage_points(
                        aim,
                        MOST_COVERAGE_POINTS.min(sampled.patches.len() * COVERAGE_POINTS_PER_PATCH),
                    )
                })
                .collect(),
            limits,
        }
    }

    pub fn costed(&self) -> Costed {
        Costed { layout: self.layout.clone(), cost: self.cost.of(&self.layout), lookups: 0 }
    }

    pub fn aimed(&self) -> Vec<Aimed> {
        Aimed::all(self.cost.site, &self.layout)
    }

    /// For each lesion, the factor on the whole dose that would cover it just to its aim, and this
    /// site's share of that dose.
    fn shortfalls(&self, dose: &TrueDose) -> Vec<(f64, f64)> {
        let aims = &self.cost.site.aims;
        parallel::map(aims.len(), |at| {
            let covering = dose.covering(&aims[at], &self.coverage_points[at]);
            (
                aims[at].prescription_gy / (covering.gy * self.sampling_factors[at]),
                covering.own_share,
            )
        })
    }

    /// The factors on the whole dose, and on this site's minutes, that bring its least covered lesion just to its aim.
    pub fn covering_factors(&self, dose: &TrueDose) -> (f64, f64) {
        self.shortfalls(dose).into_iter().fold((0.0, 0.0), |(whole, own), (factor, own_share)| {
            (factor.max(whole), (1.0 + (factor - 1.0) / own_share.max(1e-3)).max(own))
        })
    }

    /// Finds the error of the coverage points, which stays much the same while the shots do.
    pub fn measure_finely(&mut self, dose: &TrueDose) {
        let aims = &self.cost.site.aims;
        self.sampling_factors = parallel::map(aims.len(), |at| {
            let points = verify::final_coverage_points(&aims[at]);
            dose.covering(&aims[at], &points).gy
                / dose.covering(&aims[at], &self.coverage_points[at]).gy
        });
    }

    pub fn scale(&mut self, factor: f64) {
        for shot in self.layout.iter_mut().map(|placed| &mut placed.shot) {
            shot.minutes = (shot.minutes * factor).max(shortest_minutes(&shot.sectors));
        }
    }

    /// The true value of each limit.
    fn limited_gy(&self, dose: &TrueDose) -> Vec<f64> {
        let (site, gy) = (self.cost.site, self.cost.gy(&self.layout));
        let each = self.cost.constraints[site.aims.len()..].iter().zip(&self.limits);
        let values = each.map(|(constraint, limit)| {
            let Quantity::Dose(statistic, range) = &constraint.quantity else { return 0.0 };
            let hottest = gy[range.clone()].iter().copied().fold(0.0, f32::max);
            let hot = range
                .clone()
                .filter(|&at| gy[at] > 0.9 * hottest)
                .map(|at| site.samples.points.get(at));
            let centres =
                self.layout.iter().map(|it| it.shot.centre).filter(|&it| limit.solid.contains(it));
            dose.statistic(
                *statistic,
                &limit.solid,
                limit.points,
                &hot.chain(centres).collect::<Vec<_>>(),
            )
        });
        values.collect()
    }

    /// The greatest share by which a limit is passed.
    pub fn excess(&self, dose: &TrueDose) -> f64 {
        let each = self.limits.iter().zip(self.limited_gy(dose));
        each.map(|(limit, gy)| gy / (limit.gy * (1.0 - LIMIT_GUARD / 2.0)) - 1.0)
            .fold(-1.0, f64::max)
    }

    /// Makes the estimates agree with the true dose at the present shots.
    pub fn correct(&mut self, dose: &TrueDose) {
        let (site, lesions) = (self.cost.site, self.coverage_points.len());
        let points: Vec<Vec3> =
            (0..site.samples.points.len()).map(|at| site.samples.points.get(at)).collect();
        let true_gy: Vec<f32> = dose.gy(&points).into_iter().map(|gy| gy as f32).collect();
        self.layout = parallel::map(self.layout.len(), |at| site.place(self.layout[at].shot));
        let estimated_gy = self.cost.gy(&self.layout);
        for (background, (truth, estimate)) in
            self.cost.background_gy.iter_mut().zip(true_gy.iter().zip(estimated_gy))
        {
            *background += truth - estimate;
        }
        for (lesion, (factor, _)) in self.shortfalls(dose).into_iter().enumerate() {
            // Far from its aim, a lesion says little about the bound there.
            if (0.8..1.25).contains(&factor) {
                let scaled: Vec<f32> = true_gy.iter().map(|gy| gy * factor as f32).collect();
                self.cost.constraints[lesion].bound = self.cost.misfit_mm3(lesion, &scaled).1;
            }
        }
        for (at, truth) in self.limited_gy(dose).into_iter().enumerate() {
            let estimate = self.value(lesions + at, &true_gy);
            let bound = self.limits[at].gy * (1.0 - LIMIT_GUARD);
            self.cost.constraints[lesions + at].bound =
                bound * (estimate / truth.max(1e-9)).max(1e-3);
        }
    }

    fn value(&self, constraint: usize, gy: &[f32]) -> f64 {
        match &self.cost.constraints[constraint].quantity {
            Quantity::Dose(statistic, range) => {
                statistic
                    .of(&gy[range.clone()], &self.cost.site.samples.volumes_mm3[range.clone()])
                    .gy
            }
            _ => self.cost.misfit_mm3(constraint, gy).1,
        }
    }

    /// Updates the constraints' prices, once the shots have settled under the present ones.
    pub fn learn_prices(&mut self) {
        let gy = self.cost.gy(&self.layout);
        for at in 0..self.cost.constraints.len() {
            let value = self.value(at, &gy);
            let constraint = &mut self.cost.constraints[at];
            constraint.learn(value);

            if at < self.coverage_points.len() {
                constraint.stiffness =
                    constraint.stiffness.max(COVERAGE_STIFFNESS * constraint.price);
            }
        }
    }
}
