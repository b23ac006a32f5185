//! The DICOM file beside which an export must load.

use std::collections::HashSet;

use dicom_core::Tag;
use dicom_dictionary_std::{tags, uids};
use dicom_object::InMemDicomObject;

use super::error::Error;
use super::format::Format;
use crate::read::{DicomSource, ImageRef, Loaded};

/// A source with all that an export needs.
pub(super) struct Source<'a> {
    pub dicom: &'a DicomSource,
    pub frame_uid: &'a str,
    study_uid: String,
}

/// Images that the source was drawn on.
pub(super) struct Series {
    pub study_uid: String,
    pub series_uid: String,
    pub images: Vec<ImageRef>,
}

impl<'a> Source<'a> {
    pub fn for_export(format: Format, inputs: &'a Loaded) -> Result<Self, Error> {
        let dicom = inputs.dicom.as_ref().ok_or(Error::NoDicom(format))?;
        let lacks = |what| Error::SourceLacks { format, path: dicom.path.clone(), what };
        let frame_uid = dicom.frame_of_reference_uid.as_deref();
        let study_uid = text_of(&dicom.header, tags::STUDY_INSTANCE_UID);
        if format == Format::Rtstruct && dicom.planes.is_empty() {
            return Err(lacks("planes"));
        }
        Ok(Self {
            dicom,
            frame_uid: frame_uid.ok_or_else(|| lacks("FrameOfReferenceUID"))?,
            study_uid: study_uid.ok_or_else(|| lacks("StudyInstanceUID"))?,
        })
    }

    /// The source's UID, if it is a structure set.
    pub fn structure_set_uid(&self) -> Option<String> {
        let header = &self.dicom.header;
        let is_one = text_of(header, tags::SOP_CLASS_UID)? == uids::RT_STRUCTURE_SET_STORAGE;
        text_of(header, tags::SOP_INSTANCE_UID).filter(|_| is_one)
    }

    /// As a structure set or a segmentation lists them.
    pub fn series(&self) -> Vec<Series> {
        let header = &self.dicom.header;
        let own_frame = |frame: &&InMemDicomObject| {
            text_of(frame, tags::FRAME_OF_REFERENCE_UID).is_none_or(|uid| uid == self.frame_uid)
        };
        let frames =
            items_of(header, tags::REFERENCED_FRAME_OF_REFERENCE_SEQUENCE).iter().filter(own_frame);
        let mut all = Vec::new();
        for study in frames.flat_map(|frame| items_of(frame, tags::RT_REFERENCED_STUDY_SEQUENCE)) {
            let study_uid = text_of(study, tags::REFERENCED_SOP_INSTANCE_UID);
            let study_uid = study_uid.as_ref().unwrap_or(&self.study_uid);
            let series = items_of(study, tags::RT_REFERENCED_SERIES_SEQUENCE).iter();
            all.extend(
                series.filter_map(|item| Series::of(item, tags::CONTOUR_IMAGE_SEQUENCE, study_uid)),
            );
        }
        if all.is_empty() {
            let others =
                items_of(header, tags::STUDIES_CONTAINING_OTHER_REFERENCED_INSTANCES_SEQUENCE);
            for study in std::iter::once(header).chain(others) {
                let study_uid = text_of(study, tags::STUDY_INSTANCE_UID);
                let study_uid = study_uid.as_ref().unwrap_or(&self.study_uid);
                let series = items_of(study, tags::REFERENCED_SERIES_SEQUENCE).iter();
                all.extend(series.filter_map(|item| {
                    Series::of(item, tags::REFERENCED_INSTANCE_SEQUENCE, study_uid)
                }));
            }
        }
        let found = self.dicom.series_uid.as_ref().filter(|uid| !uid.is_empty());
        if let (Some(series_uid), []) = (found.cloned(), &all[..]) {
            all.push(Series { study_uid: self.study_uid.clone(), series_uid, images: Vec::new() });
        }
        // A viewer looks for each contour's image in the series.
        let is_only = all.len() == 1;
        if let Some(own) = all.iter_mut().find(|it| is_only || Some(&it.series_uid) == found) {
            let key = |image: &ImageRef| (image.instance_uid.clone(), image.frame);
            let mut listed: HashSet<_> = own.images.iter().map(key).collect();
            let used = self.dicom.planes.iter().filter_map(|plane| plane.image.clone());
            // An instance with no frame number stands for all its frames.
            own.images.extend(used.filter(|image| {
                !listed.contains(&(image.instance_uid.clone(), None)) && listed.insert(key(image))
            }));
        }
        all
    }
}

impl Series {
    fn of(item: &InMemDicomObject, images: Tag, study_uid: &str) -> Option<Self> {
        let image = |image: &InMemDicomObject| {
            Some(ImageRef {
                class_uid: text_of(image, tags::REFERENCED_SOP_CLASS_UID)?,
                instance_uid: text_of(image, tags::REFERENCED_SOP_INSTANCE_UID)?,
                frame: text_of(image, tags::REFERENCED_FRAME_NUMBER)
                    .and_then(|frame| frame.trim().parse().ok()),
            })
        };
        let images: Vec<ImageRef> = items_of(item, images).iter().filter_map(image).collect();
        let series_uid = text_of(item, tags::SERIES_INSTANCE_UID)?;
        Some(Self { study_uid: study_uid.to_owned(), series_uid, images })
    }
}

/// An attribute's text, unless it is absent or empty.
fn text_of(set: &InMemDicomObject, tag: Tag) -> Option<String> {
    let text = set.get(tag)?.to_str().ok()?;
    Some(text.trim_end_matches([' ', '\0']).to_owned()).filter(|text| !text.is_empty())
}

fn items_of(set: &InMemDicomObject, tag: Tag) -> &[InMemDicomObject] {
    set.get(tag).and_then(|element| element.items()).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::read::tests::dicom_writer::{Set, squares, structure_set};
    use crate::read::{self, Request, Select};

    #[test]
    fn the_series_lists_every_frame_of_an_enhanced_image_that_is_drawn_on() {
        let on_frame = |(contour, frame): (Set, u8)| {
            let image = (Set::default().with(tags::REFERENCED_SOP_INSTANCE_UID, "1.5"))
                .with(tags::REFERENCED_SOP_CLASS_UID, uids::ENHANCED_MR_IMAGE_STORAGE)
                .with(tags::REFERENCED_FRAME_NUMBER, frame.to_string());
            contour.items(tags::CONTOUR_IMAGE_SEQUENCE, [image])
        };
        let contours = squares(&[0.0, 1.0, 2.0]).into_iter().zip(1..).map(on_frame).collect();
        let set = structure_set(&[("GTV", contours)]).with(tags::STUDY_INSTANCE_UID, "1.6");
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, set.file()).unwrap();
        let source = read::Source::File { path: file.path().into(), select: Select::NonZero };
        let inputs = read::load(&Request::of(source)).unwrap();
        let series = Source::for_export(Format::Rtstruct, &inputs).unwrap().series();
        let frames: Vec<_> = series[0].images.iter().map(|image| image.frame).collect();
        assert_eq!(frames, [Some(1), Some(2), Some(3)]);
    }
}
