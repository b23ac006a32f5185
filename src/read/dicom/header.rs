//! What a DICOM file is, from the attributes before its contours or pixels.

use dicom_core::Tag;
use dicom_dictionary_std::{tags, uids};

use super::{DataSet, File, ImageRef};
use crate::geometry::Vec3;
use crate::read::structure::{Format, Named};
use crate::read::{Problem, limits};

const LABEL_MAP_STORAGE: &str = "1.2.840.10008.5.1.4.1.1.66.7";
const AFTER_IDENTITY: Tag = Tag(0x0008, 0x0061);
const AFTER_POSITION: Tag = Tag(0x0021, 0x0000);

/// The kind of a DICOM file.
pub(crate) enum Header {
    Structures(Format),
    /// Anything else, with its modality.
    Other(String),
}

/// One slice of an image series.
#[derive(Clone, Debug)]
pub(in crate::read) struct Image {
    pub reference: ImageRef,
    pub series_uid: String,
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
            (Some(uids::SEGMENTATION_STORAGE | LABEL_MAP_STORAGE), _) | (_, Some("SEG")) => {
                Self::Structures(Format::Seg)
            }
            (None, None) => {
                return Err(Problem::Truncated("it has no SOP class or modality".into()));
            }
            _ => Self::Other(modality.unwrap_or_else(|| "non-image".into())),
        })
    }
}

/// The ROIs or segments that a file declares.
pub(in crate::read) fn structure_names(
    file: &mut File,
    format: Format,
) -> Result<Vec<Named>, Problem> {
    let (stop, list, what) = match format {
        Format::Seg => {
            (tags::SHARED_FUNCTIONAL_GROUPS_SEQUENCE, tags::SEGMENT_SEQUENCE, "list of segments")
        }
        _ => (tags::ROI_CONTOUR_SEQUENCE, tags::STRUCTURE_SET_ROI_SEQUENCE, "list of ROIs"),
    };
    let set = file.until(stop)?;
    set.require(list, what)?;
    let mut names = Vec::new();
    for item in set.items(list) {
        let item = item?;
        names.extend(if format == Format::Seg {
            segment_name(&item)?
        } else {
            Some(Named::of_roi(&item)?)
        });
        Problem::within(names.len(), limits::STRUCTURES, "structures")?;
    }
    Ok(names)
}

impl Named {
    /// From an item of the Structure Set ROI Sequence.
    pub(in crate::read) fn of_roi(item: &DataSet) -> Result<Self, Problem> {
        let number = item.integer(tags::ROI_NUMBER);
        let number = number.ok_or_else(|| Problem::Damaged("an ROI has no number".into()))?;
        Ok(Self { number, name: item.text(tags::ROI_NAME).unwrap_or_default() })
    }
}

/// From an item of the Segment Sequence. `None` for segment 0, a label map's background.
pub(in crate::read) fn segment_name(item: &DataSet) -> Result<Option<Named>, Problem> {
    let number = item.short(tags::SEGMENT_NUMBER);
    let number = number.ok_or_else(|| Problem::Damaged("a segment has no number".into()))?;
    let name = item.text(tags::SEGMENT_LABEL).unwrap_or_default();
    Ok((number != 0).then(|| Named { number: number.into(), name }))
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

    fn new(
        set: &DataSet,
        [position, orientation, measures]: [&DataSet; 3],
        frame: Option<u32>,
    ) -> Option<Self> {
        let [a, b, c, d, e, f] = orientation.numbers(tags::IMAGE_ORIENTATION_PATIENT)?;
        let spacing = measures.length(tags::SPACING_BETWEEN_SLICES);
        let position = Vec3::from(position.numbers(tags::IMAGE_POSITION_PATIENT)?);
        (position.amax() <= limits::COORDINATE_MM).then_some(Self {
            reference: ImageRef {
                class_uid: set.text(tags::SOP_CLASS_UID).unwrap_or_default(),
                instance_uid: set.text(tags::SOP_INSTANCE_UID)?,
                frame,
            },
            series_uid: set.text(tags::SERIES_INSTANCE_UID).unwrap_or_default(),
            position,
            normal: Vec3::new(a, b, c).cross(&Vec3::new(d, e, f)).try_normalize(1e-6)?,
            spacing_mm: spacing.or(measures.length(tags::SLICE_THICKNESS)),
        })
    }
}
