//! [`super::add_lanes`] with AVX2, which loads each lane's cubic whole and transposes them. The
//! compiler would load every coefficient by itself.

#![allow(unsafe_code)]

use std::arch::x86_64::{
    __m128, __m256, __m256i, _mm256_add_ps as add, _mm256_cvtepi32_ps, _mm256_cvttps_epi32,
    _mm256_div_ps as div, _mm256_max_ps as max, _mm256_min_ps as min, _mm256_mul_ps as mul,
    _mm256_set_m128, _mm256_set1_ps as all, _mm256_shuffle_ps, _mm256_sqrt_ps as sqrt,
    _mm256_sub_ps as sub, _mm256_unpackhi_ps, _mm256_unpacklo_ps,
};
use std::mem::transmute;

use super::{Batch, Beams, Bundle, Chosen, Offsets};
use super::{LAST_PLACE, LONGEST_MM, Lanes, PIECES, total};
use crate::simd::has_avx2_and_fma;

/// Rows of lanes are placed this many at a time, and then looked up, so that neither step waits.
const RUN: usize = 8;

/// `None` on a processor without AVX2.
#[inline]
pub(super) fn sum(beams: &Beams, offset: [f32; 3]) -> Option<f32> {
    // SAFETY: the processor has the one feature that the function is compiled for.
    has_avx2_and_fma().then(|| unsafe { sum_in_registers(beams, offset) })
}

/// `None` on a processor without AVX2.
#[inline]
pub(super) fn add_beams(beams: Chosen, points: &[Offsets], sums: &mut [Lanes]) -> Option<()> {
    // SAFETY: as above.
    has_avx2_and_fma().then(|| unsafe { add_in_registers(beams, points, sums) })
}

/// Where eight beams stand in their profile, and their dose on the axis.
#[derive(Clone, Copy, Default)]
struct Placed {
    pieces: [u32; 8],
    through: [f32; 8],
    on_axis: [f32; 8],
}

#[target_feature(enable = "avx2")]
fn sum_in_registers(beams: &Beams, offset: [f32; 3]) -> f32 {
    let (point, mut sums) = (Offsets::all(offset), [0.0; 16]);
    let mut run = [[Placed::default(); 2]; RUN];
    for bundle in &beams.bundles {
        for batches in bundle.batches.chunks(RUN) {
            for (batch, placed) in batches.iter().zip(&mut run) {
                place(beams.along, bundle, batch, &point, placed);
            }
            for placed in &run[..batches.len()] {
                add_doses(bundle, placed, &mut sums);
            }
        }
    }
    total(sums)
}

#[target_feature(enable = "avx2")]
fn add_in_registers(beams: Chosen, points: &[Offsets], sums: &mut [Lanes]) {
    let mut run = [[Placed::default(); 2]; RUN];
    for beam in beams {
        for (points, sums) in points.chunks(RUN).zip(sums.chunks_mut(RUN)) {
            for (points, placed) in points.iter().zip(&mut run) {
                place(beams.along, beams.bundle, &beam, points, placed);
            }
            for (placed, sums) in run.iter().zip(sums) {
                add_doses(beams.bundle, placed, sums);
            }
        }
    }
}

#[inline]
#[target_feature(enable = "avx2")]
fn place(along: [f32; 5], bundle: &Bundle, batch: &Batch, points: &Offsets, out: &mut [Placed; 2]) {
    for (half, out) in out.iter_mut().enumerate() {
        let of = |lanes: &Lanes| register(lanes.as_chunks().0[half]);
        let series = |power: usize| all(along[power]);
        let along_axis = |axis: usize| mul(of(&points.mm[axis]), of(&batch.toward[axis]));
        let s = add(add(along_axis(0), along_axis(1)), along_axis(2));
        let off_axis = sqrt(max(sub(of(&points.square_mm2), mul(s, s)), all(0.0)));
        let s = min(max(s, all(-LONGEST_MM)), all(LONGEST_MM));
        let middle = sub(all(bundle.middle_mm), mul(all(bundle.narrowing), s));
        let place = div(mul(off_axis, all(PIECES as f32)), add(off_axis, middle));
        let place = min(place, all(LAST_PLACE));
        let high = add(series(2), mul(add(series(3), mul(series(4), s)), s));
        let root = add(add(series(0), mul(series(1), s)), mul(high, mul(s, s)));
        let pieces = _mm256_cvttps_epi32(place);
        *out = Placed {
            // SAFETY: a register is eight integers, and any bits are valid in both.
            pieces: unsafe { transmute::<__m256i, [u32; 8]>(pieces) },
            through: lanes(sub(place, _mm256_cvtepi32_ps(pieces))),
            on_axis: lanes(mul(of(&batch.output), mul(mul(root, root), mul(root, root)))),
        };
    }
}

#[inline]
#[target_feature(enable = "avx2")]
fn add_doses(bundle: &Bundle, placed: &[Placed; 2], sums: &mut Lanes) {
    for (placed, sums) in placed.iter().zip(sums.as_chunks_mut().0) {
        let cubic = |lane: usize| {
            let cubic = bundle.cubics[placed.pieces[lane] as usize % PIECES];
            // SAFETY: both types are four floats.
            unsafe { transmute::<[f32; 4], __m128>(cubic) }
        };
        let pair = |lane: usize| _mm256_set_m128(cubic(lane + 4), cubic(lane));
        let (a, b, c, d) = (pair(0), pair(1), pair(2), pair(3));
        let low = (_mm256_unpacklo_ps(a, b), _mm256_unpacklo_ps(c, d));
        let high = (_mm256_unpackhi_ps(a, b), _mm256_unpackhi_ps(c, d));
        let first = |(a, b)| _mm256_shuffle_ps::<0x44>(a, b);
        let second = |(a, b)| _mm256_shuffle_ps::<0xEE>(a, b);
        let t = register(placed.through);
        let rest = add(second(low), mul(add(first(high), mul(second(high), t)), t));
        let doses = mul(register(placed.on_axis), add(first(low), mul(rest, t)));
        *sums = lanes(add(register(*sums), doses));
    }
}

#[inline(always)]
fn register(lanes: [f32; 8]) -> __m256 {
    // SAFETY: a register is eight floats, and any bits are valid in both.
    unsafe { transmute(lanes) }
}

#[inline(always)]
fn lanes(register: __m256) -> [f32; 8] {
    // SAFETY: as above.
    unsafe { transmute(register) }
}
