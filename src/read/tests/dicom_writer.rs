//! DICOM files byte by byte, so that tests can write what no library would.

use std::collections::BTreeMap;

use dicom_core::dictionary::{DataDictionary, DataDictionaryEntry};
use dicom_core::{Tag, VR};
use dicom_dictionary_std::{StandardDataDictionary, tags, uids};

use crate::geometry::Vec3;

pub const IMPLICIT: &str = uids::IMPLICIT_VR_LITTLE_ENDIAN;
pub const EXPLICIT: &str = uids::EXPLICIT_VR_LITTLE_ENDIAN;
pub const DEFLATED: &str = uids::DEFLATED_EXPLICIT_VR_LITTLE_ENDIAN;
pub const BIG_ENDIAN: &str = "1.2.840.10008.1.2.2";

const FRAME: &str = "1.2.3";
const SERIES: &str = "1.2.4";

#[derive(Clone)]
enum Value {
    Bytes(Vec<u8>),
    Short(u16),
    Items(Vec<Set>),
    Fragments(Vec<Vec<u8>>),
}

/// A data set.
#[derive(Clone, Default)]
pub struct Set(BTreeMap<Tag, Value>);

/// How a data set is encoded.
#[derive(Clone, Copy)]
pub struct Style {
    pub syntax: &'static str,
    /// Whether sequences and items end with delimiters.
    pub delimited: bool,
}

impl Set {
    fn put(mut self, tag: Tag, value: Value) -> Self {
        self.0.insert(tag, value);
        self
    }

    pub fn with(self, tag: Tag, value: impl AsRef<[u8]>) -> Self {
        self.put(tag, Value::Bytes(value.as_ref().to_vec()))
    }

    pub fn numbers(self, tag: Tag, numbers: impl IntoIterator<Item = f64>) -> Self {
        let texts: Vec<String> =
            numbers.into_iter().map(|it| ((it * 1e6).round() / 1e6).to_string()).collect();
        self.with(tag, texts.join("\\"))
    }

    pub fn short(self, tag: Tag, value: u16) -> Self {
        self.put(tag, Value::Short(value))
    }

    pub fn items(self, tag: Tag, items: impl IntoIterator<Item = Self>) -> Self {
        self.put(tag, Value::Items(items.into_iter().collect()))
    }

    pub fn fragments(self, fragments: impl IntoIterator<Item = Vec<u8>>) -> Self {
        self.put(tags::PIXEL_DATA, Value::Fragments(fragments.into_iter().collect()))
    }

    pub fn without(mut self, tag: Tag) -> Self {
        self.0.remove(&tag);
        self
    }

    /// Changes the items of a sequence.
    pub fn edit(mut self, tag: Tag, change: impl FnOnce(Vec<Self>) -> Vec<Self>) -> Self {
        let Some(Value::Items(items)) = self.0.remove(&tag) else { panic!("{tag} is no sequence") };
        self.items(tag, change(items))
    }

    /// Changes each item of a sequence.
    pub fn each(self, tag: Tag, change: impl FnMut(Self) -> Self) -> Self {
        self.edit(tag, |items| items.into_iter().map(change).collect())
    }

    /// An ordinary file.
    pub fn file(&self) -> Vec<u8> {
        self.file_in(Style { syntax: IMPLICIT, delimited: false })
    }

    pub fn file_in(&self, style: Style) -> Vec<u8> {
        let bare = self.bare(style);
        [preface(style.syntax), if style.syntax == DEFLATED { super::deflate(&bare) } else { bare }]
            .concat()
    }

    /// The attributes, with no preamble or meta group.
    pub fn bare(&self, style: Style) -> Vec<u8> {
        let element = |(&tag, value): (&Tag, &Value)| match value {
            Value::Bytes(bytes) => style.element(tag, &padded(bytes), false),
            Value::Short(value) => style.element(tag, &style.integer((*value).into(), 2), false),
            Value::Items(items) => {
                let item = |set: &Self| style.element(ITEM, &set.bare(style), style.delimited);
                style.element(
                    tag,
                    &items.iter().flat_map(item).collect::<Vec<_>>(),
                    style.delimited,
                )
            }
            Value::Fragments(fragments) => {
                let offsets = style.element(ITEM, &[], false);
                let items =
                    fragments.iter().flat_map(|bytes| style.element(ITEM, &padded(bytes), false));
                style.element(tag, &offsets.into_iter().chain(items).collect::<Vec<_>>(), true)
            }
        };
        self.0.iter().flat_map(element).collect()
    }
}

const ITEM: Tag = Tag(0xFFFE, 0xE000);

fn padded(bytes: &[u8]) -> Vec<u8> {
    [bytes, &[0][..bytes.len() % 2]].concat()
}

/// The preamble and a meta group that declares `syntax`.
pub fn preface(syntax: &str) -> Vec<u8> {
    let meta = Set::default().with(tags::TRANSFER_SYNTAX_UID, syntax);
    [&[0; 128][..], b"DICM", &meta.bare(Style { syntax: EXPLICIT, delimited: false })].concat()
}

impl Style {
    fn integer(self, value: u32, width: usize) -> Vec<u8> {
        let mut bytes = value.to_le_bytes()[..width].to_vec();
        if self.syntax == BIG_ENDIAN {
            bytes.reverse();
        }
        bytes
    }

