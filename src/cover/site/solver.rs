//! The solve loop: a first plan, then the number of shots, then the slack.

use std::collections::BTreeMap;

use super::counts::Counts;
use super::fixed_count::{FixedCount, Proposal};
use super::frontier;
use super::rounds::Rounds;
use crate::cover::grid::VoxelGrid;
use crate::cover::prices::Prices;
use crate::cover::refine::{
    COST_TIE, Evaluation, Evaluator, Gradient, Length, Snapped, fill_holes, refine, trial_work,
};
use crate::cover::search::{Layout, Population, Search, start};
use crate::cover::task::Task;
use crate::geometry::Vec3;
use crate::parallel;

/// The rounds spent at one number of shots before another is tried.
const ROUNDS_PER_COUNT: usize = 5;

/// The rounds that go to the spill, once the number of shots is settled.
const SPILL_ROUNDS: usize = 10;

/// The share of the budget that is spent where the goal is out of reach.
const ROUGH_SHARE: f64 = 0.15;

pub struct Solver<'a> {
    task: &'a Task<'a>,
    grid: &'a VoxelGrid,
    points: &'a [Vec3],
    evaluator: &'a Evaluator<'a>,
    /// The coverage wanted of each lesion.
    aims: Vec<f64>,
    gradient: Gradient<'a>,
    /// The best plan so far, with the layouts and the prices that led to it.
    pub best: Evaluation,
    layouts: Vec<Layout>,
    prices: Prices,
    /// For each number of shots, the most volume that a refinement has covered.
    covered_mm3: BTreeMap<usize, f64>,
    /// The shots that the last refined layout lacked for holes that the voxels did not show.
    hole_shots: usize,
    rounds: Rounds,
    random_streams: u64,
}

impl<'a> Solver<'a> {
    pub fn new(
        grid: &'a VoxelGrid,
        evaluator: &'a Evaluator<'a>,
        aims: Vec<f64>,
        points: &'a [Vec3],
        prices: Prices,
    ) -> Self {
        let task = evaluator.task;
        Self {
            task,
            grid,
            points,
            best: evaluator.measure(Vec::new(), &aims, &prices),
            evaluator,
            aims,
            gradient: Gradient::new(task),
            layouts: Vec::new(),
            prices,
            covered_mm3: BTreeMap::new(),
            hole_shots: 0,
            rounds: Rounds::default(),
            random_streams: 0,
        }
    }

    /// Finds a first plan from the shorter of two greedy covers.
    pub fn find_first_plan(&mut self) {
        let (task, searches) = (self.task, self.searches());
        let lesions = self.grid.layers.iter().zip(&self.aims);
        let needs: Vec<f64> = lesions.map(|(layer, aim)| layer.voxels * aim.min(0.9998)).collect();
        let greedy = |mut search: Search| {
            let (mut layout, mut prices) = (Layout::default(), self.prices.clone());
            start::complete(task, &mut search, &mut layout, &needs, &mut prices);
            let completed = layout.balls.len();
            start::trim(task, &mut search, &mut layout, &needs);
            (layout, prices, completed)
        };
        let mut covers = parallel::map_items(searches, greedy);
        let ((one, prices, greedy_shots), (other, ..)) = (covers.remove(0), covers.remove(0));
        let shorter = if other.balls.len() < one.balls.len() { &other } else { &one };
        self.best = self.refine(shorter, &prices, Length::Trial);
        (self.layouts, self.prices) = (vec![one, other], prices);
        self.accept_shortfalls(|aim| aim < task.aim());
        if !self.best.meets_aims() && task.alpha.is_none() {
            let filled = fill_holes(self.evaluator, self.grid, &self.aims, self.best.shots.clone());
            self.best = self.evaluator.measure(filled, &self.aims, &self.prices);
            if self.best.shots.len() < task.max_shots {
                self.accept_shortfalls(|_| true);
            }
        }
        tracing::debug!(greedy_shots, shots = self.best.shots.len(), "first plan");
    }

    /// Lowers the aims that `may_fall` to what the best plan has.
    fn accept_shortfalls(&mut self, may_fall: impl Fn(f64) -> bool) {
        for (aim, shortfall) in self.aims.iter_mut().zip(&mut self.best.shortfalls) {
            if *shortfall > 0.0 && may_fall(*aim) {
                *aim -= std::mem::take(shortfall);
            }
        }
    }

