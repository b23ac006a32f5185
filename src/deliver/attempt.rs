//! One search over all sites. They work side by side, each with the others' shots held still, and
//! share the caps on shots and minutes.

use super::held::Candidate;
use super::prices::Prices;
use super::scaling::Reading;
use super::shots_cap::ShotsCap;
use super::site::{Machine, Site};
use super::site_plan::{SLACK, SitePlan};
use super::start::{self, Start};
use super::survey::Survey;
use super::term::{Form, Term};
use super::true_dose::TrueDose;
use super::{Judge, Settings};
use crate::beams::SectorShot;
use crate::criteria::{Criterion, Statistic};
use crate::deadline::Deadline;
use crate::geometry::Vec3;
use crate::{order, parallel, progress};

/// The rounds of annealing, and the most that then bring a plan within its bounds.
const ROUNDS: usize = 5;
const FINISHING_ROUNDS: usize = 8;

/// While annealing, a limit gets stiffer if it is passed by more than this share.
const TOLERATED: f64 = 0.01;

/// The limits of a search that must find its way back to them start out this many times as stiff.
const RESCUE_PRESSURE: f64 = 100.0;

/// Every search but the usual one gets this share of the budget.
const RESCUE_SHARE: f64 = 0.6;

/// Finishing is given up at this excess, if a round has not brought it down by a tenth.
const HOPELESS: f64 = 0.03;

/// Where a search starts.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Attempt {
    /// From the cover's balls.
    Usual,
    /// From these shots of each site.
    From(Vec<Vec<SectorShot>>),
    /// From the held delivery or from few, large shots: whichever is cheapest under stiff limits,
    /// after so many cheaper ones.
    Rescue(usize),
}

/// The sites that get shots, and their present plans.
pub(super) struct Sites<'a> {
    machine: &'a Machine<'a>,
    plans: Vec<SitePlan<'a>>,
    starts: Vec<Vec<SectorShot>>,
    /// In the order of priority.
    pub criteria: Vec<Criterion>,
    survey: Survey,
    /// For each criterion, its exact value over the survey's, as last seen.
    biases: Vec<f64>,
    shots_cap: ShotsCap,
    pub deadline: &'a Deadline,
}

impl<'a> Sites<'a> {
    pub fn new(
        machine: &'a Machine<'a>,
        served: Vec<(&'a Site<'a>, Start)>,
        criteria: Vec<Criterion>,
        settings: &Settings,
        deadline: &'a Deadline,
    ) -> Self {
        let sites: Vec<&Site> = served.iter().map(|(site, _)| *site).collect();
        let target_mm3 = sites.iter().map(|it| it.volume_mm3).sum();
        let prices = Prices::new(&settings.weights, target_mm3, machine.problem.fractions);
        let plan = |(at, (site, start)): (usize, &(&'a Site<'a>, Start))| {
            let seed = machine.problem.seed.wrapping_add((at as u64) << 32);
            SitePlan::new(site, prices, settings.effort * start.budget, seed)
        };
        Self {
            machine,
            plans: served.iter().enumerate().map(plan).collect(),
            starts: served.into_iter().map(|(_, start)| start.shots).collect(),
            survey: Survey::new(&criteria, &sites),
            biases: vec![1.0; criteria.len()],
            criteria,
            shots_cap: ShotsCap(settings.max_shots),
            deadline,
        }
    }

    /// Searches for a delivery that keeps the `firm` criteria. Returns it with its exact values,
    /// or `held` if that is better.
    pub fn search(
        &mut self,
        attempt: Attempt,
        firm: &[bool],
        held: Option<&Candidate>,
        judge: &mut Judge,
    ) -> Candidate {
        self.start(&attempt, firm, held);
        let share = if attempt == Attempt::Usual { 1.0 } else { RESCUE_SHARE };
        let (mut best, deadline) = (self.survey(), self.deadline);
        for round in (0..ROUNDS).take_while(|_| !deadline.has_passed()) {
            progress::report("deliver", round as f64 / (ROUNDS + 1) as f64);
            let heat = 1.0 - round as f64 / (ROUNDS - 1) as f64;
            let most_shots = self.shots_cap.share_out(&mut self.plans, round, heat > 0.0);
            parallel::map_items(self.plans.iter_mut().zip(most_shots), |(plan, most_shots)| {
                plan.anneal(share / ROUNDS as f64, heat, most_shots, deadline);
            });
            let found = self.survey();
            best = self.better(best, found);
            self.learn_prices(TOLERATED);
            self.settle(2);
            self.learn_prices(f64::INFINITY);
        }
        self.finish(best, firm, held, judge)
    }

