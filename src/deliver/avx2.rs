//! The two hottest loops in AVX2 and FMA instructions, for the processors that have them.
//!
//! The compiler keeps neither loop's sums in registers by itself. Each has a plain twin, which
//! other processors run and the tests compare it with.

#![allow(unsafe_code)]

use std::arch::x86_64::*;

use super::kernels::{BLOCK, CELL, CORNERS, FoldedWeights, PER_COLLIMATOR, Places};
use super::products::{Tile, Vector};

fn is_available() -> bool {
    is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma")
}

pub(super) fn tile(a: Tile<&[Vector]>, b: Tile<&[Vector]>) -> Option<Tile<Tile<f32>>> {
    // SAFETY: the processor has the instructions.
    is_available().then(|| unsafe { tile_with_fma(a, b) })
}

pub(super) fn interpolate(
    table: &[f32],
    weights: &FoldedWeights,
    places: &Places,
) -> Option<[[f32; 4]; BLOCK]> {
    // SAFETY: the processor has the instructions.
    is_available().then(|| unsafe { interpolate_with_fma(table, weights, places) })
}

#[inline]
#[target_feature(enable = "avx2,fma")]
fn load(values: &[f32], at: usize) -> __m256 {
    // SAFETY: the slice holds eight numbers, and the load needs no alignment.
    unsafe { _mm256_loadu_ps(values[at..at + 8].as_ptr()) }
}

/// The sum of each vector's lanes.
#[inline]
#[target_feature(enable = "avx2,fma")]
fn totals(a: __m256, b: __m256, c: __m256, d: __m256) -> [f32; 4] {
    let halves = _mm256_hadd_ps(_mm256_hadd_ps(a, b), _mm256_hadd_ps(c, d));
    let sums = _mm_add_ps(_mm256_castps256_ps128(halves), _mm256_extractf128_ps::<1>(halves));
    // SAFETY: both types are four `f32`.
    unsafe { std::mem::transmute(sums) }
}

#[target_feature(enable = "avx2,fma")]
fn tile_with_fma(a: Tile<&[Vector]>, b: Tile<&[Vector]>) -> Tile<Tile<f32>> {
    let (length, mut out) = (a[0].len(), [[0.0; 4]; 4]);
    let (b0, b1, b2, b3) = (&b[0][..length], &b[1][..length], &b[2][..length], &b[3][..length]);
    // Two rows against four are as many sums as the registers hold.
    for first in [0, 2] {
        let (upper, lower) = (&a[first][..length], &a[first + 1][..length]);
        let [mut u0, mut u1, mut u2, mut u3, mut l0, mut l1, mut l2, mut l3] =
            [_mm256_setzero_ps(); 8];
        for at in 0..length {
            let (u, l) = (load(&upper[at], 0), load(&lower[at], 0));
            let (c0, c1, c2, c3) =
                (load(&b0[at], 0), load(&b1[at], 0), load(&b2[at], 0), load(&b3[at], 0));
            (u0, l0) = (_mm256_fmadd_ps(u, c0, u0), _mm256_fmadd_ps(l, c0, l0));
            (u1, l1) = (_mm256_fmadd_ps(u, c1, u1), _mm256_fmadd_ps(l, c1, l1));
            (u2, l2) = (_mm256_fmadd_ps(u, c2, u2), _mm256_fmadd_ps(l, c2, l2));
            (u3, l3) = (_mm256_fmadd_ps(u, c3, u3), _mm256_fmadd_ps(l, c3, l3));
        }
        (out[first], out[first + 1]) = (totals(u0, u1, u2, u3), totals(l0, l1, l2, l3));
    }
    out
}

#[inline]
#[target_feature(enable = "avx2,fma")]
fn weighed(cell: &[f32; CELL], at: usize, weights: &[__m256; 3]) -> __m256 {
    let sum = _mm256_mul_ps(load(cell, at), weights[0]);
    let sum = _mm256_fmadd_ps(load(cell, at + PER_COLLIMATOR), weights[1], sum);
    _mm256_fmadd_ps(load(cell, at + 2 * PER_COLLIMATOR), weights[2], sum)
}

/// The value at `part` of the way from `from` to `to`, and their difference.
#[inline]
#[target_feature(enable = "avx2,fma")]
fn between(from: __m256, to: __m256, part: __m256) -> (__m256, __m256) {
    let difference = _mm256_sub_ps(to, from);
    (_mm256_fmadd_ps(difference, part, from), difference)
}

/// The value at one angle, and its slopes across and up.
#[inline]
#[target_feature(enable = "avx2,fma")]
fn at_angle<const AT: usize>(
    cell: &[f32; CELL],
    weights: &[__m256; 3],
    across: __m256,
    up: __m256,
) -> [__m256; 3] {
    let below = between(
        weighed(cell, AT + CORNERS[0], weights),
        weighed(cell, AT + CORNERS[1], weights),
        across,
    );
    let above = between(
        weighed(cell, AT + CORNERS[2], weights),
        weighed(cell, AT + CORNERS[3], weights),
        across,
    );
    let (value, rise) = between(below.0, above.0, up);
    [value, between(below.1, above.1, up).0, rise]
}

#[target_feature(enable = "avx2,fma")]
fn interpolate_with_fma(
    table: &[f32],
    weights: &FoldedWeights,
    places: &Places,
) -> [[f32; 4]; BLOCK] {
    let mut out = [[0.0; 4]; BLOCK];
    for (at, out) in out.iter_mut().enumerate() {
        let Some(cell) = table[places.cell[at] as usize..].first_chunk() else { continue };
        let folded = &weights[places.fold[at] as usize % weights.len()];
        let weights = [load(folded, 0), load(folded, 8), load(folded, 16)];
        let (across, up) = (_mm256_set1_ps(places.part[0][at]), _mm256_set1_ps(places.part[1][at]));
        let (near, far) =
            (at_angle::<0>(cell, &weights, across, up), at_angle::<8>(cell, &weights, across, up));
        let turn = _mm256_set1_ps(places.part[2][at]);
        let (value, around) = between(near[0], far[0], turn);
        *out = totals(
            value,
            between(near[1], far[1], turn).0,
            between(near[2], far[2], turn).0,
            around,
        );
    }
    out
}
