//! What the two loops in AVX2 and FMA instructions share.
//!
//! The compiler keeps neither loop's sums in registers by itself. Each has a plain twin, which
//! other processors run and the tests compare it with.

#![allow(unsafe_code)]

use std::arch::x86_64::*;

#[inline]
#[target_feature(enable = "avx2,fma")]
pub(super) fn load(values: &[f32], at: usize) -> __m256 {
    // SAFETY: the slice holds eight numbers, and the load needs no alignment.
    unsafe { _mm256_loadu_ps(values[at..at + 8].as_ptr()) }
}

/// The sum of each vector's lanes.
#[inline]
#[target_feature(enable = "avx2,fma")]
pub(super) fn totals(a: __m256, b: __m256, c: __m256, d: __m256) -> [f32; 4] {
    let halves = _mm256_hadd_ps(_mm256_hadd_ps(a, b), _mm256_hadd_ps(c, d));
    let sums = _mm_add_ps(_mm256_castps256_ps128(halves), _mm256_extractf128_ps::<1>(halves));
    // SAFETY: both types are four `f32`.
    unsafe { std::mem::transmute(sums) }
}
