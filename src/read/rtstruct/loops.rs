//! How the loops of one plane combine.
//!
//! A loop inside another is a hole, by the even-odd rule. That rule would also cancel a loop
//! against its copy, and empty the area that two crossing loops share. So copies are dropped and
//! crossing loops are joined first.

use std::collections::{BTreeSet, HashSet};

use disjoint::DisjointSet;
use i_overlay::core::fill_rule::FillRule;
use i_overlay::core::overlay_rule::OverlayRule;
use i_overlay::float::simplify::SimplifyShape;
use i_overlay::float::single::SingleFloatOverlay;
use i_overlay::i_shape::float::area::Area;

use super::contours::Loop;
use crate::finding::{Code, Finding};
use crate::geometry::{Bounds, PlaneFrame, Region, Vec2};
use crate::order;
use crate::read::limits;
use crate::read::spacing::rectangle;
use crate::read::structure::Flaw;

/// Vertices that round to the same multiple of this are the same.
const SAME_VERTEX_MM: f64 = 1e-4;
/// Outlines closer than this run together.
const SAME_OUTLINE_MM: f64 = 0.1;
/// Two loops are copies if this share of each one's length runs together with the other.
const COPY_SHARE: f64 = 0.7;
/// That share is measured at this many points.
const SAMPLES: usize = 64;
/// Copies whose areas agree to this share leave no doubt.
const SAME_AREA_SHARE: f64 = 0.01;
/// Loops that have less than this share of the smaller's area in common only touch.
const TOUCHING_SHARE: f64 = 1e-3;
/// A hole may stick out of its outline by this much, on average along its length.
const PROTRUSION_MM: f64 = 0.02;
/// What a vertex of two loops that are compared costs, in comparisons of two edges' bounds.
const WORK_PER_VERTEX: usize = 200;

type Ring = Vec<[f64; 2]>;

/// Combines the loops of one ROI, plane by plane, and notes what it assumed.
#[derive(Default)]
pub(super) struct Combiner {
    crossed_planes: usize,
    /// How many copies were dropped that might have been meant to cut their originals.
    doubtful_copies: usize,
    work: usize,
}

/// A loop in its plane.
struct Outline {
    points: Vec<Vec2>,
    length_mm: f64,
}

impl Combiner {
    pub fn region(&mut self, loops: &[Loop], frame: &PlaneFrame) -> Result<Region, Flaw> {
        let flatten =
            |it: &Loop| once_round(it.points.iter().map(|&at| frame.in_plane(at)).collect());
        let mut flat: Vec<Vec<Vec2>> = loops.iter().map(flatten).collect();
        let is_xor = loops.iter().any(|it| it.is_xor);
        if flat.len() > 1 {
            let mut seen = HashSet::new();
            flat.retain(|points| seen.insert(vertex_set(points)));
            self.doubtful_copies += if is_xor { loops.len() - flat.len() } else { 0 };
        }
        check_crossings(&flat)?;
        if flat.len() > 1 {
            flat = self.resolve(flat.into_iter().map(Outline::new).collect(), is_xor)?;
        }
        Ok(Region::new(flat))
    }

    /// Each continues a sentence about the ROI.
    pub fn doubts(&self) -> Vec<Finding> {
        let crossed = format!(
            "has contours that cross each other on {} planes. They are joined, and the area that \
             they share is inside",
            self.crossed_planes
        );
        let copied = format!(
            "has {} contours that repeat another on their plane, wholly or nearly. Only the \
             larger of each pair counts",
            self.doubtful_copies
        );
        let counted = [(self.crossed_planes, crossed), (self.doubtful_copies, copied)];
        counted
            .into_iter()
            .filter(|doubt| doubt.0 > 0)
            .map(|doubt| Code::Contours.saying(doubt.1))
            .collect()
    }

