//! A first layout, from the cover's balls.

use super::site::Site;
use crate::beams::{Collimator, SECTORS, SectorShot};
use crate::geometry::{Shot, Vec3, ball_volume_mm3};

/// The surface that one shot of a finished plan shapes, without a cap on shots and with one.
const AREA_PER_SHOT_MM2: f64 = 95.0;
const CAPPED_AREA_PER_SHOT_MM2: f64 = 65.0;

/// About how many shots earn their place at a site.
pub(super) fn likely_shots(site: &Site, is_capped: bool) -> usize {
    let each_mm2 = if is_capped { CAPPED_AREA_PER_SHOT_MM2 } else { AREA_PER_SHOT_MM2 };
    site.aims.len() + (site.samples.area_mm2() / each_mm2) as usize
}

/// Up to `count` open shots of one minute. Each lesion gets one before any gets a second, and
/// then each goes where it covers most that is still bare.
pub(super) fn shots(site: &Site, balls: &[Shot], count: usize) -> Vec<SectorShot> {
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
    let mut shots = Vec::new();
    for turn in 0..count {
        let own = site.aims.get(turn).map(|aim| &aim.lesion.solid);
        let worth = |ball: &Shot| match own {
            Some(solid) if solid.nearest(ball.centre, ball.radius_mm).is_none() => 0,
            _ => {
                usize::from(own.is_some())
                    + bare.iter().filter(|&&point| ball.contains(point)).count()
            }
        };
        let best = |offered: &Vec<Shot>| {
            let each = offered.iter().map(|ball| (worth(ball), *ball));
            each.filter(|it| it.0 > 0).max_by_key(|it| it.0)
        };
        let Some((_, ball)) = offers.iter().find_map(best) else { continue };
        bare.retain(|&point| !ball.contains(point));
        let sectors = [Some(Collimator::nearest(ball.radius_mm)); SECTORS];
        shots.push(SectorShot { centre: ball.centre, sectors, minutes: 1.0 });
    }
    shots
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
