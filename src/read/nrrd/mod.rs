//! NRRD label images, and 3D Slicer's segmentations (.seg.nrrd), which name their segments.
//!
//! The voxels follow the header, or are in the one file that it names.

mod header;

use std::io::{self, BufRead, Read};
use std::path::{Path, PathBuf};

use flate2::read::MultiGzDecoder;

use self::header::Header;
use super::Problem;
use super::error::{listed, printable, quoted};
use super::labels::{LabelImage, Layout};
use super::stream::Stream;
use super::structure::{Entry, Format, Named};

/// No number is written with more characters.
const NUMBER_BYTES: usize = 64;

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
    data_file(&Header::read(&mut stream).ok()?, path)
}

fn data_file(header: &Header, path: &Path) -> Option<PathBuf> {
    Some(path.parent()?.join(header.field("data file")?))
}

/// Reads the image whose header starts `stream`, which was opened at `path`.
pub(super) fn read(
    path: &Path,
    mut stream: Stream,
    warnings: &mut Vec<String>,
) -> Result<(Format, Vec<Entry>, LabelImage), Problem> {
    let header = Header::read(&mut stream)?;
    let segments = header.segments()?;
    let (layout, affine) = header.grid(!segments.is_empty(), warnings)?;
    let mut layers = layout.read(voxels(&header, &layout, path, stream)?, warnings)?;
    if segments.is_empty() {
        let (entries, image) = LabelImage::numbered(affine, layers.into_iter().flatten());
        return Ok((Format::Nrrd, entries, image));
    }
    let (mut entries, mut labels, mut seen) = (Vec::new(), Vec::new(), Vec::new());
    for segment in segments {
        let unclear =
            |what| Problem::Damaged(format!("segment {} {what}", quoted(&segment.named.name)));
        let layer = layers.get_mut(segment.layer).ok_or_else(|| unclear("is in no layer of it"))?;
        if seen.contains(&(segment.layer, segment.named.label)) {
            return Err(unclear("has the layer and the label of another"));
        }
        seen.push((segment.layer, segment.named.label));
        labels.push(match segment.named.label {
            Some(label) => layer.remove(&label).unwrap_or_default(),
            None => std::mem::take(layer).into_values().flatten().collect(),
        });
        entries.push(Entry { named: segment.named, role: None, frame_of_reference: None });
    }
    if layers.iter().any(|layer| !layer.is_empty()) {
        let values = listed(layers.iter().flat_map(|layer| layer.keys()).map(i64::to_string));
        warnings
            .push(format!("has voxel values that belong to no segment, and are ignored: {values}"));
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
    let unsupported = |what: String| {
        Problem::WrongKind(format!(
            "an NRRD image with {what}, which is not supported. Save it as one file, raw or gzipped"
        ))
    };
    if let Some(skip) = ["line skip", "byte skip"]
        .into_iter()
        .find(|name| header.field(name).is_some_and(|value| value != "0"))
    {
        return Err(unsupported(format!("a `{skip}`")));
    }
    let stream = match data_file(header, path) {
        Some(file) if file.is_file() => Stream::open_as_stored(&file)?,
        Some(_) => {
            let name = quoted(header.field("data file").unwrap_or_default());
            return Err(Problem::WrongKind(format!(
                "an NRRD header whose data file, {name}, is missing. Put the two side by side"
            )));
        }
        None => stream,
    };
    let stream = match header.required("encoding")?.as_str() {
        "raw" => stream,
        "gzip" | "gz" => stream.unpack(MultiGzDecoder::new)?,
        _ if header.is_text()? => return Ok(Box::new(Decimals(stream.into_buffered()))),
        other => return Err(unsupported(format!("the encoding {}", printable(other)))),
    };
    layout.check_fits(stream.capacity)?;
    Ok(stream.into_buffered())
}

/// Decimal numbers, read as the bytes of one little-endian double at a time.
struct Decimals(Box<dyn BufRead>);

impl Read for Decimals {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let Some(out) = out.first_chunk_mut() else { return Ok(0) };
        let mut word = String::new();
        for byte in self.0.by_ref().bytes() {
            match byte? {
                byte if !byte.is_ascii_whitespace() && byte != b',' => word.push(byte.into()),
                _ if word.is_empty() => {}
                _ => break,
            }
            if word.len() > NUMBER_BYTES {
                break;
            }
        }
        if word.is_empty() {
            return Ok(0);
        }
        let value: f64 = word.parse().map_err(|_| io::Error::other("a voxel is not a number"))?;
        *out = value.to_le_bytes();
        Ok(out.len())
    }
}
