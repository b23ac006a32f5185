//! Choosing one shot's sectors and minutes, while all other shots adapt.
//!
//! The dose is linear in the time that each channel is open. In the quadratic model of the cost
//! the other shots' minutes and centres can be solved for, which leaves a small quadratic in those
//! times alone. Thousands of sector settings can be tried on that at almost no cost.

use ndarray::{Array1, Array2, ArrayView1, Axis};
use rand::RngExt;

use super::cost::Sensitivity;
use super::kernels::{CHANNELS, Channels};
use super::newton::{PER_SHOT, Quadratic, stepped};
use super::products::{self, products};
use super::site::{Placed, Site};
use super::{Palette, Random};
use crate::beams::{Collimator, SECTORS, SectorShot, Sectors, shortest_minutes};
use crate::geometry::Vec3;
use crate::simd::{array_of, vectorized};

/// The channels, and last the clock, which runs whatever the sectors are.
const TIMES: usize = CHANNELS + 1;

/// The model overrates how well other shots make up for a large change, so this share of the
/// change's own curvature is added.
const UNRELIEVED: f64 = 0.02;

/// The descents that one choice tries.
const STARTS: usize = 24;

/// The model in the times of one shot, with all else solved for.
pub(super) struct Choice {
    centre: Vec3,
    palette: Palette,
    /// The shot that it replaces, and that shot's times.
    replaced: Option<usize>,
    before: [f64; TIMES],
    /// The cost of times y is linear · y + y · curvature · y / 2.
    linear: [f64; TIMES],
    curvature: [[f64; TIMES]; TIMES],
    /// The other variables' step with no change of times, and its change with each time.
    step: Array1<f64>,
    response: Array2<f64>,
}

/// Sectors with their best minutes, and the cost that the model gives them.
#[derive(Clone, Copy)]
pub(super) struct Setting {
    pub sectors: Sectors,
    pub minutes: f64,
    pub cost: f64,
}

vectorized!(
    /// The rows of each channel, with its gradient as one row more.
    fn project(of: &Sensitivity, doses: &[Channels]) -> Vec<Channels> {
        let patches = of.patch_rows[0].len();
        let mut rows = vec![[0.0; CHANNELS]; of.row_count() + 1];
        let add = |row: &mut Channels, factor: f32, dose: &Channels| {
            for channel in 0..CHANNELS {
                row[channel] += factor * dose[channel];
            }
        };
        for (side, factors) in of.patch_rows.iter().enumerate() {
            for ((row, &factor), dose) in rows.iter_mut().zip(factors).zip(&doses[side * patches..])
            {
                add(row, factor, dose);
            }
        }
        for (row, &(at, factor)) in rows[patches..].iter_mut().zip(&of.point_rows) {
            add(row, factor, &doses[at]);
        }
        let places =
            (patches + of.point_rows.len()..).take(of.wide_rows.len()).chain([of.row_count()]);
        let wide = of.wide_rows.iter().map(|(first, factors)| (*first, factors));
        for (at, (first, factors)) in places.zip(wide.chain([(0, &of.gradient)])) {
            let mut sum = [0.0; CHANNELS];
            for (&factor, dose) in factors.iter().zip(&doses[first..]) {
                add(&mut sum, factor, dose);
            }
            rows[at] = sum;
        }
        rows
    }
);

/// The indices of the times that a setting runs.
fn running(sectors: &Sectors) -> impl Iterator<Item = usize> + Clone {
    let open =
        sectors.iter().enumerate().filter_map(|(at, it)| Some((*it)? as usize * SECTORS + at));
    open.chain([CHANNELS])
}

impl Choice {
    /// For a new shot at `centre`, or for the shot `replaced`, which is there.
    pub fn at(
        site: &Site,
        layout: &[Placed],
        model: &Quadratic,
        centre: Vec3,
        replaced: Option<usize>,
    ) -> Self {
        let (of, rates) = (&model.sensitivity, site.rates(centre));
        let projected = match replaced {
            Some(at) => project(of, layout[at].channels(site)),
            None => project(of, &site.channels(centre)),
        };
        let count = of.row_count();
        let mut rows = products::rows(TIMES, count);
        for (at, mut row) in rows.rows_mut().into_iter().take(CHANNELS).enumerate() {
            let row = row.as_slice_mut().unwrap_or_default().iter_mut();
            row.zip(&projected[..count])
                .for_each(|(value, channels)| *value = channels[at] * rates[at]);
        }
        rows[[CHANNELS, count - 1]] = of.minutes_row;
        let slope = |at: usize| {
            if at < CHANNELS { projected[count][at] * rates[at] } else { of.per_minute }
        };
        let (own, coupling) = (products(&rows, &rows), products(&model.rows, &rows));
        let (mut response, mut step) = (-model.inverse().dot(&coupling), model.step.clone());
        let mut before = [0.0; TIMES];
        if let Some(shot) = replaced {
            // Its minutes are among the times, so they are held still among the variables.
            let at = shot * PER_SHOT;
            let column = &model.inverse().column(at) / model.inverse()[[at, at]].max(1e-300);
            let held = response.row(at).to_owned();
            response -= &column.view().insert_axis(Axis(1)).dot(&held.insert_axis(Axis(0)));
            step -= &(&column * step[at]);
            running(&layout[shot].shot.sectors)
                .for_each(|at| before[at] = layout[shot].shot.minutes);
        }
        let (relief, eased) = (coupling.t().dot(&response), coupling.t().dot(&step));

        let curvature: [[f64; TIMES]; TIMES] =
            array_of(|a| array_of(|b| own[[a, b]] * (1.0 + UNRELIEVED) + relief[[a, b]]));
        let linear = array_of(|a| {
            f64::from(slope(a)) + eased[a]
                - (0..TIMES).map(|b| curvature[a][b] * before[b]).sum::<f64>()
        });
        Self {
            centre,
            palette: site.machine.palette,
            replaced,
            before,
            linear,
            curvature,
            step,
            response,
        }
    }

