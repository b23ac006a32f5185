//! What a site's dose costs, in mm³ of healthy tissue at the prescription.

use std::ops::Range;

use super::constraint::{Constraint, Quantity};
use super::samples::{PROBE_MM, Probe};
use super::site::{self, Placed, Site};

/// What a shot and a minute must save to earn their place. With these, a 2 cc schwannoma gets
/// about the shots and minutes that clinics give it.
pub(super) const SHOT_PRICE: f64 = 10.0;
pub(super) const MINUTE_PRICE: f64 = 3.5;

/// Under a cap on shots or on minutes, they cost only this share of that.
pub(super) const CAPPED_SHARE: f64 = 0.1;

/// The cost of a mm³ of healthy tissue at half the prescription.
const HALF_DOSE_PRICE: f32 = 0.4;

/// Every patch counts as at least this rough, which smooths the cost.
const BLUR_MM: f32 = 0.08;

/// An organ's `penalty` counts this much for each mm³ at the prescription, and falls with the
/// fourth power of the dose.
const ORGAN_PRICE: f32 = 0.2;

/// A deep point starts to count as missed below this many prescriptions.
const COLD: f32 = 1.06;

/// A dose above this many times its bound is brought down in longer steps.
const FAR_OVER: f64 = 1.05;

/// A flatter dose is taken to fall by this many prescriptions in a mm.
const LEAST_SLOPE: f32 = 0.05;

/// The cost of a site's shots, with all other shots held still.
#[derive(Clone)]
pub(super) struct Cost<'a> {
    pub site: &'a Site<'a>,
    /// At each sample: the dose from other sites, and what the kernel table gets wrong.
    pub background_gy: Vec<f32>,
    /// First the volume that each lesion may miss, and then the limits.
    pub constraints: Vec<Constraint>,
    /// The cap on the case's minutes, and the minutes of the other sites.
    pub time_cap: Option<(Constraint, f64)>,
    pub shot_price: f64,
    pub minute_price: f64,
}

/// How the cost changes with the dose at the samples: its gradient, and its curvature as a sum of
/// squared linear forms, the rows.
#[derive(Default)]
pub(super) struct Sensitivity {
    pub gradient: Vec<f32>,
    /// For each patch, the row's factors on its inner and on its outer probe.
    pub patch_rows: [Vec<f32>; 2],
    /// Rows of one sample each.
    pub point_rows: Vec<(usize, f32)>,
    /// Rows over all samples.
    pub whole_rows: Vec<Vec<f32>>,
    /// The gradient and the row of the site's minutes.
    pub per_minute: f32,
    pub minutes_row: f32,
    /// For each patch, what covering all of it would save.
    pub wanting: Vec<f32>,
}

/// Where the prescription isodose crosses a patch's normal.
struct Crossing {
    spilt_mm3: f32,
    missed_mm3: f32,
    /// Their growth for each mm that the isodose moves out, and the curvature of each.
    spilt_per_mm: f32,
    missed_per_mm: f32,
    curvature: f32,
    /// How far it moves out for each Gy at the inner and at the outer probe.
    mm_per_gy: [f32; 2],
}

