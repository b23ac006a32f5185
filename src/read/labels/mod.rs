//! Label images, whether NIfTI or NRRD: their limits, their voxels and their solids.
//!
//! The voxels are streamed into runs a row at a time, so memory follows the labels' surfaces and
//! not the size of the image. The `nifti` crate can stream rows too, but not those of every file
//! that is read (see [`super::nifti`]).

mod blur;
mod labeller;
mod sample;

use std::collections::BTreeMap;
use std::io::{self, Read};

use nalgebra::Matrix3;
pub(super) use sample::{Kind, Sample};

use self::labeller::Labeller;
use super::structure::{Entry, Named, Spacing, SpacingSource};
use super::{Problem, limits, runs};
use crate::finding::{Code, Finding};
use crate::geometry::{Affine, Bounds, Run, Solid, Vec3, Voxels};

/// Fewer bytes than this after the voxels are a line ending or the like.
const PADDING_BYTES: u64 = 16;

/// The geometry of a label image, in the order of its entries.
pub(super) struct LabelImage {
    pub affine: Affine,
    pub labels: Vec<Vec<Run>>,
    /// See [`super::Origin::nifti_space`].
    pub nifti_space: Option<i16>,
}

impl LabelImage {
    /// An image whose structures are known by their labels alone.
    pub fn numbered(
        affine: Affine,
        labels: impl Iterator<Item = (i64, Vec<Run>)>,
    ) -> (Vec<Entry>, Self) {
        let entry = |(number, runs)| {
            let named = Named { number, name: String::new(), label: Some(number) };
            (Entry { named, role: None, frame_of_reference: None }, runs)
        };
        let (entries, labels) = labels.map(entry).unzip();
        (entries, Self { affine, labels, nifti_space: None })
    }

    /// The union of the labels at `indices`.
    pub fn solid(&self, indices: &[usize]) -> Solid {
        let runs = indices.iter().flat_map(|&index| &self.labels[index]);
        Voxels::new(self.affine, runs.copied().collect()).into()
    }

    /// The distance between the planes of its third axis.
    pub fn spacing(&self) -> Spacing {
        let along = |axis| self.affine.patient(axis) - self.affine.patient(Vec3::zeros());
        let mm = self.affine.voxel_mm3() / along(Vec3::x()).cross(&along(Vec3::y())).norm();
        Spacing { mm, source: SpacingSource::Stated }
    }
}

/// How an image's voxels are stored.
pub(super) struct Layout {
    pub size: [usize; 3],
    pub sample: Sample,
    /// The slope and the intercept.
    pub scaling: [f64; 2],
    pub layers: Layers,
}

/// How many volumes an image has. 3D Slicer keeps segments that overlap in different ones.
#[derive(Clone, Copy)]
pub(super) enum Layers {
    /// One whole volume after the other.
    Stacked(usize),
    /// Each voxel has a value for every layer.
    Interleaved(usize),
}

impl Layout {
    /// The layers that follow each other, and those that each voxel holds.
    fn counts(&self) -> (usize, usize) {
        match self.layers {
            Layers::Stacked(count) => (count, 1),
            Layers::Interleaved(count) => (1, count),
        }
    }

    /// What all the voxels take.
    pub fn bytes(&self) -> u64 {
        let (stacked, interleaved) = self.counts();
        (self.sample.width * self.size.iter().product::<usize>() * stacked * interleaved) as u64
    }

    /// Fails if the voxels take more than `capacity` bytes.
    pub fn check_fits(&self, capacity: u64) -> Result<(), Problem> {
        if self.bytes() > capacity {
            return Err(Problem::Truncated(format!("{}, and the data are shorter", self.claim())));
        }
        Ok(())
    }

    fn claim(&self) -> String {
        let ([columns, rows, slices], bytes) = (self.size, self.bytes());
        format!("its header claims {columns} x {rows} x {slices} voxels, which take {bytes} bytes")
    }

    /// Reads what follows the last voxel, which verifies gzip's checksum. Both formats let other
    /// data follow, but as many again mean a header of the wrong type or size.
    pub fn check_rest(&self, data: impl Read, warnings: &mut Vec<Finding>) -> Result<(), Problem> {
        let rest = io::copy(&mut data.take(self.bytes().max(PADDING_BYTES)), &mut io::sink())?;
        let longest = self.size.into_iter().max().unwrap_or(1) as u64;
        if rest >= self.bytes().max(PADDING_BYTES) {
            let cause = format!("{}, and the data are at least twice as long", self.claim());
            return Err(Problem::Damaged(cause));
        } else if rest >= (self.bytes() / longest).max(PADDING_BYTES) {
            warnings.push(Code::DataLength.saying(format!(
                "has {rest} bytes after its last voxel, which are ignored. Check that the size in \
                 its header is right"
            )));
        }
        Ok(())
    }

