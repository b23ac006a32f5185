//! The weights of one cluster's shots, with the dose from all other shots held fixed.

use nalgebra::{DMatrix, DVector};

use super::clusters::Cluster;
use super::groups::{Groups, MOST_GROUPS};
use super::limits::LimitedOrgan;
use super::model::{Demand, Model, OrganLimit, Points};
use super::samples::{SETTLED, Samples, affordable_samples, prescription_gy_at};
use super::smooth::{self, Step};
use crate::dose::kernel::Kernel;
use crate::dose::target::{Part, Target};
use crate::geometry::{Anatomy, Chords, Vec3, ball_volume_mm3};

/// The samples in the lesions for each unknown, and in all. Half as many again lie around them.
const SAMPLES_PER_UNKNOWN: usize = 1500;
const LEAST_SAMPLES: usize = 6000;
const MOST_SAMPLES: usize = 24_000;
const LEAST_SAMPLES_PER_PART: usize = 500;
const ORGAN_SAMPLES: usize = 1024;

/// A cluster's samples times the whole list's shots. This bounds the memory of all clusters.
const MOST_DOSES: usize = 12_000_000;

/// The other shots' dose to a part is its mean over this many points.
const BACKGROUND_POINTS: usize = 32;

/// Fewer missed samples than this share would leave the smoothed problem without a slope.
const LEAST_MISSED: f64 = 2e-4;

/// A part's own shots give at least this share of its prescription, whatever the others give.
const LEAST_NEEDED: f64 = 0.02;

/// An organ costs its penalty × this × the integral of its squared dose.
const ORGAN_PRICE: f64 = 0.2;

/// A weight costs this × the volume of its ball.
const BEAM_ON_PRICE: f64 = 0.01;

/// A weight under this share of the prescription is the solver's way of writing zero.
const NEGLIGIBLE: f64 = 1e-4;

/// A part of the target, and how much of it should get its prescription.
pub(super) struct Aim {
    /// Its index in the target.
    pub part: usize,
    pub share: f64,
    /// Whether the goal is out of its reach, so that `share` is less.
    pub is_lowered: bool,
    /// The true solid's covering dose over the samples'.
    pub calibration: f64,
    /// Its mean dose, in prescriptions, from 1 Gy of each shot outside the cluster.
    from_others: DVector<f64>,
}

impl Aim {
    /// The covering dose that the cluster's own shots must give the samples. It lies in the middle
    /// of what counts as settled.
    fn needed(&self, weights_gy: &DVector<f64>) -> f64 {
        let wanted = (1.0 + SETTLED / 2.0) / self.calibration;
        (wanted - self.from_others.dot(weights_gy)).max(LEAST_NEEDED)
    }
}

/// Methods that take `weights_gy` take those of all shots, and keep the cluster's up to date.
pub(super) struct Subproblem<'a> {
    /// Parallels the model's demands.
    pub aims: Vec<Aim>,
    shots: Vec<usize>,
    groups: Groups<'a>,
    model: Model,
    /// For each group, in units of `unit_gy`, which is the highest prescription.
    weights: DVector<f64>,
    unit_gy: f64,
    /// For each point that may be a hot spot, each group's dose there in prescriptions.
    hot_spots: Vec<DVector<f64>>,
}

impl<'a> Subproblem<'a> {
    /// `None` if its parts are too thin to sample.
    pub fn new(
        cluster: &Cluster,
        anatomy: &Anatomy,
        target: &Target,
        kernels: &'a [Kernel],
        share: f64,
    ) -> Option<Self> {
        let groups = Groups::of(cluster.shots.iter().map(|&shot| &kernels[shot]).collect());
        let parts: Vec<&Part> = cluster.parts.iter().map(|&part| &target.parts[part]).collect();
        let unit_gy = parts.iter().map(|part| part.prescription_gy).fold(0.0, f64::max);
        let mut model = model(&groups, &parts, anatomy, unit_gy, MOST_DOSES / kernels.len());
        let aim = |&part: &usize| Aim {
            part,
            share,
            is_lowered: false,
            calibration: 1.0,
            from_others: from_others(&target.parts[part], kernels, &cluster.shots),
        };
        let each = cluster.parts.iter().map(aim).zip(model.demands);
        let aims: Vec<Aim>;
        (aims, model.demands) = each.filter(|(_, of)| !of.samples.volumes.is_empty()).unzip();
        let spread = groups.shots.iter().step_by(groups.shots.len().div_ceil(MOST_GROUPS));
        let at_centre = |shot: &&Kernel| {
            let scale = unit_gy / prescription_gy_at(&parts, shot.centre);
            groups.influence(&[shot.centre]).column(0) * scale
        };
        let (hot_spots, weights) = (spread.map(at_centre).collect(), even_weights(&groups));
        let shots = cluster.shots.clone();
        (!aims.is_empty()).then_some(Self {
            aims,
            shots,
            groups,
            model,
            weights,
            unit_gy,
            hot_spots,
        })
    }

