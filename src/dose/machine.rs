//! The dose of balls and of deliveries, as the machine gives it to one patient.

use std::sync::Arc;

use super::distribution::Distribution;
use super::kernel::{Kernel, MANY_SHOTS};
use super::measure::{self, Measured};
use super::shots::ShotField;
use super::target::Target;
use super::warnings::{self, Origin};
use super::{Dose, Error, Figures, RADII_MM, Settings, WEIGHTS_GY, bed, outline, weights};
use crate::beams::{Head, Model, SectorShot};
use crate::geometry::{Anatomy, Shot, Vec3};
use crate::parallel;

/// What a list of balls says of each one's dose.
#[derive(Clone, Copy, Default)]
pub(crate) struct Listed<'a> {
    pub weights_gy: Option<&'a [f64]>,
    /// They count only when there are no weights.
    pub minutes: Option<&'a [f64]>,
}

/// Weights the balls, unless their list does, and measures their dose.
pub(crate) fn estimate(
    anatomy: &Anatomy,
    balls: &[Shot],
    listed: Listed,
    goal: f64,
    settings: &Settings,
) -> Result<Dose, Error> {
    check_balls(balls, listed)?;
    let target = Target::of(anatomy, settings)?;
    let machine = Machine::new(anatomy, settings, balls.iter().map(|ball| ball.centre).collect())?;
    let kernel = |at| Kernel::of_ball(&balls[at], &machine.model, machine.head.as_ref());
    let kernels = parallel::map(balls.len(), kernel);
    let mut warnings = Vec::from_iter(warnings::scaled_kernels(&kernels));
    let timed = listed.minutes.zip(settings.course_gy_per_min());
    let timed = timed.map(|(minutes, gy_per_min)| weights_for(&kernels, minutes, gy_per_min));
    if let (Some(weights), Some(timed)) = (listed.weights_gy, &timed) {
        warnings.extend(warnings::other_minutes(weights, timed));
    }
    let (weights, field, origin) = match listed.weights_gy.or(timed.as_deref()) {
        None if listed.minutes.is_some() => return Err(Error::NoDoseRate),
        Some(weights) => {
            check_weights(weights)?;
            (weights.to_vec(), ShotField::new(&kernels, weights), Origin::GivenWeights)
        }
        None => {
            let highest_goal = target.parts.iter().map(|it| it.goal(goal)).fold(0.0, f64::max);
            let found = weights::optimize(anatomy, &target, &kernels, highest_goal);
            warnings.extend(warnings::not_weighted_for(anatomy, &target));
            warnings.extend(found.is_grouped.then(|| warnings::grouped_shots(balls.len())));
            (found.weights_gy, found.field, Origin::OptimizedWeights)
        }
    };
    let minutes = settings.course_gy_per_min().map(|gy_per_min| {
        kernels.iter().zip(&weights).map(|(kernel, gy)| gy / (gy_per_min * kernel.output)).collect()
    });
    let lesions = target.doses(&field);
    let shots = Shots { kernels, weights, minutes, field, is_open: true };
    let mut dose = machine.measure(&target, lesions, goal, shots, origin)?;
    dose.findings.splice(..0, warnings);
    Ok(dose)
}

/// The beam model, aimed at one patient.
pub(super) struct Machine<'a> {
    anatomy: &'a Anatomy,
    model: Arc<Model>,
    settings: &'a Settings,
    head: Option<Head>,
}

/// Weighted shots and their dose.
pub(super) struct Shots {
    kernels: Vec<Kernel>,
    weights: Vec<f64>,
    minutes: Option<Vec<f64>>,
    pub field: ShotField,
    /// Whether they are balls, or keep to `sectors: open`.
    is_open: bool,
}

impl<'a> Machine<'a> {
    pub fn new(
        anatomy: &'a Anatomy,
        settings: &'a Settings,
        centres: Vec<Vec3>,
    ) -> Result<Self, Error> {
        let head = outline::head_around(anatomy.head.as_ref(), &centres)?;
        Ok(Self { anatomy, model: settings.model(), settings, head })
    }

    /// The dose of shots with sectors and minutes.
    pub fn deliver(&self, shots: &[SectorShot], gy_per_min: f64) -> Result<Shots, Error> {
        let kernels = parallel::map_items(shots, |shot| {
            Kernel::of_sectors(
                shot.centre,
                shot.sectors,
                shot.gamma_angle,
                &self.model,
                self.head.as_ref(),
            )
        });
        let minutes: Vec<f64> = shots.iter().map(|shot| shot.minutes).collect();
        let weights = weights_for(&kernels, &minutes, gy_per_min);
        check_weights(&weights)?;
        let field = ShotField::new(&kernels, &weights);
        let is_alike = |it: &SectorShot| it.sectors.iter().all(|sector| *sector == it.sectors[0]);
        let is_open = self.settings.wants_open_sectors && shots.iter().all(is_alike);
        Ok(Shots { kernels, weights, minutes: Some(minutes), field, is_open })
    }

