//! Cuts: sets of pairwise conflicting candidates, of which a packing holds at most one.

use std::ops::Range;

/// The members of a cut are close together, so they fall into a few runs of consecutive indices.
#[derive(Clone, Debug)]
pub(super) struct Cut {
    runs: Box<[[u32; 2]]>,
    /// Its value in the LP's dual; never negative.
    pub price: f64,
}

impl Cut {
    /// From ascending, disjoint runs, which may be empty.
    pub fn from_runs(runs: impl IntoIterator<Item = Range<usize>>, price: f64) -> Self {
        let mut joined: Vec<[u32; 2]> = Vec::with_capacity(64);
        for run in runs.into_iter().filter(|run| !run.is_empty()) {
            match joined.last_mut() {
                Some([_, end]) if *end as usize == run.start => *end = run.end as u32,
                _ => joined.push([run.start as u32, run.end as u32]),
            }
        }
        Self { runs: joined.as_slice().into(), price }
    }

    /// From ascending members.
    pub fn from_members(members: impl IntoIterator<Item = usize>, price: f64) -> Self {
        Self::from_runs(members.into_iter().map(|member| member..member + 1), price)
    }

    pub fn runs(&self) -> impl ExactSizeIterator<Item = Range<usize>> {
        self.runs.iter().map(|&[start, end]| start as usize..end as usize)
    }

    pub fn members(&self) -> impl Iterator<Item = usize> {
        self.runs().flatten()
    }

    pub fn len(&self) -> usize {
        self.runs().map(|run| run.len()).sum()
    }

    pub fn bytes(&self) -> usize {
        size_of::<Self>() + size_of_val(&*self.runs)
    }

    /// The sum of its members' values, given the [`running_totals`] of all values.
    #[inline]
    pub fn sum(&self, totals: &[f64]) -> f64 {
        self.runs().map(|run| totals[run.end] - totals[run.start]).sum()
    }

    /// Adds `amount` to each member's value, where `steps` holds each value less the one before.
    #[inline]
    pub fn spread(&self, amount: f64, steps: &mut [f64]) {
        for run in self.runs() {
            steps[run.start] += amount;
            steps[run.end] -= amount;
        }
    }
}

/// The sum of the values before each index, up to and including the number of values.
pub(super) fn running_totals(values: impl IntoIterator<Item = f64>) -> Vec<f64> {
    let mut total = 0.0;
    let after = values.into_iter().map(|value| {
        total += value;
        total
    });
    std::iter::once(0.0).chain(after).collect()
}
