//! The part of an image that may go into a report: the surroundings of the lesions, and no more.

use std::ops::Range;

use ndarray::{Array2, Array3, s};

use super::{Lattice, Volume};
use crate::geometry::{Affine, Bounds, Solid, Span, Vec3};
use crate::parallel;

/// No voxel farther than this from a lesion is kept, so that no face is.
pub(crate) const SURROUNDINGS_MM: f64 = 20.0;
/// The most voxels in all the patches of a case, which bounds the size of its report.
const MOST_VOXELS: usize = 700_000;
/// The distance to the lesions is interpolated between points this far apart.
const DISTANCE_PITCH_MM: f64 = 4.0;

/// The image around some lesions.
#[derive(Debug)]
pub(crate) struct Patch {
    /// NaN where a voxel is too far from the lesions to be kept.
    pub volume: Volume,
    /// For each slice, how far it reaches down and up, in slices. Two reaches that do not meet
    /// leave a gap, where the series lacks slices.
    pub reach: Vec<[f64; 2]>,
}

/// Which voxels of an image make a patch.
pub(super) struct Crop<'a> {
    lesions: Vec<&'a Solid>,
    /// Of columns, rows and slices.
    ranges: [Range<usize>; 3],
    /// This many columns and rows are averaged, and one slice in this many is taken.
    strides: [usize; 3],
}

/// The crops of the image on `lattice` that show each lesion within its box, as finely as
/// [`MOST_VOXELS`] allows. A lesion outside the image has none.
pub(super) fn crops<'a>(lattice: &Lattice, lesions: &[(&'a Solid, Bounds)]) -> Vec<Crop<'a>> {
    let mut crops: Vec<Crop> = Vec::new();
    for (solid, shown) in lesions {
        let shown = shown.intersection(&solid.bounds().grown(SURROUNDINGS_MM));
        let indices = Bounds::of_points(shown.corners().map(|corner| lattice.index(corner)));
        let size = lattice.size();
        if (0..3).any(|at| indices.max[at] < -0.5 || indices.min[at] > size[at] as f64 - 0.5) {
            continue;
        }
        let ranges = [0, 1, 2]
            .map(|at| indices.min[at] as usize..size[at].min(indices.max[at].ceil() as usize + 1));
        let crop = Crop { lesions: vec![solid], ranges, strides: [1; 3] };
        if !crops.iter_mut().any(|earlier| earlier.absorbs(&crop)) {
            crops.push(crop);
        }
    }
    let voxel_mm = lattice.voxel_mm();
    let mut pitch_mm = voxel_mm.min();
    while crops.iter().map(Crop::voxels).sum::<usize>() > MOST_VOXELS.max(crops.len()) {
        pitch_mm *= 1.1;
        let strides = voxel_mm.map(|mm| ((pitch_mm / mm) as usize).max(1)).into();
        crops.iter_mut().for_each(|crop| crop.strides = strides);
    }
    crops
}

impl Crop<'_> {
    /// Grows to hold `other` too, if that takes no more voxels than the two apart.
    fn absorbs(&mut self, other: &Self) -> bool {
        let ranges = [0, 1, 2].map(|axis| {
            let (own, theirs) = (&self.ranges[axis], &other.ranges[axis]);
            own.start.min(theirs.start)..own.end.max(theirs.end)
        });
        let is_cheaper =
            ranges.iter().map(Range::len).product::<usize>() <= self.voxels() + other.voxels();
        if is_cheaper {
            self.ranges = ranges;
            self.lesions.extend(&other.lesions);
        }
        is_cheaper
    }

    fn stride(&self, axis: usize) -> usize {
        self.strides[axis].min(self.ranges[axis].len())
    }

    fn voxels(&self) -> usize {
        let [columns, rows] = [0, 1].map(|axis| self.ranges[axis].len() / self.stride(axis));
        columns * rows * self.ranges[2].len().div_ceil(self.stride(2))
    }

    /// The slices of the image that it takes.
    pub fn slices(&self) -> impl Iterator<Item = usize> + use<> {
        self.ranges[2].clone().step_by(self.stride(2))
    }

    /// Its part of the image's slice number `slice`, if it takes that one.
    pub fn cut(&self, slice: usize, values: &Array2<f32>) -> Option<Array2<f32>> {
        self.slices().any(|taken| taken == slice).then(|| {
            let part = values.slice(s![self.ranges[1].clone(), self.ranges[0].clone()]);
            let blocks = part.exact_chunks((self.stride(1), self.stride(0)));
            ndarray::Zip::from(blocks).map_collect(|block| block.sum() / block.len() as f32)
        })
    }

    /// The patch of `cuts`, one for each of [`Self::slices`], from an image whose slices have
    /// `reach`.
    pub fn patch(&self, image: &Lattice, reach: &[[f64; 2]], cuts: &[Array2<f32>]) -> Patch {
        let lattice = image.cropped(&self.ranges, [0, 1, 2].map(|axis| self.stride(axis)));
        let [columns, rows, slices] = lattice.size();
        let near = Surroundings::of(&self.lesions, &lattice.bounds(), 0.0);
        let values = Array3::from_shape_fn((slices, rows, columns), |(k, j, i)| {
            let point = lattice.centre((k, j, i));
            if near.contains(point) { cuts[k][[j, i]] } else { f32::NAN }
        });
        Patch { reach: self.reach(image, reach), volume: Volume { values, lattice } }
    }

    /// A taken slice reaches half-way to the next, or to the first gap before that.
    fn reach(&self, image: &Lattice, of_image: &[[f64; 2]]) -> Vec<[f64; 2]> {
        let place = |slice: f64| image.patient(Vec3::new(0.0, 0.0, slice));
        let apart = |from: usize, to: f64| (place(to) - place(from as f64)).norm();
        let taken: Vec<usize> = self.slices().collect();
        let mut reach = vec![[0.5; 2]; taken.len()];
        for (at, &[low, high]) in taken.windows(2).flat_map(<&[_; 2]>::try_from).enumerate() {
            let mut gaps = (low..high).filter(|&slice| of_image[slice][1] < 0.5);
            let Some(first) = gaps.next() else { continue };
            let (last, step_mm) = (gaps.next_back().unwrap_or(first) + 1, apart(low, high as f64));
            reach[at][1] = (apart(low, first as f64 + of_image[first][1]) / step_mm).min(0.5);
            reach[at + 1][0] = (apart(high, last as f64 - of_image[last][0]) / step_mm).min(0.5);
        }
        let last = taken.len() - 1;
        (reach[0][0], reach[last][1]) = (reach[0][1], reach[last][0]);
        reach
    }
}

