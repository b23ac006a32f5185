//! Which conventions of the beam model, and which dose rate, reproduce a dose from elsewhere.
//!
//! Each candidate is scaled to the dose by least squares. A wrong one can look good over the whole
//! dose, so two are compared only in the voxels where they differ.

use ndarray::{Array3, s};

use super::{Error, gamma, outline};
use crate::beams::{Beams, Conventions, GammaAngle, Head, Model, SectorShot};
use crate::geometry::{Bounds, Solid, Vec3};
use crate::image::Volume;
use crate::{order, parallel};

/// The fit takes voxels from this share of the highest dose, and no more than so many.
const FITTED_FROM: f64 = 0.1;
const MOST_VOXELS: usize = 20_000;

/// Two candidates differ where they are this share of the highest dose apart, which is about the
/// model's own error. It takes so many such voxels to tell them apart.
const DIFFERENCE: f64 = 0.02;
const LEAST_VOXELS: usize = 20;

/// There, the worse must be off by this many times as much as the better.
const CLEARLY_WORSE: f64 = 2.0;

/// The dose at a shot's centre is doubtful if it is off by this share of the highest dose.
const OFF_AT_CENTRE: f64 = 0.1;

/// One set of conventions, fitted to the dose.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Candidate {
    pub conventions: Conventions,
    pub gy_per_min: f64,
    /// The root mean square of what is left, as a share of the highest dose.
    pub misfit: f64,
    /// Whether the best candidate fits clearly better.
    pub is_ruled_out: bool,
}

/// A list of shots, and the dose that it is said to give.
pub(crate) struct Trial<'a> {
    shots: &'a [SectorShot],
    dose: &'a Volume,
    model: &'a Model,
    head: Option<Head>,
    peak_gy: f64,
}

impl<'a> Trial<'a> {
    pub fn new(
        shots: &'a [SectorShot],
        dose: &'a Volume,
        model: &'a Model,
        head: Option<&Solid>,
    ) -> Result<Self, Error> {
        let head = outline::head_around(head, &Vec::from_iter(shots.iter().map(|it| it.centre)))?;
        Ok(Self { shots, dose, model, head, peak_gy: dose.peak().into() })
    }

    /// Every numbering, and with a tilted shot in both senses of the gamma angle. The best is first.
    pub fn candidates(&self) -> Vec<Candidate> {
        let stride = self.voxels_from(FITTED_FROM).count().div_ceil(MOST_VOXELS).max(1);
        let (points, given): (Vec<_>, Vec<_>) =
            self.voxels_from(FITTED_FROM).step_by(stride).unzip();
        let own = self.model.conventions();
        let is_tilted = self.shots.iter().any(|shot| shot.gamma_angle != GammaAngle::LEVEL);
        let tried =
            own.alternatives().filter(|it| is_tilted || it.low_gamma_angle == own.low_gamma_angle);
        let mut fits = parallel::map_items(tried, |conventions| {
            let unit = Vec::from_iter(points.iter().copied().map(self.dose_of(conventions, 1.0)));
            let dot = |other: &[f64]| unit.iter().zip(other).map(|(a, b)| a * b).sum::<f64>();
            let gy_per_min = dot(&given) / dot(&unit).max(f64::MIN_POSITIVE);
            let off = unit.iter().zip(&given).map(|(it, gy)| (gy_per_min * it - gy) / self.peak_gy);
            let off = Vec::from_iter(off);
            let misfit =
                (off.iter().map(|it| it * it).sum::<f64>() / off.len().max(1) as f64).sqrt();
            (Candidate { conventions, gy_per_min, misfit, is_ruled_out: false }, off)
        });
        order::sort_by(&mut fits, |(candidate, _)| candidate.misfit);
        let judged = |(candidate, off): &(Candidate, Vec<f64>)| Candidate {
            is_ruled_out: is_clearly_worse(off, &fits[0].1),
            ..*candidate
        };
        fits.iter().map(judged).collect()
    }

