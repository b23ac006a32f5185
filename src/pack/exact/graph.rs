//! The conflict graph of a subproblem, as a matrix of bits.

use fixedbitset::FixedBitSet;

use super::subproblem::full_set;
use super::symmetry::Symmetry;
use crate::discretize::Candidate;
use crate::pack::budget::Budget;
use crate::pack::conflicts::{Conflicts, Rule};

pub(super) struct Graph {
    /// Each candidate, and those in conflict with it.
    rows: Vec<FixedBitSet>,
    pub weights: Vec<f64>,
}

impl Graph {
    pub fn new(list: &[Candidate], rule: &Rule, budget: &Budget<'_>) -> Self {
        let mut rows = vec![FixedBitSet::with_capacity(list.len()); list.len()];
        let mut runs = 0;
        Conflicts::new(list, rule).visit_all(|at, neighbours| {
            rows[at].insert_range(neighbours);
            runs += 1;
        });
        for (at, row) in rows.iter_mut().enumerate() {
            row.insert(at);
        }
        budget.spend(10 * runs);
        Self { rows, weights: list.iter().map(|candidate| candidate.weight).collect() }
    }

    /// The memory that the graph of so many candidates takes.
    pub fn bytes(candidates: usize) -> usize {
        candidates.pow(2) / 8
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    /// The work of one operation on a row.
    pub fn row_work(&self) -> usize {
        4 + self.len() / 200
    }

    /// A candidate, and those in conflict with it.
    pub fn around(&self, at: usize) -> &FixedBitSet {
        &self.rows[at]
    }

    /// Takes each candidate in turn, unless it conflicts with one that is taken.
    pub fn pack_greedily(&self, order: &[usize]) -> Vec<usize> {
        let (mut open, mut taken) = (full_set(self.len()), Vec::new());
        for &at in order {
            if open[at] {
                open.difference_with(&self.rows[at]);
                taken.push(at);
            }
        }
        taken
    }

    /// Removes from `live` each candidate that a packing could always swap for something as heavy.
    /// It removes whole orbits, so that what is left is as symmetric as before.
    pub fn drop_dominated(&self, live: &mut FixedBitSet, symmetry: &Symmetry, budget: &Budget<'_>) {
        let (mut outside, mut substitutes) = (live.clone(), live.clone());
        let mut again = true;
        while std::mem::take(&mut again) && !budget.is_spent() {
            let mut operations = 0;
            for at in symmetry.representatives() {
                if !live[at] {
                    continue;
                }
                outside.clone_from(live);
                outside.difference_with(&self.rows[at]);
                substitutes.clone_from(live);
                substitutes.intersect_with(&self.rows[at]);
                symmetry.orbit(at).for_each(|image| substitutes.remove(image));
                // A substitute may conflict with nothing that the candidate does not.
                let mut weight = 0.0;
                while let Some(other) = substitutes.minimum() {
                    match self.rows[other].intersection(&outside).next() {
                        Some(witness) => substitutes.difference_with(&self.rows[witness]),
                        None => {
                            weight += self.weights[other];
                            if self.weights[other] >= self.weights[at] {
                                break;
                            }
                            substitutes.difference_with(&self.rows[other]);
                        }
                    }
                    operations += 8;
                }
                if weight >= self.weights[at] {
                    symmetry.orbit(at).for_each(|image| live.remove(image));
                    again = true;
                }
            }
            budget.spend((operations + 5 * self.len()) * self.row_work());
        }
    }

    /// The groups of `live` with no conflict between them.
    pub fn components(&self, live: &FixedBitSet) -> Vec<Vec<usize>> {
        let (mut unseen, mut components) = (live.clone(), Vec::new());
        while let Some(first) = unseen.minimum() {
            unseen.remove(first);
            let (mut members, mut visited) = (vec![first], 0);
            while let Some(&at) = members.get(visited).filter(|_| !unseen.is_clear()) {
                members.extend(self.rows[at].intersection(&unseen));
                unseen.difference_with(&self.rows[at]);
                visited += 1;
            }
            components.push(members);
        }
        components
    }
}