/// The space within [`SURROUNDINGS_MM`] of some lesions. A page shows no anatomy beyond it.
pub(crate) struct Surroundings {
    /// To the nearest lesion.
    distances: Volume,
    bounds: Bounds,
    pitch_mm: f64,
}

impl Surroundings {
    /// Their part in `bounds`, for voxels of `voxel_mm`.
    pub fn of(lesions: &[&Solid], bounds: &Bounds, voxel_mm: f64) -> Self {
        let pitch_mm = DISTANCE_PITCH_MM.max(2.0 * voxel_mm);
        let far_mm = SURROUNDINGS_MM + 2.0 * pitch_mm;
        let all = Bounds::of_all(lesions.iter().map(|solid| solid.bounds()));
        let bounds = bounds.intersection(&all.grown(SURROUNDINGS_MM));
        let size = bounds.size().map(|mm| (mm / pitch_mm) as usize + 2);
        let axes = nalgebra::Matrix3::from_diagonal_element(pitch_mm);
        let affine = Affine::new(axes, bounds.min).expect("the axes are upright");
        let distance = |node: usize| {
            let index = [node % size.x, node / size.x % size.y, node / (size.x * size.y)];
            let point = affine.patient(Vec3::from(index.map(|at| at as f64)));
            let nearer = |mm: f64, solid: &&Solid| solid.distance(point, mm).unwrap_or(mm);
            lesions.iter().fold(far_mm, nearer) as f32
        };
        let values = parallel::map(size.product(), distance);
        let values = Array3::from_shape_vec((size.z, size.y, size.x), values);
        let values = values.expect("one for each node");
        let distances = Volume { values, lattice: Lattice::even(affine, size.into()) };
        Self { distances, bounds, pitch_mm }
    }

    pub fn contains(&self, point: Vec3) -> bool {
        self.distances.at(point).is_some_and(|mm| mm <= SURROUNDINGS_MM)
    }

    /// Where the line along x at `y` and `z` runs inside, by `depth_mm` or more.
    pub fn spans(&self, y: f64, z: f64, depth_mm: f64) -> Vec<Span> {
        let mut out = Vec::new();
        let nodes = (0..self.distances.lattice.size()[0]).map_while(|node| {
            let x = self.bounds.min.x + node as f64 * self.pitch_mm;
            Some((x, self.distances.at(Vec3::new(x, y, z))?))
        });
        for pair in nodes.collect::<Vec<_>>().windows(2) {
            let ((start, from_mm), (end, to_mm)) = (pair[0], pair[1]);
            let slope = (to_mm - from_mm) / self.pitch_mm;
            let near = Span::new(f64::NEG_INFINITY, SURROUNDINGS_MM - depth_mm);
            let near = near.preimage(from_mm - slope * start, slope);
            out.extend(Some(near.intersection(Span::new(start, end))).filter(|it| !it.is_empty()));
        }
        Span::merge(&mut out);
        out
    }
}
