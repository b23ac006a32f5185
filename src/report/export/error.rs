//! Why an export cannot be made, and saving a file with that error.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use super::format::Format;

/// Why an export cannot be made.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    #[error(
        "the export {0} takes its patient, study and frame of reference from a DICOM source, but no structure of this case comes from an RTSTRUCT or a SEG: take it out of `export`, or use `nifti`"
    )]
    NoDicom(Format),
    #[error(
        "the export {format} would not load beside {}, which has no {what}: take it out of `export`, or use `nifti`",
        path.display()
    )]
    SourceLacks { format: Format, path: PathBuf, what: &'static str },
    #[error(
        "the shots and the source's planes span {reach_mm:.0} mm, too much to contour every {spacing_mm} mm: take `rtstruct` out of `export`"
    )]
    TooManyPlanes { reach_mm: f64, spacing_mm: f64 },
    #[error(
        "the target and the shots span {:.0} x {:.0} x {:.0} mm, too much to export as an image: take `nifti` and `rtdose` out of `export`",
        size_mm[0], size_mm[1], size_mm[2]
    )]
    TooLarge { size_mm: [f64; 3] },
    #[error("cannot write {}: {cause}", path.display())]
    Write { path: PathBuf, cause: io::Error },
}

pub(super) fn save(
    path: &Path,
    content: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<(), Error> {
    let written = File::create(path).map(BufWriter::new).and_then(|mut file| {
        content(&mut file)?;
        file.flush()
    });
    written.map_err(|cause| Error::Write { path: path.into(), cause })
}
