//! Rows of voxels to runs, so that a mask is never held whole.
//!
//! A *stretch* is a part of a row with one stored value. A run joins those that have one label.

use std::ops::Range;

use super::{Problem, limits};
use crate::geometry::Run;

/// Calls `visit` with each stretch of equal, non-zero samples of `width` bytes in `row`.
pub(super) fn each_stretch(row: &[u8], width: usize, visit: impl FnMut(Range<usize>, &[u8])) {
    // Most rows are background, and this test runs at the speed of memory.
    if row.iter().fold(0, |any, byte| any | byte) == 0 {
        return;
    }
    match width {
        1 => stretches::<1>(row, visit),
        2 => stretches::<2>(row, visit),
        4 => stretches::<4>(row, visit),
        _ => stretches::<8>(row, visit),
    }
}

fn stretches<const WIDTH: usize>(row: &[u8], mut visit: impl FnMut(Range<usize>, &[u8])) {
    let mut start = 0;
    for equal in row.as_chunks::<WIDTH>().0.chunk_by(|a, b| a == b) {
        if equal[0] != [0; WIDTH] {
            visit(start..start + equal.len(), &equal[0]);
        }
        start += equal.len();
    }
}

/// Adds the voxels `along` row `j` of slice `k` to `runs`, and tells whether that took a new run.
pub(super) fn push(runs: &mut Vec<Run>, along: Range<usize>, j: usize, k: usize) -> bool {
    let run = Run { k: k as i32, j: j as i32, start: along.start as i32, end: along.end as i32 };
    match runs.last_mut() {
        Some(last) if (last.k, last.j, last.end) == (run.k, run.j, run.start) => {
            last.end = run.end;
            false
        }
        _ => {
            runs.push(run);
            true
        }
    }
}

/// Fails if a file has more runs than may be held.
pub(super) fn check_count(runs: usize) -> Result<(), Problem> {
    Problem::within(runs, limits::RUNS, "separate runs of labelled voxels")
}
