//! Volumes whose values are a linear function of the patient's coordinates, so that a voxel in the
//! wrong place shows. The peer tests check files that other programs wrote.

mod dose_folders;
mod doses;
mod images;
mod plans;
mod zeros;

use std::path::PathBuf;

use dicom_dictionary_std::tags;
use nalgebra::{Matrix3, Rotation3};

use crate::geometry::Vec3;
use crate::read::tests::dicom_writer::{Set, blocks};
use crate::read::tests::nifti_writer::Nifti;
use crate::read::{self, Loaded, Request, Select, Source};

/// Positive within 150 mm of the origin.
fn ramp(point: Vec3) -> f64 {
    60.0 + point.dot(&Vec3::new(0.1, -0.2, 0.3))
}

/// An export folder whose structure set has blocks of 10 x 10 x 3 mm along x, 20 mm apart. The
/// first is centred on (0, 0, 1).
struct Export(tempfile::TempDir);

impl Export {
    fn new() -> Self {
        let export = Self(tempfile::tempdir().unwrap());
        export.write("rs.dcm", blocks(&["a", "b", "c", "d", "e"]).file());
        export
    }

    fn root(&self) -> PathBuf {
        self.0.path().to_owned()
    }

    fn write(&self, name: &str, bytes: impl AsRef<[u8]>) -> PathBuf {
        let path = self.root().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(&path, bytes).unwrap();
        path
    }

    /// With the blocks that `pattern` matches as the target.
    fn inputs(&self, pattern: &str) -> Loaded {
        load(self.root().join("rs.dcm"), Select::RoiRegex(pattern.into()))
    }
}

fn load(path: PathBuf, select: Select) -> Loaded {
    read::load(&Request::of(Source::File { path, select })).unwrap()
}

/// A grid of pixels whose middle, at a height of 0, is the origin.
#[derive(Clone, Copy)]
struct Raster {
    /// The directions of a row, a column and the normal.
    axes: Matrix3<f64>,
    /// Between columns, then between rows.
    pixel_mm: [f64; 2],
    size: [u16; 2],
}

impl Raster {
    fn axial() -> Self {
        Self { axes: Matrix3::identity(), pixel_mm: [2.0, 1.5], size: [22, 30] }
    }

    fn turned(self, [roll, pitch, yaw]: [f64; 3]) -> Self {
        Self { axes: Rotation3::from_euler_angles(roll, pitch, yaw).into_inner(), ..self }
    }

    fn point(&self, column: u16, row: u16, height: f64) -> Vec3 {
        let along = |at: u16, axis: usize| {
            (f64::from(at) - f64::from(self.size[axis] - 1) / 2.0) * self.pixel_mm[axis]
        };
        self.axes * Vec3::new(along(column, 0), along(row, 1), height)
    }

    fn points(self, height: f64) -> impl Iterator<Item = Vec3> {
        let [columns, rows] = self.size;
        (0..rows).flat_map(move |j| (0..columns).map(move |i| self.point(i, j, height)))
    }

    /// `set` with the plane at `height`.
    fn placed(&self, set: Set, height: f64) -> Set {
        set.numbers(tags::IMAGE_POSITION_PATIENT, self.point(0, 0, height).iter().copied())
            .numbers(tags::IMAGE_ORIENTATION_PATIENT, self.axes.iter().take(6).copied())
            .numbers(tags::PIXEL_SPACING, [self.pixel_mm[1], self.pixel_mm[0]])
    }

    fn sized(&self, set: Set, bits: u16) -> Set {
        (set.short(tags::COLUMNS, self.size[0]).short(tags::ROWS, self.size[1]))
            .short(tags::BITS_ALLOCATED, bits)
    }

    /// The ramp in `slices` slices 2 mm apart around the origin, as 32-bit floats.
    fn nifti(&self, slices: i64) -> Nifti {
        let height = |slice: i64| (2 * slice - slices + 1) as f64;
        let first = self.point(0, 0, height(0));
        let steps =
            [self.point(1, 0, height(0)), self.point(0, 1, height(0)), self.point(0, 0, height(1))];
        let row = |axis: usize| {
            let [i, j, k] = steps.map(|step| (step - first)[axis]);
            [i, j, k, first[axis]].map(|mm| if axis < 2 { -mm } else { mm })
        };
        Nifti {
            dim: vec![self.size[0].into(), self.size[1].into(), slices],
            datatype: 16,
            qform: None,
            sform: Some([0, 1, 2].map(row)),
            values: (0..slices).flat_map(|slice| self.points(height(slice))).map(ramp).collect(),
            ..Nifti::new()
        }
    }
}

/// The same image of 32-bit floats in NRRD.
fn as_nrrd(image: Nifti) -> Vec<u8> {
    let rows = image.sform.unwrap();
    let [i, j, k, origin] =
        [0, 1, 2, 3].map(|at| format!("({},{},{})", rows[0][at], rows[1][at], rows[2][at]));
    let header = format!(
        "NRRD0004\ntype: float\nendian: little\nencoding: raw\ndimension: 3\nsizes: {} {} {}\n\
         space: RAS\nspace directions: {i} {j} {k}\nspace origin: {origin}\n\n",
        image.dim[0], image.dim[1], image.dim[2]
    );
    [header.into_bytes(), Nifti { padding: 0, ..image }.voxels()].concat()
}

#[track_caller]
fn assert_has(text: &str, part: &str) {
    assert!(text.contains(part), "no {part:?} in {text:?}");
}
