//! A quadratic model of the cost in every shot's minutes and centre, and steps down it
//! (Gauss-Newton with Levenberg-Marquardt damping).

use std::sync::{Arc, OnceLock};

use nalgebra::{Cholesky, DMatrix, DVector, Dyn};
use ndarray::{Array1, Array2};

use super::cost::{Cost, Sensitivity};
use super::products::{self, dot, products};
use super::site::{Layout, Placed, Site};
use crate::beams::{SectorShot, shortest_minutes};
use crate::geometry::Vec3;
use crate::parallel;
use crate::simd::vectorized;

/// A shot's variables: its minutes, then the x, y and z of its centre.
pub(super) const PER_SHOT: usize = 4;

/// Each variable's curvature is raised by this share.
const DAMPING: f64 = 0.01;

/// In mm³ for each mm², what a centre's curvature is raised by. It stands for the bend of a shot's
/// own dose, which the model leaves out.
const CENTRE_CURVATURE: f64 = 10.0;

/// The farthest that a centre moves in one step, and the most that its own dose rises. The model
/// sees little of a shot deep inside a large lesion, and would let it grow without bound.
const LONGEST_STEP_MM: f64 = 1.0;
const LONGEST_STEP_PRESCRIPTIONS: f64 = 0.4;

/// A layout with more doses than this, shots times samples, is looked up on all threads.
const PARALLEL_LOOKUPS: usize = 200_000;

/// The cost near a layout: gradient · step + |rowsᵀ step|² / 2, plus damping.
pub(super) struct Quadratic {
    pub sensitivity: Sensitivity,
    /// By variable, then row.
    pub rows: Array2<f32>,
    #[cfg(test)]
    pub gradient: Array1<f64>,
    /// The step to the model's lowest point.
    pub step: Array1<f64>,
    /// The damped curvature, factorized, and its inverse.
    factor: Option<Cholesky<f64, Dyn>>,
    inverse: OnceLock<Array2<f64>>,
}

impl Sensitivity {
    pub fn row_count(&self) -> usize {
        self.patch_rows[0].len() + self.point_rows.len() + self.wide_rows.len() + 1
    }
}

vectorized!(
    /// Writes the rows of a change in the dose at the samples, and returns the change in cost.
    fn project(of: &Sensitivity, gy: &[f32], scale: f32, rows: &mut [f32]) -> f32 {
        let [inner, outer] = &of.patch_rows;
        let (patches, rest) = rows.split_at_mut(inner.len());
        let doses = gy.iter().zip(&gy[inner.len()..]);
        for ((row, (a, b)), (inner_gy, outer_gy)) in
            patches.iter_mut().zip(inner.iter().zip(outer)).zip(doses)
        {
            *row = scale * (a * inner_gy + b * outer_gy);
        }
        let (points, wide) = rest.split_at_mut(of.point_rows.len());
        for (row, &(at, factor)) in points.iter_mut().zip(&of.point_rows) {
            *row = scale * factor * gy[at];
        }
        for (row, (first, factors)) in wide.iter_mut().zip(&of.wide_rows) {
            *row = scale * dot(factors, &gy[*first..]);
        }
        scale * dot(&of.gradient, gy)
    }
);

vectorized!(
    /// Forward substitution with a matrix stored by columns, for `values` that are 0 before `first`.
    fn solve_lower(lower: &[f64], first: usize, values: &mut [f64]) {
        let count = values.len();
        for (at, column) in lower.chunks_exact(count).enumerate().skip(first) {
            let solved = values[at] / column[at];
            values[at] = solved;
            for (value, factor) in values[at + 1..].iter_mut().zip(&column[at + 1..]) {
                *value -= solved * factor;
            }
        }
    }
);

impl Quadratic {
    /// `damping` shortens the steps; 1 suits a layout that is nearly settled.
    pub fn at(cost: &Cost, layout: &[Placed], damping: f64) -> Self {
        let sensitivity = cost.sensitivity(layout);
        let (count, width) = (layout.len() * PER_SHOT, sensitivity.row_count());
        let (mut rows, mut gradient) = (products::rows(count, width), Array1::zeros(count));
        for (at, mut row) in rows.rows_mut().into_iter().enumerate() {
            let (placed, is_time) = (&layout[at / PER_SHOT], at.is_multiple_of(PER_SHOT));
            let scale = if is_time { 1.0 } else { placed.shot.minutes as f32 };
            let row = row.as_slice_mut().unwrap_or_default();
            let mut slope = project(&sensitivity, &placed.lookup.dose[at % PER_SHOT], scale, row);
            if is_time {
                row[width - 1] = sensitivity.minutes_row;
                slope += sensitivity.per_minute;
            }
            gradient[at] = f64::from(slope);
        }
        let products = products(&rows, &rows);
        let mut curvature = DMatrix::from_fn(count, count, |a, b| products[[a, b]]);
        let centre_curvature = CENTRE_CURVATURE * cost.pressure();
        for at in 0..count {
            let shot = &layout[at / PER_SHOT].shot;
            let is_time = at.is_multiple_of(PER_SHOT);
            let is_held =
                is_time && gradient[at] > 0.0 && shot.minutes <= shortest_minutes(&shot.sectors);
            let own = curvature[(at, at)];
            let least = if is_time { 1e-3 } else { centre_curvature };
            curvature[(at, at)] +=
                if is_held { 1e4 * (own + 1.0) } else { damping * (DAMPING * own + least) };
        }
        let factor = curvature.cholesky();
        let downhill = DVector::from_fn(count, |at, _| -gradient[at]);
        let solved = factor.as_ref().map(|factor| factor.solve(&downhill));
        let step = Array1::from_shape_fn(count, |at| solved.as_ref().map_or(0.0, |it| it[at]));
        Self {
            sensitivity,
            rows,
            #[cfg(test)]
            gradient,
            step,
            factor,
            inverse: OnceLock::new(),
        }
    }

