//! The search over all sites. They take turns, each with the others' shots held still, and share
//! the caps on shots and minutes.

use super::Settings;
use super::constraint::{Constraint, Quantity};
use super::newton::Quadratic;
use super::search::{self, Search};
use super::site::{self, Site};
use super::site_plan::{self, SitePlan};
use super::start::Start;
use super::verify::{Aimed, TrueDose};
use crate::beams::SectorShot;
use crate::deadline::Deadline;
use crate::geometry::Vec3;
use crate::{order, parallel, progress};

/// No site gets more shots: the model's size grows with their square.
const MOST_SHOTS_AT_SITE: usize = 120;

/// The first minutes leave this share of the surface under the prescription.
const FIRST_BARE: f64 = 0.3;

/// The rounds of annealing. The prices are learnt and the estimates corrected between them.
const ROUNDS: usize = 8;

/// The first round's temperature, as a share of the site's volume for each shot.
const HOTTEST: f64 = 0.012;

/// The search aims this far under `max_minutes`.
const MINUTES_GUARD: f64 = 0.002;

/// The most rounds that bring a plan within its limits after the search.
const FINISHING_ROUNDS: usize = 10;

pub(super) struct Planner<'a> {
    plans: Vec<SitePlan<'a>>,
    /// Each plan's shots, as the other sites see them.
    aimed: Vec<Vec<Aimed>>,
    /// Each plan's budget.
    lookups: Vec<f64>,
    time_cap: Option<Constraint>,
    settings: &'a Settings,
    deadline: &'a Deadline,
}

