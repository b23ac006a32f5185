//! One site's shots, with the prices of all that they must keep to.

use rand::SeedableRng;

use super::Random;
use super::cost::Cost;
use super::newton::Costed;
use super::prices::{self, Prices};
use super::search::Search;
use super::site::{self, Layout, Site};
use super::term::{COVERAGE_STIFFNESS, Form, Term};
use crate::beams::{SectorShot, shortest_minutes};
use crate::criteria::{Criterion, Priority, Statistic, Subject};
use crate::deadline::Deadline;
use crate::{order, parallel};

/// The search aims this share inside a bound, so that a plan need not settle fully to keep it.
pub(super) const SLACK: f64 = 0.004;

/// At first, 10 % of excess over a limit costs this many per cent of the site's volume. A smaller
/// site counts as this large, since a shot can spill as much around it.
const FIRST_STIFFNESS: f64 = 4.0;
const LEAST_SITE_MM3: f64 = 300.0;

/// No price passes this many times the site's volume, at which the cost itself counts for nothing.
const HIGHEST_PRICE: f64 = 1e5;

/// The first minutes leave this share of the surface under the prescription.
const FIRST_BARE: f64 = 0.3;

/// The first round's temperature, as a share of the site's volume for each shot.
const HOTTEST: f64 = 0.012;

pub(super) struct SitePlan<'a> {
    pub cost: Cost<'a>,
    pub layout: Layout,
    /// The work that a whole search may take, in lookups of one shot's dose.
    pub budget: f64,
    random: Random,
}

impl<'a> SitePlan<'a> {
    /// With no shots yet.
    pub fn new(site: &'a Site<'a>, prices: Prices, budget: f64, seed: u64) -> Self {
        let background_gy = vec![0.0; site.samples.points.len()];
        let cost = Cost { site, background_gy, terms: Vec::new(), prices };
        Self { cost, layout: Vec::new(), budget, random: Random::seed_from_u64(seed) }
    }

    /// Forgets all prices. The criteria that are not `firm` may give way, and all start out
    /// `pressure` times as stiff as usual.
    pub fn set_terms(&mut self, criteria: &[Criterion], firm: &[bool], pressure: f64) {
        let (site, mut terms) = (self.cost.site, Vec::new());
        let site_mm3 = site.volume_mm3.max(LEAST_SITE_MM3);
        for (index, &criterion) in criteria.iter().enumerate() {
            let Some(form) = form(site, &criterion) else { continue };
            let pressure = if firm[index] { pressure } else { 1.0 };
            let stiffness = FIRST_STIFFNESS * site_mm3 * pressure;
            let mut term = Term::new(criterion.tightened(SLACK), Some(index), form, stiffness);
            term.highest_price = prices::CONCEDED_LIMIT * site.volume_mm3;
            if let (Form::Missed(at), Statistic::Covering(share)) =
                (&term.form, criterion.statistic)
            {
                let mm3 = site.aims[*at].lesion.volume_mm3;
                (term.bound, term.offset) = ((1.0 - share) * mm3, (1.0 - share).max(0.005) * mm3);
                term.price = Prices::of_coverage(mm3) * pressure.sqrt();
                term.stiffness = COVERAGE_STIFFNESS * term.price;
            }
            if firm[index] || criterion.priority == Priority::Coverage {
                term.highest_price = HIGHEST_PRICE * site_mm3;
            }
            terms.push(term);
        }
        order::sort_by(&mut terms, |it| {
            if let Form::Missed(at) = it.form { at as f64 } else { f64::MAX }
        });
        terms.extend((0..site.aims.len()).flat_map(|at| wishes(site, at)));
        self.cost.terms = terms;
    }

    /// `shots` with minutes that about cover the site, settled in up to `steps` steps.
    pub fn started(&self, shots: &[SectorShot], steps: usize) -> Costed {
        let site = self.cost.site;
        let mut layout: Layout = shots.iter().map(|&shot| site.place(shot)).collect();
        let mut gy = vec![0.0; 2 * site.samples.patches.len()];
        layout.iter().for_each(|placed| placed.add_gy(&mut gy));
        let bare = (FIRST_BARE * gy.len() as f64) as usize;
        let at_surface = gy.into_iter().map(f64::from).chain([f64::MAX]).collect();
        let covering_gy = order::nth_least(at_surface, bare).max(1e-3);
        let factor = site.aims[0].prescription_gy / covering_gy;
        layout.iter_mut().for_each(|placed| placed.shot = scaled(placed.shot, factor));
        Costed { cost: self.cost.of(&layout), layout, lookups: 0 }.refined(&self.cost, steps)
    }

    pub fn costed(&self) -> Costed {
        Costed { layout: self.layout.clone(), cost: self.cost.of(&self.layout), lookups: 0 }
    }

    pub fn minutes(&self) -> f64 {
        site::minutes(&self.layout)
    }

