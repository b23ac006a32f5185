//! Beam-on weights for fixed shots.
//!
//! The weights cover each lesion to the goal at the prescription, then keep to the organs'
//! limits, and then spend the least dose outside the target, in the organs and on hot spots.
//!
//! Isodose volumes are not convex in the weights, so they are smoothed, and the smoothed problem
//! is solved as a sequence of convex quadratic programs ([`model`]). Each round smooths less than
//! the last, and is corrected by what the true solids get.

mod groups;
mod model;
mod program;
mod samples;
mod smooth;

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

pub(super) use groups::MOST_GROUPS;

use self::groups::Groups;
use self::model::{Ceiling, Demand, Model};
use self::samples::Samples;
use self::smooth::Step;
use super::field::{Extreme, Field, ShotField};
use super::parts::{Part, Parts};
use super::survey::{self, STRUCTURE_CELLS};
use crate::geometry::{Organ, Shot, Solid, Vec3, ball_volume_mm3};

/// No optimized plan is hotter than this many prescriptions.
pub(super) const HOT_SPOT_CAP: f64 = 3.0;

/// The sharpness of each round's [`Step`].
const ROUNDS: [u32; 4] = [3, 4, 5, 6];

/// While the true solids still disagree with the samples, the last round is repeated this often.
const MOST_REPEATS: usize = 4;

/// A covering dose within this share of the prescription needs no further round.
const SETTLED: f64 = 0.002;

/// The weights miss only this much of what the goal lets them, as a margin for sampling error.
const MISS_SHARE: f64 = 0.985;

/// Fewer missed samples than this share would leave the smoothed problem without a slope.
const LEAST_MISSED: f64 = 2e-4;

/// The weights aim at this share of an organ's limit, so that the last scaling does not break it.
const LIMIT_SHARE: f64 = 0.995;

/// The cost of a prescription's worth of dose over an organ's limit, in target volumes of spill.
const LIMIT_PRICE: f64 = 10.0;

/// An organ costs its penalty × this × the integral of its squared dose.
const ORGAN_PRICE: f64 = 0.2;

/// A weight costs this × the volume of its ball.
const BEAM_ON_PRICE: f64 = 0.01;

/// The samples in the target, and as many around it, unless the matrices would grow too large.
const SAMPLES: usize = 40_000;
const MOST_MATRIX_ENTRIES: usize = 4_000_000;
const LEAST_SAMPLES: usize = 1000;

/// Watched points closer than this are the same.
const SAME_POINT_MM: f64 = 0.1;

/// Weights are whole multiples of 1 / this, in Gy.
const STEPS_PER_GY: f64 = 1e4;

/// A weight under this share of the prescription is the solver's way of writing zero.
const NEGLIGIBLE: f64 = 1e-4;

/// Each shot's weight in Gy.
pub(super) fn optimize(
    target: &Parts,
    organs: &[Organ],
    shots: &[Shot],
    goal: f64,
    prescription_gy: f64,
) -> Vec<f64> {
    if shots.is_empty() {
        return Vec::new();
    }
    let lesions: Vec<Part> = target.counted().map(|lesion| target.part(lesion)).collect();
    let whole = &target.whole;
    // Without specks, the goal for the whole target follows from the lesions' goals.
    let parts: Vec<&Part> = match lesions.len() {
        1 if target.is_single() => vec![whole],
        count => lesions.iter().chain((count < target.lesions.len()).then_some(whole)).collect(),
    };
    let share = 1.0 - (1.0 - goal) * MISS_SHARE;
    let aims = parts.into_iter().map(|part| Aim { part, share }).collect();
    let limits = organs
        .iter()
        .filter_map(|organ| Some((&organ.structure.solid, organ.limits.max_gy? / prescription_gy)));
    let mut planner =
        Planner { groups: Groups::of(shots), target, organs, limits: limits.collect(), aims };
    let mut weights = planner.plan();
    if planner.lower_unreachable_aims(&weights) {
        weights = planner.plan();
    }
    let rounded_up = |weight: f64| (weight * prescription_gy * STEPS_PER_GY).ceil() / STEPS_PER_GY;
    planner.groups.shot_weights(&weights).map(rounded_up).collect()
}

/// A part of the target, and the share of it that should get the prescription.
#[derive(Clone, Copy)]
struct Aim<'a> {
    part: &'a Part,
    share: f64,
}

