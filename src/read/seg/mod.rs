//! DICOM Segmentations: binary, fractional and label-map.
//!
//! Each frame is placed by its own position, and frames that are left out are background.

mod frames;
mod lattice;
mod pixels;
mod segment;

use std::cell::OnceCell;
use std::collections::BTreeMap;

use dicom_dictionary_std::tags;

use self::frames::Frame;
use self::pixels::Pixels;
use self::segment::Segment;
use super::dicom::{DataSet, Image, Provenance, background_value, segment_names};
use super::spacing::{self, Slices, Stack};
use super::structure::{Built, Entry, Flaw};
use super::{Problem, limits, runs};
use crate::finding::{Code, Finding};
use crate::geometry::Run;

/// The geometry of a segmentation, in the order of its entries.
pub(super) struct Segmentation {
    /// The entry of each segment number.
    index: BTreeMap<i64, usize>,
    frames: Vec<Frame>,
    /// Each segment's runs, in which k counts the frames.
    runs: Vec<Vec<Run>>,
    /// Each segment's frames. None are listed for a label map, whose segments share them all.
    own_frames: Vec<Vec<usize>>,
    /// The planes of all the frames, if they are parallel.
    pooled: OnceCell<Option<Stack>>,
}

/// What a pixel's value says.
#[derive(Clone, Copy)]
enum Meaning {
    /// The frame's segment is there if the value is at least this.
    AtLeast(u16),
    /// The value is a segment's number, or else this background.
    Label { background: u16 },
}

impl Segmentation {
    /// The segments that `set` declares. [`Self::add_frames`] gives them their pixels.
    pub fn declared(set: &DataSet) -> Result<(Vec<Entry>, Self), Problem> {
        let frame = set.text(tags::FRAME_OF_REFERENCE_UID);
        let entry = |named| Entry { named, role: None, frame_of_reference: frame.clone() };
        let entries: Vec<Entry> = segment_names(set)?.into_iter().map(entry).collect();
        let mut index = BTreeMap::new();
        index.extend(entries.iter().enumerate().map(|(at, entry)| (entry.named.number, at)));
        if index.len() < entries.len() {
            return Err(Problem::Damaged("two segments have the same number".into()));
        }
        let (runs, own_frames) = (vec![Vec::new(); index.len()], vec![Vec::new(); index.len()]);
        Ok((entries, Self { index, frames: Vec::new(), runs, own_frames, pooled: OnceCell::new() }))
    }

    /// Adds the frames of the file, or of one part of a concatenation.
    pub fn add_frames(
        &mut self,
        set: &DataSet,
        transfer_syntax: &str,
        provenance: &mut Provenance,
        warnings: &mut Vec<Finding>,
    ) -> Result<(), Problem> {
        let frames = Frame::all_in(set, provenance)?;
        Problem::within(self.frames.len() + frames.len(), limits::ITEMS, "frames")?;
        let mut pixels = Pixels::new(set, transfer_syntax, frames.len(), warnings)?;
        let meaning = meaning(set, pixels.bits());
        let mut count: usize = self.runs.iter().map(Vec::len).sum();
        let (mut is_partial, mut stray) = (false, None);
        for (in_file, frame) in frames.into_iter().enumerate() {
            let k = self.frames.len();
            let own = match frame.segment {
                Some(number) => self.index.get(&number.into()).copied(),
                None => Some(0).filter(|_| self.index.len() == 1),
            };
            if let (Some(own), Meaning::AtLeast(_)) = (own, meaning) {
                self.own_frames[own].push(k);
            }
            pixels.each_stretch(in_file, |j, along, value| {
                let segment = match meaning {
                    Meaning::Label { background } => match self.index.get(&value.into()) {
                        None if value == background => return,
                        listed => listed.copied(),
                    },
                    Meaning::AtLeast(least) if value >= least.max(1) => own,
                    Meaning::AtLeast(_) => return is_partial |= value > 0,
                };
                match segment {
                    Some(_) if count > limits::RUNS => {}
                    Some(at) => count += usize::from(runs::push(&mut self.runs[at], along, j, k)),
                    None => stray = Some(in_file + 1),
                }
            })?;
            runs::check_count(count)?;
            self.frames.push(frame);
        }
        if let Some(frame) = stray {
            return Err(Problem::Damaged(format!("frame {frame} has pixels of no listed segment")));
        }
        if is_partial {
            warnings.push(Code::VoxelValues.saying(
                "is a fractional segmentation. A voxel is inside from half of the maximum value up",
            ));
        }
        Ok(())
    }

    pub fn solid(&self, index: usize, series: &[Vec<&Image>]) -> Result<Built, Flaw> {
        let segment = self.segment(index)?;
        let extents = spacing::extents(&segment.stack, series, &self.others())?;
        let solid = segment.solid(&extents)?;
        Ok(Built { solid, spacing: extents.spacing, doubts: extents.doubts })
    }

    /// The slices on which segment `index` lies.
    pub fn slices(&self, index: usize, series: &[Vec<&Image>]) -> Option<Slices> {
        Slices::of(&self.segment(index).ok()?.stack, series, &self.others())
    }

    fn segment(&self, index: usize) -> Result<Segment<'_>, Flaw> {
        match (&self.runs[index][..], &self.own_frames[index][..]) {
            ([], _) => Err(Flaw::NoVolume("it is empty, with no pixel set")),
            (runs, own) if runs.iter().all(|run| own.binary_search(&(run.k as usize)).is_ok()) => {
                Segment::new(&self.frames, own, runs)
            }
            (runs, _) => self.on_all_frames(runs),
        }
    }

    fn on_all_frames(&self, runs: &[Run]) -> Result<Segment<'_>, Flaw> {
        Segment::new(&self.frames, &Vec::from_iter(0..self.frames.len()), runs)
    }

    fn others(&self) -> Vec<&Stack> {
        self.pooled.get_or_init(|| Some(self.on_all_frames(&[]).ok()?.stack)).iter().collect()
    }
}

fn meaning(set: &DataSet, bits: u16) -> Meaning {
    match set.bytes(tags::SEGMENTATION_TYPE) {
        b"LABELMAP" => Meaning::Label { background: background_value(set).unwrap_or(0) },
        b"FRACTIONAL" if bits > 1 => {
            Meaning::AtLeast(set.short(tags::MAXIMUM_FRACTIONAL_VALUE).unwrap_or(255).div_ceil(2))
        }
        _ => Meaning::AtLeast(1),
    }
}