    /// Moves the minutes and centres downhill.
    pub fn settle(&mut self, steps: usize) {
        self.layout = self.costed().refined(&self.cost, steps).layout;
    }

    /// Spends `share` of the budget on a search with up to `most_shots`. `heat` runs from 1 to 0.
    pub fn anneal(&mut self, share: f64, heat: f64, most_shots: usize, deadline: &Deadline) {
        let per_shot_mm3 = self.cost.site.volume_mm3 / (self.layout.len() + 2) as f64;
        let search = Search {
            cost: &self.cost,
            shots: 1..=most_shots,
            temperature: HOTTEST * heat * per_shot_mm3 * self.cost.pressure(),
            lookups: (share * self.budget) as usize,
            deadline,
        };
        let start = self.costed().refined(&self.cost, 2);
        self.layout = search.run(start, &mut self.random).refined(&self.cost, 2).layout;
    }

    /// Makes the dose at the samples agree with `true_gy`, for the present shots.
    pub fn correct(&mut self, true_gy: &[f32]) {
        let site = self.cost.site;
        self.layout = parallel::map(self.layout.len(), |at| site.place(self.layout[at].shot));
        let estimated_gy = self.cost.gy(&self.layout);
        let errors = true_gy.iter().zip(estimated_gy).map(|(truth, estimate)| truth - estimate);
        self.cost.background_gy.iter_mut().zip(errors).for_each(|(gy, error)| *gy += error);
    }

    /// Each term's estimate.
    pub fn estimates(&self) -> Vec<f64> {
        let (gy, minutes) = (self.cost.gy(&self.layout), self.minutes());
        self.cost.terms.iter().map(|term| self.cost.estimate(term, &gy, minutes)).collect()
    }

    /// Moves a term's bound to where its estimate will be when the true value is at the
    /// criterion's. At present they are `estimate` and `value`.
    pub fn rebase(&mut self, at: usize, estimate: f64, value: f64) {
        let term = &self.cost.terms[at];
        self.cost.terms[at].bound = match term.form {
            Form::Missed(lesion) => {
                let factor = term.criterion.bound / (1.0 + SLACK) / value;
                // Far from its aim, a lesion says little about the bound there.
                if !(0.8..1.25).contains(&factor) {
                    return;
                }
                let mut gy = self.cost.gy(&self.layout);
                gy.iter_mut().for_each(|gy| *gy *= factor as f32);
                self.cost.misfit_mm3(lesion, &gy)[1]
            }
            _ => term.criterion.bound * (estimate / value).clamp(1e-3, 1e3),
        };
    }

    /// Updates the prices, once the shots have settled under the present ones. A limit that is
    /// passed by more than `tolerated` gets stiffer too.
    pub fn learn_prices(&mut self, tolerated: f64) {
        let estimates = self.estimates();
        for (term, estimate) in self.cost.terms.iter_mut().zip(estimates) {
            if term.index.is_some() {
                term.learn(estimate);
                term.stiffen(estimate, tolerated);
            }
        }
    }
}

/// With its minutes multiplied by `factor`, as far as the machine can deliver them.
pub(super) fn scaled(shot: SectorShot, factor: f64) -> SectorShot {
    SectorShot { minutes: (shot.minutes * factor).max(shortest_minutes(&shot.sectors)), ..shot }
}

/// How the site estimates a criterion, if it has a part in it.
fn form(site: &Site, criterion: &Criterion) -> Option<Form> {
    match (criterion.subject, criterion.statistic) {
        (Subject::Delivery, _) => Some(Form::Minutes),
        (subject, Statistic::Covering(_)) => site.place_of(subject).map(Form::Missed),
        (subject, _) => site.samples_of(subject).filter(|it| !it.is_empty()).map(Form::Smooth),
    }
}

/// The prices of a cold spot in a lesion, and of a hot spot beside it.
fn wishes(site: &Site, lesion: usize) -> [Term; 2] {
    let (aim, sampled) = (&site.aims[lesion], &site.samples.lesions[lesion]);
    let wish = |statistic, prescriptions: f64, samples, price: f64| {
        let (subject, bound) = (aim.subject, prescriptions * aim.prescription_gy);
        let criterion = Criterion { subject, statistic, bound, priority: Priority::Wish };
        Term::new(criterion, None, Form::Smooth(samples), price * aim.lesion.volume_mm3)
    };
    let (patches, own) = (site.samples.patches.len(), &sampled.surface.patches);
    let outer_probes = patches + own.start..patches + own.end;
    [
        wish(Statistic::Least, 1.0, sampled.inside.clone(), prices::COLD_SPOT),
        wish(
            Statistic::Highest,
            prices::HOT_TISSUE_PRESCRIPTIONS,
            outer_probes,
            prices::HOT_TISSUE,
        ),
    ]
}
