//! The dose of a plan, and the figures of any dose.
//!
//! Balls and deliveries become weighted shots of the [beam model](crate::beams). A shot's
//! **weight** is the dose in Gy that it alone gives at its own centre, and its **kernel** is its
//! dose at a weight of 1. [`estimate`] weights balls and measures them, [`of_delivery`] measures
//! shots with sectors and minutes, and [`of_grid`] a dose from a file.

mod cells;
mod distribution;
mod field;
mod figures;
mod grid;
mod isodose;
mod kernel;
mod limit;
mod measure;
mod outline;
mod shots;
mod survey;
mod table;
mod target;
#[cfg(test)]
mod tests;
mod warnings;
mod weights;

use std::ops::RangeInclusive;
use std::sync::Arc;

pub(crate) use figures::{Dvh, Figures, LimitKind};
use rayon::prelude::*;

use self::field::{Field, Isodoses};
use self::grid::GridField;
use self::kernel::Kernel;
use self::measure::Measured;
use self::shots::ShotField;
use self::target::Target;
use self::warnings::Origin;
use crate::beams::{Head, Model, SectorShot};
use crate::geometry::{Anatomy, Bounds, Shot, Vec3};
use crate::image::Volume;

/// To be replaced by `Figures::model`.
pub(crate) const LABEL: &str = "water-phantom estimate, all sectors open";

/// The radii that a kernel can be scaled to.
const RADII_MM: RangeInclusive<f64> = 0.01..=200.0;

/// Far beyond any treatment on both sides.
const PRESCRIPTIONS_GY: RangeInclusive<f64> = 0.01..=10_000.0;
const WEIGHTS_GY: RangeInclusive<f64> = 0.0..=100_000.0;

/// Points per task.
const BATCH: usize = 1024;

/// The pipeline's `dose` section.
#[derive(Clone, Debug, PartialEq, serde::Serialize)]
pub(crate) struct Settings {
    /// The dose that the target should get, unless a lesion has its own. Positive.
    pub prescription_gy: f64,
    /// The calibrated dose rate of the 16 mm collimator; without it there are no beam-on times.
    pub dose_rate_gy_per_min: Option<f64>,
    /// A centre's own numbers, in place of the built-in ones.
    #[serde(skip)]
    pub beam_model: Option<Arc<Model>>,
}

impl Settings {
    /// The beam model in force.
    pub fn model(&self) -> Arc<Model> {
        self.beam_model.clone().unwrap_or_else(Model::builtin)
    }
}

/// Why there is no dose.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    #[error("the shot list has {shots} shots but {weights} weights")]
    WeightCount { shots: usize, weights: usize },
    #[error("shot {shot} has a weight of {weight}: a weight is the dose in Gy at the shot's centre, from 0 to {}", WEIGHTS_GY.end())]
    Weight { shot: usize, weight: f64 },
    #[error("shot {shot} has a radius of {radius_mm} mm: dose needs one from {} to {} mm", RADII_MM.start(), RADII_MM.end())]
    Radius { shot: usize, radius_mm: f64 },
    #[error("prescription_gy is {0}: it must be from {least} to {most}", least = PRESCRIPTIONS_GY.start(), most = PRESCRIPTIONS_GY.end())]
    Prescription(f64),
    #[error("shots with minutes need `dose.dose_rate_gy_per_min` to give a dose")]
    NoDoseRate,
    #[error("a dose file needs `dose.prescription_gy` to be judged by")]
    NoPrescription,
    #[error(
        "shot {shot}, at ({:.1}, {:.1}, {:.1}), lies {outside_mm:.1} mm outside the head: check that `head` is the whole outline, and that the shots are in patient coordinates, not Leksell coordinates",
        centre[0], centre[1], centre[2]
    )]
    OutsideHead { shot: usize, centre: [f64; 3], outside_mm: f64 },
    #[error("{0:?} is too thin to sample its dose")]
    TooThin(String),
}

/// A dose, with its figures.
pub(crate) struct Dose {
    /// For each ball, or each shot of a delivery, the dose in Gy that it alone gives at its centre.
    /// Optimized weights have four decimals, so a table holds them exactly. A dose file has none.
    pub weights: Vec<f64>,
    /// Parallels `weights`, given a dose rate.
    pub beam_on_min: Option<Vec<f64>>,
    /// The `dose` object of summary.json.
    pub figures: Figures,
    /// `figures.model` in at most 40 ASCII letters, for the short fields of other formats.
    pub short_label: String,
    /// Parallels `Anatomy::structures`.
    pub dvhs: Vec<Dvh>,
    /// Parallels `figures.lesions`.
    pub lesion_dvhs: Vec<Dvh>,
    pub warnings: Vec<String>,
    field: Box<dyn Isodoses + Send>,
}

