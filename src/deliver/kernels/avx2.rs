//! [`super::plain_interpolate`] in AVX2 and FMA instructions.

#![allow(unsafe_code)]

use std::arch::x86_64::*;

use super::{BLOCK, CELL, CORNERS, FoldedWeights, PER_COLLIMATOR, Places};
use crate::deliver::simd::{load, totals};
use crate::simd::has_avx2_and_fma;

pub fn interpolate(
    table: &[f32],
    weights: &FoldedWeights,
    places: &Places,
) -> Option<[[f32; 4]; BLOCK]> {
    // SAFETY: the processor has the instructions.
    has_avx2_and_fma().then(|| unsafe { interpolate_with_fma(table, weights, places) })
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
