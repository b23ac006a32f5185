//! The dose around one shot, as a share of the dose at its centre.
//!
//! The kernel is symmetric about the patient's z axis. Each collimator has a profile for each of
//! five cones around that axis, at cos²θ = 0 (the axial plane), ¼, ½, ¾ and 1 (the axis itself),
//! and is linear in cos²θ between them. The beams arrive in a wide band around the axial plane,
//! so the inner cones hold dose that a blend of the two axes' profiles would lose.

use std::sync::LazyLock;

use super::collimators::COLLIMATORS;
use crate::geometry::{Bounds, TIE_MM, Vec3};

/// Interpolating between entries this close is off by under 1e-4 of the peak.
const TABLE_STEP_MM: f64 = 0.05;

/// The table spans 400 mm, more than any head. The inverse-square law continues it.
const TABLE_STEPS: usize = 8000;

const CONES: usize = 5;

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
    /// From the axial plane to the z axis.
    pub cones: [[Term; 4]; CONES],
}

/// For each collimator, the cones' profiles at each step from the centre.
static TABLES: LazyLock<[Vec<[f64; CONES]>; 3]> = LazyLock::new(|| {
    let profile = |terms: &[Term; 4], r_mm: f64| -> f64 {
        terms.iter().map(|term| term.share / (1.0 + (r_mm / term.half_mm).powf(term.power))).sum()
    };
    COLLIMATORS.map(|collimator| {
        let distances = (0..=TABLE_STEPS).map(|step| step as f64 * TABLE_STEP_MM);
        distances.map(|r| collimator.cones.each_ref().map(|terms| profile(terms, r))).collect()
    })
});

/// The kernel of the collimator nearest to a shot's size, scaled to that size.
#[derive(Clone, Copy)]
pub(super) struct Kernel {
    pub collimator: &'static Collimator,
    /// The shot's radius over the collimator's.
    pub scale: f64,
    steps_per_mm: f64,
    table: &'static [[f64; CONES]],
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
        self.polar(square.sqrt(), cos_squared(offset.z * offset.z, square))
    }

    /// A value that the kernel does not exceed for any offset in the box.
    pub fn most_in(&self, offsets: &Bounds) -> f64 {
        let near = offsets.clamp(Vec3::zeros()).map(|mm| mm * mm);
        let far = offsets.min.abs().sup(&offsets.max.abs()).map(|mm| mm * mm);
        let flattest = cos_squared(near.z, near.z + far.x + far.y);
        let steepest = cos_squared(far.z, far.z + near.x + near.y);
        self.most_between(near.sum().sqrt(), flattest, steepest)
    }

    /// The most that the kernel is anywhere from `r_mm` outwards.
    pub fn most_beyond(&self, r_mm: f64) -> f64 {
        self.most_between(r_mm, 0.0, 1.0)
    }

    /// The greatest value at `r_mm` between two values of cos²θ. It lies on an end or on a cone.
    fn most_between(&self, r_mm: f64, flattest: f64, steepest: f64) -> f64 {
        let cones = (0..CONES).map(|cone| cone as f64 / (CONES - 1) as f64);
        let inner = cones.filter(|&cone| flattest < cone && cone < steepest);
        inner.chain([flattest, steepest]).map(|at| self.polar(r_mm, at)).fold(0.0, f64::max)
    }

    #[inline]
    fn polar(&self, r_mm: f64, cos_squared: f64) -> f64 {
        let cones = cos_squared * (CONES - 1) as f64;
        let cone = (cones as u32).min(CONES as u32 - 2);
        let at_step = |step: usize| {
            let (flat, steep) =
                (self.table[step][cone as usize], self.table[step][cone as usize + 1]);
            flat + (steep - flat) * (cones - f64::from(cone))
        };
        let steps = r_mm * self.steps_per_mm;
        if steps < TABLE_STEPS as f64 {
            let step = steps as u32;
            let (inner, outer) = (at_step(step as usize), at_step(step as usize + 1));
            inner + (outer - inner) * (steps - f64::from(step))
        } else {
            at_step(TABLE_STEPS) * (TABLE_STEPS as f64 / steps).powi(2)
        }
    }
}

/// z² / r², and 0 at the centre, where all profiles agree.
#[inline]
fn cos_squared(z_squared: f64, r_squared: f64) -> f64 {
    z_squared / (r_squared + f64::MIN_POSITIVE)
}
