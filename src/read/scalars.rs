//! A NIfTI or NRRD image of real numbers, such as a dose or an MR, a slice at a time.
//!
//! The header is read as a mask's is, so that an image and a mask on one grid lie in one place.

use std::io::{self, Read};
use std::path::Path;

use ndarray::Array2;

use super::labels::Layout;
use super::limits::FRAME_PIXELS;
use super::opened::{Opened, files_at};
use super::{Problem, nifti, nrrd};
use crate::finding::Finding;
use crate::geometry::Affine;

/// An image, read up to the start of a slice.
pub(crate) struct Scalars {
    pub affine: Affine,
    /// See [`super::Origin::nifti_space`].
    pub nifti_space: Option<i16>,
    pub(super) layout: Layout,
    pub(super) data: Box<dyn Read>,
    /// The slice at which `data` stands.
    pub(super) next: usize,
}

impl Scalars {
    /// `path` may be either half of a pair. Each warning continues a sentence about the file.
    pub fn open(path: &Path, warnings: &mut Vec<Finding>) -> Result<Self, Problem> {
        let header = files_at(path).swap_remove(0);
        let opened = match Opened::at(&header)? {
            Opened::Nifti(stream) => nifti::open(&header, stream, warnings),
            Opened::Nrrd(stream) => nrrd::open(&header, stream, warnings),
            _ => Err(Problem::Damaged("it changed while it was read".into())),
        };
        let image = opened.map_err(|problem| match problem {
            Problem::NotAMask(cause) => {
                Problem::WrongKind(format!("not one volume of real numbers: {cause}"))
            }
            other => other,
        })?;
        let [columns, rows, _] = image.size();
        if columns * rows > FRAME_PIXELS {
            return Err(Problem::Claim {
                claim: format!("slices of {columns} x {rows} voxels"),
                limit: format!("{FRAME_PIXELS} in a slice"),
            });
        }
        Ok(image)
    }

    /// Columns, rows and slices.
    pub fn size(&self) -> [usize; 3] {
        self.layout.size
    }

    /// The values of `slice`, by row and column. Slices must be asked for in ascending order.
    pub fn read(
        &mut self,
        slice: usize,
        warnings: &mut Vec<Finding>,
    ) -> Result<Array2<f32>, Problem> {
        let Layout { size: [columns, rows, slices], sample, scaling: [slope, intercept], .. } =
            self.layout;
        let mut bytes = vec![0; columns * rows * sample.width];
        let skipped = (slice - self.next) as u64 * bytes.len() as u64;
        io::copy(&mut self.data.by_ref().take(skipped), &mut io::sink())?;
        self.data.read_exact(&mut bytes)?;
        self.next = slice + 1;
        if self.next == slices {
            self.layout.check_rest(&mut self.data, warnings)?;
        }
        let value = |cell| (sample.value(cell) * slope + intercept) as f32;
        let values = bytes.chunks_exact(sample.width).map(value).collect();
        Ok(Array2::from_shape_vec((rows, columns), values).expect("one for each voxel"))
    }
}
