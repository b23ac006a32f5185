//! The order of the shots that gives the target the highest mean BED.
//!
//! Only the terms between two shots depend on the order. Each is the mean product of their doses
//! in the target, times the share of the earlier one's damage that is left for the later one.

use ndarray::{Array1, Array2, Axis};

use super::super::target::Target;
use super::repair::{Both, both, mixed};
use super::{Settings, Timed};
use crate::geometry::Chords;
use crate::{order, parallel};

/// The points of a lesion, and of a speck.
const POINTS: usize = 2048;
const SPECK_POINTS: usize = 16;

/// Every order of up to this many shots is tried.
const FEW_SHOTS: usize = 8;

/// Up to this many shots, runs of them are reversed too.
const MOST_REVERSED: usize = 48;

/// The products of a longer list would take too much memory.
pub(super) const MOST_SHOTS: usize = 2000;

/// A shot is tried at places so far off that one sweep takes about this many steps at most.
const SWEEP_STEPS: usize = 4_000_000;
const MOST_SWEEPS: usize = 12;

/// A change must gain this share, so that rounding cannot decide.
const LEAST_GAIN: f64 = 1e-7;

pub(super) struct Pairs<'a> {
    shots: &'a [Timed<'a>],
    settings: &'a Settings,
    /// The integral over the target of the product of two shots' doses.
    products: Array2<f64>,
}

/// The shots' indices in the best order that was found. It is no worse than the given one.
pub(super) fn best(shots: &[Timed], target: &Target, settings: &Settings) -> Vec<usize> {
    let pairs = Pairs::new(shots, products(shots, target), settings);
    let given = Vec::from_iter(0..shots.len());
    let found = match shots.len() {
        ..=FEW_SHOTS => pairs.exhaustive(),
        _ => {
            let mut by_lesion = given.clone();
            let owners = parallel::map_items(shots, |shot| target.owner(shot.kernel.centre));
            order::sort_by(&mut by_lesion, |&at| owners[at] as f64);
            pairs.improved(by_lesion)
        }
    };
    if pairs.value(&found) > (1.0 + LEAST_GAIN) * pairs.value(&given) { found } else { given }
}

/// A shot far from a lesion counts as level in it.
fn products(shots: &[Timed], target: &Target) -> Array2<f64> {
    let each = parallel::map_items(&target.parts, |part| {
        let (lesion, bounds) = (&part.lesion, part.lesion.solid.bounds());
        let count = if lesion.is_speck() && target.parts.len() > 1 { SPECK_POINTS } else { POINTS };
        let points = Chords::of(&lesion.solid, count).points(count);
        let near = Vec::from_iter(
            (0..shots.len()).filter(|&at| !points.is_empty() && shots[at].is_near(&bounds)),
        );
        let rows = parallel::map_items(&near, |&at| {
            Vec::from_iter(points.iter().map(|&it| shots[at].gy_at(it)))
        });
        let mut gy = Array2::from_shape_fn((near.len(), points.len()), |(row, at)| rows[row][at]);
        let mut means = Array1::from_iter(shots.iter().map(|shot| shot.gy_at(lesion.centroid)));
        for (mut row, &at) in gy.outer_iter_mut().zip(&near) {
            means[at] = row.mean().unwrap_or_default();
            row -= means[at];
        }
        let spread = gy.dot(&gy.t()) * (lesion.volume_mm3 / points.len().max(1) as f64);
        (means * lesion.volume_mm3.sqrt(), near, spread)
    });
    let means = Array2::from_shape_fn((each.len(), shots.len()), |(part, at)| each[part].0[at]);
    let mut products = means.t().dot(&means);
    for (_, near, spread) in each {
        spread.indexed_iter().for_each(|((a, b), it)| products[[near[a], near[b]]] += it);
    }
    products
}

