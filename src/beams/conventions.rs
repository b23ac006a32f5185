//! How the machine counts its sectors and its gamma angle.

use nalgebra::{Matrix3, Rotation3};
use serde::{Deserialize, Serialize};

use super::SECTORS;
use crate::geometry::Vec3;

/// The tilt of the head about the frame's x axis, in degrees. At 90 there is none.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct GammaAngle(pub f64);

impl GammaAngle {
    pub const LEVEL: Self = Self(90.0);
    /// Wider than any frame adapter or headrest allows.
    pub const LEAST_DEG: f64 = 45.0;
    pub const MOST_DEG: f64 = 135.0;
}

/// The way in which the sectors' numbers rise as they pass anterior.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Side {
    #[default]
    Left,
    Right,
}

/// How the head lies at a gamma angle under 90°.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Tilt {
    #[default]
    ChinUp,
    ChinDown,
}

/// The keys of a beam model that only a machine can settle. `icon.yaml` explains them.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Conventions {
    pub first_sector_deg: f64,
    pub sectors_rise_to: Side,
    pub low_gamma_angle: Tilt,
}

impl Conventions {
    /// The angle of the middle of a sector, counted from 0, from anterior towards the left.
    pub fn sector_deg(&self, sector: usize) -> f64 {
        self.first_sector_deg + self.rise() * 360.0 * sector as f64 / SECTORS as f64
    }

    /// All 16 numberings of the same sectors, each with both senses of the gamma angle.
    pub fn alternatives(&self) -> impl Iterator<Item = Self> + use<> {
        let sector_deg = 360.0 / SECTORS as f64;
        let offset_deg = self.first_sector_deg.rem_euclid(sector_deg);
        (0..4 * SECTORS).map(move |at| Self {
            first_sector_deg: offset_deg + sector_deg * (at / 4) as f64,
            sectors_rise_to: [Side::Left, Side::Right][at / 2 % 2],
            low_gamma_angle: [Tilt::ChinUp, Tilt::ChinDown][at % 2],
        })
    }

    pub fn is_numbered_as(&self, other: &Self) -> bool {
        *self == Self { low_gamma_angle: self.low_gamma_angle, ..*other }
    }

    /// Its lines in a beam model.
    pub fn to_yaml(self) -> [String; 3] {
        let side = if self.sectors_rise_to == Side::Left { "left" } else { "right" };
        let chin = if self.low_gamma_angle == Tilt::ChinUp { "up" } else { "down" };
        [
            format!("first_sector_deg: {}", self.first_sector_deg),
            format!("sectors_rise_to: {side}"),
            format!("low_gamma_angle: chin_{chin}"),
        ]
    }

    fn rise(&self) -> f64 {
        if self.sectors_rise_to == Side::Left { 1.0 } else { -1.0 }
    }

    /// Takes the sources as the model lists them into an aligned frame. A sector is its own mirror
    /// image, so numbers that rise the other way are a reflection.
    pub(super) fn axes(&self, gamma_angle: GammaAngle) -> Matrix3<f64> {
        let sense = if self.low_gamma_angle == Tilt::ChinUp { 1.0 } else { -1.0 };
        let about = |axis, deg: f64| Rotation3::from_axis_angle(&axis, deg.to_radians());
        about(Vec3::x_axis(), sense * (GammaAngle::LEVEL.0 - gamma_angle.0))
            * about(Vec3::z_axis(), self.first_sector_deg)
            * Matrix3::from_diagonal(&Vec3::new(self.rise(), 1.0, 1.0))
    }
}
