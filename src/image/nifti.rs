//! A NIfTI image's slices, in the order of the file.
//!
//! The `nifti` crate decodes the voxels. The header and the position come from [`crate::read`], so
//! that an image and a mask on one grid lie in the same place.

use std::io::{self, Read};
use std::path::Path;

use ndarray::{Array2, Ix2};
use nifti::{Endianness, InMemNiftiVolume, IntoNdArray, NiftiError, NiftiHeader, NiftiType};

use super::Lattice;
use crate::read::limits::FRAME_PIXELS;
use crate::read::{NiftiVoxels, Problem};

pub(super) struct NiftiSlices {
    pub lattice: Lattice,
    /// Describes one slice.
    header: NiftiHeader,
    slice_bytes: u64,
    data: Box<dyn Read>,
    /// The slice at which `data` stands.
    next: usize,
}

impl NiftiSlices {
    /// Each warning continues a sentence about the file.
    pub fn open(path: &Path, warnings: &mut Vec<String>) -> Result<Self, Problem> {
        let voxels = NiftiVoxels::open(path, warnings).map_err(|problem| match problem {
            Problem::NotAMask(cause) => {
                Problem::WrongKind(format!("not one volume of real numbers: {cause}"))
            }
            other => other,
        })?;
        let [columns, rows, _] = voxels.size;
        let (Ok(width), Ok(height), ..=FRAME_PIXELS) =
            (u16::try_from(columns), u16::try_from(rows), columns * rows)
        else {
            return Err(Problem::Claim {
                claim: format!("slices of {columns} x {rows} voxels"),
                limit: format!("{FRAME_PIXELS} in a slice"),
            });
        };
        let mut header = NiftiHeader {
            dim: [2, width, height, 1, 1, 1, 1, 1],
            datatype: voxels.datatype,
            scl_slope: voxels.scaling[0] as f32,
            scl_inter: voxels.scaling[1] as f32,
            endianness: if voxels.big_endian { Endianness::Big } else { Endianness::Little },
            ..NiftiHeader::default()
        };
        let width = header.data_type().map(NiftiType::size_of).map_err(damaged)?;
        header.bitpix = 8 * width as i16;
        Ok(Self {
            lattice: Lattice::even(voxels.affine, voxels.size),
            header,
            slice_bytes: (columns * rows * width) as u64,
            data: voxels.data,
            next: 0,
        })
    }

    /// The values of `slice`, by row and column. Slices must be asked for in ascending order.
    pub fn read(&mut self, slice: usize) -> Result<Array2<f32>, Problem> {
        let skipped = (slice - self.next) as u64 * self.slice_bytes;
        io::copy(&mut self.data.by_ref().take(skipped), &mut io::sink())?;
        let mut bytes = vec![0; self.slice_bytes as usize];
        self.data.read_exact(&mut bytes)?;
        self.next = slice + 1;
        if self.next == self.lattice.size()[2] {
            // Gzip's checksum comes last, and is verified only if it is read.
            io::copy(&mut self.data.by_ref().take(self.slice_bytes), &mut io::sink())?;
        }
        let volume = InMemNiftiVolume::from_raw_data(&self.header, bytes);
        let values = volume.and_then(IntoNdArray::into_ndarray::<f32>).map_err(damaged)?;
        let values = values.into_dimensionality::<Ix2>().expect("the header has two dimensions");
        Ok(values.reversed_axes())
    }
}

fn damaged(error: NiftiError) -> Problem {
    Problem::Damaged(format!("its voxels cannot be decoded ({error})"))
}
