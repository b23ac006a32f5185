//! Searches for the best layout of one size, run side by side.

use super::local::{Layout, Search};
use crate::cover::prices::Prices;
use crate::cover::task::Task;
use crate::parallel;

/// Fixed, so that the result does not depend on the number of threads.
pub const MEMBERS: usize = 2;

struct Member<'a> {
    search: Search<'a>,
    layout: Layout,
    best: Layout,
}

pub struct Population<'a> {
    task: &'a Task<'a>,
    members: Vec<Member<'a>>,
    /// The most balls that a layout may have.
    most: usize,
}

impl<'a> Population<'a> {
    /// Each search takes one of the `starts`, and brings it to `most` balls if it can.
    pub fn new(
        task: &'a Task<'a>,
        searches: [Search<'a>; MEMBERS],
        starts: &[Layout],
        most: usize,
    ) -> Self {
        let member = |(mut search, start): (Search<'a>, &Layout)| {
            let mut layout = start.clone();
            search.recount(&mut layout);
            search.resize(&mut layout, most);
            Member { search, best: layout.clone(), layout }
        };
        Self { task, members: parallel::map_items(searches.into_iter().zip(starts), member), most }
    }

    /// Lets each member hop for its share of `work`.
    pub fn hop(&mut self, prices: &Prices, work: u64, temperature: f64) {
        let (task, most) = (self.task, self.most);
        parallel::map_items(&mut self.members, |Member { search, layout, best }| {
            let stop = search.gains.work.saturating_add(work / MEMBERS as u64);
            let weights = search.gains.weights.clone();
            search.set_weights(prices);
            if search.gains.weights != weights {
                search.recount(layout);
                search.recount(best);
            }
            while search.gains.work < stop && !task.is_overdue() {
                search.hop(layout, most, temperature);
                if layout.score > best.score {
                    best.clone_from(layout);
                }
            }
        });
    }

    /// The best layout so far, with the voxels that it covers in each layer.
    pub fn best_layout(&mut self) -> (Layout, Vec<f64>) {
        let best_layout = (0..MEMBERS)
            .max_by(|&a, &b| self.members[a].best.score.total_cmp(&self.members[b].best.score));
        let Member { search, best, .. } = &mut self.members[best_layout.unwrap_or(0)];
        let covered = search.recount(best);
        (best.clone(), covered)
    }

    /// Each member's best layout.
    pub fn layouts(&self) -> Vec<Layout> {
        self.members.iter().map(|member| member.best.clone()).collect()
    }
}
