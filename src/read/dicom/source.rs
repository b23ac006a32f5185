//! What ties a DICOM source to its patient and its images.

use std::collections::BTreeSet;
use std::fmt;
use std::path::PathBuf;

use dicom_core::dictionary::{DataDictionary, DataDictionaryEntry};
use dicom_core::value::DataSetSequence;
use dicom_core::{DataElement, PrimitiveValue, Tag, VR};
use dicom_dictionary_std::{StandardDataDictionary, tags};
use dicom_object::InMemDicomObject;

use super::data_set::DataSet;
use super::header::{Image, ImageRef};
use crate::geometry::PlaneFrame;
use crate::read::{Problem, limits};

/// Deep enough for the images under Referenced Frame of Reference Sequence.
const COPIED_DEPTH: usize = 5;
/// Bounds the memory of the copy. A series of 2,000 images takes 6,000.
const COPIED_ELEMENTS: usize = 200_000;

/// What an export needs to load beside a case's DICOM source.
pub(crate) struct DicomSource {
    pub path: PathBuf,
    /// The source's text attributes and sequences about its patient, study, series and images.
    /// They identify the patient. Text beyond ASCII is kept as its bytes, in the source's
    /// character set, so that no name is changed by being decoded and encoded again.
    pub header: InMemDicomObject,
    /// The UIDs of the series and the images that the source refers to.
    pub referenced: BTreeSet<String>,
    pub frame_of_reference_uid: Option<String>,
    /// The frame of the structure's contours or of the segmentation's frames.
    pub frame: PlaneFrame,
    /// The slices on which the structure lies, ascending.
    pub planes: Vec<DicomPlane>,
    /// The usual distance between the planes.
    pub spacing_mm: f64,
    /// The series of those slices, if its images were found.
    pub series_uid: Option<String>,
}

impl fmt::Debug for DicomSource {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("DicomSource").field("frame", &self.frame).finish_non_exhaustive()
    }
}

#[derive(Clone, Debug)]
pub(crate) struct DicomPlane {
    /// Along the frame's normal.
    pub height_mm: f64,
    pub image: Option<ImageRef>,
}

/// A file's identity, and the images that it refers to.
pub(in crate::read) struct Provenance {
    pub header: InMemDicomObject,
    /// The UIDs of the series and the images, which cannot be confused with each other.
    pub referenced: BTreeSet<String>,
}

impl Provenance {
    pub fn of(set: &DataSet) -> Result<Self, Problem> {
        let mut referenced = BTreeSet::new();
        let mut note_series = |series: DataSet, images: Tag| {
            referenced.extend(series.text(tags::SERIES_INSTANCE_UID));
            series.items(images).try_for_each(|image| {
                referenced.extend(image?.text(tags::REFERENCED_SOP_INSTANCE_UID));
                Ok::<_, Problem>(())
            })
        };
        for frame in set.items(tags::REFERENCED_FRAME_OF_REFERENCE_SEQUENCE) {
            for study in frame?.items(tags::RT_REFERENCED_STUDY_SEQUENCE) {
                for series in study?.items(tags::RT_REFERENCED_SERIES_SEQUENCE) {
                    note_series(series?, tags::CONTOUR_IMAGE_SEQUENCE)?;
                }
            }
        }
        for series in set.items(tags::REFERENCED_SERIES_SEQUENCE) {
            note_series(series?, tags::REFERENCED_INSTANCE_SEQUENCE)?;
        }
        for study in set.items(tags::STUDIES_CONTAINING_OTHER_REFERENCED_INSTANCES_SEQUENCE) {
            for series in study?.items(tags::REFERENCED_SERIES_SEQUENCE) {
                note_series(series?, tags::REFERENCED_INSTANCE_SEQUENCE)?;
            }
        }
        Ok(Self { header: copy(set, 0, &mut { COPIED_ELEMENTS }), referenced })
    }

    /// Notes an image that a contour or a frame refers to.
    pub fn refer_to(&mut self, image: Option<&ImageRef>) {
        self.referenced.extend(image.map(|image| image.instance_uid.clone()));
    }

    /// Whether `image` or its series is referred to.
    pub fn refers_to(&self, image: &Image) -> bool {
        self.referenced.contains(&image.series_uid)
            || self.referenced.contains(&image.reference.instance_uid)
    }

    pub fn refers_to_images(&self) -> bool {
        !self.referenced.is_empty()
    }
}

/// The standard text attributes and sequences of `set`, until `budget` is spent. Items that
/// cannot be parsed are left out, since no geometry depends on them.
fn copy(set: &DataSet, depth: usize, budget: &mut usize) -> InMemDicomObject {
    let mut object = InMemDicomObject::new_empty();
    for tag in set.elements.iter().map(|element| element.tag) {
        let is_wanted = depth > 0
            || tag.group() <= 0x0020
            || tag == tags::REFERENCED_FRAME_OF_REFERENCE_SEQUENCE;
        let entry =
            StandardDataDictionary.by_tag(tag).filter(|_| is_wanted && tag.group() % 2 == 0);
        let Some(vr) = entry.map(|entry| entry.vr().relaxed()) else { continue };
        let Some(left) = budget.checked_sub(1) else { break };
        *budget = left;
        if vr == VR::SQ && depth < COPIED_DEPTH {
            let items = set.items(tag).flatten().map_while(|item| {
                *budget = budget.checked_sub(1)?;
                Some(copy(&item, depth + 1, budget))
            });
            object.put(DataElement::new(tag, vr, DataSetSequence::from(items.collect::<Vec<_>>())));
        } else if is_text(vr) {
            object.put(DataElement::new(tag, vr, text_value(tag, vr, set.bytes(tag))));
        }
    }
    object
}

/// The `dicom` crate writes bytes as they are. It would act on a character set given as a string.
fn text_value(tag: Tag, vr: VR, bytes: &[u8]) -> PrimitiveValue {
    let bytes = &bytes[..bytes.len().min(limits::TEXT_BYTES)];
    let is_encoded = matches!(vr, VR::LO | VR::LT | VR::PN | VR::SH | VR::ST | VR::UC | VR::UT);
    if bytes.is_empty() {
        PrimitiveValue::Empty
    } else if tag == tags::SPECIFIC_CHARACTER_SET || (is_encoded && !bytes.is_ascii()) {
        PrimitiveValue::U8([bytes, &b" "[..bytes.len() % 2]].concat().into())
    } else {
        let ascii = |value: &[u8]| {
            value.iter().filter(|it| it.is_ascii()).map(|&it| char::from(it)).collect()
        };
        PrimitiveValue::Strs(bytes.split(|&byte| byte == b'\\').map(ascii).collect())
    }
}

fn is_text(vr: VR) -> bool {
    use VR::{AE, AS, CS, DA, DS, DT, IS, LO, LT, PN, SH, ST, TM, UC, UI, UR, UT};
    matches!(vr, AE | AS | CS | DA | DS | DT | IS | LO | LT | PN | SH | ST | TM | UC | UI | UR | UT)
}
