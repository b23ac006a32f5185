//! [`super::sum`] with AVX-512, which looks a profile up in two registers with one instruction.
//! The compiler does not find that by itself.

#![allow(unsafe_code)]

use std::arch::x86_64::{
    __m512, _mm512_add_ps as add, _mm512_cvtepi32_ps, _mm512_cvttps_epi32, _mm512_div_ps as div,
    _mm512_max_ps as max, _mm512_min_ps as min, _mm512_mul_ps as mul, _mm512_permutex2var_ps,
    _mm512_set1_ps as all, _mm512_sqrt_ps as sqrt, _mm512_sub_ps as sub,
};
use std::mem::transmute;

use super::{Beams, LAST_PLACE, LONGEST_MM, Lanes, PIECES, total};
use crate::simd::has_avx512;

/// `None` on a processor without AVX-512.
#[inline]
pub(super) fn sum(beams: &Beams, offset: [f32; 3]) -> Option<f32> {
    // SAFETY: the processor has the one feature that the function is compiled for.
    has_avx512().then(|| unsafe { in_registers(beams, offset) })
}

#[target_feature(enable = "avx512f")]
fn in_registers(beams: &Beams, [x, y, z]: [f32; 3]) -> f32 {
    let (square, x, y, z) = (all(x * x + y * y + z * z), all(x), all(y), all(z));
    let series = |power: usize| all(beams.along[power]);
    let mut sums = all(0.0);
    for bundle in &beams.bundles {
        // SAFETY: here and below, a register is sixteen floats, and any bits are valid in both.
        let profile = unsafe { transmute::<[[f32; PIECES]; 4], [[__m512; 2]; 4]>(bundle.profile) };
        for batch in &bundle.batches {
            let toward = unsafe { transmute::<[Lanes; 3], [__m512; 3]>(batch.toward) };
            let output = unsafe { transmute::<Lanes, __m512>(batch.output) };
            let s = add(add(mul(x, toward[0]), mul(y, toward[1])), mul(z, toward[2]));
            let off_axis = sqrt(max(sub(square, mul(s, s)), all(0.0)));
            let s = min(max(s, all(-LONGEST_MM)), all(LONGEST_MM));
            let middle = sub(all(bundle.middle_mm), mul(all(bundle.narrowing), s));
            let place = div(mul(off_axis, all(PIECES as f32)), add(off_axis, middle));
            let place = min(place, all(LAST_PLACE));
            let high = add(series(2), mul(add(series(3), mul(series(4), s)), s));
            let root = add(add(series(0), mul(series(1), s)), mul(high, mul(s, s)));
            let on_axis = mul(output, mul(mul(root, root), mul(root, root)));
            let piece = _mm512_cvttps_epi32(place);
            let t = sub(place, _mm512_cvtepi32_ps(piece));
            let of = |n: usize| _mm512_permutex2var_ps(profile[n][0], piece, profile[n][1]);
            let across = add(of(0), mul(add(of(1), mul(add(of(2), mul(of(3), t)), t)), t));
            sums = add(sums, mul(on_axis, across));
        }
    }
    total(unsafe { transmute::<__m512, Lanes>(sums) })
}

#[cfg(test)]
mod tests {
    use crate::beams::{Collimator, Model};
    use crate::geometry::{Vec3, sphere_directions};

    #[test]
    fn the_portable_sum_gives_the_same_bits() {
        let sectors = std::array::from_fn(|sector| Collimator::ALL.get(sector % 4).copied());
        let beams = Model::builtin().beams(Vec3::zeros(), &sectors, 1.0, None);
        for (out, power) in sphere_directions(500).zip(-200..) {
            let point = out * 1.03f64.powi(power);
            let portable = super::super::sum(&beams, point.cast().into());
            assert_eq!(beams.gy_at(point), f64::from(portable), "at {point:?}");
        }
    }
}
