//! Splitting a solid into its separate lesions, and grouping those that lie close.

use disjoint::DisjointSet;

use super::{Bounds, Objectives, Region, Run, Slab, Slabs, Solid, Span, Vec3, Voxels};
use crate::{order, parallel};

/// Gaps are resolved to this, and parts closer than this touch.
const CONTACT_MM: f64 = 0.05;

/// A contour plane is scanned for contacts on at most this many lines.
const SCAN_LINES: f64 = 2048.0;

/// Parts smaller than this are specks: they count toward the target, but have no goal of their own.
const SPECK_MM3: f64 = 10.0;

/// One connected part of a target, or a boost's share of one.
#[derive(Clone, Debug)]
pub(crate) struct Lesion {
    pub solid: Solid,
    pub volume_mm3: f64,
    pub centroid: Vec3,
    /// The name of the structure that it came from, unlike any other lesion's.
    pub name: Option<String>,
    /// Its own, in place of the case's.
    pub prescription_gy: Option<f64>,
    pub objectives: Objectives,
}

impl Lesion {
    /// The connected parts of `target`, largest first.
    pub fn split(target: &Solid) -> Vec<Self> {
        Self::largest_first(Self::measure(&target.parts()).into_iter().flatten().collect())
    }

    /// Each solid as a lesion with no name, unless it has no volume.
    pub(super) fn measure(solids: &[Solid]) -> Vec<Option<Self>> {
        parallel::map(solids.len(), |at| {
            let solid = solids[at].clone();
            let moments = solid.moments();
            let (centroid, volume_mm3) = (moments.centroid()?, moments.volume_mm3);
            let (name, prescription_gy, objectives) = Default::default();
            Some(Self { solid, volume_mm3, centroid, name, prescription_gy, objectives })
        })
    }

    pub(super) fn largest_first(mut lesions: Vec<Self>) -> Vec<Self> {
        order::sort_by(&mut lesions, |lesion| -lesion.volume_mm3);
        lesions
    }

    /// Which of `lesions` it lies in, or nearest to.
    pub fn host(&self, lesions: &[Self]) -> usize {
        let point = self.solid.nearest(self.centroid, f64::INFINITY).unwrap_or(self.centroid);
        let mm = |it: &Self| it.solid.distance(point, f64::INFINITY).unwrap_or(f64::MAX);
        order::ascending(&Vec::from_iter(lesions.iter().map(mm))).first().copied().unwrap_or(0)
    }

    pub fn is_speck(&self) -> bool {
        self.volume_mm3 < SPECK_MM3 - 1e-6
    }
}

impl Solid {
    /// The connected parts, largest first. Voxels that share only a corner are connected.
    pub fn lesions(&self) -> Vec<Solid> {
        Lesion::split(self).into_iter().map(|lesion| lesion.solid).collect()
    }

    pub(super) fn parts(&self) -> Vec<Solid> {
        match self {
            Self::Box(_) | Self::Ellipsoid(_) => vec![self.clone()],
            Self::Slabs(slabs) => split_slabs(slabs),
            Self::Voxels(voxels) => split_voxels(voxels),
            Self::Grown(grown) => grown.parts(),
            Self::Difference(both) => both.parts(),
            Self::Union(parts) => {
                let pieces: Vec<Solid> = parts.iter().flat_map(Solid::lesions).collect();
                let join = |group: Vec<usize>| {
                    Solid::union(group.iter().map(|&at| pieces[at].clone()).collect())
                };
                group_within(&pieces, 0.0).into_iter().map(join).collect()
            }
        }
    }
}

/// Groups the indices of `solids` so that any two within `gap_mm` of each other share a group.
pub(crate) fn group_within(solids: &[Solid], gap_mm: f64) -> Vec<Vec<usize>> {
    let mut sets = DisjointSet::with_len(solids.len());
    let reach: Vec<Bounds> =
        solids.iter().map(|solid| solid.bounds().grown(gap_mm / 2.0 + CONTACT_MM)).collect();
    for a in 0..solids.len() {
        for b in 0..a {
            let between = reach[a].intersection(&reach[b]);
            if !between.is_empty()
                && !sets.is_joined(a, b)
                && meet(
                    [&solids[a], &solids[b]],
                    gap_mm / 2.0,
                    between.centre(),
                    between.size().max() / 2.0,
                )
            {
                sets.join(a, b);
            }
        }
    }
    sets.sets()
}