impl std::fmt::Debug for Dose {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("Dose").field("figures", &self.figures).finish_non_exhaustive()
    }
}

impl Dose {
    /// The dose at one point, summed over every beam. It is NaN outside a dose file's grid.
    pub fn gy_at(&self, point: Vec3) -> f64 {
        self.field.exact_gy_at(point)
    }

    /// [`Self::gy_at`] for many points, interpolated to within 0.5 % of the highest dose. It runs
    /// on all threads, and is far quicker, most of all when neighbours follow each other.
    pub fn gy_at_points(&self, points: &[Vec3]) -> Vec<f32> {
        let batch = |points: &[Vec3]| {
            let mut gy = Vec::with_capacity(points.len());
            self.field.extend_gy(points, &mut gy);
            gy
        };
        points.par_chunks(BATCH).flat_map_iter(batch).collect()
    }

    /// A box around every point with at least `gy`, which is positive, a few mm too large. It is
    /// empty when there is no such point.
    pub fn isodose_bounds(&self, gy: f64) -> Bounds {
        Bounds::of_all(self.field.enclose(gy).cells)
    }
}

/// Weights the balls, unless `given_weights` does, and measures their dose.
pub(crate) fn estimate(
    anatomy: &Anatomy,
    balls: &[Shot],
    given_weights: Option<&[f64]>,
    goal: f64,
    settings: &Settings,
) -> Result<Dose, Error> {
    report_progress(0.0);
    check_balls(balls, given_weights)?;
    let target = Target::of(anatomy, settings.prescription_gy)?;
    let machine = Machine::new(anatomy, settings, balls.iter().map(|ball| ball.centre).collect())?;
    let kernel = |ball| Kernel::of_ball(ball, &machine.model, machine.head.as_ref());
    let kernels: Vec<Kernel> = balls.par_iter().map(kernel).collect();
    let mut warnings = Vec::from_iter(warnings::scaled_kernels(&kernels));
    let (weights, field, origin) = match given_weights {
        Some(weights) => {
            (weights.to_vec(), ShotField::new(&kernels, weights), Origin::GivenWeights)
        }
        None => {
            let found = weights::optimize(anatomy, &target, &kernels, goal);
            warnings.extend(found.is_grouped.then(|| warnings::grouped_shots(balls.len())));
            (found.weights_gy, found.field, Origin::OptimizedWeights)
        }
    };
    let minutes = settings.dose_rate_gy_per_min.map(|gy_per_min| {
        kernels.iter().zip(&weights).map(|(kernel, gy)| gy / (gy_per_min * kernel.output)).collect()
    });
    let mut dose =
        machine.measure(&target, goal, Shots { kernels, weights, minutes, field }, origin)?;
    dose.warnings.splice(..0, warnings);
    Ok(dose)
}

/// Measures the dose of shots with sectors and minutes.
pub(crate) fn of_delivery(
    anatomy: &Anatomy,
    shots: &[SectorShot],
    goal: f64,
    settings: &Settings,
) -> Result<Dose, Error> {
    let gy_per_min = settings.dose_rate_gy_per_min.ok_or(Error::NoDoseRate)?;
    let target = Target::of(anatomy, settings.prescription_gy)?;
    let machine = Machine::new(anatomy, settings, shots.iter().map(|shot| shot.centre).collect())?;
    let kernel = |shot: &SectorShot| {
        Kernel::of_sectors(shot.centre, shot.sectors, &machine.model, machine.head.as_ref())
    };
    let kernels: Vec<Kernel> = shots.par_iter().map(kernel).collect();
    let minutes: Vec<f64> = shots.iter().map(|shot| shot.minutes).collect();
    let weights: Vec<f64> = kernels
        .iter()
        .zip(&minutes)
        .map(|(kernel, min)| min * gy_per_min * kernel.output)
        .collect();
    check_weights(&weights)?;
    let field = ShotField::new(&kernels, &weights);
    let shots = Shots { kernels, weights, minutes: Some(minutes), field };
    machine.measure(&target, goal, shots, Origin::Delivery)
}

/// Why a dose file is measured.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum FileRole {
    /// It is the case's dose, and is warned about as a plan is.
    Evaluated,
    /// It stands beside the case's dose. It was not made for the case's goal, so only figures
    /// that are cut off get a warning.
    Reference,
}

