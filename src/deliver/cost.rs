//! What a site's dose costs, in mm³ of healthy tissue at the prescription.

use std::borrow::Cow;
use std::ops::Range;

use super::prices::Prices;
use super::site::{self, Placed, Site};
use super::term::{Charge, Form, Term};
use crate::criteria::Subject;
use crate::simd::{greater, lesser, sum_by, vectorized};

/// A deep point starts to count as missed below this many prescriptions.
const COLD: f32 = 1.06;

/// A dose this far past its bound is brought back in longer steps.
const FAR_OVER: f64 = 0.05;

/// The cost of a site's shots, with all other shots held still.
#[derive(Clone)]
pub(super) struct Cost<'a> {
    pub site: &'a Site<'a>,
    /// At each sample: the dose from other sites, and what the kernel table gets wrong.
    pub background_gy: Vec<f32>,
    /// Each lesion's coverage comes first, in the site's order.
    pub terms: Vec<Term>,
    pub prices: Prices,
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
    /// Rows over the samples from a first one on.
    pub wide_rows: Vec<(usize, Vec<f32>)>,
    /// The gradient and the row of the site's minutes.
    pub per_minute: f32,
    pub minutes_row: f32,
    /// For each patch, what covering all of it would save.
    pub wanting: Vec<f32>,
}

/// How a stray dose is counted, in multiples of the dose that matters.
#[derive(Clone, Copy)]
enum Harm {
    /// A smooth step at 1.
    Step,
    FourthPower,
}

