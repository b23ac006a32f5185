//! The search for a density that gives a high bound. Nothing here needs to be exact: any density
//! gives a true bound.
//!
//! The best density is the dual of the fractional cover, in which shots may be taken in part. A
//! primal-dual method solves both: density rises where the fractional shots cover less than once,
//! and a shot's fraction rises while it holds more than one unit of mass. The shots also climb
//! toward more mass, and idle ones start afresh elsewhere.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::cells::Cell;
use super::centres::{Centres, Cube, Forbidden};
use super::mass::{Footprint, LANES, Lanes, Masses};
use crate::deadline::Deadline;
use crate::geometry::{Shot, Vec3};
use crate::parallel;

/// The fractional shots for each of the plan's, and the least and the most in all.
const SHOTS_PER_SHOT: usize = 40;
const LEAST_SHOTS: f64 = 200.0;
const MOST_SHOTS: f64 = 800.0;

/// A step changes a density or a fraction by this share of itself, for each unit of excess.
const RATE: f64 = 0.5;

/// This share of the mean is added to a density or a fraction in sizing its step, so that one of 0
/// can rise again.
const FLOOR: f64 = 0.3;

/// The mean density leaves out this first share of the steps.
const WARM_UP: f64 = 0.3;

/// A shot moves at every so many steps. Its moves shrink by a factor, from the first to the last.
const STEPS_PER_MOVE: usize = 3;
const FIRST_MOVE_MM: f64 = 0.6;
const MOVE_FACTOR: f64 = 0.75;
const LAST_MOVE_MM: f64 = 0.02;

/// A shot that is not taken after this many moves starts afresh.
const PATIENCE: usize = 8;

/// The shots are weighed in this many batches, whatever the number of threads.
const BATCHES: usize = 4;

/// The forbidden points that a shot remembers.
const CONTACTS: usize = 3;

/// How far into a forbidden point a shot may reach.
const INTRUSION_MM: f64 = 0.004;

/// A ball that is taken in part.
#[derive(Clone)]
struct Fractional {
    ball: Shot,
    fraction: f64,
    /// The moves since it started.
    moves: usize,
    /// The forbidden points that it met last.
    contacts: Vec<Forbidden>,
}

impl Fractional {
    /// A shot near `ball` that seems to keep the rules.
    fn near(ball: Shot, centres: &Centres) -> Option<Self> {
        let mut shot = Self { ball, fraction: 0.0, moves: 0, contacts: Vec::new() };
        shot.move_toward(ball.centre, centres, 8).then_some(shot)
    }

    /// Moves to a legal centre near `centre`, if one is found in so many `tries`.
    fn move_toward(&mut self, mut centre: Vec3, centres: &Centres, tries: usize) -> bool {
        for _ in 0..tries {
            for contact in self.contacts.iter().cycle().take(4 * self.contacts.len()) {
                let away = (centre - contact.point).try_normalize(1e-9).unwrap_or_default();
                centre += away * contact.intrusion_mm(centre).max(0.0);
            }
            let Some(inside) = centres.site.solid.nearest(centre, 1.0) else { return false };
            centre = inside;
            let ball = Shot { centre, ..self.ball };
            let Some(contact) = centres.forbidden_near(&ball, -INTRUSION_MM) else {
                self.ball = ball;
                return true;
            };
            self.contacts.insert(0, contact);
            self.contacts.truncate(CONTACTS);
        }
        false
    }
}

/// The fractional cover.
pub struct Relaxation<'a> {
    centres: &'a Centres<'a>,
    /// For each radius, where shots may start.
    starts: &'a [Vec<Cube>],
    /// The volume of each lesion that may stay uncovered.
    spare_mm3: &'a [f64],
    shots: Vec<Fractional>,
    /// The number of shots in the plan, which sets the scale of fractions and densities.
    scale: f64,
    rng: Xoshiro256PlusPlus,
}

