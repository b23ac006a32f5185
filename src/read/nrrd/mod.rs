//! NRRD images, and 3D Slicer's segmentations (.seg.nrrd), which name their segments.
//!
//! The voxels follow the header, or are in the one file that it names.

mod grid;
mod header;

use std::io::{self, BufRead, Read};
use std::path::{Path, PathBuf};

use flate2::read::MultiGzDecoder;

use self::header::{Header, unsupported};
use super::error::{listed, printable, quoted};
use super::labels::{LabelImage, Layout};
use super::stream::Stream;
use super::structure::{Entry, Format, Named};
use super::{Problem, Scalars};
use crate::finding::{Code, Finding};

/// No number is written with more characters.
const NUMBER_BYTES: usize = 64;
/// Text may have twice that for each number, and this much besides.
const SPARE_TEXT_BYTES: usize = 1 << 16;

/// Whether a file that begins with `bytes` has an NRRD header.
pub(super) fn is_header(bytes: &[u8]) -> bool {
    bytes.starts_with(b"NRRD")
}

/// The segments that the header at the start of `stream` names.
pub(super) fn names(mut stream: Stream) -> Result<(Format, Vec<Named>), Problem> {
    let segments = Header::read(&mut stream)?.segments()?;
    let format = if segments.is_empty() { Format::Nrrd } else { Format::SlicerNrrd };
    Ok((format, segments.into_iter().map(|segment| segment.named).collect()))
}

/// The file with the voxels, if `path` is an NRRD header that names one.
pub(super) fn data_file_of(path: &Path) -> Option<PathBuf> {
    let mut stream = Stream::open(path).ok().filter(|stream| is_header(&stream.bytes))?;
    data_file(&Header::read(&mut stream).ok()?, path).filter(|file| file.is_file())
}

fn data_file(header: &Header, path: &Path) -> Option<PathBuf> {
    Some(path.parent()?.join(header.field("data file").filter(|name| !is_several_files(name))?))
}

/// Whether a `data file` is a list, or a pattern with its first, last and step.
fn is_several_files(name: &str) -> bool {
    let mut words = name.split_whitespace();
    let is_pattern =
        name.contains('%') && words.clone().rev().take(3).all(|it| it.parse::<i64>().is_ok());
    is_pattern || words.next() == Some("LIST")
}

/// The image whose header starts `stream`, which was opened at `path`, up to its first voxel.
pub(super) fn open(
    path: &Path,
    mut stream: Stream,
    warnings: &mut Vec<Finding>,
) -> Result<Scalars, Problem> {
    let header = Header::read(&mut stream)?;
    if !header.segments()?.is_empty() {
        return Err(Problem::NotAMask("it is a 3D Slicer segmentation".into()));
    }
    let (layout, affine) = grid::read(&header, false, warnings)?;
    let data = voxels(&header, &layout, path, stream)?;
    Ok(Scalars { affine, nifti_space: None, layout, data, next: 0 })
}

