//! The Icon's collimators. Printed by `tools/fit_kernel.py`: change that, not this.
//!
//! Fitted to the single-shot GammaPlan profiles in <https://github.com/noahbice/GK-profiles>
//! (MIT licence; commit 57ec6813, folder LGP/npy).

use super::kernel::{Collimator, Term};

pub(super) const COLLIMATORS: [Collimator; 3] = [
    Collimator {
        radius_mm: 2.0,
        output_factor: 0.814,
        cones: [
            [
                Term { share: 0.03495, half_mm: 0.76915, power: 2.36166 },
                Term { share: 0.83462, half_mm: 2.93645, power: 3.83666 },
                Term { share: 0.12286, half_mm: 6.91843, power: 2.92129 },
                Term { share: 0.00757, half_mm: 21.22413, power: 4.97451 },
            ],
            [
                Term { share: 0.10268, half_mm: 2.11790, power: 6.67774 },
                Term { share: 0.40435, half_mm: 2.92105, power: 5.41619 },
                Term { share: 0.48847, half_mm: 3.33123, power: 2.04210 },
                Term { share: 0.00450, half_mm: 30.27436, power: 2.00010 },
            ],
            [
                Term { share: 0.05049, half_mm: 0.85579, power: 3.08133 },
                Term { share: 0.85143, half_mm: 2.71147, power: 4.20422 },
                Term { share: 0.00309, half_mm: 6.35380, power: 10.31621 },
                Term { share: 0.09499, half_mm: 7.08834, power: 2.22470 },
            ],
            [
                Term { share: 0.07988, half_mm: 1.04094, power: 2.92899 },
                Term { share: 0.89586, half_mm: 2.70088, power: 4.37765 },
                Term { share: 0.02288, half_mm: 5.82704, power: 8.64810 },
                Term { share: 0.00138, half_mm: 24.11516, power: 7.93127 },
            ],
            [
                Term { share: 0.12523, half_mm: 1.15533, power: 3.06251 },
                Term { share: 0.51194, half_mm: 2.31208, power: 5.60149 },
                Term { share: 0.35874, half_mm: 3.15522, power: 6.50206 },
                Term { share: 0.00409, half_mm: 15.68145, power: 3.78869 },
            ],
        ],
    },
    Collimator {
        radius_mm: 4.0,
        output_factor: 0.9,
        cones: [
            [
                Term { share: 0.46898, half_mm: 4.88920, power: 6.97193 },
                Term { share: 0.07388, half_mm: 6.10094, power: 2.00010 },
                Term { share: 0.41716, half_mm: 6.59666, power: 4.01176 },
                Term { share: 0.03998, half_mm: 16.00883, power: 4.56547 },
            ],
            [
                Term { share: 0.52075, half_mm: 4.84296, power: 7.27502 },
                Term { share: 0.34656, half_mm: 5.65562, power: 3.07222 },
                Term { share: 0.10839, half_mm: 12.67389, power: 3.18243 },
                Term { share: 0.02430, half_mm: 36.98542, power: 2.80139 },
            ],
            [
                Term { share: 0.36064, half_mm: 4.61860, power: 8.49994 },
                Term { share: 0.52832, half_mm: 5.50582, power: 3.39368 },
                Term { share: 0.03725, half_mm: 5.68549, power: 16.13723 },
                Term { share: 0.07379, half_mm: 16.54064, power: 2.00018 },
            ],
            [
                Term { share: 0.04333, half_mm: 2.22185, power: 5.00301 },
                Term { share: 0.81775, half_mm: 4.84703, power: 6.02187 },
                Term { share: 0.13773, half_mm: 8.95746, power: 4.36969 },
                Term { share: 0.00119, half_mm: 56.03796, power: 6.58678 },
            ],
            [
                Term { share: 0.16422, half_mm: 3.17307, power: 4.24152 },
                Term { share: 0.58726, half_mm: 4.71289, power: 7.85644 },
                Term { share: 0.23568, half_mm: 6.08830, power: 10.25268 },
                Term { share: 0.01284, half_mm: 14.20481, power: 2.14772 },
            ],
        ],
    },
    Collimator {
        radius_mm: 8.0,
        output_factor: 1.0,
        cones: [
            [
                Term { share: 0.27577, half_mm: 8.67660, power: 12.77441 },
                Term { share: 0.53223, half_mm: 11.39876, power: 5.65514 },
                Term { share: 0.16067, half_mm: 24.63345, power: 3.77325 },
                Term { share: 0.03133, half_mm: 95.02962, power: 2.00010 },
            ],
            [
                Term { share: 0.40112, half_mm: 8.67057, power: 11.95310 },
                Term { share: 0.27283, half_mm: 10.67616, power: 7.18908 },
                Term { share: 0.31245, half_mm: 15.55245, power: 3.10938 },
                Term { share: 0.01360, half_mm: 99.99998, power: 2.00010 },
            ],
            [
                Term { share: 0.48912, half_mm: 8.57802, power: 11.36824 },
                Term { share: 0.35508, half_mm: 10.72829, power: 6.94110 },
                Term { share: 0.12316, half_mm: 15.02368, power: 2.00014 },
                Term { share: 0.03264, half_mm: 24.12327, power: 5.29157 },
            ],
            [
                Term { share: 0.71311, half_mm: 8.56976, power: 10.95651 },
                Term { share: 0.07481, half_mm: 9.01736, power: 2.00039 },
                Term { share: 0.18701, half_mm: 11.91108, power: 7.60984 },
                Term { share: 0.02507, half_mm: 18.49085, power: 12.23460 },
            ],
            [
                Term { share: 0.02572, half_mm: 3.40979, power: 2.00010 },
                Term { share: 0.87183, half_mm: 8.57065, power: 10.39946 },
                Term { share: 0.06754, half_mm: 10.36324, power: 16.22860 },
                Term { share: 0.03491, half_mm: 15.36894, power: 2.25910 },
            ],
        ],
    },
];
