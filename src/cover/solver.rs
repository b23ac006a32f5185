//! The solve loop for one site.

use super::board::Board;
use super::polish::{COST_TIE, Outcome, Polisher};
use super::prices::Prices;
use super::search::{Layout, Search};
use super::team::Team;
use super::{Reach, Task, frontier, knob, start};
use crate::geometry::{Shot, Vec3, ball_volume_mm3};

/// Sample points in each part, per mm³ and at least.
const POINTS_PER_MM3: f64 = 2.0;
const LEAST_POINTS: f64 = 8000.0;

/// Where the aim is out of reach, this share of what is within reach becomes the aim. The
/// last slivers would each take a shot of their own.
const SHARE_OF_REACH: f64 = 0.997;

/// The plan of one site.
#[derive(Debug, Default)]
pub(super) struct SitePlan {
    pub shots: Vec<Shot>,
    /// Entry n is the most volume found under n + 1 shots, in mm³.
    pub frontier_mm3: Vec<f64>,
    /// For each part.
    pub reach: Vec<Reach>,
    pub timed_out: bool,
}

pub(super) fn solve(task: &Task) -> SitePlan {
    let t0 = std::time::Instant::now();
    let (board, mut polisher) = rayon::join(|| Board::new(task), || Polisher::new(task));
    let t1 = t0.elapsed();
    let counts =
        task.parts.iter().map(|part| (part.volume_mm3 * POINTS_PER_MM3).max(LEAST_POINTS) as usize);
    let points: Vec<Vec<Vec3>> =
        polisher.parts.iter().zip(counts).map(|(part, count)| part.points(count)).collect();
    let reach: Vec<Reach> = points.iter().map(|points| Reach::of(task, &board, points)).collect();
    for (aim, reach) in polisher.aims.iter_mut().zip(&reach).filter(|(aim, reach)| reach.share < **aim)
    {
        *aim = reach.share * SHARE_OF_REACH;
    }
    let points = points.concat();
    if points.is_empty() || board.radii_mm.is_empty() {
        return SitePlan { reach, ..SitePlan::default() };
    }
    let mut solver = Solver::new(task, &board, &polisher, &points);
    let starts = solver.starts();
    let t2 = t0.elapsed();
    let timed_out = solver.improve(&starts);
    let t3 = t0.elapsed();
    let (outcome, layout) = solver.finish();
    let t4 = t0.elapsed();
    let frontier_mm3 =
        frontier::of_site(task, |seed| solver.search(seed), layout, outcome.shots.len());
    tracing::debug!(?t1, ?t2, ?t3, ?t4, t5 = ?t0.elapsed(), stats = ?super::search::STATS[..5].iter().map(|s| s.iter().map(|a| a.load(std::sync::atomic::Ordering::Relaxed)).collect::<Vec<_>>()).collect::<Vec<_>>(), "times");
    SitePlan { shots: outcome.shots, frontier_mm3, reach, timed_out }
}

/// A team, and the prices at which it searches.
struct Campaign<'a> {
    team: Team<'a>,
    prices: Prices,
    /// The best score whose polish failed, with its number of balls.
    refuted: (usize, f64),
}

struct Solver<'a> {
    task: &'a Task<'a>,
    board: &'a Board,
    polisher: &'a Polisher<'a>,
    points: &'a [Vec3],
    /// How much more of each part the voxels showed than the last polish found.
    overfit: Vec<f64>,
    /// The best plan so far, its layout, and the prices that found it.
    best: Option<(Outcome, Layout)>,
    prices: Prices,
    seeds: u64,
}

impl<'a> Solver<'a> {
    fn new(
        task: &'a Task<'a>,
        board: &'a Board,
        polisher: &'a Polisher<'a>,
        points: &'a [Vec3],
    ) -> Self {
        Self {
            task,
            board,
            polisher,
            points,
            overfit: vec![0.0; task.parts.len()],
            best: None,
            prices: Prices::new(task),
            seeds: 0,
        }
    }

