//! Everything that the stages found out about one case.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Compliance;
use crate::beams::{Conventions, Frame, SectorShot};
use crate::deliver::Delivery;
use crate::dose::bed::Bed;
use crate::dose::setup_error::Shifted;
use crate::dose::{Compared, Dose};
use crate::finding::Finding;
use crate::geometry::{Lesion, Shot, Vec3};
use crate::image::{Image, ReferencePlan};
use crate::measure::{Figures, Violation};
use crate::pack::Packing;
use crate::read::Loaded;

/// A planned or evaluated case, ready to be written.
#[derive(Debug)]
pub(crate) struct PlannedCase {
    pub id: String,
    /// The anatomy and where it came from.
    pub inputs: Loaded,
    /// The target's connected parts, largest first, specks included.
    pub lesions: Vec<Lesion>,
    /// The MR or CT around the lesions.
    pub image: Option<Image>,
    /// From the case's `leksell`.
    pub frame: Option<Frame>,
    /// The beam model's.
    pub conventions: Conventions,
    /// The pack stage's result; `None` for a shot list or a dose made elsewhere.
    pub clique: Option<Clique>,
    /// The balls. Planned centres are whole micrometres, so a table holds them exactly.
    pub shots: Vec<Shot>,
    /// Of the balls. Without [`Self::has_balls`], only its volumes and centroids mean anything.
    pub figures: Figures,
    /// The coverage that the balls should reach. A dose has its own, among its figures.
    pub ball_goal: f64,
    /// Entry n is the best coverage found with n + 1 shots; the last is the plan's own.
    pub frontier: Vec<f64>,
    /// Whether the cover stage's time limit stopped it.
    pub cover_timed_out: bool,
    /// The rules that a list of balls made elsewhere breaks.
    pub violations: Vec<Violation>,
    /// A proven lower bound on the shots of any plan that keeps the rules and meets the goal.
    pub least_shots: Option<usize>,
    pub delivery: Option<Delivery>,
    /// How the delivery stands to its caps and rules. It is empty without a delivery.
    pub compliance: Compliance,
    /// Of the delivery if there is one, or else of the weighted balls, or of an evaluated file.
    pub dose: Option<Dose>,
    pub reference_plan: Option<ReferencePlan>,
    /// The clinical dose.
    pub reference_dose: Option<Dose>,
    /// `dose` on the grid of `reference_dose`.
    pub compared: Option<Compared>,
    /// The problems and warnings of every stage.
    pub findings: Vec<Finding>,
    pub seconds: Seconds,
}

impl PlannedCase {
    /// Whether balls were planned or listed. An evaluated delivery or dose file has none.
    pub fn has_balls(&self) -> bool {
        self.clique.is_some() || !self.shots.is_empty()
    }

    /// Whether there are balls or a delivery. Otherwise the dose is a file's.
    pub fn has_shots(&self) -> bool {
        self.has_balls() || self.delivery.is_some()
    }

    /// The delivery's shots, if there is one.
    pub fn delivered(&self) -> &[SectorShot] {
        self.delivery.as_ref().map_or(&[], |delivery| &delivery.shots)
    }

    /// The two doses that can be compared, each with the label of its rows in a table.
    pub fn side_by_side(&self) -> impl Iterator<Item = (&'static str, &Dose)> {
        let own = self.compared.iter().map(|it| ("on the reference's grid", &it.dose));
        own.chain(self.reference_dose.iter().map(|dose| ("reference", dose)))
    }

    /// The number of the lesion nearest to `point`, from 1. A speck has none.
    pub fn lesion_at(&self, point: Vec3) -> usize {
        let lesions = (1..).zip(self.lesions.iter().filter(|lesion| !lesion.is_speck()));
        let nearer = |best: (usize, f64), (number, lesion): (usize, &Lesion)| {
            let apart_mm = lesion.solid.distance(point, best.1).filter(|&mm| mm < best.1);
            apart_mm.map_or(best, |mm| (number, mm))
        };
        lesions.fold((1, f64::INFINITY), nearer).0
    }

    pub fn bed(&self) -> Option<&Bed> {
        self.dose.as_ref()?.bed.as_ref()
    }

    pub fn shifted(&self) -> Option<&Shifted> {
        self.dose.as_ref()?.shifted.as_ref()
    }

    /// How many times the shots are delivered.
    pub fn fractions(&self) -> u32 {
        self.dose.as_ref().map_or(1, |dose| dose.figures.fractions)
    }

    /// The dose, if it is that of the balls. Only then do its weights parallel `shots`.
    pub fn ball_dose(&self) -> Option<&Dose> {
        self.dose.as_ref().filter(|_| self.has_balls() && self.delivery.is_none())
    }
}

/// The name of each lesion that has figures, in the balls' and in a dose's.
pub(crate) fn lesion_names(lesions: &[Lesion]) -> Vec<String> {
    let lesions = (1..).zip(lesions.iter().filter(|lesion| !lesion.is_speck()));
    lesions.map(|(at, of)| of.name.clone().unwrap_or_else(|| format!("Lesion {at}"))).collect()
}

/// The graph and the clique found in it.
#[derive(Debug)]
pub(crate) struct Clique {
    pub candidates: usize,
    pub packing: Packing,
    pub shots: Vec<Shot>,
}

/// The wall time of each stage.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub(crate) struct Seconds {
    pub read: f64,
    pub discretize: f64,
    pub pack: f64,
    pub cover: f64,
    pub deliver: f64,
    pub dose: f64,
    // Measuring the plan; the writer adds its own time.
    pub report: f64,
}
