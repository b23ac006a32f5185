//! The reflections and quarter turns that map a set of weighted candidates onto itself.

use super::cuts::Cut;
use crate::discretize::Candidate;

const AXIS_ORDERS: [[usize; 3]; 6] =
    [[0, 1, 2], [0, 2, 1], [1, 0, 2], [1, 2, 0], [2, 0, 1], [2, 1, 0]];

/// The most candidates whose maps are worth their memory. A longer list gets only the identity.
const MAX_CANDIDATES: usize = 100_000;

pub(super) struct Symmetry {
    /// Where each symmetry sends each candidate. They form a group, with the identity first.
    maps: Vec<Vec<u32>>,
    /// The lowest candidate that each one can be sent to, which stands for its orbit.
    representatives: Vec<u32>,
}

impl Symmetry {
    /// Tries the 48 symmetries of a cube, about the middle of the candidates' bounding box.
    pub fn of(list: &[Candidate]) -> Self {
        let along = |axis: usize| list.iter().map(move |candidate| candidate.cell[axis]);
        let low = [0, 1, 2].map(|axis| along(axis).min().unwrap_or(0));
        let high = [0, 1, 2].map(|axis| along(axis).max().unwrap_or(0));
        let key = |size: u8, [x, y, z]: [i32; 3]| (size, z, y, x);
        let map = |order: [usize; 3], flips: usize| {
            let image = |candidate: &Candidate| {
                let cell = [0, 1, 2].map(|axis| {
                    let offset = candidate.cell[order[axis]] - low[order[axis]];
                    if (flips >> axis) & 1 == 0 { low[axis] + offset } else { high[axis] - offset }
                });
                let wanted = key(candidate.size, cell);
                let at = list.binary_search_by_key(&wanted, |c| key(c.size, c.cell)).ok()?;
                (list[at].weight == candidate.weight).then_some(at as u32)
            };
            list.iter().map(image).collect::<Option<Vec<u32>>>()
        };
        let turns =
            AXIS_ORDERS.into_iter().flat_map(|order| (0..8).map(move |flips| (order, flips)));
        let turns = turns.take(if list.len() > MAX_CANDIDATES { 1 } else { usize::MAX });
        let mut maps: Vec<Vec<u32>> = Vec::new();
        for map in turns.filter_map(|(order, flips)| map(order, flips)) {
            if let Err(at) = maps.binary_search(&map) {
                maps.insert(at, map);
            }
        }
        let representative =
            |at: usize| maps.iter().fold(at as u32, |lowest, map| lowest.min(map[at]));
        Self { representatives: (0..list.len()).map(representative).collect(), maps }
    }

    pub fn maps(&self) -> &[Vec<u32>] {
        &self.maps
    }

    pub fn representative(&self, at: usize) -> usize {
        self.representatives[at] as usize
    }

    /// One candidate of each orbit, ascending.
    pub fn representatives(&self) -> impl Iterator<Item = usize> {
        (0..self.representatives.len()).filter(|&at| self.representative(at) == at)
    }

    /// The candidates that one can be sent to, each equally often.
    pub fn orbit(&self, at: usize) -> impl ExactSizeIterator<Item = usize> {
        self.maps.iter().map(move |map| map[at] as usize)
    }

    /// Replaces each value by the mean over its orbit.
    pub fn average(&self, values: &mut [f64]) {
        if self.maps.len() > 1 {
            for representative in self.representatives() {
                let sum: f64 = self.orbit(representative).map(|at| values[at]).sum();
                self.orbit(representative).for_each(|at| values[at] = sum / self.maps.len() as f64);
            }
        }
    }

    /// Every image of each cut, which share its price equally.
    pub fn images(&self, cuts: Vec<Cut>) -> Vec<Cut> {
        if self.maps.len() == 1 {
            return cuts;
        }
        let image = |cut: &Cut, map: &[u32]| {
            let mut members: Vec<usize> = cut.members().map(|at| map[at] as usize).collect();
            members.sort_unstable();
            Cut::from_members(members, cut.price / self.maps.len() as f64)
        };
        cuts.iter().flat_map(|cut| self.maps.iter().map(move |map| image(cut, map))).collect()
    }
}