/// Whether some point of a cube is within `reach_mm` of both solids.
fn meet(solids: [&Solid; 2], reach_mm: f64, centre: Vec3, half_mm: f64) -> bool {
    let both_within =
        |limit: f64| solids.iter().all(|solid| solid.nearest(centre, limit).is_some());
    if !both_within(reach_mm + half_mm * 3f64.sqrt()) {
        return false;
    }
    let octants = Bounds::around(centre).grown(half_mm / 2.0).corners();
    half_mm < CONTACT_MM / 4.0
        || octants.into_iter().any(|octant| meet(solids, reach_mm, octant, half_mm / 2.0))
}

fn split_voxels(voxels: &Voxels) -> Vec<Solid> {
    let runs = &voxels.runs;
    let mut sets = DisjointSet::with_len(runs.len());
    for (at, run) in runs.iter().enumerate() {
        for (dk, dj) in [(0, -1), (-1, -1), (-1, 0), (-1, 1)] {
            let row = (run.k + dk, run.j + dj);
            let first =
                runs.partition_point(|other| ((other.k, other.j), other.end) < (row, run.start));
            let touches = |other: &Run| (other.k, other.j) == row && other.start <= run.end;
            for other in (first..at).take_while(|&other| touches(&runs[other])) {
                sets.join(at, other);
            }
        }
    }
    let part = |group: Vec<usize>| {
        Voxels::new(voxels.affine, group.iter().map(|&at| runs[at]).collect()).into()
    };
    sets.sets().into_iter().map(part).collect()
}

/// Joins loops that bound one span of a scan line, or spans that meet across a slab face.
fn split_slabs(stack: &Slabs) -> Vec<Solid> {
    let slabs = &stack.slabs;
    let loops: Vec<(usize, usize)> = (slabs.iter().enumerate())
        .flat_map(|(at, slab)| (0..slab.region.loops().len()).map(move |ring| (at, ring)))
        .collect();
    let first_loop = |slab: usize| loops.partition_point(|&(at, _)| at < slab);
    let mut sets = DisjointSet::with_len(loops.len());
    let (mut crossings, mut here) = (Vec::new(), Vec::<(Span, usize)>::new());
    for (at, slab) in slabs.iter().enumerate() {
        let above = slabs.get(at + 1).filter(|above| above.bottom - slab.top < CONTACT_MM);
        let (first, first_above) = (first_loop(at), first_loop(at + 1));
        let heights = slab.region.heights();
        let lines = (heights.length() / CONTACT_MM).ceil().min(SCAN_LINES);
        let even = (0..lines as usize)
            .map(|line| heights.start + (line as f64 + 0.5) / lines * heights.length());
        // A line through each loop, so that a hole too small for the even lines stays a hole.
        let middles = slab
            .region
            .loops()
            .iter()
            .map(|ring| ring.iter().map(|point| point.y).sum::<f64>() / ring.len() as f64);
        for v in even.chain(middles) {
            here.clear();
            slab.region.scan(v, &mut crossings, |span, [left, right]| {
                sets.join(first + left as usize, first + right as usize);
                if let Some(&(_, before)) =
                    here.last().filter(|(before, _)| span.start - before.end < CONTACT_MM)
                {
                    sets.join(before, first + left as usize);
                }
                here.push((span, first + left as usize));
            });
            if let Some(above) = above {
                above.region.scan(v, &mut crossings, |span, [left, _]| {
                    for (_, below) in
                        here.iter().filter(|(below, _)| !below.intersection(span).is_empty())
                    {
                        sets.join(*below, first_above + left as usize);
                    }
                });
            }
        }
    }
    let part = |group: Vec<usize>| {
        let planes = group.chunk_by(|&a, &b| loops[a].0 == loops[b].0).map(|members| {
            let slab = &slabs[loops[members[0]].0];
            let rings = members.iter().map(|&member| slab.region.loops()[loops[member].1].clone());
            Slab { bottom: slab.bottom, top: slab.top, region: Region::new(rings.collect()) }
        });
        Slabs::new(stack.frame, planes.collect()).into()
    };
    sets.sets().into_iter().map(part).collect()
}
