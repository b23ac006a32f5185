//! Lesions that are planned together, and a layout of shots for them.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use super::kernels::{CHANNELS, Channels, DoseAndSlopes, Kernels};
use super::samples::Samples;
use super::wanted::{Aim, HOT_SPOT_CEILING};
use super::{Palette, Problem, Settings};
use crate::beams::{Collimator, GammaAngle, Head, SECTORS, SectorShot, Sectors};
use crate::criteria::Subject;
use crate::geometry::{Bounds, Vec3};
use crate::simd::{array_of, vectorized};

/// How far outside its lesion a shot's centre may lie.
pub(super) const OUTSIDE_MM: f64 = 2.0;

/// A shot that moves less than this keeps its lookup, whose slopes then give its dose.
const CLOSE_MM: f64 = 0.18;

/// See [`Site::hottest_shot`].
const USUAL_HOTTEST: f64 = 2.5;
const FEW_SHOTS: usize = 4;
const LARGE_SITE_MM3: f64 = 20_000.0;

/// What all the sites of a case share.
pub(super) struct Machine<'a> {
    pub problem: &'a Problem<'a>,
    pub gamma_angle: GammaAngle,
    pub kernels: Kernels,
    pub head: Option<Head>,
    pub palette: Palette,
}

impl<'a> Machine<'a> {
    pub fn new(problem: &'a Problem<'a>, settings: &Settings) -> Self {
        let (anatomy, gamma_angle) = (problem.anatomy, GammaAngle(settings.gamma_angle_deg));
        let head = || Some(Head::around(anatomy.head.as_ref()?, &anatomy.target.solid.bounds()));
        let (kernels, head) = rayon::join(|| Kernels::of(problem.model, gamma_angle), head);
        Self { problem, gamma_angle, kernels, head, palette: Palette::of(settings) }
    }

    /// The logarithm of each channel's dose rate at `centre`, in Gy a minute for a kernel of 1.
    fn log_rates(&self, centre: Vec3) -> [f64; CHANNELS] {
        let model = self.problem.model;
        array_of(|channel| {
            let mut sectors = [None; SECTORS];
            sectors[channel % SECTORS] = Some(Collimator::ALL[channel / SECTORS]);
            let output = |head| {
                model
                    .open_sources(centre, &sectors, self.gamma_angle, head)
                    .map(|it| it.output)
                    .sum::<f64>()
            };
            (self.problem.dose_rate_gy_per_min * output(self.head.as_ref()) / output(None)).ln()
        })
    }
}

/// Lesions so close that their doses merge.
pub(super) struct Site<'a> {
    pub machine: &'a Machine<'a>,
    /// Its lesions, and then the boosts in them.
    pub aims: Vec<Aim<'a>>,
    pub bounds: Bounds,
    /// Of its lesions.
    pub volume_mm3: f64,
    pub samples: Samples,
    /// [`Machine::log_rates`] in the middle, and their gradients.
    log_rates: [(f64, Vec3); CHANNELS],
}

/// A shot with its dose at the site's samples.
#[derive(Clone)]
pub(super) struct Placed {
    pub shot: SectorShot,
    pub lookup: Arc<Lookup>,
}

/// One minute of a shot's dose, as looked up at its centre or close by.
pub(super) struct Lookup {
    centre: Vec3,
    pub dose: DoseAndSlopes,
    channels: OnceLock<Vec<Channels>>,
}

impl Placed {
    pub fn add_gy(&self, gy: &mut [f32]) {
        let (minutes, shift) = (self.shot.minutes, self.shot.centre - self.lookup.centre);
        let factors = [1.0, shift.x, shift.y, shift.z].map(|it| (it * minutes) as f32);
        add_scaled(gy, &self.lookup.dose, factors);
    }

    /// The kernel of each channel at each sample.
    pub fn channels(&self, site: &Site) -> &[Channels] {
        self.lookup.channels.get_or_init(|| site.channels(self.lookup.centre))
    }
}

