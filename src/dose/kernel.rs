//! The dose around one shot, as a share of the dose at its centre.
//!
//! Two profiles are fitted for each collimator: across (x and y) and along the patient's z axis.
//! At distance r and angle θ from z the kernel is across(r)·sin²θ + along(r)·cos²θ. The beams
//! arrive in a wide band around the axial plane, and this blend keeps the dose that they carry
//! above and below it, which ellipsoidal isodoses would lose.

use std::sync::LazyLock;

use super::collimators::COLLIMATORS;
use crate::geometry::{Bounds, TIE_MM, Vec3};

/// Interpolating between entries this close is off by under 1e-4 of the peak.
const TABLE_STEP_MM: f64 = 0.05;

/// The table spans 400 mm, more than any head. The inverse-square law continues it.
const TABLE_STEPS: usize = 8000;

/// One falling step of a profile: share / (1 + (r / half_mm)^power).
pub(super) struct Term {
    pub share: f64,
    pub half_mm: f64,
    pub power: f64,
}

/// A collimator's fitted profiles, each a sum of terms that is 1 at the centre.
pub(super) struct Collimator {
    pub radius_mm: f64,
    /// The dose rate at the focus, relative to the 16 mm collimator's.
    pub output_factor: f64,
    pub across: [Term; 4],
    pub along: [Term; 4],
}

/// For each collimator, the profiles across and along at each step from the centre.
static TABLES: LazyLock<[Vec<[f64; 2]>; 3]> = LazyLock::new(|| {
    let profile = |terms: &[Term; 4], r_mm: f64| -> f64 {
        terms.iter().map(|term| term.share / (1.0 + (r_mm / term.half_mm).powf(term.power))).sum()
    };
    COLLIMATORS.map(|collimator| {
        let distances = (0..=TABLE_STEPS).map(|step| step as f64 * TABLE_STEP_MM);
        distances.map(|r| [profile(&collimator.across, r), profile(&collimator.along, r)]).collect()
    })
});

/// The kernel of the collimator nearest to a shot's size, scaled to that size.
#[derive(Clone, Copy)]
pub(super) struct Kernel {
    pub collimator: &'static Collimator,
    /// The shot's radius over the collimator's.
    pub scale: f64,
    steps_per_mm: f64,
    table: &'static [[f64; 2]],
}

impl std::fmt::Debug for Kernel {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "Kernel({} mm × {})", self.collimator.radius_mm, self.scale)
    }
}

impl Kernel {
    pub fn for_radius(radius_mm: f64) -> Self {
        // The nearest by ratio: the boundaries are the geometric means of neighbouring sizes.
        let passed =
            |pair: &&[Collimator]| radius_mm.powi(2) > pair[0].radius_mm * pair[1].radius_mm;
        let nearest = COLLIMATORS.windows(2).filter(passed).count();
        let collimator = &COLLIMATORS[nearest];
        let scale = radius_mm / collimator.radius_mm;
        Self {
            collimator,
            scale,
            steps_per_mm: 1.0 / (TABLE_STEP_MM * scale),
            table: &TABLES[nearest],
        }
    }

    pub fn is_scaled(&self) -> bool {
        (self.scale - 1.0).abs() > TIE_MM
    }

    /// The kernel at `offset` from the shot's centre.
    #[inline]
    pub fn at(&self, offset: Vec3) -> f64 {
        let square = offset.norm_squared();
        let [across, along] = self.profiles(square.sqrt());
        across + (along - across) * cos_squared(offset.z * offset.z, square)
    }

    /// A value that the kernel does not exceed for any offset in the box.
    pub fn most_in(&self, offsets: &Bounds) -> f64 {
        let near = offsets.clamp(Vec3::zeros()).map(|mm| mm * mm);
        let far = offsets.min.abs().sup(&offsets.max.abs()).map(|mm| mm * mm);
        let [across, along] = self.profiles(near.sum().sqrt());
        let flattest = cos_squared(near.z, near.z + far.x + far.y);
        let steepest = cos_squared(far.z, far.z + near.x + near.y);
        across + ((along - across) * flattest).max((along - across) * steepest)
    }

    #[inline]
    fn profiles(&self, r_mm: f64) -> [f64; 2] {
        let steps = r_mm * self.steps_per_mm;
        if steps < TABLE_STEPS as f64 {
            let step = steps as u32;
            let part = steps - f64::from(step);
            let (low, high) = (self.table[step as usize], self.table[step as usize + 1]);
            [0, 1].map(|axis| low[axis] + (high[axis] - low[axis]) * part)
        } else {
            self.table[TABLE_STEPS].map(|last| last * (TABLE_STEPS as f64 / steps).powi(2))
        }
    }
}

/// z² / r², and 0 at the centre, where both profiles agree.
#[inline]
fn cos_squared(z_squared: f64, r_squared: f64) -> f64 {
    z_squared / (r_squared + f64::MIN_POSITIVE)
}
