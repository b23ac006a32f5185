//! The Icon's collimators. Printed by `tools/fit_kernel.py`: change that, not this.
//!
//! Fitted to the single-shot GammaPlan profiles in <https://github.com/noahbice/GK-profiles>
//! (MIT licence; commit 57ec6813, folder LGP/npy).

use super::kernel::{Collimator, Term};

pub(super) const COLLIMATORS: [Collimator; 3] = [
    Collimator {
        radius_mm: 2.0,
        output_factor: 0.814,
        across: [
            Term { share: 0.03494, half_mm: 0.76916, power: 2.36162 },
            Term { share: 0.83463, half_mm: 2.93645, power: 3.83666 },
            Term { share: 0.12286, half_mm: 6.91844, power: 2.92130 },
            Term { share: 0.00757, half_mm: 21.22413, power: 4.97450 },
        ],
        along: [
            Term { share: 0.12522, half_mm: 1.15531, power: 3.06251 },
            Term { share: 0.51195, half_mm: 2.31208, power: 5.60143 },
            Term { share: 0.35874, half_mm: 3.15522, power: 6.50207 },
            Term { share: 0.00409, half_mm: 15.68145, power: 3.78869 },
        ],
    },
    Collimator {
        radius_mm: 4.0,
        output_factor: 0.9,
        across: [
            Term { share: 0.46898, half_mm: 4.88920, power: 6.97196 },
            Term { share: 0.07387, half_mm: 6.10095, power: 2.00010 },
            Term { share: 0.41717, half_mm: 6.59663, power: 4.01176 },
            Term { share: 0.03998, half_mm: 16.00879, power: 4.56546 },
        ],
        along: [
            Term { share: 0.16421, half_mm: 3.17305, power: 4.24152 },
            Term { share: 0.58727, half_mm: 4.71289, power: 7.85639 },
            Term { share: 0.23568, half_mm: 6.08830, power: 10.25270 },
            Term { share: 0.01284, half_mm: 14.20470, power: 2.14771 },
        ],
    },
    Collimator {
        radius_mm: 8.0,
        output_factor: 1.0,
        across: [
            Term { share: 0.27577, half_mm: 8.67660, power: 12.77441 },
            Term { share: 0.53223, half_mm: 11.39876, power: 5.65514 },
            Term { share: 0.16067, half_mm: 24.63345, power: 3.77325 },
            Term { share: 0.03133, half_mm: 95.02962, power: 2.00010 },
        ],
        along: [
            Term { share: 0.02572, half_mm: 3.40977, power: 2.00010 },
            Term { share: 0.87184, half_mm: 8.57067, power: 10.39941 },
            Term { share: 0.06753, half_mm: 10.36329, power: 16.22942 },
            Term { share: 0.03491, half_mm: 15.36915, power: 2.25911 },
        ],
    },
];