/// Measures a dose that was computed elsewhere.
pub(crate) fn of_grid(
    anatomy: &Anatomy,
    gy: Volume,
    role: FileRole,
    goal: f64,
    settings: &Settings,
) -> Result<Dose, Error> {
    const LABEL: &str = "read from a dose file";
    let (target, field) = (Target::of(anatomy, settings.prescription_gy)?, GridField::new(gy));
    let measured = measure::measure(&field, anatomy, &target, goal)?;
    let warnings = match role {
        FileRole::Evaluated => warnings::about(&measured, goal, Origin::File),
        FileRole::Reference => warnings::about_reference(&measured),
    };
    Ok(Dose {
        weights: Vec::new(),
        beam_on_min: None,
        figures: Figures { model: LABEL.into(), ..measured.figures },
        short_label: LABEL.into(),
        dvhs: measured.dvhs,
        lesion_dvhs: measured.lesion_dvhs,
        warnings,
        field: Box::new(field),
    })
}

/// The beam model, aimed at one patient.
struct Machine<'a> {
    anatomy: &'a Anatomy,
    model: Arc<Model>,
    has_own_beams: bool,
    head: Option<Head>,
}

/// Weighted shots and their dose.
struct Shots {
    kernels: Vec<Kernel>,
    weights: Vec<f64>,
    minutes: Option<Vec<f64>>,
    field: ShotField,
}

impl<'a> Machine<'a> {
    fn new(anatomy: &'a Anatomy, settings: &Settings, centres: Vec<Vec3>) -> Result<Self, Error> {
        let head = outline::head_around(anatomy.head.as_ref(), &centres)?;
        Ok(Self {
            anatomy,
            model: settings.model(),
            has_own_beams: settings.beam_model.is_some(),
            head,
        })
    }

    fn measure(
        &self,
        target: &Target,
        goal: f64,
        shots: Shots,
        origin: Origin,
    ) -> Result<Dose, Error> {
        let Shots { kernels, weights, minutes, field } = shots;
        let measured = measure::measure(&field, self.anatomy, target, goal)?;
        let mut warnings =
            Vec::from_iter(match self.anatomy.head.as_ref().zip(self.head.as_ref()) {
                Some((solid, head)) => warnings::cut_off_head(outline::share_through_cut_ends(
                    solid,
                    head,
                    &self.model,
                    &kernels,
                    &weights,
                )),
                None => Some(warnings::no_head()),
            });
        let cause = if kernels.is_empty() { Origin::NoShots } else { origin };
        warnings.extend(warnings::about(&measured, goal, cause));
        let Measured { figures, dvhs, lesion_dvhs, .. } = measured;
        let (model, short_label) = self.labels(origin);
        let figures = Figures {
            model,
            beam_on_min: minutes.as_ref().map(|all| all.iter().fold(0.0, |sum, min| sum + min)),
            weights_given: origin != Origin::OptimizedWeights,
            ..figures
        };
        let (beam_on_min, field) = (minutes, Box::new(field));
        Ok(Dose { weights, beam_on_min, figures, short_label, dvhs, lesion_dvhs, warnings, field })
    }

    /// What was really used, in full and in short.
    fn labels(&self, origin: Origin) -> (String, String) {
        let (kind, no_head) = match self.head {
            Some(_) => ("estimate in the head", ""),
            None => ("water-phantom estimate", ", no head"),
        };
        let sectors =
            if origin == Origin::Delivery { "sectors as set" } else { "all sectors open" };
        let (beams, data) = match self.has_own_beams {
            true => ("", ", own beam data"),
            false => ("192-beam ", ""),
        };
        (format!("{beams}{kind}, {sectors}{no_head}{data}"), format!("{beams}{kind}{data}"))
    }
}

fn report_progress(share: f64) {
    crate::progress::report("dose", share);
}

fn check_balls(balls: &[Shot], given_weights: Option<&[f64]>) -> Result<(), Error> {
    if let Some(at) = balls.iter().position(|ball| !RADII_MM.contains(&ball.radius_mm)) {
        return Err(Error::Radius { shot: at + 1, radius_mm: balls[at].radius_mm });
    }
    let Some(weights) = given_weights else { return Ok(()) };
    if weights.len() != balls.len() {
        return Err(Error::WeightCount { shots: balls.len(), weights: weights.len() });
    }
    check_weights(weights)
}

fn check_weights(weights: &[f64]) -> Result<(), Error> {
    match weights.iter().position(|weight| !WEIGHTS_GY.contains(weight)) {
        Some(at) => Err(Error::Weight { shot: at + 1, weight: weights[at] }),
        None => Ok(()),
    }
}
