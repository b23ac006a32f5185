//! What the library returns.

use crate::dose::bed::BedFigures;
use crate::dose::setup_error::SetupError;
use crate::dose::{Comparison, Figures};
use crate::finding::{self, Finding};
use crate::image::ReferencePlan;
use crate::report::PlannedCase;
use crate::report::summary::BallFigures;

/// The plan of one case, with its figures as in `summary.json`. Shares run from 0 to 1.
///
/// The shots and their figures are the cover's balls. The shots to deliver are in `delivery`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Plan {
    /// In the order of `shots.csv`.
    pub shots: Vec<Shot>,
    /// The share of the target under the shots.
    pub coverage: f64,
    /// The volume under the shots outside the target, over the target's.
    pub spill: f64,
    /// The share of the target under two or more shots.
    pub overlap: f64,
    /// The target's share of all that is under the shots.
    pub selectivity: f64,
    /// Coverage times selectivity.
    pub paddick: f64,
    /// Whether the target and each of its lesions is covered to the goal.
    pub goal_met: bool,
    /// The message of each of `findings`.
    pub warnings: Vec<String>,
    /// Present if the pipeline turns `delivery` on.
    pub delivery: Option<Delivery>,
    /// With `dose`: of the delivery if there is one, or else of the weighted balls.
    pub dose: Option<Figures>,
    /// Present if the case has a `reference_dose`.
    pub reference_dose: Option<Figures>,
    /// Present if the case has a `reference_plan`.
    pub reference_plan: Option<ReferencePlan>,
    /// With a reference dose: the gamma test, and the figures of `dose` on the reference's grid.
    pub comparison: Option<Comparison>,
    /// With `bed`, for a delivery.
    pub bed: Option<BedFigures>,
    /// With `setup_error`.
    pub setup_error: Option<SetupError>,
    /// The problems and warnings, those about the pipeline first.
    pub findings: Vec<Finding>,
}

/// The figures of shots or of a dose that were made elsewhere, as in `summary.json`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Evaluation {
    /// Present for a list of balls.
    pub balls: Option<BallFigures>,
    /// Present for a list of sectors and minutes.
    pub delivery: Option<Delivery>,
    /// Absent only for balls in a pipeline without `dose`.
    pub dose: Option<Figures>,
    /// Present if the case has a `reference_dose`.
    pub reference_dose: Option<Figures>,
    /// Present if the case has a `reference_plan`.
    pub reference_plan: Option<ReferencePlan>,
    /// With a reference dose: the gamma test, and the figures of `dose` on the reference's grid.
    pub comparison: Option<Comparison>,
    /// With `bed`, for a delivery.
    pub bed: Option<BedFigures>,
    /// With `setup_error`.
    pub setup_error: Option<SetupError>,
    /// The problems and warnings, those about the pipeline first.
    pub findings: Vec<Finding>,
}

impl Plan {
    pub(super) fn of(case: PlannedCase) -> Self {
        let shots = case.shots.iter();
        Self {
            shots: shots
                .map(|it| Shot { centre_mm: it.centre.into(), radius_mm: it.radius_mm })
                .collect(),
            coverage: case.figures.coverage,
            spill: case.figures.spill,
            overlap: case.figures.overlap,
            selectivity: case.figures.selectivity,
            paddick: case.figures.paddick,
            goal_met: case.figures.meets(case.ball_goal),
            warnings: finding::messages(&case.findings),
            delivery: Delivery::of(&case),
            bed: case.bed().map(|bed| bed.figures.clone()),
            setup_error: case.shifted().map(|shifted| shifted.figures.clone()),
            dose: case.dose.map(|dose| dose.figures),
            reference_dose: case.reference_dose.map(|dose| dose.figures),
            reference_plan: case.reference_plan,
            comparison: case.compared.map(|it| it.figures()),
            findings: case.findings,
        }
    }
}

