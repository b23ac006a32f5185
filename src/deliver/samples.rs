//! The points at which the search computes a site's dose.

use std::ops::Range;

use super::Problem;
use super::crossing::Surface;
use super::kernels::Points;
use super::surface::{self, Patch};
use super::wanted::Aim;
use crate::beams::Extreme;
use crate::criteria::Statistic;
use crate::geometry::{
    Bounds, Chords, DoseLimits, PriorDose, Solid, Vec3, ball_volume_mm3, scattered,
};

/// The dose is sampled this far inside and outside each patch, which gives its slope.
pub(super) const PROBE_MM: f64 = 0.4;

/// The most that an isodose counts as lying from a patch.
const FARTHEST_MM: f64 = 8.0;

/// Points for a lesion's inside, and for its half-prescription isodose, for each of its patches.
const INSIDE_PER_PATCH: f64 = 0.35;
const AROUND_PER_PATCH: f64 = 1.0;

/// The corners of a lesion's surface lie this many patches apart.
const CORNERS_APART: f64 = 1.8;
const DENSE_CORNERS_APART: f64 = 0.7;

/// Half the prescription of the largest shot may reach this far beyond a tiny lesion.
const LARGE_SHOT_MM: f64 = 14.0;

/// Cold spots nearer to the surface are the patches' business.
const DEEP_MM: f64 = 1.0;

/// An organ is sampled ever more thinly, in boxes that reach this far beyond the lesions.
const ORGAN_SHELLS_MM: [f64; 4] = [3.0, 8.0, 20.0, f64::INFINITY];
const POINTS_PER_SHELL: usize = 80;

/// The most points on the side of an organ that faces the lesions, the most patches that they are
/// sought from, and how far off they may lie.
const FACING_POINTS: usize = 240;
const MOST_FACED: usize = 700;
const FACING_MM: f64 = 30.0;

/// The points of a site: the patches' inner probes, their outer probes, and then the rest.
pub(super) struct Samples {
    pub points: Points,
    /// The volume that each point stands for.
    pub volumes_mm3: Vec<f32>,
    pub patches: Vec<Probe>,
    pub lesions: Vec<LesionSamples>,
    /// Parallels the anatomy's organs.
    pub organs: Vec<OrganSamples>,
}

/// A patch, with how much tissue lies behind and before it.
#[derive(Clone, Copy)]
pub(super) struct Probe {
    pub patch: Patch,
    /// Half the lesion's thickness: the rest belongs to the far side.
    pub behind_mm: f32,
    /// Half the gap to more of the target.
    pub before_mm: f32,
}

pub(super) struct LesionSamples {
    pub surface: Surface,
    /// Its points, the corners of its surface among them. Only those deep inside have a volume.
    pub inside: Range<usize>,
    /// Healthy tissue, out to where half the prescription may reach.
    pub around: Range<usize>,
}

pub(super) struct OrganSamples {
    pub all: Range<usize>,
    /// Those outside the target, which come first.
    pub healthy: Range<usize>,
    /// Any earlier dose at `all` of them.
    pub prior_gy: Vec<f32>,
}