    /// Loops whose even-odd area is what `outlines` mean.
    fn resolve(&mut self, outlines: Vec<Outline>, is_xor: bool) -> Result<Vec<Vec<Vec2>>, Flaw> {
        let (mut is_copy, mut crossing) = (vec![false; outlines.len()], Vec::new());
        for [a, b] in self.close_pairs(&outlines)? {
            if is_copy[a] || is_copy[b] {
                continue;
            }
            let overlap = self.overlap(&outlines, a, b)?;
            let is_same_area =
                overlap.areas_mm2[0] >= (1.0 - SAME_AREA_SHARE) * overlap.areas_mm2[1];
            if (is_same_area || !is_xor) && outlines[a].is_copy_of(&outlines[b]) {
                is_copy[overlap.smaller] = true;
                self.doubtful_copies += usize::from(is_xor || !is_same_area);
            } else if !is_xor && overlap.relation == Relation::Crossing {
                crossing.push([a, b]);
            }
        }
        crossing.retain(|&[a, b]| !is_copy[a] && !is_copy[b]);
        self.crossed_planes += usize::from(!crossing.is_empty());
        let mut sets = DisjointSet::with_len(outlines.len());
        for [a, b] in crossing {
            sets.join(a, b);
        }
        let mut loops = Vec::new();
        for group in sets.sets() {
            match group[..] {
                [only] if is_copy[only] => {}
                [only] => loops.push(outlines[only].points.clone()),
                _ => loops.extend(self.join(&outlines, &group)?),
            }
        }
        Ok(loops)
    }

    /// The pairs of loops that have edges near each other, by a sweep up the plane.
    fn close_pairs(&mut self, outlines: &[Outline]) -> Result<BTreeSet<[usize; 2]>, Flaw> {
        let mut all: Vec<(Bounds, usize)> = Vec::new();
        for (at, outline) in outlines.iter().enumerate() {
            let near = |(a, b)| (rectangle([a, b]).grown(SAME_OUTLINE_MM / 2.0), at);
            all.extend(edges(&outline.points).map(near));
        }
        order::sort_by(&mut all, |(edge, _)| edge.min.y);
        let mut pairs = BTreeSet::new();
        for (at, (edge, a)) in all.iter().enumerate() {
            let mut compared = 0;
            for (other, b) in all[at + 1..].iter().take_while(|it| it.0.min.y <= edge.max.y) {
                compared += 1;
                if a != b && other.min.x <= edge.max.x && edge.min.x <= other.max.x {
                    compared += WORK_PER_VERTEX / 10;
                    pairs.insert([*a.min(b), *a.max(b)]);
                }
            }
            self.spend(compared)?;
        }
        Ok(pairs)
    }

    fn overlap(&mut self, outlines: &[Outline], a: usize, b: usize) -> Result<Overlap, Flaw> {
        self.spend(WORK_PER_VERTEX * (outlines[a].points.len() + outlines[b].points.len()))?;
        let rings = [a, b].map(|at| outlines[at].ring());
        let [own, other] =
            [0, 1].map(|at| rings[at].simplify_shape(FillRule::EvenOdd).area().abs());
        let shared = rings[0].overlay(&rings[1], OverlayRule::Intersect, FillRule::EvenOdd);
        let shared = shared.area().abs();
        let (smaller, areas_mm2) = if own < other { (a, [own, other]) } else { (b, [other, own]) };
        let relation = if shared <= TOUCHING_SHARE * areas_mm2[0] {
            Relation::Apart
        } else if areas_mm2[0] - shared <= PROTRUSION_MM * outlines[smaller].length_mm {
            Relation::Nested
        } else {
            Relation::Crossing
        };
        Ok(Overlap { smaller, areas_mm2, relation })
    }

    /// The union of the outermost loops of `group`, each less its own holes.
    fn join(&mut self, outlines: &[Outline], group: &[usize]) -> Result<Vec<Vec<Vec2>>, Flaw> {
        let mut nested = Vec::new();
        for (at, &a) in group.iter().enumerate() {
            for &b in &group[..at] {
                let Overlap { smaller, relation, .. } = self.overlap(outlines, a, b)?;
                if relation == Relation::Nested {
                    nested.push((smaller, a + b - smaller));
                }
            }
        }
        let mut rings: Vec<Ring> = Vec::new();
        for &outer in group.iter().filter(|&&it| nested.iter().all(|pair| pair.0 != it)) {
            let inside = nested.iter().filter(|pair| pair.1 == outer).map(|pair| pair.0);
            let shape: Vec<Ring> = inside.chain([outer]).map(|at| outlines[at].ring()).collect();
            rings.extend(shape.simplify_shape(FillRule::EvenOdd).into_iter().flatten());
        }
        let joined = rings.simplify_shape(FillRule::NonZero).into_iter().flatten();
        Ok(joined.map(|ring| ring.into_iter().map(Vec2::from).collect()).collect())
    }