    fn start(&mut self, attempt: &Attempt, firm: &[bool], held: Option<&Candidate>) {
        let (before, pressure) = match attempt {
            Attempt::Usual => (None, 1.0),
            Attempt::From(shots) => (Some(shots), 1.0),
            Attempt::Rescue(_) => (held.map(|it| &it.shots), RESCUE_PRESSURE),
        };
        for (at, plan) in self.plans.iter_mut().enumerate() {
            plan.set_terms(&self.criteria, firm, pressure);
            plan.layout = match before.map(|shots| &shots[at]).filter(|it| !it.is_empty()) {
                Some(shots) => shots.iter().map(|&shot| plan.cost.site.place(shot)).collect(),
                None => plan.started(&self.starts[at], 0).layout,
            };
        }
        self.share_minutes();
        match *attempt {
            Attempt::Rescue(rank) => self.start_crudely(rank, firm, held),
            _ => self.settle(if self.deadline.has_passed() { 0 } else { 10 }),
        }
    }

    fn start_crudely(&mut self, rank: usize, firm: &[bool], held: Option<&Candidate>) {
        // Only the sites that have a part in something broken start afresh.
        let present = self.survey();
        let kept = held.unwrap_or(&present).keeps(&self.criteria);
        let is_at_fault = |site: usize| {
            let each = present.readings.iter().zip(&kept).zip(firm);
            let mut broken = each.filter(|&((_, is_kept), is_firm)| *is_firm && !is_kept);
            broken.any(|((it, _), _)| {
                it.site == site || it.shares[site] > 0.3 / it.shares.len() as f64
            })
        };
        let most_shots = self.shots_cap.share_out(&mut self.plans, 0, false);
        let each = self.plans.iter_mut().enumerate().filter(|(at, _)| is_at_fault(*at));
        parallel::map_items(each, |(at, plan)| {
            let crude = start::crude(plan.cost.site, most_shots[at]);
            let mut starts = parallel::map_items(&crude, |shots| plan.started(shots, 8));
            starts.push(plan.costed().refined(&plan.cost, 8));
            order::sort_by(&mut starts, |it| it.cost);
            plan.layout = starts.swap_remove(rank.min(starts.len() - 1)).layout;
        });
    }

    /// Settles the plans until they keep the `firm` criteria, and proves the best.
    fn finish(
        &mut self,
        mut best: Candidate,
        firm: &[bool],
        held: Option<&Candidate>,
        judge: &mut Judge,
    ) -> Candidate {
        let (mut held, mut last_excess) = (held.cloned(), f64::INFINITY);
        let mut round = 0;
        loop {
            round += 1;
            let (mut excess, mut is_last) = (0.0, true);
            if !self.deadline.has_passed() {
                self.settle(4);
                let found = self.survey();
                excess = found.excess(&self.criteria, firm);
                is_last =
                    round == FINISHING_ROUNDS || (excess > HOPELESS && excess > 0.9 * last_excess);
                (best, last_excess) = (self.better(best, found), excess);
                self.learn_prices(SLACK);
            }
            if excess > 0.0 && !is_last {
                continue;
            } else if let Some(held) =
                held.take_if(|it| it.rank(&self.criteria) <= best.rank(&self.criteria))
            {
                return held;
            }
            let (estimated, proven) = (best.clone(), best.proven(&self.criteria, judge));
            self.learn_biases(&estimated, &proven);
            let is_done = is_last || proven.excess(&self.criteria, firm) <= 0.0;
            best = held.map_or(proven.clone(), |held| self.better(held, proven));
            if is_done {
                return best;
            }
            held = Some(best.clone());
        }
    }

