//! Solving a relaxation with Clarabel, with one column for each orbit of candidates.

use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, NonnegativeConeT};

use super::relaxation::Relaxation;
use crate::pack::budget::Budget;

/// A typical number of interior-point iterations.
const ITERATIONS: f64 = 15.0;

/// Roughly the work that [`solve`] would take.
pub(super) fn expected_work(relaxation: &Relaxation<'_>) -> f64 {
    let columns = relaxation.symmetry.representatives().count() as f64;
    let rows = relaxation.cuts.iter().map(|cut| (cut.len() as f64).min(columns));
    ITERATIONS
        * (columns.min(relaxation.cuts.len() as f64).powi(3) / 6.0
            + rows.map(|row| row * (row / 2.0 + 30.0)).sum::<f64>())
}

/// Sets the shares and the prices to the LP's optimum, unless the solver breaks down.
pub(super) fn solve(relaxation: &mut Relaxation<'_>, budget: &Budget<'_>) {
    budget.spend(expected_work(relaxation) as usize);
    let symmetry = relaxation.symmetry;
    let representatives: Vec<usize> = symmetry.representatives().collect();
    let column_of: Vec<usize> = (0..relaxation.weights.len())
        .map(|at| {
            representatives
                .partition_point(|&representative| representative < symmetry.representative(at))
        })
        .collect();
    let heaviest = relaxation.weights.iter().copied().fold(0.0, f64::max);
    let mut costs = vec![0.0; representatives.len()];
    for (&column, weight) in column_of.iter().zip(&relaxation.weights) {
        costs[column] -= weight / heaviest;
    }

    let (rows, limits) = constraints(relaxation, &column_of, representatives.len());
    let settings = DefaultSettings {
        verbose: false,
        time_limit: budget.seconds_left().max(0.0),
        iterative_refinement_enable: false,
        ..DefaultSettings::default()
    };
    let no_squares = CscMatrix::zeros((representatives.len(), representatives.len()));
    let cones = [NonnegativeConeT(limits.len())];
    let Ok(mut solver) = DefaultSolver::new(&no_squares, &costs, &rows, &limits, &cones, settings)
    else {
        return;
    };
    solver.solve();
    let (shares, prices) = (&solver.solution.x, &solver.solution.z);
    if shares.iter().chain(prices).all(|value| value.is_finite()) {
        for (share, &column) in relaxation.shares.iter_mut().zip(&column_of) {
            *share = shares[column].clamp(0.0, 1.0);
        }
        for (cut, price) in relaxation.cuts.iter_mut().zip(prices) {
            cut.price = price.max(0.0) * heaviest;
        }
    }
}

/// The rows and their upper limits: the cuts, then the bounds of each column.
fn constraints(
    relaxation: &Relaxation<'_>,
    column_of: &[usize],
    columns: usize,
) -> (CscMatrix<f64>, Vec<f64>) {
    let mut entries: Vec<Vec<(usize, f64)>> = vec![Vec::new(); columns];
    for (row, cut) in relaxation.cuts.iter().enumerate() {
        for member in cut.members() {
            match entries[column_of[member]].last_mut() {
                Some((last, count)) if *last == row => *count += 1.0,
                _ => entries[column_of[member]].push((row, 1.0)),
            }
        }
    }
    let mut limits = vec![1.0; relaxation.cuts.len()];
    let mut starts = vec![0];
    for column in &mut entries {
        // Any cut keeps its members at or below 1.
        if column.is_empty() {
            column.push((limits.len(), 1.0));
            limits.push(1.0);
        }
        column.push((limits.len(), -1.0));
        limits.push(0.0);
        starts.push(starts[starts.len() - 1] + column.len());
    }
    let (rows, values) = entries.into_iter().flatten().unzip();
    (CscMatrix::new(limits.len(), columns, starts, rows, values), limits)
}