    /// Lowers the `reachable` share of each lesion whose goal the first plan has had to give up,
    /// though it was among the `first_aims`. Says whether there is any.
    pub fn lower_reach(&self, first_aims: &[f64], reachable: &mut [f64]) -> bool {
        let mut has_given_up = false;
        for ((&aim, &first), reachable) in self.aims.iter().zip(first_aims).zip(reachable) {
            if aim < self.task.goal && first >= self.task.aim() {
                (*reachable, has_given_up) = (aim, true);
            }
        }
        has_given_up
    }

    pub fn meets_goal(&self) -> bool {
        let mut lesions = self.aims.iter().zip(&self.best.shortfalls);
        lesions.all(|(aim, shortfall)| aim - shortfall >= self.task.goal - 1e-12)
    }

    /// Searches one number of shots after another for a cheaper plan, until the budget is spent.
    pub fn find_fewest_shots(&mut self) {
        let mut counts = Counts::new(self.task.max_shots);
        let mut searches: BTreeMap<usize, FixedCount> = BTreeMap::new();
        while self.rounds.are_left(self.task) && !self.task.is_overdue() {
            let Some(count) = counts.next(&self.best, self.hole_shots) else { break };
            let search = searches.entry(count).or_insert_with(|| self.at_count(count));
            match self.improve(search) {
                Some(rounds) => counts.succeeded(&self.best, rounds),
                None => counts.failed(&self.best),
            }
        }
        let (rounds, shots) = (self.rounds.spent, self.best.shots.len());
        tracing::debug!(rounds, shots, "number of shots settled");
    }

    /// Spends a few rounds on `search`. If it gives a better plan, says how many that took.
    fn improve(&mut self, search: &mut FixedCount) -> Option<usize> {
        for round in 1..=ROUNDS_PER_COUNT {
            let proposal = self.propose(search);
            let is_last = round == ROUNDS_PER_COUNT;
            let Some(refined) = self.refine_if_promising(search, proposal, is_last) else {
                continue;
            };
            if refined.meets_aims() && refined.cost() < self.cost_to_beat() - 4.0 * COST_TIE {
                self.rounds.note_progress();
            } else {
                let rounds = trial_work(&refined.shots) / self.round_work().max(1);
                self.rounds.postpone_refinement(rounds as usize);
            }
            if self.offer(refined) {
                (self.layouts, self.prices) = (search.population.layouts(), search.prices.clone());
                return Some(round);
            }
        }
        None
    }

    /// One round of `search` on the voxels.
    fn propose(&mut self, search: &mut FixedCount) -> Proposal {
        let (work, temperature) = (self.round_work(), self.temperature());
        let (proposal, progressed) =
            search.round(&self.aims, self.cost_to_beat(), work, temperature);
        self.rounds.spent += 1;
        self.task.progress.report(0.3 + 0.6 * self.rounds.share_spent());
        if progressed {
            self.rounds.note_progress();
        }
        proposal
    }

    /// A refinement costs as much as several rounds, so most proposals get none.
    fn refine_if_promising(
        &mut self,
        search: &mut FixedCount,
        proposal: Proposal,
        is_last: bool,
    ) -> Option<Evaluation> {
        // With an organ in play, the price needs all the rounds to find its level.
        let is_early = !is_last && (proposal.shortfall > 0.0 || self.best.organ_cost > 0.5);
        if is_early || !self.rounds.may_refine() {
            return None;
        }
        let aim = self.aims.iter().copied().fold(0.0, f64::max);
        let is_due = !self.best.meets_aims() && self.rounds.is_refinement_due();
        if is_due || search.is_promising(&proposal, aim, self.cost_to_beat()) {
            let refined = self.refine(&proposal.layout, &search.prices, Length::Trial);
            search.record(proposal, &refined);
            Some(self.fill_small_lesions(refined))
        } else {
            None
        }
    }

    fn cost_to_beat(&self) -> f64 {
        if self.best.meets_aims() { self.best.cost() } else { f64::INFINITY }
    }

    /// Adds shots where only smaller lesions fall short: their few voxels may hide a hole.
    fn fill_small_lesions(&mut self, evaluation: Evaluation) -> Evaluation {
        if evaluation.meets_aims() || evaluation.shortfalls[0] > 0.0 {
            return evaluation;
        }
        let shots = fill_holes(self.evaluator, self.grid, &self.aims, evaluation.shots.clone());
        self.hole_shots = shots.len() - evaluation.shots.len();
        self.evaluator.measure(shots, &self.aims, &self.prices)
    }

