//! Inner loops that are compiled for AVX-512, for AVX2 and for any processor.
//!
//! The widest version that the processor has is chosen at run time. All give the same result to
//! the last bit, and a test can hold its threads to a narrower one to check that.

/// Wraps one function, whose arguments must be plain names.
macro_rules! vectorized {
    ($(#[$doc:meta])* fn $name:ident($($arg:ident: $kind:ty),* $(,)?) $(-> $out:ty)? $body:block) => {
        $(#[$doc])*
        #[inline(always)]
        fn $name($($arg: $kind),*) $(-> $out)? {
            #[multiversion::multiversion(targets(
                "x86_64+avx512f+avx512vl+avx512vpopcntdq+bmi1+bmi2+popcnt",
                "x86_64+avx2+bmi1+bmi2+popcnt",
            ))]
            fn widest($($arg: $kind),*) $(-> $out)? $body

            #[cfg(test)]
            {
                use $crate::discretize::simd::{Instructions, LIMIT};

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

#[cfg(test)]
#[derive(Clone, Copy, Debug)]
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
