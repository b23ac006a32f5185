//! [`super::plain_tile`] in AVX2 and FMA instructions.

#![allow(unsafe_code)]

use std::arch::x86_64::*;

use super::{Tile, Vector};
use crate::deliver::simd::{load, totals};
use crate::simd::has_avx2_and_fma;

pub fn tile(a: Tile<&[Vector]>, b: Tile<&[Vector]>) -> Option<Tile<Tile<f32>>> {
    // SAFETY: the processor has the instructions.
    has_avx2_and_fma().then(|| unsafe { tile_with_fma(a, b) })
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
