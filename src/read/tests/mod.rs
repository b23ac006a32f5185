//! Small synthetic files for each thing that hospital exports contain.

pub(crate) mod dicom_writer;
mod folders;
pub(crate) mod jpeg_writer;
mod loops;
mod mutations;
mod names;
mod nifti;
pub(crate) mod nifti_writer;
mod nrrd;
mod rounding;
mod rtstruct;
mod seg;
mod seg_storage;
mod seg_writer;
mod slabs;
mod spacing;
mod syntax;

use std::path::{Path, PathBuf};

use super::{Contents, Loaded, OrganRequest, Request, Select, Source, load};
use crate::geometry::{Solid, Vec3};

/// A scratch folder.
struct Export(tempfile::TempDir);

impl Export {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn root(&self) -> &Path {
        self.0.path()
    }

    fn add(&self, name: &str, bytes: impl AsRef<[u8]>) -> PathBuf {
        let path = self.root().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(&path, bytes).unwrap();
        path
    }
}

fn roi(name: &str) -> Select {
    Select::Roi(vec![name.into()])
}

fn request(path: &Path, select: Select) -> Request {
    Request::of(Source::File { path: path.into(), select })
}

fn organ(path: &Path, select: Select, optional: bool) -> OrganRequest {
    OrganRequest::of("organ", Source::File { path: path.into(), select }, optional)
}

/// What came of a request, with assertions that chain.
struct Outcome(Result<Loaded, String>);

impl Outcome {
    fn of(request: &Request) -> Self {
        Self(load(request).map_err(|error| error.to_string()))
    }

    /// The target that `select` takes from a file with this content.
    fn of_file(bytes: impl AsRef<[u8]>, select: Select) -> Self {
        let export = Export::new();
        Self::of(&request(&export.add("file", bytes), select))
    }

    #[track_caller]
    fn loaded(&self) -> &Loaded {
        self.0.as_ref().unwrap()
    }

    #[track_caller]
    fn solid(&self) -> &Solid {
        &self.loaded().anatomy.target.solid
    }

    #[track_caller]
    fn has_mm3(&self, expected: f64) -> &Self {
        let volume = self.solid().moments().volume_mm3;
        assert!((volume / expected - 1.0).abs() < 1e-3, "{volume} mm³, not {expected}");
        self
    }

    #[track_caller]
    fn lies_at(&self, expected: impl Into<Vec3>) -> &Self {
        let (centroid, expected) = (self.solid().moments().centroid().unwrap(), expected.into());
        assert!((centroid - expected).norm() < 0.01, "{centroid:?}, not {expected:?}");
        self
    }

    #[track_caller]
    fn took(&self, names: &[&str]) -> &Self {
        assert_eq!(self.loaded().origins[0].taken, names);
        self
    }

    /// Asserts the target's slice spacing, and where that came from.
    #[track_caller]
    fn is_spaced(&self, mm: f64, source: &str) -> &Self {
        let spacing = self.loaded().origins[0].spacings[0];
        assert_eq!((spacing.rounded_mm(), spacing.source.name()), (mm, source));
        self
    }

    #[track_caller]
    fn is_quiet(&self) -> &Self {
        assert_eq!(self.loaded().warnings, []);
        self
    }

    #[track_caller]
    fn warns(&self, words: &str) -> &Self {
        let warnings = &self.loaded().warnings;
        assert!(warnings.iter().any(|warning| warning.message.contains(words)), "{warnings:?}");
        self
    }

    #[track_caller]
    fn fails(&self, words: &str) -> &Self {
        let Err(error) = &self.0 else { panic!("it was read, and should fail with {words:?}") };
        assert!(error.contains(words), "{error}");
        self
    }
}

/// The number and the volume in mm³ of each structure in a file with this content.
fn listing(bytes: impl AsRef<[u8]>) -> Vec<(i64, Option<f64>)> {
    let export = Export::new();
    let contents = Contents::of(&export.add("file", bytes)).unwrap();
    let row = |listed: &super::Listed| {
        let extent = listed.extent.as_ref().ok();
        (listed.named.number, extent.map(|extent| (extent.volume_cc * 1e6).round() / 1e3))
    };
    contents.files[0].structures.iter().map(row).collect()
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    read_all(flate2::read::GzEncoder::new(bytes, flate2::Compression::fast()))
}

fn deflate(bytes: &[u8]) -> Vec<u8> {
    read_all(flate2::read::DeflateEncoder::new(bytes, flate2::Compression::fast()))
}

fn read_all(mut reader: impl std::io::Read) -> Vec<u8> {
    let mut bytes = Vec::new();
    reader.read_to_end(&mut bytes).unwrap();
    bytes
}