impl<'a> Pairs<'a> {
    pub fn new(shots: &'a [Timed<'a>], products: Array2<f64>, settings: &'a Settings) -> Self {
        Self { shots, settings, products }
    }

    /// What the shots `others` are worth to `shot`. They run up to it, from before or from after.
    fn pull<'b>(
        &self,
        shot: usize,
        others: impl Iterator<Item = &'b usize>,
        is_before: bool,
    ) -> Both {
        let products = self.products.index_axis(Axis(0), shot);
        let sum = others.fold([0.0; 2], |sum, &at| {
            let other = &self.shots[at].stretch;
            let share = if is_before { other.leaves } else { other.takes };
            both(|rate| sum[rate] * other.decay[rate] + products[at] * share[rate])
        });
        let own = &self.shots[shot].stretch;
        both(|rate| sum[rate] * if is_before { own.takes[rate] } else { own.leaves[rate] })
    }

    /// The mean BED grows with this.
    pub fn value(&self, order: &[usize]) -> f64 {
        let each = (0..order.len()).map(|at| self.pull(order[at], order[..at].iter(), true));
        each.map(|pull| mixed(pull, self.settings)).sum()
    }

    /// Swaps the shots at `place` and after it, and returns what that gains.
    fn swap(&self, order: &mut [usize], place: usize) -> f64 {
        let (before, [a, b], after) =
            (&order[..place], [order[place], order[place + 1]], &order[place + 2..]);
        let gain = |shot: usize, other: usize| {
            let (early, late) =
                (self.pull(shot, before.iter(), true), self.pull(shot, after.iter().rev(), false));
            let decay = self.shots[other].stretch.decay;
            mixed(both(|rate| (late[rate] - early[rate]) * (1.0 - decay[rate])), self.settings)
        };
        let gain = gain(a, b) - gain(b, a);
        order.swap(place, place + 1);
        gain
    }

    pub fn exhaustive(&self) -> Vec<usize> {
        let mut best = (f64::MIN, Vec::new());
        self.complete(&mut Vec::from_iter(0..self.shots.len()), 0, 0.0, &mut best);
        best.1
    }

    /// Tries all orders of the shots after the first `fixed`, which are worth `value`.
    fn complete(
        &self,
        order: &mut [usize],
        fixed: usize,
        value: f64,
        best: &mut (f64, Vec<usize>),
    ) {
        if fixed == order.len() && value > best.0 + LEAST_GAIN * value {
            *best = (value, order.to_vec());
        }
        for next in fixed..order.len() {
            order.swap(fixed, next);
            let added = mixed(self.pull(order[fixed], order[..fixed].iter(), true), self.settings);
            self.complete(order, fixed + 1, value + added, best);
            order.swap(fixed, next);
        }
    }

    /// Moves single shots and reverses runs, while that gains.
    pub fn improved(&self, mut order: Vec<usize>) -> Vec<usize> {
        let (count, least_gain) = (order.len(), LEAST_GAIN * self.value(&order));
        let reach = (SWEEP_STEPS / (count * count)).max(2);
        for _ in 0..MOST_SWEEPS {
            let before = order.clone();
            for from in 0..count {
                let (mut best, mut trial) = ((least_gain, from), order.clone());
                let mut tried = |places: &mut dyn Iterator<Item = (usize, usize)>| {
                    trial.copy_from_slice(&order);
                    places.fold(0.0, |gain, (place, to)| {
                        let gain = gain + self.swap(&mut trial, place);
                        best = if gain > best.0 { (gain, to) } else { best };
                        gain
                    });
                };
                tried(&mut (from..count - 1).take(reach).map(|place| (place, place + 1)));
                tried(&mut (0..from).rev().take(reach).map(|place| (place, place)));
                let shot = order.remove(from);
                order.insert(best.1, shot);
            }
            if count <= MOST_REVERSED {
                self.reverse_runs(&mut order, least_gain);
            }
            if order == before {
                break;
            }
        }
        order
    }

    fn reverse_runs(&self, order: &mut [usize], least_gain: f64) {
        let (count, mut value) = (order.len(), self.value(order));
        for (first, last) in
            (0..count).flat_map(|first| (first + 2..count).map(move |last| (first, last)))
        {
            order[first..=last].reverse();
            match self.value(order) {
                reversed if reversed > value + least_gain => value = reversed,
                _ => order[first..=last].reverse(),
            }
        }
    }
}
