//! Whole deliveries, how they rank, and the best that is known.

use super::Judge;
use super::prices::CONCEDED_LIMIT;
use super::scaling::{self, Reading};
use super::site_plan::{SitePlan, scaled};
use crate::beams::{SectorShot, shortest_minutes};
use crate::criteria::{Criterion, Priority};

/// Minutes are whole multiples of this.
const MINUTES_STEP: f64 = 1e-4;

/// A delivery is measured exactly and rescaled at most this many times.
const MOST_PROOFS: usize = 4;

/// A delivery whose dose could be this share lower is rescaled, though it keeps everything.
const NEEDLESS: f64 = 0.003;

/// A delivery, scaled to keep the most important criteria.
#[derive(Clone)]
pub(super) struct Candidate {
    /// Each site's.
    pub shots: Vec<Vec<SectorShot>>,
    /// Parallels the criteria.
    pub readings: Vec<Reading>,
    /// The sites' costs without the criteria's charges.
    cost: f64,
    target_mm3: f64,
}

/// The lower is the better: first the broken criteria of each priority, and then the cost.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(super) struct Rank([usize; Priority::Wish as usize], f64);

impl Candidate {
    /// `readings` are those of the `plans` as they stand.
    pub fn of(plans: &[SitePlan], criteria: &[Criterion], readings: &[Reading]) -> Self {
        let factors = scaling::factors(criteria, readings, plans.len());
        let (mut shots, mut cost) = (Vec::new(), 0.0);
        for (plan, &factor) in plans.iter().zip(&factors) {
            let mut layout = plan.layout.clone();
            layout.iter_mut().for_each(|placed| placed.shot = scaled(placed.shot, factor));
            cost += plan.cost.bare(&layout);
            shots.push(layout.iter().map(|placed| placed.shot).collect());
        }
        let readings = readings.iter().map(|it| it.scaled(&factors)).collect();
        let target_mm3 = plans.iter().map(|plan| plan.cost.site.volume_mm3).sum();
        Self { shots, readings, cost, target_mm3 }
    }

    /// A wish counts as kept.
    pub fn keeps(&self, criteria: &[Criterion]) -> Vec<bool> {
        let each = criteria.iter().zip(&self.readings);
        each.map(|(it, read)| it.priority == Priority::Wish || it.is_met(read.value)).collect()
    }

    /// The greatest excess over a `firm` criterion.
    pub fn excess(&self, criteria: &[Criterion], firm: &[bool]) -> f64 {
        let each = criteria.iter().zip(&self.readings).zip(firm).filter(|(_, is_firm)| **is_firm);
        each.map(|((criterion, reading), _)| criterion.excess(reading.value)).fold(-1.0, f64::max)
    }

    pub fn rank(&self, criteria: &[Criterion]) -> Rank {
        let (mut broken, mut cost) = ([0; Priority::Wish as usize], self.cost);
        for (criterion, reading) in criteria.iter().zip(&self.readings) {
            // Any limit could be kept by leaving the target bare.
            let is_moot =
                criterion.priority > Priority::Coverage && broken[Priority::Coverage as usize] > 0;
            if !criterion.is_met(reading.value) && !is_moot {
                broken.get_mut(criterion.priority as usize).into_iter().for_each(|it| *it += 1);
                cost += CONCEDED_LIMIT * self.target_mm3 * criterion.excess(reading.value);
            }
        }
        Rank(broken, cost)
    }

    /// Rounded as a table holds it, with its exact values, and rescaled until those are as good
    /// as its estimates were. It keeps every hard criterion.
    pub fn proven(mut self, criteria: &[Criterion], judge: &mut Judge) -> Self {
        let mut best: Option<Self> = None;
        for _ in 0..MOST_PROOFS {
            self.measure(criteria, judge);
            let (rank, factors) = (self.rank(criteria), self.factors(criteria));
            if best.as_ref().is_none_or(|best| rank <= best.rank(criteria)) {
                best = Some(self.clone());
            }
            self.scale(&factors);
            let is_needless = factors.iter().any(|factor| *factor < 1.0 - NEEDLESS);
            if self.rank(criteria).0 >= rank.0 && !is_needless {
                break;
            }
        }
        let mut best = best.unwrap_or(self);
        while let Some(factor) = best.hard_factor(criteria) {
            // A shot that cannot be shortened is dropped.
            let factor = factor * 0.999;
            for shots in &mut best.shots {
                shots.iter_mut().for_each(|shot| shot.minutes *= factor);
                shots.retain(|shot| shot.minutes >= shortest_minutes(&shot.sectors));
            }
            best.measure(criteria, judge);
        }
        best
    }

    /// The factor on all minutes that would keep the hard criteria, if any is broken.
    fn hard_factor(&self, criteria: &[Criterion]) -> Option<f64> {
        let each = criteria.iter().zip(&self.readings);
        let broken =
            each.filter(|(it, read)| it.priority == Priority::Hard && !it.is_met(read.value));
        let factor = |(it, read): (&Criterion, &Reading)| {
            let share = it.bound / read.value;
            ((share - read.fixed) / (1.0 - read.fixed)).max(share / 2.0).min(share)
        };
        broken
            .map(factor)
            .reduce(f64::min)
            .filter(|_| self.shots.iter().any(|shots| !shots.is_empty()))
    }

    fn factors(&self, criteria: &[Criterion]) -> Vec<f64> {
        scaling::factors(criteria, &self.readings, self.shots.len())
    }

    fn scale(&mut self, factors: &[f64]) {
        for (shots, &factor) in self.shots.iter_mut().zip(factors) {
            shots.iter_mut().for_each(|shot| *shot = scaled(*shot, factor));
        }
        self.readings.iter_mut().for_each(|reading| *reading = reading.scaled(factors));
    }

    fn measure(&mut self, criteria: &[Criterion], judge: &mut Judge) {
        self.shots.iter_mut().flatten().for_each(|shot| *shot = rounded(*shot));
        let values = judge(&self.shots.concat(), criteria);
        for ((reading, criterion), value) in self.readings.iter_mut().zip(criteria).zip(values) {
            // A structure that is too small to have a value cannot break its bound.
            reading.value = value.unwrap_or(criterion.tightened(0.5).bound);
        }
    }
}

/// With its centre in whole micrometres and its minutes rounded up.
fn rounded(shot: SectorShot) -> SectorShot {
    let steps = MINUTES_STEP.recip().round();
    SectorShot {
        centre: shot.centre.map(|mm| (mm * 1000.0).round() / 1000.0),
        minutes: (shot.minutes * steps - 1e-9).ceil() / steps,
        ..shot
    }
}
