//! Shots as contours on a structure set's planes.
//!
//! Readers extrude a contour half-way to the next plane. On planes 1.5 mm apart that makes the
//! true sections of a 4 mm shot up to 14 % off in volume, so each shape's sections are scaled
//! alike until its volume is right.

use std::f64::consts::{PI, TAU};

use i_overlay::core::fill_rule::FillRule;
use i_overlay::float::simplify::SimplifyShape;

use super::clusters::Cluster;
use super::planes::Planes;
use crate::geometry::{Shot, Vec2, ball_volume_mm3};
use crate::order;

const CIRCLE_CORNERS: usize = 64;

/// A union's sections are rescaled until its volume is this close, as a share.
const VOLUME_TOLERANCE: f64 = 1e-3;
const MOST_RESCALINGS: usize = 8;

/// Smaller gaps between shots are closed, and smaller sections dropped.
const LEAST_AREA_MM2: f64 = 1e-3;

/// A closed loop on one of the [`Planes`].
pub(super) struct Contour {
    pub plane: usize,
    pub corners: Vec<Vec2>,
}

#[derive(Clone, Copy)]
struct Disc {
    plane: usize,
    centre: Vec2,
    area_mm2: f64,
}

impl Disc {
    /// An anticlockwise polygon with the disc's area.
    fn corners(&self) -> Vec<Vec2> {
        let turn = TAU / CIRCLE_CORNERS as f64;
        let radius_mm = (2.0 * self.area_mm2 / (CIRCLE_CORNERS as f64 * turn.sin())).sqrt();
        let corner = |at: usize| Vec2::new((at as f64 * turn).cos(), (at as f64 * turn).sin());
        (0..CIRCLE_CORNERS).map(|at| self.centre + corner(at) * radius_mm).collect()
    }
}

pub(super) fn of_shot(shot: &Shot, planes: &Planes) -> Vec<Contour> {
    let contour = |disc: &Disc| Contour { plane: disc.plane, corners: disc.corners() };
    discs(shot, planes).iter().map(contour).collect()
}

/// No two of the contours overlap or nest, so every reader combines them alike.
pub(super) fn of_union(shots: &[Shot], planes: &Planes) -> Vec<Contour> {
    let clusters = Cluster::split(shots);
    let all: Vec<Disc> =
        clusters.iter().flat_map(|cluster| cluster_discs(cluster, planes)).collect();
    merge(all)
}

/// The shot's sections, or one on the nearest plane if it lies between two.
fn discs(shot: &Shot, planes: &Planes) -> Vec<Disc> {
    let (centre, height_mm) =
        (planes.frame.in_plane(shot.centre), planes.frame.height(shot.centre));
    let sections = planes.all().iter().enumerate().map(|(plane, at)| {
        let area_mm2 = PI * (shot.radius_mm.powi(2) - (at.height_mm - height_mm).powi(2));
        Disc { plane, centre, area_mm2 }
    });
    let mut discs: Vec<Disc> = sections.filter(|disc| disc.area_mm2 > LEAST_AREA_MM2).collect();
    if discs.is_empty() {
        discs.push(Disc { plane: planes.nearest(height_mm), centre, area_mm2: 1.0 });
    }
    let volume_mm3: f64 =
        discs.iter().map(|disc| disc.area_mm2 * planes.thickness_mm(disc.plane)).sum();
    discs.iter_mut().for_each(|disc| disc.area_mm2 *= ball_volume_mm3(shot.radius_mm) / volume_mm3);
    discs
}

fn cluster_discs(cluster: &Cluster, planes: &Planes) -> Vec<Disc> {
    let mut all: Vec<Disc> = cluster.shots.iter().flat_map(|shot| discs(shot, planes)).collect();
    let true_mm3 = cluster.volume_mm3();
    for _ in 0..MOST_RESCALINGS {
        let slab_mm3 =
            |contour: &Contour| area_mm2(&contour.corners) * planes.thickness_mm(contour.plane);
        let volume_mm3: f64 = merge(all.clone()).iter().map(slab_mm3).sum();
        if volume_mm3 <= 0.0 || (true_mm3 / volume_mm3 - 1.0).abs() < VOLUME_TOLERANCE {
            break;
        }
        all.iter_mut().for_each(|disc| disc.area_mm2 *= true_mm3 / volume_mm3);
    }
    all
}

/// The outlines of the discs' union on each plane.
fn merge(mut discs: Vec<Disc>) -> Vec<Contour> {
    order::sort_by(&mut discs, |disc| disc.plane as f64);
    let on_plane = |discs: &[Disc]| {
        let polygons: Vec<Vec<[f64; 2]>> =
            discs.iter().map(|disc| disc.corners().into_iter().map(Into::into).collect()).collect();
        let plane = discs[0].plane;
        polygons.simplify_shape(FillRule::NonZero).into_iter().filter_map(move |shape| {
            let rings =
                shape.into_iter().map(|ring| ring.into_iter().map(Vec2::from).collect::<Vec<_>>());
            let corners =
                rings.filter(|ring| area_mm2(ring).abs() > LEAST_AREA_MM2).reduce(keyhole)?;
            Some(Contour { plane, corners })
        })
    };
    discs.chunk_by(|a, b| a.plane == b.plane).flat_map(on_plane).collect()
}

/// Joins a clockwise `hole` to its `outline` by the shortest channel, of no width. Some readers
/// fill a hole that has a contour of its own.
fn keyhole(mut outline: Vec<Vec2>, mut hole: Vec<Vec2>) -> Vec<Vec2> {
    let pairs = (0..outline.len()).flat_map(|from| (0..hole.len()).map(move |to| (from, to)));
    let length = |&(from, to): &(usize, usize)| (outline[from] - hole[to]).norm_squared();
    if let Some((from, to)) = pairs.min_by(|a, b| length(a).total_cmp(&length(b))) {
        hole.rotate_left(to);
        hole.extend([hole[0], outline[from]]);
        outline.splice(from + 1..from + 1, hole);
    }
    outline
}

/// Positive for an anticlockwise loop.
fn area_mm2(corners: &[Vec2]) -> f64 {
    corners.iter().zip(corners.iter().cycle().skip(1)).map(|(a, b)| a.perp(b)).sum::<f64>() / 2.0
}
