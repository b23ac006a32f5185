//! The dose of a plan, and the figures of any dose.
//!
//! Balls and deliveries become weighted shots of the [beam model](crate::beams). A shot's
//! **weight** is the dose in Gy that it alone gives at its own centre, and its **kernel** is its
//! dose at a weight of 1. [`estimate`] weights balls and measures them, a [`Gauge`] measures
//! shots with sectors and minutes, and [`of_grid`] a dose from a file.

pub(crate) mod bed;
mod cells;
pub(crate) mod commission;
mod comparison;
mod distribution;
mod field;
mod figures;
pub(crate) mod gamma;
mod gauge;
mod grid;
mod isodose;
mod kernel;
mod limit;
mod machine;
mod measure;
mod nodes;
mod objectives;
mod outline;
mod prior;
#[cfg(feature = "python")]
pub(crate) mod rates;
mod settings;
pub(crate) mod setup_error;
mod shots;
#[cfg(feature = "python")]
pub(crate) mod stored;
mod survey;
mod table;
mod target;
#[cfg(test)]
mod tests;
mod volumes;
mod warnings;
mod weights;

use std::ops::RangeInclusive;

pub(crate) use comparison::Compared;
pub use comparison::Comparison;
pub(crate) use figures::Dvh;
pub use figures::{Figures, IsodoseVolume, LesionDose, LimitDose, ObjectiveDose, StructureDose};
pub(crate) use gauge::Gauge;
pub(crate) use machine::{Listed, estimate};
pub(crate) use measure::all_hold;
pub(crate) use settings::Settings;

use self::field::Isodoses;
use self::grid::GridField;
use self::target::Target;
use self::warnings::Origin;
use crate::finding::Finding;
use crate::geometry::{Anatomy, Bounds, Vec3};
use crate::image::{DoseKind, Volume};
use crate::parallel;

/// The radii that a kernel can be scaled to.
const RADII_MM: RangeInclusive<f64> = 0.01..=200.0;

/// Far beyond any treatment on both sides.
const PRESCRIPTIONS_GY: RangeInclusive<f64> = 0.01..=10_000.0;
const WEIGHTS_GY: RangeInclusive<f64> = 0.0..=100_000.0;

/// Points per task.
const BATCH: usize = 1024;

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
    /// Parallels `figures.lesions`, and then `figures.boosts`.
    pub lesion_dvhs: Vec<Dvh>,
    /// The objectives of all lesions, specks and boosts.
    pub objectives: Vec<ObjectiveDose>,
    pub bed: Option<bed::Bed>,
    pub shifted: Option<setup_error::Shifted>,
    pub findings: Vec<Finding>,
    /// What its file says that it is, if it was read from one.
    pub file_kind: Option<DoseKind>,
    field: Box<dyn Isodoses + Send>,
}

impl std::fmt::Debug for Dose {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("Dose").field("figures", &self.figures).finish_non_exhaustive()
    }
}

impl Dose {
    /// The dose at one point, with no interpolation.
    #[cfg(test)]
    pub fn gy_at(&self, point: Vec3) -> f64 {
        self.field.exact_gy_at(point)
    }

    /// The dose at each of `points`, or NaN outside a dose file's grid. It is interpolated on all
    /// threads, and is quickest when neighbours follow each other.
    pub fn gy_at_points(&self, points: &[Vec3]) -> Vec<f32> {
        let batch = |points: &[Vec3]| {
            let mut gy = Vec::with_capacity(points.len());
            self.field.extend_gy(points, &mut gy);
            gy
        };
        let batches: Vec<&[Vec3]> = points.chunks(BATCH).collect();
        parallel::map(batches.len(), |at| batch(batches[at])).concat()
    }

    /// A box around every point with at least `gy`, which is positive, a few mm too large. It is
    /// empty when there is no such point.
    pub fn isodose_bounds(&self, gy: f64) -> Bounds {
        Bounds::of_all(self.field.enclose(gy).cells)
    }
}

/// Why a dose file is measured.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum FileRole {
    /// It is the case's dose, and is warned about as a plan is.
    Evaluated,
    /// It stands beside the case's dose. It was not made for the case's goal, so a missed
    /// goal or limit gets no warning.
    Reference,
    /// It is the case's dose again, on the reference's grid, and is warned about as little.
    Resampled,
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
    // The file may hold the dose of other lesions too.
    let target = Target { peak_reach_mm: target::BESIDE_MM, ..Target::of(anatomy, settings)? };
    let field = GridField::new(gy);
    let measured = measure::measure(&field, anatomy, &target, target.doses(&field), goal)?;
    let mut findings = match role {
        FileRole::Evaluated => warnings::about(&measured, &target, Origin::File),
        _ => warnings::cut_off(&measured, Origin::File, false),
    };
    if measured.figures.prescription_volume_cc.is_some() {
        findings.extend(isodose::stray_point(&field, &target).map(warnings::stray_isodose));
    }
    let mut shifted = None;
    if role == FileRole::Evaluated {
        findings.extend(settings.bed.map(|_| bed::untimed("a dose file has no timing")));
        shifted = measured.shifted(&field, (anatomy, &target), settings, &mut findings);
    }
    if role == FileRole::Reference {
        for finding in &mut findings {
            finding.message.insert_str(0, "reference dose: ");
            finding.of_reference = true;
        }
    }
    Ok(Dose {
        weights: Vec::new(),
        beam_on_min: None,
        figures: Figures {
            model: course_label(LABEL, settings),
            fractions: settings.fractions,
            ..measured.figures
        },
        short_label: LABEL.into(),
        dvhs: measured.dvhs,
        lesion_dvhs: measured.lesion_dvhs,
        objectives: measured.verdicts.into_iter().map(|it| it.objective).collect(),
        bed: None,
        shifted,
        findings,
        file_kind: None,
        field: Box::new(field),
    })
}

/// Every output shows a dose's label, so it says when the dose is that of several fractions.
fn course_label(label: &str, settings: &Settings) -> String {
    match settings.fractions {
        1 => label.to_owned(),
        fractions => format!("{label}, total of {fractions} fractions"),
    }
}

fn report_progress(share: f64) {
    crate::progress::report("dose", share);
}