    /// Corrects every site by the true dose, and returns the delivery that they make.
    fn survey(&mut self) -> Candidate {
        let dose = TrueDose::of(self.machine, &self.plans);
        let sampled_gy = parallel::map_items(&mut self.plans, |plan| {
            let points = &plan.cost.site.samples.points;
            let points: Vec<Vec3> = (0..points.len()).map(|at| points.get(at)).collect();
            let gy: Vec<f32> = dose.gy(&points).into_iter().map(|gy| gy as f32).collect();
            plan.correct(&gy);
            gy
        });
        let mut readings = self.survey.read(&self.criteria, &self.plans, &dose, &sampled_gy);
        readings.iter_mut().zip(&self.biases).for_each(|(it, bias)| it.value *= bias);
        self.rebase(&readings);
        Candidate::of(&self.plans, &self.criteria, &readings)
    }

    fn rebase(&mut self, readings: &[Reading]) {
        let estimates = parallel::map_items(&self.plans, SitePlan::estimates);
        // An organ's highest dose is that at one site, and the others see how far under it they are.
        let mut highest = vec![0f64; readings.len()];
        for (plan, estimates) in self.plans.iter().zip(&estimates) {
            for (term, &estimate) in plan.cost.terms.iter().zip(estimates) {
                term.index.into_iter().for_each(|at| highest[at] = highest[at].max(estimate));
            }
        }
        for (plan, estimates) in self.plans.iter_mut().zip(estimates) {
            for (at, estimate) in estimates.into_iter().enumerate() {
                let Some(index) = plan.cost.terms[at].index else { continue };
                let is_local = self.criteria[index].statistic == Statistic::Highest;
                plan.rebase(
                    at,
                    if is_local { highest[index] } else { estimate },
                    readings[index].value,
                );
            }
        }
    }

    fn settle(&mut self, steps: usize) {
        parallel::map_items(&mut self.plans, |plan| plan.settle(steps));
    }

    fn learn_prices(&mut self, tolerated: f64) {
        self.share_minutes();
        parallel::map_items(&mut self.plans, |plan| plan.learn_prices(tolerated));
    }

    /// Gives each site its present share of the cap on minutes, at one price for a minute.
    fn share_minutes(&mut self) {
        let minutes: Vec<f64> = self.plans.iter().map(SitePlan::minutes).collect();
        let terms = self.plans.iter_mut().flat_map(|plan| &mut plan.cost.terms);
        let terms: Vec<&mut Term> = terms.filter(|it| matches!(it.form, Form::Minutes)).collect();
        let sum = |of: fn(&Term) -> f64| terms.iter().map(|it| of(it)).sum::<f64>();
        let whole = [sum(|it| it.price), sum(|it| it.stiffness), sum(|it| it.highest_price)];
        let all_minutes: f64 = minutes.iter().sum();
        for (term, own) in terms.into_iter().zip(minutes) {
            let share = own / all_minutes;
            [term.price, term.stiffness, term.highest_price] = whole.map(|it| it * share);
            term.bound = term.criterion.bound * share;
            term.offset = 1e-3 * term.bound;
        }
    }

    /// The exact values and the estimates are compared for each minute, since they were rescaled.
    fn learn_biases(&mut self, estimated: &Candidate, proven: &Candidate) {
        let minutes = |shots: &Vec<SectorShot>| shots.iter().map(|it| it.minutes).sum::<f64>();
        let each = proven.shots.iter().zip(&estimated.shots);
        let factors: Vec<f64> = each.map(|(now, before)| minutes(now) / minutes(before)).collect();
        for (at, bias) in self.biases.iter_mut().enumerate() {
            let expected = estimated.readings[at].scaled(&factors).value;
            *bias = (*bias * proven.readings[at].value / expected).clamp(0.8, 1.25);
        }
    }

    fn better(&self, a: Candidate, b: Candidate) -> Candidate {
        if b.rank(&self.criteria) <= a.rank(&self.criteria) { b } else { a }
    }
}