    fn spend(&mut self, work: usize) -> Result<(), Flaw> {
        self.work += work;
        if self.work > limits::CONTOUR_COMPARISONS {
            return Err(Flaw::Damaged("too many of its contours overlap to be told apart".into()));
        }
        Ok(())
    }
}

/// How two loops lie to each other.
struct Overlap {
    /// The loop with less area.
    smaller: usize,
    /// Ascending.
    areas_mm2: [f64; 2],
    relation: Relation,
}

#[derive(PartialEq)]
enum Relation {
    Apart,
    Nested,
    Crossing,
}

impl Outline {
    fn new(points: Vec<Vec2>) -> Self {
        Self { length_mm: edges(&points).map(|(a, b)| (b - a).norm()).sum(), points }
    }

    fn ring(&self) -> Ring {
        self.points.iter().map(|&point| point.into()).collect()
    }

    fn is_copy_of(&self, other: &Self) -> bool {
        self.share_along(other) >= COPY_SHARE && other.share_along(self) >= COPY_SHARE
    }

    /// The share of its length that runs together with `other`.
    fn share_along(&self, other: &Self) -> f64 {
        let pitch_mm = self.length_mm / SAMPLES as f64;
        let (mut ahead_mm, mut together) = (pitch_mm / 2.0, 0);
        for (a, b) in edges(&self.points) {
            let length_mm = (b - a).norm();
            while ahead_mm < length_mm {
                together += usize::from(other.passes(a.lerp(&b, ahead_mm / length_mm)));
                ahead_mm += pitch_mm;
            }
            ahead_mm -= length_mm;
        }
        together as f64 / SAMPLES as f64
    }

    fn passes(&self, point: Vec2) -> bool {
        edges(&self.points).any(|(a, b)| {
            let share = (point - a).dot(&(b - a)) / (b - a).norm_squared().max(f64::MIN_POSITIVE);
            (a.lerp(&b, share.clamp(0.0, 1.0)) - point).norm() < SAME_OUTLINE_MM
        })
    }
}

fn edges(points: &[Vec2]) -> impl Iterator<Item = (Vec2, Vec2)> {
    points.iter().copied().zip(points.iter().copied().cycle().skip(1))
}

/// A loop that goes round twice, cut to once.
fn once_round(mut points: Vec<Vec2>) -> Vec<Vec2> {
    let half = points.len() / 2;
    let is_closed = points[2 * half..].iter().all(|last| *last == points[0]);
    if half >= 3 && is_closed && points[..half] == points[half..2 * half] {
        points.truncate(half);
    }
    points
}

fn vertex_set(points: &[Vec2]) -> Vec<[i32; 2]> {
    let rounded = |point: &Vec2| point.map(|mm| (mm / SAME_VERTEX_MM).round() as i32).into();
    let mut vertices: Vec<[i32; 2]> = points.iter().map(rounded).collect();
    vertices.sort_unstable();
    vertices.dedup();
    vertices
}

/// Refuses a scribble, on which every later query would take time in proportion to its points.
fn check_crossings(loops: &[Vec<Vec2>]) -> Result<(), Flaw> {
    let edges = loops.iter().flat_map(|points| edges(points));
    let (climb, low, high) = edges.fold((0.0, f64::MAX, f64::MIN), |(climb, low, high), (a, b)| {
        (climb + (a.y - b.y).abs(), low.min(a.y), high.max(a.y))
    });
    if climb > limits::CROSSINGS * (high - low) {
        return Err(Flaw::Damaged(format!(
            "its contours cross one plane more often than the limit of {} times",
            limits::CROSSINGS
        )));
    }
    Ok(())
}