impl<'a> Relaxation<'a> {
    /// Starts from a `plan`, with a `share` of the budget.
    pub fn new(
        centres: &'a Centres<'a>,
        starts: &'a [Vec<Cube>],
        spare_mm3: &'a [f64],
        plan: &[Shot],
        share: f64,
    ) -> Self {
        let count = ((SHOTS_PER_SHOT * plan.len()) as f64).clamp(LEAST_SHOTS, MOST_SHOTS);
        let count = (count * (3.0 * share).sqrt().min(1.0)) as usize;
        let rng = Xoshiro256PlusPlus::seed_from_u64(0);
        let scale = plan.len().max(1) as f64;
        let mut relaxation = Self { centres, starts, spare_mm3, shots: Vec::new(), scale, rng };
        let balls: Vec<Shot> =
            plan.iter().copied().chain(relaxation.random_balls(2 * count)).collect();
        relaxation.shots = parallel::map(balls.len(), |at| Fractional::near(balls[at], centres))
            .into_iter()
            .flatten()
            .collect();
        relaxation.shots.truncate(count);
        let fraction = scale / relaxation.shots.len() as f64;
        relaxation.shots.iter_mut().for_each(|shot| shot.fraction = fraction);
        relaxation
    }

    /// Takes so many `steps`, and leaves `cells` with their mean density over the later ones.
    /// Returns the most mass that a known ball holds then.
    pub fn improve(&mut self, cells: &mut [Cell], steps: usize, deadline: &Deadline) -> f64 {
        let mut masses = Masses::new(cells);
        let volume_mm3: f64 = cells.iter().map(Cell::volume_mm3).sum();
        let floor = FLOOR * self.scale / volume_mm3;
        let (mut sums, mut summed) = (vec![0.0; cells.len()], 0.0);
        let mut caps = vec![0.0; self.spare_mm3.len()];
        let mut before = Vec::new();
        for step in (0..steps).take_while(|_| !deadline.has_passed()) {
            let coverages = self.step_shots(&masses, cells, step);
            if before.is_empty() {
                before.clone_from(&coverages);
            }
            self.step_densities(cells, [&before, &coverages], floor, &mut caps);
            masses.set_densities(cells);
            before = coverages;
            if step.is_multiple_of(STEPS_PER_MOVE) {
                self.restart_idle();
            }
            if step as f64 >= steps as f64 * WARM_UP {
                sums.iter_mut().zip(&*cells).for_each(|(sum, cell)| *sum += cell.density);
                summed += 1.0;
            }
        }
        for (cell, sum) in cells.iter_mut().zip(sums) {
            cell.density = Some(sum / f64::max(summed, 1.0))
                .filter(|&mean| mean > 0.02 * floor)
                .unwrap_or(0.0);
        }
        masses.set_densities(cells);
        let weigh = |at: usize| {
            masses.weigh(&self.shots[at].ball, &mut Footprint::default(), &mut Vec::new()).0
        };
        parallel::map(self.shots.len(), weigh).into_iter().fold(0.0, f64::max)
    }

    /// Replaces shots that have climbed and are still not taken.
    fn restart_idle(&mut self) {
        let is_idle = |shot: &Fractional| shot.fraction == 0.0 && shot.moves >= PATIENCE;
        let balls = self.random_balls(self.shots.iter().filter(|shot| is_idle(shot)).count());
        let fresh = parallel::map(balls.len(), |at| Fractional::near(balls[at], self.centres));
        for (shot, fresh) in
            self.shots.iter_mut().filter(|shot| is_idle(shot)).zip(fresh.into_iter().flatten())
        {
            *shot = fresh;
        }
    }

    fn random_balls(&mut self, count: usize) -> Vec<Shot> {
        let ball = |_| {
            let cubes = &self.starts[self.rng.random_range(0..self.starts.len())];
            let Cube { ball, side_mm } = cubes[self.rng.random_range(0..cubes.len())];
            let offset = Vec3::from_fn(|_, _| self.rng.random_range(-0.5..0.5));
            Shot { centre: ball.centre + offset * side_mm, ..ball }
        };
        (0..count).map(ball).collect()
    }

