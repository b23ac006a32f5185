//! Inner loops that are compiled for AVX-512, for AVX2 and for any processor.
//!
//! The widest version that the processor has is chosen at run time. All give the same result to
//! the last bit, and a test can hold its threads to a narrower one to check that.

/// Wraps one function, whose arguments must be plain names.
macro_rules! vectorized {
    ($(#[$doc:meta])* $vis:vis fn $name:ident($($arg:ident: $kind:ty),* $(,)?) $(-> $out:ty)? $body:block) => {
        $(#[$doc])*
        #[inline(always)]
        $vis fn $name($($arg: $kind),*) $(-> $out)? {
            #[multiversion::multiversion(targets(
                "x86_64+avx512f+avx512vl+avx512vpopcntdq+bmi1+bmi2+popcnt",
                "x86_64+avx2+bmi1+bmi2+popcnt",
            ))]
            fn widest($($arg: $kind),*) $(-> $out)? $body

            #[cfg(test)]
            {
                use $crate::simd::{Instructions, LIMIT};

                #[multiversion::multiversion(targets("x86_64+avx2+bmi1+bmi2+popcnt"))]
                fn avx2($($arg: $kind),*) $(-> $out)? $body
                fn baseline($($arg: $kind),*) $(-> $out)? $body

                match LIMIT.get() {
                    Instructions::Widest => {}
                    Instructions::Avx2 => return avx2($($arg),*),
                    Instructions::Baseline => return baseline($($arg),*),
                }
            }
            widest($($arg),*)
        }
    };
}

pub(crate) use vectorized;

/// Whether a hand-written loop may use AVX-512.
#[cfg(target_arch = "x86_64")]
pub(crate) fn has_avx512() -> bool {
    #[cfg(test)]
    if LIMIT.get() != Instructions::Widest {
        return false;
    }
    is_x86_feature_detected!("avx512f")
}

/// Whether a hand-written loop may use AVX2 and FMA. FMA rounds differently from the plain loop.
#[cfg(target_arch = "x86_64")]
pub(crate) fn has_avx2_and_fma() -> bool {
    #[cfg(test)]
    if LIMIT.get() == Instructions::Baseline {
        return false;
    }
    is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma")
}

/// `std::array::from_fn` for hot loops. That one can leave a call for each element, outside the
/// function that has the wider instructions.
#[inline(always)]
pub(crate) fn array_of<T: Copy + Default, const N: usize>(
    mut element: impl FnMut(usize) -> T,
) -> [T; N] {
    let mut array = [T::default(); N];
    for (at, place) in array.iter_mut().enumerate() {
        *place = element(at);
    }
    array
}

/// The sum of `term` over the pairs of `a` and `b`, taken in lanes.
#[inline(always)]
pub(crate) fn sum_by(a: &[f32], b: &[f32], term: impl Fn(f32, f32) -> f32) -> f32 {
    const SUMS: usize = 32;
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<SUMS>(), b[..a.len()].as_chunks::<SUMS>());
    let mut sums = [0.0; SUMS];
    for (a, b) in a.iter().zip(b) {
        for lane in 0..SUMS {
            sums[lane] += term(a[lane], b[lane]);
        }
    }
    for (sum, (&a, &b)) in sums.iter_mut().zip(a_rest.iter().zip(b_rest)) {
        *sum += term(a, b);
    }
    sums.iter().sum()
}

/// A bit for each of `N` lanes, up to 32.
#[inline(always)]
pub(crate) fn bits<const N: usize>(is_set: impl Fn(usize) -> bool) -> u32 {
    let mut bits = 0;
    for lane in 0..N {
        bits |= u32::from(is_set(lane)) << lane;
    }
    bits
}

/// One instruction, where `f32::min` needs three to handle NaN. A NaN `a` gives `b`.
#[inline(always)]
pub(crate) fn lesser<T: PartialOrd>(a: T, b: T) -> T {
    if a < b { a } else { b }
}

/// As [`lesser`], for `f32::max`.
#[inline(always)]
pub(crate) fn greater<T: PartialOrd>(a: T, b: T) -> T {
    if a > b { a } else { b }
}

#[cfg(test)]
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Instructions {
    Widest,
    Avx2,
    Baseline,
}

#[cfg(test)]
thread_local! {
    /// The widest instructions that this thread may use.
    pub(crate) static LIMIT: std::cell::Cell<Instructions> =
        const { std::cell::Cell::new(Instructions::Widest) };
}

/// What `work` gives with the widest instructions, with AVX2 at most, and with neither.
#[cfg(test)]
pub(crate) fn on_each_instruction_set<T: Send>(work: impl Fn() -> T + Sync) -> [T; 3] {
    [Instructions::Widest, Instructions::Avx2, Instructions::Baseline].map(|limit| {
        let threads = rayon::ThreadPoolBuilder::new().start_handler(move |_| LIMIT.set(limit));
        threads.num_threads(2).build().unwrap().install(&work)
    })
}