    /// For each layer, the runs of each non-zero label.
    pub fn read(
        &self,
        mut data: impl Read,
        warnings: &mut Vec<Finding>,
    ) -> Result<Vec<BTreeMap<i64, Vec<Run>>>, Problem> {
        let ([columns, rows, slices], (stacked, interleaved)) = (self.size, self.counts());
        let width = self.sample.width;
        let row_bytes = columns * interleaved * width;
        Problem::within(row_bytes, limits::ROW_BYTES, "bytes in a row of voxels")?;
        let (mut row, mut own) = (vec![0; row_bytes], Vec::new());
        let new = |_| Labeller::new(self.sample, self.scaling);
        let mut labellers: Vec<Labeller> = (0..stacked * interleaved).map(new).collect();
        let mut earlier_runs = 0;
        for volume in labellers.chunks_mut(interleaved) {
            let runs_in = |volume: &[Labeller]| volume.iter().map(|it| it.runs).sum::<usize>();
            for (j, k) in (0..slices).flat_map(|k| (0..rows).map(move |j| (j, k))) {
                data.read_exact(&mut row)?;
                for (layer, labeller) in volume.iter_mut().enumerate() {
                    if interleaved > 1 {
                        own.clear();
                        own.extend(row.chunks(width).skip(layer).step_by(interleaved).flatten());
                    }
                    labeller.add_row(if interleaved > 1 { &own } else { &row }, j, k)?;
                }
                runs::check_count(earlier_runs + runs_in(volume))?;
            }
            earlier_runs += runs_in(volume);
        }
        self.check_rest(data, warnings)?;
        let finish = |labeller: Labeller| {
            let labels = labeller.finish(warnings)?;
            warnings.extend(blur::warning(&labels));
            Ok(labels)
        };
        labellers.into_iter().map(finish).collect()
    }
}

/// Fails if an image of these `sizes`, with `width` bytes to a voxel, is over a limit.
pub(super) fn check_size(sizes: &[f64], width: usize) -> Result<(), Problem> {
    let voxels: f64 = sizes.iter().map(|size| size.max(1.0)).product();
    let limit = if voxels > limits::VOXELS as f64 {
        format!("{} voxels", limits::VOXELS)
    } else if voxels * width as f64 > limits::IMAGE_BYTES as f64 {
        format!("{} MiB of decompressed data", limits::IMAGE_BYTES / limits::MIB)
    } else if sizes.iter().any(|&size| size > limits::VOXELS_ALONG_AXIS as f64) {
        format!("{} along an axis", limits::VOXELS_ALONG_AXIS)
    } else {
        return Ok(());
    };
    Err(Problem::Claim { claim: format!("{} voxels", shape(sizes)), limit })
}

/// The problem with an image of these `sizes`, which has more than three dimensions.
pub(super) fn several_volumes(sizes: &[f64]) -> Problem {
    let (count, shape) = (sizes.len(), shape(sizes));
    Problem::NotAMask(format!(
        "it has {count} dimensions ({shape} voxels), so it holds several volumes"
    ))
}

fn shape(sizes: &[f64]) -> String {
    sizes.iter().map(f64::to_string).collect::<Vec<_>>().join(" x ")
}

/// The outer corners of an image of `size`, as indices.
pub(super) fn corners(size: [usize; 3]) -> [Vec3; 8] {
    let last = Vec3::from(size.map(|size| size as f64 - 1.0));
    Bounds { min: Vec3::zeros(), max: last }.grown(0.5).corners()
}

/// Where an image of `size` lies in the patient, by the transform that errors call `name`.
pub(super) fn place(
    axes: Matrix3<f64>,
    origin: Vec3,
    size: [usize; 3],
    name: &str,
) -> Result<Affine, Problem> {
    let affine = Affine::new(axes, origin).ok_or_else(|| {
        Problem::Damaged(format!(
            "its {name} is singular or not finite (NaN), so its voxels have no position"
        ))
    })?;
    if corners(size).iter().any(|&corner| affine.patient(corner).amax() > limits::COORDINATE_MM) {
        return Err(Problem::Claim {
            claim: format!("by its {name} and units to lie far from the origin"),
            limit: format!("{} mm", limits::COORDINATE_MM),
        });
    }
    Ok(affine)
}
