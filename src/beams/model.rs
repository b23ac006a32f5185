//! The numbers of the beam model, and the sources that follow from them.

use std::ops::RangeInclusive;
use std::sync::{Arc, LazyLock};

use nalgebra::Matrix3;
use serde::{Deserialize, Serialize};

use super::{
    Beams, Collimator, Conventions, Frame, GammaAngle, Head, SECTORS, Sectors, Side, Tilt,
};
use crate::geometry::Vec3;

const RINGS: usize = 5;

/// A beam model, as its data file gives it. `icon.yaml` explains each number.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Model {
    pub name: String,
    #[serde(default, skip_serializing_if = "is_default")]
    first_sector_deg: f64,
    #[serde(default, skip_serializing_if = "is_default")]
    sectors_rise_to: Side,
    #[serde(default, skip_serializing_if = "is_default")]
    low_gamma_angle: Tilt,
    sources_per_ring: [u8; RINGS],
    calibration_depth_mm: f64,
    depth_attenuation_per_mm: f64,
    pub(super) beam_attenuation_per_mm: f64,
    pub(super) virtual_source_mm: f64,
    pub(super) scaling_distance_mm: f64,
    collimator_4: BeamShape,
    collimator_8: BeamShape,
    collimator_16: BeamShape,
    /// Without one, the frame is aligned with the images.
    #[serde(skip)]
    frame: Option<Frame>,
}

/// A file that lacks a key keeps its hash, and so its cases' results.
fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

/// The beams of one collimator.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct BeamShape {
    ring_output: [f64; RINGS],
    middle_polar_deg: f64,
    polar_step_deg: f64,
    pub radius_mm: f64,
    pub penumbra_mm: f64,
    pub tails: [Tail; 2],
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Tail {
    pub share: f64,
    pub length_mm: f64,
}

/// One beam.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Source {
    pub collimator: Collimator,
    /// The unit vector from the focus to the source.
    pub toward: Vec3,
    /// What it gives on its axis at the focus.
    pub output: f64,
}

impl Model {
    /// The model that ships with shotplan.
    pub fn builtin() -> Arc<Self> {
        static BUILTIN: LazyLock<Arc<Model>> = LazyLock::new(|| {
            Arc::new(Model::parse(include_str!("icon.yaml")).expect("a test parses icon.yaml"))
        });
        BUILTIN.clone()
    }

    /// Reads the text of a data file.
    pub fn parse(text: &str) -> Result<Self, String> {
        let model: Self =
            serde_saphyr::from_str(text).map_err(|error| error.without_snippet().to_string())?;
        model.check()?;
        Ok(model)
    }

    fn check(&self) -> Result<(), String> {
        let within = |key: &str, values: &[f64], range: RangeInclusive<f64>| {
            let (least, most) = (range.start(), range.end());
            let wrong = values.iter().find(|value| !range.contains(value));
            wrong
                .map_or(Ok(()), |it| Err(format!("{key} must be from {least} to {most}, not {it}")))
        };
        within("first_sector_deg", &[self.first_sector_deg], -360.0..=360.0)?;
        within("sources_per_ring", &self.sources_per_ring.map(f64::from), 1.0..=16.0)?;
        within("calibration_depth_mm", &[self.calibration_depth_mm], 10.0..=200.0)?;
        within("depth_attenuation_per_mm", &[self.depth_attenuation_per_mm], 0.0..=0.02)?;
        within("beam_attenuation_per_mm", &[self.beam_attenuation_per_mm], 0.0..=0.02)?;
        within("virtual_source_mm", &[self.virtual_source_mm], 300.0..=2000.0)?;
        within("scaling_distance_mm", &[self.scaling_distance_mm], 300.0..=2000.0)?;
        for collimator in Collimator::ALL {
            let shape = self.shape(collimator);
            let key = |name: &str| format!("collimator_{}.{name}", collimator.mm());
            within(&key("ring_output"), &shape.ring_output, 1e-3..=1e3)?;
            within(&key("middle_polar_deg"), &[shape.middle_polar_deg], 30.0..=120.0)?;
            within(&key("polar_step_deg"), &[shape.polar_step_deg], -15.0..=15.0)?;
            within(&key("radius_mm"), &[shape.radius_mm], 1.0..=12.0)?;
            within(
                &key("penumbra_mm"),
                &[shape.penumbra_mm],
                (shape.radius_mm / 12.0).max(0.3)..=5.0,
            )?;
            within(&key("tails.share"), &shape.tails.map(|tail| tail.share), 0.0..=0.4)?;
            within(&key("tails.length_mm"), &shape.tails.map(|tail| tail.length_mm), 0.5..=200.0)?;
        }
        Ok(())
    }

