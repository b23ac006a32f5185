//! The anatomy as a contrast-enhanced T1 series: a block of axial slices around the tumour.

use std::io;
use std::ops::RangeInclusive;

use dicom_core::{DataElement, PrimitiveValue, VR};
use dicom_dictionary_std::{tags, uids};

use super::anatomy::{Point, STRUCTURES, ellipsoid};
use super::dicom::{self, IMAGE_SERIES, image_uid, text, uid};

/// The z of each slice, in mm.
pub const SLICES: RangeInclusive<i32> = -23..=23;
const SIDE: u16 = 72;
const PIXEL_MM: f64 = 0.7;
/// The x and y of the first pixel.
const FIRST: [f64; 2] = [-4.0, -23.0];

/// The file of the slice at `z` mm.
pub fn file(z: i32) -> io::Result<Vec<u8>> {
    let pixel = |at: u16| {
        let [x, y] = [at % SIDE, at / SIDE].map(|index| f64::from(index) * PIXEL_MM);
        signal(Point::new(FIRST[0] + x, FIRST[1] + y, z.into())).round() as u16
    };
    let shorts = [
        (tags::SAMPLES_PER_PIXEL, 1),
        (tags::ROWS, SIDE),
        (tags::COLUMNS, SIDE),
        (tags::BITS_ALLOCATED, 16),
        (tags::BITS_STORED, 12),
        (tags::HIGH_BIT, 11),
        (tags::PIXEL_REPRESENTATION, 0),
    ];
    let shorts = shorts.map(|(tag, it)| DataElement::new(tag, VR::US, PrimitiveValue::from(it)));
    let pixels = PrimitiveValue::U16((0..SIDE * SIDE).map(pixel).collect());
    dicom::file(shorts.into_iter().chain([
        text(tags::IMAGE_TYPE, r"DERIVED\PRIMARY\OTHER"),
        text(tags::SOP_CLASS_UID, uids::MR_IMAGE_STORAGE),
        text(tags::SOP_INSTANCE_UID, image_uid(z)),
        text(tags::MODALITY, "MR"),
        text(tags::BODY_PART_EXAMINED, "BRAIN"),
        text(tags::SCANNING_SEQUENCE, "GR"),
        text(tags::SEQUENCE_VARIANT, "SP"),
        text(tags::SCAN_OPTIONS, ""),
        text(tags::MR_ACQUISITION_TYPE, "3D"),
        text(tags::SLICE_THICKNESS, "1"),
        text(tags::REPETITION_TIME, ""),
        text(tags::ECHO_TIME, ""),
        text(tags::ECHO_TRAIN_LENGTH, ""),
        text(tags::PATIENT_POSITION, "HFS"),
        text(tags::SERIES_INSTANCE_UID, uid(IMAGE_SERIES)),
        text(tags::SERIES_NUMBER, "1"),
        text(tags::INSTANCE_NUMBER, (z - SLICES.start() + 1).to_string()),
        text(tags::IMAGE_POSITION_PATIENT, format!(r"{}\{}\{z}", FIRST[0], FIRST[1])),
        text(tags::IMAGE_ORIENTATION_PATIENT, r"1\0\0\0\1\0"),
        text(tags::PHOTOMETRIC_INTERPRETATION, "MONOCHROME2"),
        text(tags::PIXEL_SPACING, format!(r"{PIXEL_MM}\{PIXEL_MM}")),
        DataElement::new(tags::PIXEL_DATA, VR::OW, pixels),
    ]))
}

/// The tissues are painted over the cerebrospinal fluid, each over the ones before it.
fn signal(point: Point) -> f64 {
    let shape = |centre: [f64; 3], semi_axes: [f64; 3]| {
        ellipsoid(point - Point::from(centre), semi_axes.into()) + 1.2 * noise(point / 6.0)
    };
    let cerebellum = shape([27.0, 36.0, -6.0], [34.0, 25.0, 26.0]);
    let folia = 35.0 * (2.0 * cerebellum).sin();
    let pons = (point.xy() - Point::new(0.0, 5.0 - 0.12 * point.z, 0.0).xy()).norm() - 9.0;
    let basilar_artery = (point.x - 1.0 - point.z / 12.0).hypot(point.y + 9.5) - 1.6;
    let [tumour, brainstem, cochlea] = STRUCTURES.each_ref().map(|it| (it.field)(point));
    let temporal_lobe = shape([40.0, -12.0, 30.0], [27.0, 36.0, 20.0]);
    let petrous_bone = shape([43.0, -9.0, -7.0], [21.0, 17.0, 15.0]);
    let clivus = shape([2.0, -27.0, -6.0], [20.0, 11.0, 30.0]);
    let tissues = [
        (cerebellum, 380.0 + folia),
        (temporal_lobe, 370.0 + 70.0 * noise(point / 5.0)),
        (petrous_bone, 70.0 + 50.0 * noise(point / 2.0)),
        (clivus, 70.0),
        (clivus + 2.5, 520.0 + 90.0 * noise(point / 2.0)),
        (brainstem.min(pons), 450.0 + 20.0 * noise(point / 3.0)),
        (basilar_artery, 780.0),
        (cochlea, 270.0),
        (tumour, 860.0 + 110.0 * noise(point / 2.5)),
    ];
    let painted = tissues.into_iter().fold(160.0, |under, (outside_mm, own): (f64, f64)| {
        under + (own - under) * (0.5 - outside_mm).clamp(0.0, 1.0)
    });
    painted + 18.0 * noise(point / 0.6)
}

/// A smooth field between -1 and 1 that varies over a unit's length.
fn noise(point: Point) -> f64 {
    let corner = |bits: usize| {
        let (hash, weight) = (0..3).fold((0u64, 1.0), |(hash, weight), axis| {
            let node = point[axis].floor() + (bits >> axis & 1) as f64;
            let mixed =
                (hash ^ node as i64 as u64).wrapping_add(1).wrapping_mul(0x9E37_79B9_7F4A_7C15);
            let near = 1.0 - (point[axis] - node).abs();
            (mixed ^ mixed >> 29, weight * near * near * (3.0 - 2.0 * near))
        });
        weight * (f64::from((hash >> 32) as i32) / f64::from(i32::MAX))
    };
    (0..8).map(corner).sum()
}
