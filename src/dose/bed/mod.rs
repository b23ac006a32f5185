//! The biologically effective dose (BED) of a delivery, with repair in and between its shots.
//!
//! docs/bed.md gives the model.

mod field;
mod order;
mod repair;
#[cfg(test)]
mod tests;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use self::field::BedField;
use self::repair::Stretch;
use super::distribution::Distribution;
use super::kernel::Kernel;
use super::measure::histogram;
use super::shots::ShotField;
use super::target::{Part, Target};
use super::{Dvh, Figures, survey};
use crate::finding::{Code, Finding};
use crate::geometry::{Anatomy, Bounds, MM3_PER_CC, Solid, Vec3};
use crate::parallel;
use crate::setting::{Between, settings};

/// A shot counts as near a place within this distance of its ball.
const NEAR_MM: f64 = 12.0;

/// Each sample takes a sum over the beams, so a structure gets fewer cells than for its dose.
const CELLS: usize = 96;

settings! {
    #[derive(Copy)]
    pub(crate) struct Settings {
        /// The tissue's α/β. It is taken for every structure.
        alpha_beta_gy: f64 = 2.47 => Between(0.1, 100.0),
        /// The half-times of the fast and of the slow repair.
        half_times_min: [f64; 2] = [11.4, 129.6] => Between(0.1, 1e6),
        /// The weight of the slow repair, where the fast one has 1.
        partition: f64 = 0.98 => Between(0.0, 100.0),
        /// The time between two shots.
        gap_min: f64 = 0.06 => Between(0.0, 1000.0),
        /// Puts the shots in the order that gives the target the highest mean BED.
        order: bool = false,
    }
}

/// The biologically effective dose of all fractions: `bed` in summary.json. It comes from a model.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct BedFigures {
    /// The model and its parameters, in words.
    pub model: String,
    /// The target, then the organs.
    pub structures: Vec<StructureBed>,
    /// The same for each of `dose.lesions`, and then of `dose.boosts`.
    #[schemars(extend("items" = {"type": "object"}))]
    pub lesions: Vec<StructureBed>,
    /// With `bed.order`: `structures` as they were in the order before.
    #[schemars(extend("items" = {"type": "object"}))]
    pub before_order: Vec<StructureBed>,
    /// With `bed.order`: for each shot, its number in the order before.
    pub order: Vec<usize>,
}

/// The BED in a structure, a lesion or a boost.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct StructureBed {
    /// Its name.
    pub name: String,
    /// The least BED.
    pub min_gy: Option<f64>,
    /// The least BED in its hottest 98 %.
    pub d98_gy: Option<f64>,
    /// The mean BED.
    pub mean_gy: Option<f64>,
    /// The highest BED.
    pub max_gy: Option<f64>,
}

pub(crate) struct Bed {
    pub figures: BedFigures,
    /// They parallel `figures.structures` and `figures.lesions`.
    pub dvhs: Vec<Dvh>,
    pub lesion_dvhs: Vec<Dvh>,
}

impl Bed {
    /// Puts what parallels the shots in their new order, if they have one.
    pub fn reorder<T: Copy>(&self, each: &mut [T]) {
        let before = each.to_vec();
        each.iter_mut().zip(&self.figures.order).for_each(|(it, number)| *it = before[number - 1]);
    }
}

/// One shot of one fraction.
#[derive(Clone, Copy)]
struct Timed<'a> {
    kernel: &'a Kernel,
    weight_gy: f64,
    stretch: Stretch,
}

impl Timed<'_> {
    fn gy_at(&self, point: Vec3) -> f64 {
        if self.weight_gy > 0.0 { self.weight_gy * self.kernel.at(point) } else { 0.0 }
    }

    fn is_near(&self, place: &Bounds) -> bool {
        place.gap_mm(&Bounds::around(self.kernel.centre)) < self.kernel.radius_mm + NEAR_MM
    }
}

/// A delivery and its physical dose.
pub(super) struct Course<'a> {
    pub anatomy: &'a Anatomy,
    pub target: &'a Target,
    pub physical: &'a ShotField,
    pub figures: &'a Figures,
    pub fractions: f64,
    pub settings: &'a Settings,
}

