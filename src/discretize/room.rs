//! Where shots fit: the margin and `avoid` rules as a distance to the nearest obstacle.

use super::wall::{self, TOLERANCE_MM};
use crate::geometry::{BLOCK, Cloud, Solid, TIE_MM, Vec3};
use crate::simd::{array_of, vectorized};

/// A shot that comes this close to an `avoid` organ's clearance touches it.
const TOUCH_MM: f64 = 1e-6;

/// Keeps shots that sink between the points of an `avoid` wall clear of the organ itself.
const AVOID_STANDOFF_MM: f64 = 0.04;

/// The space that a site's shots may occupy.
#[derive(Debug)]
pub(crate) struct Room {
    target: Solid,
    margin_mm: f64,
    /// The surface at the margin's distance from the target.
    margin_wall: Cloud,
    /// The organs to avoid, each with its clearance.
    avoid: Vec<(Solid, f64)>,
    avoid_wall: Cloud,
}

/// The rule that leaves least room at a point.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Obstacle {
    /// The largest radius that it allows there.
    pub room_mm: f64,
    /// The direction in which the room grows; zero where there is none.
    pub away: Vec3,
}

impl Room {
    pub(super) fn new(target: Solid, margin_mm: f64, avoid: Vec<(Solid, f64)>) -> Self {
        let reach = target.bounds().grown(margin_mm);
        let margin_wall = Cloud::new(&wall::of_margin(&target, margin_mm));
        let around = |(organ, clearance_mm): &(Solid, f64)| {
            wall::of_organ(organ, clearance_mm + AVOID_STANDOFF_MM, &reach)
        };
        let avoid_wall = Cloud::new(&avoid.iter().flat_map(around).collect::<Vec<_>>());
        Self { target, margin_mm, margin_wall, avoid, avoid_wall }
    }

    /// The largest radius, up to `limit_mm`, that fits around a point of the target.
    pub fn largest_radius_mm(&self, centre: Vec3, limit_mm: f64) -> f64 {
        self.obstacle(centre, limit_mm).map_or(limit_mm, |obstacle| obstacle.room_mm)
    }

    /// What stands in the way of a shot of `radius_mm` around a point of the target.
    pub fn obstacle(&self, centre: Vec3, radius_mm: f64) -> Option<Obstacle> {
        let margin = self.margin_obstacle(centre, radius_mm);
        self.avoid_obstacle(centre, margin.map_or(radius_mm, |it| it.room_mm)).or(margin)
    }

    /// As [`Self::obstacle`], for the `avoid` organs alone.
    pub fn avoid_obstacle(&self, centre: Vec3, radius_mm: f64) -> Option<Obstacle> {
        let mut worst: Option<Obstacle> = None;
        for (organ, clearance_mm) in &self.avoid {
            let kept_mm = clearance_mm + TOUCH_MM;
            let limit_mm = worst.map_or(radius_mm, |worst| worst.room_mm);
            if let Some(near) = organ.nearest(centre, limit_mm + kept_mm) {
                worst = Some(Obstacle::at(near, centre, -kept_mm));
            }
        }
        worst.filter(|worst| worst.room_mm < radius_mm)
    }

    /// The organs to avoid, each with its clearance.
    pub fn avoided(&self) -> &[(Solid, f64)] {
        &self.avoid
    }

    /// The first `avoid` organ whose clearance comes within `limit_mm` of `point`.
    pub fn avoided_near(&self, point: Vec3, limit_mm: f64) -> Option<usize> {
        self.avoid.iter().position(|(organ, clearance_mm)| {
            organ.nearest(point, clearance_mm + limit_mm).is_some()
        })
    }

    /// As [`Self::obstacle`], for the margin alone.
    pub fn margin_obstacle(&self, centre: Vec3, radius_mm: f64) -> Option<Obstacle> {
        // In a convex target the room is exactly the depth plus the margin.
        let obstacle = match self.target.nearest_on_convex_boundary(centre) {
            Some(near) => Obstacle::at(near, centre, self.margin_mm + TIE_MM),
            None => {
                Obstacle::at(self.margin_wall.nearest(centre, radius_mm)?, centre, TOLERANCE_MM)
            }
        };
        (obstacle.room_mm < radius_mm).then_some(obstacle)
    }