    fn element(self, tag: Tag, value: &[u8], delimited: bool) -> Vec<u8> {
        let length = if delimited { u32::MAX } else { value.len() as u32 };
        let vr = StandardDataDictionary.by_tag(tag).map_or(VR::SQ, |entry| entry.vr().relaxed());
        let long = |vr: &str| [vr.as_bytes(), &[0, 0], &self.integer(length, 4)].concat();
        let header = match vr {
            _ if self.syntax == IMPLICIT || tag.0 == ITEM.0 => self.integer(length, 4),
            VR::SQ => long("SQ"),
            VR::OB | VR::OW => long("OB"),
            _ if length > 0xFFFF => long("UN"),
            _ => [&vr.to_bytes()[..], &self.integer(length, 2)].concat(),
        };
        let end = Tag(ITEM.0, if tag == ITEM { 0xE00D } else { 0xE0DD });
        let end = if delimited { self.element(end, &[], false) } else { Vec::new() };
        [&self.integer(tag.0.into(), 2), &self.integer(tag.1.into(), 2), &header, value, &end]
            .concat()
    }
}

/// The corners of an axial square around (`x`, 0, `z`).
pub fn corners(x: f64, side: f64, z: f64) -> Vec<Vec3> {
    let signs = [(-1.0, -1.0), (1.0, -1.0), (1.0, 1.0), (-1.0, 1.0)];
    signs.map(|(u, v)| Vec3::new(x + u * side / 2.0, v * side / 2.0, z)).into()
}

pub fn contour(kind: &str, points: &[Vec3]) -> Set {
    Set::default()
        .with(tags::CONTOUR_GEOMETRIC_TYPE, kind)
        .numbers(tags::NUMBER_OF_CONTOUR_POINTS, [points.len() as f64])
        .numbers(tags::CONTOUR_DATA, points.iter().flatten().copied())
}

pub fn closed(points: &[Vec3]) -> Set {
    contour("CLOSED_PLANAR", points)
}

/// A square of 100 mm² on each of the planes `heights`.
pub fn squares(heights: &[f64]) -> Vec<Set> {
    heights.iter().map(|&z| closed(&corners(0.0, 10.0, z))).collect()
}

/// A structure set whose ROIs are numbered from 1. It refers to the series of [`image`].
pub fn structure_set(rois: &[(&str, Vec<Set>)]) -> Set {
    let numbered = || rois.iter().zip(1..).map(|(roi, number)| (roi, format!("{number}")));
    let declared = numbered().map(|((name, _), number)| {
        Set::default()
            .with(tags::ROI_NUMBER, number)
            .with(tags::REFERENCED_FRAME_OF_REFERENCE_UID, FRAME)
            .with(tags::ROI_NAME, name)
    });
    let drawn = numbered().map(|((_, contours), number)| {
        Set::default()
            .with(tags::REFERENCED_ROI_NUMBER, number)
            .items(tags::CONTOUR_SEQUENCE, contours.clone())
    });
    let study = Set::default().items(tags::RT_REFERENCED_SERIES_SEQUENCE, [series()]);
    let frame = Set::default().items(tags::RT_REFERENCED_STUDY_SEQUENCE, [study]);
    object(uids::RT_STRUCTURE_SET_STORAGE, "RTSTRUCT")
        .items(tags::REFERENCED_FRAME_OF_REFERENCE_SEQUENCE, [frame])
        .items(tags::STRUCTURE_SET_ROI_SEQUENCE, declared)
        .items(tags::ROI_CONTOUR_SEQUENCE, drawn)
}

/// A structure set in which each of `names` is a block of 300 mm³, 20 mm from the one before.
pub fn blocks(names: &[&str]) -> Set {
    let block =
        |at: u8| [0.0, 1.0, 2.0].map(|z| closed(&corners(20.0 * f64::from(at), 10.0, z))).into();
    structure_set(&names.iter().zip(0..).map(|(&name, at)| (name, block(at))).collect::<Vec<_>>())
}

pub fn object(class: &str, modality: &str) -> Set {
    Set::default()
        .with(tags::SOP_CLASS_UID, class)
        .with(tags::MODALITY, modality)
        .with(tags::PATIENT_NAME, "Phantom^Test")
        .with(tags::FRAME_OF_REFERENCE_UID, FRAME)
}

/// An item that refers to the series of [`image`].
pub fn series() -> Set {
    Set::default().with(tags::SERIES_INSTANCE_UID, SERIES)
}

/// An axial image at height `z`.
pub fn image(z: f64) -> Set {
    object(uids::MR_IMAGE_STORAGE, "MR")
        .with(tags::SOP_INSTANCE_UID, format!("{SERIES}.{}", (z + 1000.0) * 100.0))
        .with(tags::SERIES_INSTANCE_UID, SERIES)
        .numbers(tags::IMAGE_POSITION_PATIENT, [-120.0, -120.0, z])
        .numbers(tags::IMAGE_ORIENTATION_PATIENT, [1.0, 0.0, 0.0, 0.0, 1.0, 0.0])
        .with(tags::PIXEL_DATA, [7; 64])
}
