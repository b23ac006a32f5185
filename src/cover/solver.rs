//! The solve loop: a first plan, then the number of shots, then the slack.

use std::collections::BTreeMap;

use super::board::Board;
use super::campaign::Campaign;
use super::gradient::Stepper;
use super::outcome::{COST_TIE, Judge, Outcome};
use super::patch::patch;
use super::polish::{Length, polish, trial_work};
use super::prices::Prices;
use super::reach::settle_for;
use super::search::{Layout, Search};
use super::team::Team;
use super::{Task, frontier, legal, start};
use crate::geometry::{MM3_PER_CC, Shot, Vec3};

/// The budget at effort 1 for 1 cc and one shot. It grows with the square root of each, and so
/// no faster than the volume.
const BASE_WORK: f64 = 4e7;

/// An effort above 1 is reached by this factor from round to round.
const EFFORT_RAMP: f64 = 1.2;

/// The budget is spent in this many rounds, and this many more go to the spill.
const ROUNDS: usize = 120;
const SPILL_ROUNDS: usize = 16;

/// The rounds spent at one number of shots before another gets its turn.
const ROUNDS_PER_VISIT: usize = 5;

/// The search ends early after this many rounds without progress.
const PATIENCE: usize = 60;

/// The temperature falls from the first to the second of these shares of the smallest ball.
const HEAT: [f64; 2] = [0.09, 0.02];

pub(super) struct Solver<'a> {
    task: &'a Task<'a>,
    board: &'a Board,
    points: &'a [Vec3],
    pub judge: Judge<'a>,
    stepper: Stepper<'a>,
    /// The best plan so far, with the layouts and the prices that led to it.
    pub best: Outcome,
    layouts: Vec<Layout>,
    prices: Prices,
    /// For each number of shots, the most volume that a polish has covered.
    covered_mm3: BTreeMap<usize, f64>,
    /// The shots that the last polished layout lacked though the voxels were content.
    hidden_shots: usize,
    /// The rounds spent, and the last one that made progress.
    round: usize,
    progress_round: usize,
    /// A polish that gained nothing is made up for by searching until this round.
    polish_round: usize,
    random_streams: u64,
}

impl<'a> Solver<'a> {
    pub fn new(
        task: &'a Task<'a>,
        board: &'a Board,
        judge: &Judge<'a>,
        points: &'a [Vec3],
        prices: Prices,
    ) -> Self {
        Self {
            task,
            board,
            points,
            best: judge.measure(Vec::new(), &prices),
            judge: judge.clone(),
            stepper: Stepper::new(task),
            layouts: Vec::new(),
            prices,
            covered_mm3: BTreeMap::new(),
            hidden_shots: 0,
            round: 0,
            progress_round: 0,
            polish_round: 0,
            random_streams: 0,
        }
    }

    /// Finds a first plan, from a greedy cover and from the clique.
    pub fn start(&mut self) {
        let (task, [first, second]) = (self.task, self.searches());
        let parts = self.board.layers.iter().zip(&self.judge.aims);
        let needs: Vec<f64> = parts.map(|(layer, aim)| layer.voxels * aim.min(0.9998)).collect();
        let from = |mut search: Search, shots: &[Shot]| {
            let mut prices = self.prices.clone();
            let mut layout = start::from_shots(&mut search, shots);
            start::complete(task, &mut search, &mut layout, &needs, &mut prices);
            let completed = layout.balls.len();
            start::trim(task, &mut search, &mut layout, &needs);
            (layout, prices, completed)
        };
        let ((greedy, prices, greedy_shots), (clique, ..)) =
            rayon::join(|| from(first, &[]), || from(second, &task.clique));
        for layout in [&greedy, &clique] {
            let outcome = self.polish(layout, &prices, Length::Trial);
            self.offer(outcome);
        }
        (self.layouts, self.prices) = (vec![greedy, clique], prices);
        if !self.best.meets_aims() && task.alpha.is_none() {
            let patched = patch(&self.judge, self.board, self.best.shots.clone());
            self.best = self.judge.measure(patched, &self.prices);
            if self.best.shots.len() < task.max_shots {
                self.lower_aims();
            }
        }
        tracing::debug!(greedy_shots, shots = self.best.shots.len(), "first plan");
    }

    /// Makes do with what the best plan has where it falls short, or with a little less if that
    /// misses the goal anyway.
    fn lower_aims(&mut self) {
        for (aim, shortfall) in self.judge.aims.iter_mut().zip(&self.best.shortfalls) {
            let has = *aim - shortfall;
            if has < *aim {
                *aim = if has > self.task.goal { has } else { settle_for(has) };
            }
        }
        self.best = self.judge.measure(self.best.shots.clone(), &self.prices);
    }

