//! A rough bound that costs almost nothing, for a search that is stopped at once.

use crate::discretize::Candidate;
use crate::pack::conflicts::{Rule, reach};

/// The cores of a packing share no grid point, so it weighs no more than the points that cores
/// can reach, times the most weight that any candidate has for each point of its core.
pub(super) fn volume_bound(part: &[Candidate], rule: &Rule) -> f64 {
    let mut densest: f64 = 0.0;
    // The lowest and highest x and y that cores reach in each slice, by rising z.
    let mut slices: Vec<(i64, [[i64; 2]; 2])> = Vec::new();
    for layer in part.chunk_by(|a, b| a.size == b.size) {
        let square = rule.core(layer[0].size).div_euclid(4);
        let heaviest = layer.iter().map(|candidate| candidate.weight).fold(0.0, f64::max);
        densest = densest.max(heaviest / points_within(square) as f64);
        for row in layer.chunk_by(|a, b| a.cell[1..] == b.cell[1..]) {
            let [first, last] = [row[0], row[row.len() - 1]].map(|end| end.cell.map(i64::from));
            for dz in -reach(square)..=reach(square) {
                let half = reach(square - dz * dz);
                let z = first[2] + dz;
                let at = slices.binary_search_by_key(&z, |slice| slice.0).unwrap_or_else(|at| {
                    slices.insert(at, (z, [[i64::MAX, i64::MIN]; 2]));
                    at
                });
                for (axis, [low, high]) in slices[at].1.iter_mut().enumerate() {
                    (*low, *high) =
                        ((*low).min(first[axis] - half), (*high).max(last[axis] + half));
                }
            }
        }
    }
    let area =
        |slice: &[[i64; 2]; 2]| slice.iter().map(|[a, b]| (b - a + 1) as f64).product::<f64>();
    let everything: f64 = part.iter().map(|candidate| candidate.weight).sum();
    if densest.is_finite() {
        everything.min(densest * slices.iter().map(|slice| area(&slice.1)).sum::<f64>())
    } else {
        everything
    }
}

/// The number of grid points within a squared distance of one.
fn points_within(square: i64) -> i64 {
    let span = |square: i64| -reach(square)..=reach(square);
    let disc = |square: i64| span(square).map(|y| 2 * reach(square - y * y) + 1).sum::<i64>();
    span(square).map(|z| disc(square - z * z)).sum()
}
