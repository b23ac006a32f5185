//! NIfTI-1 and NIfTI-2 label images, as one file or as a header and image pair.
//!
//! The voxels are streamed into runs, so memory follows the labels' surfaces and not the image.
//! The `nifti` crate cannot serve here: it has no NIfTI-2, detects gzip by name, casts values
//! before it scales them, and invents or panics on some transforms.

mod header;
mod labels;
mod transform;

use std::io::{self, BufReader, Read};
use std::path::{Path, PathBuf};

use self::header::Header;
use self::labels::Labeller;
use super::Problem;
use super::stream::Stream;
use super::structure::{Entry, Named};
use crate::geometry::{Affine, Run, Solid, Voxels};

const BUFFER_BYTES: usize = 1 << 18;

/// The geometry of a label image, in the order of its entries.
pub(super) struct LabelImage {
    affine: Affine,
    labels: Vec<Vec<Run>>,
}

/// Whether a file that begins with `bytes` has a NIfTI header.
pub(super) fn is_header(bytes: &[u8]) -> bool {
    Header::is_at(bytes)
}

/// The header that belongs to `path`, if that is the image half of a pair.
pub(super) fn header_of(path: &Path) -> Option<PathBuf> {
    partner(path, "img", "hdr")
}

/// The voxel file that belongs to `path`, if that is the header half of a pair.
pub(super) fn image_of(path: &Path) -> Option<PathBuf> {
    partner(path, "hdr", "img")
}

/// The file beside `path` with the extension `other` in place of `own`. Either may be gzipped.
fn partner(path: &Path, own: &str, other: &str) -> Option<PathBuf> {
    let has =
        |path: &Path, wanted| path.extension().is_some_and(|it| it.eq_ignore_ascii_case(wanted));
    let plain = if has(path, "gz") { path.with_extension("") } else { path.to_owned() };
    if !has(&plain, own) {
        return None;
    }
    let mut extensions = [other.to_owned(), format!("{other}.gz")];
    if has(path, "gz") {
        extensions.reverse();
    }
    let spellings = extensions.into_iter().flat_map(|it| [it.clone(), it.to_uppercase()]);
    spellings.map(|extension| plain.with_extension(extension)).find(|path| path.is_file())
}

/// A NIfTI image, read up to its first voxel.
pub(crate) struct NiftiVoxels {
    pub affine: Affine,
    pub size: [usize; 3],
    pub datatype: i16,
    pub big_endian: bool,
    /// The slope and the intercept.
    pub scaling: [f64; 2],
    pub data: Box<dyn Read>,
}

impl NiftiVoxels {
    /// `path` may be either half of a pair. Each warning continues a sentence about the file.
    pub fn open(path: &Path, warnings: &mut Vec<String>) -> Result<Self, Problem> {
        let path = header_of(path).unwrap_or_else(|| path.to_owned());
        let stream = Stream::open(&path)?;
        Self::after(&Header::parse(&stream.bytes)?, &path, stream, warnings)
    }

    fn after(
        header: &Header,
        path: &Path,
        stream: Stream,
        warnings: &mut Vec<String>,
    ) -> Result<Self, Problem> {
        let affine = transform::affine(header, warnings)?;
        let stream = if header.is_pair {
            let lone = "the header of a pair whose .img file is missing. Put the two side by side";
            Stream::open(&image_of(path).ok_or_else(|| Problem::WrongKind(lone.into()))?)?
        } else {
            stream
        };
        let &Header { size, datatype, sample, scaling, data_offset, .. } = header;
        let [columns, rows, slices] = size;
        let needed = data_offset + (sample.width * columns * rows * slices) as u64;
        if needed > stream.capacity {
            return Err(Problem::Truncated(format!(
                "its header claims {columns} x {rows} x {slices} voxels, which take {needed} \
                 bytes, and the data are shorter"
            )));
        }
        let mut data = Box::new(BufReader::with_capacity(BUFFER_BYTES, stream.into_reader()));
        io::copy(&mut data.by_ref().take(data_offset), &mut io::sink())?;
        Ok(Self { affine, size, datatype, big_endian: sample.big_endian, scaling, data })
    }
}

impl LabelImage {
    /// Reads the image whose header starts `stream`, which was opened at `path`.
    pub fn read(
        path: &Path,
        stream: Stream,
        warnings: &mut Vec<String>,
    ) -> Result<(Vec<Entry>, Self), Problem> {
        let header = Header::parse(&stream.bytes)?;
        let NiftiVoxels { affine, data: mut reader, .. } =
            NiftiVoxels::after(&header, path, stream, warnings)?;
        let [columns, rows, slices] = header.size;
        let mut row = vec![0; columns * header.sample.width];
        let mut labeller = Labeller::new(&header);
        for (j, k) in (0..slices).flat_map(|k| (0..rows).map(move |j| (j, k))) {
            reader.read_exact(&mut row)?;
            labeller.add_row(&row, j, k)?;
        }
        // Gzip's checksum comes last, and is verified only if it is read.
        io::copy(&mut reader.take(BUFFER_BYTES as u64), &mut io::sink())?;
        let labelled = labeller.finish(warnings)?;
        let entry = |&number: &i64| Entry {
            named: Named { number, name: String::new() },
            role: None,
            frame_of_reference: None,
        };
        let entries = labelled.keys().map(entry).collect();
        Ok((entries, Self { affine, labels: labelled.into_values().collect() }))
    }

    /// The union of the labels at `indices`.
    pub fn solid(&self, indices: &[usize]) -> Solid {
        let runs = indices.iter().flat_map(|&index| &self.labels[index]);
        Voxels::new(self.affine, runs.copied().collect()).into()
    }
}
