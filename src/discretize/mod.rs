//! Turns an anatomy into the weighted candidates of the poster's graph.

use crate::geometry::{Shot, Vec3};

/// The discretization and the weights.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Settings {
    /// The machine's shot radii (R), ascending and distinct.
    pub radii_mm: Vec<f64>,
    /// The spacing of candidate centres (Δ).
    pub step_mm: f64,
    /// How far a shot may reach beyond the target (ε).
    pub margin_mm: f64,
    /// What a candidate loses for lying wholly outside the target, as a share of its weight.
    pub spill_penalty: f64,
    /// The weight of each radius before penalties (c_r), in the order of `radii_mm`.
    pub radius_weights: Vec<f64>,
}

/// A ball on the grid that keeps the margin and `avoid` rules.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Candidate {
    /// The centre, in steps from the patient origin.
    pub cell: [i32; 3],
    /// An index into [`Candidates::radii_mm`].
    pub size: u8,
    /// Positive.
    pub weight: f64,
}

/// The vertices of the poster's graph, ordered by size, then z, y and x.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Candidates {
    pub step_mm: f64,
    pub radii_mm: Vec<f64>,
    pub list: Vec<Candidate>,
}

impl Candidates {
    pub fn shot(&self, index: usize) -> Shot {
        let Candidate { cell, size, .. } = self.list[index];
        Shot {
            centre: Vec3::from(cell.map(f64::from)) * self.step_mm,
            radius_mm: self.radii_mm[usize::from(size)],
        }
    }
}
