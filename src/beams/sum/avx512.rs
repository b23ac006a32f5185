//! [`super::add_lanes`] with AVX-512, which looks a profile up in two registers with one
//! instruction. The compiler does not find that by itself.

#![allow(unsafe_code)]

use std::arch::x86_64::{
    __m512, _mm512_add_ps as add, _mm512_cvtepi32_ps, _mm512_cvttps_epi32, _mm512_div_ps as div,
    _mm512_max_ps as max, _mm512_min_ps as min, _mm512_mul_ps as mul, _mm512_permutex2var_ps,
    _mm512_set1_ps as all, _mm512_sqrt_ps as sqrt, _mm512_sub_ps as sub,
};
use std::mem::transmute;

use super::{Batch, Beams, Bundle, Chosen, Offsets};
use super::{LAST_PLACE, LONGEST_MM, Lanes, PIECES, total};
use crate::simd::has_avx512;

/// `None` on a processor without AVX-512.
#[inline]
pub(super) fn sum(beams: &Beams, offset: [f32; 3]) -> Option<f32> {
    // SAFETY: the processor has the one feature that the function is compiled for.
    has_avx512().then(|| unsafe { sum_in_registers(beams, offset) })
}

/// `None` on a processor without AVX-512.
#[inline]
pub(super) fn add_beams(beams: Chosen, points: &[Offsets], sums: &mut [Lanes]) -> Option<()> {
    // SAFETY: as above.
    has_avx512().then(|| unsafe { add_in_registers(beams, points, sums) })
}

#[target_feature(enable = "avx512f")]
fn sum_in_registers(beams: &Beams, offset: [f32; 3]) -> f32 {
    let (point, mut sums) = (Offsets::all(offset), all(0.0));
    for bundle in &beams.bundles {
        for batch in &bundle.batches {
            sums = add(sums, doses(beams.along, bundle, batch, &point));
        }
    }
    total(lanes(sums))
}

#[target_feature(enable = "avx512f")]
fn add_in_registers(beams: Chosen, points: &[Offsets], sums: &mut [Lanes]) {
    // A copy can stay in registers while `sums` is written.
    let bundle = Bundle { batches: Vec::new(), ..*beams.bundle };
    for beam in beams {
        for (points, sums) in points.iter().zip(&mut *sums) {
            *sums = lanes(add(register(*sums), doses(beams.along, &bundle, &beam, points)));
        }
    }
}

#[inline]
#[target_feature(enable = "avx512f")]
fn doses(along: [f32; 5], bundle: &Bundle, batch: &Batch, points: &Offsets) -> __m512 {
    let series = |power: usize| all(along[power]);
    let along_axis = |axis: usize| mul(register(points.mm[axis]), register(batch.toward[axis]));
    let s = add(add(along_axis(0), along_axis(1)), along_axis(2));
    let off_axis = sqrt(max(sub(register(points.square_mm2), mul(s, s)), all(0.0)));
    let s = min(max(s, all(-LONGEST_MM)), all(LONGEST_MM));
    let middle = sub(all(bundle.middle_mm), mul(all(bundle.narrowing), s));
    let place = div(mul(off_axis, all(PIECES as f32)), add(off_axis, middle));
    let place = min(place, all(LAST_PLACE));
    let high = add(series(2), mul(add(series(3), mul(series(4), s)), s));
    let root = add(add(series(0), mul(series(1), s)), mul(high, mul(s, s)));
    let on_axis = mul(register(batch.output), mul(mul(root, root), mul(root, root)));
    let piece = _mm512_cvttps_epi32(place);
    let t = sub(place, _mm512_cvtepi32_ps(piece));
    let of = |power: usize| {
        let halves = bundle.profile[power].as_chunks().0;
        _mm512_permutex2var_ps(register(halves[0]), piece, register(halves[1]))
    };
    mul(on_axis, add(of(0), mul(add(of(1), mul(add(of(2), mul(of(3), t)), t)), t)))
}

#[inline(always)]
fn register(lanes: Lanes) -> __m512 {
    // SAFETY: a register is sixteen floats, and any bits are valid in both.
    unsafe { transmute(lanes) }
}

#[inline(always)]
fn lanes(register: __m512) -> Lanes {
    // SAFETY: as above.
    unsafe { transmute(register) }
}
