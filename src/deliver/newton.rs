//! A quadratic model of the cost in every shot's minutes and centre, and steps down it
//! (Gauss-Newton with Levenberg-Marquardt damping).

use multiversion::multiversion;
use nalgebra::DMatrix;
use ndarray::{Array1, Array2};

use super::cost::{Cost, Sensitivity};
use super::site::{Layout, Placed, Site};
use super::tune;
use crate::beams::{SectorShot, shortest_minutes};
use crate::geometry::Vec3;

/// A shot's variables: its minutes, then the x, y and z of its centre.
pub(super) const PER_SHOT: usize = 4;

/// The farthest that a centre moves in one step, and the least for which its dose is looked up again.
const LONGEST_STEP_MM: f64 = 1.0;

/// The cost near a layout: gradient · step + |rowsᵀ step|² / 2, plus damping.
pub(super) struct Quadratic {
    pub sensitivity: Sensitivity,
    /// By variable, then row.
    pub rows: Array2<f32>,
    pub gradient: Array1<f64>,
    /// The inverse of the damped curvature.
    pub inverse: Array2<f64>,
}

impl Sensitivity {
    pub fn row_count(&self) -> usize {
        self.patch_rows[0].len() + self.point_rows.len() + self.whole_rows.len() + 1
    }
}

/// Writes the rows of a change in the dose at the samples, and returns the change in cost.
#[multiversion(targets("x86_64+avx512f+avx512vl", "x86_64+avx2"))]
fn project(of: &Sensitivity, gy: &[f32], scale: f32, rows: &mut [f32]) -> f32 {
    let [inner, outer] = &of.patch_rows;
    let (patches, rest) = rows.split_at_mut(inner.len());
    let doses = gy.iter().zip(&gy[inner.len()..]);
    for ((row, (a, b)), (inner_gy, outer_gy)) in
        patches.iter_mut().zip(inner.iter().zip(outer)).zip(doses)
    {
        *row = scale * (a * inner_gy + b * outer_gy);
    }
    let (points, wholes) = rest.split_at_mut(of.point_rows.len());
    for (row, &(at, factor)) in points.iter_mut().zip(&of.point_rows) {
        *row = scale * factor * gy[at];
    }
    for (row, factors) in wholes.iter_mut().zip(&of.whole_rows) {
        *row = scale * dot(factors, gy);
    }
    scale * dot(&of.gradient, gy)
}

#[inline(always)]
fn dot(a: &[f32], b: &[f32]) -> f32 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<32>(), b.as_chunks::<32>());
    let mut sums = [0.0; 32];
    for (a, b) in a.iter().zip(b) {
        for lane in 0..32 {
            sums[lane] += a[lane] * b[lane];
        }
    }
    sums.iter().sum::<f32>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f32>()
}

impl Quadratic {
    /// `damping` shortens the steps; 1 suits a layout that is nearly settled.
    pub fn at(cost: &Cost, layout: &[Placed], damping: f64) -> Self {
        let sensitivity = cost.sensitivity(layout);
        let (count, width) = (layout.len() * PER_SHOT, sensitivity.row_count());
        let (mut rows, mut gradient) = (Array2::zeros((count, width)), Array1::zeros(count));
        for (at, mut row) in rows.rows_mut().into_iter().enumerate() {
            let (placed, is_time) = (&layout[at / PER_SHOT], at.is_multiple_of(PER_SHOT));
            let scale = if is_time { 1.0 } else { placed.shot.minutes as f32 };
            let row = row.as_slice_mut().unwrap_or_default();
            let mut slope = project(&sensitivity, &placed.dose[at % PER_SHOT], scale, row);
            if is_time {
                row[width - 1] = sensitivity.minutes_row;
                slope += sensitivity.per_minute;
            }
            gradient[at] = f64::from(slope);
        }
        let products = rows.dot(&rows.t());
        let mut curvature = DMatrix::from_fn(count, count, |a, b| f64::from(products[[a, b]]));
        let (relative, floor) = (tune("damp", 0.01), tune("floor", 1.0));
        for at in 0..count {
            let shot = &layout[at / PER_SHOT].shot;
            let is_time = at.is_multiple_of(PER_SHOT);
            let is_held =
                is_time && gradient[at] > 0.0 && shot.minutes <= shortest_minutes(&shot.sectors);
            let own = curvature[(at, at)];
            let least = if is_time { 1e-3 } else { floor };
            curvature[(at, at)] +=
                if is_held { 1e4 * (own + 1.0) } else { damping * (relative * own + least) };
        }
        let inverse = curvature.cholesky().map(|factor| factor.inverse());
        let inverse =
            Array2::from_shape_fn((count, count), |at| inverse.as_ref().map_or(0.0, |it| it[at]));
        Self { sensitivity, rows, gradient, inverse }
    }

    /// The step to the model's lowest point.
    pub fn step(&self) -> Array1<f64> {
        -self.inverse.dot(&self.gradient)
    }

    /// What the model expects to be lost without a shot, once the others have adapted, and their step.
    pub fn without(&self, layout: &[Placed], shot: usize) -> (f64, Array1<f64>) {
        let (at, step) = (shot * PER_SHOT, self.step());
        let (column, forced) = (self.inverse.column(at), -layout[shot].shot.minutes - step[at]);
        let give = column[at].max(1e-12);
        (forced * forced / (2.0 * give), step + &column * (forced / give))
    }
}

/// The shots after a step, as far as the machine and the site allow it.
pub(super) fn stepped(site: &Site, layout: &[Placed], step: &Array1<f64>) -> Vec<SectorShot> {
    let moved = |(at, placed): (usize, &Placed)| {
        let (shot, own) = (placed.shot, at * PER_SHOT);
        let shift = Vec3::from_fn(|axis, _| step[own + 1 + axis]).cap_magnitude(LONGEST_STEP_MM);
        let mut centres = [1.0, 0.3].into_iter().map(|share| shot.centre + shift * share);
        let centre = centres.find(|&centre| site.allows(centre)).unwrap_or(shot.centre);
        SectorShot {
            centre,
            minutes: (shot.minutes + step[own]).max(shortest_minutes(&shot.sectors)),
            ..shot
        }
    };
    layout.iter().enumerate().map(moved).collect()
}

/// A layout and its cost.
#[derive(Clone)]
pub(super) struct Costed {
    pub layout: Layout,
    pub cost: f64,
    /// The shots' doses that were looked up to get it: the measure of work.
    pub lookups: usize,
}

impl Costed {
    pub fn of(cost: &Cost, shots: Vec<SectorShot>) -> Self {
        let layout: Layout = shots.into_iter().map(|shot| cost.site.place(shot)).collect();
        Self { cost: cost.of(&layout), lookups: layout.len(), layout }
    }

    /// Takes up to `steps` steps, and stops at one that gains less than `enough`.
    pub fn refined(mut self, cost: &Cost, steps: usize, enough: f64) -> Self {
        let mut damping = 1.0;
        for _ in 0..steps {
            let step = Quadratic::at(cost, &self.layout, damping).step();
            let next = Self::of(cost, stepped(cost.site, &self.layout, &step));
            let gain = self.cost - next.cost;
            self.lookups += next.lookups;
            if gain > 0.0 {
                self = Self { lookups: self.lookups, ..next };
                damping = (damping / 2.0).max(tune("mindamp", 0.25));
            } else {
                damping *= 8.0;
            }
            if gain.abs() < enough {
                break;
            }
        }
        self
    }
}