    /// The inverse of the damped curvature. It costs several times the rest, and a step does without.
    pub fn inverse(&self) -> &Array2<f64> {
        self.inverse.get_or_init(|| {
            let count = self.step.len();
            let Some(factor) = &self.factor else { return Array2::zeros((count, count)) };
            // With the factor L, it is L⁻ᵀ L⁻¹. Each row of this holds a column of L⁻¹.
            let (lower, mut columns) = (factor.l_dirty().as_slice(), Array2::eye(count));
            for (first, mut column) in columns.rows_mut().into_iter().enumerate() {
                solve_lower(lower, first, column.as_slice_mut().unwrap_or_default());
            }
            columns.dot(&columns.t())
        })
    }

    /// What the model expects to be lost without a shot, once the others have adapted, and their step.
    pub fn without(&self, layout: &[Placed], shot: usize) -> (f64, Array1<f64>) {
        let (at, step) = (shot * PER_SHOT, &self.step);
        let (column, forced) = (self.inverse().column(at), -layout[shot].shot.minutes - step[at]);
        let give = column[at].max(1e-12);
        (forced * forced / (2.0 * give), step + &(&column * (forced / give)))
    }
}

/// The shots after a step, as far as the machine and the site allow it.
pub(super) fn stepped(site: &Site, layout: &[Placed], step: &Array1<f64>) -> Vec<SectorShot> {
    let moved = |(at, placed): (usize, &Placed)| {
        let (shot, own) = (placed.shot, at * PER_SHOT);
        let shift = Vec3::from_fn(|axis, _| step[own + 1 + axis]).cap_magnitude(LONGEST_STEP_MM);
        let mut centres = [1.0, 0.3].into_iter().map(|share| shot.centre + shift * share);
        let centre = centres.find(|&centre| site.allows(centre)).unwrap_or(shot.centre);
        let unit = site.prescription_minutes(&shot);
        let longer = step[own].min(LONGEST_STEP_PRESCRIPTIONS * unit);
        let minutes =
            (shot.minutes + longer).min(shot.minutes.max(site.hottest_shot(layout.len()) * unit));
        SectorShot { centre, minutes: minutes.max(shortest_minutes(&shot.sectors)), ..shot }
    };
    layout.iter().enumerate().map(moved).collect()
}

/// A model and an evaluation of this many shots take about as long as so many lookups.
pub(super) fn model_lookups(shots: usize) -> usize {
    2 + shots / 4 + shots * shots / 120
}

/// A layout and its cost.
#[derive(Clone)]
pub(super) struct Costed {
    pub layout: Layout,
    pub cost: f64,
    /// The work that it took, counted in lookups of one shot's dose.
    pub lookups: usize,
}

impl Costed {
    /// `shots` are those of `before`, changed, and then any new ones.
    pub fn of(cost: &Cost, before: &[Placed], shots: Vec<SectorShot>) -> Self {
        let place = |at: usize| match before.get(at) {
            Some(placed) => cost.site.replace(placed, shots[at]),
            None => cost.site.place(shots[at]),
        };
        let layout: Layout = match shots.len() * cost.site.samples.points.len() > PARALLEL_LOOKUPS {
            true => parallel::map(shots.len(), place),
            false => (0..shots.len()).map(place).collect(),
        };
        let is_new = |at: &usize| {
            before.get(*at).is_none_or(|it| !Arc::ptr_eq(&it.lookup, &layout[*at].lookup))
        };
        Self { cost: cost.of(&layout), lookups: (0..layout.len()).filter(is_new).count(), layout }
    }

    /// Takes up to `steps` steps. One that overshoots is shortened, and the next is damped more.
    pub fn refined(mut self, cost: &Cost, steps: usize) -> Self {
        let mut damping = 1.0;
        for _ in 0..steps {
            let step = Quadratic::at(cost, &self.layout, damping).step;
            self.lookups += model_lookups(self.layout.len());
            damping = (damping / 2.0).max(0.25);
            for share in [1.0, 0.35, 0.1, 0.02] {
                let next = Self::of(
                    cost,
                    &self.layout,
                    stepped(cost.site, &self.layout, &(&step * share)),
                );
                self.lookups += next.lookups + 1;
                if next.cost < self.cost {
                    self = Self { lookups: self.lookups, ..next };
                    break;
                }
                damping *= 3.0;
            }
        }
        self
    }
}
