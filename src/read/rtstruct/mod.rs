//! RT Structure Sets: each ROI's closed contours become slabs.

mod contours;
mod planes;

use std::collections::BTreeMap;

use dicom_dictionary_std::tags;

use self::contours::Contours;
use self::planes::Planes;
use super::dicom::{DataSet, DicomPlane, Image, Provenance};
use super::spacing::{self, Evidence};
use super::stack::Axis;
use super::structure::{Built, Entry, Flaw, Named};
use super::{Problem, limits};
use crate::geometry::{Slab, Slabs};

/// The geometry of a structure set, in the order of its entries.
pub(super) struct StructureSet {
    rois: Vec<Roi>,
}

struct Roi {
    planes: Result<Planes, Flaw>,
    /// The Contour Slab Thickness that its contours declare.
    slab_mm: Option<f64>,
    /// How many of its contours are open lines.
    open: usize,
    /// ROIs in one frame of reference have the same value.
    frame_of_reference: Option<String>,
}

impl StructureSet {
    pub fn read(set: &DataSet, provenance: &mut Provenance) -> Result<(Vec<Entry>, Self), Problem> {
        let entries = entries(set)?;
        // A set with only empty ROIs may leave the sequence out, but then it goes on after it.
        if set.get(tags::RTROI_OBSERVATIONS_SEQUENCE).is_none() {
            set.require(tags::ROI_CONTOUR_SEQUENCE, "ROI Contour Sequence")?;
        }
        let mut drawn = Contours::by_roi(set, provenance)?;
        let common_normal = planes::normal(drawn.values().flat_map(|contours| &contours.loops));
        let roi = |entry: &Entry| {
            let number = entry.named.number;
            let mut contours = drawn.remove(&number).unwrap_or_default();
            if entries.iter().filter(|other| other.named.number == number).count() > 1 {
                contours.damage = Some(format!("another ROI has its number, {number}, too"));
            }
            Roi {
                slab_mm: contours.slab_mm,
                open: contours.open,
                frame_of_reference: entry.frame_of_reference.clone(),
                planes: contours.closed().and_then(|loops| Planes::new(loops, common_normal)),
            }
        };
        let rois = entries.iter().map(roi).collect();
        Ok((entries, Self { rois }))
    }

    /// Whether images could tell more about the slabs than the contours do.
    pub fn wants_images(&self) -> bool {
        let mut drawn = self.rois.iter().filter_map(|roi| roi.planes.as_ref().ok());
        drawn.any(|planes| spacing::is_irregular(&planes.heights()))
    }

    pub fn solid(&self, index: usize, series: &[Vec<&Image>]) -> Result<Built, Flaw> {
        let roi = &self.rois[index];
        let planes = roi.planes.as_ref().map_err(Flaw::clone)?;
        let heights = planes.heights();
        let evidence = match planes.axis.best_series(series, &heights) {
            Some((_, evidence)) => evidence,
            None => Evidence::of_structures(&heights, &self.heights_of_others(index, &planes.axis)),
        };
        let Some(extents) = spacing::extents(&heights, &evidence.or_spacing(roi.slab_mm)) else {
            return Err(Flaw::Unmeasured);
        };
        let slabs = planes.list.iter().zip(extents.slabs).map(|(plane, extent)| {
            let region = plane.region(&planes.axis.frame)?;
            Ok(Slab { bottom: extent.start, top: extent.end, region })
        });
        let solid = Slabs::new(planes.axis.frame, slabs.collect::<Result<_, Flaw>>()?).into();
        let mut doubts = extents.doubts;
        if roi.open > 0 {
            doubts
                .push(format!("has {} open contours, which are left out of its volume", roi.open));
        }
        Ok(Built { solid, doubts })
    }

    /// The ROIs that share a frame of reference with ROI `index`, itself included.
    fn peers(&self, index: usize) -> impl Iterator<Item = (usize, &Planes)> {
        let frame = &self.rois[index].frame_of_reference;
        let peers =
            self.rois.iter().enumerate().filter(move |(_, roi)| roi.frame_of_reference == *frame);
        peers.filter_map(|(at, roi)| Some((at, roi.planes.as_ref().ok()?)))
    }

    fn heights_of_others(&self, index: usize, axis: &Axis) -> Vec<Vec<f64>> {
        let others = self.peers(index).filter(|(at, _)| *at != index);
        let heights = others.map(|(_, planes)| {
            let mut heights: Vec<f64> = planes.seen_from(axis).map(|(height, _)| height).collect();
            heights.sort_by(f64::total_cmp);
            heights
        });
        heights.collect()
    }

    /// The axis of ROI `index`, and every known plane across it.
    pub fn planes(&self, index: usize, series: &[Vec<&Image>]) -> Option<(Axis, Vec<DicomPlane>)> {
        let own = self.rois[index].planes.as_ref().ok()?;
        let drawn = self.peers(index).flat_map(|(_, planes)| planes.seen_from(&own.axis));
        let drawn = drawn.map(|(height, plane)| (height, plane.image()));
        let images = own.axis.best_series(series, &own.heights()).map_or(&[][..], |best| best.0);
        Some((own.axis, own.axis.planes(drawn, images)))
    }
}

/// The ROIs that the file declares, joined to their observations on the ROI number.
fn entries(set: &DataSet) -> Result<Vec<Entry>, Problem> {
    set.require(tags::STRUCTURE_SET_ROI_SEQUENCE, "list of ROIs")?;
    let referenced = set.item(tags::REFERENCED_FRAME_OF_REFERENCE_SEQUENCE)?;
    let file_frame =
        referenced.text(tags::FRAME_OF_REFERENCE_UID).or(set.text(tags::FRAME_OF_REFERENCE_UID));
    let mut roles = BTreeMap::new();
    for item in set.items(tags::RTROI_OBSERVATIONS_SEQUENCE).flatten() {
        let number = item.integer(tags::REFERENCED_ROI_NUMBER);
        roles.extend(number.zip(item.text(tags::RTROI_INTERPRETED_TYPE)));
    }
    let mut entries = Vec::new();
    for item in set.items(tags::STRUCTURE_SET_ROI_SEQUENCE) {
        let item = item?;
        let named = Named::of_roi(&item)?;
        let frame = item.text(tags::REFERENCED_FRAME_OF_REFERENCE_UID);
        entries.push(Entry {
            role: roles.get(&named.number).cloned(),
            named,
            frame_of_reference: frame.or_else(|| file_frame.clone()),
        });
        Problem::within(entries.len(), limits::STRUCTURES, "structures")?;
    }
    Ok(entries)
}