impl Samples {
    /// `aims` has the lesions first.
    pub fn of(aims: &[Aim], problem: &Problem) -> Self {
        let anatomy = problem.anatomy;
        let (lesions, _) = Aim::split(aims);
        let target = Solid::union(aims.iter().map(|aim| aim.lesion.solid.clone()).collect());
        let each = crate::parallel::map(aims.len(), |at| {
            let patches = surface::patches(&aims[at].lesion.solid);
            let count = patches.len() as f64;
            let within = || {
                let mut inside = inside(&aims[at], (count * INSIDE_PER_PATCH) as usize);
                inside.extend(corners(&aims[at].lesion.solid, &patches, aims[at].has_floor()));
                inside
            };
            let beside = || {
                let (whole, around) = match aims[at].is_boost() {
                    true => (&aims[at].lesion.solid, Vec::new()),
                    false => (&target, around(lesions, at, count * AROUND_PER_PATCH)),
                };
                (Vec::from_iter(patches.iter().map(|&it| probe(it, whole))), around)
            };
            let (inside, (probes, around)) = rayon::join(within, beside);
            (probes, inside, around)
        });
        let patches: Vec<Probe> = each.iter().flat_map(|lesion| &lesion.0).copied().collect();
        let (points, volumes_mm3, lesions, sampled) = Default::default();
        let mut samples =
            Self { points, volumes_mm3, patches: patches.clone(), lesions, organs: sampled };
        for mm in [-PROBE_MM, PROBE_MM] {
            samples.add(
                patches.iter().map(|it| (it.patch.centre + it.patch.normal * mm, 0.0)).collect(),
            );
        }
        for (own, inside, around) in each {
            let first = samples.lesions.last().map_or(0, |before| before.surface.patches.end);
            let (inside, around) = (samples.add(inside), samples.add(around));
            samples.lesions.push(LesionSamples {
                surface: Surface::new(first, &own),
                inside,
                around,
            });
        }
        for organ in &anatomy.organs {
            let (solid, limits) = (&organ.structure.solid, &organ.limits);
            let is_near = solid.bounds().gap_mm(&target.bounds()) < FACING_MM;
            let count = POINTS_PER_SHELL * if limits.volumes.is_empty() { 1 } else { 4 };
            let mut points = match !limits.is_empty() || (is_near && organ.penalty > 0.0) {
                true => in_organ(solid, &[target.bounds()], count),
                false => Vec::new(),
            };
            if let Some(worst) = worst_shift(solid, target.bounds().centre(), problem.shifts) {
                points.iter_mut().for_each(|(point, _)| *point += worst);
            }
            if bounds_highest(limits) {
                points.extend(facing(&problem.swept(solid), &patches, 1));
                points.extend(anatomy.prior.iter().flat_map(|prior| hottest_before(solid, prior)));
            }
            let (healthy, rest) =
                points.into_iter().partition(|(point, _)| !target.contains(*point));
            let (healthy, rest) = (samples.add(healthy), samples.add(rest));
            let all = healthy.start..rest.end;
            let prior_gy = |prior: &PriorDose| {
                all.clone().map(|at| prior.gy_at(samples.points.get(at)) as f32).collect()
            };
            let prior_gy = anatomy.prior.as_deref().map(prior_gy).unwrap_or_default();
            samples.organs.push(OrganSamples { all, healthy, prior_gy });
        }
        samples
    }

    fn add(&mut self, points: Vec<(Vec3, f64)>) -> Range<usize> {
        let first = self.points.len();
        for (point, volume_mm3) in points {
            self.points.push(point);
            self.volumes_mm3.push(volume_mm3 as f32);
        }
        first..self.points.len()
    }

    pub fn area_mm2(&self) -> f64 {
        self.patches.iter().map(|probe| probe.patch.area_mm2).sum()
    }
}

fn probe(patch: Patch, target: &Solid) -> Probe {
    const STEP_MM: f64 = 0.6;
    let half_way_mm = |sign: f64| {
        let steps = (2..).map(|step| f64::from(step) * STEP_MM);
        let is_across =
            |mm: &f64| target.contains(patch.centre + patch.normal * sign * *mm) == (sign > 0.0);
        let across = steps.take_while(|&mm| mm < FARTHEST_MM).find(is_across);
        across.map_or(FARTHEST_MM, |mm| (mm - STEP_MM / 2.0) / 2.0) as f32
    };
    Probe { patch, behind_mm: half_way_mm(-1.0), before_mm: half_way_mm(1.0) }
}

fn inside(aim: &Aim, count: usize) -> Vec<(Vec3, f64)> {
    let solid = &aim.lesion.solid;
    let points = spread(solid, &solid.bounds(), count);
    let is_deep = |point: Vec3| {
        (0..6).all(|at| solid.contains(point + Vec3::ith(at / 2, [DEEP_MM, -DEEP_MM][at % 2])))
    };
    points.into_iter().map(|(point, mm3)| (point, if is_deep(point) { mm3 } else { 0.0 })).collect()
}

