//! The connected parts of the shots' union.

use disjoint::DisjointSet;

use crate::geometry::{Bounds, Rays, Shot, Span};

/// Lines that measure a cluster's volume, to about 0.05 %.
const LINES: usize = 10_946;

/// Shots that overlap, directly or through others.
pub(super) struct Cluster {
    pub shots: Vec<Shot>,
}

impl Cluster {
    pub fn split(shots: &[Shot]) -> Vec<Self> {
        let mut sets = DisjointSet::with_len(shots.len());
        for (a, one) in shots.iter().enumerate() {
            for (b, other) in shots[..a].iter().enumerate() {
                if one.overlaps(other) {
                    sets.join(a, b);
                }
            }
        }
        let cluster =
            |group: Vec<usize>| Self { shots: group.iter().map(|&at| shots[at]).collect() };
        sets.sets().into_iter().map(cluster).collect()
    }

    pub fn bounds(&self) -> Bounds {
        Bounds::of_all(self.shots.iter().map(Shot::bounds))
    }

    /// As `Solid::spans`.
    pub fn spans(&self, y: f64, z: f64, out: &mut Vec<Span>) {
        out.clear();
        out.extend(self.shots.iter().filter_map(|shot| shot.span(y, z)));
        Span::merge(out);
    }

    pub fn volume_mm3(&self) -> f64 {
        let (rays, mut spans) = (Rays::with_count(&self.bounds(), LINES), Vec::new());
        let lengths = rays.iter().map(|(y, z)| {
            self.spans(y, z, &mut spans);
            spans.iter().map(|span| span.length()).sum::<f64>()
        });
        lengths.sum::<f64>() * rays.area_mm2()
    }
}
