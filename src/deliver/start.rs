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
    let mut offered: Vec<Shot> =
        balls.iter().filter(|ball| site.allows(ball.centre)).copied().collect();
    let mut chosen = Vec::new();
    for turn in 0..count {
        let lesion = site.aims.get(turn).map(|aim| aim.lesion);
        let worth = |ball: &Shot| match lesion {
            Some(lesion) if !lesion.solid.contains(ball.centre) => 0,
            _ => bare.iter().filter(|&&point| ball.contains(point)).count(),
        };
        let best =
            (0..offered.len()).map(|at| (worth(&offered[at]), at)).filter(|it| it.0 > 0).max();
        let ball = best.map(|(_, at)| offered.swap_remove(at)).or_else(|| {
            // No ball fits this lesion, or none may lie there: take its most central free place.
            let (lesion, own) = (lesion?, site.samples.lesions[turn].patches.clone());
            let outside =
                site.samples.patches[own].iter().map(|it| it.patch.centre + it.patch.normal);
            let places = inside(turn).chain(outside).filter(|&point| site.allows(point));
            let off_mm = |point: &Vec3| (point - lesion.centroid).norm();
            let centre = places.min_by(|a, b| off_mm(a).total_cmp(&off_mm(b)))?;
            Some(Shot {
                centre,
                radius_mm: (lesion.volume_mm3 / ball_volume_mm3(1.0)).cbrt() / 1.5,
            })
        });
        bare.retain(|&point| ball.is_none_or(|ball| !ball.contains(point)));
        chosen.extend(ball);
    }
    let open = |ball: Shot| {
        let sectors = [Some(Collimator::nearest(ball.radius_mm)); SECTORS];
        SectorShot { centre: ball.centre, sectors, minutes: 1.0 }
    };
    chosen.into_iter().map(open).collect()
}