    /// Updates each shot's fraction, and moves some. Returns how often each cell is covered.
    fn step_shots(&mut self, masses: &Masses, cells: &[Cell], step: usize) -> Vec<f32> {
        let (centres, floor) = (self.centres, FLOOR * self.scale / self.shots.len() as f64);
        let batch = self.shots.len().div_ceil(BATCHES).max(1);
        let batches = parallel::map_items(self.shots.chunks_mut(batch), |shots| {
            let (mut footprint, mut scratch) = (Footprint::default(), Vec::new());
            let mut whole = vec![0.0; masses.blocks()];
            let mut cut: Vec<Lanes> = vec![[0.0; LANES]; masses.blocks()];
            for (index, shot) in shots.iter_mut().enumerate() {
                let moves = (index + step).is_multiple_of(STEPS_PER_MOVE);
                if !moves && shot.fraction == 0.0 {
                    continue;
                }
                let (mass, slope) = masses.weigh(&shot.ball, &mut footprint, &mut scratch);
                shot.fraction = (shot.fraction
                    + RATE * (shot.fraction + floor) * (mass - 1.0).min(1.0))
                .max(0.0);
                if shot.fraction > 0.0 {
                    let fraction = shot.fraction as f32;
                    footprint.whole.iter().for_each(|&block| whole[block] += fraction);
                    for (block, shares) in &footprint.cut {
                        cut[*block]
                            .iter_mut()
                            .zip(shares)
                            .for_each(|(sum, share)| *sum += fraction * share);
                    }
                }
                if moves {
                    let length_mm =
                        LAST_MOVE_MM + FIRST_MOVE_MM * MOVE_FACTOR.powi(shot.moves as i32);
                    let uphill = slope / (slope.norm() + 0.1 * mass + 1e-12);
                    shot.move_toward(shot.ball.centre + uphill * length_mm, centres, 3);
                    shot.moves += 1;
                }
            }
            (whole, cut)
        });
        let mut coverages = vec![0.0; cells.len()];
        for (whole, cut) in batches {
            for (at, (coverage, cell)) in coverages.iter_mut().zip(cells).enumerate() {
                *coverage += whole[at / LANES] + cut[at / LANES][at % LANES] / cell.fill as f32;
            }
        }
        coverages
    }

    /// Moves the densities against the coverage, which is extrapolated from its last two values.
    /// Each lesion's are then capped, at the level where its spare volume absorbs the excess.
    fn step_densities(
        &self,
        cells: &mut [Cell],
        [before, now]: [&[f32]; 2],
        floor: f64,
        caps: &mut [f64],
    ) {
        // For each lesion: the cells that may reach its cap, with the volume for each unit over.
        let mut dense = vec![Vec::new(); caps.len()];
        for ((cell, before), now) in cells.iter_mut().zip(before).zip(now) {
            let step_size = RATE * (cell.density + floor);
            cell.density =
                (cell.density + step_size * f64::from(1.0 - 2.0 * now + before).min(1.0)).max(0.0);
            if cell.density > 0.8 * caps[cell.lesion] {
                dense[cell.lesion].push((cell.density, cell.volume_mm3() / step_size));
            }
        }
        for ((cap, dense), spare_mm3) in caps.iter_mut().zip(&mut dense).zip(self.spare_mm3) {
            *cap *= 0.8;
            // Newton's method, from below.
            for _ in 0..8 {
                dense.retain(|(density, _)| density > cap);
                let slope: f64 = dense.iter().map(|it| it.1).sum();
                let over_mm3: f64 =
                    dense.iter().map(|(density, each)| (density - *cap) * each).sum();
                if over_mm3 <= 1.001 * spare_mm3 {
                    break;
                }
                *cap += (over_mm3 - spare_mm3) / slope;
            }
        }
        cells
            .iter_mut()
            .for_each(|cell| cell.density = cell.density.min(caps[cell.lesion].max(floor)));
    }
}
