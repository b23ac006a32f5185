//! Axis-aligned boxes.

use super::Vec3;

/// An axis-aligned box, faces included.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Bounds {
    pub min: Vec3,
    pub max: Vec3,
}

impl Bounds {
    /// Holds nothing, and changes nothing in a union.
    pub const EMPTY: Self = Self {
        min: Vec3::new(f64::INFINITY, f64::INFINITY, f64::INFINITY),
        max: Vec3::new(f64::NEG_INFINITY, f64::NEG_INFINITY, f64::NEG_INFINITY),
    };

    pub fn around(point: Vec3) -> Self {
        Self { min: point, max: point }
    }

    pub fn of_points(points: impl IntoIterator<Item = Vec3>) -> Self {
        Self::of_all(points.into_iter().map(Self::around))
    }

    pub fn of_all(boxes: impl IntoIterator<Item = Self>) -> Self {
        boxes.into_iter().fold(Self::EMPTY, |all, one| all.union(&one))
    }

    pub fn is_empty(&self) -> bool {
        (0..3).any(|axis| self.min[axis] > self.max[axis])
    }

    pub fn size(&self) -> Vec3 {
        self.max - self.min
    }

    pub fn centre(&self) -> Vec3 {
        (self.min + self.max) / 2.0
    }

    #[inline]
    pub fn grown(&self, by_mm: f64) -> Self {
        let by = Vec3::new(by_mm, by_mm, by_mm);
        Self { min: self.min - by, max: self.max + by }
    }

    pub fn union(&self, other: &Self) -> Self {
        Self { min: self.min.inf(&other.min), max: self.max.sup(&other.max) }
    }

    pub fn intersection(&self, other: &Self) -> Self {
        Self { min: self.min.sup(&other.min), max: self.max.inf(&other.max) }
    }

    pub fn intersects(&self, other: &Self) -> bool {
        !self.intersection(other).is_empty()
    }

    #[inline]
    pub fn contains(&self, point: Vec3) -> bool {
        let holds = |axis: usize| self.min[axis] <= point[axis] && point[axis] <= self.max[axis];
        holds(0) && holds(1) && holds(2)
    }

    /// The box's point nearest to `point`.
    #[inline]
    pub fn clamp(&self, point: Vec3) -> Vec3 {
        point.sup(&self.min).inf(&self.max)
    }

    /// The shortest distance between the two boxes.
    pub fn gap_mm(&self, other: &Self) -> f64 {
        let shared = self.intersection(other);
        (shared.min - shared.max).sup(&Vec3::zeros()).norm()
    }

    pub fn corners(&self) -> [Vec3; 8] {
        std::array::from_fn(|corner| {
            Vec3::from_fn(
                |axis, _| if corner >> axis & 1 == 0 { self.min[axis] } else { self.max[axis] },
            )
        })
    }
}
