//! Rules out centres where a shot certainly breaks a rule, and no others.

use super::cells::HALF_DIAGONAL;
use crate::discretize::Site;
use crate::geometry::{Bounds, Cloud, Shot, Vec3};
use crate::parallel;

/// How far beyond the margin the forbidden points are sought. The planner's own shots may pass
/// the margin by about this much.
const BEYOND_MARGIN_MM: f64 = 0.02;

/// Taken off every distance that a rule demands, for rounding.
const ROUNDING_MM: f64 = 1e-3;

/// About how many cubes of centres the smallest radius starts with, and their least side.
const FIRST_CUBES: f64 = 8000.0;
const LEAST_FIRST_SIDE_MM: f64 = 0.5;

/// The balls of one radius whose centres lie in a cube.
#[derive(Clone, Copy, Debug)]
pub struct Cube {
    /// The ball at the cube's middle.
    pub ball: Shot,
    pub side_mm: f64,
}

impl Cube {
    /// How far a centre can be from the middle.
    pub fn travel_mm(&self) -> f64 {
        HALF_DIAGONAL * self.side_mm
    }

    pub fn octants(self) -> [Self; 8] {
        let centres = Bounds::around(self.ball.centre).grown(self.side_mm / 4.0).corners();
        centres
            .map(|centre| Self { ball: Shot { centre, ..self.ball }, side_mm: self.side_mm / 2.0 })
    }
}

/// A point from which every legal centre of some radius keeps a distance.
#[derive(Clone, Copy, Debug)]
pub struct Forbidden {
    pub point: Vec3,
    pub distance_mm: f64,
}

impl Forbidden {
    /// How much too close `centre` is.
    pub fn intrusion_mm(&self, centre: Vec3) -> f64 {
        self.distance_mm - (centre - self.point).norm()
    }
}

/// What the rules say about a cube.
pub enum Legality {
    Illegal,
    /// Every legal centre is the middle plus some e with `away`·e ≥ `least_mm`.
    Limited {
        away: Vec3,
        least_mm: f64,
    },
    Unlimited,
}

/// The rules of a site, relaxed so that they admit every legal shot.
pub struct Centres<'a> {
    pub site: &'a Site,
    /// Points that are farther than the margin from the site.
    beyond_margin: Cloud,
}

impl<'a> Centres<'a> {
    pub fn new(site: &'a Site, margin_mm: f64) -> Self {
        let points = site.surface_at(margin_mm + BEYOND_MARGIN_MM);
        let is_beyond = |point| site.solid.nearest(point, margin_mm + ROUNDING_MM).is_none();
        let checked =
            parallel::map(points.len(), |at| Some(points[at]).filter(|&it| is_beyond(it)));
        Self { site, beyond_margin: Cloud::new(&Vec::from_iter(checked.into_iter().flatten())) }
    }

    /// The forbidden point that `ball` intrudes on most, or comes within `gap_mm` of.
    pub fn forbidden_near(&self, ball: &Shot, gap_mm: f64) -> Option<Forbidden> {
        let distance_mm = ball.radius_mm - ROUNDING_MM;
        let margin = self.beyond_margin.nearest(ball.centre, distance_mm + gap_mm);
        let organs = self.site.room.avoided().iter().filter_map(|(organ, clearance_mm)| {
            let distance_mm = distance_mm + clearance_mm;
            Some(Forbidden {
                point: organ.nearest(ball.centre, distance_mm + gap_mm)?,
                distance_mm,
            })
        });
        let all = margin.map(|point| Forbidden { point, distance_mm }).into_iter().chain(organs);
        all.max_by(|a, b| a.intrusion_mm(ball.centre).total_cmp(&b.intrusion_mm(ball.centre)))
    }

    pub fn examine(&self, cube: &Cube) -> Legality {
        let (middle, travel_mm) = (cube.ball.centre, cube.travel_mm());
        if self.site.solid.nearest(middle, travel_mm + ROUNDING_MM).is_none() {
            return Legality::Illegal;
        }
        let Some(forbidden) = self.forbidden_near(&cube.ball, travel_mm) else {
            return Legality::Unlimited;
        };
        let offset = middle - forbidden.point;
        let farthest_corner = offset.abs().add_scalar(cube.side_mm / 2.0);
        if farthest_corner.norm() < forbidden.distance_mm {
            return Legality::Illegal;
        }
        // |offset + e|² ≥ distance², and |e| ≤ travel.
        let lacking =
            forbidden.distance_mm.max(0.0).powi(2) - offset.norm_squared() - travel_mm.powi(2);
        offset.try_normalize(ROUNDING_MM).map_or(Legality::Unlimited, |away| Legality::Limited {
            away,
            least_mm: lacking / (2.0 * offset.norm()),
        })
    }

    /// Cubes that hold every legal centre of `radius_mm`, for a `share` of the budget.
    pub fn cubes(&self, radius_mm: f64, share: f64) -> Vec<Cube> {
        let bounds = self.site.solid.bounds();
        let side_mm =
            (self.site.volume_mm3() / (FIRST_CUBES * share)).cbrt().max(LEAST_FIRST_SIDE_MM);
        let halvings = (bounds.size().max() / side_mm).log2().ceil().max(0.0);
        let ball = Shot { centre: bounds.centre(), radius_mm };
        let mut cubes = vec![Cube { ball, side_mm: side_mm * halvings.exp2() }];
        for _ in 0..halvings as usize {
            let octants = parallel::map(cubes.len(), |at| {
                cubes[at]
                    .octants()
                    .map(|it| (!matches!(self.examine(&it), Legality::Illegal)).then_some(it))
            });
            cubes = octants.into_iter().flatten().flatten().collect();
        }
        cubes
    }
}
