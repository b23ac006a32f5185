//! Which candidates conflict, worked out from the grid so that no edge is ever stored.

use std::ops::Range;

use disjoint::DisjointSet;

use crate::discretize::{Candidate, Candidates};
use crate::geometry::{TIE_MM, separation_mm};
use crate::parallel;

/// The separation rule in whole steps.
#[derive(Clone, Debug)]
pub(super) struct Rule {
    sizes: usize,
    limits: Vec<i64>,
}

impl Rule {
    pub fn new(candidates: &Candidates, alpha: f64) -> Self {
        let radii = &candidates.radii_mm;
        let limit = |r: f64, s: f64| {
            let steps = (separation_mm(r, s, alpha) - TIE_MM).max(0.0) / candidates.step_mm;
            (steps * steps).ceil() as i64 - 1
        };
        let limits = radii.iter().flat_map(|&r| radii.iter().map(move |&s| limit(r, s))).collect();
        Self { sizes: radii.len(), limits }
    }

    /// The largest squared distance, in steps, at which two sizes conflict; −1 if they never do.
    pub fn limit(&self, a: u8, b: u8) -> i64 {
        self.limits[usize::from(a) * self.sizes + usize::from(b)]
    }

    /// The largest squared distance, in half steps, from a centre to a point of its core. A core's
    /// radius is half the separation of two balls of its size, so balls whose cores meet conflict.
    pub fn core(&self, size: u8) -> i64 {
        self.limit(size, size)
    }
}

/// The largest whole number whose square is at most `square`; −1 if there is none.
pub(super) fn reach(square: i64) -> i64 {
    if square < 0 { -1 } else { (square as f64).sqrt() as i64 }
}

/// Candidates of one size that follow each other along x, and so in the list.
#[derive(Clone, Copy, Debug)]
struct Run {
    size: u8,
    z: i64,
    y: i64,
    first_x: i64,
    last_x: i64,
    first_index: usize,
}

impl Run {
    fn of(index: usize, candidate: &Candidate) -> Self {
        let [x, y, z] = candidate.cell.map(i64::from);
        Self { size: candidate.size, z, y, first_x: x, last_x: x, first_index: index }
    }

    fn row(&self) -> (u8, i64, i64) {
        (self.size, self.z, self.y)
    }

    fn indices(&self) -> Range<usize> {
        self.first_index..self.first_index + (self.last_x - self.first_x + 1) as usize
    }

    /// The members from one x to another, both included.
    fn between(&self, low: i64, high: i64) -> Range<usize> {
        let length = self.last_x - self.first_x + 1;
        let index = |x: i64| self.first_index + (x - self.first_x).clamp(0, length) as usize;
        index(low)..index(high + 1)
    }

    /// The number of pairs, one from each run, that are at most `half` steps apart along x.
    fn pairs_within(&self, other: &Run, half: i64) -> u64 {
        let triangle = |side: i64| side.max(0) * (side.max(0) + 1) / 2;
        // The pairs with x − other x ≤ shift fill a rectangle cut by a diagonal.
        let up_to = |shift: i64| {
            let side = shift + other.last_x - self.first_x + 1;
            let (width, height) = (self.indices().len() as i64, other.indices().len() as i64);
            triangle(side) - triangle(side - width) - triangle(side - height)
                + triangle(side - width - height)
        };
        (up_to(half) - up_to(-half - 1)) as u64
    }
}

/// The conflict graph of a list of candidates in the order of [`Candidates`].
pub(super) struct Conflicts<'a> {
    list: &'a [Candidate],
    rule: &'a Rule,
    runs: Vec<Run>,
}

impl<'a> Conflicts<'a> {
    pub fn new(list: &'a [Candidate], rule: &'a Rule) -> Self {
        let mut runs: Vec<Run> = Vec::new();
        for (index, candidate) in list.iter().enumerate() {
            let next = Run::of(index, candidate);
            match runs.last_mut() {
                Some(run) if run.row() == next.row() && run.last_x + 1 == next.first_x => {
                    run.last_x += 1;
                }
                _ => runs.push(next),
            }
        }
        assert!(runs.is_sorted_by_key(|run| (run.row(), run.first_x)));
        Self { list, rule, runs }
    }

