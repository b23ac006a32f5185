//! The best coverage found for each number of shots.

use rayon::prelude::*;

use super::search::{Layout, Search};
use super::{Task, start};
use crate::geometry::Chords;

/// Lines through a part: enough for a curve, and quick for a thousand points of it.
const LINES: usize = 4181;

/// The hops spent on each number of shots, and on all of them at most.
const HOPS_EACH: usize = 60;
const HOPS: usize = 1500;

/// Entry n is the most volume, in mm³, found under n + 1 shots, up to `shots`. One search
/// takes balls away from the plan's `layout`; another builds up from nothing.
pub(super) fn of_site<'a>(
    task: &Task,
    search: impl Fn(u64) -> Search<'a> + Sync,
    layout: Layout,
    shots: usize,
) -> Vec<f64> {
    let parts: Vec<Chords> = task.parts.iter().map(|part| Chords::of(&part.solid, LINES)).collect();
    let hops = HOPS_EACH.min(HOPS / shots.max(1));
    let trace = |mut search: Search, mut layout: Layout, counts: Vec<usize>| {
        let mut volumes = vec![0.0; shots];
        search.recount(&mut layout);
        for count in counts {
            search.resize(&mut layout, count);
            for _ in 0..if layout.balls.is_empty() { 0 } else { hops } {
                search.hop(&mut layout, f64::from(start::LEAST_GAIN));
            }
            let shots = search.probe.board.shots(&layout.balls);
            volumes[count - 1] = parts
                .iter()
                .zip(task.parts)
                .map(|(chords, part)| chords.coverage(&shots) * part.volume_mm3)
                .sum();
        }
        volumes
    };
    let runs =
        [(layout, (1..=shots).rev().collect()), (Layout::default(), (1..=shots / 2).collect())];
    let traces: Vec<Vec<f64>> = runs
        .into_par_iter()
        .map(|(layout, counts)| trace(search(u64::MAX), layout, counts))
        .collect();
    let mut most = 0.0;
    (0..shots)
        .map(|at| {
            most = traces[0][at].max(traces[1][at]).max(most);
            most
        })
        .collect()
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
