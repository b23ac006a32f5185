//! Parallel planes seen from one structure, and the images that lie on them.

use super::evidence::{Evidence, Slice};
use crate::geometry::{PlaneFrame, Vec3};
use crate::read::dicom::Image;

/// Planes are parallel if the sine of their angle is below this (0.6°).
const PARALLEL_SINE: f64 = 0.01;

/// The line through a structure along its planes' normal.
///
/// Other planes are measured where they cross it. Projecting an image's far corner instead would
/// magnify the error of a normal that was found from rounded coordinates.
#[derive(Clone, Copy, Debug)]
pub(in crate::read) struct Axis {
    pub frame: PlaneFrame,
    pub through: Vec3,
}

impl Axis {
    /// `normal` may point either way: the frame's points along its largest component.
    pub fn new(normal: Vec3, through: Vec3) -> Self {
        Self { frame: PlaneFrame::with_normal(normal * normal[normal.iamax()].signum()), through }
    }

    /// The height of the plane through `point` with the unit `normal`, if it is parallel.
    pub fn height_of(&self, point: Vec3, normal: Vec3) -> Option<f64> {
        (normal.cross(&self.frame.w).norm() < PARALLEL_SINE).then(|| {
            let rise = normal.dot(&(point - self.through)) / normal.dot(&self.frame.w);
            self.frame.height(self.through) + rise
        })
    }

    /// The one of `series` on whose slices most of `heights` lie, with those slices. It must
    /// hold over half of them, or it is not what the structure was drawn on.
    pub(super) fn best_series<'a>(
        &self,
        series: &'a [Vec<&'a Image>],
        heights: &[f64],
    ) -> Option<(&'a [&'a Image], Evidence)> {
        let slice = |image: &&Image| {
            let height = self.height_of(image.position, image.normal)?;
            Some(Slice { height, declared_mm: image.spacing_mm })
        };
        let each = series.iter().map(|images| {
            (&images[..], Evidence::of_slices(images.iter().filter_map(slice).collect()))
        });
        let best = each.max_by_key(|(_, evidence)| evidence.count_held(heights));
        best.filter(|(_, evidence)| 2 * evidence.count_held(heights) > heights.len())
    }
}
