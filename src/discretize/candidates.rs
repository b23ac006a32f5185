//! The balls on the grid that keep the margin and `avoid` rules.

use super::{Settings, Site};
use crate::deadline::Deadline;
use crate::geometry::{Shot, Span, Vec3};
use crate::parallel;

/// A ball on the grid that keeps the margin and `avoid` rules.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Candidate {
    /// The centre, in steps from the patient origin.
    pub cell: [i32; 3],
    /// An index into [`Candidates::radii_mm`].
    pub size: u8,
    /// Positive.
    pub weight: f64,
}

/// The vertices of the poster's graph, ordered by size, then z, y and x.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Candidates {
    pub step_mm: f64,
    pub radii_mm: Vec<f64>,
    pub list: Vec<Candidate>,
    /// Whether a time limit left some out.
    pub timed_out: bool,
}

impl Candidates {
    pub fn shot(&self, index: usize) -> Shot {
        let Candidate { cell, size, .. } = self.list[index];
        Shot { centre: position(cell, self.step_mm), radius_mm: self.radii_mm[usize::from(size)] }
    }
}

/// The site's grid points, boundary included, in steps from the patient origin.
pub(super) fn grid_points(site: &Site, step_mm: f64) -> Vec<[i32; 3]> {
    // Lines just beside a grid line find the points that lie exactly on a face.
    const BESIDE_MM: f64 = 1e-7;
    let cells = |span: Span| {
        ((span.start - 1e-3) / step_mm).ceil() as i32..=((span.end + 1e-3) / step_mm).floor() as i32
    };
    let bounds = site.solid.bounds();
    let along = |axis: usize| cells(Span::new(bounds.min[axis], bounds.max[axis]));
    let slices = parallel::map_items(along(2), |z| {
        let (mut points, mut spans, mut beside) = (Vec::new(), Vec::new(), Vec::new());
        for y in along(1) {
            spans.clear();
            for (dy, dz) in [(-1.0, -1.0), (-1.0, 1.0), (1.0, -1.0), (1.0, 1.0)] {
                let [y, z] = [(y, dy), (z, dz)]
                    .map(|(cell, side)| f64::from(cell) * step_mm + side * BESIDE_MM);
                site.solid.spans(y, z, &mut beside);
                spans.append(&mut beside);
            }
            Span::merge(&mut spans);
            let on_line = spans.iter().flat_map(|&span| cells(span)).map(|x| [x, y, z]);
            points.extend(on_line.filter(|&cell| site.solid.touches(position(cell, step_mm))));
        }
        points.dedup();
        points
    });
    slices.concat()
}

pub(super) fn position(cell: [i32; 3], step_mm: f64) -> Vec3 {
    Vec3::from(cell.map(f64::from)) * step_mm
}

/// Every ball on the site's grid points that fits, with its radius's own weight.
pub(super) fn admissible(site: &Site, settings: &Settings, deadline: &Deadline) -> Vec<Candidate> {
    let largest = settings.radii_mm[settings.radii_mm.len() - 1];
    let points = grid_points(site, settings.step_mm);
    parallel::flat_map(points.len(), |at, balls| {
        if deadline.has_passed() {
            return;
        }
        let cell = points[at];
        let room_mm = site.room.largest_radius_mm(position(cell, settings.step_mm), largest);
        let sizes = 0..settings.radii_mm.partition_point(|&radius| radius <= room_mm);
        balls.extend(sizes.map(|size| Candidate {
            cell,
            size: size as u8,
            weight: settings.radius_weights[size],
        }));
    })
}