    /// Gives up the coverage beyond the aims for less of the organs, and then for less spill.
    pub fn spend_slack(&mut self) {
        if !self.best.meets_aims() {
            return self.refine_best(Length::Final);
        }
        if self.task.is_overdue() {
            return;
        }
        let spared = self.best.spares_organs();
        self.prices.charge_spill(spared);
        self.best = self.evaluator.measure(self.best.shots.clone(), &self.aims, &self.prices);
        if spared && let Some((layout, prices)) = self.least_spill() {
            let evaluation = self.refine(&layout, &prices, Length::Final);
            if self.offer(evaluation) {
                return;
            }
        }
        self.refine_best(Length::Final);
    }

    /// The layout that meets the aims at the lowest price of coverage, and so with least spill.
    fn least_spill(&mut self) -> Option<(Layout, Prices)> {
        let (mut at_count, mut found) = (self.at_count(self.best.shots.len()), None);
        self.rounds.spend_all();
        for _ in (0..SPILL_ROUNDS).take_while(|_| !self.task.is_overdue()) {
            let prices = at_count.prices.clone();
            let (proposal, _) =
                at_count.round(&self.aims, f64::MAX, self.round_work(), self.temperature());
            let is_lower = found
                .as_ref()
                .is_none_or(|(_, last): &(_, Prices)| prices.level <= last.level * 1.1);
            if proposal.shortfall <= 0.0 && proposal.has_the_rest && is_lower {
                found = Some((proposal.layout, prices));
            }
        }
        found
    }

    /// Entry n is the most volume, in mm³, found under n + 1 shots.
    pub fn frontier(&mut self) -> Vec<f64> {
        let mut volumes_mm3 =
            frontier::of_site(self.task, self.searches(), &self.best.shots, self.best.covered_mm3);
        self.covered_mm3.insert(self.best.shots.len(), self.best.covered_mm3);
        let mut most_mm3: f64 = 0.0;
        for (at, volume_mm3) in volumes_mm3.iter_mut().enumerate() {
            let refined_mm3 = self.covered_mm3.get(&(at + 1)).copied().unwrap_or(0.0);
            most_mm3 = most_mm3.max(refined_mm3).max(*volume_mm3);
            *volume_mm3 = most_mm3;
        }
        volumes_mm3
    }

    fn refine(&mut self, layout: &Layout, prices: &Prices, length: Length) -> Evaluation {
        let shots = Snapped::default().shots(self.task, self.grid, layout);
        let evaluation = refine(self.evaluator, &self.gradient, shots, &self.aims, prices, length);
        let (shots, shortfall, cost) =
            (evaluation.shots.len(), evaluation.shortfall(), evaluation.cost());
        tracing::trace!(round = self.rounds.spent, shots, shortfall, cost, "refined");
        self.rounds.charge_refinement(self.task, shots, trial_work(&evaluation.shots));
        let most_mm3 = self.covered_mm3.entry(evaluation.shots.len()).or_default();
        *most_mm3 = most_mm3.max(evaluation.covered_mm3);
        evaluation
    }

    fn refine_best(&mut self, length: Length) {
        self.best = refine(
            self.evaluator,
            &self.gradient,
            self.best.shots.clone(),
            &self.aims,
            &self.prices,
            length,
        );
    }

    /// Keeps `evaluation` if it is the best so far, and says so.
    fn offer(&mut self, evaluation: Evaluation) -> bool {
        let is_better = evaluation.is_better_than(&self.best);
        if is_better {
            self.best = evaluation;
        }
        is_better
    }

    fn at_count(&mut self, count: usize) -> FixedCount<'a> {
        let population = Population::new(self.task, self.searches(), &self.layouts, count);
        FixedCount::new(self.grid, population, self.prices.clone())
    }

    /// Two searches with random streams of their own.
    fn searches(&mut self) -> [Search<'a>; 2] {
        [(); 2].map(|()| {
            self.random_streams += 1;
            let seed = self.task.seed.wrapping_mul(0x9E37_79B9_7F4A_7C15);
            Search::new(
                self.grid,
                self.points,
                &self.prices,
                seed.wrapping_add(self.random_streams),
            )
        })
    }

    fn round_work(&self) -> u64 {
        // An aim short of the goal is a rough one, and deserves only a rough search.
        let share = if self.aims[0] < self.task.goal { ROUGH_SHARE } else { 1.0 };
        (self.rounds.work(self.task, self.best.shots.len()) * share) as u64
    }

    /// In voxels. It is lower where each shot may leave only a few of them uncovered.
    fn temperature(&self) -> f64 {
        let lesions = self.grid.layers.iter().zip(&self.aims);
        let uncovered: f64 = lesions.map(|(layer, aim)| layer.voxels * (1.0 - aim)).sum();
        let scale =
            self.grid.ball_voxels.min(20.0 + 8.0 * uncovered / self.best.shots.len().max(1) as f64);
        scale * self.rounds.temperature()
    }
}
