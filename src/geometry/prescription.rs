//! What a lesion's dose is held to beside its prescription, and a dose that was given before.

use super::{Lesion, Vec3};

/// A dose is prescribed to an isodose if its maximum is within this share of what that asks.
pub(crate) const ISODOSE_TOLERANCE: f64 = 0.01;

/// The keys that stand in `delivery` for the case, or in a part of the target for that part.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Objectives {
    pub goal: Option<f64>,
    pub min_gy: Option<f64>,
    pub min_isodose: Option<f64>,
    pub isodose: Option<f64>,
}

/// The key that sets an objective.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize, schemars::JsonSchema,
)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ObjectiveKind {
    /// The least dose, in Gy.
    MinGy,
    /// The lowest share of the highest dose that the prescription may be.
    MinIsodose,
    /// The share of the highest dose that the prescription must be.
    Isodose,
}

impl Objectives {
    /// Those of one of `lesions`, which are the largest first. A speck beside other lesions may get
    /// no shot, so its isodose only bounds its hot spot.
    pub fn of(lesions: &[Lesion], at: usize, case: Self) -> Self {
        let own = lesions[at].objectives.or(case);
        match own.isodose.filter(|_| at > 0 && lesions[at].is_speck()) {
            Some(share) => {
                Self { isodose: None, min_isodose: Some(share / (1.0 + ISODOSE_TOLERANCE)), ..own }
            }
            None => own,
        }
    }

    /// With the `case`'s where it has none. Either of its own isodoses replaces both of the
    /// case's, and an exact isodose leaves no use for a lowest one.
    pub fn or(self, case: Self) -> Self {
        let hot = if self.isodose.or(self.min_isodose).is_some() { self } else { case };
        Self {
            goal: self.goal.or(case.goal),
            min_gy: self.min_gy.or(case.min_gy),
            min_isodose: hot.min_isodose.filter(|_| hot.isodose.is_none()),
            isodose: hot.isodose,
        }
    }

    /// The higher of each, for parts that touch.
    pub fn joined(self, other: Self) -> Self {
        let higher = |a: Option<f64>, b| a.into_iter().chain(b).reduce(f64::max);
        Self {
            goal: higher(self.goal, other.goal),
            min_gy: higher(self.min_gy, other.min_gy),
            min_isodose: higher(self.min_isodose, other.min_isodose),
            isodose: higher(self.isodose, other.isodose),
        }
    }

    /// All but the goal.
    pub fn each(self) -> impl Iterator<Item = (ObjectiveKind, f64)> {
        use ObjectiveKind::*;
        let all = [(MinGy, self.min_gy), (MinIsodose, self.min_isodose), (Isodose, self.isodose)];
        all.into_iter().filter_map(|(kind, limit)| Some((kind, limit?)))
    }

    /// The highest dose that they allow, in prescriptions.
    pub fn hottest(self) -> Option<f64> {
        let exact = self.isodose.map(|share| (1.0 + ISODOSE_TOLERANCE) / share);
        exact.or(self.min_isodose.map(|share| share.max(0.01).recip()))
    }
}

/// The dose of an earlier course, already multiplied by its `scale`.
pub(crate) struct PriorDose {
    /// `None` where it is not known.
    pub known_gy_at: Box<dyn Fn(Vec3) -> Option<f64> + Send + Sync>,
    /// The shortest edge of its voxels.
    pub voxel_mm: f64,
}

impl PriorDose {
    /// The least that it can be: 0 where it is not known.
    pub fn gy_at(&self, point: Vec3) -> f64 {
        (self.known_gy_at)(point).unwrap_or(0.0)
    }
}

impl std::fmt::Debug for PriorDose {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("PriorDose").finish_non_exhaustive()
    }
}
