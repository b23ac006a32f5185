//! DICOM Segmentations: binary, fractional and label-map.
//!
//! Each frame is placed by its own position, and frames that are left out are background.

mod frames;
mod lattice;
mod pixels;

use std::collections::BTreeMap;

use dicom_dictionary_std::tags;

use self::frames::Frame;
use self::lattice::Lattice;
use self::pixels::Pixels;
use super::dicom::{DataSet, DicomPlane, Image, Provenance, segment_name};
use super::spacing::{self, Evidence, SAME_PLANE_MM, Slice};
use super::stack::Axis;
use super::structure::{Built, Entry, Flaw};
use super::{Problem, limits, runs};
use crate::geometry::{Region, Run, Slab, Slabs, Solid, Span};

/// The geometry of a segmentation, in the order of its entries.
pub(super) struct Segmentation {
    axis: Axis,
    frames: Vec<Frame>,
    /// Each segment's runs, in which k counts the frames.
    segments: Vec<Vec<Run>>,
}

/// What a pixel's value says.
#[derive(Clone, Copy)]
enum Meaning {
    /// The frame's segment is there if the value is at least this.
    AtLeast(u16),
    /// The value is a segment's number.
    Label,
}

impl Segmentation {
    pub fn read(
        set: &DataSet,
        transfer_syntax: &str,
        provenance: &mut Provenance,
        warnings: &mut Vec<String>,
    ) -> Result<(Vec<Entry>, Self), Problem> {
        let entries = entries(set)?;
        let frames = Frame::all_in(set, provenance)?;
        let mut pixels = Pixels::new(set, transfer_syntax, frames.len())?;
        let meaning = meaning(set, pixels.bits);
        let index: BTreeMap<i64, usize> =
            entries.iter().enumerate().map(|(at, entry)| (entry.named.number, at)).collect();
        if index.len() < entries.len() {
            return Err(Problem::Damaged("two segments have the same number".into()));
        }
        let mut segments = vec![Vec::new(); entries.len()];
        let (mut count, mut partial, mut stray) = (0, false, None);
        for (k, frame) in frames.iter().enumerate() {
            let own = frame.segment.map(i64::from).or(index
                .keys()
                .next()
                .copied()
                .filter(|_| index.len() == 1));
            pixels.each_stretch(k, |j, along, value| {
                let number = match meaning {
                    Meaning::Label => Some(value.into()),
                    Meaning::AtLeast(least) if value >= least => own,
                    Meaning::AtLeast(_) => return partial = true,
                };
                match number.and_then(|number| index.get(&number)) {
                    Some(_) if count > limits::RUNS => {}
                    Some(&at) => count += usize::from(runs::push(&mut segments[at], along, j, k)),
                    None => stray = Some(k + 1),
                }
            })?;
            Problem::within(count, limits::RUNS, "separate runs of labelled voxels")?;
        }
        if let Some(frame) = stray {
            return Err(Problem::Damaged(format!("frame {frame} has pixels of no listed segment")));
        }
        if partial {
            warnings.push(
                "is a fractional segmentation. A voxel is inside from half of the maximum value up"
                    .into(),
            );
        }
        let axis = Axis::new(frames[0].normal(), frames[0].position);
        Ok((entries, Self { axis, frames, segments }))
    }

    pub fn solid(&self, index: usize, series: &[Vec<&Image>]) -> Result<Built, Flaw> {
        let runs = &self.segments[index];
        if runs.is_empty() {
            return Err(Flaw::Hollow("it is empty, with no pixel set"));
        }
        let heights = self.heights()?;
        let own = Frame::thicknesses(&self.frames, &heights);
        let from_images = self.imaged_slabs(&heights, own.as_deref(), series);
        let thicknesses = match &from_images {
            Some(slabs) => slabs.iter().map(|slab| slab.length()).collect(),
            None => own.ok_or(Flaw::Unmeasured)?,
        };
        let solid = match (Lattice::fit(&self.frames, &thicknesses), from_images) {
            (Some(lattice), _) => lattice.voxels(runs).into(),
            (None, Some(slabs)) => self.extrude(runs, &heights, &slabs)?,
            (None, None) => {
                let slice = |(&height, &mm)| Slice { height, declared_mm: Some(mm) };
                let evidence =
                    Evidence::of_slices(heights.iter().zip(&thicknesses).map(slice).collect());
                self.extrude(runs, &heights, &self.slabs(&heights, &evidence)?)?
            }
        };
        Ok(Built { solid, doubts: Vec::new() })
    }