impl Course<'_> {
    /// `weights_gy` are those of all fractions, and `minutes` those of one.
    pub fn bed(
        &self,
        kernels: &[Kernel],
        weights_gy: &[f64],
        minutes: &[f64],
    ) -> (Bed, Option<Finding>) {
        let timed = |at: usize| Timed {
            kernel: &kernels[at],
            weight_gy: weights_gy[at] / self.fractions,
            stretch: Stretch::of_shot(minutes[at], self.settings),
        };
        let given = Vec::from_iter((0..kernels.len()).map(timed));
        if !self.settings.order || given.len() > order::MOST_SHOTS {
            let message =
                format!("`bed.order` leaves a list of over {} shots as it is", order::MOST_SHOTS);
            return (
                self.measure(&given),
                self.settings.order.then(|| Code::NoBed.saying(message)),
            );
        }
        let order = order::best(&given, self.target, self.settings);
        let mut bed = self.measure(&Vec::from_iter(order.iter().map(|&at| given[at])));
        bed.figures.before_order = match order.is_sorted() {
            true => bed.figures.structures.clone(),
            false => self.measure(&given).figures.structures,
        };
        bed.figures.order = order.into_iter().map(|at| at + 1).collect();
        (bed, None)
    }

    fn measure(&self, shots: &[Timed]) -> Bed {
        let sampled = |solid: &Solid, cells: usize| {
            let field = BedField::new(self, shots, &solid.bounds());
            Some(survey::with_exact_extremes(&field, solid, survey::sample(&field, solid, cells)?))
        };
        let of_part = |part: &Part| {
            let dose = sampled(&part.lesion.solid, CELLS.min(part.cells));
            dose.map(|dose| dose.of_volume(part.lesion.volume_mm3))
        };
        let (Target { parts, boosts, .. }, organs) = (self.target, &self.anatomy.organs);
        let doses = parallel::map_items(parts, of_part);
        let of_boosts = parallel::map_items(boosts, of_part);
        let each = doses.iter().take(self.figures.lesions.len()).chain(&of_boosts);
        let each = self.figures.lesions_and_boosts().zip(each);
        let (lesions, lesion_dvhs) =
            each.map(|(of, dose)| described(&of.name, of.volume_cc, dose)).unzip();
        let whole = Distribution::merge(doses.into_iter().flatten());
        let of_organs = organs.iter().map(|organ| sampled(&organ.structure.solid, CELLS));
        let each = self.figures.structures.iter().zip([whole].into_iter().chain(of_organs));
        let (structures, dvhs) =
            each.map(|(of, dose)| described(&of.name, of.volume_cc, &dose)).unzip();
        let (model, (before_order, order)) = (self.settings.model(), Default::default());
        Bed {
            figures: BedFigures { model, structures, lesions, before_order, order },
            dvhs,
            lesion_dvhs,
        }
    }
}

fn described(name: &str, volume_cc: f64, dose: &Option<Distribution>) -> (StructureBed, Dvh) {
    let gy_to = |share: f64| dose.as_ref().map(|dose| dose.gy_to(share));
    let figures = StructureBed {
        name: name.to_owned(),
        min_gy: gy_to(1.0),
        d98_gy: gy_to(0.98),
        mean_gy: dose.as_ref().map(Distribution::mean_gy),
        max_gy: gy_to(0.0),
    };
    (
        figures,
        histogram(name, dose.as_ref().unwrap_or(&Distribution::unknown()), volume_cc * MM3_PER_CC),
    )
}

impl Settings {
    fn model(&self) -> String {
        let Self { alpha_beta_gy, half_times_min: [fast, slow], partition, gap_min, .. } = self;
        format!(
            "linear-quadratic model with two rates of repair (Millar and Canney 1993): alpha/beta \
             {alpha_beta_gy} Gy, half-times {fast} and {slow} min, partition {partition}, {gap_min} \
             min between shots"
        )
    }
}

/// For a dose that is no delivery's.
pub(super) fn untimed(what: &str) -> Finding {
    Code::NoBed.saying(format!(
        "`bed` needs a delivery's shots and minutes, and {what}, so no BED is given"
    ))
}