    /// The room, up to `limit_mm`, in a row of `count` blocks along x that starts at `corner`.
    /// Yields the number of each block that has any, and the room at its points with x varying
    /// fastest: 0 outside the target, and within a few hundredths of a millimetre inside.
    pub fn blocks(
        &self,
        corner: Vec3,
        pitch_mm: f64,
        count: usize,
        limit_mm: f64,
    ) -> impl Iterator<Item = (usize, [f32; BLOCK.pow(3)])> {
        // For each block, the points of each of its lines that lie in the target, as bits.
        let (mut inside, mut spans) = (vec![[0u8; BLOCK * BLOCK]; count], Vec::new());
        let mut mark = |line: usize, step: usize| inside[step / BLOCK][line] |= 1 << (step % BLOCK);
        for line in 0..BLOCK * BLOCK {
            let start = corner + block_offset(line * BLOCK) * pitch_mm;
            self.target.spans(start.y, start.z, &mut spans);
            for span in &spans {
                let first = ((span.start - corner.x) / pitch_mm).ceil() as usize;
                let end = ((span.end - corner.x) / pitch_mm + 1.0) as usize;
                for step in first..end.min(count * BLOCK) {
                    mark(line, step);
                }
            }
        }
        let occupied =
            inside.into_iter().enumerate().filter(|(_, lines)| *lines != [0; BLOCK * BLOCK]);
        occupied.filter_map(move |(block, lines)| {
            let corner = corner + Vec3::x() * (block * BLOCK) as f64 * pitch_mm;
            Some((block, self.block(corner, pitch_mm, limit_mm, &lines)?))
        })
    }

    fn block(
        &self,
        corner: Vec3,
        pitch_mm: f64,
        limit_mm: f64,
        inside: &[u8; BLOCK * BLOCK],
    ) -> Option<[f32; BLOCK.pow(3)]> {
        let point = |at: usize| corner + block_offset(at) * pitch_mm;
        let mut squares = [(limit_mm * limit_mm) as f32; BLOCK.pow(3)];
        for wall in [&self.margin_wall, &self.avoid_wall] {
            wall.lower_in_block(&mut squares, corner, pitch_mm, limit_mm);
        }
        let room = rooms_mm(&squares, inside);
        if self.avoid.is_empty() {
            return Some(room);
        }
        // A wall has two sides. Points with room for a shot are all on the same one.
        let roomiest = roomiest_point(&room);
        let within = |(organ, clearance_mm): &(Solid, f64)| {
            organ.nearest(point(roomiest), *clearance_mm).is_some()
        };
        (!self.avoid.iter().any(within)).then_some(room)
    }
}

vectorized!(
    /// The room at the points of a block, from their squared distances to the walls.
    fn rooms_mm(
        squares: &[f32; BLOCK.pow(3)],
        inside: &[u8; BLOCK * BLOCK],
    ) -> [f32; BLOCK.pow(3)] {
        let mut rooms: [f32; BLOCK.pow(3)] =
            array_of(|at| squares[at].sqrt() + TOLERANCE_MM as f32);
        for (line, bits) in rooms.as_chunks_mut::<BLOCK>().0.iter_mut().zip(inside) {
            if *bits != u8::MAX {
                *line = array_of(|step| line[step] * f32::from(bits >> step & 1));
            }
        }
        rooms
    }
);

vectorized!(
    /// The first of a block's points with most room.
    pub(crate) fn roomiest_point(room_mm: &[f32; BLOCK.pow(3)]) -> usize {
        // Floats that are not negative have the order of their bits, which is quicker to find.
        let (mut most, mut first) = (0, u32::MAX);
        for room in room_mm {
            most = most.max(room.to_bits());
        }
        for (at, room) in (0..BLOCK.pow(3) as u32).zip(room_mm) {
            first = first.min(if room.to_bits() == most { at } else { u32::MAX });
        }
        first as usize
    }
);

/// Where point number `at` of a block lies, in steps from its corner.
pub(crate) fn block_offset(at: usize) -> Vec3 {
    Vec3::from([at % BLOCK, at / BLOCK % BLOCK, at / BLOCK / BLOCK].map(|steps| steps as f64))
}

impl Obstacle {
    fn at(near: Vec3, centre: Vec3, beyond_mm: f64) -> Self {
        let away = centre - near;
        Self {
            room_mm: away.norm() + beyond_mm,
            away: away.try_normalize(1e-12).unwrap_or_default(),
        }
    }
}
