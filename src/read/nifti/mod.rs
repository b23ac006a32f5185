//! NIfTI-1 and NIfTI-2 images, as one file or as a header and image pair.
//!
//! The header is read here, because `nifti` 0.18.0:
//!
//! - refuses NIfTI-2;
//! - reads padding before `vox_offset` as voxels, and makes every voxel NaN if the slope is;
//! - panics on a qform with a negative voxel size, even after its `fix`;
//! - centres and mirrors an image that has no transform, and leaves metres unconverted.

mod header;
mod transform;

use std::io::{self, Read};
use std::path::{Path, PathBuf};

use self::header::Header;
pub(crate) use self::transform::other_space;
use super::labels::{LabelImage, Layers, Layout};
use super::stream::Stream;
use super::structure::Entry;
use super::{Problem, Scalars};
use crate::finding::Finding;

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

/// The image whose header starts `stream`, which was opened at `path`, up to its first voxel.
pub(super) fn open(
    path: &Path,
    stream: Stream,
    warnings: &mut Vec<Finding>,
) -> Result<Scalars, Problem> {
    let header = Header::parse(&stream.bytes)?;
    let affine = transform::affine(&header, warnings)?;
    let Header { size, sample, scaling, data_offset, .. } = header;
    let layout = Layout { size, sample, scaling, layers: Layers::Stacked(1) };
    let stream = if header.is_pair {
        let lone = "the header of a pair whose .img file is missing. Put the two side by side";
        let image = image_of(path).ok_or_else(|| Problem::WrongKind(lone.into()))?;
        // Bare voxels may start as gzip does.
        let is_bare = image.metadata()?.len() == data_offset + layout.bytes()
            && !image.extension().is_some_and(|it| it.eq_ignore_ascii_case("gz"));
        if is_bare { Stream::open_as_stored(&image)? } else { Stream::open(&image)? }
    } else {
        stream
    };
    layout.check_fits(stream.capacity.saturating_sub(data_offset))?;
    let mut data = stream.into_buffered();
    io::copy(&mut data.by_ref().take(data_offset), &mut io::sink())?;
    Ok(Scalars { affine, nifti_space: transform::space_code(&header), layout, data, next: 0 })
}

/// Reads the label image whose header starts `stream`, which was opened at `path`.
pub(super) fn read(
    path: &Path,
    stream: Stream,
    warnings: &mut Vec<Finding>,
) -> Result<(Vec<Entry>, LabelImage), Problem> {
    let Scalars { affine, nifti_space, layout, data, .. } = open(path, stream, warnings)?;
    let labels = layout.read(data, warnings)?.into_iter().flatten();
    let (entries, image) = LabelImage::numbered(affine, labels);
    Ok((entries, LabelImage { nifti_space, ..image }))
}
