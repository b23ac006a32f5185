//! The settings that `init` writes. They follow from the target's shape, never from how the
//! export names or groups it.

use std::fmt;

/// Placeholders, which the user is told to check.
pub(super) const PRESCRIPTION_GY: f64 = 12.0;
pub(super) const DOSE_RATE_GY_PER_MIN: f64 = 3.0;

/// The usual limit on a cochlea's mean dose.
pub(super) const COCHLEA_MEAN_GY: f64 = 4.0;

/// A larger target starts on a coarser grid, so that the first run is quick.
const LARGE_TARGET_CC: f64 = 50.0;
/// A smaller lesion may have no room for a ball within the usual margin.
const SMALL_LESION_CC: f64 = 0.05;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Grid {
    step_mm: u8,
    margin_mm: u8,
}

impl Grid {
    pub const USUAL: Self = Self { step_mm: 1, margin_mm: 1 };
    const WIDE: Self = Self { step_mm: 1, margin_mm: 2 };
    const COARSE: Self = Self { step_mm: 3, margin_mm: 4 };

    /// For a target whose separate lesions have these volumes.
    pub fn of(lesions_cc: &[f64]) -> Self {
        if lesions_cc.iter().sum::<f64>() > LARGE_TARGET_CC {
            Self::COARSE
        } else if lesions_cc.iter().any(|&cc| cc < SMALL_LESION_CC) {
            Self::WIDE
        } else {
            Self::USUAL
        }
    }

    /// [`Self::of`] in words.
    pub fn rule() -> String {
        let [usual, wide, coarse] = [Self::USUAL, Self::WIDE, Self::COARSE]
            .map(|grid| format!("{} and {}", grid.step_mm, grid.margin_mm));
        format!(
            "init writes {coarse} for a target over {LARGE_TARGET_CC} cc, else {wide} if a lesion is \
             under {SMALL_LESION_CC} cc, else {usual}."
        )
    }
}

impl fmt::Display for Grid {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{{step_mm: {}, margin_mm: {}}}", self.step_mm, self.margin_mm)
    }
}
