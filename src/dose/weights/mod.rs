//! Beam-on weights for fixed shots.
//!
//! The weights cover each lesion to the goal at its prescription, then keep to the organs'
//! limits, and then spend the least dose outside the target, in the organs and on hot spots.
//!
//! Isodose volumes are not convex in the weights, so they are smoothed, and the smoothed problem
//! is solved on sample points as a sequence of convex quadratic programs ([`model`]). Each round
//! smooths less than the last, and takes the [`clusters`] of lesions in turn. At the end, the
//! samples are calibrated against what the true solids get.

mod clusters;
mod groups;
mod limits;
mod model;
mod program;
mod samples;
mod smooth;
mod subproblem;

use nalgebra::DVector;

pub(super) use groups::MOST_GROUPS;
pub(super) use model::HOT_SPOT_CAP;

use self::limits::LimitedOrgan;
use self::samples::SETTLED;
use self::smooth::Step;
use self::subproblem::Subproblem;
use super::distribution::Distribution;
use super::field::Field;
use super::kernel::Kernel;
use super::shots::ShotField;
use super::survey;
use super::target::Target;
use crate::geometry::Anatomy;
use crate::parallel;

/// The sharpness of each round's [`Step`].
const ROUNDS: [u32; 4] = [3, 4, 5, 6];
const LAST_STEP: Step = Step { squarings: ROUNDS[ROUNDS.len() - 1] };

/// The last round is repeated this often at most until the samples settle, and as often again
/// until the true solids agree.
const MOST_REPEATS: usize = 3;

/// Each check against the true solids sums the dose anew, so a long list gets fewer: the repeats
/// times its shots stay under this. The last scaling meets every aim all the same.
const MOST_REPEATED_SHOTS: usize = 600;

/// The passes over the clusters that settle the dose that they give each other.
const SCALING_PASSES: usize = 4;

/// The weights miss only this much of what the goal lets them, as a margin for sampling error.
const MISS_SHARE: f64 = 0.985;

/// Weights are whole multiples of 1 / this, in Gy.
const STEPS_PER_GY: f64 = 1e4;

/// Optimized weights and their dose.
pub(super) struct Weighting {
    pub weights_gy: Vec<f64>,
    pub field: ShotField,
    /// Whether a lesion has so many shots that they share weights.
    pub is_grouped: bool,
}

pub(super) fn optimize(
    anatomy: &Anatomy,
    target: &Target,
    kernels: &[Kernel],
    goal: f64,
) -> Weighting {
    let share = 1.0 - (1.0 - goal) * MISS_SHARE;
    let clusters = clusters::clusters(target, kernels);
    let subproblem = |at| Subproblem::new(&clusters[at], anatomy, target, kernels, share);
    let subproblems = parallel::map(clusters.len(), subproblem).into_iter().flatten().collect();
    let weights_gy = DVector::zeros(kernels.len());
    let mut solver = Solver { target, kernels, share, subproblems, organs: Vec::new(), weights_gy };
    if solver.subproblems.is_empty() {
        return solver.weighting(1.0);
    }
    solver.organs = anatomy.organs.iter().filter_map(|it| LimitedOrgan::of(it, kernels)).collect();
    solver.solve(&vec![true; solver.subproblems.len()]);
    let each = solver.subproblems.iter_mut();
    let lowered: Vec<bool> = each.map(|it| it.lower_unreachable_aims(&solver.weights_gy)).collect();
    if lowered.contains(&true) {
        solver.solve(&lowered);
    }
    solver.finish()
}

/// `weights_gy` times `scale`, rounded up so that a table holds them exactly.
fn rounded_up(weights_gy: &[f64], scale: f64) -> Vec<f64> {
    weights_gy.iter().map(|gy| (gy * scale * STEPS_PER_GY).ceil() / STEPS_PER_GY).collect()
}

struct Solver<'a> {
    target: &'a Target,
    kernels: &'a [Kernel],
    /// The share of each lesion, and of the target, to cover.
    share: f64,
    subproblems: Vec<Subproblem<'a>>,
    organs: Vec<LimitedOrgan<'a>>,
    weights_gy: DVector<f64>,
}

/// How the true solids compare with the samples.
struct Check {
    /// What the weights must be multiplied by to meet every aim, within the hot spots' cap.
    scale: f64,
    /// Whether scaling is all that they need.
    agrees: bool,
}

