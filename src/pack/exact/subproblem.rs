//! What is left to decide once some candidates are taken and others are ruled out.

use fixedbitset::FixedBitSet;

use super::cuts::Cut;
use crate::discretize::Candidate;

/// Pairwise compatible candidates, as indices into their part.
#[derive(Clone, Debug, Default)]
pub(super) struct Selection {
    pub members: Vec<usize>,
    pub weight: f64,
}

impl Selection {
    pub fn of(part: &[Candidate], members: Vec<usize>) -> Self {
        Self { weight: members.iter().fold(0.0, |sum, &at| sum + part[at].weight), members }
    }
}

/// A packing problem of its own. Its candidates are compatible with all that is taken.
pub(super) struct Subproblem {
    pub taken: Selection,
    pub free: Vec<Candidate>,
    /// Each free candidate's index in the part.
    origins: Vec<usize>,
    /// Each free candidate's value in the last relaxation (the poster's y), from 0 to 1.
    pub shares: Vec<f64>,
    pub cuts: Vec<Cut>,
}

impl Subproblem {
    /// With no cuts, the relaxation takes every candidate.
    pub fn whole(part: Vec<Candidate>) -> Self {
        Self {
            taken: Selection::default(),
            origins: (0..part.len()).collect(),
            shares: vec![1.0; part.len()],
            free: part,
            cuts: Vec::new(),
        }
    }

    /// What is taken, along with some free candidates.
    pub fn taking(&self, more: &[usize]) -> Selection {
        let mut selection = self.taken.clone();
        for &at in more {
            selection.members.push(self.origins[at]);
            selection.weight += self.free[at].weight;
        }
        selection
    }

    /// Takes `take`, and keeps only `keep` free. Cuts keep their prices, as a warm start.
    pub fn narrowed(&self, take: &[usize], keep: &FixedBitSet) -> Self {
        let mut kept_before = vec![0; self.free.len() + 1];
        for at in 0..self.free.len() {
            kept_before[at + 1] = kept_before[at] + usize::from(keep[at]);
        }
        let narrow = |cut: &Cut| {
            let runs = cut.runs().map(|run| kept_before[run.start]..kept_before[run.end]);
            Cut::from_runs(runs, cut.price)
        };
        Self {
            taken: self.taking(take),
            free: keep.ones().map(|at| self.free[at]).collect(),
            origins: keep.ones().map(|at| self.origins[at]).collect(),
            shares: keep.ones().map(|at| self.shares[at]).collect(),
            cuts: self.cuts.iter().map(narrow).filter(|cut| cut.len() > 0).collect(),
        }
    }

    pub fn bytes(&self) -> usize {
        let each = size_of::<Candidate>() + size_of::<usize>() + size_of::<f64>();
        self.free.len() * each + self.cuts.iter().map(Cut::bytes).sum::<usize>()
    }
}

/// The set of all of `count` candidates.
pub(super) fn full_set(count: usize) -> FixedBitSet {
    let mut set = FixedBitSet::with_capacity(count);
    set.insert_range(..);
    set
}