    /// `linear` and `curvature` are those of running the sectors for one minute.
    fn timed(sectors: Sectors, linear: f64, curvature: f64) -> Setting {
        let curvature = curvature.max(1e-9);
        let minutes = (-linear / curvature).max(shortest_minutes(&sectors));
        Setting { sectors, minutes, cost: minutes * (linear + minutes * curvature / 2.0) }
    }

    /// The setting, and then each that differs from it in one sector.
    fn around(&self, sectors: Sectors) -> impl Iterator<Item = Setting> {
        let mut pull = [0.0; TIMES];
        for at in running(&sectors) {
            pull.iter_mut().zip(&self.curvature[at]).for_each(|(sum, it)| *sum += it);
        }
        let linear: f64 = running(&sectors).map(|at| self.linear[at]).sum();
        let curvature: f64 = running(&sectors).map(|at| pull[at]).sum();
        let (palette, is_free) = (self.palette, self.palette.is_free());
        let changes = (0..SECTORS * 4).filter_map(move |change| {
            let (sector, mut next) = (change / 4, sectors);
            next[sector] = Collimator::ALL.get(change % 4).copied();
            if next == sectors || next == [None; SECTORS] || !(is_free || palette.allows(&next)) {
                return None;
            }
            let channel = |of: &Sectors| of[sector].map(|size| size as usize * SECTORS + sector);
            let (mut linear, mut curvature) = (linear, curvature);
            for (sign, at) in [(-1.0, channel(&sectors)), (1.0, channel(&next))] {
                let Some(at) = at else { continue };
                linear += sign * self.linear[at];
                curvature += 2.0 * sign * pull[at] + self.curvature[at][at];
            }
            let both = channel(&sectors).zip(channel(&next));
            curvature -= both.map_or(0.0, |(a, b)| 2.0 * self.curvature[a][b]);
            Some(Self::timed(next, linear, curvature))
        });
        std::iter::once(Self::timed(sectors, linear, curvature)).chain(changes)
    }

    pub fn setting(&self, sectors: Sectors) -> Setting {
        self.around(sectors).next().unwrap_or(Self::timed(sectors, 0.0, 1.0))
    }

    /// The best setting that descents from `near` and from random changes to it find, among those
    /// that `is_new` takes.
    pub fn best(
        &self,
        near: Sectors,
        is_new: &dyn Fn(&Sectors) -> bool,
        random: &mut Random,
    ) -> Option<Setting> {
        let mut best: Option<Setting> = None;
        for start in 0..if self.palette.is_open() { 4 } else { STARTS } {
            let mut sectors = match start {
                1..=3 => self.palette.open(Collimator::ALL[start - 1]),
                _ => best.filter(|_| start % 2 == 0).map_or(near, |best| best.sectors),
            };
            for _ in 0..if start > 3 { 2 + start % 4 } else { 0 } {
                let size = Collimator::ALL[random.random_range(0..3)];
                sectors = self.palette.with_sector(sectors, random.random_range(0..SECTORS), size);
            }
            for _ in 0..4 * SECTORS {
                let mut lowest: Option<Setting> = None;
                for setting in self.around(sectors) {
                    if best.is_none_or(|best| setting.cost < best.cost) && is_new(&setting.sectors)
                    {
                        best = Some(setting);
                    }
                    lowest = lowest.filter(|lowest| lowest.cost <= setting.cost).or(Some(setting));
                }
                match lowest.filter(|lowest| lowest.sectors != sectors) {
                    Some(lowest) => sectors = lowest.sectors,
                    None => break,
                }
            }
        }
        best
    }

    /// The shots with `setting` in place, and the others adapted to it.
    pub fn apply(&self, site: &Site, layout: &[Placed], setting: &Setting) -> Vec<SectorShot> {
        let mut change = self.before.map(|minutes| -minutes);
        running(&setting.sectors).for_each(|at| change[at] += setting.minutes);
        let step = &self.step + &self.response.dot(&ArrayView1::from(&change));
        let mut shots = stepped(site, layout, &step);
        let Setting { sectors, minutes, .. } = *setting;
        let shot = SectorShot {
            centre: self.centre,
            sectors,
            minutes,
            gamma_angle: site.machine.gamma_angle,
        };
        let longest = site.hottest_shot(layout.len()) * site.prescription_minutes(&shot);
        let minutes = minutes.min(longest).max(shortest_minutes(&sectors));
        match self.replaced {
            Some(at) => shots[at] = SectorShot { sectors, minutes, ..shots[at] },
            None => shots.push(SectorShot { minutes, ..shot }),
        }
        shots
    }
}
