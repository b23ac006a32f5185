//! The search at one number of shots: its prices, and which layouts deserve a refinement.

use crate::cover::grid::VoxelGrid;
use crate::cover::prices::Prices;
use crate::cover::refine::{COST_TIE, Evaluation};
use crate::cover::search::{Layout, Population};

/// The most that a price changes in one round.
const PRICE_RATE: f64 = 1.6;

/// A refinement gains up to this share of what the aim lets go, and this much coverage besides.
const REFINEMENT_SHARE: f64 = 0.25;
const REFINEMENT_NOISE: f64 = 0.0005;

/// With no plan yet and the largest lesion this far short, only the covered volume counts.
const FAR_SHORT: f64 = 0.01;

/// A gain in coverage below this, or below this share of what is lacking, is no progress.
const PROGRESS: f64 = 5e-5;
const PROGRESS_SHARE: f64 = 0.1;

/// The best layout of a round, as the voxels see it.
#[derive(Clone, Debug)]
pub struct Proposal {
    pub layout: Layout,
    /// The coverage that the largest lesion lacks.
    pub shortfall: f64,
    /// Whether the other lesions may have enough.
    pub has_the_rest: bool,
    /// The shots and the organs' cost.
    cost: f64,
    /// The cost once each lesion's shortfall or surplus is traded at the going price.
    traded_cost: f64,
}

impl Proposal {
    fn improves_on(&self, other: &Self) -> bool {
        self.shortfall < other.shortfall - PROGRESS
            || (self.cost < other.cost - COST_TIE
                && self.traded_cost < other.traded_cost - COST_TIE)
    }
}

pub struct FixedCount<'a> {
    grid: &'a VoxelGrid,
    pub population: Population<'a>,
    pub prices: Prices,
    /// The least shortfall so far.
    least_shortfall: f64,
    /// The last proposal that was refined, and the shortfall that it had then.
    refined: Option<(Proposal, f64)>,
}

impl<'a> FixedCount<'a> {
    pub fn new(grid: &'a VoxelGrid, population: Population<'a>, prices: Prices) -> Self {
        Self { grid, population, prices, least_shortfall: f64::INFINITY, refined: None }
    }

    /// Searches for `work`, and moves the prices toward the `aims`. Coverage becomes dearer only
    /// while a plan could still come in under `cost_to_beat`. Says too if the shortfall fell.
    pub fn round(
        &mut self,
        aims: &[f64],
        cost_to_beat: f64,
        work: u64,
        temperature: f64,
    ) -> (Proposal, bool) {
        self.population.hop(&self.prices, work, temperature);
        let (layout, covered) = self.population.best_layout();
        let (lesions, organs) = covered.split_at(aims.len());
        let layers = &self.grid.layers;
        let shortfalls: Vec<f64> = (0..aims.len())
            .map(|lesion| aims[lesion] - layers[lesion].share(lesions[lesion]))
            .collect();
        let to_mm3 = |voxels: f64| voxels * self.grid.voxel_mm3;
        let cost =
            layout.balls.len() as f64 + self.prices.organ_cost(organs.iter().copied().map(to_mm3));
        let missing =
            shortfalls.iter().zip(layers).map(|(share, lesion)| to_mm3(share * lesion.voxels));
        let traded_cost = cost + self.prices.shortfall_cost(missing);
        let before = self.prices.level;
        self.prices.adjust(&shortfalls, PRICE_RATE);
        let is_touching = cost > layout.balls.len() as f64 || self.prices.spill > 0.0;
        let rose = self.prices.level > before;
        if (rose && traded_cost > cost_to_beat) || (!rose && !is_touching) {
            self.prices.level = before;
        }
        if cost_to_beat.is_infinite() && shortfalls[0] > FAR_SHORT {
            self.prices.even_out();
        }
        let shortfall = shortfalls[0];
        let mut rest = shortfalls.iter().zip(layers).skip(1);
        let has_the_rest = rest.all(|(shortfall, lesion)| *shortfall <= lesion.sampling_error());
        let progressed = has_the_rest
            && shortfall < self.least_shortfall - PROGRESS.max(PROGRESS_SHARE * shortfall);
        if progressed {
            self.least_shortfall = shortfall;
        }
        (Proposal { layout, shortfall, has_the_rest, cost, traded_cost }, progressed)
    }

    /// Whether a refinement has a fair chance to turn `proposal` into a plan under `cost_to_beat`.
    pub fn is_promising(&self, proposal: &Proposal, aim: f64, cost_to_beat: f64) -> bool {
        let within_reach = match &self.refined {
            Some((last, _)) if !proposal.improves_on(last) => return false,
            // Gains on the voxels carry over in proportion, and twice as well with luck.
            Some((last, true_shortfall)) => {
                let uncovered = |proposal: &Proposal| (1.0 - aim + proposal.shortfall).max(1e-9);
                let shrunk = (uncovered(proposal) / uncovered(last)).powi(2);
                (1.0 - aim + true_shortfall) * shrunk <= 1.0 - aim + REFINEMENT_NOISE
            }
            None => {
                proposal.shortfall
                    <= REFINEMENT_SHARE * (1.0 - aim).min(0.04) + 4.0 * REFINEMENT_NOISE
            }
        };
        within_reach
            && proposal.has_the_rest
            && proposal.cost.min(proposal.traded_cost) < cost_to_beat + 0.1
    }

    pub fn record(&mut self, proposal: Proposal, evaluation: &Evaluation) {
        self.refined = Some((proposal, evaluation.shortfalls[0]));
    }
}