impl Solver<'_> {
    /// Optimizes the `chosen` subproblems on their samples.
    fn solve(&mut self, chosen: &[bool]) {
        self.rescale();
        let mut is_mispredicted = self.update_organs();
        for (round, squarings) in ROUNDS.into_iter().enumerate() {
            super::report_progress(0.15 + 0.1 * round as f64);
            is_mispredicted = self.round(chosen, Step { squarings });
        }
        for _ in 0..MOST_REPEATS {
            let each = self.subproblems.iter();
            let open: Vec<bool> =
                each.map(|it| is_mispredicted || !it.is_settled(&self.weights_gy)).collect();
            if !open.contains(&true) {
                break;
            }
            is_mispredicted = self.round(&open, LAST_STEP);
        }
    }

    /// Improves the `chosen` subproblems in turn. Says whether an organ's dose was mispredicted.
    fn round(&mut self, chosen: &[bool], step: Step) -> bool {
        for (subproblem, _) in self.subproblems.iter_mut().zip(chosen).filter(|pair| *pair.1) {
            subproblem.improve(&mut self.weights_gy, &self.organs, step);
        }
        self.rescale();
        self.update_organs()
    }

    fn rescale(&mut self) {
        for _ in 0..SCALING_PASSES.min(2 * self.subproblems.len() - 1) {
            self.subproblems.iter_mut().for_each(|it| it.rescale(&mut self.weights_gy));
        }
    }

    fn update_organs(&mut self) -> bool {
        let mut is_mispredicted = false;
        for organ in &mut self.organs {
            is_mispredicted |= organ.update(&self.weights_gy);
        }
        is_mispredicted
    }

    /// Corrects the weights until the true solids get what the samples predict.
    fn finish(mut self) -> Weighting {
        let least = usize::from(!self.organs.is_empty());
        let most_repeats = (MOST_REPEATED_SHOTS / self.kernels.len()).clamp(least, MOST_REPEATS);
        let mut repeats = 0;
        loop {
            super::report_progress(0.55 + 0.05 * repeats as f64);
            let weighting = self.weighting(1.0);
            let Check { scale, agrees } = self.check(&weighting.field);
            if agrees || repeats == most_repeats {
                // With a goal of 1 the coldest point decides, and all that exceeds it is waste.
                let is_close = self.share < 1.0 && (1.0 - SETTLED..=1.0).contains(&scale);
                return if is_close && self.subproblems.len() > 1 {
                    weighting
                } else if self.kernels.len() > MOST_GROUPS {
                    // This dose lacks only the weights' last rounding up, and saves a second table.
                    Weighting {
                        weights_gy: rounded_up(&weighting.weights_gy, scale),
                        field: weighting.field.scaled(scale),
                        ..weighting
                    }
                } else {
                    self.weighting(scale)
                };
            }
            self.round(&vec![true; self.subproblems.len()], LAST_STEP);
            repeats += 1;
        }
    }

    /// The weights times `scale`, and their dose.
    fn weighting(&self, scale: f64) -> Weighting {
        let weights_gy = rounded_up(self.weights_gy.as_slice(), scale);
        let is_grouped = self.subproblems.iter().any(Subproblem::is_grouped);
        Weighting { field: ShotField::new(self.kernels, &weights_gy), weights_gy, is_grouped }
    }

    /// Measures `field`, which the weights give, in the true solids, and calibrates the samples.
    fn check(&mut self, field: &ShotField) -> Check {
        let (parts, doses) = (&self.target.parts, self.target.doses(field));
        let share = self.share_beside_specks(&doses);
        let (mut coldest, mut errors) = (f64::INFINITY, (f64::INFINITY, 0f64));
        for subproblem in &mut self.subproblems {
            let expected = subproblem.predicted(&self.weights_gy);
            subproblem
                .aims
                .iter_mut()
                .filter(|aim| !aim.is_lowered)
                .for_each(|aim| aim.share = share);
            let predicted = subproblem.predicted(&self.weights_gy);
            for (at, aim) in subproblem.aims.iter_mut().enumerate() {
                let Some(dose) = &doses[aim.part] else { continue };
                let covering = dose.gy_to(aim.share) / parts[aim.part].prescription_gy;
                aim.calibration *= covering / predicted[at];
                coldest = coldest.min(covering);
                errors =
                    (errors.0.min(covering / expected[at]), errors.1.max(covering / expected[at]));
            }
        }
        let in_parts = doses.iter().flatten().map(|dose| &dose.hottest);
        let hot_spots = field
            .peaks()
            .iter()
            .chain(in_parts)
            .map(|spot| spot.gy / parts[self.target.owner(spot.point)].prescription_gy);
        // A hair more, so that rounding cannot leave the coldest point of a goal of 1 just under.
        let divisor =
            (coldest * (1.0 - 3e-5)).max(hot_spots.fold(0.0, f64::max) / HOT_SPOT_CAP * 1.001);
        let scale = if divisor.is_normal() { 1.0 / divisor } else { 1.0 };
        let mut agrees = errors.1 <= errors.0 * (1.0 + SETTLED);
        for organ in &mut self.organs {
            let dose =
                survey::in_solid(field, organ.solid, &organ.judged_gy, survey::STRUCTURE_CELLS);
            agrees &= !dose.is_some_and(|dose| organ.calibrate(&dose, &self.weights_gy, scale));
        }
        Check { scale, agrees }
    }

    /// The share of each aim at which the whole target meets the goal, although specks with no
    /// shot of their own go short. If they leave next to no room, the goal is given up.
    fn share_beside_specks(&self, doses: &[Option<Distribution>]) -> f64 {
        const LEAST_ROOM: f64 = 0.1;
        let parts = &self.target.parts;
        let mut is_aim = vec![false; parts.len()];
        self.subproblems.iter().flat_map(|it| &it.aims).for_each(|aim| is_aim[aim.part] = true);
        let (mut aims_mm3, mut room_mm3) = (0.0, 0.0);
        for ((part, dose), is_aim) in parts.iter().zip(doses).zip(is_aim) {
            let volume_mm3 = part.lesion.volume_mm3;
            if is_aim {
                aims_mm3 += volume_mm3;
            } else if let Some(dose) = dose.as_ref().filter(|_| part.lesion.is_speck()) {
                room_mm3 += (dose.share_from(part.prescription_gy) - self.share) * volume_mm3;
            }
        }
        let missed = 1.0 - self.share + room_mm3.min(0.0) / aims_mm3;
        if missed >= LEAST_ROOM * (1.0 - self.share) { 1.0 - missed } else { self.share }
    }
}