vectorized!(
    fn add_scaled(sum: &mut [f32], terms: &DoseAndSlopes, factors: [f32; 4]) {
        let [a, b, c, d] = terms.each_ref().map(|term| &term[..sum.len()]);
        for (at, sum) in sum.iter_mut().enumerate() {
            *sum +=
                a[at] * factors[0] + b[at] * factors[1] + c[at] * factors[2] + d[at] * factors[3];
        }
    }
);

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
        let log_rates = array_of(|channel| {
            let mean = ends.as_flattened().iter().map(|end| end[channel]).sum::<f64>() / 6.0;
            let slope = |axis: usize, _| {
                (ends[axis][1][channel] - ends[axis][0][channel]) / (2.0 * reach[axis])
            };
            (mean, Vec3::from_fn(slope))
        });
        let samples = Samples::of(&aims, machine.problem);
        let (lesions, _) = Aim::split(&aims);
        let volume_mm3 = lesions.iter().map(|aim| aim.lesion.volume_mm3).sum();
        Self { machine, aims, bounds, volume_mm3, samples, log_rates }
    }

    pub fn lesions(&self) -> &[Aim<'a>] {
        Aim::split(&self.aims).0
    }

    /// Where a lesion or a boost stands among the site's aims, if it is one of them.
    pub fn place_of(&self, subject: Subject) -> Option<usize> {
        self.aims.iter().position(|aim| aim.subject == subject)
    }

    /// Its samples in a structure.
    pub fn samples_of(&self, subject: Subject) -> Option<Range<usize>> {
        match subject {
            Subject::Organ(at) => Some(self.samples.organs[at].all.clone()),
            _ => Some(self.samples.lesions[self.place_of(subject)?].inside.clone()),
        }
    }

    /// Each channel's dose rate for a shot at `centre`.
    pub fn rates(&self, centre: Vec3) -> Channels {
        let offset = centre - self.bounds.centre();
        self.log_rates.map(|(middle, slope)| (middle + slope.dot(&offset)).exp() as f32)
    }

    /// [`Self::rates`] for the channels that are open, and 0 for the rest.
    pub fn open_rates(&self, centre: Vec3, sectors: &Sectors) -> Channels {
        let rates = self.rates(centre);
        array_of(|channel| {
            let is_open = sectors[channel % SECTORS] == Some(Collimator::ALL[channel / SECTORS]);
            if is_open { rates[channel] } else { 0.0 }
        })
    }

    /// About how long `shot` takes to give the site's highest prescription at its own centre.
    pub fn prescription_minutes(&self, shot: &SectorShot) -> f64 {
        let gy = self.aims.iter().map(|aim| aim.prescription_gy).fold(0.0, f64::max);
        let rates: f32 = self.open_rates(shot.centre, &shot.sectors).iter().sum();
        gy * SECTORS as f64 / f64::from(rates).max(1e-9)
    }

    /// The most prescriptions that one of so many `shots` may give by itself. In a large site the
    /// others add one or more, and a hot spot could lie between the samples.
    pub fn hottest_shot(&self, shots: usize) -> f64 {
        let usual = if shots <= FEW_SHOTS { HOT_SPOT_CEILING } else { USUAL_HOTTEST };
        self.aims.iter().filter_map(|aim| aim.objectives.hottest()).fold(usual, f64::max)
            - (self.volume_mm3 / LARGE_SITE_MM3).min(USUAL_HOTTEST / 2.0)
    }

    pub fn place(&self, shot: SectorShot) -> Placed {
        let rates = self.open_rates(shot.centre, &shot.sectors);
        let dose = self.machine.kernels.shot(shot.centre, &rates, &self.samples.points);
        Placed {
            shot,
            lookup: Arc::new(Lookup { centre: shot.centre, dose, channels: OnceLock::new() }),
        }
    }

    /// Places `shot`, with the dose of `before` if that has the same sectors and lies close.
    pub fn replace(&self, before: &Placed, shot: SectorShot) -> Placed {
        let is_close = (shot.centre - before.lookup.centre).norm() < CLOSE_MM;
        match is_close && shot.sectors == before.shot.sectors {
            true => Placed { shot, lookup: before.lookup.clone() },
            false => self.place(shot),
        }
    }

    pub fn channels(&self, centre: Vec3) -> Vec<Channels> {
        self.machine.kernels.channels(centre, &self.samples.points)
    }

    /// Whether a shot may have its centre at `point`: at a lesion, in the head, and clear of every
    /// `avoid` organ, with room for rounding.
    pub fn allows(&self, point: Vec3) -> bool {
        const ROUNDING_MM: f64 = 0.01;
        let anatomy = self.machine.problem.anatomy;
        self.aims.iter().any(|aim| aim.lesion.solid.nearest(point, OUTSIDE_MM).is_some())
            && anatomy.head.as_ref().is_none_or(|head| head.contains(point))
            && !anatomy.organs.iter().any(|organ| organ.forbids(point, ROUNDING_MM))
    }
}

pub(super) fn minutes(layout: &[Placed]) -> f64 {
    layout.iter().map(|placed| placed.shot.minutes).sum()
}
