//! What a DICOM file is, from the attributes before its contours or pixels.

use dicom_core::Tag;
use dicom_dictionary_std::{tags, uids};

use super::data_set::DataSet;
use super::file::File;
use crate::geometry::Vec3;
use crate::read::structure::{Format, Named};
use crate::read::{Problem, limits};

/// Follows SOP Class UID and Modality.
const AFTER_IDENTITY: Tag = Tag(0x0008, 0x0061);
/// Follows a single frame's position and the attributes of a concatenation.
const AFTER_POSITION: Tag = Tag(0x0021, 0x0000);

/// The kind of a DICOM file.
pub(crate) enum Header {
    Structures(Format),
    /// Anything else, with its modality.
    Other(String),
}

/// An image, or one frame of it.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct ImageRef {
    pub class_uid: String,
    pub instance_uid: String,
    pub frame: Option<u32>,
}

impl ImageRef {
    /// From an item that refers to an image.
    pub(in crate::read) fn of(item: &DataSet) -> Option<Self> {
        Some(Self {
            class_uid: item.text(tags::REFERENCED_SOP_CLASS_UID).unwrap_or_default(),
            instance_uid: item.text(tags::REFERENCED_SOP_INSTANCE_UID)?,
            frame: item.integer(tags::REFERENCED_FRAME_NUMBER).and_then(|n| n.try_into().ok()),
        })
    }
}

/// One slice of an image series.
#[derive(Clone, Debug)]
pub(in crate::read) struct Image {
    pub reference: ImageRef,
    pub series_uid: String,
    pub frame_of_reference: Option<String>,
    pub position: Vec3,
    /// Of unit length.
    pub normal: Vec3,
    /// The spacing or, failing that, the thickness that it declares.
    pub spacing_mm: Option<f64>,
}

impl Header {
    pub fn of(file: &mut File) -> Result<Self, Problem> {
        let stored_class = file.stored_class.clone();
        if stored_class.as_deref() == Some(uids::MEDIA_STORAGE_DIRECTORY_STORAGE) {
            return Ok(Self::Other("DICOMDIR".into()));
        }
        let set = file.until(AFTER_IDENTITY)?;
        let class = set.text(tags::SOP_CLASS_UID).or(stored_class);
        let modality = set.text(tags::MODALITY);
        Ok(match (class.as_deref(), modality.as_deref()) {
            (Some(uids::RT_STRUCTURE_SET_STORAGE), _) | (_, Some("RTSTRUCT")) => {
                Self::Structures(Format::Rtstruct)
            }
            (Some(uids::SURFACE_SEGMENTATION_STORAGE), _) => Self::Other("surface mesh".into()),
            (Some(uids::SEGMENTATION_STORAGE | uids::LABEL_MAP_SEGMENTATION_STORAGE), _)
            | (_, Some("SEG")) => Self::Structures(Format::Seg),
            (None, None) => {
                return Err(Problem::Truncated("it has no SOP class or modality".into()));
            }
            _ => Self::Other(modality.unwrap_or_else(|| "non-image".into())),
        })
    }
}

/// Which part of a concatenation a file is: of one segmentation that is split over several.
#[derive(Clone, Debug, PartialEq)]
pub(in crate::read) struct Part {
    pub concatenation_uid: String,
    /// From 1.
    pub number: Option<u16>,
    /// How many parts there are, which need not be stated.
    pub total: Option<u16>,
}

impl Part {
    pub fn of(file: &mut File) -> Result<Option<Self>, Problem> {
        let set = file.until(AFTER_POSITION)?;
        Ok(set.text(tags::CONCATENATION_UID).map(|concatenation_uid| Self {
            concatenation_uid,
            number: set.short(tags::IN_CONCATENATION_NUMBER),
            total: set.short(tags::IN_CONCATENATION_TOTAL_NUMBER),
        }))
    }
}

/// The ROIs or segments that a file declares.
pub(in crate::read) fn structure_names(
    file: &mut File,
    format: Format,
) -> Result<Vec<Named>, Problem> {
    if format == Format::Seg {
        return segment_names(&file.until(tags::SHARED_FUNCTIONAL_GROUPS_SEQUENCE)?);
    }
    let set = file.until(tags::ROI_CONTOUR_SEQUENCE)?;
    set.require(tags::STRUCTURE_SET_ROI_SEQUENCE, "list of ROIs")?;
    let mut names = Vec::new();
    for item in set.items(tags::STRUCTURE_SET_ROI_SEQUENCE) {
        names.push(Named::of_roi(&item?)?);
        Problem::within(names.len(), limits::STRUCTURES, "structures")?;
    }
    Ok(names)
}