impl Cost<'_> {
    /// The dose at the samples.
    pub fn gy(&self, layout: &[Placed]) -> Vec<f32> {
        let mut gy = self.background_gy.clone();
        layout.iter().for_each(|placed| placed.add_gy(&mut gy));
        gy
    }

    pub fn of(&self, layout: &[Placed]) -> f64 {
        let (gy, minutes) = (self.gy(layout), site::minutes(layout));
        let mut total = self.shot_price * layout.len() as f64 + self.minute_price * minutes;
        total +=
            self.time_cap.as_ref().map_or(0.0, |(cap, others)| cap.charge(minutes + others).cost);
        for (at, constraint) in self.constraints.iter().enumerate() {
            let value = match &constraint.quantity {
                Quantity::Missed => {
                    let (spilt_mm3, missed_mm3) = self.misfit_mm3(at, &gy);
                    total += spilt_mm3;
                    missed_mm3
                }
                Quantity::Dose(statistic, range) => {
                    statistic
                        .of(&gy[range.clone()], &self.site.samples.volumes_mm3[range.clone()])
                        .gy
                }
                Quantity::Minutes => minutes,
            };
            total += constraint.charge(value).cost;
        }
        total + self.stray_dose(&gy, None)
    }

    /// The volume outside a lesion that gets its prescription, and the volume inside that does not.
    pub fn misfit_mm3(&self, lesion: usize, gy: &[f32]) -> (f64, f64) {
        let (mut spilt, mut missed) = (0.0, 0.0);
        for (_, crossing) in self.crossings(lesion, gy) {
            spilt += f64::from(crossing.spilt_mm3);
            missed += f64::from(crossing.missed_mm3);
        }
        (
            spilt,
            missed + self.cold_spots(lesion, gy).map(|(_, spot)| f64::from(spot[0])).sum::<f64>(),
        )
    }

    pub fn sensitivity(&self, layout: &[Placed]) -> Sensitivity {
        let (gy, samples) = (self.gy(layout), &self.site.samples);
        let mut out = Sensitivity { gradient: vec![0.0; gy.len()], ..Default::default() };
        for (at, constraint) in self.constraints.iter().enumerate() {
            let mut row = vec![0.0; gy.len()];
            let charge = match &constraint.quantity {
                Quantity::Dose(statistic, range) => {
                    let found =
                        statistic.of(&gy[range.clone()], &samples.volumes_mm3[range.clone()]);
                    let charge = constraint.charge(found.gy);
                    // Its curvature would hold each step to a per cent or two, however far over it is.
                    let over = (found.gy / constraint.bound - FAR_OVER).max(0.0) as f32;
                    let sharpness = found.sharpness
                        / (1.0 + (found.sharpness * found.gy as f32 * over).min(12.0));
                    for (at, share) in range.clone().zip(found.shares) {
                        row[at] = share;
                        let curvature = charge.price as f32 * sharpness * share;
                        if share > 1e-3 && curvature > 0.0 {
                            out.point_rows.push((at, curvature.sqrt()));
                        }
                    }
                    charge
                }
                _ => {
                    let charge = constraint.charge(self.misfit_mm3(at, &gy).1);
                    let usual = charge.price.max(constraint.price / constraint.offset);
                    self.add_lesion(at, &gy, usual as f32, &mut row, &mut out);
                    charge
                }
            };
            out.gradient
                .iter_mut()
                .zip(&row)
                .for_each(|(sum, it)| *sum += charge.price as f32 * it);
            if charge.curvature > 0.0 {
                row.iter_mut().for_each(|it| *it *= charge.curvature.sqrt() as f32);
                out.whole_rows.push(row);
            }
        }
        self.stray_dose(&gy, Some(&mut out.gradient));
        let capped =
            self.time_cap.as_ref().map(|(cap, others)| cap.charge(site::minutes(layout) + others));
        out.per_minute = (self.minute_price + capped.map_or(0.0, |it| it.price)) as f32;
        out.minutes_row = capped.map_or(0.0, |it| it.curvature.sqrt() as f32);
        out
    }

    /// Adds the spill's gradient and the lesion's rows to `out`, and sets the missed volume's
    /// gradient. `usual` is about the price of a missed mm³.
    fn add_lesion(
        &self,
        lesion: usize,
        gy: &[f32],
        usual: f32,
        missed: &mut [f32],
        out: &mut Sensitivity,
    ) {
        let patches = self.site.samples.patches.len();
        for (at, crossing) in self.crossings(lesion, gy) {
            let scale = (crossing.curvature * (1.0 + usual)).sqrt();
            for (side, mm_per_gy) in crossing.mm_per_gy.into_iter().enumerate() {
                out.gradient[side * patches + at] += crossing.spilt_per_mm * mm_per_gy;
                missed[side * patches + at] = crossing.missed_per_mm * mm_per_gy;
                out.patch_rows[side].push(scale * mm_per_gy);
            }
            out.wanting.push(usual * crossing.missed_mm3);
        }
        for (at, [_, per_gy, curvature]) in self.cold_spots(lesion, gy) {
            missed[at] = per_gy;
            out.point_rows.push((at, (usual * curvature).sqrt()));
        }
    }

    fn crossings(&self, lesion: usize, gy: &[f32]) -> impl Iterator<Item = (usize, Crossing)> {
        let (samples, per_gy) = (&self.site.samples, self.per_gy(lesion));

        samples.lesions[lesion].patches.clone().map(move |at| {
            let doses = [gy[at], gy[samples.patches.len() + at]];
            (at, Crossing::of(&samples.patches[at], doses, per_gy))
        })
    }

    /// The deep samples that are nearly missed: the volume that counts, its slope and its curvature.
    fn cold_spots(&self, lesion: usize, gy: &[f32]) -> impl Iterator<Item = (usize, [f32; 3])> {
        let (samples, per_gy) = (&self.site.samples, self.per_gy(lesion));
        samples.lesions[lesion].inside.clone().filter_map(move |at| {
            let (cold, mm3) = ((COLD - gy[at] * per_gy) / (COLD - 1.0), samples.volumes_mm3[at]);
            let (rate, full) = (per_gy / (COLD - 1.0), cold.min(1.0));
            let counted =
                || [full * (cold - full / 2.0), -full * rate, rate * rate / cold.max(1.0)];
            (cold > 0.0 && mm3 > 0.0).then(|| (at, counted().map(|it| it * mm3 / 2.0)))
        })
    }

    /// The cost of the half-prescription isodose and of the organs' penalties.
    fn stray_dose(&self, gy: &[f32], mut gradient: Option<&mut [f32]>) -> f64 {
        let (samples, mut total) = (&self.site.samples, 0.0);

        let mut add = |range: &Range<usize>, price: f32, per_gy: f32, is_step: bool| {
            for at in range.clone() {
                let (dose, weight) = (gy[at].max(0.0) * per_gy, price * samples.volumes_mm3[at]);
                let (value, slope) = if is_step {
                    let dose = dose.clamp(0.1, 4.0);
                    let below = 1.0 / (1.0 + dose.powi(16));
                    (1.0 - below, 16.0 * (1.0 - below) * below / dose)
                } else {
                    (dose.powi(4), 4.0 * dose.powi(3))
                };
                total += f64::from(weight * value);
                if let Some(gradient) = &mut gradient {
                    gradient[at] += weight * slope * per_gy;
                }
            }
        };
        for (at, lesion) in samples.lesions.iter().enumerate() {
            add(&lesion.around, HALF_DOSE_PRICE, 2.0 * self.per_gy(at), true);
        }
        let per_gy = (0..samples.lesions.len()).map(|at| self.per_gy(at)).fold(f32::MAX, f32::min);
        for (sampled, organ) in samples.organs.iter().zip(&self.site.machine.problem.anatomy.organs)
        {
            add(&sampled.healthy, ORGAN_PRICE * organ.penalty.min(1e4) as f32, per_gy, false);
        }
        total
    }

    fn per_gy(&self, lesion: usize) -> f32 {
        self.site.aims[lesion].prescription_gy.recip() as f32
    }
}

