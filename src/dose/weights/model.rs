//! The smoothed planning problem, and its solution by a sequence of convex programs.
//!
//! Doses and weights are in units of the prescription. Costs are volumes of spill, as shares of the
//! volume of the lesions.

use nalgebra::{DMatrix, DVector};

use super::program::{Program, SoftConstraint, Tier};
use super::samples::Samples;
use super::smooth::{self, Derivatives, Step};

/// The cost of the volume outside the target that gets the prescription, and half of it.
const SPILL_PRICES: [(f64, f64); 2] = [(1.0, 1.0), (0.5, 0.02)];

/// Hot spots cost nothing up to this, which is a prescription to the 50 % isodose.
const FREE_HOT_SPOT: f64 = 2.0;

/// Beyond that, the hottest point costs little down to the 40 % isodose, and then so much that
/// only coverage or an organ's limit pays for it. It can rise no further than these allow.
const HOT_SPOT_TIERS: [Tier; 2] =
    [Tier { price: 0.02, most: 0.48 }, Tier { price: 1.0, most: 0.46 }];
const HOTTEST: f64 = FREE_HOT_SPOT + HOT_SPOT_TIERS[0].most + HOT_SPOT_TIERS[1].most;

/// No optimized plan is hotter than this many prescriptions. The model stays a little under it,
/// since it sees only samples.
pub(crate) const HOT_SPOT_CAP: f64 = 3.0;
const _: () = assert!(HOTTEST < HOT_SPOT_CAP);

/// Far above every other price, so that coverage comes first.
const SHORTFALL_PRICE: f64 = 2000.0;

/// The cost of a prescription's worth of dose over an organ's limit.
const LIMIT_PRICE: f64 = 10.0;

/// A point is left out of a step while its dose is under this share of its limit.
const SLACK_SHARE: f64 = 0.7;

const MOST_STEPS: usize = 12;

/// A round ends when a step is expected to save less than this.
const LEAST_GAIN: f64 = 1e-4;

/// A part of the target and how much of it may stay under the prescription.
pub(super) struct Demand {
    pub samples: Samples,
    pub missed: f64,
    /// The demand is met when this times the samples' smoothed covering dose is 1.
    pub calibration: f64,
    /// What raising the covering dose costs at the margin.
    pub multiplier: f64,
}

/// Points whose dose is limited.
pub(super) struct Points {
    /// A column for each point.
    pub influence: DMatrix<f64>,
    /// What each point gets from the shots that are not being weighted.
    pub background: DVector<f64>,
}

impl Points {
    fn doses(&self, weights: &DVector<f64>) -> DVector<f64> {
        self.influence.tr_mul(weights) + &self.background
    }

    /// The least number that `weights` can be divided by with no point over the hot spots' cap.
    pub fn least_divisor(&self, weights: &DVector<f64>) -> f64 {
        let room = self.background.map(|dose| (HOTTEST - dose).max(1.0));
        self.influence.tr_mul(weights).component_div(&room).max()
    }
}

/// An organ's limit, as one on the dose at some points.
pub(super) struct OrganLimit {
    pub points: Points,
    pub limit: f64,
}

pub(super) struct Model {
    pub demands: Vec<Demand>,
    pub surroundings: Samples,
    /// What the surroundings get from the shots that are not being weighted.
    pub background: f64,
    /// The organs cost wᵀ·organs·w.
    pub organs: DMatrix<f64>,
    /// The cost of each weight in itself, for the dose that it spreads through the head.
    pub beam_on: DVector<f64>,
    pub hot_spots: Points,
    pub organ_limits: Vec<OrganLimit>,
    /// A change costs changeᵀ·damping_matrix·change times the damping, which keeps steps short.
    pub damping_matrix: DMatrix<f64>,
}

/// Weights that just meet the demands, or come as near as the hot spots allow.
struct Trial {
    weights: DVector<f64>,
    /// For each demand, the doses at its samples and their smoothed covering dose.
    covering: Vec<(DVector<f64>, f64)>,
    surroundings: DVector<f64>,
    /// The cost of exceeded limits and unmet demands.
    penalties: f64,
    cost: f64,
}

impl Model {
    /// Lowers the cost from `weights` until it settles.
    pub fn improve(&mut self, weights: &DVector<f64>, step: Step) -> DVector<f64> {
        let mut best = self.trial(weights, step);
        let mut damping = 1.0;
        let mut local = self.linearize(&best, step);
        for _ in 0..MOST_STEPS {
            let (Derivatives { gradient, hessian }, constraints) = &local;
            let hessian = hessian + &self.damping_matrix * damping;
            let program = Program { weights: &best.weights, gradient, hessian, constraints };
            let Some(optimum) = program.solve() else {
                damping *= 8.0;
                continue;
            };
            let expected = best.penalties - optimum.value;
            if expected < LEAST_GAIN {
                break;
            }
            let trial = self.trial(&optimum.weights, step);
            let gained = best.cost - trial.cost;
            damping *= match gained / expected {
                0.6.. => 0.3,
                0.2.. => 1.0,
                _ => 6.0,
            };
            if gained > 0.0 {
                for (demand, multiplier) in self.demands.iter_mut().zip(optimum.multipliers) {
                    demand.multiplier = multiplier;
                }
                best = trial;
                local = self.linearize(&best, step);
            }
        }
        best.weights
    }

