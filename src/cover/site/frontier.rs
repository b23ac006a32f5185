//! The best coverage found for each number of shots.

use crate::cover::refine::Snapped;
use crate::cover::search::{LEAST_GAIN, Layout, Search, start};
use crate::cover::task::Task;
use crate::geometry::{Chords, Lesion, Shot};
use crate::measure::frontier_by_order;
use crate::parallel;

/// Lines through a lesion: enough for a curve, and quick for a thousand points of it.
const LINES: usize = 4181;

/// The hops spent on each number of shots, and on all of them at most.
const HOPS_EACH: usize = 25;
const HOPS: usize = 600;

/// A longer plan is only put in its most useful order.
const MOST_SEARCHED: usize = 64;

/// Entry n is the most volume, in mm³, found under n + 1 shots, up to as many as `plan` has.
/// One search takes balls away from the plan; the other builds up from nothing.
pub fn of_site(task: &Task, searches: [Search; 2], plan: &[Shot], covered_mm3: f64) -> Vec<f64> {
    if plan.len() > MOST_SEARCHED || task.is_overdue() {
        return by_order(task.lesions, plan, covered_mm3);
    }
    let lesions: Vec<Chords> =
        task.lesions.iter().map(|lesion| Chords::of(&lesion.solid, LINES)).collect();
    let volume_mm3 = |shots: &[Shot]| -> f64 {
        let each = lesions.iter().zip(task.lesions);
        each.map(|(chords, lesion)| chords.coverage(shots) * lesion.volume_mm3).sum()
    };
    let hops = HOPS_EACH.min(HOPS / plan.len().max(1));
    let trace = |(mut search, (first, counts)): (Search, (&[Shot], Vec<usize>))| {
        search.gains.weights = vec![1.0; task.lesions.len()];
        let mut layout: Layout = start::from_shots(&mut search, first);
        let (mut volumes, mut snapped) = (vec![0.0; plan.len()], Snapped::default());
        for count in counts.into_iter() {
            search.resize(&mut layout, count);
            for _ in 0..if task.is_overdue() { 0 } else { hops } {
                search.hop(&mut layout, count, LEAST_GAIN.into());
            }
            volumes[count - 1] = volume_mm3(&snapped.shots(task, search.gains.grid, &layout));
        }
        volumes
    };
    let runs =
        [(plan, (1..=plan.len()).rev().collect()), (&[][..], (1..=plan.len() / 2).collect())];
    let traces: Vec<Vec<f64>> = parallel::map_items(searches.into_iter().zip(runs), trace);
    traces[0].iter().zip(&traces[1]).map(|(down, up)| down.max(*up)).collect()
}

/// As [`of_site`], from the most useful order of `plan`, which covers `covered_mm3` in all.
pub fn by_order(lesions: &[Lesion], plan: &[Shot], covered_mm3: f64) -> Vec<f64> {
    frontier_by_order(lesions, plan, 1.0).iter().map(|share| share * covered_mm3).collect()
}