    /// The number of conflicting pairs.
    pub fn count(&self) -> u64 {
        let with_earlier_runs = |at: usize| {
            let (run, mut pairs) = (&self.runs[at], 0);
            self.visit_runs_near(run, at + 1, |other, half| {
                let found = run.pairs_within(&self.runs[other], half);
                pairs += if other == at { (found - run.indices().len() as u64) / 2 } else { found };
            });
            pairs
        };
        parallel::map(self.runs.len(), with_earlier_runs).into_iter().sum()
    }

    /// Groups of ascending indices with no conflict between groups.
    pub fn independent_parts(&self) -> Vec<Vec<usize>> {
        let mut sets = DisjointSet::with_len(self.runs.len());
        for (at, run) in self.runs.iter().enumerate() {
            self.visit_runs_near(run, at, |other, _| {
                sets.join(at, other);
            });
        }
        let members =
            |runs: Vec<usize>| runs.iter().flat_map(|&at| self.runs[at].indices()).collect();
        sets.sets().into_iter().map(members).collect()
    }

    /// The candidates that conflict with one, in ascending order.
    pub fn neighbours(&self, index: usize) -> Vec<usize> {
        let centre = Run::of(index, &self.list[index]);
        let mut found = Vec::new();
        self.visit_runs_near(&centre, self.runs.len(), |other, half| {
            let indices = self.runs[other].between(centre.first_x - half, centre.first_x + half);
            found.extend(indices.filter(|&other| other != index));
        });
        found
    }

    /// Visits each candidate with each run of those in conflict with it, which may include itself.
    pub fn visit_all(&self, mut visit: impl FnMut(usize, Range<usize>)) {
        for run in &self.runs {
            self.visit_runs_near(run, self.runs.len(), |other, half| {
                for (index, x) in run.indices().zip(run.first_x..) {
                    visit(index, self.runs[other].between(x - half, x + half));
                }
            });
        }
    }

    /// Visits, in order, the runs of candidates whose cores hold a point given in half steps.
    pub fn visit_cores_over(&self, [x, y, z]: [i64; 3], mut visit: impl FnMut(Range<usize>)) {
        let within = |centre: i64, square: i64| {
            ((centre - reach(square) + 1).div_euclid(2), (centre + reach(square)).div_euclid(2))
        };
        let mut rest = &self.runs[..];
        for size in self.runs.last().into_iter().flat_map(|largest| 0..=largest.size) {
            let (first_z, last_z) = within(z, self.rule.core(size));
            for slice in first_z..=last_z {
                let in_plane = self.rule.core(size) - (2 * slice - z).pow(2);
                let (first_y, last_y) = within(y, in_plane);
                rest = &rest[rest.partition_point(|run| run.row() < (size, slice, first_y))..];
                for run in rest.iter().take_while(|run| run.row() <= (size, slice, last_y)) {
                    let (low, high) = within(x, in_plane - (2 * run.y - y).pow(2));
                    let members = run.between(low, high);
                    if !members.is_empty() {
                        visit(members);
                    }
                }
            }
        }
    }

    /// Visits, in order, each of the first `end` runs that holds a conflict with `run`, along with
    /// the greatest distance along x at which their members conflict.
    fn visit_runs_near(&self, run: &Run, end: usize, mut visit: impl FnMut(usize, i64)) {
        let runs = &self.runs[..end];
        let Some(largest) = runs.last() else { return };
        let mut at = 0;
        for size in 0..=largest.size {
            let limit = self.rule.limit(run.size, size);
            for z in run.z - reach(limit)..=run.z + reach(limit) {
                let in_plane = limit - (z - run.z).pow(2);
                let [first, last] = [-1, 1].map(|side| (size, z, run.y + side * reach(in_plane)));
                at += runs[at..].partition_point(|other| other.row() < first);
                while let Some(other) = runs.get(at).filter(|other| other.row() <= last) {
                    let half = reach(in_plane - (other.y - run.y).pow(2));
                    if other.first_x <= run.last_x + half && run.first_x <= other.last_x + half {
                        visit(at, half);
                    }
                    at += 1;
                }
            }
        }
    }
}
