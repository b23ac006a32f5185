//! The figures of any shot list, measured on the true solids.
//!
//! Volumes are integrated exactly along lines in x, which are spread so that they share no
//! structure with any solver's grid.

mod frontier;
mod rules;
#[cfg(test)]
mod tests;

pub(crate) use frontier::frontier_by_order;
pub(crate) use rules::{Rule, Violation, violations};

use crate::geometry::{
    Anatomy, Chords, Depths, Lesion, Line, MM3_PER_CC, Rays, Shot, Solid, Span, Vec3,
};
use crate::parallel;

/// Lines through a lesion: its coverage is then good to about 0.0001.
const LESION_LINES: usize = 46_368;
const SPECK_LINES: usize = 2584;
/// Lines through each shot, for the spill and the organs.
const SHOT_LINES: usize = 4181;

/// Rounding that must not turn a goal of 1 into a miss.
const GOAL_TIE: f64 = 1e-9;

/// What a shot list does to an anatomy. U is the union of the shots and T the target.
#[derive(Clone, Debug)]
pub(crate) struct Figures {
    /// vol(T ∩ U) / vol(T).
    pub coverage: f64,
    /// vol(U \ T) / vol(T).
    pub spill: f64,
    /// The share of T inside two or more shots.
    pub overlap: f64,
    /// vol(T ∩ U) / vol(U); 0 with no shots.
    pub selectivity: f64,
    /// coverage × selectivity.
    pub paddick: f64,
    /// The target, then the organs.
    pub structures: Vec<Exposure>,
    /// The target's separate lesions of 0.01 cc or more, largest first.
    pub lesions: Vec<Exposure>,
}

/// How much of one solid lies under the shots.
#[derive(Clone, Debug)]
pub(crate) struct Exposure {
    pub volume_cc: f64,
    pub centroid: Vec3,
    /// Entry n is the volume inside at least n shots: entry 0 is `volume_cc`, and entry 1 is
    /// always present.
    pub at_least_cc: Vec<f64>,
}

impl Exposure {
    pub fn covered_cc(&self) -> f64 {
        self.at_least_cc[1]
    }

    pub fn covered_share(&self) -> f64 {
        self.covered_cc() / self.volume_cc
    }

    pub fn meets(&self, goal: f64) -> bool {
        self.covered_share() >= goal - GOAL_TIE
    }
}

impl Figures {
    /// `lesions` are those of the anatomy's target.
    pub fn of(anatomy: &Anatomy, lesions: &[Lesion], shots: &[Shot]) -> Self {
        let each = parallel::map(lesions.len(), |at| lesion_exposure(&lesions[at], shots));
        let target = combined(&each);
        let spill_cc = spill_mm3(&anatomy.target.solid, shots) / MM3_PER_CC;
        let organs = parallel::map_items(&anatomy.organs, |organ| {
            organ_exposure(&organ.structure.solid, shots)
        });
        let coverage = target.covered_share();
        let selectivity = if shots.is_empty() {
            0.0
        } else {
            target.covered_cc() / (target.covered_cc() + spill_cc)
        };
        Self {
            coverage,
            spill: spill_cc / target.volume_cc,
            overlap: target.at_least_cc.get(2).map_or(0.0, |twice| twice / target.volume_cc),
            selectivity,
            paddick: coverage * selectivity,
            structures: std::iter::once(target).chain(organs).collect(),
            lesions: each
                .into_iter()
                .zip(lesions)
                .filter(|(_, lesion)| !lesion.is_speck())
                .map(|(exposure, _)| exposure)
                .collect(),
        }
    }

    /// Whether the target and each of its lesions is covered to `goal`.
    pub fn meets(&self, goal: f64) -> bool {
        self.structures[0].meets(goal) && self.lesions.iter().all(|lesion| lesion.meets(goal))
    }
}