    /// Tries fewer shots than the best plan has. While it touches an organ, as many and more
    /// get their turns too. Easy wins lengthen the stride.
    pub fn find_count(&mut self) {
        const FEWER: usize = 0;
        const AS_MANY: usize = 1;
        const MORE: usize = 2;
        let mut campaigns: BTreeMap<usize, Campaign> = BTreeMap::new();
        let (mut turn, mut strides) = (FEWER, [1, 0, 1]);
        while self.round < ROUNDS.min(self.progress_round + PATIENCE) && !self.task.is_overdue() {
            let (shots, most) = (self.best.shots.len(), self.task.max_shots);
            let counts = [
                (shots > 1)
                    .then(|| shots.saturating_sub(strides[FEWER] + self.hidden_shots).max(1)),
                (!self.best.spares_organs()).then_some(shots),
                (self.best.organ_cost > 1.0 && shots < most)
                    .then(|| most.min(shots + strides[MORE].min(self.best.organ_cost as usize))),
            ];
            let counts = if self.best.meets_aims() { counts } else { [None, Some(most), None] };
            let Some((way, count)) =
                (turn..turn + 3).find_map(|way| Some((way % 3, counts[way % 3]?)))
            else {
                break;
            };
            let mut campaign = campaigns.remove(&count).unwrap_or_else(|| self.campaign(count));
            let before = self.round;
            let won = self.visit(&mut campaign);
            campaigns.insert(count, campaign);
            strides[way] = match (won, self.round - before) {
                // Sparing an organ may pay only once several shots replace one, so look further.
                (false, _) if way == MORE => {
                    strides[way] % (self.best.organ_cost as usize).max(1) + 1
                }
                (false, _) => strides[way].div_ceil(2),
                (true, rounds) if rounds == 1 || !self.best.spares_organs() => strides[way] * 2,
                (true, _) => strides[way],
            };
            turn = if won && way != AS_MANY { way } else { way + 1 };
        }
        tracing::debug!(
            rounds = self.round,
            shots = self.best.shots.len(),
            "number of shots settled"
        );
    }

    /// Spends a few rounds on `campaign`; true if it gave a better plan.
    fn visit(&mut self, campaign: &mut Campaign) -> bool {
        let cost_to_beat = if self.best.meets_aims() { self.best.cost() } else { f64::INFINITY };
        let aim = self.judge.aims.iter().copied().fold(0.0, f64::max);
        for left in (0..ROUNDS_PER_VISIT).rev() {
            let (proposal, progressed) = campaign.round(
                &self.judge.aims,
                cost_to_beat,
                self.round_work(),
                self.temperature(),
            );
            self.round += 1;
            if progressed {
                self.progress_round = self.round;
            }
            // With an organ in play, the price needs all the rounds to find its level.
            if left > 0 && (proposal.shortfall > 0.0 || self.best.organ_cost > 0.5) {
                continue;
            }
            if self.round < self.polish_round.min(ROUNDS) {
                continue;
            }
            let is_last_chance = !self.best.meets_aims()
                && (self.round >= ROUNDS || self.round >= self.polish_round + PATIENCE / 2);
            let outcome = if is_last_chance || campaign.is_promising(&proposal, aim, cost_to_beat) {
                let outcome = self.polish(&proposal.layout, &campaign.prices, Length::Trial);
                campaign.record(proposal, &outcome);
                self.mend(outcome)
            } else if left == 0 && campaign.came_close() {
                self.polish(&campaign.team.wanderer(self.round), &campaign.prices, Length::Trial)
            } else {
                continue;
            };
            if outcome.meets_aims() && outcome.cost() < cost_to_beat - 4.0 * COST_TIE {
                self.progress_round = self.round;
            } else {
                let rounds = trial_work(&outcome.shots) / self.round_work().max(1);
                self.polish_round = self.round + (rounds as usize).min(PATIENCE / 3);
            }
            if self.offer(outcome) {
                (self.layouts, self.prices) = (campaign.team.layouts(), campaign.prices.clone());
                return true;
            }
        }
        false
    }

    /// Adds shots where only smaller parts fall short: their few voxels may hide a hole.
    fn mend(&mut self, outcome: Outcome) -> Outcome {
        if outcome.meets_aims() || outcome.shortfalls[0] > 0.0 {
            return outcome;
        }
        let shots = patch(&self.judge, self.board, outcome.shots.clone());
        self.hidden_shots = shots.len() - outcome.shots.len();
        self.judge.measure(shots, &self.prices)
    }