impl Named {
    /// From an item of the Structure Set ROI Sequence.
    pub(in crate::read) fn of_roi(item: &DataSet) -> Result<Self, Problem> {
        let number = item.integer(tags::ROI_NUMBER);
        let number = number.ok_or_else(|| Problem::Damaged("an ROI has no number".into()))?;
        Ok(Self::new(number, item.text(tags::ROI_NAME).unwrap_or_default()))
    }
}

/// The segments of a SEG, without the one that describes a label map's background.
pub(in crate::read) fn segment_names(set: &DataSet) -> Result<Vec<Named>, Problem> {
    set.require(tags::SEGMENT_SEQUENCE, "list of segments")?;
    let padding = background_value(set);
    let mut names = Vec::new();
    for (item, count) in set.items(tags::SEGMENT_SEQUENCE).zip(1..) {
        let item = item?;
        let number = item.short(tags::SEGMENT_NUMBER);
        let number = number.ok_or_else(|| Problem::Damaged("a segment has no number".into()))?;
        let name = item.text(tags::SEGMENT_LABEL).unwrap_or_default();
        let is_called_background = name.is_empty() || name.eq_ignore_ascii_case("background");
        if !padding.map_or(number == 0 && is_called_background, |value| value == number) {
            names.push(Named::new(number.into(), name));
        }
        Problem::within(count, limits::STRUCTURES, "structures")?;
    }
    Ok(names)
}

/// The value that a label map declares for its background.
pub(in crate::read) fn background_value(set: &DataSet) -> Option<u16> {
    let is_label_map = set.bytes(tags::SEGMENTATION_TYPE) == b"LABELMAP";
    set.short(tags::PIXEL_PADDING_VALUE).filter(|_| is_label_map)
}

/// A frame's functional group `tag`, which is its own or else shared.
pub(crate) fn frame_groups<'a>(
    own: &DataSet<'a>,
    shared: &DataSet<'a>,
    tag: Tag,
) -> Result<DataSet<'a>, Problem> {
    own.items(tag).next().unwrap_or_else(|| shared.item(tag))
}

impl Image {
    /// The slices in `file`: one, one for each frame, or none if it has no position.
    pub fn all_in(file: &mut File) -> Result<Vec<Self>, Problem> {
        let set = file.until(AFTER_POSITION)?;
        if set.get(tags::IMAGE_POSITION_PATIENT).is_some() {
            return Ok(Self::new(&set, [&set, &set, &set], None).into_iter().collect());
        }
        let set = file.until(tags::PIXEL_DATA)?;
        let shared = set.item(tags::SHARED_FUNCTIONAL_GROUPS_SEQUENCE)?;
        let mut images = Vec::new();
        for (own, frame) in set.items(tags::PER_FRAME_FUNCTIONAL_GROUPS_SEQUENCE).zip(1..) {
            let own = own?;
            let group = |tag| frame_groups(&own, &shared, tag);
            let position = group(tags::PLANE_POSITION_SEQUENCE)?;
            let orientation = group(tags::PLANE_ORIENTATION_SEQUENCE)?;
            let measures = group(tags::PIXEL_MEASURES_SEQUENCE)?;
            images.extend(Self::new(&set, [&position, &orientation, &measures], Some(frame)));
        }
        Ok(images)
    }

    /// Which slice it is and where it lies. Output folders store a hash of these bytes, so their
    /// layout must not change.
    pub fn record(&self) -> Vec<u8> {
        let mut bytes =
            format!("{}/{}/", self.series_uid, self.reference.instance_uid).into_bytes();
        let numbers = self.position.iter().chain(&self.normal).chain(&self.spacing_mm);
        bytes.extend(numbers.flat_map(|number| number.to_le_bytes()));
        bytes
    }

    fn new(
        set: &DataSet,
        [position, orientation, measures]: [&DataSet; 3],
        frame: Option<u32>,
    ) -> Option<Self> {
        let [row, column] = orientation.direction_cosines()?;
        Some(Self {
            reference: ImageRef {
                class_uid: set.text(tags::SOP_CLASS_UID).unwrap_or_default(),
                instance_uid: set.text(tags::SOP_INSTANCE_UID)?,
                frame,
            },
            series_uid: set.text(tags::SERIES_INSTANCE_UID).unwrap_or_default(),
            frame_of_reference: set.text(tags::FRAME_OF_REFERENCE_UID),
            position: position.image_position()?,
            normal: row.cross(&column).try_normalize(1e-6)?,
            spacing_mm: measures.slice_spacing(),
        })
    }
}
