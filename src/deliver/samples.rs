//! The points at which the search computes a site's dose.

use std::ops::Range;

use super::Aim;
use super::kernels::Points;
use super::surface::{self, Patch};
use crate::geometry::{Bounds, Chords, Organ, Solid, Vec3, ball_volume_mm3, scattered};

/// The dose is sampled this far inside and outside each patch, which gives its slope.
pub(super) const PROBE_MM: f64 = 0.4;

/// The most that an isodose counts as lying from a patch.
const FARTHEST_MM: f64 = 8.0;

/// Points for a lesion's inside, and for its half-prescription isodose, for each of its patches.
const INSIDE_PER_PATCH: f64 = 0.35;
const AROUND_PER_PATCH: f64 = 1.6;

/// Cold spots nearer to the surface are the patches' business.
const DEEP_MM: f64 = 1.0;

/// An organ is sampled ever more thinly, in boxes that reach this far beyond the lesions.
const ORGAN_SHELLS_MM: [f64; 4] = [3.0, 8.0, 20.0, f64::INFINITY];
const POINTS_PER_SHELL: usize = 80;

/// The most points on the side of an organ that faces the lesions, and how far off they may lie.
const FACING_POINTS: usize = 120;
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
    pub patches: Range<usize>,
    /// Only those deep inside have a volume.
    pub inside: Range<usize>,
    /// Healthy tissue, out to where half the prescription may reach.
    pub around: Range<usize>,
}

pub(super) struct OrganSamples {
    pub all: Range<usize>,
    /// Those outside the target, which come first.
    pub healthy: Range<usize>,
}

impl Samples {
    pub fn of(aims: &[Aim], organs: &[Organ]) -> Self {
        let target = Solid::union(aims.iter().map(|aim| aim.lesion.solid.clone()).collect());
        let each = crate::parallel::map(aims.len(), |at| {
            let patches = surface::patches(&aims[at].lesion.solid);
            let inside = inside(&aims[at], (patches.len() as f64 * INSIDE_PER_PATCH) as usize);
            let around = around(aims, at, patches.len() as f64 * AROUND_PER_PATCH);
            (
                patches.into_iter().map(|patch| probe(patch, &target)).collect::<Vec<_>>(),
                inside,
                around,
            )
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
            let first = samples.lesions.last().map_or(0, |before| before.patches.end);
            let (inside, around) = (samples.add(inside), samples.add(around));
            samples.lesions.push(LesionSamples {
                patches: first..first + own.len(),
                inside,
                around,
            });
        }
        for organ in organs {
            let (solid, limits) = (&organ.structure.solid, &organ.limits);
            let has_limits = *limits != Default::default();
            let is_near = solid.bounds().gap_mm(&target.bounds()) < FACING_MM;
            let count = POINTS_PER_SHELL * if limits.volumes.is_empty() { 1 } else { 4 };
            let mut points = match has_limits || (is_near && organ.penalty > 0.0) {
                true => in_organ(solid, &[target.bounds()], count),
                false => Vec::new(),
            };
            points.extend(has_limits.then(|| facing(solid, &patches)).into_iter().flatten());
            let (healthy, rest) =
                points.into_iter().partition(|(point, _)| !target.contains(*point));
            let (healthy, rest) = (samples.add(healthy), samples.add(rest));
            samples.organs.push(OrganSamples { all: healthy.start..rest.end, healthy });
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

/// About `count` points in the tissue that is nearer to one lesion than to the site's others.
/// Most lie where the half-prescription isodose of a good plan does.
fn around(aims: &[Aim], own: usize, count: f64) -> Vec<(Vec3, f64)> {
    const THINNING: usize = 5;
    let lesion = aims[own].lesion;
    let radius_mm = (lesion.volume_mm3 / ball_volume_mm3(1.0)).cbrt();
    let (likely_mm, farthest_mm) =
        (0.08 * radius_mm + 0.5..0.45 * radius_mm + 2.0, 0.8 * radius_mm + 4.0);
    let shell_mm3 = |mm: f64| ball_volume_mm3(1.1 * radius_mm + mm);
    let point_mm3 =
        (shell_mm3(likely_mm.end) - shell_mm3(likely_mm.start)) / (0.75 * count.max(1.0));
    let bounds = lesion.solid.bounds().grown(farthest_mm);
    let in_box = (bounds.size().product() / point_mm3) as usize;
    let thinned = in_box / THINNING;
    let kept = (0..in_box).filter_map(|at| {
        let point = bounds.min + scattered(at).component_mul(&bounds.size());
        let limit_mm = if at < thinned { farthest_mm } else { likely_mm.end };
        let mm = lesion.solid.distance(point, limit_mm).filter(|&mm| mm > 0.0)?;
        let is_nearer =
            |other: usize| other != own && aims[other].lesion.solid.distance(point, mm).is_some();
        let stands_for = if likely_mm.contains(&mm) { 1 } else { THINNING };
        ((stands_for == 1 || at < thinned) && !(0..aims.len()).any(is_nearer))
            .then_some((point, point_mm3 * stands_for as f64))
    });
    let mut kept: Vec<(Vec3, f64)> = kept.collect();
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

/// The organ's points nearest to the patches, where its highest dose is likely to be.
fn facing(solid: &Solid, patches: &[Probe]) -> Vec<(Vec3, f64)> {
    const APART_MM: f64 = 0.8;
    let mut near: Vec<(Vec3, f64)> = (patches.iter().step_by(2))
        .filter_map(|probe| {
            let point = solid.nearest(probe.patch.centre, FACING_MM)?;
            Some((point, (point - probe.patch.centre).norm()))
        })
        .collect();
    crate::order::sort_by(&mut near, |&(_, mm)| mm);
    let mut kept: Vec<(Vec3, f64)> = Vec::new();
    let apart_mm =
        APART_MM * (near.iter().filter(|it| it.1 < 2.0).count() as f64 / 100.0).sqrt().max(1.0);
    for (point, _) in near {
        if kept.len() < FACING_POINTS
            && kept.iter().all(|other| (other.0 - point).norm() > apart_mm)
        {
            kept.push((point, 0.0));
        }
    }
    kept
}
