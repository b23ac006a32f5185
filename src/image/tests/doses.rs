use std::f64::consts::PI;

use dicom_dictionary_std::{tags, uids};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::{Export, Raster, as_nrrd, assert_has, load, ramp};
use crate::finding::{Code, Finding};
use crate::geometry::Vec3;
use crate::image::dose::{DoseFile, read_dose};
use crate::read::tests::dicom_writer::{BIG_ENDIAN, DEFLATED, EXPLICIT, Set, Style, image, object};
use crate::read::tests::jpeg_writer::Lossless;
use crate::read::tests::nifti_writer::Nifti;
use crate::read::{OrganRequest, Request, Select, Source};

pub const EVEN: [f64; 5] = [-8.0, -4.0, 0.0, 4.0, 8.0];
const UNEVEN: [f64; 6] = [-8.0, -7.0, -3.5, 0.0, 0.5, 8.0];

fn gy_per_count(bits: u16) -> f64 {
    if bits == 16 { 0.002 } else { 3e-8 }
}

/// The ramp's little-endian pixels in one frame.
fn frame(raster: Raster, height: f64, bits: u16) -> Vec<u8> {
    let cells = raster.points(height).map(|it| (ramp(it) / gy_per_count(bits)).round() as u32);
    cells.flat_map(|cell| cell.to_le_bytes().into_iter().take((bits / 8).into())).collect()
}

fn frames(raster: Raster, heights: &[f64], bits: u16) -> Vec<u8> {
    heights.iter().flat_map(|&height| frame(raster, height, bits)).collect()
}

/// The ramp with frames at `heights`, whose offsets are relative.
pub fn rtdose(raster: Raster, heights: &[f64], bits: u16) -> Set {
    (raster.sized(raster.placed(object(uids::RT_DOSE_STORAGE, "RTDOSE"), heights[0]), bits))
        .with(tags::NUMBER_OF_FRAMES, heights.len().to_string())
        .with(tags::DOSE_UNITS, "GY")
        .with(tags::DOSE_SUMMATION_TYPE, "PLAN")
        .numbers(tags::GRID_FRAME_OFFSET_VECTOR, heights.iter().map(|height| height - heights[0]))
        .with(tags::DOSE_GRID_SCALING, format!("{:e}", gy_per_count(bits)))
        .with(tags::PIXEL_DATA, frames(raster, heights, bits))
}

pub fn plain() -> Set {
    rtdose(Raster::axial(), &EVEN, 16)
}

fn read(bytes: Vec<u8>) -> Result<DoseFile, String> {
    let export = Export::new();
    read_dose(&export.write("dose", bytes), &export.inputs("a")).map_err(|it| it.to_string())
}

/// Checks that the file holds the ramp on `raster` at heights from -8 to 8, and nothing beyond.
#[track_caller]
fn assert_ramp(bytes: Vec<u8>, raster: Raster) {
    let DoseFile { gy, warnings, .. } = read(bytes).unwrap();
    assert_eq!(warnings, []);
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    for _ in 0..200 {
        let point =
            raster.axes * Vec3::from([21.0, 21.0, 8.0].map(|mm| random.random_range(-mm..mm)));
        assert!((gy.at(point).unwrap() - ramp(point)).abs() < 0.002, "at {point}");
        let far = 3.0 * point;
        assert!((gy.lattice.patient(gy.lattice.index(far)) - far).norm() < 1e-9);
    }
    for beyond in [[21.1, 0.0, 0.0], [0.0, -21.8, 0.0], [0.0, 0.0, 8.1], [0.0, 0.0, -8.1]] {
        assert_eq!(gy.at(raster.axes * Vec3::from(beyond)), None);
    }
}

#[test]
fn frames_lie_where_their_offsets_say_on_any_grid() {
    for angles in [[0.0; 3], [0.3, -0.2, 1.0], [0.0, PI, 0.0], [PI / 2.0, 0.0, 0.0]] {
        let raster = Raster::axial().turned(angles);
        let descending: Vec<f64> = UNEVEN.into_iter().rev().collect();
        for heights in [&EVEN[..], &UNEVEN, &descending] {
            assert_ramp(rtdose(raster, heights, 32).file(), raster);
        }
    }
}

#[test]
fn absolute_offsets_are_the_patients_z_even_feet_first() {
    for raster in [Raster::axial(), Raster::axial().turned([0.0, PI, 0.0])] {
        let z = UNEVEN.map(|height| raster.point(0, 0, height).z);
        let dose = rtdose(raster, &UNEVEN, 16).numbers(tags::GRID_FRAME_OFFSET_VECTOR, z);
        assert_ramp(dose.file(), raster);
    }
}

/// Literal runs only, one segment for each byte of a pixel.
fn rle(frame: &[u8], width: usize) -> Vec<u8> {
    let (mut header, mut coded) = (vec![width as u32], Vec::new());
    for byte in (0..width).rev() {
        header.push(64 + coded.len() as u32);
        let plane: Vec<u8> = frame.iter().skip(byte).step_by(width).copied().collect();
        coded.extend(plane.chunks(128).flat_map(|run| [&[run.len() as u8 - 1], run].concat()));
    }
    header.resize(16, 0);
    header.into_iter().flat_map(u32::to_le_bytes).chain(coded).collect()
}