impl<'a> Planner<'a> {
    /// Starts from the cover's balls. `sites` come largest first.
    pub fn start(
        sites: &'a [Site<'a>],
        organ_points: &'a [Vec<(Vec3, f64)>],
        settings: &'a Settings,
        deadline: &'a Deadline,
    ) -> Self {
        let starts = parallel::map_items(sites, |site| {
            let balls = site.machine.problem.balls;
            Start::of(site, balls, settings.max_shots.is_some(), MOST_SHOTS_AT_SITE)
        });
        let counts = first_counts(sites, &starts, settings.max_shots);
        let (mut plans, mut lookups) = (Vec::new(), Vec::new());
        for (at, (site, Start { mut shots, area_mm2, .. })) in sites.iter().zip(starts).enumerate()
        {
            shots.truncate(counts[at]);
            if !shots.is_empty() {
                let seed = site.machine.problem.seed.wrapping_add((at as u64) << 32);
                plans.push(SitePlan::new(site, organ_points, settings, shots, seed));
                lookups.push(settings.effort * budget(site, area_mm2));
            }
        }
        let volume_mm3 = sites.iter().map(|site| site.volume_mm3).sum();
        let cap = |most: f64| {
            site_plan::limit(Quantity::Minutes, most * (1.0 - MINUTES_GUARD), volume_mm3)
        };
        for plan in &mut plans {
            let gy = plan.cost.gy(&plan.layout);
            let patches = plan.cost.site.samples.patches.len();
            let at_surface =
                gy.iter().take(2 * patches).map(|&gy| f64::from(gy)).chain([f64::MAX]).collect();
            let covering_gy =
                order::nth_least(at_surface, (2.0 * FIRST_BARE * patches as f64) as usize);
            plan.scale(plan.cost.site.aims[0].prescription_gy / covering_gy.max(1e-3));
            plan.layout = plan
                .costed()
                .refined(&plan.cost, if deadline.has_passed() { 0 } else { 12 })
                .layout;
        }
        let aimed = plans.iter().map(SitePlan::aimed).collect();
        Self { plans, aimed, lookups, time_cap: settings.max_minutes.map(cap), settings, deadline }
    }

    /// Anneals every site in each of a number of rounds, ever cooler.
    pub fn search(&mut self) {
        for round in 0..ROUNDS {
            if self.deadline.has_passed() {
                break;
            }
            progress::report("deliver", round as f64 / (ROUNDS + 1) as f64);
            let heat = 1.0 - round as f64 / (ROUNDS - 1) as f64;
            let taker = (heat > 0.2 && round > 1).then(|| self.free_a_shot()).flatten();
            let first = taker.unwrap_or(0);
            for at in (first..self.plans.len()).chain(0..first) {
                let (spare, deadline) = (self.spare_shots(), self.deadline);
                let lookups = (self.lookups[at] / ROUNDS as f64) as usize;
                self.take_turn(at, &|plan| {
                    let (site, count) = (plan.cost.site, plan.layout.len());
                    let search = Search {
                        cost: &plan.cost,
                        shots: 1..=count.saturating_add(spare).min(MOST_SHOTS_AT_SITE),
                        temperature: HOTTEST * heat * site.volume_mm3 / (count + 2) as f64,
                        lookups,
                        deadline,
                    };
                    let start = plan.costed().refined(&plan.cost, 3);

                    plan.layout = search.run(start, &mut plan.random).refined(&plan.cost, 2).layout;
                });
            }
        }
    }

    /// Covers each lesion just to its aim, within the limits where that can be done.
    pub fn finish(mut self) -> Vec<SectorShot> {
        let mut best: Option<(f64, Vec<SectorShot>)> = None;
        let mut unfinished: Vec<usize> = (0..self.plans.len()).collect();
        for round in 0..FINISHING_ROUNDS {
            let is_late = self.deadline.has_passed();
            for &at in unfinished.iter().filter(|_| !is_late) {
                self.take_turn(at, &|plan| {
                    plan.layout = plan.costed().refined(&plan.cost, 4).layout
                });
            }
            for &at in &unfinished {
                let plan = &mut self.plans[at];
                plan.measure_finely(&true_dose(plan.cost.site, &self.aimed, at));
            }
            let corrections = self.normalize();
            let shots: Vec<SectorShot> = self.aimed.iter().flatten().map(|it| it.shot).collect();
            let excesses =
                if is_late { vec![0.0; self.plans.len()] } else { self.excesses(&shots) };
            let excess = excesses.iter().copied().fold(0.0, f64::max);
            let is_stuck = best
                .as_ref()
                .is_some_and(|best| round > 3 && excess > 0.02 && excess > 0.9 * best.0);
            if best.as_ref().is_none_or(|best| excess <= best.0) {
                best = Some((excess, shots));
            }
            // A site whose minutes had to be scaled much settles once more.
            let needs_more =
                |&at: &usize| excesses[at] > 0.0 || (round == 0 && corrections[at] > 0.005);
            unfinished = (0..self.plans.len()).filter(needs_more).collect();
            if is_late || is_stuck || unfinished.is_empty() {
                break;
            }
            for &at in &unfinished {
                self.plans[at].cost.constraints.iter_mut().for_each(|limit| limit.stiffness *= 1.6);
            }
            self.time_cap.iter_mut().for_each(|cap| cap.stiffness *= 1.6);
        }
        best.map(|(_, shots)| shots).unwrap_or_default()
    }

    /// Corrects a site by the true dose, lets `improve` work on it, and learns the prices.
    fn take_turn(&mut self, at: usize, improve: &dyn Fn(&mut SitePlan)) {
        let others = self.minutes() - site::minutes(&self.plans[at].layout);
        let plan = &mut self.plans[at];
        plan.correct(&true_dose(plan.cost.site, &self.aimed, at));
        plan.cost.time_cap = self.time_cap.clone().map(|cap| (cap, others));
        improve(plan);
        plan.learn_prices();
        self.aimed[at] = plan.aimed();
        let minutes = self.minutes();
        let share = (site::minutes(&self.plans[at].layout) / minutes).min(1.0);
        if let Some(cap) = &mut self.time_cap {
            // Each site teaches its share, so that a round changes the price once.
            let before = cap.price;
            cap.learn(minutes);
            cap.price = before + share * (cap.price - before);
        }
    }

    /// Scales each site's minutes until its least covered lesion is just at its aim. Returns the
    /// greatest share by which each site's changed.
    fn normalize(&mut self) -> Vec<f64> {
        let mut greatest = vec![0.0f64; self.plans.len()];
        for pass in 0..6 {
            let mut change: f64 = 0.0;
            for (at, greatest) in greatest.iter_mut().enumerate() {
                let plan = &mut self.plans[at];
                let (whole, own) =
                    plan.covering_factors(&true_dose(plan.cost.site, &self.aimed, at));
                // Later passes only add, so that no site uncovers one that came before it.
                let least = if pass == 0 { 0.25 } else { 1.0 };
                plan.scale(own.clamp(least, 4.0));
                self.copy_minutes(at);
                change = change.max((whole.max(least) - 1.0).abs());
                *greatest = greatest.max((own.max(least) - 1.0).abs());
            }
            if change < 0.002 || (self.plans.len() == 1 && change < 0.5) {
                break;
            }
        }
        greatest
    }

    fn copy_minutes(&mut self, at: usize) {
        for (aimed, placed) in self.aimed[at].iter_mut().zip(&self.plans[at].layout) {
            aimed.shot.minutes = placed.shot.minutes;
        }
    }

    /// For each site, the greatest share by which a limit or the cap on minutes is passed.
    fn excesses(&self, shots: &[SectorShot]) -> Vec<f64> {
        let minutes = self.minutes() + shots.len() as f64 * super::MINUTES_STEP;
        let over_time = self.settings.max_minutes.map(|most| minutes / most - 1.0);
        let each = self
            .plans
            .iter()
            .enumerate()
            .map(|(at, plan)| plan.excess(&true_dose(plan.cost.site, &self.aimed, at)));
        each.map(|excess| excess.max(over_time.unwrap_or(excess))).collect()
    }

    fn minutes(&self) -> f64 {
        self.plans.iter().map(|plan| site::minutes(&plan.layout)).sum()
    }

    fn spare_shots(&self) -> usize {
        let used = self.plans.iter().map(|plan| plan.layout.len()).sum();
        self.settings.max_shots.map_or(usize::MAX, |most| most.saturating_sub(used))
    }

    /// With all of `max_shots` in use, drops the shot that would be missed least, if another
    /// site's weakest shot is worth far more. Returns that site, which gets the next turn.
    fn free_a_shot(&mut self) -> Option<usize> {
        if self.spare_shots() > 0 || self.plans.len() < 2 {
            return None;
        }
        let weakest = |plan: &SitePlan| {
            let model = Quadratic::at(&plan.cost, &plan.layout, 1.0);
            let losses: Vec<f64> =
                (0..plan.layout.len()).map(|at| model.without(&plan.layout, at).0).collect();
            let dropped =
                search::without(&plan.cost, &plan.layout, &model, order::ascending(&losses)[0]);
            let dropped = dropped.refined(&plan.cost, 4);
            (dropped.cost - plan.cost.of(&plan.layout), dropped.layout)
        };
        let mut each: Vec<_> = self
            .plans
            .iter()
            .enumerate()
            .filter(|(_, plan)| plan.layout.len() > 1)
            .map(|(at, plan)| (at, weakest(plan)))
            .collect();
        order::sort_by(&mut each, |(_, (loss, _))| *loss);
        let (taker, (worth, _)) = each.pop()?;
        let (giver, (_, layout)) =
            each.into_iter().next().filter(|(_, (loss, _))| 1.8 * loss < worth)?;
        self.plans[giver].layout = layout;
        self.aimed[giver] = self.plans[giver].aimed();
        Some(taker)
    }
}