    /// Gives up the coverage beyond the aims for less of the organs, and then for less spill.
    pub fn spend_slack(&mut self) {
        if !self.best.meets_aims() {
            return self.polish_best(Length::Final);
        }
        let spared = self.best.spares_organs();
        self.prices.charge_spill(spared);
        self.best = self.judge.measure(self.best.shots.clone(), &self.prices);
        if spared && let Some((layout, prices)) = self.least_spill() {
            let outcome = self.polish(&layout, &prices, Length::Final);
            if self.offer(outcome) {
                return;
            }
        }
        self.polish_best(Length::Final);
    }

    /// The layout that meets the aims at the lowest price of coverage, and so with least spill.
    fn least_spill(&mut self) -> Option<(Layout, Prices)> {
        let (mut campaign, mut found) = (self.campaign(self.best.shots.len()), None);
        self.round = ROUNDS;
        for _ in (0..SPILL_ROUNDS).take_while(|_| !self.task.is_overdue()) {
            let prices = campaign.prices.clone();
            let (proposal, _) =
                campaign.round(&self.judge.aims, f64::MAX, self.round_work(), self.temperature());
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
        let mut volumes_mm3 = frontier::of_site(self.task, self.searches(), &self.best.shots);
        self.covered_mm3.insert(self.best.shots.len(), self.best.covered_mm3);
        let mut most_mm3: f64 = 0.0;
        for (at, volume_mm3) in volumes_mm3.iter_mut().enumerate() {
            let polished_mm3 = self.covered_mm3.get(&(at + 1)).copied().unwrap_or(0.0);
            most_mm3 = most_mm3.max(polished_mm3).max(*volume_mm3);
            *volume_mm3 = most_mm3;
        }
        volumes_mm3
    }

    fn polish(&mut self, layout: &Layout, prices: &Prices, length: Length) -> Outcome {
        let shots = legal::Known::default().legalise(self.task, self.board, layout);
        let outcome = polish(&self.judge, &self.stepper, shots, prices, length);
        let (shots, shortfall, cost) = (outcome.shots.len(), outcome.shortfall(), outcome.cost());
        tracing::trace!(round = self.round, shots, shortfall, cost, "polished");
        let most_mm3 = self.covered_mm3.entry(outcome.shots.len()).or_default();
        *most_mm3 = most_mm3.max(outcome.covered_mm3);
        outcome
    }

    fn polish_best(&mut self, length: Length) {
        self.best =
            polish(&self.judge, &self.stepper, self.best.shots.clone(), &self.prices, length);
    }

    /// Keeps `outcome` if it is the best so far, and says so.
    fn offer(&mut self, outcome: Outcome) -> bool {
        let is_better = outcome.is_better_than(&self.best);
        if is_better {
            self.best = outcome;
        }
        is_better
    }

    fn campaign(&mut self, count: usize) -> Campaign<'a> {
        let team = Team::new(self.task, self.searches(), &self.layouts, count);
        Campaign::new(self.board, team, self.prices.clone())
    }

    /// Two searches with random streams of their own.
    fn searches(&mut self) -> [Search<'a>; 2] {
        [(); 2].map(|()| {
            self.random_streams += 1;
            let seed = self.task.seed.wrapping_mul(0x9E37_79B9_7F4A_7C15);
            Search::new(
                self.board,
                self.points,
                &self.prices,
                seed.wrapping_add(self.random_streams),
            )
        })
    }

    fn round_work(&self) -> u64 {
        let size = self.task.volume_mm3() / MM3_PER_CC * self.best.shots.len().max(2) as f64;
        // The first rounds make the easy gains, which a time limit must not cut off.
        let effort = self.task.effort.min(EFFORT_RAMP.powi(self.round as i32));
        (BASE_WORK * size.sqrt() * effort / ROUNDS as f64) as u64
    }

    /// In voxels. It is lower where each shot may leave only a few of them bare.
    fn temperature(&self) -> f64 {
        let parts = self.board.layers.iter().zip(&self.judge.aims);
        let bare: f64 = parts.map(|(layer, aim)| layer.voxels * (1.0 - aim)).sum();
        let scale =
            self.board.ball_voxels.min(20.0 + 8.0 * bare / self.best.shots.len().max(1) as f64);
        let cooled = (self.round as f64 / ROUNDS as f64).min(1.0);
        scale * (HEAT[0] + (HEAT[1] - HEAT[0]) * cooled)
    }
}
