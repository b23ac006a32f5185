//! A dose as bytes, which give it at any point with no need of the case's files.
//!
//! They are a line of JSON, and then a dose file's voxels. Only the release that wrote them is
//! sure to read them.

use nalgebra::Matrix3;
use ndarray::Array3;
use serde::{Deserialize, Serialize};

use super::Dose;
use crate::beams::Beams;
use crate::geometry::{Affine, Vec3};
use crate::image::{Lattice, Volume};

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Header {
    shots: Vec<Shot>,
    grid: Option<Grid>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Shot {
    centre: [f64; 3],
    scale: f64,
    /// The factor on its beams' dose.
    factor: f64,
    beams: Beams,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Grid {
    axes: [[f64; 3]; 3],
    origin: [f64; 3],
    columns: usize,
    rows: usize,
    heights: Vec<f64>,
}

/// A dose that has been read back: shots, or else voxels.
pub(crate) struct Stored {
    shots: Vec<Shot>,
    volume: Option<Volume>,
}

impl Stored {
    pub fn bytes_of(dose: &Dose) -> serde_json::Result<Vec<u8>> {
        let shots = dose.field.summed().iter().map(|shot| Shot {
            centre: shot.kernel.centre.into(),
            scale: shot.kernel.scale,
            factor: shot.weight_gy / shot.kernel.output,
            beams: shot.kernel.beams.clone(),
        });
        let volume = dose.field.grid();
        let grid = volume.map(|Volume { lattice, .. }| Grid {
            axes: lattice.axes().into(),
            origin: lattice.affine().patient(Vec3::zeros()).into(),
            columns: lattice.size()[0],
            rows: lattice.size()[1],
            heights: lattice.heights().to_vec(),
        });
        let mut bytes = serde_json::to_vec(&Header { shots: shots.collect(), grid })?;
        bytes.push(b'\n');
        for gy in volume.iter().flat_map(|it| &it.values) {
            bytes.extend(gy.to_le_bytes());
        }
        Ok(bytes)
    }

    /// `None` unless [`Self::bytes_of`] could have written them.
    pub fn read(bytes: &[u8]) -> Option<Self> {
        let (header, voxels) = bytes.split_at(bytes.iter().position(|&byte| byte == b'\n')? + 1);
        let Header { shots, grid } = serde_json::from_slice(header).ok()?;
        let Some(Grid { axes, origin, columns, rows, heights }) = grid else {
            return Some(Self { shots, volume: None });
        };
        let gy = voxels.as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes)).collect();
        let values = Array3::from_shape_vec([heights.len(), rows, columns], gy).ok()?;
        let affine = Affine::new(Matrix3::from(axes), origin.into())?;
        let lattice = Lattice::new(affine, [columns, rows], heights);
        Some(Self { shots, volume: Some(Volume { values, lattice }) })
    }

    /// The sum over all beams. A dose file's is trilinear, and NaN outside its grid.
    pub fn gy_at(&self, point: Vec3) -> f64 {
        if let Some(volume) = &self.volume {
            return volume.at(point).unwrap_or(f64::NAN);
        }
        self.shots.iter().fold(0.0, |gy, shot| {
            gy + shot.factor * shot.beams.gy_at((point - Vec3::from(shot.centre)) / shot.scale)
        })
    }
}
