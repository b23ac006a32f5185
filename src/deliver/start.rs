//! First layouts: the usual one, from the cover's balls, and crude ones of few, large shots.

use super::shots_cap::MOST_SHOTS_AT_SITE;
use super::site::Site;
use crate::beams::{Collimator, SectorShot};
use crate::geometry::{Shot, Vec3, ball_volume_mm3};

/// The surface that one shot of a finished plan shapes.
const AREA_PER_SHOT_MM2: f64 = 85.0;

/// At an effort of 1, the search of a site with this surface may look up so many doses.
const USUAL_AREA_MM2: f64 = 1200.0;
const USUAL_LOOKUPS: f64 = 4e7;

/// The counts of shots in the crude layouts.
const CRUDE_COUNTS: [usize; 6] = [1, 2, 3, 5, 9, 16];

/// A shot gives useful dose this far beyond its ball.
const REACH_MM: f64 = 1.5;

/// The first shots may leave this share of a site's points beyond their reach.
const UNREACHED_SHARE: f64 = 0.02;

/// A site's first shots, most useful first.
pub(super) struct Start {
    /// Open, and of one minute each.
    pub shots: Vec<SectorShot>,
    /// About how many earn their place. There may be fewer to start from.
    pub likely: usize,
    /// The work that its search may take at an effort of 1, in lookups of one shot's dose.
    pub budget: f64,
}

impl Start {
    /// The shots follow the surface. A long, thin site gets more, until they reach all of it:
    /// otherwise the search would begin by covering its far ends with very hot shots.
    pub fn of(site: &Site, balls: &[Shot]) -> Self {
        let area_mm2 = site.samples.area_mm2();
        let usual =
            (site.aims.len() + (area_mm2 / AREA_PER_SHOT_MM2) as usize).min(MOST_SHOTS_AT_SITE);
        let shots = choose(site, balls, usual, MOST_SHOTS_AT_SITE).into_iter();
        let shots: Vec<_> =
            shots.map(|it| open(site, it.centre, Collimator::nearest(it.radius_mm))).collect();
        let likely = usual.max(shots.len());
        Self {
            shots,
            likely,
            budget: budget(site, area_mm2 + (likely - usual) as f64 * AREA_PER_SHOT_MM2),
        }
    }
}

/// The budget follows the surface, up to half as much again as that of a compact site, so that a
/// ragged one adds only so much. Beyond four times the usual size it grows ever more slowly.
fn budget(site: &Site, area_mm2: f64) -> f64 {
    const USUAL_MM3: f64 = 3000.0;
    const LEAST_SIZE: f64 = 0.08;
    let compact = (site.volume_mm3 / USUAL_MM3).powf(2.0 / 3.0);
    let size = (area_mm2 / USUAL_AREA_MM2).min((1.5 * compact).max(1.0));
    let scale = size.min(2.0 * size.sqrt()).max(LEAST_SIZE);
    USUAL_LOOKUPS * scale / site.samples.points.len() as f64
}

fn open(site: &Site, centre: Vec3, collimator: Collimator) -> SectorShot {
    SectorShot {
        centre,
        sectors: site.machine.palette.open(collimator),
        minutes: 1.0,
        gamma_angle: site.machine.gamma_angle,
    }
}

/// Layouts of up to `most` like shots, spread evenly through the site. They keep caps on minutes
/// and on the hot spot that no change to one shot of a conformal plan would bring within reach.
pub(super) fn crude(site: &Site, most: usize) -> Vec<Vec<SectorShot>> {
    let samples = site.samples.lesions.iter().flat_map(|it| it.inside.clone());
    let points: Vec<Vec3> = samples.map(|at| site.samples.points.get(at)).collect();
    let stand_ins = (0..site.aims.len()).flat_map(|at| stand_ins(site, at)).map(|it| it.centre);
    let allowed: Vec<Vec3> = stand_ins.filter(|&centre| site.allows(centre)).collect();
    let permitted = |centre: Vec3| {
        site.allows(centre).then_some(centre).or_else(|| Some(allowed[nearest(&allowed, centre)?]))
    };
    let mut counts = CRUDE_COUNTS.map(|count| count.min(most)).to_vec();
    counts.dedup();
    let layouts = counts.into_iter().flat_map(|count| {
        let centres: Vec<Vec3> =
            k_means(&points, count).into_iter().filter_map(permitted).collect();
        let sizes = site.machine.palette.sizes();
        sizes.map(move |size| Vec::from_iter(centres.iter().map(|&at| open(site, at, size))))
    });
    layouts.filter(|shots| !shots.is_empty()).collect()
}

