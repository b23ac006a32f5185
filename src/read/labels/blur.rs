//! Telling a mask that was resampled with interpolation from a map of true labels.
//!
//! Interpolation leaves a rim of values between those on its two sides. Most voxels of such a
//! value touch both a higher and a lower one, which is so for no structure with an inside.

use std::collections::BTreeMap;

use crate::finding::{Code, Finding};
use crate::geometry::Run;

/// About this many voxels of each label are looked at.
const SAMPLES: usize = 200;
/// A label is a rim if this share of its voxels lies between a higher and a lower value.
const BETWEEN_SHARE: f64 = 0.75;
/// Fewer voxels of rims than this, or than this share of all, are specks of true labels.
const FEWEST_VOXELS: usize = 24;
const LEAST_SHARE: f64 = 0.01;

/// A warning, which continues a sentence about the file, if `labels` look interpolated.
pub(super) fn warning(labels: &BTreeMap<i64, Vec<Run>>) -> Option<Finding> {
    if labels.len() < 2 {
        return None;
    }
    let each = labels.iter().flat_map(|(&label, runs)| runs.iter().map(move |&run| (run, label)));
    let mut all: Vec<(Run, i64)> = each.collect();
    all.sort_unstable_by_key(|(run, _)| (run.k, run.j, run.start));
    let label_at = |[i, j, k]: [i32; 3]| {
        let next = all.partition_point(|(run, _)| (run.k, run.j, run.end) <= (k, j, i));
        let found = all.get(next).filter(|(run, _)| (run.k, run.j) == (k, j) && run.start <= i);
        found.map_or(0, |found| found.1)
    };
    let is_rim = |label: i64, runs: &[Run]| {
        let voxels = runs.iter().flat_map(|run| (run.start..run.end).map(|i| [i, run.j, run.k]));
        let sampled: Vec<_> = voxels.step_by(count(runs).div_ceil(SAMPLES).max(1)).collect();
        let is_between = |&&[i, j, k]: &&[i32; 3]| {
            let faces = [-1, 1].map(|by| [[i + by, j, k], [i, j + by, k], [i, j, k + by]]);
            let around = faces.map(|side| side.map(label_at));
            let around = around.as_flattened();
            around.iter().any(|&it| it > label) && around.iter().any(|&it| it < label)
        };
        sampled.iter().filter(is_between).count() as f64 >= BETWEEN_SHARE * sampled.len() as f64
    };
    let rims: Vec<_> = labels.iter().filter(|(label, runs)| is_rim(**label, runs)).collect();
    let in_rims: usize = rims.iter().map(|(_, runs)| count(runs)).sum();
    let share = in_rims as f64 / labels.values().map(|runs| count(runs)).sum::<usize>() as f64;
    let (example, _) = rims.iter().max_by_key(|(_, runs)| count(runs))?;
    (in_rims >= FEWEST_VOXELS && share >= LEAST_SHARE).then(|| {
        Code::VoxelValues.saying(format!(
            "looks like an interpolated mask: {:.0} % of its non-zero voxels form a thin rim of \
             values between their neighbours', such as {example}. Each value is taken as a label \
             of its own, so volumes may be wrong. Resample it by nearest neighbour, or threshold it",
            100.0 * share
        ))
    })
}

fn count(runs: &[Run]) -> usize {
    runs.iter().map(|run| (run.end - run.start) as usize).sum()
}