/// Points on a lesion's surface, where its least dose is likely to be. Those that stand out most
/// are taken first.
fn corners(solid: &Solid, patches: &[Patch], is_dense: bool) -> Vec<(Vec3, f64)> {
    const REACH_MM: f64 = 2.0;
    let corner = |patch: &Patch| {
        let point = solid.nearest(patch.centre + patch.normal * REACH_MM, 2.0 * REACH_MM)?;
        let around = Bounds::around(point).grown(REACH_MM / 2.0).corners();
        let held = around.into_iter().filter(|&it| solid.contains(it)).count();
        Some((point, held as f64 - (point - patch.centre).dot(&patch.normal)))
    };
    let mut corners: Vec<(Vec3, f64)> = patches.iter().filter_map(corner).collect();
    crate::order::sort_by(&mut corners, |&(_, buried)| buried);
    let patch_mm =
        (patches.iter().map(|it| it.area_mm2).sum::<f64>() / patches.len() as f64).sqrt();
    let apart_mm = patch_mm * if is_dense { DENSE_CORNERS_APART } else { CORNERS_APART };
    let mut kept = thinned(corners.into_iter().map(|(point, _)| (point, apart_mm)), usize::MAX);
    crate::order::sort_by(&mut kept, |(point, _)| point.z);
    kept
}

/// The first `most` of `points` that lie as far from those before as each asks, with no volume.
fn thinned(points: impl Iterator<Item = (Vec3, f64)>, most: usize) -> Vec<(Vec3, f64)> {
    let mut kept: Vec<(Vec3, f64)> = Vec::new();
    for (point, apart_mm) in points {
        let is_apart = |other: &(Vec3, f64)| (other.0 - point).norm_squared() > apart_mm * apart_mm;
        if kept.len() < most && kept.iter().all(is_apart) {
            kept.push((point, 0.0));
        }
    }
    kept
}

/// About `count` points in the tissue that is nearer to one lesion than to the site's others.
/// Most lie where the half-prescription isodose of a good plan does.
fn around(aims: &[Aim], own: usize, count: f64) -> Vec<(Vec3, f64)> {
    const THINNING: f64 = 5.0;
    const FARTHEST_POINTS: f64 = 100.0;
    let lesion = aims[own].lesion;
    let radius_mm = (lesion.volume_mm3 / ball_volume_mm3(1.0)).cbrt();
    let (likely_mm, far_mm) =
        (0.08 * radius_mm + 0.5..0.45 * radius_mm + 2.0, 0.8 * radius_mm + 4.0);
    let shell_mm3 = |mm: f64| ball_volume_mm3(1.1 * radius_mm + mm);
    let point_mm3 =
        (shell_mm3(likely_mm.end) - shell_mm3(likely_mm.start)) / (0.75 * count.max(1.0));
    let farthest_mm = LARGE_SHOT_MM - radius_mm;
    let shells = [
        (0.0..likely_mm.start, THINNING * point_mm3),
        (likely_mm.clone(), point_mm3),
        (likely_mm.end..far_mm, THINNING * point_mm3),
        (far_mm..farthest_mm, shell_mm3(farthest_mm) / FARTHEST_POINTS),
    ];
    let mut kept = Vec::new();
    for (shell_mm, each_mm3) in shells.into_iter().filter(|(shell_mm, _)| !shell_mm.is_empty()) {
        let bounds = lesion.solid.bounds().grown(shell_mm.end);
        kept.extend((0..(bounds.size().product() / each_mm3) as usize).filter_map(|at| {
            let point = bounds.min + scattered(at).component_mul(&bounds.size());
            let mm =
                lesion.solid.distance(point, shell_mm.end).filter(|&mm| mm > shell_mm.start)?;
            let is_nearer = |other: usize| {
                other != own && aims[other].lesion.solid.distance(point, mm).is_some()
            };
            (!(0..aims.len()).any(is_nearer)).then_some((point, each_mm3))
        }));
    }
    // Neighbours read neighbouring parts of the kernel table.
    crate::order::sort_by(&mut kept, |(point, _)| point.z);
    kept
}

/// About `count` points in the part of `solid` within `bounds`, each with its volume.
pub(super) fn spread(solid: &Solid, bounds: &Bounds, count: usize) -> Vec<(Vec3, f64)> {
    let lines = 2.0 * (count as f64).powf(2.0 / 3.0);
    let chords = Chords::surely_within(solid, bounds, (lines as usize).max(count / 8).max(144));
    if chords.volume_mm3() <= 0.0 {
        return Vec::new();
    }
    let points = chords.points(count.max(8));
    let each_mm3 = chords.volume_mm3() / points.len() as f64;
    points.into_iter().map(|point| (point, each_mm3)).collect()
}

