//! The MR or CT around a case's lesions.

use std::path::Path;

use ndarray::Array2;

use super::choice::{Choice, choose};
use super::patch::{Crop, Patch, crops};
use super::{Lattice, Tone, files};
use crate::finding::{Code, Finding};
use crate::geometry::{Bounds, Lesion, Solid, Vec3};
use crate::order;
use crate::read::{Error, Loaded, Problem, Scalars};

/// A view reaches past a lesion by this share of its size: enough for the half-prescription isodose
/// and the nearest organs.
const SURROUND: f64 = 0.3;
/// A view of an image reaches at least this far past a lesion, so that its place can be told.
const LEAST_SURROUND_MM: f64 = 10.0;

/// What a report shows of an image. It holds nothing of the files' headers but the voxels' places.
#[derive(Debug)]
pub(crate) struct Image {
    /// Some voxel is kept.
    pub patches: Vec<Patch>,
    pub tone: Tone,
}

/// The cube in which a view shows `bounds`, with at least `least_mm` around it.
pub(crate) fn view_cube(bounds: &Bounds, least_mm: f64) -> Bounds {
    let size_mm = bounds.size().max();
    Bounds::around(bounds.centre()).grown(size_mm / 2.0 + least_mm.max(SURROUND * size_mm))
}

/// Reads the image that `path` means around `lesions`, of which the largest come first. An image
/// that cannot be read gives a warning.
pub(crate) fn read_image(
    path: &Path,
    inputs: &Loaded,
    lesions: &[Lesion],
    warnings: &mut Vec<Finding>,
) -> Option<Image> {
    // Specks get no view of their own, unless they are all that there is.
    let lesions =
        &lesions[..lesions.partition_point(|it| !it.is_speck()).max(1).min(lesions.len())];
    let mut doubts = Vec::new();
    match read(path, inputs, lesions, &mut doubts) {
        Ok(image) => {
            warnings.extend(doubts.iter().map(|doubt| doubt.said_of("the image")));
            Some(image)
        }
        Err(error) => {
            warnings.push(Code::NoImage.saying(format!("the report shows no image: {error}")));
            None
        }
    }
}

/// For each crop, its part of a slice if it takes that slice.
type Cuts = (usize, Vec<Option<Array2<f32>>>);

fn read(
    path: &Path,
    inputs: &Loaded,
    lesions: &[Lesion],
    doubts: &mut Vec<Finding>,
) -> Result<Image, Error> {
    let solids = lesions.iter().map(|lesion| &lesion.solid);
    let views: Vec<(&Solid, Bounds)> =
        solids.map(|solid| (solid, Image::cube_around(&solid.bounds()))).collect();
    let (crops_of, lattice, reach, tone, mut cuts): (_, _, _, _, Vec<Cuts>);
    match choose(path, inputs)? {
        Choice::Series(series) => {
            let frame = series.frame_of_reference.clone();
            let stack =
                files::check_frame(frame.as_deref(), "an image", inputs).and_then(|doubt| {
                    doubts.extend(doubt.into_iter().chain(files::check_space(None, inputs)));
                    series.stacked(doubts)
                });
            let stack = stack.map_err(|problem| problem.at(path))?;
            crops_of = crops(&stack.lattice, &views);
            cuts = stack.read(&needed(&crops_of), |at, values| cut(&crops_of, at, values))?;
            (lattice, reach, tone) = (stack.lattice, stack.reach, stack.tone);
        }
        Choice::File(file) => {
            let mut image = Scalars::open(&file, doubts).map_err(|it| it.at(&file))?;
            doubts.extend(files::check_space(image.nifti_space, inputs));
            lattice = Lattice::even(image.affine, image.size());
            crops_of = crops(&lattice, &views);
            let each = needed(&crops_of).into_iter();
            let each = each.map(|at| Ok(cut(&crops_of, at, &image.read(at, doubts)?)));
            cuts = each.collect::<Result<_, Problem>>().map_err(|it| it.at(&file))?;
            (reach, tone) = (vec![[0.5; 2]; lattice.size()[2]], Tone::Plain);
        }
    }
    order::sort_by(&mut cuts, |cuts| cuts.0 as f64);
    let patch = |(at, crop): (usize, &Crop)| {
        let own: Vec<_> = cuts.iter_mut().filter_map(|cuts| cuts.1[at].take()).collect();
        crop.patch(&lattice, &reach, &own)
    };
    let is_shown = |patch: &Patch| patch.volume.values.iter().any(|value| value.is_finite());
    let patches: Vec<Patch> = crops_of.iter().enumerate().map(patch).filter(is_shown).collect();
    if patches.is_empty() {
        let what =
            "an image that does not reach the target. Check that both are of the same patient";
        return Err(Problem::WrongKind(what.into()).at(path));
    }
    doubts.extend(shortfall(&lattice, &patches, lesions));
    Ok(Image { patches, tone })
}

impl Image {
    /// The cube in which a view shows `bounds` on an image.
    pub fn cube_around(bounds: &Bounds) -> Bounds {
        view_cube(bounds, LEAST_SURROUND_MM)
    }
}

/// The slices that some crop takes, ascending.
fn needed(crops: &[Crop]) -> Vec<usize> {
    let mut slices: Vec<usize> = crops.iter().flat_map(Crop::slices).collect();
    order::sort_by(&mut slices, |&slice| slice as f64);
    slices.dedup();
    slices
}

fn cut(crops: &[Crop], slice: usize, values: &Array2<f32>) -> Cuts {
    (slice, crops.iter().map(|crop| crop.cut(slice, values)).collect())
}

/// What the image lacks of the lesions, as doubts.
fn shortfall(lattice: &Lattice, patches: &[Patch], lesions: &[Lesion]) -> Vec<Finding> {
    let mut doubts = Vec::new();
    let last = Vec3::from(lattice.size().map(|count| count as f64 - 1.0));
    let voxels = Bounds { min: Vec3::zeros(), max: last }.grown(0.5);
    let outside = lesions.iter().filter(|it| !voxels.contains(lattice.index(it.centroid))).count();
    if outside > 0 {
        doubts.push(
            Code::ImageSlices
                .saying(format!("does not reach the middle of {outside} of the target's lesions")),
        );
    }
    if patches.iter().flat_map(|patch| &patch.reach).flatten().any(|&reach| reach < 0.5) {
        doubts.push(
            Code::ImageSlices.saying("lacks slices near the target. The views are blank there"),
        );
    }
    doubts
}