    fn search(&self, stream: u64) -> Search<'a> {
        Search::new(
            self.board,
            self.points,
            &self.prices,
            self.task.seed.wrapping_mul(0x9E37_79B9_7F4A_7C15).wrapping_add(stream),
        )
    }

    /// The voxels that each part needs for a polish to have a fair chance.
    fn needs(&self) -> Vec<f64> {
        let parts = self.board.layers.iter().zip(&self.polisher.aims).zip(&self.overfit);
        parts
            .map(|((layer, aim), overfit)| {
                layer.voxels * (aim + overfit).min(1.0 - 0.1 * (1.0 - aim)).min(0.9998)
            })
            .collect()
    }

    fn starts(&mut self) -> Vec<Layout> {
        let (needs, most) = (self.needs(), self.task.max_shots);
        let from = |stream: u64, clique: &[Shot]| {
            let (mut search, mut prices) = (self.search(stream), self.prices.clone());
            let mut layout = start::from_clique(&mut search, clique);
            start::complete(&mut search, &mut layout, &needs, most, &mut prices);
            let greedy = layout.balls.len();
            start::trim(&mut search, &mut layout, &needs, most);
            (layout, prices, greedy)
        };
        let ((greedy, prices, greedy_shots), (clique, ..)) =
            rayon::join(|| from(0, &[]), || from(1, &self.task.clique));
        tracing::debug!(
            greedy_shots,
            trimmed_greedy = greedy.balls.len(),
            trimmed_clique = clique.balls.len(),
            "cover started"
        );
        (self.prices, self.seeds) = (prices, 2);
        vec![greedy, clique]
    }

    fn campaign(&mut self, starts: &[Layout]) -> Campaign<'a> {
        let members = knob!("P", 2.0) as u64;
        self.seeds += members;
        let searches = (self.seeds - members..self.seeds).map(|stream| self.search(stream));
        Campaign {
            team: Team::new(searches, starts),
            prices: self.prices.clone(),
            refuted: (0, 0.0),
        }
    }

    /// Searches until the budget is spent; true if the time limit came first.
    fn improve(&mut self, starts: &[Layout]) -> bool {
        let rounds = knob!("ROUNDS", 100.0) as usize;
        let mut count = starts.iter().map(|layout| layout.balls.len()).min().unwrap_or(0).max(1);
        let sweep = self.search(0).sweep_work(&starts[0]);
        let work =
            (sweep as f64 * knob!("SWEEPSB", 40_000.0) * self.task.effort / rounds as f64) as u64;
        let mut fewer = self.campaign(starts);
        let mut sparing: Option<Campaign> = None;
        let mut extra = 0;
        let t0 = std::time::Instant::now();
        for round in 0..rounds {
            if self.task.deadline.is_some_and(|deadline| std::time::Instant::now() > deadline)
                && round > 0
            {
                return true;
            }
            let phase = round as f64 / rounds as f64;
            let heat =
                knob!("T1", 10.0) * (knob!("T0", 40.0) / knob!("T1", 10.0)).powf(1.0 - phase);
            if knob!("FIXN", 0.0) > 0.0 {
                let weights: Vec<f32> =
                    self.prices.weights().iter().map(|&weight| weight as f32).collect();
                let (layout, covered) =
                    fewer.team.round(knob!("FIXN", 0.0) as usize, &weights, work, heat);
                if round % knob!("CULL", 1000.0) as usize == knob!("CULL", 1000.0) as usize - 1 {
                    fewer.team.cull();
                }
                if round == rounds - 1 {
                    let el = t0.elapsed();
                    let o = self.polisher.polish(
                        self.polisher.legalise(&self.board.shots(&layout.balls)),
                        &self.prices,
                    );
                    eprintln!(
                        "FIX {} {} {} {}",
                        covered[0] / self.board.layers[0].voxels,
                        self.polisher.aims[0] - o.shortfall(),
                        el.as_secs_f64(),
                        fewer.team.work()
                    );
                    self.best = Some((o, layout));
                }
                continue;
            }
            let Some((best, layout)) = self.best.as_ref().filter(|(best, _)| best.meets_aims())
            else {
                let found = self.round(
                    &mut fewer,
                    count,
                    work,
                    heat,
                    round % 16 == 0 || round + 1 == rounds,
                );
                count = (found + found / 32 + 1).min(self.task.max_shots);
                continue;
            };
            let (shots, organ_cost, cost) = (best.shots.len(), best.organ_cost, best.cost());
            if organ_cost > 4.0 * COST_TIE && (shots == 1 || round % 10 >= 6) {
                let layout = layout.clone();
                let campaign = match &mut sparing {
                    Some(campaign) => campaign,
                    None => sparing.insert(self.campaign(&[layout])),
                };
                if round % 10 == 6 {
                    extra = if organ_cost > 1.2 && (round / 10) % 2 == 0 {
                        (organ_cost / 4.0).ceil() as usize
                    } else {
                        0
                    };
                }
                self.round(campaign, (shots + extra).min(self.task.max_shots), work, heat, false);
                if self
                    .best
                    .as_ref()
                    .is_some_and(|(best, _)| best.shots.len() > shots && best.cost() < cost)
                    && organ_cost < 2.4
                {
                    extra = 0;
                }
            } else if shots > 1 {
                self.round(&mut fewer, shots - 1, work, heat, false);
            } else {
                break;
            }
        }
        false
    }

    /// One round at `count` balls, and a polish if the leader is promising or `anyway`. Returns
    /// the number of balls that the leader has.
    fn round(
        &mut self,
        campaign: &mut Campaign,
        count: usize,
        work: u64,
        heat: f64,
        anyway: bool,
    ) -> usize {
        let weights: Vec<f32> =
            campaign.prices.weights().iter().map(|&weight| weight as f32).collect();
        let temperature =
            heat * ball_volume_mm3(self.board.radii_mm[0]) / self.board.voxel_mm3 / 268.0;
        let (mut layout, mut covered) = campaign.team.round(count, &weights, work, temperature);
        let (needs, found) = (self.needs(), layout.balls.len());
        let parts = needs.len();
        let organ_cost = campaign
            .prices
            .organ_cost(covered[parts..].iter().map(|voxels| voxels * self.board.voxel_mm3));
        let cost_to_beat = self
            .best
            .as_ref()
            .filter(|(best, _)| best.meets_aims())
            .map_or(f64::INFINITY, |(best, _)| best.cost());
        let cheaper = found as f64 + organ_cost < cost_to_beat - COST_TIE;
        let enough = start::has_enough(&covered, &needs);
        let prices = campaign.prices.clone();
        if cheaper {
            let shortfalls = (0..parts)
                .map(|part| (needs[part] - covered[part]) / self.board.layers[part].voxels);
            campaign.prices.adjust(shortfalls, 1.5);
        } else {
            campaign.prices.scale(1.0 / 1.5);
        }
        let target: f64 = covered[..parts].iter().sum();
        if anyway
            || (enough && cheaper && (campaign.refuted.0 != found || target > campaign.refuted.1))
        {
            if enough && organ_cost < COST_TIE {
                let mut search = self.search(0);
                search.set_weights(&prices);
                let spare: Vec<f64> = needs
                    .iter()
                    .zip(&self.board.layers)
                    .map(|(need, layer)| need + 0.001 * layer.voxels)
                    .collect();
                start::trim(&mut search, &mut layout, &spare, found);
                covered = search.recount(&mut layout);
            }
            let outcome = self
                .polisher
                .polish(self.polisher.legalise(&self.board.shots(&layout.balls)), &prices);
            for part in 0..parts {
                let overfit = covered[part] / self.board.layers[part].voxels
                    - (self.polisher.aims[part] - outcome.shortfalls[part]);
                if !outcome.meets_aims() && outcome.organ_cost < COST_TIE {
                    self.overfit[part] =
                        (self.overfit[part] + overfit) / 2.0 - knob!("OPT", 0.0002);
                }
            }
            tracing::debug!(
                shots = outcome.shots.len(),
                voxel = covered[0] / self.board.layers[0].voxels,
                shortfall = outcome.shortfall(),
                organ_cost,
                true_organ = outcome.organ_cost,
                price = prices.dearest(),
                "polished"
            );
            if !outcome.meets_aims() {
                campaign.refuted = (found, target);
            }
            if self.best.as_ref().is_none_or(|(best, _)| outcome.is_as_good_as(best)) {
                (self.best, self.prices) = (Some((outcome, layout)), prices);
            }
        }
        found
    }

    fn finish(&mut self) -> (Outcome, Layout) {
        let (outcome, layout) = self.best.take().expect("x");
        (
            if outcome.meets_aims() && knob!("FIXN", 0.0) == 0.0 {
                self.polisher.spend_slack(outcome, &self.prices)
            } else {
                outcome
            },
            layout,
        )
    }
}
