//! RT Structure Sets: each ROI's closed contours become slabs.

mod contours;
mod loops;
mod planes;

use std::collections::BTreeMap;

use dicom_dictionary_std::tags;

use self::contours::Contours;
use self::loops::Combiner;
use self::planes::Planes;
use super::dicom::{DataSet, Image, Provenance};
use super::spacing::{self, Slices, Stack};
use super::structure::{Built, Entry, Flaw, Named};
use super::{Problem, limits};
use crate::finding::Code;
use crate::geometry::{Slab, Slabs, Solid};

/// The geometry of a structure set, in the order of its entries.
pub(super) struct StructureSet {
    rois: Vec<Roi>,
}

struct Roi {
    /// At least one, the largest first.
    pieces: Result<Vec<Planes>, Flaw>,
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
                open: contours.open,
                frame_of_reference: entry.frame_of_reference.clone(),
                pieces: contours.closed().and_then(|loops| Planes::all_of(loops, common_normal)),
            }
        };
        let rois = entries.iter().map(roi).collect();
        Ok((entries, Self { rois }))
    }

    /// Whether images could tell more about the slabs than the contours do.
    pub fn wants_images(&self) -> bool {
        self.rois.iter().flat_map(Roi::stacks).any(Stack::is_irregular)
    }

    pub fn solid(&self, index: usize, series: &[Vec<&Image>]) -> Result<Built, Flaw> {
        let roi = &self.rois[index];
        let mut combiner = Combiner::default();
        let (mut solids, mut spacings, mut doubts) = (Vec::new(), Vec::new(), Vec::new());
        for Planes { stack, loops } in roi.pieces.as_ref().map_err(Flaw::clone)? {
            let extents = spacing::extents(stack, series, &self.others(index, stack))?;
            let slabs = loops.iter().zip(extents.slabs).map(|(loops, extent)| {
                let region = combiner.region(loops, &stack.axis.frame)?;
                Ok(Slab { bottom: extent.start, top: extent.end, region })
            });
            solids.push(Slabs::new(stack.axis.frame, slabs.collect::<Result<_, Flaw>>()?).into());
            spacings.push(extents.spacing);
            doubts.extend(extents.doubts);
        }
        doubts.dedup();
        doubts.extend(combiner.doubts());
        if roi.open > 0 {
            doubts.push(Code::Contours.saying(format!(
                "has {} open contours, which are left out of its volume",
                roi.open
            )));
        }
        Ok(Built { solid: Solid::union(solids), spacing: spacings[0], doubts })
    }

    /// The slices on which the largest piece of ROI `index` lies.
    pub fn slices(&self, index: usize, series: &[Vec<&Image>]) -> Option<Slices> {
        let own = self.rois[index].stacks().next()?;
        Slices::of(own, series, &self.others(index, own))
    }

    /// The stacks in the frame of reference of ROI `index`, but for its `own`.
    fn others(&self, index: usize, own: &Stack) -> Vec<&Stack> {
        let frame = &self.rois[index].frame_of_reference;
        let peers = self.rois.iter().filter(|roi| roi.frame_of_reference == *frame);
        peers.flat_map(Roi::stacks).filter(|stack| !std::ptr::eq(*stack, own)).collect()
    }
}

impl Roi {
    fn stacks(&self) -> impl Iterator<Item = &Stack> {
        self.pieces.iter().flatten().map(|planes| &planes.stack)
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
