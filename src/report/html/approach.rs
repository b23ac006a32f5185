//! How close the shots come to an organ.

use crate::geometry::{Shot, Solid, Vec3};

/// Wider gaps are not measured: the search would cost time, and the dose says more there.
pub(super) const WIDEST_GAP_MM: f64 = 20.0;

/// The closest approach of any shot to an organ.
#[derive(Clone, Copy, Debug)]
pub(super) struct Approach {
    /// From the shot's surface; negative when the shot cuts the organ.
    pub gap_mm: f64,
    /// The organ's point that is nearest to the shot's centre.
    pub point: Vec3,
}

impl Approach {
    /// `None` if no shot comes within [`WIDEST_GAP_MM`].
    pub fn of(organ: &Solid, shots: &[Shot]) -> Option<Self> {
        shots.iter().fold(None, |best: Option<Self>, shot| {
            let limit_mm = shot.radius_mm + best.map_or(WIDEST_GAP_MM, |best| best.gap_mm);
            let Some(point) = organ.nearest(shot.centre, limit_mm) else { return best };
            Some(Self { gap_mm: (point - shot.centre).norm() - shot.radius_mm, point })
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_gap_is_that_of_the_nearest_surface_and_not_the_nearest_centre() {
        let organ = Solid::Box(Vec3::repeat(2.0));
        let shot = |x, radius_mm| Shot { centre: Vec3::new(x, 1.0, 1.0), radius_mm };
        let gap = |shots: &[Shot]| Approach::of(&organ, shots).map(|found| found.gap_mm);
        assert_eq!(gap(&[shot(7.0, 2.0), shot(-9.0, 8.0), shot(8.0, 4.0)]), Some(1.0));
        assert_eq!(gap(&[shot(5.0, 8.0), shot(1.0, 2.0)]), Some(-5.0));
        assert_eq!(gap(&[shot(40.0, 2.0)]), None);
    }
}
