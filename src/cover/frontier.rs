//! The best coverage found for each number of shots.

use rayon::prelude::*;

use super::search::{LEAST_GAIN, Layout, Search};
use super::{Task, legal, start};
use crate::geometry::{Chords, Shot};

/// Lines through a part: enough for a curve, and quick for a thousand points of it.
const LINES: usize = 4181;

/// The hops spent on each number of shots, and on all of them at most.
const HOPS_EACH: usize = 60;
const HOPS: usize = 1500;

/// Entry n is the most volume, in mm³, found under n + 1 shots, up to as many as `plan` has.
/// One search takes balls away from the plan; the other builds up from nothing.
pub(super) fn of_site(task: &Task, searches: [Search; 2], plan: &[Shot]) -> Vec<f64> {
    let parts: Vec<Chords> = task.parts.iter().map(|part| Chords::of(&part.solid, LINES)).collect();
    let covered_mm3 = |shots: &[Shot]| -> f64 {
        let each = parts.iter().zip(task.parts);
        each.map(|(chords, part)| chords.coverage(shots) * part.volume_mm3).sum()
    };
    let hops = HOPS_EACH.min(HOPS / plan.len().max(1));
    let trace = |(mut search, (first, counts)): (Search, (&[Shot], Vec<usize>))| {
        search.probe.weights = vec![1.0; task.parts.len()];
        let mut layout: Layout = start::from_shots(&mut search, first);
        let (mut volumes, mut known) = (vec![0.0; plan.len()], legal::Known::default());
        for count in counts.into_iter().take_while(|_| !task.is_long_overdue()) {
            search.resize(&mut layout, count);
            for _ in 0..if task.is_overdue() { 0 } else { hops } {
                search.hop(&mut layout, count, LEAST_GAIN.into());
            }
            volumes[count - 1] = covered_mm3(&known.legalise(task, search.probe.board, &layout));
        }
        volumes
    };
    let runs =
        [(plan, (1..=plan.len()).rev().collect()), (&[][..], (1..=plan.len() / 2).collect())];
    let traces: Vec<Vec<f64>> = searches.into_par_iter().zip(runs).map(trace).collect();
    traces[0].iter().zip(&traces[1]).map(|(down, up)| down.max(*up)).collect()
}

/// The best ways to share shots among sites.
pub(super) struct Shares {
    /// Entry n is the most volume under n shots.
    pub volumes_mm3: Vec<f64>,
    /// For each site and each n, its shots when it and the sites before it have n.
    taken: Vec<Vec<usize>>,
}

impl Shares {
    /// A knapsack over the sites' frontiers.
    pub fn of<'a>(frontiers: impl Iterator<Item = &'a [f64]>) -> Self {
        let (mut volumes_mm3, mut taken) = (vec![0.0], Vec::new());
        for frontier in frontiers {
            let mut best = vec![(f64::NEG_INFINITY, 0); volumes_mm3.len() + frontier.len()];
            for (own, volume) in std::iter::once(&0.0).chain(frontier).enumerate() {
                for (best, before) in best[own..].iter_mut().zip(&volumes_mm3) {
                    if before + volume > best.0 {
                        *best = (before + volume, own);
                    }
                }
            }
            volumes_mm3 = best.iter().map(|best| best.0).collect();
            taken.push(best.iter().map(|best| best.1).collect());
        }
        Self { volumes_mm3, taken }
    }

    /// Each site's part of `shots`, which is no more than the frontiers have in all.
    pub fn split(&self, mut shots: usize) -> Vec<usize> {
        let mut each = vec![0; self.taken.len()];
        for (own, taken) in each.iter_mut().zip(&self.taken).rev() {
            *own = taken[shots];
            shots -= *own;
        }
        each
    }
}