    /// The numbers of the shots at whose centres the dose is not known, and of those where it is
    /// not the candidate's. The fit itself misses a shot that the dose lacks.
    pub fn doubtful_shots(&self, candidate: &Candidate) -> [Vec<usize>; 2] {
        let gy_at = self.dose_of(candidate.conventions, candidate.gy_per_min);
        let (mut unknown, mut off) = (Vec::new(), Vec::new());
        for (number, &SectorShot { centre, .. }) in (1..).zip(self.shots) {
            match self.dose.at(centre).filter(|gy| gy.is_finite()) {
                None => unknown.push(number),
                Some(gy) if (gy - gy_at(centre)).abs() > OFF_AT_CENTRE * self.peak_gy => {
                    off.push(number)
                }
                Some(_) => {}
            }
        }
        [unknown, off]
    }

    /// The gamma pass rate of the candidate's dose, sampled on the given one's grid.
    pub fn pass_share(&self, candidate: &Candidate, settings: &gamma::Settings) -> f64 {
        let Volume { values: given, lattice } = self.dose;
        // A grid may hold the whole head, so only the box that the test looks at is computed.
        let tested = self.voxels_from(settings.above_percent / 100.0).map(|(centre, _)| centre);
        let corners = Bounds::of_points(tested).grown(settings.mm).corners();
        let Bounds { min, max } = Bounds::of_points(corners.map(|it| lattice.index(it)));
        let [columns, rows, slices] =
            [0, 1, 2].map(|it| min[it] as usize..(max[it] as usize + 2).min(lattice.size()[it]));
        let gy_at = self.dose_of(candidate.conventions, candidate.gy_per_min);
        let mut values = Array3::from_elem(given.dim(), f32::NAN);
        let mut part = values.slice_mut(s![slices.clone(), rows.clone(), columns.clone()]);
        parallel::map_items(slices.zip(part.outer_iter_mut()), |(k, mut slice)| {
            for ((j, i), gy) in slice.indexed_iter_mut() {
                *gy = gy_at(lattice.centre((k, rows.start + j, columns.start + i))) as f32;
            }
        });
        let sampled = Volume { values, lattice: lattice.clone() };
        gamma::test(&sampled, self.dose, settings).pass_share().unwrap_or(0.0)
    }

    /// The dose of the shots at any point.
    fn dose_of(
        &self,
        conventions: Conventions,
        gy_per_min: f64,
    ) -> impl Fn(Vec3) -> f64 + Sync + use<> {
        let model = self.model.with_conventions(conventions);
        let aimed = |&SectorShot { centre, sectors, minutes, gamma_angle }: &SectorShot| {
            model.beams(centre, &sectors, gamma_angle, minutes * gy_per_min, self.head.as_ref())
        };
        let beams: Vec<Beams> = self.shots.iter().map(aimed).collect();
        move |point| beams.iter().map(|it| it.gy_at(point)).sum()
    }

    /// The centre and the dose of each voxel with at least this share of the highest dose.
    fn voxels_from(&self, share: f64) -> impl Iterator<Item = (Vec3, f64)> {
        let least_gy = (share * self.peak_gy) as f32;
        let high = self.dose.values.indexed_iter().filter(move |&(_, &gy)| gy >= least_gy);
        high.map(|(at, &gy)| (self.dose.lattice.centre(at), gy.into()))
    }
}

/// `own` and `best` are how far two candidates are off in each voxel.
fn is_clearly_worse(own: &[f64], best: &[f64]) -> bool {
    let differing = own.iter().zip(best).filter(|(own, best)| (*own - *best).abs() > DIFFERENCE);
    let (count, own, best) = differing.fold((0, 0.0, 0.0), |sum, (own, best)| {
        (sum.0 + 1, sum.1 + own * own, sum.2 + best * best)
    });
    count >= LEAST_VOXELS && own >= CLEARLY_WORSE.powi(2) * best
}