    /// `lesions` is the dose in each part of the target.
    pub fn measure(
        &self,
        target: &Target,
        lesions: Vec<Option<Distribution>>,
        goal: f64,
        shots: Shots,
        origin: Origin,
    ) -> Result<Dose, Error> {
        let Shots { kernels, mut weights, mut minutes, field, is_open } = shots;
        let measured = measure::measure(&field, self.anatomy, target, lesions, goal)?;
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
        warnings.extend((kernels.len() > MANY_SHOTS).then(warnings::long_list));
        let cause = if kernels.is_empty() { Origin::NoShots } else { origin };
        warnings.extend(warnings::about(&measured, target, cause));
        let (anatomy, settings) = (self.anatomy, self.settings);
        let shifted = measured.shifted(&field, (anatomy, target), settings, &mut warnings);
        let is_delivery = matches!(origin, Origin::GivenDelivery | Origin::PlannedDelivery);
        let mut bed = None;
        if let Some((wanted, minutes)) =
            settings.bed.as_ref().zip(minutes.as_mut()).filter(|_| is_delivery)
        {
            let (figures, fractions) = (&measured.figures, settings.fractions.into());
            let course = bed::Course {
                anatomy,
                target,
                physical: &field,
                figures,
                fractions,
                settings: wanted,
            };
            let (found, warning) = course.bed(&kernels, &weights, minutes);
            found.reorder(&mut weights);
            found.reorder(minutes);
            warnings.extend(warning);
            bed = Some(found);
        } else if settings.bed.is_some() {
            warnings.push(bed::untimed("this is the dose of balls"));
        }
        let Measured { figures, dvhs, lesion_dvhs, verdicts, .. } = measured;
        let (model, short_label) = self.labels(is_open);
        let figures = Figures {
            model: super::course_label(&model, self.settings),
            fractions: self.settings.fractions,
            beam_on_min: minutes.as_ref().map(|all| all.iter().fold(0.0, |sum, min| sum + min)),
            weights_given: matches!(origin, Origin::GivenWeights | Origin::GivenDelivery),
            ..figures
        };
        let (beam_on_min, findings, field) = (minutes, warnings, Box::new(field));
        Ok(Dose {
            weights,
            beam_on_min,
            figures,
            short_label,
            dvhs,
            lesion_dvhs,
            objectives: verdicts.into_iter().map(|it| it.objective).collect(),
            bed,
            shifted,
            findings,
            file_kind: None,
            field,
        })
    }

    /// What was really used, in full and in short.
    fn labels(&self, is_open: bool) -> (String, String) {
        let (kind, no_head) = match self.head {
            Some(_) => ("estimate in the head", ""),
            None => ("water-phantom estimate", ", no head"),
        };
        let sectors = if is_open { "all sectors open" } else { "sectors as set" };
        let (beams, data) = match self.settings.beam_model.is_some() {
            true => ("", ", own beam data"),
            false => ("192-beam ", ""),
        };
        (format!("{beams}{kind}, {sectors}{no_head}{data}"), format!("{beams}{kind}{data}"))
    }
}

fn weights_for(kernels: &[Kernel], minutes: &[f64], gy_per_min: f64) -> Vec<f64> {
    kernels.iter().zip(minutes).map(|(kernel, min)| min * gy_per_min * kernel.output).collect()
}

fn check_balls(balls: &[Shot], listed: Listed) -> Result<(), Error> {
    if let Some(at) = balls.iter().position(|ball| !RADII_MM.contains(&ball.radius_mm)) {
        return Err(Error::Radius { shot: at + 1, radius_mm: balls[at].radius_mm });
    }
    let mut counts = [listed.weights_gy, listed.minutes].into_iter().flatten().map(<[f64]>::len);
    match counts.find(|&count| count != balls.len()) {
        Some(weights) => Err(Error::WeightCount { shots: balls.len(), weights }),
        None => Ok(()),
    }
}

fn check_weights(weights: &[f64]) -> Result<(), Error> {
    match weights.iter().position(|weight| !WEIGHTS_GY.contains(weight)) {
        Some(at) => Err(Error::Weight { shot: at + 1, weight: weights[at] }),
        None => Ok(()),
    }
}