impl Cost<'_> {
    /// The dose at the samples.
    pub fn gy(&self, layout: &[Placed]) -> Vec<f32> {
        let mut gy = self.background_gy.clone();
        layout.iter().for_each(|placed| placed.add_gy(&mut gy));
        gy
    }

    pub fn of(&self, layout: &[Placed]) -> f64 {
        self.with_terms(layout, |_| true)
    }

    /// Without the charges of the criteria, whose prices change.
    pub fn bare(&self, layout: &[Placed]) -> f64 {
        self.with_terms(layout, |term| term.index.is_none())
    }

    fn with_terms(&self, layout: &[Placed], is_charged: fn(&Term) -> bool) -> f64 {
        let (gy, minutes) = (self.gy(layout), site::minutes(layout));
        let mut total = self.prices.shot * layout.len() as f64 + self.prices.minute * minutes;
        for term in &self.terms {
            let [spilt_mm3, estimate] = match term.form {
                Form::Missed(lesion) => self.misfit_mm3(lesion, &gy),
                _ => [0.0, self.estimate(term, &gy, minutes)],
            };
            total += spilt_mm3 + if is_charged(term) { term.charge(estimate).cost } else { 0.0 };
        }
        let stray = self.stray_doses().map(|(range, harm, price, per_gy)| {
            let volumes_mm3 = &self.site.samples.volumes_mm3[range.clone()];
            f64::from(price * stray_mm3(harm, &gy[range], volumes_mm3, per_gy))
        });
        total + stray.sum::<f64>()
    }

    /// What the site takes a term's statistic to be, from the dose at its samples.
    pub fn estimate(&self, term: &Term, gy: &[f32], minutes: f64) -> f64 {
        match &term.form {
            Form::Missed(lesion) => self.misfit_mm3(*lesion, gy)[1],
            Form::Smooth(range) => {
                let volumes_mm3 = &self.site.samples.volumes_mm3[range.clone()];
                term.criterion
                    .statistic
                    .smooth(&self.counted(term, &gy[range.clone()]), volumes_mm3)
                    .into()
            }
            Form::Minutes => minutes,
        }
    }

    /// The dose that counts for a term, given this course's at its samples.
    fn counted<'a>(&self, term: &Term, gy: &'a [f32]) -> Cow<'a, [f32]> {
        match term.criterion.subject {
            Subject::Organ(at) if self.site.machine.problem.anatomy.prior.is_some() => {
                gy.iter().zip(&self.site.samples.organs[at].prior_gy).map(|(a, b)| a + b).collect()
            }
            _ => gy.into(),
        }
    }

    /// How many times its usual price coverage has, and so how much larger all differences in cost are.
    pub fn pressure(&self) -> f64 {
        let aims = self.site.aims.iter();
        let usual: f64 = aims.map(|aim| Prices::of_coverage(aim.lesion.volume_mm3)).sum();
        let terms = &self.terms[..self.site.aims.len()];
        (terms.iter().map(|term| term.price).sum::<f64>() / usual).max(1.0)
    }

    /// The volume outside a lesion that gets its prescription, and the volume inside that does not.
    pub fn misfit_mm3(&self, lesion: usize, gy: &[f32]) -> [f64; 2] {
        let surface = &self.site.samples.lesions[lesion].surface;
        let [spilt, missed] = surface.misfit_mm3(self.probes_gy(gy), self.per_gy(lesion));
        let deep = self.cold_spots(lesion, gy).map(|(_, spot)| f64::from(spot[0]));
        [spilt, missed + deep.sum::<f64>()]
    }

    pub fn sensitivity(&self, layout: &[Placed]) -> Sensitivity {
        let (gy, minutes) = (self.gy(layout), site::minutes(layout));
        let (gradient, per_minute) = (vec![0.0; gy.len()], self.prices.minute as f32);
        let mut out = Sensitivity { gradient, per_minute, ..Default::default() };
        for term in &self.terms {
            let estimate = self.estimate(term, &gy, minutes);
            let charge = term.charge(estimate);
            let (first, mut row) = match &term.form {
                Form::Missed(lesion) => {
                    let usual = charge.price.max(term.price / term.offset);
                    (0, self.add_lesion(*lesion, &gy, usual as f32, &mut out))
                }
                _ if charge.price == 0.0 && charge.curvature == 0.0 => continue,
                Form::Smooth(range) => {
                    (range.start, self.add_smooth(term, range, &gy, estimate, charge, &mut out))
                }
                Form::Minutes => {
                    out.per_minute += charge.price as f32;
                    out.minutes_row = charge.curvature.sqrt() as f32;
                    continue;
                }
            };
            let (price, bend) = (charge.price as f32, charge.curvature.sqrt() as f32);
            for (sum, slope) in out.gradient[first..].iter_mut().zip(&mut row) {
                *sum += price * *slope;
                *slope *= bend;
            }
            out.wide_rows.extend((bend > 0.0).then_some((first, row)));
        }
        for (range, harm, price, per_gy) in self.stray_doses() {
            let volumes_mm3 = &self.site.samples.volumes_mm3[range.clone()];
            let gradient = &mut out.gradient[range.clone()];
            add_stray_slopes(harm, &gy[range], volumes_mm3, per_gy, price, gradient);
        }
        out
    }

    /// Adds the rows of a smooth statistic's own curvature to `out`, and returns its gradient.
    fn add_smooth(
        &self,
        term: &Term,
        range: &Range<usize>,
        gy: &[f32],
        estimate: f64,
        charge: Charge,
        out: &mut Sensitivity,
    ) -> Vec<f32> {
        let (statistic, volumes_mm3) = (term.criterion.statistic, &self.site.samples.volumes_mm3);
        let counted = self.counted(term, &gy[range.clone()]);
        let slopes = statistic.gradient(&counted, &volumes_mm3[range.clone()], estimate as f32);
        // Its curvature would hold each step to a per cent or two, however far over it is.
        let over = (term.excess(estimate).0 - FAR_OVER).max(0.0) as f32;
        let sharpness = statistic.sharpness() / (1.0 + (statistic.sharpness() * over).min(12.0));
        let curvature = (charge.price.abs() / estimate.max(1e-6)) as f32 * sharpness;
        let felt = range
            .clone()
            .zip(&slopes)
            .filter(|&(_, &slope)| slope * curvature > 0.0 && slope > 2e-3);
        out.point_rows.extend(felt.map(|(at, slope)| (at, (curvature * slope).sqrt())));
        slopes
    }

    /// Adds the spill's gradient and the lesion's rows to `out`, and returns the missed volume's
    /// gradient. `usual` is about the price of a missed mm³.
    fn add_lesion(&self, lesion: usize, gy: &[f32], usual: f32, out: &mut Sensitivity) -> Vec<f32> {
        let (patches, own) = (self.site.samples.patches.len(), &self.site.samples.lesions[lesion]);
        let mut missed = vec![0.0; own.inside.end];
        own.surface.each_crossing(self.probes_gy(gy), self.per_gy(lesion), |at, row, lane| {
            let scale = (row.curvature[lane] * (1.0 + usual)).sqrt();
            for side in 0..2 {
                let mm_per_gy = row.mm_per_gy[side][lane];
                out.gradient[side * patches + at] += row.spilt_per_mm[lane] * mm_per_gy;
                missed[side * patches + at] = row.missed_per_mm[lane] * mm_per_gy;
                out.patch_rows[side].push(scale * mm_per_gy);
            }
            out.wanting.push(usual * row.missed_mm3[lane]);
        });
        for (at, [_, per_gy, curvature]) in self.cold_spots(lesion, gy) {
            missed[at] = per_gy;
            out.point_rows.push((at, (usual * curvature).sqrt()));
        }
        missed
    }

    fn probes_gy<'a>(&self, gy: &'a [f32]) -> [&'a [f32]; 2] {
        [gy, &gy[self.site.samples.patches.len()..]]
    }

    /// The deep samples that are nearly missed: the volume that counts, its slope and its curvature.
    fn cold_spots(&self, lesion: usize, gy: &[f32]) -> impl Iterator<Item = (usize, [f32; 3])> {
        let (samples, per_gy) = (&self.site.samples, self.per_gy(lesion));
        let is_cold = move |&at: &usize| samples.volumes_mm3[at] > 0.0 && gy[at] * per_gy < COLD;
        samples.lesions[lesion].inside.clone().filter(is_cold).map(move |at| {
            let (cold, mm3) = ((COLD - gy[at] * per_gy) / (COLD - 1.0), samples.volumes_mm3[at]);
            let (rate, full) = (per_gy / (COLD - 1.0), cold.min(1.0));
            let counted = [full * (cold - full / 2.0), -full * rate, rate * rate / cold.max(1.0)];
            (at, counted.map(|it| it * mm3 / 2.0))
        })
    }

    /// The half-prescription isodose and the organs' penalties: their samples, harm, price for
    /// each mm³, and the reciprocal of the dose that matters.
    fn stray_doses(&self) -> impl Iterator<Item = (Range<usize>, Harm, f32, f32)> {
        let (samples, prices) = (&self.site.samples, &self.prices);
        let around = samples.lesions.iter().enumerate().map(|(at, lesion)| {
            (lesion.around.clone(), Harm::Step, prices.half_dose as f32, 2.0 * self.per_gy(at))
        });
        let per_gy =
            (0..self.site.lesions().len()).map(|at| self.per_gy(at)).fold(f32::MAX, f32::min);
        let organs = samples.organs.iter().zip(&self.site.machine.problem.anatomy.organs);
        around.chain(organs.map(move |(sampled, organ)| {
            (sampled.healthy.clone(), Harm::FourthPower, Prices::of_organ(organ) as f32, per_gy)
        }))
    }

    fn per_gy(&self, lesion: usize) -> f32 {
        self.site.aims[lesion].prescription_gy.recip() as f32
    }
}

