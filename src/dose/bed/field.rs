//! The biologically effective dose of a delivery, as a field.
//!
//! It needs each shot's own dose at a point. That is summed over the beams for the shots nearby. The
//! others share out the rest of the tabulated dose as they do at the middle of the place, so that
//! the work for a lesion does not grow with the shots of other lesions.

use super::super::field::Field;
use super::repair::Stretch;
use super::{Course, Timed};
use crate::beams::Spot;
use crate::geometry::{Bounds, Vec3};

/// A solid no longer than this has the same shots near all of it.
const SMALL_MM: f64 = 40.0;

pub(super) struct BedField<'a> {
    course: &'a Course<'a>,
    shots: &'a [Timed<'a>],
    /// For a small solid.
    local: Option<Local<'a>>,
    peaks: Vec<Spot>,
}

/// The shots as one place sees them.
struct Local<'a> {
    /// Each shot nearby, after the far ones that come before it. Those give 1 Gy in all.
    near: Vec<(Stretch, &'a Timed<'a>)>,
    last: Stretch,
    has_far: bool,
}

impl<'a> Local<'a> {
    fn of(shots: &'a [Timed<'a>], place: &Bounds) -> Self {
        let far_gy = |shot: &Timed| (!shot.is_near(place)).then(|| shot.gy_at(place.centre()));
        let each: Vec<Option<f64>> = shots.iter().map(far_gy).collect();
        let all_gy: f64 = each.iter().flatten().sum();
        let (mut near, mut far) = (Vec::new(), Stretch::NONE);
        for (shot, gy) in shots.iter().zip(each) {
            match gy {
                Some(gy) => far = far.then(shot.stretch.times(gy / all_gy.max(1e-30))),
                None => near.push((std::mem::replace(&mut far, Stretch::NONE), shot)),
            }
        }
        Self { near, last: far, has_far: all_gy > 0.0 }
    }
}

impl<'a> BedField<'a> {
    /// For points in `bounds`. `shots` are in the order of their delivery.
    pub fn new(course: &'a Course<'a>, shots: &'a [Timed<'a>], bounds: &Bounds) -> Self {
        let local = (bounds.size().max() < SMALL_MM).then(|| Local::of(shots, bounds));
        let mut field = Self { course, shots, local, peaks: Vec::new() };
        let peaks = course.physical.peaks().iter().filter(|peak| bounds.contains(peak.point));
        field.peaks = peaks.map(|it| Spot { gy: field.exact_gy_at(it.point), ..*it }).collect();
        field
    }

    /// The BED of all fractions, from one fraction's dose and its course in time.
    fn bed_gy(&self, gy: f64, whole: Stretch) -> f64 {
        self.course.fractions * (gy + whole.quadratic_gy(self.course.settings))
    }
}

impl Field for BedField<'_> {
    fn gy_at(&self, point: Vec3) -> f64 {
        let mut gy = Vec::with_capacity(1);
        self.extend_gy(&[point], &mut gy);
        gy[0].into()
    }

    fn extend_gy(&self, points: &[Vec3], gy: &mut Vec<f32>) {
        let of_points = self.local.is_none() && !points.is_empty();
        let own =
            of_points.then(|| Local::of(self.shots, &Bounds::of_points(points.iter().copied())));
        let Some(Local { near, last, has_far }) = own.as_ref().or(self.local.as_ref()) else {
            return;
        };
        let (first, mut each_gy) = (gy.len(), vec![0.0; near.len()]);
        match has_far {
            true => self.course.physical.extend_gy(points, gy),
            false => gy.resize(first + points.len(), 0.0),
        }
        for (&point, found) in points.iter().zip(&mut gy[first..]) {
            each_gy.iter_mut().zip(near).for_each(|(gy, (_, shot))| *gy = shot.gy_at(point));
            let near_gy: f64 = each_gy.iter().sum();
            let far_gy = (f64::from(*found) / self.course.fractions - near_gy).max(0.0);
            let whole =
                near.iter().zip(&each_gy).fold(Stretch::NONE, |whole, ((far, shot), &gy)| {
                    whole.then(far.times(far_gy)).then(shot.stretch.times(gy))
                });
            *found = self.bed_gy(near_gy + far_gy, whole.then(last.times(far_gy))) as f32;
        }
    }

    fn exact_gy_at(&self, point: Vec3) -> f64 {
        let (gy, whole) = self.shots.iter().fold((0.0, Stretch::NONE), |(sum, whole), shot| {
            let gy = shot.gy_at(point);
            (sum + gy, whole.then(shot.stretch.times(gy)))
        });
        self.bed_gy(gy, whole)
    }

    fn cell_mm(&self, place: &Bounds) -> f64 {
        self.course.physical.cell_mm(place)
    }

    fn peaks(&self) -> &[Spot] {
        &self.peaks
    }
}