    fn trial(&self, weights: &DVector<f64>, step: Step) -> Trial {
        let cover = |demand: &Demand| {
            let doses = demand.samples.doses(weights);
            let level = smooth::covering_dose(&doses, demand.missed, step);
            (doses, level)
        };
        let covering: Vec<_> = self.demands.iter().map(cover).collect();
        let reached: Vec<f64> = (self.demands.iter().zip(&covering))
            .map(|(demand, (_, level))| demand.calibration * level)
            .collect();
        let coldest = reached.iter().copied().fold(f64::INFINITY, f64::min);
        let scale = 1.0 / coldest.max(self.hot_spots.least_divisor(weights));
        let weights = weights * scale;
        let hottest = self.hot_spots.doses(&weights).max();

        let over = |dose: f64, limit: f64| (dose - limit).max(0.0);
        let shortfall: f64 = reached.iter().map(|dose| over(1.0, dose * scale)).sum();
        let (hot_spot_cost, _) =
            HOT_SPOT_TIERS.iter().fold((0.0, FREE_HOT_SPOT), |(cost, from), tier| {
                (cost + tier.price * over(hottest, from).min(tier.most), from + tier.most)
            });
        let limits = self
            .organ_limits
            .iter()
            .map(|organ| LIMIT_PRICE * over(organ.points.doses(&weights).max(), organ.limit));
        let penalties = SHORTFALL_PRICE * shortfall + hot_spot_cost + limits.sum::<f64>();

        let surroundings = self.surroundings.doses(&weights).add_scalar(self.background);
        let spill = smooth::priced_volume(&self.surroundings, &surroundings, &SPILL_PRICES, step);
        let cost = spill + (&self.organs * &weights + &self.beam_on).dot(&weights) + penalties;
        let scaled = |(doses, level): (DVector<f64>, f64)| (doses * scale, level * scale);
        Trial {
            weights,
            covering: covering.into_iter().map(scaled).collect(),
            surroundings,
            penalties,
            cost,
        }
    }

    /// The convex program that resembles the problem near `trial`. The demands' constraints
    /// come first.
    fn linearize(&self, trial: &Trial, step: Step) -> (Derivatives, Vec<SoftConstraint>) {
        let Derivatives { mut gradient, mut hessian } = smooth::priced_volume_derivatives(
            &self.surroundings,
            &trial.surroundings,
            &SPILL_PRICES,
            step,
        );
        gradient += &self.organs * &trial.weights * 2.0 + &self.beam_on;
        hessian += &self.organs * 2.0;
        let mut constraints = Vec::new();
        for (demand, (doses, level)) in self.demands.iter().zip(&trial.covering) {
            let derivatives =
                smooth::covering_dose_derivatives(&demand.samples, doses, *level, step);
            hessian -= derivatives.hessian * (demand.multiplier * demand.calibration);
            let row =
                (derivatives.gradient * -demand.calibration, demand.calibration * level - 1.0);
            constraints.push(SoftConstraint::at(SHORTFALL_PRICE, vec![row]));
        }
        let rows_under = |points: &Points, limit: f64| -> Vec<(DVector<f64>, f64)> {
            let (influence, doses) = (&points.influence, points.doses(&trial.weights));
            let close = SLACK_SHARE * limit.max(doses.max().min(FREE_HOT_SPOT));
            let points = influence.column_iter().zip(&doses).filter(|&(_, &dose)| dose > close);
            points.map(|(column, dose)| (column.into_owned(), limit - dose)).collect()
        };
        let rows = rows_under(&self.hot_spots, FREE_HOT_SPOT);
        constraints.push(SoftConstraint { rows, tiers: HOT_SPOT_TIERS.into() });
        constraints.extend(
            self.organ_limits.iter().map(|organ| {
                SoftConstraint::at(LIMIT_PRICE, rows_under(&organ.points, organ.limit))
            }),
        );
        (Derivatives { gradient, hessian: convex(hessian) }, constraints)
    }
}

/// The matrix with its negative curvatures turned positive.
fn convex(hessian: DMatrix<f64>) -> DMatrix<f64> {
    let size = hessian.nrows();
    // Only values that are not finite exhaust the iterations. Damping alone then shapes the step.
    let Some(mut eigen) = hessian.try_symmetric_eigen(f64::EPSILON, 100 * size) else {
        return DMatrix::zeros(size, size);
    };
    eigen.eigenvalues = eigen.eigenvalues.abs();
    eigen.recompose()
}
