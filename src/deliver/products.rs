//! Dot products of long rows, which is where most of the search's arithmetic goes.
//!
//! ndarray's matrix product spends twice as long on packing such rows as on multiplying them, and
//! cannot skip the half of a symmetric result.

#[cfg(target_arch = "x86_64")]
pub(super) mod avx2;

use ndarray::Array2;

const LANES: usize = 8;
pub(super) type Vector = [f32; LANES];

/// Rows are taken this many at a time from each side.
const TILE: usize = 4;
pub(super) type Tile<T> = [T; TILE];

/// Zeroed rows of at least `length`, padded to whole vectors.
pub(super) fn rows(count: usize, length: usize) -> Array2<f32> {
    Array2::zeros((count, length.next_multiple_of(LANES)))
}

/// The product of each row of `a` with each of `b`. Both come from [`rows`].
pub(super) fn products(a: &Array2<f32>, b: &Array2<f32>) -> Array2<f64> {
    let (is_symmetric, mut out) = (std::ptr::eq(a, b), Array2::zeros((a.nrows(), b.nrows())));
    for i in (0..a.nrows()).step_by(TILE) {
        for j in (0..if is_symmetric { i + 1 } else { b.nrows() }).step_by(TILE) {
            let sums = tile(four(a, i), four(b, j));
            for (row, column) in (0..TILE * TILE).map(|at| (i + at / TILE, j + at % TILE)) {
                if row < a.nrows() && column < b.nrows() {
                    out[[row, column]] = f64::from(sums[row - i][column - j]);
                    if is_symmetric {
                        out[[column, row]] = out[[row, column]];
                    }
                }
            }
        }
    }
    out
}

/// The last row stands in for those past the end.
fn four(rows: &Array2<f32>, first: usize) -> Tile<&[Vector]> {
    let (all, width) = (rows.as_slice().unwrap_or_default(), rows.ncols());
    std::array::from_fn(|at| {
        all[(first + at).min(rows.nrows() - 1) * width..][..width].as_chunks().0
    })
}

fn tile(a: Tile<&[Vector]>, b: Tile<&[Vector]>) -> Tile<Tile<f32>> {
    #[cfg(target_arch = "x86_64")]
    if let Some(sums) = avx2::tile(a, b) {
        return sums;
    }
    plain_tile(a, b)
}

pub(super) fn plain_tile(a: Tile<&[Vector]>, b: Tile<&[Vector]>) -> Tile<Tile<f32>> {
    a.map(|a| b.map(|b| dot(a.as_flattened(), b.as_flattened())))
}

#[inline(always)]
pub(super) fn dot(a: &[f32], b: &[f32]) -> f32 {
    crate::simd::sum_by(a, b, |a, b| a * b)
}
