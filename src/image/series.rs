//! A DICOM image series: its slices' headers, how they stack, and their pixels.

use std::borrow::Borrow;
use std::collections::{BTreeMap, HashMap, HashSet};
use std::path::{Path, PathBuf};

use dicom_core::Tag;
use dicom_dictionary_std::tags;
use ndarray::Array2;

use super::Lattice;
use super::plane::{Plane, Tone, frame_values, padding};
use crate::finding::{Code, Finding};
use crate::read::pixel_data::PixelData;
use crate::read::{
    DataSet, DicomFile, Error, Header, Opened, Problem, frame_groups, is_gap, printable,
};
use crate::{order, parallel};

/// A single frame's attributes end here. The private ones that follow can be long.
const AFTER_IMAGE_PIXEL: Tag = Tag(0x0029, 0x0000);
/// Slices closer than this are in one place.
const SAME_PLACE_MM: f64 = 0.02;
/// How far a slice's corners may lie from where the stack puts them, in pixels.
const MISFIT_PIXELS: f64 = 0.5;

/// A series with no more slices than this in any direction is a localizer.
const LOCALIZER_SLICES: usize = 3;

/// The frames that share a Series Instance UID.
pub(super) struct Series {
    pub uid: String,
    pub modality: String,
    pub frame_of_reference: Option<String>,
    /// In the order of their files. Never empty.
    pub slices: Vec<Slice>,
}

/// One frame of one file.
pub(super) struct Slice {
    pub file: PathBuf,
    pub instance_uid: String,
    /// Its number among the file's frames, from 0, and their count.
    frame: (usize, usize),
    instance_number: Option<i64>,
    plane: Plane,
    /// Columns and rows.
    size: [usize; 2],
    /// The spacing or, failing that, the thickness that it declares.
    spacing_mm: Option<f64>,
    /// The slope and the intercept.
    rescale: [f64; 2],
    tone: Tone,
    is_localizer: bool,
    /// Its echo's number and time, then its Image Type and its place in time. They tell apart the
    /// volumes of one series.
    volume: (Option<i64>, [Vec<u8>; 3]),
}

/// A series' slices in order, one in each place.
pub(super) struct Stack {
    pub lattice: Lattice,
    /// For each slice, how far it reaches down and up, in slices: half-way to its neighbour, unless
    /// slices are missing there.
    pub reach: Vec<[f64; 2]>,
    pub tone: Tone,
    slices: Vec<Slice>,
}

impl Series {
    /// The series of grey images among `files`, from their headers alone. Whatever cannot be read
    /// or placed is no image.
    pub fn among(files: &[PathBuf]) -> Vec<Self> {
        let parts = parallel::map(files.len(), |at| Self::in_file(&files[at]).ok());
        let (mut all, mut numbers) = (Vec::<Self>::new(), HashMap::new());
        let mut seen = HashSet::new();
        for part in parts.into_iter().flatten() {
            let (first, key) =
                (&part.slices[0], (part.uid.clone(), part.frame_of_reference.clone()));
            // An anonymiser may give every file one UID, so a copy must have the same place too.
            let place = first.plane.position.map(f64::to_bits);
            if !seen.insert((key.clone(), first.instance_uid.clone(), place)) {
                continue;
            }
            let number = *numbers.entry(key).or_insert(all.len());
            match all.get_mut(number) {
                Some(series) => series.slices.extend(part.slices),
                None => all.push(part),
            }
        }
        all
    }

    /// The part of a series that one file holds.
    pub fn in_file(path: &Path) -> Result<Self, Problem> {
        let (mut file, modality) = open_image(path)?;
        let mut set = file.until(AFTER_IMAGE_PIXEL)?;
        let frames = set.integer(tags::NUMBER_OF_FRAMES).unwrap_or(1);
        let mut slices = Vec::new();
        if frames <= 1 && set.get(tags::IMAGE_POSITION_PATIENT).is_some() {
            slices.push(Slice::of(path, &set, [&set; 5], (0, 1))?);
        } else {
            set = file.until(tags::PIXEL_DATA)?;
            let shared = set.item(tags::SHARED_FUNCTIONAL_GROUPS_SEQUENCE)?;
            let own = set.items(tags::PER_FRAME_FUNCTIONAL_GROUPS_SEQUENCE);
            for (frame, own) in own.take(frames as usize).enumerate() {
                let own = own?;
                let group = |tag| frame_groups(&own, &shared, tag);
                let groups = [
                    &group(tags::PLANE_POSITION_SEQUENCE)?,
                    &group(tags::PLANE_ORIENTATION_SEQUENCE)?,
                    &group(tags::PIXEL_MEASURES_SEQUENCE)?,
                    &group(tags::PIXEL_VALUE_TRANSFORMATION_SEQUENCE)?,
                    &group(tags::MR_ECHO_SEQUENCE)?,
                ];
                slices.push(Slice::of(path, &set, groups, (frame, frames as usize))?);
            }
        }
        if slices.is_empty() {
            return Err(Problem::WrongKind("an image that has no position in the patient".into()));
        }
        Ok(Self {
            uid: set.text(tags::SERIES_INSTANCE_UID).unwrap_or_default(),
            modality,
            frame_of_reference: set.text(tags::FRAME_OF_REFERENCE_UID),
            slices,
        })
    }

