//! Several searches for the best layout of one size, run side by side.

use rand::RngExt;
use rayon::prelude::*;

use super::knob;
use super::search::{Layout, Search};
use crate::geometry::Vec3;

struct Member<'a> {
    search: Search<'a>,
    layout: Layout,
    best: Layout,
}

/// Its size is fixed, so that the result does not depend on the number of threads.
pub(super) struct Team<'a> {
    members: Vec<Member<'a>>,
}

impl<'a> Team<'a> {
    /// The searches take turns at the `starts`.
    pub fn new(searches: impl Iterator<Item = Search<'a>>, starts: &[Layout]) -> Self {
        let member = |(search, start): (Search<'a>, &Layout)| Member {
            search,
            layout: start.clone(),
            best: start.clone(),
        };
        Self { members: searches.zip(starts.iter().cycle()).map(member).collect() }
    }

    pub fn work(&self) -> u64 {
        self.members.iter().map(|member| member.search.probe.work).sum()
    }

    /// Lets each member hop for its share of `work` with `count` balls, and returns the best
    /// layout so far with the voxels that it covers in each layer.
    pub fn round(
        &mut self,
        count: usize,
        weights: &[f32],
        work: u64,
        temperature: f64,
    ) -> (Layout, Vec<f64>) {
        let share = work / self.members.len() as u64;
        self.members.par_iter_mut().with_max_len(1).for_each(|Member { search, layout, best }| {
            let stop = search.probe.work + share;
            let reweighed = search.probe.weights != weights;
            if reweighed || layout.balls.len() != count {
                search.probe.weights = weights.to_vec();
                search.recount(layout);
                search.recount(best);
            }
            if layout.balls.len() != count {
                search.resize(layout, count);
                if best.balls.len() != layout.balls.len() {
                    best.clone_from(layout);
                }
            }
            while search.probe.work < stop && !layout.balls.is_empty() {
                if knob!("SA", 0.0) > 0.0 {
                    search.anneal(layout, temperature)
                } else {
                    search.hop(layout, temperature)
                };
                if layout.score > best.score {
                    best.clone_from(layout);
                }
            }
        });
        if knob!("CROSS", 0.0) > 0.0 {
            self.cross();
        }
        let leader = (0..self.members.len())
            .max_by(|&a, &b| self.members[a].best.score.total_cmp(&self.members[b].best.score));
        let Member { search, best, .. } = &mut self.members[leader.unwrap_or(0)];
        let covered = search.recount(best);
        (best.clone(), covered)
    }

    /// Replaces the weakest member's layout with the strongest's.
    pub fn cull(&mut self) {
        self.members.sort_by(|a, b| b.best.score.total_cmp(&a.best.score));
        let best = self.members[0].best.clone();
        if let Some(last) = self.members.last_mut() {
            (last.layout, last.best) = (best.clone(), best);
        }
    }

    /// Lets each member try its own balls on one side of a plane with another's on the other.
    fn cross(&mut self) {
        let parents: Vec<Layout> = self.members.iter().map(|member| member.best.clone()).collect();
        self.members.par_iter_mut().for_each(|Member { search, layout, best }| {
            for _ in 0..knob!("CROSS", 0.0) as usize {
                let other = &parents[search.rng.random_range(0..parents.len())];
                let normal = Vec3::from_fn(|_, _| search.rng.random_range(-1.0..1.0));
                let height =
                    |ball: &super::board::Ball| normal.dot(&Vec3::from(ball.place.map(f64::from)));
                let (mut own, mut theirs) = (layout.balls.clone(), other.balls.clone());
                if own.len() != theirs.len() || own.len() < 3 {
                    continue;
                }
                own.sort_by(|a, b| height(a).total_cmp(&height(b)));
                theirs.sort_by(|a, b| height(a).total_cmp(&height(b)));
                let cut = search.rng.random_range(own.len() / 2..own.len());
                own[cut..].copy_from_slice(&theirs[cut..]);
                let mut child = Layout { balls: own, score: 0.0 };
                search.recount(&mut child);
                search.settle_all(&mut child, layout.score);
                if child.score > layout.score {
                    *layout = child;
                    if layout.score > best.score {
                        best.clone_from(layout);
                    }
                }
            }
        });
    }
}