/// Reads the image whose header starts `stream`, which was opened at `path`.
pub(super) fn read(
    path: &Path,
    mut stream: Stream,
    warnings: &mut Vec<Finding>,
) -> Result<(Format, Vec<Entry>, LabelImage), Problem> {
    let header = Header::read(&mut stream)?;
    let segments = header.segments()?;
    let source = ["Segmentation_SourceRepresentation", "Segmentation_MasterRepresentation"];
    if source.iter().filter_map(|key| header.key(key)).any(|it| it.starts_with("Fractional")) {
        return Err(Problem::Unsupported {
            what: "a fractional labelmap".into(),
            advice: "In 3D Slicer, make the binary labelmap its source representation and save it again",
        });
    }
    let (layout, affine) = grid::read(&header, !segments.is_empty(), warnings)?;
    let mut layers = layout.read(voxels(&header, &layout, path, stream)?, warnings)?;
    if segments.is_empty() {
        let (entries, image) = LabelImage::numbered(affine, layers.into_iter().flatten());
        return Ok((Format::Nrrd, entries, image));
    }
    let (mut entries, mut labels, mut seen) = (Vec::new(), Vec::new(), Vec::new());
    for (at, segment) in segments.into_iter().enumerate() {
        let unclear =
            |what| Problem::Damaged(format!("segment {} {what}", quoted(&segment.named.name)));
        // Before 3D Slicer 4.11, each segment had a layer to itself. Other writers label one layer.
        let is_shared = layers.len() == 1 && segment.named.label.is_some();
        let number = segment.layer.unwrap_or(if is_shared { 0 } else { at });
        let layer = layers.get_mut(number).ok_or_else(|| unclear("is in no layer of it"))?;
        // The default is 1, but a layer to itself could hold any one value.
        let only = layer.keys().next().filter(|_| layer.len() == 1 && segment.layer.is_none());
        let label = segment.named.label.or(only.copied()).unwrap_or(1);
        if seen.contains(&(number, label)) {
            return Err(unclear("has the layer and the label of another"));
        }
        seen.push((number, label));
        labels.push(layer.remove(&label).unwrap_or_default());
        entries.push(Entry { named: segment.named, role: None, frame_of_reference: None });
    }
    if layers.iter().any(|layer| !layer.is_empty()) {
        let values = listed(layers.iter().flat_map(|layer| layer.keys()).map(i64::to_string));
        warnings.push(Code::VoxelValues.saying(format!(
            "has voxel values that belong to no segment, and are ignored: {values}"
        )));
    }
    Ok((Format::SlicerNrrd, entries, LabelImage { affine, labels, nifti_space: None }))
}

/// The voxels' bytes. `stream` is at the end of the header.
fn voxels(
    header: &Header,
    layout: &Layout,
    path: &Path,
    stream: Stream,
) -> Result<Box<dyn Read>, Problem> {
    if header.field("data file").is_some_and(is_several_files) {
        return Err(unsupported("several data files".into()));
    }
    if let Some(skip) = ["line skip", "byte skip"]
        .into_iter()
        .find(|name| header.field(name).is_some_and(|value| value != "0"))
    {
        return Err(unsupported(format!("a `{skip}`")));
    }
    let stream = match data_file(header, path) {
        Some(file) if file.is_file() => Stream::open_as_stored(&file)?,
        Some(_) => {
            // Its name may be a patient's, and `redact_paths` knows only the files that exist.
            let lone = "an NRRD header whose `data file` is missing. Put the two side by side";
            return Err(Problem::WrongKind(lone.to_owned()));
        }
        None => stream,
    };
    let stream = match header.required("encoding")?.as_str() {
        "raw" => stream,
        "gzip" | "gz" => stream.unpack(MultiGzDecoder::new)?,
        _ if header.is_text()? => {
            return Ok(Box::new(Decimals {
                text: stream.into_buffered(),
                spare: SPARE_TEXT_BYTES,
            }));
        }
        other => return Err(unsupported(format!("the encoding {}", printable(other)))),
    };
    layout.check_fits(stream.capacity)?;
    Ok(stream.into_buffered())
}

/// Decimal numbers, read as the bytes of one little-endian double at a time.
struct Decimals {
    text: Box<dyn BufRead>,
    /// How much more text the numbers so far allow.
    spare: usize,
}

impl Read for Decimals {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let Some(out) = out.first_chunk_mut() else { return Ok(0) };
        let mut word = String::new();
        for byte in self.text.by_ref().bytes() {
            let too_long = || io::Error::other("its text is far longer than its voxels need");
            self.spare = self.spare.checked_sub(1).ok_or_else(too_long)?;
            match byte? {
                byte if !byte.is_ascii_whitespace() && byte != b',' => word.push(byte.into()),
                _ if word.is_empty() => {}
                _ => break,
            }
        }
        if word.is_empty() {
            return Ok(0);
        }
        let value: f64 = word.parse().map_err(|_| io::Error::other("a voxel is not a number"))?;
        self.spare = SPARE_TEXT_BYTES.min(self.spare + 2 * NUMBER_BYTES);
        *out = value.to_le_bytes();
        Ok(out.len())
    }
}