impl Crossing {
    #[inline(always)]
    fn of(probe: &Probe, [inner_gy, outer_gy]: [f32; 2], per_gy: f32) -> Self {
        let (area, roughness) = (probe.patch.area_mm2 as f32, probe.patch.roughness_mm as f32);
        let per_span = per_gy / (2.0 * PROBE_MM as f32);
        let fall = ((inner_gy - outer_gy) * per_span).max(0.0);
        let per_slope = (fall * fall + LEAST_SLOPE * LEAST_SLOPE).sqrt().recip();
        let out_mm = ((inner_gy + outer_gy) / 2.0 * per_gy - 1.0) * per_slope;
        let steeper = out_mm * fall * per_slope * per_slope * per_span;
        let higher = per_gy * per_slope / 2.0;
        // The true surface is taken as spread in a triangle of this half-width about the patch.
        let width = (6.0 * (roughness * roughness + BLUR_MM * BLUR_MM)).sqrt();
        let within = (1.0 - out_mm.abs() / width).max(0.0);
        let beyond_mm = out_mm.max(0.0) + within.powi(3) * width / 6.0;
        let outside =
            if out_mm > 0.0 { 1.0 - within * within / 2.0 } else { within * within / 2.0 };
        // A thin part has little to miss, and a narrow gap little to spill into.
        let limited = |mm: f32, room_mm: f32| {
            let share = (1.0 + (mm / room_mm).powi(2)).sqrt().recip();
            (area * mm * share, area * share.powi(3))
        };
        let (spilt_mm3, spilt_rate) = limited(beyond_mm, probe.before_mm);
        let (missed_mm3, missed_rate) = limited(beyond_mm - out_mm, probe.behind_mm);
        // The true curvature ends at that width. This one has tails, so that it holds over a whole step.
        let wide = (0.45 * width).powi(2);
        let spread = wide + out_mm * out_mm;
        Self {
            spilt_mm3,
            missed_mm3,
            spilt_per_mm: spilt_rate * outside,
            missed_per_mm: missed_rate * (outside - 1.0),
            curvature: area * wide / (2.0 * spread * spread.sqrt()),
            mm_per_gy: [higher - steeper, higher + steeper],
        }
    }
}