    pub fn conventions(&self) -> Conventions {
        let Self { first_sector_deg, sectors_rise_to, low_gamma_angle, .. } = *self;
        Conventions { first_sector_deg, sectors_rise_to, low_gamma_angle }
    }

    pub fn with_conventions(&self, conventions: Conventions) -> Self {
        let Conventions { first_sector_deg, sectors_rise_to, low_gamma_angle } = conventions;
        Self { first_sector_deg, sectors_rise_to, low_gamma_angle, ..self.clone() }
    }

    /// The text of a data file, with the conventions first.
    pub fn to_yaml(&self) -> String {
        // JSON is YAML, and leaves out the conventions at their defaults.
        let rest = serde_json::json!(self.with_conventions(Conventions::default()));
        let rest = rest.as_object().into_iter().flatten().map(|(key, it)| format!("{key}: {it}"));
        self.conventions().to_yaml().into_iter().chain(rest).map(|line| line + "\n").collect()
    }

    /// The same machine, around a patient who lies in `frame`.
    pub fn in_frame(&self, frame: Option<Frame>) -> Self {
        Self { frame, ..self.clone() }
    }

    /// Takes the directions of [`Self::sources`] into the patient. It is orthogonal.
    pub fn axes(&self, gamma_angle: GammaAngle) -> Matrix3<f64> {
        let aligned = self.conventions().axes(gamma_angle);
        self.frame.map_or(aligned, |frame| frame.turn() * aligned)
    }

    pub fn shape(&self, collimator: Collimator) -> &BeamShape {
        [&self.collimator_4, &self.collimator_8, &self.collimator_16][collimator as usize]
    }

    /// The sources of a sector, counted from 0, before [`Self::axes`] turn them: the first sector is
    /// centred on −y, and the third on +x. Their outputs are shares of the calibrated dose rate, at
    /// the calibration depth.
    pub fn sources(&self, sector: usize, collimator: Collimator) -> impl Iterator<Item = Source> {
        let rings = self.sources_per_ring.map(f64::from);
        let in_sector: f64 = (0..RINGS).map(|k| rings[k] * self.collimator_16.ring_output[k]).sum();
        let shape = self.shape(collimator);
        (0..RINGS).flat_map(move |ring| {
            let polar = shape.middle_polar_deg - shape.polar_step_deg * (ring as f64 - 2.0);
            let (across, up) = polar.to_radians().sin_cos();
            let output = shape.ring_output[ring] / (in_sector * SECTORS as f64);
            (0..self.sources_per_ring[ring]).map(move |place| {
                let turns = sector as f64 + (f64::from(place) + 0.5) / rings[ring] - 0.5;
                let (left, front) = (turns * std::f64::consts::TAU / SECTORS as f64).sin_cos();
                Source { collimator, toward: Vec3::new(across * left, -across * front, up), output }
            })
        })
    }

    /// The open sources of a shot at `centre`, each weakened by its depth in the head.
    pub fn open_sources(
        &self,
        centre: Vec3,
        sectors: &Sectors,
        gamma_angle: GammaAngle,
        head: Option<&Head>,
    ) -> impl Iterator<Item = Source> {
        let open = (0..SECTORS).filter_map(|sector| Some(self.sources(sector, sectors[sector]?)));
        let axes = self.axes(gamma_angle);
        open.flatten().map(move |source| {
            let toward = axes * source.toward;
            let depth_mm = head.map(|head| head.depth_mm(centre, toward));
            let deeper_mm = depth_mm.map_or(0.0, |mm| mm - self.calibration_depth_mm);
            let output = source.output * (-self.depth_attenuation_per_mm * deeper_mm).exp();
            Source { toward, output, ..source }
        })
    }

    /// The beams of a shot. `calibrated_gy` is its minutes times the calibrated dose rate.
    pub fn beams(
        &self,
        centre: Vec3,
        sectors: &Sectors,
        gamma_angle: GammaAngle,
        calibrated_gy: f64,
        head: Option<&Head>,
    ) -> Beams {
        let sources = self.open_sources(centre, sectors, gamma_angle, head);
        Beams::new(
            self,
            centre,
            sources.map(|it| Source { output: it.output * calibrated_gy, ..it }),
        )
    }
}
