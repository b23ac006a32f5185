//! The anatomy as an RT Structure Set on an MR series of 1 mm slices, which is not written.

use dicom_core::dictionary::{DataDictionary, DataDictionaryEntry};
use dicom_core::value::DataSetSequence;
use dicom_core::{DataElement, Tag, VR};
use dicom_dictionary_std::{StandardDataDictionary, tags, uids};
use dicom_object::mem::InMemElement;
use dicom_object::{FileMetaTableBuilder, InMemDicomObject};

use super::anatomy::{STRUCTURES, Structure};

/// The z of each slice, in mm.
const SLICES: std::ops::RangeInclusive<i32> = -20..=20;
const DETACHED_STUDY_MANAGEMENT: &str = "1.2.840.10008.3.1.2.3.1";

const STUDY: i32 = 1;
const FRAME_OF_REFERENCE: i32 = 2;
const IMAGE_SERIES: i32 = 3;
const SERIES: i32 = 4;
const INSTANCE: i32 = 5;
const IMPLEMENTATION: i32 = 6;
const MIDDLE_IMAGE: i32 = 100;

/// Fixed UIDs under a root that is derived from a UUID, so that the file never changes.
fn uid(number: i32) -> String {
    format!("2.25.201937460281537746092318845526170438{number:03}")
}

fn text(tag: Tag, value: impl Into<String>) -> InMemElement {
    let vr = StandardDataDictionary.by_tag(tag).map_or(VR::UN, |entry| entry.vr().relaxed());
    DataElement::new(tag, vr, value.into())
}

fn sequence<I: IntoIterator<Item = InMemElement>>(
    tag: Tag,
    items: impl IntoIterator<Item = I>,
) -> InMemElement {
    let items: Vec<_> = items.into_iter().map(InMemDicomObject::from_element_iter).collect();
    DataElement::new(tag, VR::SQ, DataSetSequence::from(items))
}

pub fn file() -> Result<Vec<u8>, Box<dyn std::error::Error>> {
    let numbered = || STRUCTURES.iter().zip(1..).map(|(structure, n)| (structure, format!("{n}")));
    let object = InMemDicomObject::from_element_iter(identity().chain([
        sequence(tags::REFERENCED_FRAME_OF_REFERENCE_SEQUENCE, [referenced_frame()]),
        sequence(tags::STRUCTURE_SET_ROI_SEQUENCE, numbered().map(roi)),
        sequence(tags::ROI_CONTOUR_SEQUENCE, numbered().map(contours)),
        sequence(tags::RTROI_OBSERVATIONS_SEQUENCE, numbered().map(observation)),
    ]));
    let meta = FileMetaTableBuilder::new()
        .transfer_syntax(uids::IMPLICIT_VR_LITTLE_ENDIAN)
        .implementation_class_uid(uid(IMPLEMENTATION))
        .implementation_version_name("SHOTPLAN DEMO");
    let mut bytes = Vec::new();
    object.with_meta(meta)?.write_all(&mut bytes)?;
    Ok(bytes)
}

fn identity() -> impl Iterator<Item = InMemElement> {
    let texts = [
        (tags::SOP_CLASS_UID, uids::RT_STRUCTURE_SET_STORAGE),
        (tags::STUDY_DATE, "20240101"),
        (tags::STUDY_TIME, "120000"),
        (tags::ACCESSION_NUMBER, ""),
        (tags::MODALITY, "RTSTRUCT"),
        (tags::MANUFACTURER, "shotplan"),
        (tags::REFERRING_PHYSICIAN_NAME, ""),
        (tags::SERIES_DESCRIPTION, "Synthetic anatomy, not a patient"),
        (tags::OPERATORS_NAME, ""),
        (tags::PATIENT_NAME, "Phantom^Synthetic"),
        (tags::PATIENT_ID, "PHANTOM-0001"),
        (tags::PATIENT_BIRTH_DATE, ""),
        (tags::PATIENT_SEX, "O"),
        (tags::STUDY_ID, "1"),
        (tags::SERIES_NUMBER, "2"),
        (tags::INSTANCE_NUMBER, "1"),
        (tags::POSITION_REFERENCE_INDICATOR, ""),
        (tags::STRUCTURE_SET_LABEL, "Demo"),
        (tags::STRUCTURE_SET_DATE, "20240101"),
        (tags::STRUCTURE_SET_TIME, "120000"),
    ];
    let identifiers = [
        (tags::SOP_INSTANCE_UID, INSTANCE),
        (tags::STUDY_INSTANCE_UID, STUDY),
        (tags::SERIES_INSTANCE_UID, SERIES),
        (tags::FRAME_OF_REFERENCE_UID, FRAME_OF_REFERENCE),
    ];
    let texts = texts.into_iter().map(|(tag, value)| text(tag, value));
    texts.chain(identifiers.map(|(tag, number)| text(tag, uid(number))))
}

fn image(z: i32) -> [InMemElement; 2] {
    [
        text(tags::REFERENCED_SOP_CLASS_UID, uids::MR_IMAGE_STORAGE),
        text(tags::REFERENCED_SOP_INSTANCE_UID, uid(MIDDLE_IMAGE + z)),
    ]
}

fn referenced_frame() -> [InMemElement; 2] {
    let series = [
        text(tags::SERIES_INSTANCE_UID, uid(IMAGE_SERIES)),
        sequence(tags::CONTOUR_IMAGE_SEQUENCE, SLICES.map(image)),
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

fn contours((structure, number): (&Structure, String)) -> [InMemElement; 3] {
    let contour = |z: i32| {
        let points = structure.contour(z.into())?;
        // Adding zero turns -0 into 0.
        let rounded =
            points.iter().flatten().map(|mm| ((mm * 100.0).round() / 100.0 + 0.0).to_string());
        Some([
            sequence(tags::CONTOUR_IMAGE_SEQUENCE, [image(z)]),
            text(tags::CONTOUR_GEOMETRIC_TYPE, "CLOSED_PLANAR"),
            text(tags::NUMBER_OF_CONTOUR_POINTS, points.len().to_string()),
            text(tags::CONTOUR_DATA, rounded.collect::<Vec<_>>().join("\\")),
        ])
    };
    [
        text(tags::ROI_DISPLAY_COLOR, structure.colour),
        sequence(tags::CONTOUR_SEQUENCE, SLICES.filter_map(contour)),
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
