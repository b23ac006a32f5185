//! What each further shot of a given list buys.

use std::collections::BinaryHeap;

use crate::geometry::{Chords, Lesion, Shot, Vec3};

/// Points in the whole target: shares are then good to a few thousandths.
const POINTS: f64 = 40_000.0;

/// Entry n is the coverage of n + 1 of `shots`, taken greedily; the last is `coverage`, that
/// of them all.
pub(crate) fn frontier_by_order(lesions: &[Lesion], shots: &[Shot], coverage: f64) -> Vec<f64> {
    let volume_mm3: f64 = lesions.iter().map(|lesion| lesion.volume_mm3).sum();
    let sample = |lesion: &Lesion| {
        let count = (POINTS * lesion.volume_mm3 / volume_mm3).round() as usize;
        Chords::of(&lesion.solid, count).points(count)
    };
    let mut open: Vec<Vec3> = lesions.iter().flat_map(sample).collect();
    let points = open.len();
    // Gains only fall, so a stale gain is a bound and most shots need no recount.
    let mut queue: BinaryHeap<(usize, usize)> =
        (0..shots.len()).map(|shot| (usize::MAX, shot)).collect();
    let mut frontier = Vec::new();
    while let Some((_, shot)) = queue.pop() {
        let gain = open.iter().filter(|&&point| shots[shot].contains(point)).count();
        if queue.peek().is_some_and(|&(bound, _)| bound > gain) {
            queue.push((gain, shot));
            continue;
        }
        open.retain(|&point| !shots[shot].contains(point));
        frontier.push((points - open.len()) as f64);
    }
    let all = frontier.last().map_or(1.0, |all| all.max(1.0));
    frontier.iter().map(|covered| coverage * (covered / all)).collect()
}