/// How much of `lesion` lies under the `shots`.
pub(crate) fn lesion_exposure(lesion: &Lesion, shots: &[Shot]) -> Exposure {
    let bounds = lesion.solid.bounds();
    let near: Vec<Shot> =
        shots.iter().filter(|shot| shot.bounds().intersects(&bounds)).copied().collect();
    let lines = if lesion.is_speck() { SPECK_LINES } else { LESION_LINES };
    let shares = Chords::of(&lesion.solid, if near.is_empty() { 0 } else { lines }).shares(&near);
    let volume_cc = lesion.volume_mm3 / MM3_PER_CC;
    Exposure {
        volume_cc,
        centroid: lesion.centroid,
        at_least_cc: shares.iter().map(|share| share * volume_cc).collect(),
    }
}

fn combined(parts: &[Exposure]) -> Exposure {
    let deepest = parts.iter().map(|part| part.at_least_cc.len()).fold(2, usize::max);
    let at_least_cc: Vec<f64> = (0..deepest)
        .map(|depth| parts.iter().filter_map(|part| part.at_least_cc.get(depth)).sum())
        .collect();
    let moment: Vec3 = parts.iter().map(|part| part.centroid * part.volume_cc).sum();
    Exposure { volume_cc: at_least_cc[0], centroid: moment / at_least_cc[0], at_least_cc }
}

fn organ_exposure(organ: &Solid, shots: &[Shot]) -> Exposure {
    let (moments, bounds) = (organ.moments(), organ.bounds());
    let volume_cc = moments.volume_mm3 / MM3_PER_CC;
    let near = shots.iter().filter(|shot| organ.nearest(shot.centre, shot.radius_mm).is_some());
    let each = parallel::map_items(near, |shot| {
        let mut depths = Depths::default();
        let rays = Rays::with_count(&shot.bounds().intersection(&bounds), SHOT_LINES);
        along_lines(shot, shots, organ, &rays, |inside, depth, volume_mm3| {
            if inside {
                depths.add(depth, volume_mm3);
            }
        });
        depths
    });
    let at_least_mm3 = each.into_iter().sum::<Depths>().at_least();
    let mut at_least_cc: Vec<f64> =
        at_least_mm3.iter().map(|volume| (volume / MM3_PER_CC).min(volume_cc)).collect();
    at_least_cc[0] = volume_cc;
    Exposure {
        volume_cc,
        centroid: moments.centroid().unwrap_or_else(|| bounds.centre()),
        at_least_cc,
    }
}

fn spill_mm3(target: &Solid, shots: &[Shot]) -> f64 {
    let each = parallel::map_items(shots, |shot| {
        let mut outside_mm3 = 0.0;
        along_lines(
            shot,
            shots,
            target,
            &Rays::with_count(&shot.bounds(), SHOT_LINES),
            |inside, _, volume_mm3| {
                if !inside {
                    outside_mm3 += volume_mm3;
                }
            },
        );
        outside_mm3
    });
    each.iter().fold(0.0, |all, one| all + one)
}

/// Cuts `shot` into pieces along `rays`, and calls `visit` with whether a piece is in `solid`,
/// how many of `shots` hold it, and this shot's equal part of its volume.
fn along_lines(
    shot: &Shot,
    shots: &[Shot],
    solid: &Solid,
    rays: &Rays,
    mut visit: impl FnMut(bool, usize, f64),
) {
    let near: Vec<Shot> = shots.iter().filter(|other| other.overlaps(shot)).copied().collect();
    let (mut line, mut spans) = (Line::default(), Vec::new());
    for (y, z) in rays.iter() {
        let Some(chord) = shot.span(y, z) else { continue };
        line.cross(&near, y, z);
        solid.spans(y, z, &mut spans);
        let mut walk = |inside: bool, piece: Span| {
            line.walk(piece.intersection(chord), |depth, length| {
                visit(inside, depth, length * rays.area_mm2() / depth as f64)
            });
        };
        let mut from = chord.start;
        for &span in &spans {
            walk(false, Span::new(from, span.start));
            walk(true, span);
            from = span.end;
        }
        walk(false, Span::new(from, chord.end));
    }
}