#[test]
fn every_encoding_gives_the_same_dose() {
    let raster = Raster::axial();
    let file = |set: Set, syntax| set.file_in(Style { syntax, delimited: false });
    for (bits, width) in [(16, 2), (32, 4)] {
        let dose = || rtdose(raster, &EVEN, bits);
        assert_ramp(file(dose(), DEFLATED), raster);
        assert_ramp(dose().bare(Style { syntax: EXPLICIT, delimited: false }), raster);
        let coded = EVEN.map(|height| rle(&frame(raster, height, bits), width));
        assert_ramp(file(dose().fragments(coded), uids::RLE_LOSSLESS), raster);
        // Big-endian writers swap the bytes of each word, or of each pixel.
        for swapped in [2, width] {
            let mut bytes = frames(raster, &EVEN, bits);
            bytes.chunks_mut(swapped).for_each(<[u8]>::reverse);
            assert_ramp(file(dose().with(tags::PIXEL_DATA, bytes), BIG_ENDIAN), raster);
        }
    }
}

/// The ramp in lossless JPEG.
fn in_jpeg(coding: Lossless) -> Vec<u8> {
    let coded = EVEN.map(|height| {
        let bytes = frame(Raster::axial(), height, 16);
        let pixels: Vec<u16> =
            bytes.as_chunks().0.iter().map(|&it| u16::from_le_bytes(it)).collect();
        coding.frame(&pixels, 22)
    });
    plain().fragments(coded).file_in(Style { syntax: uids::JPEG_LOSSLESS, delimited: false })
}

#[test]
fn lossless_jpeg_may_have_restart_markers_and_a_point_transform() {
    for predictor in [1, 2, 4, 7] {
        for restart_rows in [0, 1, 7, 30] {
            let coding = Lossless { predictor, restart_rows, ..Lossless::PLAIN };
            assert_ramp(in_jpeg(coding), Raster::axial());
            let exact = read(in_jpeg(coding)).unwrap().gy.values;
            for point_transform in [1, 8] {
                let coarse = read(in_jpeg(Lossless { point_transform, ..coding })).unwrap();
                assert_eq!(coarse.warnings[0].code, Code::Lossy);
                let step_gy = 0.002 * (1 << point_transform) as f32;
                assert!((&exact - coarse.gy.values).iter().all(|gy| (0.0..step_gy).contains(gy)));
            }
        }
    }
}

#[test]
fn an_nrrd_dose_is_read_as_the_same_in_nifti_is() {
    let raster = Raster::axial().turned([0.3, -0.2, 1.0]);
    assert_ramp(as_nrrd(raster.nifti(9)), raster);
}

#[test]
fn a_pairs_voxels_may_start_as_gzip_does() {
    let export = Export::new();
    let mut pair = Nifti { is_pair: true, padding: 0, ..Raster::axial().nifti(9) };
    pair.values[0] = f32::from_le_bytes([0x1f, 0x8b, 8, 0x42]).into();
    export.write("dose.img", pair.voxels());
    let dose = read_dose(&export.write("dose.hdr", pair.header()), &export.inputs("a")).unwrap();
    assert_eq!(f64::from(dose.gy.values[[0, 0, 0]]), pair.values[0]);
}

#[test]
fn a_nifti_dose_is_read_however_it_is_stored() {
    let raster = Raster::axial().turned([0.3, -0.2, 1.0]);
    let float = || raster.nifti(9);
    assert_ramp(Nifti { scaling: [f64::NAN; 2], padding: 32, ..float() }.file(), raster);
    assert_ramp(Nifti { version: 2, big_endian: true, datatype: 64, ..float() }.file(), raster);
    let counts = float().values.iter().map(|gy| ((gy - 60.0) / 0.001).round()).collect();
    let scaled =
        Nifti { datatype: 4, big_endian: true, scaling: [0.001, 60.0], values: counts, ..float() };
    assert_ramp(scaled.file(), raster);
}

