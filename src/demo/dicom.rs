//! What the demo's DICOM files share: the phantom, the study and the frame of reference.

use std::io;

use dicom_core::dictionary::{DataDictionary, DataDictionaryEntry};
use dicom_core::value::DataSetSequence;
use dicom_core::{DataElement, Tag, VR};
use dicom_dictionary_std::{StandardDataDictionary, tags, uids};
use dicom_object::mem::InMemElement;
use dicom_object::{FileMetaTableBuilder, InMemDicomObject};

pub const STUDY: i32 = 1;
pub const FRAME_OF_REFERENCE: i32 = 2;
pub const IMAGE_SERIES: i32 = 3;
const IMPLEMENTATION: i32 = 6;
const MIDDLE_IMAGE: i32 = 100;

/// Fixed UIDs under a root that is derived from a UUID, so that the file never changes.
pub fn uid(number: i32) -> String {
    format!("2.25.201937460281537746092318845526170438{number:03}")
}

pub fn text(tag: Tag, value: impl Into<String>) -> InMemElement {
    let vr = StandardDataDictionary.by_tag(tag).map_or(VR::UN, |entry| entry.vr().relaxed());
    DataElement::new(tag, vr, value.into())
}

pub fn sequence<I: IntoIterator<Item = InMemElement>>(
    tag: Tag,
    items: impl IntoIterator<Item = I>,
) -> InMemElement {
    let items: Vec<_> = items.into_iter().map(InMemDicomObject::from_element_iter).collect();
    DataElement::new(tag, VR::SQ, DataSetSequence::from(items))
}

/// The UID of the MR slice at `z` mm.
pub fn image_uid(z: i32) -> String {
    uid(MIDDLE_IMAGE + z)
}

/// The file of the shared attributes and `own`.
pub fn file(own: impl IntoIterator<Item = InMemElement>) -> io::Result<Vec<u8>> {
    let shared = [
        text(tags::STUDY_DATE, "20240101"),
        text(tags::STUDY_TIME, "120000"),
        text(tags::ACCESSION_NUMBER, ""),
        text(tags::MANUFACTURER, "shotplan"),
        text(tags::REFERRING_PHYSICIAN_NAME, ""),
        text(tags::SERIES_DESCRIPTION, "Synthetic anatomy, not a patient"),
        text(tags::PATIENT_NAME, "Phantom^Synthetic"),
        text(tags::PATIENT_ID, "PHANTOM-0001"),
        text(tags::PATIENT_BIRTH_DATE, ""),
        text(tags::PATIENT_SEX, "O"),
        text(tags::STUDY_INSTANCE_UID, uid(STUDY)),
        text(tags::STUDY_ID, "1"),
        text(tags::FRAME_OF_REFERENCE_UID, uid(FRAME_OF_REFERENCE)),
        text(tags::POSITION_REFERENCE_INDICATOR, ""),
    ];
    let meta = FileMetaTableBuilder::new()
        .transfer_syntax(uids::IMPLICIT_VR_LITTLE_ENDIAN)
        .implementation_class_uid(uid(IMPLEMENTATION))
        .implementation_version_name("SHOTPLAN DEMO");
    let object = InMemDicomObject::from_element_iter(shared.into_iter().chain(own));
    let mut bytes = Vec::new();
    let object = object.with_meta(meta).map_err(io::Error::other)?;
    object.write_all(&mut bytes).map_err(io::Error::other)?;
    Ok(bytes)
}