    /// Whether some of its shots share a weight for want of unknowns.
    pub fn is_grouped(&self) -> bool {
        self.shots.len() > MOST_GROUPS
    }

    /// For each aim, the dose in prescriptions that its share is expected to get.
    pub fn predicted(&self, weights_gy: &DVector<f64>) -> Vec<f64> {
        let each = self.aims.iter().zip(self.own_covering());
        each.map(|(aim, own)| aim.calibration * (own + aim.from_others.dot(weights_gy))).collect()
    }

    /// Whether the last round left every aim where it should be. A lone aim is always scaled there.
    pub fn is_settled(&self, weights_gy: &DVector<f64>) -> bool {
        let is_near = |dose: &f64| (dose - 1.0).abs() < SETTLED;
        self.aims.len() == 1 || self.predicted(weights_gy).iter().all(is_near)
    }

    /// One round of optimization.
    pub fn improve(&mut self, weights_gy: &mut DVector<f64>, organs: &[LimitedOrgan], step: Step) {
        self.rescale(weights_gy);
        for (demand, aim) in self.model.demands.iter_mut().zip(&self.aims) {
            let doses = demand.samples.doses(&self.weights);
            demand.missed = (1.0 - aim.share).max(LEAST_MISSED);
            demand.calibration = smooth::quantile(&doses, 1.0 - aim.share)
                / (smooth::covering_dose(&doses, demand.missed, step) * aim.needed(weights_gy));
        }
        let limits = organs.iter().flat_map(|organ| &organ.limits);
        let organ_limits = limits.filter(|limit| !limit.rows.is_empty()).map(|limit| OrganLimit {
            points: self.points(&limit.rows, weights_gy),
            limit: limit.aim_gy() / self.unit_gy,
        });
        self.model.organ_limits = organ_limits.collect();
        let improved = self.model.improve(&self.weights, step);
        self.weights = improved.map(|weight| if weight < NEGLIGIBLE { 0.0 } else { weight });
        self.add_hot_spots();
        self.rescale(weights_gy);
    }

    /// Scales the weights so that they just meet every aim, as far as the hot spots allow.
    pub fn rescale(&mut self, weights_gy: &mut DVector<f64>) {
        let backgrounds = self.aims.iter().map(|aim| aim.from_others.dot(weights_gy));
        self.model.background = backgrounds.sum::<f64>() / self.aims.len() as f64;
        self.model.hot_spots = Points {
            influence: DMatrix::from_columns(&self.hot_spots),
            background: DVector::repeat(self.hot_spots.len(), self.model.background),
        };
        let reached = self.aims.iter().zip(self.own_covering());
        let reached = reached.map(|(aim, own)| own / aim.needed(weights_gy));
        let coldest = reached.fold(f64::INFINITY, f64::min);
        self.weights /= coldest.max(self.model.hot_spots.least_divisor(&self.weights));
        for (&shot, weight) in self.shots.iter().zip(self.groups.shot_weights(&self.weights)) {
            weights_gy[shot] = weight * self.unit_gy;
        }
    }

    /// Settles for what the weights reach where they fall short, and starts them afresh. Says
    /// whether anything changed.
    pub fn lower_unreachable_aims(&mut self, weights_gy: &DVector<f64>) -> bool {
        const KEPT_SHARE: f64 = 0.97;
        let predicted = self.predicted(weights_gy);
        let each = self.aims.iter_mut().zip(&self.model.demands).zip(predicted);
        for ((aim, demand), _) in each.filter(|&(_, dose)| dose < 1.0 - SETTLED / 2.0) {
            let (doses, needed) = (demand.samples.doses(&self.weights), aim.needed(weights_gy));
            let covered = doses.iter().filter(|&&dose| dose >= needed).count();
            (aim.share, aim.is_lowered) = (KEPT_SHARE * covered as f64 / doses.len() as f64, true);
        }
        let is_lowered = self.aims.iter().any(|aim| aim.is_lowered);
        if is_lowered {
            self.weights = even_weights(&self.groups);
            // A part that gets none of its prescription is given up, unless it is the only one.
            while let Some(at) = self.aims.iter().rposition(|aim| aim.share == 0.0)
                && self.aims.len() > 1
            {
                self.aims.remove(at);
                self.model.demands.remove(at);
            }
        }
        is_lowered
    }

    fn own_covering(&self) -> impl Iterator<Item = f64> {
        self.aims.iter().zip(&self.model.demands).map(|(aim, demand)| {
            smooth::quantile(&demand.samples.doses(&self.weights), 1.0 - aim.share)
        })
    }

    /// Splits `rows`, which span all shots, into the cluster's part and the rest.
    fn points(&self, rows: &[DVector<f64>], weights_gy: &DVector<f64>) -> Points {
        let own = |row: &DVector<f64>| self.groups.sums(self.shots.iter().map(|&shot| row[shot]));
        let influence = DMatrix::from_columns(&rows.iter().map(own).collect::<Vec<_>>());
        let all = rows.iter().map(|row| row.dot(weights_gy) / self.unit_gy);
        let background = DVector::from_iterator(rows.len(), all) - influence.tr_mul(&self.weights);
        Points { influence, background }
    }

