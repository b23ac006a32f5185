//! The area that closed loops enclose in one plane, by the even-odd rule.

use super::{Span, Vec2};
use crate::simd::{greater, lesser};

/// A band of the area integral is at most this share of the region's height. Bands end at
/// vertices, so the integral is exact except within a band in which two edges cross.
const BAND_SHARE: f64 = 1.0 / 256.0;

#[derive(Clone, Copy, Debug)]
pub(super) struct Edge {
    /// The end with the smaller v.
    pub low: Vec2,
    pub high: Vec2,
    ring: u32,
}

impl Edge {
    /// Where the line at height `v` crosses. The upper end is left out, so that a line through
    /// a vertex crosses a loop an even number of times.
    fn crossing(&self, v: f64) -> Option<f64> {
        (self.low.y <= v && v < self.high.y).then(|| {
            self.low.x + (v - self.low.y) / (self.high.y - self.low.y) * (self.high.x - self.low.x)
        })
    }

    /// The squared distance to its box, which is quicker to find than its nearest point.
    #[inline]
    fn least_square(&self, point: Vec2) -> f64 {
        let (left, right) = (lesser(self.low.x, self.high.x), greater(self.low.x, self.high.x));
        let across = greater(greater(left - point.x, point.x - right), 0.0);
        let along = greater(greater(self.low.y - point.y, point.y - self.high.y), 0.0);
        across * across + along * along
    }

    pub fn nearest(&self, point: Vec2) -> Vec2 {
        let along = self.high - self.low;
        self.low + along * ((point - self.low).dot(&along) / along.norm_squared()).clamp(0.0, 1.0)
    }
}

/// Loops in a plane, with their edges indexed by height.
#[derive(Clone, Debug)]
pub(crate) struct Region {
    loops: Vec<Vec<Vec2>>,
    edges: Vec<Edge>,
    min: Vec2,
    max: Vec2,
    bins_per_mm: f64,
    /// Bin `b` holds the edges `binned[starts[b]..starts[b + 1]]`.
    starts: Vec<u32>,
    binned: Vec<u32>,
}

impl Region {
    /// Each loop closes by itself, and may touch or cross any loop. Coordinates must be finite.
    pub fn new(loops: Vec<Vec<Vec2>>) -> Self {
        let mut edges = Vec::with_capacity(loops.iter().map(Vec::len).sum());
        let (mut min, mut max) = (Vec2::repeat(f64::INFINITY), Vec2::repeat(f64::NEG_INFINITY));
        for (ring, points) in loops.iter().enumerate() {
            for (&a, &b) in points.iter().zip(points.iter().cycle().skip(1)) {
                (min, max) = (min.inf(&a), max.sup(&a));
                if a != b {
                    let (low, high) = if (a.y, a.x) <= (b.y, b.x) { (a, b) } else { (b, a) };
                    edges.push(Edge { low, high, ring: ring as u32 });
                }
            }
        }
        // Bins about as tall as the average edge keep the index linear in size, even for a comb.
        let climb: f64 = edges.iter().map(|edge| edge.high.y - edge.low.y).sum();
        let bins_per_mm = edges.len() as f64 / (2.0 * climb.max(max.y - min.y).max(1e-6));
        let bins = ((max.y - min.y) * bins_per_mm) as usize + 1;
        let mut region = Self {
            loops,
            edges,
            min,
            max,
            bins_per_mm,
            starts: vec![0; bins + 1],
            binned: Vec::new(),
        };
        region.index_edges();
        region
    }

    fn index_edges(&mut self) {
        let mut ends = vec![0u32; self.starts.len()];
        let bins_of = |edge: &Edge| self.bin(edge.low.y)..=self.bin(edge.high.y);
        for bin in self.edges.iter().flat_map(bins_of) {
            ends[bin] += 1;
        }
        for bin in 1..ends.len() {
            ends[bin] += ends[bin - 1];
        }
        let mut binned = vec![0; ends[ends.len() - 1] as usize];
        for (index, edge) in self.edges.iter().enumerate() {
            for bin in bins_of(edge) {
                ends[bin] -= 1;
                binned[ends[bin] as usize] = index as u32;
            }
        }
        (self.starts, self.binned) = (ends, binned);
    }

    pub fn loops(&self) -> &[Vec<Vec2>] {
        &self.loops
    }

    /// The range of v that the loops reach.
    pub(super) fn heights(&self) -> Span {
        Span::new(self.min.y, self.max.y)
    }

    fn bin(&self, v: f64) -> usize {
        (((v - self.min.y) * self.bins_per_mm) as usize).min(self.starts.len() - 2)
    }