#[test]
fn what_is_not_surely_a_dose_in_gy_in_this_patient_is_refused() {
    let offsets = |mm: &[f64]| plain().numbers(tags::GRID_FRAME_OFFSET_VECTOR, mm.iter().copied());
    let nifti = |value: f64| {
        let mut image = Raster::axial().nifti(3);
        image.values[5] = value;
        image.file()
    };
    let sets = [
        (plain().with(tags::DOSE_UNITS, "RELATIVE"), "in relative units"),
        (plain().without(tags::DOSE_UNITS), "states no units"),
        (plain().with(tags::DOSE_TYPE, "ERROR"), "difference between two doses"),
        (plain().with(tags::FRAME_OF_REFERENCE_UID, "9.9"), "another frame of reference"),
        (plain().without(tags::DOSE_GRID_SCALING), "Dose Grid Scaling"),
        (plain().without(tags::PIXEL_DATA), "without a dose grid"),
        (plain().without(tags::PIXEL_SPACING), "Pixel Spacing"),
        (plain().with(tags::IMAGE_ORIENTATION_PATIENT, r"1\0\0\1\0\0"), "Image Orientation"),
        (plain().with(tags::PIXEL_DATA, [1; 100]), "truncated"),
        (plain().with(tags::PIXEL_DATA, [0; 6600]), "every voxel is 0"),
        (rtdose(Raster::axial(), &EVEN, 32).short(tags::BITS_ALLOCATED, 16), "wrong length"),
        (plain().short(tags::COLUMNS, 21), "wrong length"),
        (plain().short(tags::BITS_ALLOCATED, 64), "not supported"),
        (plain().short(tags::ROWS, 6000).short(tags::COLUMNS, 6000), "over the limit"),
        (plain().with(tags::NUMBER_OF_FRAMES, "1e30"), "over the limit"),
        (rtdose(Raster::axial(), &[0.0], 16), "not a volume"),
        (plain().without(tags::GRID_FRAME_OFFSET_VECTOR), "Offset Vector is missing"),
        (offsets(&[0.0, 1.0]), "each of its 5 frames"),
        (offsets(&[0.0, 1.0, 1.0, 2.0, 3.0]), "two frames in one place"),
        (offsets(&[3.0, 4.0, 5.0, 6.0, 7.0]), "cannot be placed"),
        (image(0.0), "a DICOM MR file, not a dose"),
    ];
    let others = [
        (nifti(f64::NAN), "1 of its voxels are NaN"),
        (nifti(-1000.0), "values down to -1000"),
        (nifti(1.0)[..2000].to_vec(), "truncated"),
        (Nifti { dim: vec![4, 3, 1, 2], ..Nifti::new() }.file(), "is not one volume"),
        (
            (rtdose(Raster::axial(), &EVEN, 32).fragments(vec![vec![0; 8]; 5]))
                .file_in(Style { syntax: uids::JPEG2000_LOSSLESS, delimited: false }),
            "32-bit pixels in a JPEG format",
        ),
        (b"x,y,z".to_vec(), "neither DICOM nor NIfTI"),
    ];
    for (bytes, words) in sets.map(|(set, words)| (set.file(), words)).into_iter().chain(others) {
        assert_has(&read(bytes).unwrap_err(), words);
    }
}

#[test]
fn what_is_assumed_is_a_warning() {
    for (set, words) in [
        (plain().with(tags::DOSE_SUMMATION_TYPE, "BEAM"), "only a part of the plan's dose"),
        (plain().with(tags::DOSE_SUMMATION_TYPE, "MULTI_PLAN"), "sum of several plans"),
        (plain().with(tags::LOSSY_IMAGE_COMPRESSION, "01"), "may be lossy"),
        (plain().with(tags::DOSE_TYPE, "EFFECTIVE"), "taken as physical dose"),
        (plain().without(tags::FRAME_OF_REFERENCE_UID), "taken to be in the structures' frame"),
        (plain().with(tags::DOSE_GRID_SCALING, "0.2"), "not cGy"),
    ] {
        let [warning] = &read(set.file()).unwrap().warnings[..] else { panic!("{words}") };
        assert_has(&warning.message, words);
    }
}

#[test]
fn the_cases_own_mask_is_no_dose() {
    let export = Export::new();
    let mask = export.write("mask.nii", Nifti::new().file());
    let error = read_dose(&mask, &load(mask.clone(), Select::NonZero)).unwrap_err();
    assert_has(&error.to_string(), "the mask of this case's structures");
}

#[test]
fn a_templates_space_is_not_the_patients() {
    let export = Export::new();
    let coded = |name: &str, image: Nifti, code: u8| {
        let mut bytes = image.file();
        bytes[254] = code;
        export.write(name, bytes)
    };
    let codes = |warnings: &[Finding]| warnings.iter().map(|it| it.code).collect::<Vec<_>>();
    for (of_target, other, is_mixed) in
        [(1, 4, true), (4, 1, true), (4, 3, true), (4, 4, false), (1, 2, false)]
    {
        let expected = &[Code::OtherSpace][..usize::from(is_mixed)];
        let source = |path| Source::File { path, select: Select::NonZero };
        let mut request = Request::of(source(coded("target", Nifti::new(), of_target)));
        request.organs.push(OrganRequest::of(
            "organ",
            source(coded("organ", Nifti::new(), other)),
            false,
        ));
        let inputs = crate::read::load(&request).unwrap();
        assert_eq!(codes(&inputs.warnings), expected);
        let dose = coded("dose", Raster::axial().nifti(3), other);
        assert_eq!(codes(&read_dose(&dose, &inputs).unwrap().warnings), expected);
    }
    let in_mni = coded("dose", Raster::axial().nifti(3), 4);
    assert_eq!(
        codes(&read_dose(&in_mni, &export.inputs("a")).unwrap().warnings),
        [Code::OtherSpace]
    );
}
