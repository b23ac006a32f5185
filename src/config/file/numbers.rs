//! The range of every decimal number in a pipeline.

use schemars::{JsonSchema, Schema, json_schema};

use super::values::{Kind, kind, scalar};

struct Range {
    least: f64,
    includes_least: bool,
    most: f64,
}

fn from(least: f64, most: f64) -> Range {
    Range { least, includes_least: true, most }
}

fn above(least: f64, most: f64) -> Range {
    Range { least, includes_least: false, most }
}

impl Range {
    fn expected(self) -> Vec<String> {
        let (start, end) =
            if self.includes_least { ("from", "to") } else { ("above", "and at most") };
        vec![format!("a number {start} {} {end} {}", self.least, self.most)]
    }

    fn parse(self, text: &str) -> Option<f64> {
        let number = text.parse().ok().filter(|it| (self.least..=self.most).contains(it))?;
        (self.includes_least || number > self.least).then_some(number)
    }

    fn schema(self) -> Schema {
        let least = if self.includes_least { "minimum" } else { "exclusiveMinimum" };
        json_schema!({"type": "number", (least): self.least, "maximum": self.most})
    }
}

macro_rules! numbers {
    ($($name:ident: $range:expr,)*) => {$(
        #[derive(Clone, Copy)]
        pub(in crate::config) struct $name(pub f64);

        impl Kind for $name {
            fn expected() -> Vec<String> {
                $range.expected()
            }

            fn from_text(text: &str) -> Option<Self> {
                $range.parse(text).map(Self)
            }
        }
        kind!(scalar [] $name, |_| $range.schema());
    )*};
}

numbers! {
    Alpha: from(0.0, 2.0),
    DistanceMm: from(0.0, 50.0),
    DoseRate: from(0.01, 100.0),
    Effort: above(0.0, 1e6),
    ExtentMm: from(0.01, 1e4),
    Goal: above(0.0, 1.0),
    Isodose: from(0.0, 0.95),
    LimitCc: from(0.0, 1e4),
    LimitGy: above(0.0, 1000.0),
    MarginMm: from(0.0, 20.0),
    Minutes: from(0.1, 1e5),
    PrescriptionGy: from(0.1, 500.0),
    RadiusMm: from(0.5, 30.0),
    Seconds: above(0.0, 1e7),
    StepMm: from(0.1, 50.0),
    Weight: from(0.0, 1e9),
}
