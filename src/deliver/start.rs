//! A first layout, from the cover's balls.

use super::site::Site;
use crate::beams::{Collimator, SECTORS, SectorShot};
use crate::geometry::{Shot, Vec3, ball_volume_mm3};

/// The surface that one shot of a finished plan shapes, without a cap on shots and with one.
const AREA_PER_SHOT_MM2: f64 = 95.0;
const CAPPED_AREA_PER_SHOT_MM2: f64 = 65.0;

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
    /// The site's surface, or that of a compact site which needs as many shots.
    pub area_mm2: f64,
}

impl Start {
    /// The shots follow the surface. A long, thin site gets more, until they reach all of it:
    /// otherwise the search would begin by covering its far ends with very hot shots.
    pub fn of(site: &Site, balls: &[Shot], is_capped: bool, most: usize) -> Self {
        let each_mm2 = if is_capped { CAPPED_AREA_PER_SHOT_MM2 } else { AREA_PER_SHOT_MM2 };
        let area_mm2 = site.samples.area_mm2();
        let usual = (site.aims.len() + (area_mm2 / each_mm2) as usize).min(most);
        let open = |ball: Shot| {
            let sectors = [Some(Collimator::nearest(ball.radius_mm)); SECTORS];
            SectorShot { centre: ball.centre, sectors, minutes: 1.0 }
        };
        let shots: Vec<_> = choose(site, balls, usual, most).into_iter().map(open).collect();
        let likely = usual.max(shots.len());
        Self { shots, likely, area_mm2: area_mm2 + (likely - usual) as f64 * each_mm2 }
    }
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
    let patches = samples.patches[own.patches.clone()].iter().step_by(own.patches.len() / EACH + 1);
    let outside = patches.map(|it| it.patch.centre + it.patch.normal);
    inside.chain(outside).map(move |centre| Shot { centre, radius_mm })
}