    /// Whether it only served to position the patient.
    pub fn is_localizer(&self) -> bool {
        let largest = largest_parallel_group(self.slices.iter().collect());
        largest.len() <= LOCALIZER_SLICES || largest[0].is_localizer
    }

    /// Each doubt continues a sentence about the series.
    pub fn stacked(self, doubts: &mut Vec<Finding>) -> Result<Stack, Problem> {
        let slices = self.slices.len();
        let mut kept = largest_parallel_group(self.slices);
        if kept.len() < slices {
            doubts.push(Code::ImageSlices.saying(format!(
                "has slices of another size or direction than the rest, which are left out ({})",
                slices - kept.len()
            )));
        }
        let (parallel, normal) = (kept.len(), kept[0].plane.normal());
        let height = |slice: &Slice| slice.plane.position.dot(&normal);
        order::sort_by(&mut kept, height);
        if kept.windows(2).any(|pair| height(&pair[1]) - height(&pair[0]) < SAME_PLACE_MM) {
            // A slice that one echo lacks is missing, whatever the others have there.
            let first = kept.iter().min_by_key(|it| (it.volume.0, it.instance_number, it.frame));
            let shown = first.map(|first| first.volume.clone());
            kept.retain(|slice| Some(&slice.volume) == shown.as_ref());
        }
        kept.dedup_by(|next, first| {
            let is_same = height(next) - height(first) < SAME_PLACE_MM;
            if is_same && (next.instance_number, next.frame) < (first.instance_number, first.frame)
            {
                std::mem::swap(next, first);
            }
            is_same
        });
        if kept.len() < parallel {
            doubts.push(
                Code::ImageSlices.saying(
                    "has several images in one place. Only the first echo or image is shown",
                ),
            );
        }
        let lattice = lattice_of(&kept)?;
        Ok(Stack { reach: reach(&kept, &lattice), lattice, tone: kept[0].tone, slices: kept })
    }
}

fn open_image(path: &Path) -> Result<(DicomFile, String), Problem> {
    match Opened::at(path)? {
        Opened::Dicom(file, Header::Other(kind)) if !kind.starts_with("RT") => Ok((file, kind)),
        Opened::Dicom(_, Header::Other(kind)) => {
            Err(Problem::WrongKind(format!("a DICOM {} file, not an MR or CT", printable(&kind))))
        }
        _ => Err(Problem::WrongKind("neither a DICOM image nor a NIfTI or NRRD image".into())),
    }
}

impl Slice {
    /// `groups` hold the position, the orientation, the spacings, the rescaling and the echo.
    fn of(
        file: &Path,
        set: &DataSet,
        [position, orientation, measures, rescaling, echo]: [&DataSet; 5],
        frame: (usize, usize),
    ) -> Result<Self, Problem> {
        let photometric = set.text(tags::PHOTOMETRIC_INTERPRETATION);
        if photometric.as_ref().is_some_and(|it| !it.starts_with("MONOCHROME")) {
            return Err(Problem::WrongKind("a colour image".into()));
        }
        let (Some(columns @ 1..), Some(rows @ 1..)) =
            (set.short(tags::COLUMNS), set.short(tags::ROWS))
        else {
            return Err(Problem::Truncated("it has no rows or columns".into()));
        };
        let number = |tag| rescaling.numbers(tag).or_else(|| set.numbers(tag)).map(|[it]| it);
        let unit = rescaling.text(tags::RESCALE_TYPE).or_else(|| set.text(tags::RESCALE_TYPE));
        let is_hounsfield = set.bytes(tags::MODALITY) == b"CT"
            && unit.is_none_or(|unit| unit.to_uppercase().starts_with('H'));
        let echo_time = echo.get(tags::EFFECTIVE_ECHO_TIME).or(set.get(tags::ECHO_TIME));
        let [kind, moment] =
            [tags::IMAGE_TYPE, tags::TEMPORAL_POSITION_IDENTIFIER].map(|tag| set.bytes(tag));
        Ok(Self {
            file: file.to_owned(),
            instance_uid: set.text(tags::SOP_INSTANCE_UID).unwrap_or_default(),
            frame,
            instance_number: set.integer(tags::INSTANCE_NUMBER),
            plane: Plane::of([position, orientation, measures])?,
            size: [columns.into(), rows.into()],
            spacing_mm: measures.slice_spacing(),
            rescale: [
                number(tags::RESCALE_SLOPE).filter(|&slope| slope != 0.0).unwrap_or(1.0),
                number(tags::RESCALE_INTERCEPT).unwrap_or(0.0),
            ],
            tone: match photometric.as_deref() {
                Some("MONOCHROME1") => Tone::Inverted,
                _ if is_hounsfield => Tone::Hounsfield,
                _ => Tone::Plain,
            },
            is_localizer: kind
                .split(|&byte| byte == b'\\')
                .any(|it| it.trim_ascii() == b"LOCALIZER"),
            volume: (
                set.integer(tags::ECHO_NUMBERS),
                [echo_time.map_or(&[][..], |it| it.value), kind, moment].map(<[u8]>::to_vec),
            ),
        })
    }

