//! [`super::plain_interpolate`] in AVX2 and FMA instructions.

#![allow(unsafe_code)]

use std::arch::x86_64::*;

use super::{BLOCK, CELL, CORNERS, FoldedWeights, PER_COLLIMATOR, Places};
use crate::beams::SECTORS;
use crate::deliver::simd::{load, totals};
use crate::simd::has_avx2_and_fma;

pub fn interpolate(
    table: &[f32],
    weights: &FoldedWeights,
    places: &Places,
) -> Option<[[f32; 4]; BLOCK]> {
    // Most shots use one or two collimators, and the others' values need not be fetched.
    let is_used = |size: usize| weights[0][size * SECTORS..][..SECTORS].iter().any(|&it| it != 0.0);
    let with_fma = match [0, 1, 2].map(is_used) {
        [_, false, false] => interpolate_with_fma::<0, 1>,
        [false, true, false] => interpolate_with_fma::<1, 2>,
        [true, true, false] => interpolate_with_fma::<0, 2>,
        [false, _, true] => interpolate_with_fma::<1, 3>,
        [true, _, true] => interpolate_with_fma::<0, 3>,
    };
    // SAFETY: the processor has the instructions.
    has_avx2_and_fma().then(|| unsafe { with_fma(table, weights, places) })
}

/// The sum over the collimators from `FIRST` to before `END`.
#[inline]
#[target_feature(enable = "avx2,fma")]
fn weighed<const FIRST: usize, const END: usize>(
    cell: &[f32; CELL],
    at: usize,
    weights: &[__m256; 3],
) -> __m256 {
    let of = |size: usize| load(cell, at + size * PER_COLLIMATOR);
    let mut sum = _mm256_mul_ps(of(FIRST), weights[FIRST]);
    if FIRST < 1 && END > 1 {
        sum = _mm256_fmadd_ps(of(1), weights[1], sum);
    }
    if END > 2 {
        sum = _mm256_fmadd_ps(of(2), weights[2], sum);
    }
    sum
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
fn at_angle<const AT: usize, const FIRST: usize, const END: usize>(
    cell: &[f32; CELL],
    weights: &[__m256; 3],
    across: __m256,
    up: __m256,
) -> [__m256; 3] {
    let below = between(
        weighed::<FIRST, END>(cell, AT + CORNERS[0], weights),
        weighed::<FIRST, END>(cell, AT + CORNERS[1], weights),
        across,
    );
    let above = between(
        weighed::<FIRST, END>(cell, AT + CORNERS[2], weights),
        weighed::<FIRST, END>(cell, AT + CORNERS[3], weights),
        across,
    );
    let (value, rise) = between(below.0, above.0, up);
    [value, between(below.1, above.1, up).0, rise]
}

#[target_feature(enable = "avx2,fma")]
fn interpolate_with_fma<const FIRST: usize, const END: usize>(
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
        let (near, far) = (
            at_angle::<0, FIRST, END>(cell, &weights, across, up),
            at_angle::<8, FIRST, END>(cell, &weights, across, up),
        );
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
