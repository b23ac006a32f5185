//! What the DICOM exports share: the source's identity, fresh UIDs and strict values.

use std::io;
use std::path::Path;

use dicom_core::chrono::Local;
use dicom_core::dictionary::{DataDictionary, DataDictionaryEntry};
use dicom_core::value::DataSetSequence;
use dicom_core::{DataElement, PrimitiveValue, Tag, VR};
use dicom_dictionary_std::{StandardDataDictionary, tags, uids};
use dicom_object::{FileMetaTableBuilder, InMemDicomObject};

use super::descriptions::RESEARCH_ONLY;
use super::error::{Error, save};
use super::source::Source;

/// The longest decimal string that the standard allows.
const DECIMAL_BYTES: usize = 16;

/// These must be present, and are empty if the source lacks them.
const REQUIRED_OF_SOURCE: [Tag; 11] = [
    tags::PATIENT_NAME,
    tags::PATIENT_ID,
    tags::PATIENT_BIRTH_DATE,
    tags::PATIENT_SEX,
    tags::STUDY_INSTANCE_UID,
    tags::STUDY_DATE,
    tags::STUDY_TIME,
    tags::STUDY_ID,
    tags::ACCESSION_NUMBER,
    tags::REFERRING_PHYSICIAN_NAME,
    tags::POSITION_REFERENCE_INDICATOR,
];

/// These are copied if the source has them. The character set is that of all the copied text.
const OPTIONAL_OF_SOURCE: [Tag; 6] = [
    tags::SPECIFIC_CHARACTER_SET,
    tags::ISSUER_OF_PATIENT_ID,
    tags::STUDY_DESCRIPTION,
    tags::PATIENT_IDENTITY_REMOVED,
    tags::DEIDENTIFICATION_METHOD,
    tags::DEIDENTIFICATION_METHOD_CODE_SEQUENCE,
];

/// A data set under construction. Each value takes the dictionary's VR for its tag.
#[derive(Clone)]
pub(super) struct DataSet(InMemDicomObject);

impl DataSet {
    pub fn new() -> Self {
        Self(InMemDicomObject::new_empty())
    }

    /// An item that points to another instance.
    pub fn reference(class_uid: &str, instance_uid: &str) -> Self {
        Self::new()
            .text(tags::REFERENCED_SOP_CLASS_UID, class_uid)
            .text(tags::REFERENCED_SOP_INSTANCE_UID, instance_uid)
    }

    /// The instance of a new, unapproved series in the source's study and frame of reference.
    pub fn series(source: &Source, modality: &str, title: &str) -> Self {
        let now = Local::now();
        let mut set =
            REQUIRED_OF_SOURCE.into_iter().fold(Self::new(), |set, tag| set.text(tag, ""));
        let copied = REQUIRED_OF_SOURCE.into_iter().chain(OPTIONAL_OF_SOURCE);
        let copied = copied.filter_map(|tag| source.dicom.header.get(tag));
        set.0.extend(copied.filter(|element| element.value().multiplicity() > 0).cloned());
        set.text(tags::FRAME_OF_REFERENCE_UID, source.frame_uid)
            .text(tags::MODALITY, modality)
            .text(tags::SERIES_INSTANCE_UID, fresh_uid())
            .text(tags::SOP_INSTANCE_UID, fresh_uid())
            .text(tags::SERIES_DESCRIPTION, format!("shotplan {title}: {RESEARCH_ONLY}"))
            .text(tags::SERIES_NUMBER, 1)
            .text(tags::INSTANCE_NUMBER, 1)
            .text(tags::INSTANCE_CREATION_DATE, now.format("%Y%m%d"))
            .text(tags::INSTANCE_CREATION_TIME, now.format("%H%M%S"))
            .text(tags::OPERATORS_NAME, "")
            .text(tags::MANUFACTURER, env!("CARGO_PKG_NAME"))
            .text(tags::MANUFACTURER_MODEL_NAME, env!("CARGO_PKG_NAME"))
            .text(tags::SOFTWARE_VERSIONS, env!("CARGO_PKG_VERSION"))
            .text(tags::APPROVAL_STATUS, "UNAPPROVED")
    }

    pub fn value(mut self, tag: Tag, value: PrimitiveValue) -> Self {
        let vr = StandardDataDictionary.by_tag(tag).map_or(VR::UN, |entry| entry.vr().relaxed());
        self.0.put(DataElement::new(tag, vr, value));
        self
    }

    /// Backslashes part the values of an attribute that has several. The text is kept to ASCII,
    /// which reads the same in whatever character set the source has.
    pub fn text(self, tag: Tag, text: impl ToString) -> Self {
        self.ascii(tag, &text.to_string())
    }

    /// Not generic, so that it is compiled once.
    fn ascii(self, tag: Tag, text: &str) -> Self {
        let text = text.replace(|letter: char| !letter.is_ascii(), "?");
        let values = text.split('\\').map(str::to_owned).collect();
        self.value(tag, PrimitiveValue::Strs(values))
    }

    pub fn decimals(self, tag: Tag, values: impl IntoIterator<Item = f64>) -> Self {
        self.value(tag, values.into_iter().map(decimal).collect::<Vec<_>>().join("\\").into())
    }

    /// Leaves the sequence out if it has no items, as the standard asks of most.
    pub fn items(self, tag: Tag, items: impl IntoIterator<Item = Self>) -> Self {
        self.sequence(tag, &mut items.into_iter())
    }

    /// Not generic, so that it is compiled once.
    fn sequence(mut self, tag: Tag, items: &mut dyn Iterator<Item = Self>) -> Self {
        let items: Vec<InMemDicomObject> = items.map(|item| item.0).collect();
        if !items.is_empty() {
            self.0.put(DataElement::new(tag, VR::SQ, DataSetSequence::from(items)));
        }
        self
    }

    /// Saves an instance in implicit VR, which has room for contours of any length.
    pub fn save(self, class_uid: &str, path: &Path) -> Result<(), Error> {
        let set = self.text(tags::SOP_CLASS_UID, class_uid);
        let meta = FileMetaTableBuilder::new().transfer_syntax(uids::IMPLICIT_VR_LITTLE_ENDIAN);
        save(path, |out| {
            // Encoded apart, so that a full disk is reported as itself.
            let mut bytes = Vec::new();
            let file = set.0.with_meta(meta).map_err(io::Error::other)?;
            file.write_all(&mut bytes).map_err(io::Error::other)?;
            out.write_all(&bytes)
        })
    }
}

/// A UID derived from a random UUID, which needs no registered root.
pub(super) fn fresh_uid() -> String {
    format!("2.25.{}", uuid::Uuid::new_v4().as_u128())
}

/// Six decimals are a nanometre of a position.
fn decimal(value: f64) -> String {
    let fixed = format!("{value:.6}");
    match fixed.trim_end_matches('0').trim_end_matches('.') {
        "-0" => "0".into(),
        short if short.len() <= DECIMAL_BYTES => short.into(),
        _ => format!("{value:.8e}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn decimals_are_short_enough_for_planning_systems() {
        let values = [0.0, -1e-9, 100.0, 0.1 + 0.2, -1234.0 / 7.0, -1e300 / 3.0];
        assert_eq!(values.map(decimal), ["0", "0", "100", "0.3", "-176.285714", "-3.33333333e299"]);
    }
}