fn true_dose<'a>(site: &'a Site<'a>, aimed: &'a [Vec<Aimed>], own: usize) -> TrueDose<'a> {
    TrueDose { machine: site.machine, shots: aimed.iter().flatten().collect(), own: &aimed[own] }
}

/// Each site's first shots. Under a cap, every lesion gets one before any gets more, largest first.
fn first_counts(sites: &[Site], starts: &[Start], max_shots: Option<usize>) -> Vec<usize> {
    let likely: Vec<usize> = starts.iter().map(|start| start.likely).collect();
    let mut counts = vec![0; sites.len()];
    for _ in 0..likely.iter().sum::<usize>().min(max_shots.unwrap_or(usize::MAX)) {
        let need = |at: usize| match sites[at].aims.get(counts[at]) {
            _ if counts[at] == likely[at] => (false, 0.0),
            Some(aim) => (true, aim.lesion.volume_mm3),
            None => (false, likely[at] as f64 / (counts[at] + 1) as f64),
        };
        let neediest = (0..sites.len()).reduce(|a, b| if need(b) > need(a) { b } else { a });
        neediest.into_iter().for_each(|at| counts[at] += 1);
    }
    counts
}

/// A site's budget at an effort of 1, set by its surface against that of a 3 cc tumour. Beyond
/// that size it grows ever more slowly than the volume, and a ragged surface adds only so much.
fn budget(site: &Site, area_mm2: f64) -> f64 {
    let most = 1.5 * (site.volume_mm3 / 3000.0).powf(2.0 / 3.0);
    let size = (area_mm2 / 1200.0).min(most.max(1.0));
    let scale = size.powf(1.5).min(size.powf(0.6)).min(1.6 * size.powf(0.3)).max(0.03);
    1.35e8 * scale / site.samples.points.len() as f64
}