    fn is_parallel_to(&self, other: &Self) -> bool {
        let fits = |axis: usize| {
            let (own, theirs) = (self.plane.steps[axis], other.plane.steps[axis]);
            (own - theirs).norm() * self.size[axis] as f64 <= MISFIT_PIXELS * own.norm()
        };
        (self.size, self.is_localizer) == (other.size, other.is_localizer) && fits(0) && fits(1)
    }
}

/// A series may hold a localizer too.
fn largest_parallel_group<S: Borrow<Slice>>(slices: Vec<S>) -> Vec<S> {
    let mut groups: Vec<Vec<S>> = Vec::new();
    for slice in slices {
        match groups.iter_mut().find(|group| group[0].borrow().is_parallel_to(slice.borrow())) {
            Some(group) => group.push(slice),
            None => groups.push(vec![slice]),
        }
    }
    groups.into_iter().rev().max_by_key(Vec::len).unwrap_or_default()
}

/// The stack follows the line from its first slice to its last, which a tilted gantry slants.
fn lattice_of(slices: &[Slice]) -> Result<Lattice, Problem> {
    let (first, last) = (&slices[0], &slices[slices.len() - 1]);
    let up = match (last.plane.position - first.plane.position).try_normalize(0.0) {
        Some(direction) => direction,
        None => first.plane.normal() * first.spacing_mm.unwrap_or(1.0),
    };
    let affine = first.plane.affine(up)?;
    let indices: Vec<_> = slices.iter().map(|slice| affine.index(slice.plane.position)).collect();
    if indices.iter().any(|index| index.xy().amax() > MISFIT_PIXELS) {
        return Err(Problem::WrongKind("a series whose slices are not in line".into()));
    }
    Ok(Lattice::new(affine, first.size, indices.iter().map(|index| index.z).collect()))
}

fn reach(slices: &[Slice], lattice: &Lattice) -> Vec<[f64; 2]> {
    let mut reach = vec![[0.5; 2]; slices.len()];
    let median_mm = lattice.voxel_mm().z;
    for (at, pair) in slices.windows(2).enumerate() {
        let step_mm = (pair[1].plane.position - pair[0].plane.position).norm();
        let usual_mm = pair.iter().filter_map(|slice| slice.spacing_mm).fold(median_mm, f64::max);
        if is_gap(step_mm, usual_mm) {
            let share = usual_mm / 2.0 / step_mm;
            (reach[at][1], reach[at + 1][0]) = (share, share);
        }
    }
    // A lattice's outermost steps continue beyond it.
    let last = slices.len() - 1;
    (reach[0][0], reach[last][1]) = (reach[0][1], reach[last][0]);
    reach
}

impl Stack {
    /// What `keep` makes of the values of each of the `wanted` slices, in no particular order. Only
    /// their files are read, and only their frames decoded.
    pub fn read<T: Send>(
        &self,
        wanted: &[usize],
        keep: impl Fn(usize, &Array2<f32>) -> T + Sync,
    ) -> Result<Vec<T>, Error> {
        let mut files: BTreeMap<&Path, Vec<usize>> = BTreeMap::new();
        for &at in wanted {
            files.entry(&self.slices[at].file).or_default().push(at);
        }
        let read = |path: &Path, wanted: &[usize]| {
            let (mut file, _) = open_image(path)?;
            let syntax = file.transfer_syntax.clone();
            let set = file.whole()?;
            let pixels = PixelData::new(&set, &syntax, self.slices[wanted[0]].frame.1)?;
            let each = parallel::map(wanted.len(), |at| {
                let Slice { frame, rescale, .. } = self.slices[wanted[at]];
                Ok(keep(wanted[at], &frame_values(&set, &pixels, frame.0, rescale, padding(&set))?))
            });
            each.into_iter().collect::<Result<Vec<T>, Problem>>()
        };
        let files: Vec<_> = files.into_iter().collect();
        let each = parallel::map(files.len(), |at| {
            let (path, wanted) = &files[at];
            read(path, wanted).map_err(|problem| problem.at(path))
        });
        Ok(each.into_iter().collect::<Result<Vec<_>, _>>()?.into_iter().flatten().collect())
    }
}
