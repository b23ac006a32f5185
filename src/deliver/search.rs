//! Simulated annealing on a site's shots: new sectors for a shot, a larger or smaller shot, a shot
//! more, a shot fewer, or a shot elsewhere. After each change all minutes and centres settle, and
//! then it is judged.

use std::ops::RangeInclusive;

use rand::{RngExt, SeedableRng};

use super::Random;
use super::cost::Cost;
use super::newton::{Costed, Quadratic, stepped};
use super::products::dot;
use super::sectors::{Choice, Setting};
use super::site::Placed;
use super::site_plan::scaled;
use crate::beams::{Collimator, SectorShot, Sectors};
use crate::deadline::Deadline;
use crate::geometry::Vec3;
use crate::{order, parallel};

/// Changes are tried this many at a time, on as many threads, and the best is judged.
const TRIALS: usize = 2;

/// A change of sectors is the best for this many shots, and a new shot the best at this many centres.
const SHOTS_COMPARED: usize = 2;
const CENTRES_COMPARED: usize = 5;

/// How far under the surface a new shot starts, at least.
const LEAST_DEPTH_MM: f64 = 0.7;

/// The most changes of sectors that follow a new or dropped shot before it is judged, and about
/// what the first gains, as a share of the volume for each shot.
const ADAPTATIONS: usize = 4;
const LIKELY_GAIN: f64 = 0.03;

/// A shot that is made smaller gets at most this many times its minutes.
const MOST_LENGTHENED: f64 = 2.5;

/// One stretch of annealing.
pub(super) struct Search<'a> {
    pub cost: &'a Cost<'a>,
    pub shots: RangeInclusive<usize>,
    /// The rise in cost that is accepted with odds of 1/e.
    pub temperature: f64,
    /// In shots' doses looked up.
    pub lookups: usize,
    pub deadline: &'a Deadline,
}

#[derive(Clone, Copy, Debug)]
enum Change {
    Sectors,
    Resize,
    Add,
    Drop,
    Relocate,
}

impl Search<'_> {
    pub fn run(&self, start: Costed, random: &mut Random) -> Costed {
        let (mut best, mut spent) = (start.clone(), 0);
        let (mut model, mut now) = (self.model(&start), start);
        // The settings that have been tried for a shot of the present layout.
        let mut tried: Vec<(usize, Sectors)> = Vec::new();
        // Shots that seem not to earn their place are tried first.
        let mut is_pruning = true;
        while spent < self.lookups && !self.deadline.has_passed() {
            let count = now.layout.len();
            let is_idle = |at| model.without(&now.layout, at).0 < self.cost.prices.shot / 2.0;
            is_pruning &= count > *self.shots.start() && (0..count).any(is_idle);
            let change = if is_pruning { Change::Drop } else { self.pick(count, random) };
            let seeds: [u64; TRIALS] = random.random();
            let allowed = now.cost - self.temperature * (1.0 - random.random::<f64>()).ln();
            let trials = parallel::map(TRIALS, |at| {
                let mut trial = Trial {
                    cost: self.cost,
                    random: Random::seed_from_u64(seeds[at]),
                    lookups: 1,
                    tried: tried.clone(),
                    hope: now.cost + 2.0 * self.temperature,
                };
                let made = trial.make(change, &now, &model).filter(|it| it.cost < allowed);
                (made.map(|it| (self.model(&it), it)), trial)
            });
            let (known, mut next) = (tried.len(), None::<(Quadratic, Costed)>);
            for (made, trial) in trials {
                spent += trial.lookups;
                tried.extend(&trial.tried[known..]);
                next = made
                    .filter(|it| next.as_ref().is_none_or(|next| it.1.cost < next.1.cost))
                    .or(next);
            }
            is_pruning &= next.is_some();
            if let Some((next_model, next)) = next {
                // A change of sectors is not undone at once, and the others stay tried for a while.
                match change {
                    Change::Sectors => {
                        let pairs = now.layout.iter().zip(&next.layout).enumerate();
                        let changed = pairs.filter(|(_, (a, b))| a.shot.sectors != b.shot.sectors);
                        tried.extend(changed.map(|(at, (before, _))| (at, before.shot.sectors)));
                        tried.drain(..tried.len().saturating_sub(2 * now.layout.len()));
                    }
                    _ => tried.clear(),
                }
                (model, now) = (next_model, next);
                if now.cost < best.cost {
                    best = now.clone();
                }
            }
        }
        best
    }

    /// With its inverse, which every trial needs.
    fn model(&self, of: &Costed) -> Quadratic {
        let model = Quadratic::at(self.cost, &of.layout, 1.0);
        model.inverse();
        model
    }

    fn pick(&self, count: usize, random: &mut Random) -> Change {
        // Open shots have few settings, so more of the draws go to the other changes.
        let range = if self.cost.site.machine.palette.is_open() { 0.4 } else { 1.0 };
        let mut draw = range * random.random::<f64>();
        let odds = [
            (Change::Add, if count < *self.shots.end() { 0.12 } else { 0.0 }),
            (Change::Drop, if count > *self.shots.start() { 0.04 } else { 0.0 }),
            (Change::Relocate, 0.12),
            (Change::Resize, 0.2 / (count + 1) as f64),
        ];
        let picked = odds.into_iter().find(|(_, odds)| {
            draw -= odds;
            draw < 0.0
        });
        picked.map_or(Change::Sectors, |(change, _)| change)
    }
}