impl Evaluation {
    pub(super) fn of(case: PlannedCase) -> Self {
        Self {
            balls: case.has_balls().then(|| BallFigures::of(&case)),
            delivery: Delivery::of(&case),
            bed: case.bed().map(|bed| bed.figures.clone()),
            setup_error: case.shifted().map(|shifted| shifted.figures.clone()),
            dose: case.dose.map(|dose| dose.figures),
            reference_dose: case.reference_dose.map(|dose| dose.figures),
            reference_plan: case.reference_plan,
            comparison: case.compared.map(|it| it.figures()),
            findings: case.findings,
        }
    }
}

/// The shots that the machine delivers, and the figures of their dose.
///
/// A figure is `None` where `summary.json` has null: it is undefined, or its isodose reaches past
/// what is computed.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Delivery {
    /// In the order of `delivery.csv`.
    pub shots: Vec<DeliveryShot>,
    /// The sum of the shots' minutes.
    pub beam_on_min: f64,
    /// Whether the target and each of its lesions gets its prescription to the goal.
    pub goal_met: bool,
    /// Whether every organ keeps to its limits.
    pub limits_met: bool,
    /// Whether the caps of `delivery`, such as `max_shots` and `min_isodose`, are kept.
    pub caps_met: bool,
    /// The share of the target at or above its prescription.
    pub coverage: Option<f64>,
    /// The share of the prescription isodose volume that is target.
    pub selectivity: Option<f64>,
    /// Coverage times selectivity.
    pub paddick: Option<f64>,
    /// The volume at half the prescription over the volume at the prescription.
    pub gradient_index: Option<f64>,
    /// The highest dose anywhere.
    pub max_gy: Option<f64>,
    /// The volume at or above 12 Gy.
    pub v12gy_cc: Option<f64>,
    /// That volume without the target.
    pub v12gy_outside_cc: Option<f64>,
    /// The dose model that gave the figures, in words.
    pub dose_model: String,
}

/// A shot as the machine delivers it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct DeliveryShot {
    /// In DICOM patient coordinates (LPS).
    pub centre_mm: [f64; 3],
    /// Each sector's collimator: 4, 8 or 16, or 0 where it is blocked. Unless the beam model
    /// numbers them otherwise, the first is anterior, and the next lie towards the patient's left.
    pub sectors_mm: [u8; 8],
    /// The beam-on time.
    pub minutes: f64,
    /// The tilt of the head. At 90 there is none.
    pub gamma_angle_deg: f64,
    /// The centre in Leksell coordinates, if the case has `leksell`.
    pub leksell_mm: Option<[f64; 3]>,
}

impl Delivery {
    fn of(case: &PlannedCase) -> Option<Self> {
        let (delivery, dose) = (case.delivery.as_ref()?, &case.dose.as_ref()?.figures);
        let shots = delivery.shots.iter().map(|shot| DeliveryShot {
            centre_mm: shot.centre.into(),
            sectors_mm: shot.sectors_mm(),
            minutes: shot.minutes,
            gamma_angle_deg: shot.gamma_angle.0,
            leksell_mm: case.frame.map(|frame| frame.leksell(shot.centre).into()),
        });
        Some(Self {
            shots: shots.collect(),
            beam_on_min: delivery.beam_on_min(),
            goal_met: dose.goal_met == Some(true),
            limits_met: dose.limits_met == Some(true),
            caps_met: case.compliance.keeps_caps(),
            coverage: dose.coverage,
            selectivity: dose.selectivity,
            paddick: dose.paddick,
            gradient_index: dose.gradient_index,
            max_gy: dose.max_gy,
            v12gy_cc: dose.v12gy_cc,
            v12gy_outside_cc: dose.v12gy_outside_cc,
            dose_model: dose.model.clone(),
        })
    }
}

/// A Gamma Knife shot, taken as a ball.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Shot {
    /// In DICOM patient coordinates (LPS).
    pub centre_mm: [f64; 3],
    /// Half the collimator's size.
    pub radius_mm: f64,
}