/// Points through an organ with their volumes, up to `count` for each of the `sites` in each shell.
pub(super) fn in_organ(solid: &Solid, sites: &[Bounds], count: usize) -> Vec<(Vec3, f64)> {
    let (mut points, mut covered) = (Vec::new(), Vec::<Bounds>::new());
    for reach_mm in ORGAN_SHELLS_MM {
        for site in sites {
            let bounds = site.grown(reach_mm).intersection(&solid.bounds());
            if bounds.is_empty() || covered.contains(&bounds) {
                continue;
            }
            let is_new =
                |(point, _): &(Vec3, f64)| !covered.iter().any(|done| done.contains(*point));
            points.extend(spread(solid, &bounds, count).into_iter().filter(is_new));
            covered.push(bounds);
        }
    }
    points
}

/// Whether one of an organ's limits is on its highest dose.
pub(super) fn bounds_highest(limits: &DoseLimits) -> bool {
    limits.each().any(|limit| Statistic::from(limit) == Statistic::Highest)
}

/// The worst of `shifts` is about the one that brings the organ closest to `target`.
fn worst_shift(organ: &Solid, target: Vec3, shifts: &[Vec3]) -> Option<Vec3> {
    if shifts.is_empty() {
        return None;
    }
    let inward = target - organ.nearest(target, f64::INFINITY).unwrap_or_default();
    shifts.iter().copied().max_by(|a, b| a.dot(&inward).total_cmp(&b.dot(&inward)))
}

/// Points of an organ's surface near the patches, where its highest dose is likely to be. They
/// thin out with the distance, and `density` multiplies their number.
pub(super) fn facing(solid: &Solid, patches: &[Probe], density: usize) -> Vec<(Vec3, f64)> {
    const APART_MM: f64 = 0.7;
    const DOUBLING_MM: f64 = 3.0;
    // A point deep in the lesion leads to a corner of the organ, and those are kept first. A point
    // beside the organ leads to its flank, which the beams graze.
    let sought = |(at, Probe { patch, .. }): (usize, &Probe)| {
        let nearest = solid.nearest(patch.centre, FACING_MM)?;
        let corner = solid.nearest(patch.centre - patch.normal * DOUBLING_MM, FACING_MM);
        let aside = nearest + scattered(at).add_scalar(-0.5) * 2.0 * DOUBLING_MM;
        let flank = solid.nearest(aside, FACING_MM).filter(|&it| it != aside);
        let ranked = |point: Option<Vec3>, later_mm: f64| {
            Some((point?, (point? - patch.centre).norm() + later_mm))
        };
        Some([ranked(corner, 0.0), ranked(Some(nearest), 1.5), ranked(flank, 1.5)])
    };
    let every = patches.len() / (MOST_FACED * density) + 1;
    let mut near: Vec<(Vec3, f64)> =
        patches.iter().enumerate().step_by(every).filter_map(sought).flatten().flatten().collect();
    crate::order::sort_by(&mut near, |&(_, mm)| mm);
    let nearest_mm = near.first().map_or(0.0, |it| it.1);
    let touching = near.iter().filter(|it| it.1 < 2.0).count() * every / 2;
    let apart_mm =
        APART_MM * ((touching as f64 / FACING_POINTS as f64).max(1.0) / density as f64).sqrt();
    let spaced = |(point, mm): (Vec3, f64)| {
        (point, apart_mm * (1.0 + (mm - nearest_mm) / (4.0 * DOUBLING_MM)))
    };
    thinned(near.into_iter().map(spaced), FACING_POINTS * density)
}

/// Points of an organ where the earlier dose is highest, and so the sum may be.
fn hottest_before(solid: &Solid, prior: &PriorDose) -> Vec<(Vec3, f64)> {
    const TRIED: usize = 3000;
    const KEPT: usize = 60;
    const APART_MM: f64 = 1.5;
    let mut tried = spread(solid, &solid.bounds(), TRIED);
    crate::order::sort_by(&mut tried, |&(point, _)| -prior.gy_at(point));
    let climbed = thinned(tried.into_iter().map(|(point, _)| (point, APART_MM)), KEPT).into_iter();
    let confine = |point, limit_mm| solid.nearest(point, limit_mm);
    let climb =
        |point| Extreme::Hottest.climb(|at| prior.gy_at(at), point, APART_MM / 3.0, confine);
    let each = climbed
        .enumerate()
        .flat_map(|(at, (point, _))| [Some(point), (at < KEPT / 6).then(|| climb(point).point)]);
    each.flatten().map(|point| (point, 0.0)).collect()
}
