//! The anatomy as an RT Structure Set, on axial planes 1 mm apart.

use std::io;
use std::ops::RangeInclusive;

use dicom_dictionary_std::{tags, uids};
use dicom_object::mem::InMemElement;

use super::anatomy::Structure;
use super::dicom::{self, FRAME_OF_REFERENCE, IMAGE_SERIES, STUDY, image_uid, sequence, text, uid};

/// The z of each plane that may have a contour, in mm.
const PLANES: RangeInclusive<i32> = -120..=120;
const DETACHED_STUDY_MANAGEMENT: &str = "1.2.840.10008.3.1.2.3.1";
const SERIES: i32 = 4;

/// The file of `structures`, drawn on MR slices at each z in `slices`. `instance` numbers its UID.
pub fn file(
    structures: &[&Structure],
    slices: &RangeInclusive<i32>,
    instance: i32,
) -> io::Result<Vec<u8>> {
    let numbered = || structures.iter().zip(1..).map(|(&structure, n)| (structure, format!("{n}")));
    dicom::file([
        text(tags::SOP_CLASS_UID, uids::RT_STRUCTURE_SET_STORAGE),
        text(tags::SOP_INSTANCE_UID, uid(instance)),
        text(tags::MODALITY, "RTSTRUCT"),
        text(tags::OPERATORS_NAME, ""),
        text(tags::SERIES_INSTANCE_UID, uid(SERIES)),
        text(tags::SERIES_NUMBER, "2"),
        text(tags::INSTANCE_NUMBER, "1"),
        text(tags::STRUCTURE_SET_LABEL, "Demo"),
        text(tags::STRUCTURE_SET_DATE, "20240101"),
        text(tags::STRUCTURE_SET_TIME, "120000"),
        sequence(tags::REFERENCED_FRAME_OF_REFERENCE_SEQUENCE, [referenced_frame(slices)]),
        sequence(tags::STRUCTURE_SET_ROI_SEQUENCE, numbered().map(roi)),
        sequence(tags::ROI_CONTOUR_SEQUENCE, numbered().map(|roi| contours(roi, slices))),
        sequence(tags::RTROI_OBSERVATIONS_SEQUENCE, numbered().map(observation)),
    ])
}

fn image(z: i32) -> [InMemElement; 2] {
    [
        text(tags::REFERENCED_SOP_CLASS_UID, uids::MR_IMAGE_STORAGE),
        text(tags::REFERENCED_SOP_INSTANCE_UID, image_uid(z)),
    ]
}

fn referenced_frame(slices: &RangeInclusive<i32>) -> [InMemElement; 2] {
    let series = [
        text(tags::SERIES_INSTANCE_UID, uid(IMAGE_SERIES)),
        sequence(tags::CONTOUR_IMAGE_SEQUENCE, slices.clone().map(image)),
    ];
    let study = [
        text(tags::REFERENCED_SOP_CLASS_UID, DETACHED_STUDY_MANAGEMENT),
        text(tags::REFERENCED_SOP_INSTANCE_UID, uid(STUDY)),
        sequence(tags::RT_REFERENCED_SERIES_SEQUENCE, [series]),
    ];
    [
        text(tags::FRAME_OF_REFERENCE_UID, uid(FRAME_OF_REFERENCE)),
        sequence(tags::RT_REFERENCED_STUDY_SEQUENCE, [study]),
    ]
}

fn roi((structure, number): (&Structure, String)) -> [InMemElement; 4] {
    [
        text(tags::ROI_NUMBER, number),
        text(tags::REFERENCED_FRAME_OF_REFERENCE_UID, uid(FRAME_OF_REFERENCE)),
        text(tags::ROI_NAME, structure.name),
        text(tags::ROI_GENERATION_ALGORITHM, "AUTOMATIC"),
    ]
}

fn contours(
    (structure, number): (&Structure, String),
    slices: &RangeInclusive<i32>,
) -> [InMemElement; 3] {
    let contour = |z: i32| {
        let points = structure.contour(z.into())?;
        // Adding zero turns -0 into 0.
        let rounded =
            points.iter().flatten().map(|mm| ((mm * 100.0).round() / 100.0 + 0.0).to_string());
        let image = slices.contains(&z).then(|| sequence(tags::CONTOUR_IMAGE_SEQUENCE, [image(z)]));
        Some(image.into_iter().chain([
            text(tags::CONTOUR_GEOMETRIC_TYPE, "CLOSED_PLANAR"),
            text(tags::NUMBER_OF_CONTOUR_POINTS, points.len().to_string()),
            text(tags::CONTOUR_DATA, rounded.collect::<Vec<_>>().join("\\")),
        ]))
    };
    [
        text(tags::ROI_DISPLAY_COLOR, structure.colour),
        sequence(tags::CONTOUR_SEQUENCE, PLANES.filter_map(contour)),
        text(tags::REFERENCED_ROI_NUMBER, number),
    ]
}

fn observation((structure, number): (&Structure, String)) -> [InMemElement; 4] {
    [
        text(tags::OBSERVATION_NUMBER, &number),
        text(tags::REFERENCED_ROI_NUMBER, number),
        text(tags::RTROI_INTERPRETED_TYPE, structure.role),
        text(tags::ROI_INTERPRETER, ""),
    ]
}
