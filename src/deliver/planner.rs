//! The main loop: searches from several starts, until a delivery keeps all that can be kept.

use super::Judge;
use super::attempt::{Attempt, Sites};
use super::held::Candidate;
use crate::beams::SectorShot;
use crate::criteria::{Criterion, Priority, Statistic};

/// The starts from few, large shots that are tried before anything gives way. The later ones are
/// tried only while no excess is greater than this.
const RESCUES: usize = 4;
const WITHIN_REACH: f64 = 0.25;

/// The searches for the highest goal that the hard limits allow. Each halves the range of the
/// logarithm of the share that is missed, which starts at no less than this.
const GOAL_SEARCHES: usize = 5;
const LEAST_MISSED: f64 = 0.002;

/// The most searches that try to win back a limit that has given way.
const MOST_RECLAIMS: usize = 4;

struct Planner<'a, 'b, 'c> {
    sites: Sites<'a>,
    judge: &'b mut Judge<'c>,
    /// The best delivery so far, with its exact values.
    held: Candidate,
}

pub(super) fn plan(mut sites: Sites, judge: &mut Judge) -> Vec<SectorShot> {
    let everything = Vec::from_iter(sites.criteria.iter().map(|it| it.priority < Priority::Wish));
    let held = sites.search(Attempt::Usual, &everything, None, judge);
    let mut planner = Planner { sites, judge, held };
    for rescue in 0..RESCUES {
        if rescue == 0 || planner.held.excess(&planner.sites.criteria, &everything) < WITHIN_REACH {
            planner.try_to_better(Attempt::Rescue(rescue), &everything);
        }
    }

    // If a limit is still broken, the limits below coverage now have only a price, so that each
    // is passed by as little as is reasonable.
    let essential = planner.down_to(Priority::Peak);
    planner.try_to_better(Attempt::Usual, &essential);
    planner.lower_goals(&essential);
    planner.reclaim_limits();
    planner.held.shots.concat()
}

impl Planner<'_, '_, '_> {
    /// If the held delivery breaks anything, searches with the `firm` criteria and holds the better.
    fn try_to_better(&mut self, attempt: Attempt, firm: &[bool]) {
        if self.kept().contains(&false) && !self.sites.deadline.has_passed() {
            self.held = self.sites.search(attempt, firm, Some(&self.held), self.judge);
        }
    }

    /// Gives each lesion that misses its goal the highest that can be met, by bisection.
    fn lower_goals(&mut self, essential: &[bool]) {
        let each = self.sites.criteria.iter().zip(self.kept()).enumerate();
        // Each has a share that was too little to miss, and one that is enough.
        let ranges = each.filter_map(|(at, (criterion, is_kept))| match criterion.statistic {
            Statistic::Covering(share) if !is_kept => {
                Some((at, (1.0 - share).max(LEAST_MISSED), 1.0))
            }
            _ => None,
        });
        let mut ranges: Vec<(usize, f64, f64)> = ranges.collect();
        let (mut met, mut attempt) = (self.sites.criteria.clone(), Attempt::Usual);
        for search in 0..=GOAL_SEARCHES {
            // Lesions whose searches went different ways are brought together in one more.
            let is_last = search == GOAL_SEARCHES;
            for &(at, too_little, enough) in &ranges {
                let missed =
                    if is_last && enough < 1.0 { enough } else { (too_little * enough).sqrt() };
                self.sites.criteria[at].statistic = Statistic::Covering(1.0 - missed);
            }
            if self.sites.criteria == met || self.sites.deadline.has_passed() {
                break;
            }
            let found = self.sites.search(attempt.clone(), essential, None, self.judge);
            let kept = found.keeps(&self.sites.criteria);
            for (at, too_little, enough) in &mut ranges {
                let missed = (*too_little * *enough).sqrt();
                *(if kept[*at] { enough } else { too_little }) = missed;
            }
            let needed = self.down_to(Priority::Coverage);
            if kept.iter().zip(needed).all(|(is_kept, is_needed)| *is_kept || !is_needed) {
                (met, attempt) = (self.sites.criteria.clone(), Attempt::From(found.shots.clone()));
                self.held = found;
            }
        }
        self.sites.criteria = met;
    }

    /// Tries to keep each broken limit after all, at the expense of those below it. An organ's
    /// limits are tried one by one, and the others of one priority together.
    fn reclaim_limits(&mut self) {
        let priorities: Vec<Priority> = self.sites.criteria.iter().map(|it| it.priority).collect();
        let places: Vec<usize> = (0..priorities.len()).collect();
        let groups = places
            .chunk_by(|&a, &b| priorities[a] == priorities[b] && priorities[a] != Priority::Organ);
        let mut reclaims = 0;
        for group in groups.filter(|group| priorities[group[0]] > Priority::Coverage) {
            let each = self.kept().into_iter().zip(self.down_to(priorities[group[0]]));
            let mut firm: Vec<bool> = each.map(|(is_kept, outranks)| is_kept && outranks).collect();
            if reclaims < MOST_RECLAIMS && group.iter().any(|&at| !firm[at]) {
                group.iter().for_each(|&at| firm[at] = true);
                self.try_to_better(Attempt::Rescue(0), &firm);
                reclaims += 1;
            }
        }
    }

    /// Which criteria the held delivery keeps.
    fn kept(&self) -> Vec<bool> {
        self.held.keeps(&self.sites.criteria)
    }

    fn down_to(&self, lowest: Priority) -> Vec<bool> {
        self.sites.criteria.iter().map(|it: &Criterion| it.priority <= lowest).collect()
    }
}