/// The centres of `count` clusters of `points`, from seeds as far apart as can be.
fn k_means(points: &[Vec3], count: usize) -> Vec<Vec3> {
    let mut centres: Vec<Vec3> = points.first().copied().into_iter().collect();
    for _ in 1..count {
        let gap =
            |&point: &Vec3| centres.iter().map(|it| (it - point).norm()).fold(f64::MAX, f64::min);
        centres.extend(points.iter().max_by(|a, b| gap(a).total_cmp(&gap(b))));
    }
    for _ in 0..8 {
        let mut sums = vec![(Vec3::zeros(), 0.0); centres.len()];
        for &point in points {
            let (sum, members) = &mut sums[nearest(&centres, point).unwrap_or_default()];
            (*sum, *members) = (*sum + point, *members + 1.0);
        }
        centres =
            sums.iter().filter(|it| it.1 > 0.0).map(|(sum, members)| sum / *members).collect();
    }
    centres
}

fn nearest(points: &[Vec3], to: Vec3) -> Option<usize> {
    let square = |at: &usize| (points[*at] - to).norm_squared();
    (0..points.len()).min_by(|a, b| square(a).total_cmp(&square(b)))
}

/// Each lesion gets a ball before any gets a second, and then each goes where it covers most that
/// is still bare. Those after the `usual` number go where they reach most that no other does.
fn choose(site: &Site, balls: &[Shot], usual: usize, most: usize) -> Vec<Shot> {
    let inside = |lesion: usize| {
        site.samples.lesions[lesion].inside.clone().map(|at| site.samples.points.get(at))
    };
    let mut bare: Vec<Vec3> = (0..site.aims.len()).flat_map(inside).collect();
    let allowed = |mut balls: Vec<Shot>| {
        balls.retain(|ball| site.allows(ball.centre));
        for ball in &mut balls {
            let wanted = Collimator::nearest(ball.radius_mm);
            let size = site.machine.palette.nearest(wanted);
            ball.radius_mm *= f64::from(size.mm()) / f64::from(wanted.mm());
        }
        balls
    };
    let offers = [
        allowed(balls.to_vec()),
        allowed((0..site.aims.len()).flat_map(|at| stand_ins(site, at)).collect()),
    ];
    let best = |worth: &dyn Fn(&Shot) -> usize| {
        offers.iter().find_map(|offered| {
            let each = offered.iter().map(|ball| (worth(ball), *ball));
            Some(each.filter(|it| it.0 > 0).max_by_key(|it| it.0)?.1)
        })
    };
    let held = |ball: &Shot, bare: &[Vec3]| bare.iter().filter(|&&it| ball.contains(it)).count();
    let (mut chosen, unreached) = (Vec::new(), (UNREACHED_SHARE * bare.len() as f64) as usize);
    for turn in 0..usual {
        let own = site.aims.get(turn).map(|aim| &aim.lesion.solid);
        let worth = |ball: &Shot| match own {
            Some(solid) if solid.nearest(ball.centre, ball.radius_mm).is_none() => 0,
            _ => usize::from(own.is_some()) + held(ball, &bare),
        };
        let Some(ball) = best(&worth) else { continue };
        bare.retain(|&point| !ball.contains(point));
        chosen.push(ball);
    }
    let reach = |ball: &Shot| Shot { radius_mm: ball.radius_mm + REACH_MM, ..*ball };
    for _ in usual..most {
        bare.retain(|&point| !chosen.iter().any(|ball| reach(ball).contains(point)));
        if bare.len() <= unreached {
            break;
        }
        let Some(ball) = best(&|ball| held(&reach(ball), &bare)) else { break };
        chosen.push(ball);
    }
    chosen
}

/// Balls in and just outside a lesion, for where the margin or an organ left the cover none.
fn stand_ins(site: &Site, lesion: usize) -> impl Iterator<Item = Shot> {
    const EACH: usize = 100;
    let (samples, own) = (&site.samples, &site.samples.lesions[lesion]);
    let radius_mm =
        ((site.aims[lesion].lesion.volume_mm3 / ball_volume_mm3(1.0)).cbrt() / 2.0).clamp(2.0, 8.0);
    let inside =
        own.inside.clone().step_by(own.inside.len() / EACH + 1).map(|at| samples.points.get(at));
    let patches = &samples.patches[own.surface.patches.clone()];
    let outside = patches
        .iter()
        .step_by(patches.len() / EACH + 1)
        .map(|it| it.patch.centre + it.patch.normal);
    inside.chain(outside).map(move |centre| Shot { centre, radius_mm })
}