    fn edges_in(&self, bin: usize) -> impl Iterator<Item = &Edge> {
        let listed = &self.binned[self.starts[bin] as usize..self.starts[bin + 1] as usize];
        listed.iter().map(|&index| &self.edges[index as usize])
    }

    pub(super) fn contains(&self, point: Vec2) -> bool {
        let crossings = self.edges_in(self.bin(point.y)).filter_map(|edge| edge.crossing(point.y));
        crossings.filter(|&u| u <= point.x).count() % 2 == 1
    }

    /// Calls `visit` with each inside span of the line at height `v`, in order, and the two
    /// loops that bound it. `crossings` is scratch space.
    pub(super) fn scan(
        &self,
        v: f64,
        crossings: &mut Vec<(f64, u32)>,
        mut visit: impl FnMut(Span, [u32; 2]),
    ) {
        crossings.clear();
        crossings.extend(
            self.edges_in(self.bin(v)).filter_map(|edge| Some((edge.crossing(v)?, edge.ring))),
        );
        crossings.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        for pair in crossings.chunks_exact(2) {
            visit(Span::new(pair[0].0, pair[1].0), [pair[0].1, pair[1].1]);
        }
    }

    /// The region's point nearest to `point` and its squared distance, if that is at most `limit`.
    pub(super) fn nearest(&self, point: Vec2, mut limit: f64) -> Option<(Vec2, f64)> {
        if self.edges.is_empty()
            || (point.sup(&self.min).inf(&self.max) - point).norm_squared() > limit
        {
            return None;
        }
        if self.contains(point) {
            return Some((point, 0.0));
        }
        let (home, mut best) = (self.bin(point.y), None);
        // Searches a bin unless all of it is too far, which then holds for those beyond it too.
        let mut search = |bin: usize| {
            let rise = bin.abs_diff(home).saturating_sub(1) as f64 / self.bins_per_mm;
            if rise * rise > limit {
                return false;
            }
            for edge in self.edges_in(bin) {
                if edge.least_square(point) > limit * (1.0 + 1e-9) {
                    continue;
                }
                let near = edge.nearest(point);
                let square = (near - point).norm_squared();
                if square <= limit && !self.is_seam(edge, near) {
                    (best, limit) = (Some((near, square)), square);
                }
            }
            true
        };
        let _ = (home..self.starts.len() - 1).all(&mut search);
        let _ = (0..home).rev().all(&mut search);
        best
    }

    /// The edges that reach into `heights`.
    pub(super) fn edges_within(&self, heights: Span) -> impl Iterator<Item = &Edge> {
        let first = self.bin(heights.start);
        // An edge is in every bin that it passes, and is taken from the lowest.
        let edges = (first..=self.bin(heights.end)).flat_map(move |bin| {
            self.edges_in(bin).filter(move |edge| bin == first || self.bin(edge.low.y) == bin)
        });
        edges.filter(move |edge| edge.low.y <= heights.end && heights.start <= edge.high.y)
    }

    /// Whether `edge` has no area on either side at `point`, as where a keyhole's two edges
    /// cross empty space.
    pub(super) fn is_seam(&self, edge: &Edge, point: Vec2) -> bool {
        let twin = |other: &&Edge| other.low == edge.low && other.high == edge.high;
        self.edges_in(self.bin(point.y)).filter(twin).count() % 2 == 0
    }

    /// The area, and its first moment about the plane's origin.
    pub(super) fn moments(&self) -> (f64, Vec2) {
        let mut heights: Vec<f64> = self.loops.iter().flatten().map(|point| point.y).collect();
        heights.sort_unstable_by(f64::total_cmp);
        let tallest = self.heights().length() * BAND_SHARE;
        let (mut area, mut moment, mut crossings) = (0.0, Vec2::zeros(), Vec::new());
        let mut bottom = self.min.y;
        for &top in &heights {
            // Skipping very close vertices bounds the work on contours with millions of points.
            if top <= bottom
                || (heights.len() > 20_000 && top - bottom < tallest / 16.0 && top < self.max.y)
            {
                continue;
            }
            let bands = ((top - bottom) / tallest).ceil();
            let height = (top - bottom) / bands;
            for band in 0..bands as usize {
                let v = bottom + (band as f64 + 0.5) * height;
                self.scan(v, &mut crossings, |span, _| {
                    area += span.length() * height;
                    moment += Vec2::new((span.start + span.end) / 2.0, v) * span.length() * height;
                });
            }
            bottom = top;
        }
        (area, moment)
    }
}