    /// Adds, for each group, the hottest sample that gets more from it than from any other, if
    /// that sample is nearly the hottest of all.
    fn add_hot_spots(&mut self) {
        const NEARLY: f64 = 0.9;
        for Demand { samples, .. } in &self.model.demands {
            let doses = samples.doses(&self.weights);
            let mut hottest = vec![(NEARLY * doses.max(), None); self.groups.len()];
            let least = hottest[0].0;
            for (at, &dose) in doses.iter().enumerate().filter(|&(_, &dose)| dose > least) {
                let group = samples.influence.column(at).component_mul(&self.weights).imax();
                if dose > hottest[group].0 {
                    hottest[group] = (dose, Some(at));
                }
            }
            for column in hottest.iter().filter_map(|&(_, at)| Some(samples.influence.column(at?)))
            {
                if self.hot_spots.iter().all(|known| *known != column) {
                    self.hot_spots.push(column.into_owned());
                }
            }
        }
    }
}

/// Weights that give every shot's centre about the same dose.
fn even_weights(groups: &Groups) -> DVector<f64> {
    let centres: Vec<Vec3> = groups.shots.iter().map(|shot| shot.centre).collect();
    let (influence, sizes) = (groups.influence(&centres), groups.sums(std::iter::repeat(1.0)));
    (0..4).fold(DVector::repeat(groups.len(), 1.0), |weights, _| {
        let doses = groups.sums(influence.tr_mul(&weights).iter().copied());
        weights.component_mul(&sizes.component_div(&doses))
    })
}

fn from_others(part: &Part, kernels: &[Kernel], own: &[usize]) -> DVector<f64> {
    let points = Chords::of(&part.lesion.solid, BACKGROUND_POINTS).points(BACKGROUND_POINTS);
    let mut means = Groups::single(kernels).influence(&points).column_sum();
    own.iter().for_each(|&shot| means[shot] = 0.0);
    means / (points.len().max(1) as f64 * part.prescription_gy)
}

/// With a demand for each of `parts`, which share about `most_samples` at most. What changes from
/// round to round is left empty.
fn model(
    groups: &Groups,
    parts: &[&Part],
    anatomy: &Anatomy,
    unit_gy: f64,
    most_samples: usize,
) -> Model {
    let wanted = (SAMPLES_PER_UNKNOWN * groups.len()).clamp(LEAST_SAMPLES, MOST_SAMPLES);
    let count = affordable_samples(wanted, groups.shots.len()).min(most_samples);
    let volume_mm3: f64 = parts.iter().map(|part| part.lesion.volume_mm3).sum();
    // A small lesion needs nearly as many samples as a large one.
    let size = |part: &&Part| part.lesion.volume_mm3.cbrt();
    let total_size: f64 = parts.iter().map(size).sum();
    let demand = |part: &&Part| {
        let count = ((count as f64 * size(part) / total_size) as usize).max(LEAST_SAMPLES_PER_PART);
        let mut samples = Samples::inside(groups, &part.lesion.solid, count);
        samples.influence *= unit_gy / part.prescription_gy;
        let multiplier = 2.0 * part.lesion.volume_mm3 / volume_mm3;
        Demand { samples, missed: LEAST_MISSED, calibration: 1.0, multiplier }
    };
    let demands: Vec<Demand> = parts.iter().map(demand).collect();
    let zeros = DMatrix::zeros(groups.len(), groups.len());
    let mut damping_matrix = demands.iter().fold(zeros.clone(), |sum, demand| {
        sum + demand.samples.outer_sum(&demand.samples.volumes) * demand.multiplier
    });
    damping_matrix.set_diagonal(&damping_matrix.diagonal().map(|own| own * 1.1 + 1e-9));
    let target = &anatomy.target.solid;
    let penalized = anatomy.organs.iter().filter(|organ| organ.penalty > 0.0);
    let organs = penalized.fold(zeros, |sum, organ| {
        let solid = &organ.structure.solid;
        let samples = Samples::in_organ(groups, solid, ORGAN_SAMPLES, &|at| !target.contains(at));
        sum + samples.outer_sum(&samples.volumes) * (ORGAN_PRICE * organ.penalty / volume_mm3)
    });
    let mut surroundings = Samples::around(groups, parts, target, count * 3 / 2);
    surroundings.influence *= unit_gy;
    surroundings.volumes /= volume_mm3;
    let balls = groups.sums(groups.shots.iter().map(|shot| ball_volume_mm3(shot.radius_mm)));
    Model {
        demands,
        surroundings,
        background: 0.0,
        organs,
        beam_on: balls * (BEAM_ON_PRICE / volume_mm3),
        hot_spots: Points { influence: groups.influence(&[]), background: DVector::zeros(0) },
        organ_limits: Vec::new(),
        damping_matrix,
    }
}
