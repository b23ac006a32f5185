//! Where each frame of a segmentation lies.

use dicom_dictionary_std::tags;

use crate::geometry::{Run, Vec3};
use crate::read::dicom::{DataSet, ImageRef, Provenance, frame_groups};
use crate::read::spacing::{self, SAME_PLANE_MM};
use crate::read::{Problem, limits};

/// Pixel (i, j) is centred on `position + i · along_row + j · along_column`.
pub(super) struct Frame {
    pub position: Vec3,
    pub along_row: Vec3,
    pub along_column: Vec3,
    /// `None` in a label map.
    pub segment: Option<u16>,
    pub image: Option<ImageRef>,
    pub spacing_mm: Option<f64>,
    thickness_mm: Option<f64>,
}

impl Frame {
    /// The frames in the order of the pixel data. There is at least one.
    pub fn all_in(set: &DataSet, provenance: &mut Provenance) -> Result<Vec<Self>, Problem> {
        set.require(tags::PER_FRAME_FUNCTIONAL_GROUPS_SEQUENCE, "list of frame positions")?;
        let shared = set.item(tags::SHARED_FUNCTIONAL_GROUPS_SEQUENCE)?;
        let mut frames = Vec::new();
        for own in set.items(tags::PER_FRAME_FUNCTIONAL_GROUPS_SEQUENCE) {
            let frame = Self::new(&own?, &shared, frames.len() + 1)?;
            provenance.refer_to(frame.image.as_ref());
            frames.push(frame);
        }
        let (count, claimed) = (frames.len(), set.integer(tags::NUMBER_OF_FRAMES));
        if count == 0 || claimed.is_some_and(|claimed| claimed != count as i64) {
            let claimed = claimed.unwrap_or(1);
            return Err(Problem::Damaged(format!("it claims {claimed} frames and places {count}")));
        }
        Ok(frames)
    }

    fn new(own: &DataSet, shared: &DataSet, number: usize) -> Result<Self, Problem> {
        let group = |tag| frame_groups(own, shared, tag);
        let lacks = |what| Problem::Damaged(format!("frame {number} has no valid, finite {what}"));
        let position = group(tags::PLANE_POSITION_SEQUENCE)?.numbers(tags::IMAGE_POSITION_PATIENT);
        let position = position.map(Vec3::from).filter(|at| at.amax() <= limits::COORDINATE_MM);
        let cosines =
            group(tags::PLANE_ORIENTATION_SEQUENCE)?.numbers(tags::IMAGE_ORIENTATION_PATIENT);
        let directions = cosines.map(|[a, b, c, d, e, f]| [Vec3::new(a, b, c), Vec3::new(d, e, f)]);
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
        let source = group(tags::DERIVATION_IMAGE_SEQUENCE)?.item(tags::SOURCE_IMAGE_SEQUENCE)?;
        Ok(Self {
            position: position.ok_or_else(|| lacks("position in the patient"))?,
            along_row: row.normalize() * between_columns,
            along_column: column.normalize() * between_rows,
            segment: group(tags::SEGMENT_IDENTIFICATION_SEQUENCE)?
                .short(tags::REFERENCED_SEGMENT_NUMBER),
            image: ImageRef::of(&source),
            spacing_mm: measures.length(tags::SPACING_BETWEEN_SLICES),
            thickness_mm: measures.length(tags::SLICE_THICKNESS),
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

    /// How thick each of `frames` is, going by the file alone. They lie at `heights`.
    ///
    /// The declared spacing holds if the frames lie at multiples of it. Otherwise the slices
    /// overlap or have gaps, and the distance between the nearest frames is the spacing.
    pub fn thicknesses(frames: &[Self], heights: &[f64]) -> Option<Vec<f64>> {
        let declared: Option<Vec<f64>> =
            frames.iter().map(|it| it.spacing_mm.or(it.thickness_mm)).collect();
        let mut planes = heights.to_vec();
        planes.sort_by(f64::total_cmp);
        planes.dedup_by(|next, kept| *next - *kept < SAME_PLANE_MM);
        let steps = spacing::steps(&planes);
        let divides = |mm: f64| {
            let is_multiple = |step: &f64| {
                let count = (step / mm).round();
                count >= 1.0
                    && (step - count * mm).abs() < SAME_PLANE_MM.max(0.01 * step).min(0.25 * mm)
            };
            steps.iter().all(is_multiple)
        };
        let nearest = steps.iter().copied().reduce(f64::min);
        match declared {
            Some(each)
                if each.iter().any(|mm| (mm - each[0]).abs() > SAME_PLANE_MM)
                    || divides(each[0]) =>
            {
                Some(each)
            }
            // Frames far apart are separate lesions, and say nothing about the spacing.
            Some(each) if nearest.is_some_and(|step| step > 2.0 * each[0]) => Some(each),
            _ => nearest.map(|step| vec![step; frames.len()]),
        }
    }
}