/// Ties the smoothed model to the true solids. Doses are in units of the prescription.
struct Planner<'a> {
    groups: Groups<'a>,
    target: &'a Parts,
    organs: &'a [Organ],
    limits: Vec<(&'a Solid, f64)>,
    aims: Vec<Aim<'a>>,
}

/// What some weights give the true solids.
struct Truth {
    /// For each aim, the dose that its share gets.
    covering: Vec<f64>,
    hottest: f64,
    /// Whether a limit is broken at a point that the model did not know.
    surprised: bool,
}

/// The points whose doses the model limits.
struct Watched {
    hot_spots: Vec<Vec3>,
    /// For each limit.
    in_organs: Vec<Vec<Vec3>>,
}

impl Planner<'_> {
    fn plan(&self) -> DVector<f64> {
        if self.aims.is_empty() {
            return DVector::zeros(self.groups.len());
        }
        let (mut model, mut weights) = (self.model(), self.even_weights());
        let centres = self.groups.shots.iter().map(|shot| shot.centre);
        let mut watched =
            Watched { hot_spots: Vec::new(), in_organs: vec![Vec::new(); self.limits.len()] };
        watch(
            &mut watched.hot_spots,
            centres.step_by(self.groups.shots.len().div_ceil(MOST_GROUPS)),
        );
        let mut truth = self.measure(&weights, &mut watched);
        let repeats = std::iter::repeat_n(ROUNDS[ROUNDS.len() - 1], MOST_REPEATS);
        for (round, squarings) in ROUNDS.into_iter().chain(repeats).enumerate() {
            let settled = truth.covering.iter().all(|dose| (dose - 1.0).abs() < SETTLED);
            if round >= ROUNDS.len() && (settled || self.aims.len() == 1) && !truth.surprised {
                break;
            }
            let step = Step { squarings };
            self.correct(&mut model, &weights, &truth, &watched, step);
            weights = model
                .improve(&weights, step)
                .map(|weight| if weight < NEGLIGIBLE { 0.0 } else { weight });
            truth = self.measure(&weights, &mut watched);
        }
        let coldest = truth.covering.iter().copied().fold(f64::INFINITY, f64::min);
        // A hair more, so that rounding cannot leave the coldest point of a goal of 1 just under.
        weights / (coldest * (1.0 - 1e-5)).max(truth.hottest / HOT_SPOT_CAP * (1.0 + 1e-3))
    }

    /// Weights that give every shot's centre about the same dose.
    fn even_weights(&self) -> DVector<f64> {
        let (mut weights, sizes) =
            (DVector::repeat(self.groups.len(), 1.0), self.groups.sums(|_| 1.0));
        for _ in 0..4 {
            let field = self.groups.field(&weights);
            let doses = self.groups.sums(|shot| field.gy_at(shot.centre));
            weights.component_mul_assign(&sizes.component_div(&doses));
        }
        weights
    }

    fn model(&self) -> Model {
        let (groups, whole) = (&self.groups, &self.target.whole);
        let count = SAMPLES.min(MOST_MATRIX_ENTRIES / groups.len());
        // A small lesion needs nearly as many samples as a large one.
        let claim = |aim: &Aim| aim.part.volume_mm3.cbrt();
        let claims: f64 = self.aims.iter().map(claim).sum();
        let demand = |aim: &Aim| {
            let count = ((count as f64 * claim(aim) / claims) as usize).max(LEAST_SAMPLES);
            Demand {
                samples: Samples::inside(groups, aim.part, count),
                missed: (1.0 - aim.share).max(LEAST_MISSED),
                calibration: 1.0,
                multiplier: 2.0 * aim.part.volume_mm3 / whole.volume_mm3,
            }
        };
        let demands: Vec<Demand> = self.aims.iter().map(demand).collect();
        let zeros = DMatrix::zeros(groups.len(), groups.len());
        let mut stiffness = demands.iter().fold(zeros.clone(), |sum, demand| {
            sum + demand.samples.outer_sum(&demand.samples.volumes) * demand.multiplier
        });
        stiffness.set_diagonal(&stiffness.diagonal().map(|own| own * 1.1 + 1e-9));
        let organs =
            self.organs.iter().filter(|organ| organ.penalty > 0.0).fold(zeros, |sum, organ| {
                let samples = Samples::in_organ(groups, self.target, &organ.structure.solid);
                sum + samples.outer_sum(&samples.volumes) * (ORGAN_PRICE * organ.penalty)
            });
        let balls = groups.sums(|shot| ball_volume_mm3(shot.radius_mm) / whole.volume_mm3);
        Model {
            demands,
            surroundings: Samples::around(groups, self.target, count * 3 / 2),
            organs,
            beam_on: balls * BEAM_ON_PRICE,
            hot_spots: groups.influence(&[]),
            ceilings: Vec::new(),
            stiffness,
        }
    }

    /// Measures the true solids, and adds their hottest points to those watched.
    fn measure(&self, weights: &DVector<f64>, watched: &mut Watched) -> Truth {
        let field = self.groups.field(weights);
        let mut peaks = field.peaks();
        let mut covering = Vec::new();
        for aim in &self.aims {
            let dose = aim.part.dose(&field);
            covering.push(dose.as_ref().map_or(f64::INFINITY, |dose| dose.gy_to(aim.share)));
            peaks.extend(dose.map(|dose| dose.hottest));
        }
        watch(&mut watched.hot_spots, peaks.iter().map(|peak| peak.point));
        let coldest = covering.iter().copied().fold(f64::INFINITY, f64::min);
        let mut surprised = false;
        for (&(organ, limit), points) in self.limits.iter().zip(&mut watched.in_organs) {
            let Some(dose) = survey::in_solid(&field, organ, STRUCTURE_CELLS) else { continue };
            let known = points.iter().map(|&point| field.gy_at(point)).fold(0.0, f64::max);
            let broken = dose.hottest.gy / coldest > limit;
            surprised |= broken && (known <= limit || dose.hottest.gy > known * (1.0 + SETTLED));
            points.push(dose.hottest.point);
            watch(points, organ_peaks(&field, organ));
        }
        Truth { covering, hottest: peaks.iter().map(|peak| peak.gy).fold(0.0, f64::max), surprised }
    }

    /// Makes the model agree with the true solids at `weights`.
    fn correct(
        &self,
        model: &mut Model,
        weights: &DVector<f64>,
        truth: &Truth,
        watched: &Watched,
        step: Step,
    ) {
        for (demand, covering) in model.demands.iter_mut().zip(&truth.covering) {
            let doses = demand.samples.doses(weights);
            demand.calibration = covering / smooth::covering_dose(&doses, demand.missed, step);
        }
        model.hot_spots = self.groups.influence(&watched.hot_spots);
        let limits =
            self.limits.iter().zip(&watched.in_organs).filter(|(_, points)| !points.is_empty());
        let ceiling = |(&(_, limit), points): (&(&Solid, f64), &Vec<Vec3>)| Ceiling {
            influence: self.groups.influence(points),
            limit: limit * LIMIT_SHARE,
            price: LIMIT_PRICE,
        };
        model.ceilings = limits.map(ceiling).collect();
    }

    /// Settles for what `weights` reach where they fall short, and gives up the lesions that no
    /// shot touches, which would hold every other at the cap. Says whether anything changed.
    fn lower_unreachable_aims(&mut self, weights: &DVector<f64>) -> bool {
        const KEPT_SHARE: f64 = 0.97;
        let (field, shots) = (self.groups.field(weights), self.groups.shots);
        let mut lowered = false;
        self.aims.retain_mut(|aim| {
            let Some(dose) = aim.part.dose(&field) else { return false };
            if dose.gy_to(aim.share) >= 1.0 {
                return true;
            }
            lowered = true;
            aim.share = KEPT_SHARE * dose.share_from(1.0);
            let touches =
                |shot: &Shot| aim.part.solid.nearest(shot.centre, shot.radius_mm).is_some();
            aim.share > 0.0 && shots.iter().any(touches)
        });
        lowered
    }
}

/// The local maxima in an organ that its points nearest to the shots lead up to.
fn organ_peaks(field: &ShotField, organ: &Solid) -> Vec<Vec3> {
    let centres: Vec<Vec3> = field.shots().map(|shot| shot.centre).collect();
    let climbs = centres.into_par_iter().filter_map(|centre| {
        let start = organ.nearest(centre, f64::INFINITY)?;
        Some(field.climb(start, Extreme::Hottest, |point, limit_mm| organ.nearest(point, limit_mm)))
    });
    climbs.map(|peak| peak.point).collect()
}

fn watch(points: &mut Vec<Vec3>, more: impl IntoIterator<Item = Vec3>) {
    for point in more {
        if points.iter().all(|known| (known - point).norm() > SAME_POINT_MM) {
            points.push(point);
        }
    }
}
