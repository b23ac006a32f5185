//! Where each frame of a segmentation lies.

use dicom_dictionary_std::tags;

use crate::geometry::{Run, Vec3};
use crate::read::Problem;
use crate::read::dicom::{DataSet, ImageRef, Provenance, frame_groups};
use crate::read::spacing::Stated;

/// Pixel (i, j) is centred on `position + i · along_row + j · along_column`.
pub(super) struct Frame {
    pub position: Vec3,
    pub along_row: Vec3,
    pub along_column: Vec3,
    /// `None` in a label map.
    pub segment: Option<u16>,
    pub image: Option<ImageRef>,
    pub stated: Option<Stated>,
}

impl Frame {
    /// The frames in the order of the pixel data. There is at least one.
    pub fn all_in(set: &DataSet, provenance: &mut Provenance) -> Result<Vec<Self>, Problem> {
        let shared = set.item(tags::SHARED_FUNCTIONAL_GROUPS_SEQUENCE)?;
        let claimed = set.integer(tags::NUMBER_OF_FRAMES);
        check_is_placed(set, &shared)?;
        // A single frame may have all its groups among the shared ones.
        let is_shared = set.get(tags::PER_FRAME_FUNCTIONAL_GROUPS_SEQUENCE).is_none();
        if claimed != Some(1) {
            set.require(tags::PER_FRAME_FUNCTIONAL_GROUPS_SEQUENCE, "list of frame positions")?;
        }
        let only = is_shared.then(|| Ok(DataSet::default()));
        let mut frames = Vec::new();
        for own in set.items(tags::PER_FRAME_FUNCTIONAL_GROUPS_SEQUENCE).chain(only) {
            let frame = Self::new(&own?, &shared, frames.len() + 1)?;
            provenance.refer_to(frame.image.as_ref());
            frames.push(frame);
        }
        let count = frames.len();
        if count == 0 || claimed.is_some_and(|claimed| claimed != count as i64) {
            let claimed = claimed.unwrap_or(1);
            return Err(Problem::Damaged(format!("it claims {claimed} frames and places {count}")));
        }
        Ok(frames)
    }

    fn new(own: &DataSet, shared: &DataSet, number: usize) -> Result<Self, Problem> {
        let group = |tag| frame_groups(own, shared, tag);
        let lacks = |what| Problem::Damaged(format!("frame {number} has no valid, finite {what}"));
        let position = group(tags::PLANE_POSITION_SEQUENCE)?.image_position();
        let directions = group(tags::PLANE_ORIENTATION_SEQUENCE)?.direction_cosines();
        let is_square = |[row, column]: &[Vec3; 2]| {
            [row.norm(), column.norm(), row.cross(column).norm()]
                .iter()
                .all(|one| (one - 1.0).abs() < 0.01)
        };
        let [row, column] = directions.filter(is_square).ok_or_else(|| lacks("orientation"))?;
        let measures = group(tags::PIXEL_MEASURES_SEQUENCE)?;
        let is_size = |sizes: &[f64; 2]| sizes.iter().all(|mm| (1e-4..=100.0).contains(mm));
        let [between_rows, between_columns] = measures
            .numbers(tags::PIXEL_SPACING)
            .filter(is_size)
            .ok_or_else(|| lacks("pixel spacing"))?;
        let spacing = measures.length(tags::SPACING_BETWEEN_SLICES).map(Stated::Spacing);
        let source = group(tags::DERIVATION_IMAGE_SEQUENCE)?.item(tags::SOURCE_IMAGE_SEQUENCE)?;
        Ok(Self {
            position: position.ok_or_else(|| lacks("position in the patient"))?,
            along_row: row.normalize() * between_columns,
            along_column: column.normalize() * between_rows,
            segment: group(tags::SEGMENT_IDENTIFICATION_SEQUENCE)?
                .short(tags::REFERENCED_SEGMENT_NUMBER),
            image: ImageRef::of(&source),
            stated: spacing.or(measures.length(tags::SLICE_THICKNESS).map(Stated::SliceThickness)),
        })
    }

    pub fn normal(&self) -> Vec3 {
        self.along_row.cross(&self.along_column).normalize()
    }

    /// The corners of a run's pixels.
    pub fn outline(&self, run: &Run) -> [Vec3; 4] {
        [(run.start, run.j), (run.end, run.j), (run.end, run.j + 1), (run.start, run.j + 1)].map(
            |(i, j)| {
                self.position
                    + self.along_row * (f64::from(i) - 0.5)
                    + self.along_column * (f64::from(j) - 0.5)
            },
        )
    }
}

/// Refuses a sound segmentation that does not lie in a patient's coordinates.
fn check_is_placed(set: &DataSet, shared: &DataSet) -> Result<(), Problem> {
    set.require(tags::PIXEL_DATA, "Pixel Data")?;
    let first = set.item(tags::PER_FRAME_FUNCTIONAL_GROUPS_SEQUENCE)?;
    let has = |tag| first.get(tag).or(shared.get(tag)).is_some();
    if has(tags::PLANE_POSITION_SEQUENCE) || has(tags::PLANE_ORIENTATION_SEQUENCE) {
        return Ok(());
    }
    let is_slide = has(tags::PLANE_POSITION_SLIDE_SEQUENCE)
        || set.get(tags::IMAGE_ORIENTATION_SLIDE).is_some();
    let image = if is_slide { "a microscopy slide" } else { "a 2-D image, such as a radiograph" };
    Err(Problem::WrongKind(format!(
        "a segmentation of {image}: its frames have no position in the patient, and so no \
         volume. Give a segmentation of an MR or CT series"
    )))
}