/// The step's value and slope.
#[inline(always)]
fn step(dose: f32) -> (f32, f32) {
    let dose = lesser(greater(dose, 0.1), 4.0);
    let below = 1.0 / (1.0 + dose.powi(16));
    (1.0 - below, 16.0 * (1.0 - below) * below / dose)
}

vectorized!(
    fn stray_mm3(harm: Harm, gy: &[f32], volumes_mm3: &[f32], per_gy: f32) -> f32 {
        match harm {
            Harm::Step => sum_by(gy, volumes_mm3, |gy, mm3| mm3 * step(gy * per_gy).0),
            Harm::FourthPower => sum_by(gy, volumes_mm3, |gy, mm3| mm3 * (gy * per_gy).powi(4)),
        }
    }
);

vectorized!(
    fn add_stray_slopes(
        harm: Harm,
        gy: &[f32],
        volumes_mm3: &[f32],
        per_gy: f32,
        price: f32,
        gradient: &mut [f32],
    ) {
        for ((sum, gy), mm3) in gradient.iter_mut().zip(gy).zip(volumes_mm3) {
            let slope = match harm {
                Harm::Step => step(gy * per_gy).1,
                Harm::FourthPower => 4.0 * (gy * per_gy).powi(3),
            };
            *sum += price * mm3 * slope * per_gy;
        }
    }
);