/// One attempt at a change.
struct Trial<'a> {
    cost: &'a Cost<'a>,
    random: Random,
    lookups: usize,
    tried: Vec<(usize, Sectors)>,
    /// A cost above this is unlikely to be accepted.
    hope: f64,
}

/// Choosing sectors takes about as long as this many lookups.
const CHOICE_LOOKUPS: usize = 5;

impl Trial<'_> {
    fn make(&mut self, change: Change, now: &Costed, model: &Quadratic) -> Option<Costed> {
        match change {
            Change::Sectors => {
                let shots: Vec<usize> = (0..SHOTS_COMPARED)
                    .map(|_| self.random.random_range(0..now.layout.len()))
                    .collect();
                let changed = self.new_sectors(&now.layout, model, &shots, f64::INFINITY)?;
                Some(self.settle(changed, 1))
            }
            Change::Resize => {
                let at = self.random.random_range(0..now.layout.len());
                let resized = self.resize(&now.layout, at);
                let resized = self.settle(resized, 3);
                Some(self.adapt(resized, &[now.layout[at].shot.centre]))
            }
            Change::Add => {
                let added = self.add(&now.layout, model)?;
                let centre = added.layout[now.layout.len()].shot.centre;
                let added = self.settle(added, 2);
                Some(self.adapt(added, &[centre]))
            }
            Change::Drop => {
                let (dropped, centre) = self.drop(&now.layout, model, now.layout.len());
                let dropped = self.settle(dropped, 2);
                Some(self.adapt(dropped, &[centre]))
            }
            Change::Relocate => {
                let count = now.layout.len();
                let (moved, from) = if count > 1 && self.random.random() {
                    let (dropped, from) = self.drop(&now.layout, model, count);
                    let dropped = self.settle(dropped, 1);
                    (
                        self.add(&dropped.layout, &Quadratic::at(self.cost, &dropped.layout, 1.0))?,
                        from,
                    )
                } else {
                    let added = self.add(&now.layout, model)?;
                    let added = self.settle(added, 2);
                    self.drop(&added.layout, &Quadratic::at(self.cost, &added.layout, 1.0), count)
                };
                let to = moved.layout[count - 1].shot.centre;
                let moved = self.settle(moved, 2);
                Some(self.adapt(moved, &[to, from]))
            }
        }
    }

    fn settle(&mut self, layout: Costed, steps: usize) -> Costed {
        let settled = layout.refined(self.cost, steps);
        self.lookups += settled.lookups;
        Costed { lookups: 0, ..settled }
    }

    /// The most promising new sectors for one of `shots`, if the model expects less than `worst`
    /// from them.
    fn new_sectors(
        &mut self,
        layout: &[Placed],
        model: &Quadratic,
        shots: &[usize],
        worst: f64,
    ) -> Option<Costed> {
        let (site, mut best) = (self.cost.site, None::<(f64, usize, Choice, Setting)>);
        for &at in shots {
            let shot = layout[at].shot;
            let choice = Choice::at(site, layout, model, shot.centre, Some(at));
            let is_new = |it: &Sectors| *it != shot.sectors && !self.tried.contains(&(at, *it));
            self.lookups += CHOICE_LOOKUPS;
            let Some(setting) = choice.best(shot.sectors, &is_new, &mut self.random) else {
                continue;
            };
            let rise = setting.cost - choice.setting(shot.sectors).cost;
            if rise < best.as_ref().map_or(worst, |best| best.0) {
                best = Some((rise, at, choice, setting));
            }
        }
        let (_, at, choice, setting) = best?;
        self.tried.push((at, setting.sectors));
        Some(Costed::of(self.cost, layout, choice.apply(site, layout, &setting)))
    }

    /// Makes all of a shot's sectors one size larger, or smaller, or all alike, with the same dose
    /// at the surface. The model does not hold over so great a change.
    fn resize(&mut self, layout: &[Placed], at: usize) -> Costed {
        let (site, palette, before) = (self.cost.site, self.cost.site.machine.palette, &layout[at]);
        let (way, alike) = (self.random.random_range(0..3), self.random.random_range(0..3));
        let sectors = before.shot.sectors.map(|sector| match (way, sector) {
            (0, Some(size)) => Some(palette.larger(size)),
            (1, Some(size)) => Some(palette.smaller(size)),
            (0 | 1, None) => None,
            _ => Some(palette.nearest(Collimator::ALL[alike])),
        });
        let mut placed = site.place(SectorShot { sectors, ..before.shot });
        let [old, new] =
            [before, &placed].map(|it| &it.lookup.dose[0][..2 * site.samples.patches.len()]);
        let factor = f64::from(dot(old, new) / dot(new, new).max(1e-20));
        placed.shot = scaled(placed.shot, factor.min(MOST_LENGTHENED));
        let mut layout = layout.to_vec();
        layout[at] = placed;
        Costed { cost: self.cost.of(&layout), layout, lookups: 2 }
    }

    /// Lets the shots near `places` change their sectors, while the gains make acceptance likely.
    fn adapt(&mut self, mut now: Costed, places: &[Vec3]) -> Costed {
        let (known, mut gain) = (
            self.tried.len(),
            LIKELY_GAIN * self.cost.pressure() * self.cost.site.volume_mm3
                / now.layout.len() as f64,
        );
        for round in 0..ADAPTATIONS {
            if now.cost - self.hope > 2.0 * gain {
                break;
            }
            let place = places[round % places.len()];
            let noisy_mm =
                |it: &Placed| (it.shot.centre - place).norm() * self.random.random_range(0.5..1.5);
            let mut near = order::ascending(&now.layout.iter().map(noisy_mm).collect::<Vec<_>>());
            near.truncate(3);
            let model = Quadratic::at(self.cost, &now.layout, 1.0);
            let changed = self.new_sectors(&now.layout, &model, &near, 0.0);
            let changed = changed.map(|it| self.settle(it, 1)).filter(|it| it.cost < now.cost);
            gain = (gain + changed.as_ref().map_or(0.0, |it| now.cost - it.cost)) / 2.0;
            now = changed.unwrap_or(now);
        }
        self.tried.truncate(known);
        now
    }

    /// Adds the best of a few shots, most of them under patches that want more dose.
    fn add(&mut self, layout: &[Placed], model: &Quadratic) -> Option<Costed> {
        let (site, mut best) = (self.cost.site, None::<(Choice, Setting)>);
        for _ in 0..CENTRES_COMPARED {
            let Some(centre) = self.place(&model.sensitivity.wanting) else { continue };
            let choice = Choice::at(site, layout, model, centre, None);
            self.lookups += CHOICE_LOOKUPS;
            let open = site.machine.palette.open(Collimator::Mm4);
            let Some(setting) = choice.best(open, &|_| true, &mut self.random) else { continue };
            if best.as_ref().is_none_or(|best| setting.cost < best.1.cost) {
                best = Some((choice, setting));
            }
        }
        best.map(|(choice, setting)| {
            Costed::of(self.cost, layout, choice.apply(site, layout, &setting))
        })
    }

    fn place(&mut self, wanting: &[f32]) -> Option<Vec3> {
        let (site, total) = (self.cost.site, wanting.iter().sum::<f32>());
        let mut places = (0..8).map(|_| {
            let mut left = self.random.random::<f32>() * total;
            let wanted = wanting.iter().position(|it| {
                left -= it;
                left < 0.0
            });
            let probe = &site.samples.patches
                [wanted.unwrap_or_else(|| self.random.random_range(0..wanting.len()))];
            let depth_mm =
                self.random.random::<f64>().powi(2) * f64::from(probe.behind_mm) + LEAST_DEPTH_MM;
            probe.patch.centre - probe.patch.normal * depth_mm
        });
        places.find(|&centre| site.allows(centre))
    }

    /// Drops one of the first `among` shots, most often the one that would be missed least.
    /// Returns its centre too.
    fn drop(&mut self, layout: &[Placed], model: &Quadratic, among: usize) -> (Costed, Vec3) {
        let noisy =
            |at: usize| model.without(layout, at).0 * self.random.random_range(-1.0f64..1.0).exp();
        let at = order::ascending(&(0..among).map(noisy).collect::<Vec<_>>())[0];
        (without(self.cost, layout, model, at), layout[at].shot.centre)
    }
}

/// The layout without one shot, with the others adapted.
pub(super) fn without(cost: &Cost, layout: &[Placed], model: &Quadratic, at: usize) -> Costed {
    let mut shots = stepped(cost.site, layout, &model.without(layout, at).1);
    let mut others = layout.to_vec();
    shots.remove(at);
    others.remove(at);
    Costed::of(cost, &others, shots)
}
