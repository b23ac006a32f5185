//! A left vestibular schwannoma between the brainstem and the cochlea, in LPS mm.
//!
//! The tumour is pear-shaped: its ball presses a hollow into the brainstem, and its stem runs
//! along the internal auditory canal to the cochlea.

use nalgebra::Vector3;

pub type Point = Vector3<f64>;

/// What is left between the tumour and each organ.
const CLEARANCE_MM: f64 = 0.3;

const BALL: (Point, f64) = (Point::new(17.5, 2.0, 0.0), 8.0);
const TIP: (Point, f64) = (Point::new(30.0, -2.0, 0.5), 2.6);
const COCHLEA_CENTRE: [f64; 3] = [34.3, -4.6, 0.0];

pub struct Structure {
    pub name: &'static str,
    /// The RT ROI Interpreted Type.
    pub role: &'static str,
    pub colour: &'static str,
    /// Negative inside, and about the distance to the surface near it.
    pub field: fn(Point) -> f64,
    /// From (x, y) here, all of the outline in any axial plane is in sight.
    pub centre: [f64; 2],
    /// The outline is nearer than this to `centre`.
    pub reach_mm: f64,
    pub points_per_contour: u32,
}

/// In the order of their ROI numbers and labels.
pub const STRUCTURES: [Structure; 3] = [
    Structure {
        name: "Schwannoma",
        role: "GTV",
        colour: "213\\94\\0",
        field: schwannoma,
        centre: [18.5, 1.7],
        reach_mm: 30.0,
        points_per_contour: 120,
    },
    Structure {
        name: "Brainstem",
        role: "ORGAN",
        colour: "0\\114\\178",
        field: brainstem,
        centre: [0.0, 5.0],
        reach_mm: 30.0,
        points_per_contour: 96,
    },
    Structure {
        name: "Cochlea",
        role: "ORGAN",
        colour: "0\\158\\115",
        field: cochlea,
        centre: [COCHLEA_CENTRE[0], COCHLEA_CENTRE[1]],
        reach_mm: 30.0,
        points_per_contour: 32,
    },
];

fn schwannoma(point: Point) -> f64 {
    let axis = TIP.0 - BALL.0;
    let along = ((point - BALL.0).dot(&axis) / axis.norm_squared()).clamp(0.0, 1.0);
    let stem = (point - BALL.0 - axis * along).norm() - (4.6 + (TIP.1 - 4.6) * along);
    let ball = ellipsoid(point - BALL.0, Point::new(1.0, 1.02, 0.94) * BALL.1);
    // A smooth minimum, which fills in the neck.
    let blend = (1.0 - (stem - ball).abs() / 2.5).max(0.0);
    stem.min(ball) - blend * blend * 2.5 / 4.0
}

fn brainstem(point: Point) -> f64 {
    let taper = 1.0 - 0.22 * (point.z / 16.0) * (point.z / 16.0);
    let across = Point::new(point.x, point.y - 5.0 + 0.12 * point.z, 0.0);
    let column = ellipsoid(across, Point::new(12.0, 10.5, 12.0) * taper).max(point.z.abs() - 15.5);
    column.max(CLEARANCE_MM - schwannoma(point))
}

fn cochlea(point: Point) -> f64 {
    ellipsoid(point - Point::from(COCHLEA_CENTRE), Point::new(3.0, 2.8, 2.5))
        .max(CLEARANCE_MM - schwannoma(point))
}

/// Negative inside, and about the distance to the surface near it.
pub fn ellipsoid(offset: Point, semi_axes: Point) -> f64 {
    (offset.component_div(&semi_axes).norm() - 1.0) * semi_axes.mean()
}

impl Structure {
    /// The outline in the axial plane `z`, if the structure reaches it.
    pub fn contour(&self, z: f64) -> Option<Vec<Point>> {
        let centre = Point::new(self.centre[0], self.centre[1], z);
        let on_surface = |step: u32| {
            let angle =
                std::f64::consts::TAU * f64::from(step) / f64::from(self.points_per_contour);
            let direction = Point::new(angle.cos(), angle.sin(), 0.0);
            let (mut inside, mut outside) = (0.0, self.reach_mm);
            for _ in 0..24 {
                let middle = (inside + outside) / 2.0;
                if (self.field)(centre + direction * middle) < 0.0 {
                    inside = middle;
                } else {
                    outside = middle;
                }
            }
            centre + direction * inside
        };
        ((self.field)(centre) < 0.0).then(|| (0..self.points_per_contour).map(on_surface).collect())
    }
}