    /// The frames' slabs by the images, unless the segmentation has a grid of its own: it states
    /// its spacing, lies between the images, or has frames that are thicker (`own`) than they are.
    fn imaged_slabs(
        &self,
        heights: &[f64],
        own: Option<&[f64]>,
        series: &[Vec<&Image>],
    ) -> Option<Vec<Span>> {
        let (_, evidence) = self.axis.best_series(series, heights)?;
        let slabs = self.slabs(heights, &evidence).ok()?;
        let is_thicker = |(mm, slab): (&f64, &Span)| *mm > slab.length() + SAME_PLANE_MM;
        let has_own_grid = self.frames.iter().all(|frame| frame.spacing_mm.is_some())
            || evidence.count_held(heights) < heights.len()
            || own.is_some_and(|own| own.iter().zip(&slabs).all(is_thicker));
        (!has_own_grid).then_some(slabs)
    }

    /// The height of each frame.
    fn heights(&self) -> Result<Vec<f64>, Flaw> {
        let each =
            self.frames.iter().map(|frame| self.axis.height_of(frame.position, frame.normal()));
        each.collect::<Option<_>>()
            .ok_or_else(|| Flaw::Damaged("its frames are not parallel".into()))
    }

    /// The slab of each frame, taken alone so that no omitted frame is bridged.
    fn slabs(&self, heights: &[f64], evidence: &Evidence) -> Result<Vec<Span>, Flaw> {
        let slab = |&height: &f64| Some(spacing::extents(&[height], evidence)?.slabs[0]);
        heights.iter().map(slab).collect::<Option<_>>().ok_or(Flaw::Unmeasured)
    }

    /// The solid of frames that lie on no common grid: each run is a rectangle in its slab.
    fn extrude(&self, runs: &[Run], heights: &[f64], extents: &[Span]) -> Result<Solid, Flaw> {
        if 4 * runs.len() > limits::CONTOUR_POINTS {
            return Err(Flaw::Damaged(
                "it has too many pieces for frames that lie on no grid".into(),
            ));
        }
        let mut by_frame: Vec<&[Run]> = runs.chunk_by(|a, b| a.k == b.k).collect();
        let frame_of = |runs: &[Run]| runs[0].k as usize;
        by_frame.sort_by(|a, b| heights[frame_of(a)].total_cmp(&heights[frame_of(b)]));
        let mut slabs: Vec<Slab> = Vec::new();
        let mut below = f64::MIN;
        for runs in by_frame {
            let at = frame_of(runs);
            if heights[at] - below < SAME_PLANE_MM {
                return Err(Flaw::Damaged(
                    "two of its frames lie in one plane, on different grids".into(),
                ));
            }
            below = heights[at];
            let outline =
                |run| self.frames[at].outline(run).map(|at| self.axis.frame.in_plane(at)).into();
            let bottom = slabs.last().map_or(f64::MIN, |slab| slab.top).max(extents[at].start);
            let region = Region::new(runs.iter().map(outline).collect());
            slabs.push(Slab { bottom, top: extents[at].end.max(bottom), region });
        }
        Ok(Slabs::new(self.axis.frame, slabs).into())
    }

    /// The frames' axis, and every known plane across it.
    pub fn planes(&self, series: &[Vec<&Image>]) -> Option<(Axis, Vec<DicomPlane>)> {
        let heights = self.heights().ok()?;
        let images = self.axis.best_series(series, &heights).map_or(&[][..], |best| best.0);
        let drawn =
            heights.iter().zip(&self.frames).map(|(&height, frame)| (height, frame.image.clone()));
        Some((self.axis, self.axis.planes(drawn, images)))
    }
}

fn entries(set: &DataSet) -> Result<Vec<Entry>, Problem> {
    set.require(tags::SEGMENT_SEQUENCE, "list of segments")?;
    let frame = set.text(tags::FRAME_OF_REFERENCE_UID);
    let mut entries = Vec::new();
    for item in set.items(tags::SEGMENT_SEQUENCE) {
        let named = segment_name(&item?)?;
        entries.extend(named.map(|named| Entry {
            named,
            role: None,
            frame_of_reference: frame.clone(),
        }));
        Problem::within(entries.len(), limits::STRUCTURES, "structures")?;
    }
    Ok(entries)
}

fn meaning(set: &DataSet, bits: u16) -> Meaning {
    match set.bytes(tags::SEGMENTATION_TYPE) {
        b"LABELMAP" => Meaning::Label,
        b"FRACTIONAL" if bits > 1 => {
            Meaning::AtLeast(set.short(tags::MAXIMUM_FRACTIONAL_VALUE).unwrap_or(255).div_ceil(2))
        }
        _ => Meaning::AtLeast(1),
    }
}
