//! A convex quadratic program with soft constraints, solved by Clarabel.

use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, NonnegativeConeT, SolverStatus};
use nalgebra::{DMatrix, DVector};

/// Rows that say `slope · change ≤ room + excess`, sharing one excess that is paid for.
pub(super) struct SoftConstraint {
    pub rows: Vec<(DVector<f64>, f64)>,
    /// The excess is the sum of these parts, of which the cheapest fill first.
    pub tiers: Vec<Tier>,
}

/// A part of an excess, and its price for each unit.
#[derive(Clone, Copy)]
pub(super) struct Tier {
    pub price: f64,
    /// Infinite for no limit.
    pub most: f64,
}

impl SoftConstraint {
    /// With one price for any excess.
    pub fn at(price: f64, rows: Vec<(DVector<f64>, f64)>) -> Self {
        Self { rows, tiers: vec![Tier { price, most: f64::INFINITY }] }
    }
}

/// Minimise gradient·change + ½ changeᵀ·hessian·change + Σ price·excess, with change ≥ −weights.
pub(super) struct Program<'a> {
    pub weights: &'a DVector<f64>,
    pub gradient: &'a DVector<f64>,
    /// Positive definite.
    pub hessian: DMatrix<f64>,
    pub constraints: &'a [SoftConstraint],
}

/// A program's optimum.
pub(super) struct Optimum {
    pub weights: DVector<f64>,
    /// The objective there.
    pub value: f64,
    /// For each of the constraints, what more room would be worth.
    pub multipliers: Vec<f64>,
}

impl Program<'_> {
    /// `None` if the solver does not converge.
    pub fn solve(&self) -> Option<Optimum> {
        let unknowns = self.weights.len();
        let tiers = self.constraints.iter().flat_map(|constraint| &constraint.tiers);
        // A column for each weight's change, and then one for each tier.
        let columns = unknowns + tiers.clone().count();
        let (mut rows, mut first_tier) = (Rows::new(columns), unknowns);
        for constraint in self.constraints {
            let excess =
                (first_tier..first_tier + constraint.tiers.len()).map(|column| (column, -1.0));
            for (slope, room) in &constraint.rows {
                rows.push(slope.iter().copied().enumerate().chain(excess.clone()), *room);
            }
            first_tier += constraint.tiers.len();
        }
        for (column, tier) in (unknowns..).zip(tiers.clone()) {
            rows.push([(column, -1.0)], 0.0);
            if tier.most.is_finite() {
                rows.push([(column, 1.0)], tier.most);
            }
        }
        for (at, &weight) in self.weights.iter().enumerate() {
            rows.push([(at, -1.0)], weight);
        }
        let mut upper = Rows::new(columns);
        for row in 0..columns {
            upper.push((row..unknowns).map(|column| (column, self.hessian[(row, column)])), 0.0);
        }
        let prices = tiers.map(|tier| tier.price);
        let costs: Vec<f64> = self.gradient.iter().copied().chain(prices).collect();
        let settings = DefaultSettings { verbose: false, max_iter: 60, ..Default::default() };
        let cones = [NonnegativeConeT(rows.rooms.len())];
        let (hessian, matrix) = (upper.matrix(), rows.matrix());
        let mut solver =
            DefaultSolver::new(&hessian, &costs, &matrix, &rows.rooms, &cones, settings).ok()?;
        solver.solve();
        let solution = solver.solution;
        let solved = matches!(solution.status, SolverStatus::Solved | SolverStatus::AlmostSolved);
        let mut duals = solution.z.iter();
        let multiplier =
            |constraint: &SoftConstraint| duals.by_ref().take(constraint.rows.len()).sum();
        solved.then(|| Optimum {
            weights: DVector::from_fn(unknowns, |at, _| {
                (self.weights[at] + solution.x[at]).max(0.0)
            }),
            value: solution.obj_val,
            multipliers: self.constraints.iter().map(multiplier).collect(),
        })
    }
}

/// A sparse matrix and its right-hand side, built a row at a time.
struct Rows {
    /// Each column's entries, with their rows.
    columns: Vec<Vec<(usize, f64)>>,
    rooms: Vec<f64>,
}

impl Rows {
    fn new(columns: usize) -> Self {
        Self { columns: vec![Vec::new(); columns], rooms: Vec::new() }
    }

    fn push(&mut self, entries: impl IntoIterator<Item = (usize, f64)>, room: f64) {
        for (column, value) in entries {
            self.columns[column].push((self.rooms.len(), value));
        }
        self.rooms.push(room);
    }

    fn matrix(&self) -> CscMatrix {
        let mut starts = vec![0];
        for (at, column) in self.columns.iter().enumerate() {
            starts.push(starts[at] + column.len());
        }
        let (rows, values) = self.columns.iter().flatten().copied().unzip();
        CscMatrix::new(self.rooms.len(), self.columns.len(), starts, rows, values)
    }
}
