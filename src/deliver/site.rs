//! Lesions that are planned together, and a layout of shots for them.

use std::sync::Arc;

use super::kernels::{CHANNELS, Channels, DoseAndSlopes, Kernels};
use super::samples::Samples;
use super::{Aim, Problem};
use crate::beams::{Collimator, Head, SECTORS, SectorShot, Sectors};
use crate::geometry::{Bounds, Vec3};

/// How far outside its lesion a shot's centre may lie.
const OUTSIDE_MM: f64 = 2.0;

/// What all the sites of a case share.
pub(super) struct Machine<'a> {
    pub problem: &'a Problem<'a>,
    pub kernels: Kernels,
    pub head: Option<Head>,
}

impl Machine<'_> {
    /// The logarithm of each channel's dose rate at `centre`, in Gy a minute for a kernel of 1.
    fn log_rates(&self, centre: Vec3) -> [f64; CHANNELS] {
        let model = self.problem.model;
        std::array::from_fn(|channel| {
            let mut sectors = [None; SECTORS];
            sectors[channel % SECTORS] = Some(Collimator::ALL[channel / SECTORS]);
            let output =
                |head| model.open_sources(centre, &sectors, head).map(|it| it.output).sum::<f64>();
            (self.problem.dose_rate_gy_per_min * output(self.head.as_ref()) / output(None)).ln()
        })
    }
}

/// Lesions so close that their doses merge.
pub(super) struct Site<'a> {
    pub machine: &'a Machine<'a>,
    pub aims: Vec<Aim<'a>>,
    pub bounds: Bounds,
    pub volume_mm3: f64,
    pub samples: Samples,
    /// [`Machine::log_rates`] in the middle, and their gradients.
    log_rates: [(f64, Vec3); CHANNELS],
}

/// A shot with its dose at the site's samples.
#[derive(Clone)]
pub(super) struct Placed {
    pub shot: SectorShot,
    /// For one minute.
    pub dose: Arc<DoseAndSlopes>,
}

/// A site's shots.
pub(super) type Layout = Vec<Placed>;

impl<'a> Site<'a> {
    pub fn new(machine: &'a Machine<'a>, aims: Vec<Aim<'a>>) -> Self {
        let bounds = Bounds::of_all(aims.iter().map(|aim| aim.lesion.solid.bounds()));
        let reach = bounds.size().map(|mm| (mm / 3.0).max(3.0));
        let at = |axis: usize, sign: f64| {
            machine.log_rates(bounds.centre() + Vec3::ith(axis, sign * reach[axis]))
        };
        let ends = [0, 1, 2].map(|axis| [at(axis, -1.0), at(axis, 1.0)]);
        let log_rates = std::array::from_fn(|channel| {
            let mean = ends.as_flattened().iter().map(|end| end[channel]).sum::<f64>() / 6.0;
            let slope = |axis: usize, _| {
                (ends[axis][1][channel] - ends[axis][0][channel]) / (2.0 * reach[axis])
            };
            (mean, Vec3::from_fn(slope))
        });
        let samples = Samples::of(&aims, &machine.problem.anatomy.organs);
        let volume_mm3 = aims.iter().map(|aim| aim.lesion.volume_mm3).sum();
        Self { machine, aims, bounds, volume_mm3, samples, log_rates }
    }

    /// Each channel's dose rate for a shot at `centre`.
    pub fn rates(&self, centre: Vec3) -> Channels {
        let offset = centre - self.bounds.centre();
        self.log_rates.map(|(middle, slope)| (middle + slope.dot(&offset)).exp() as f32)
    }

    /// [`Self::rates`] for the channels that are open, and 0 for the rest.
    pub fn open_rates(&self, centre: Vec3, sectors: &Sectors) -> Channels {
        let rates = self.rates(centre);
        std::array::from_fn(|channel| {
            let is_open = sectors[channel % SECTORS] == Some(Collimator::ALL[channel / SECTORS]);
            if is_open { rates[channel] } else { 0.0 }
        })
    }

    pub fn place(&self, shot: SectorShot) -> Placed {
        let rates = self.open_rates(shot.centre, &shot.sectors);
        let dose = self.machine.kernels.shot(shot.centre, &rates, &self.samples.points);
        Placed { shot, dose: Arc::new(dose) }
    }

    /// Whether a shot may have its centre at `point`: at a lesion, in the head, and clear of every
    /// `avoid` organ, with room for rounding.
    pub fn allows(&self, point: Vec3) -> bool {
        const ROUNDING_MM: f64 = 0.01;
        let anatomy = self.machine.problem.anatomy;
        let mut organs = anatomy.organs.iter();
        self.aims.iter().any(|aim| aim.lesion.solid.nearest(point, OUTSIDE_MM).is_some())
            && anatomy.head.as_ref().is_none_or(|head| head.contains(point))
            && organs.all(|organ| {
                let is_clear =
                    |mm| organ.structure.solid.nearest(point, mm + ROUNDING_MM).is_none();
                organ.avoid_mm.is_none_or(is_clear)
            })
    }
}

pub(super) fn minutes(layout: &[Placed]) -> f64 {
    layout.iter().map(|placed| placed.shot.minutes).sum()
}
