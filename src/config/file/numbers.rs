//! The range of every decimal number in a pipeline.

use schemars::{JsonSchema, json_schema};

use super::values::{Kind, kind, scalar};

/// `from` includes the lower end, and `above` does not.
macro_rules! numbers {
    (@keyword from) => { "minimum" };
    (@keyword above) => { "exclusiveMinimum" };
    (@words from) => { "to" };
    (@words above) => { "and at most" };
    (@holds from $least:literal $number:ident) => { $number >= $least };
    (@holds above $least:literal $number:ident) => { $number > $least };
    ($($name:ident: $end:ident $least:literal to $most:literal,)*) => {$(
        #[derive(Clone, Copy)]
        pub(in crate::config) struct $name(pub f64);

        impl Kind for $name {
            fn expected() -> Vec<String> {
                let (end, words) = (stringify!($end), numbers!(@words $end));
                vec![format!("a number {end} {} {words} {}", $least, $most)]
            }

            fn from_text(text: &str) -> Option<Self> {
                let number: f64 = text.parse().ok()?;
                let is_high_enough = numbers!(@holds $end $least number);
                (is_high_enough && number <= $most).then_some(Self(number))
            }
        }
        kind!(scalar [] $name, |_| {
            json_schema!({"type": "number", (numbers!(@keyword $end)): $least, "maximum": $most})
        });
    )*};
}

numbers! {
    Alpha: from 0.0 to 2.0,
    DistanceMm: from 0.0 to 50.0,
    DoseRate: from 0.01 to 100.0,
    Effort: above 0.0 to 1e6,
    ExtentMm: from 0.01 to 1e4,
    Goal: above 0.0 to 1.0,
    Isodose: from 0.0 to 0.95,
    LimitCc: from 0.0 to 1e4,
    LimitGy: above 0.0 to 1000.0,
    MarginMm: from 0.0 to 20.0,
    Minutes: from 0.1 to 1e5,
    PrescriptionGy: from 0.1 to 500.0,
    RadiusMm: from 0.5 to 30.0,
    Seconds: above 0.0 to 1e7,
    StepMm: from 0.1 to 50.0,
    Weight: from 0.0 to 1e9,
}
