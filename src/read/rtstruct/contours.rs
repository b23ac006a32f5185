//! The ROI Contour Sequence, as points.

use std::collections::BTreeMap;

use dicom_core::Tag;
use dicom_dictionary_std::tags;

use crate::geometry::Vec3;
use crate::read::dicom::{DataSet, ImageRef, Provenance, decimal};
use crate::read::error::quoted;
use crate::read::structure::Flaw;
use crate::read::{Problem, limits};

/// A closed contour of three points or more.
pub(super) struct Loop {
    pub points: Vec<Vec3>,
    pub image: Option<ImageRef>,
    /// Whether it is marked as combining with the others by the even-odd rule.
    pub is_xor: bool,
    /// The thickness that it, or else its ROI, states.
    pub stated_mm: Option<f64>,
    /// From its plane to the middle of its slab.
    pub offset: Vec3,
}

/// What is drawn for one ROI.
#[derive(Default)]
pub(super) struct Contours {
    pub loops: Vec<Loop>,
    /// How many contours are open lines.
    pub open: usize,
    /// How many points belong to no line or loop.
    points: usize,
    /// What is wrong with it. That matters only if the ROI is asked for.
    pub damage: Option<String>,
}

impl Contours {
    /// The contours of each ROI number. An ROI may be spread over several items.
    pub fn by_roi(
        set: &DataSet,
        provenance: &mut Provenance,
    ) -> Result<BTreeMap<i64, Self>, Problem> {
        let mut drawn = BTreeMap::<i64, Self>::new();
        let (mut contours, mut values) = (0, 0);
        for item in set.items(tags::ROI_CONTOUR_SEQUENCE) {
            let item = item?;
            let Some(number) = item.integer(tags::REFERENCED_ROI_NUMBER) else {
                if item.items(tags::CONTOUR_SEQUENCE).next().is_none() {
                    continue;
                }
                return Err(Problem::Damaged("some contours belong to no ROI number".into()));
            };
            let roi = drawn.entry(number).or_default();
            let source_planes = item.item(tags::SOURCE_PIXEL_PLANES_CHARACTERISTICS_SEQUENCE)?;
            let spacing_mm = source_planes.length(tags::SPACING_BETWEEN_SLICES);
            for contour in item.items(tags::CONTOUR_SEQUENCE) {
                let contour = contour?;
                let data = contour.bytes(tags::CONTOUR_DATA);
                contours += 1;
                values += data.iter().filter(|&&byte| byte == b'\\').count() + 1;
                Problem::within(contours, limits::ITEMS, "contours")?;
                Problem::within(values / 3, limits::CONTOUR_POINTS, "contour points")?;
                let image = ImageRef::of(&contour.item(tags::CONTOUR_IMAGE_SEQUENCE)?);
                provenance.refer_to(image.as_ref());
                if let Err(damage) = roi.add(&contour, image, spacing_mm) {
                    roi.damage.get_or_insert(damage);
                }
            }
        }
        Ok(drawn)
    }

    fn add(
        &mut self,
        contour: &DataSet,
        image: Option<ImageRef>,
        spacing_mm: Option<f64>,
    ) -> Result<(), String> {
        let kind = contour.text(tags::CONTOUR_GEOMETRIC_TYPE).unwrap_or_default();
        match kind.to_ascii_uppercase().replace(['_', ' '], "").as_str() {
            "POINT" => self.points += 1,
            "OPENPLANAR" | "OPENNONPLANAR" => self.open += 1,
            closed @ ("CLOSEDPLANAR" | "CLOSEDPLANARXOR" | "INTERPOLATEDPLANAR" | "") => {
                let points = points(contour)?;
                if points.len() >= 3 {
                    let offset = contour.numbers(CONTOUR_OFFSET_VECTOR).map(Vec3::from);
                    self.loops.push(Loop {
                        points,
                        image,
                        is_xor: closed.ends_with("XOR"),
                        stated_mm: contour.length(CONTOUR_SLAB_THICKNESS).or(spacing_mm),
                        offset: offset
                            .filter(|it| it.amax() < limits::COORDINATE_MM)
                            .unwrap_or_default(),
                    });
                } else {
                    self.points += points.len();
                }
            }
            _ => return Err(format!("a contour has the unknown type {}", quoted(&kind))),
        }
        Ok(())
    }

    /// The loops, if there are any and all is well.
    pub fn closed(self) -> Result<Vec<Loop>, Flaw> {
        match self {
            Self { damage: Some(damage), .. } => Err(Flaw::Damaged(damage)),
            Self { loops, .. } if !loops.is_empty() => Ok(loops),
            Self { open: 1.., .. } => Err(Flaw::NoVolume("its contours are open lines")),
            Self { points: 1.., .. } => Err(Flaw::NoVolume("it is a POINT")),
            _ => Err(Flaw::NoVolume("it is empty, with no contours")),
        }
    }
}

/// These two are retired from the standard, but older systems write them.
const CONTOUR_SLAB_THICKNESS: Tag = Tag(0x3006, 0x0044);
const CONTOUR_OFFSET_VECTOR: Tag = Tag(0x3006, 0x0045);

/// Parses Contour Data as text whatever its VR, which is UN beyond 64 KiB in explicit VR.
fn points(contour: &DataSet) -> Result<Vec<Vec3>, String> {
    let data = contour.bytes(tags::CONTOUR_DATA);
    let data = data.strip_suffix(b"\\").unwrap_or(data);
    let coordinate = |text: &[u8]| match decimal(text) {
        Some(mm) if mm.abs() <= limits::COORDINATE_MM => Ok(mm),
        Some(mm) if mm.is_finite() => Err(format!(
            "a contour has a coordinate of {mm:e} mm, over the limit of {} mm",
            limits::COORDINATE_MM
        )),
        Some(mm) => Err(format!("a contour has a coordinate that is not a finite number ({mm})")),
        None => Err("a contour has a coordinate that is not a number".to_owned()),
    };
    let texts = data.split(|&byte| byte == b'\\').filter(|_| !data.is_empty());
    let values = texts.map(coordinate).collect::<Result<Vec<f64>, String>>()?;
    let (points, stray) = values.as_chunks::<3>();
    if !stray.is_empty() {
        return Err(format!(
            "a contour has {} coordinates, not three for each point",
            values.len()
        ));
    }
    // Writers miscount by the closing point or count coordinates. Any other excess is lost data.
    let (held, declared) = (points.len() as i64, contour.integer(tags::NUMBER_OF_CONTOUR_POINTS));
    if let Some(declared) = declared.filter(|&count| count > held + 1 && count != 3 * held) {
        return Err(format!(
            "a contour is truncated: it claims {declared} points and holds {held}"
        ));
    }
    Ok(points.iter().map(|&point| point.into()).collect())
}
