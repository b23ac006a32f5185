//! A lesion's surface as small flat patches.
//!
//! The volume that an isodose misses or spills is a sum over the patches of their area times how
//! far the isodose lies inside or outside them. The steps of slices and voxels are too fine for
//! any dose to follow, so a patch keeps only their spread, as its roughness.

use std::collections::HashMap;

use nalgebra::Matrix3;

use crate::geometry::{Grid, Mask, Solid, Vec3};

/// A patch's edge, unless the lesion would then have too few or too many.
const PATCH_MM: f64 = 1.25;
const FEWEST_PATCHES: f64 = 300.0;
const MOST_PATCHES: f64 = 4000.0;

/// The surface is found on voxels this much finer than a patch, up to a number of voxels.
const VOXELS_PER_PATCH: f64 = 10.0;
const MOST_VOXELS: f64 = 2e8;

/// A plane of random direction cuts this many cubes, or voxel faces, for each square of its area.
const CUBES_PER_SQUARE: f64 = 1.5;

/// Faces in one cube join a patch if their normals' cosine is above this.
const SAME_SIDE: f64 = 0.6;

/// A nearly flat piece of surface.
#[derive(Clone, Copy, Debug)]
pub(super) struct Patch {
    pub centre: Vec3,
    /// The unit vector out of the lesion.
    pub normal: Vec3,
    pub area_mm2: f64,
    /// The standard deviation of the true surface along the normal.
    pub roughness_mm: f64,
}

/// The voxel faces in one cube that look the same way.
struct Faces {
    cube: [i32; 3],
    outward: Vec3,
    count: f64,
    /// The sums of their positions from the grid's origin, and of those positions' squares.
    first: Vec3,
    second: Matrix3<f64>,
}

pub(super) fn patches(solid: &Solid) -> Vec<Patch> {
    let bounds = solid.bounds();
    let mask = |mm: f64| Mask::of(solid, Grid::covering(&bounds.grown(mm), mm));
    let (coarse_mm, mut coarse_faces) = (bounds.size().max() / 96.0, 0.0);
    each_face(&mask(coarse_mm), |_, _, _| coarse_faces += 1.0);
    let cubes_mm2 = coarse_faces * coarse_mm * coarse_mm;
    let patch_mm = PATCH_MM
        .min((cubes_mm2 / FEWEST_PATCHES).sqrt())
        .max((cubes_mm2 / MOST_PATCHES).sqrt())
        .max(coarse_mm / CUBES_PER_SQUARE);
    let voxel_mm =
        (patch_mm / VOXELS_PER_PATCH).max((bounds.size().product() / MOST_VOXELS).cbrt());
    let mask = mask(voxel_mm);
    let (faces, by_cube) = gather(&mask, patch_mm);
    let normals: Vec<Vec3> =
        faces.iter().map(|own| smooth_normal(own, &faces, &by_cube, patch_mm)).collect();
    let (mut patches, mut is_taken) = (Vec::new(), vec![false; faces.len()]);
    for at in 0..faces.len() {
        let mut members = by_cube[&faces[at].cube].clone();
        members.retain(|&it| !is_taken[it] && normals[it].dot(&normals[at]) > SAME_SIDE);
        if is_taken[at] {
            continue;
        }
        members.iter().for_each(|&it| is_taken[it] = true);
        let normal = members.iter().map(|&it| normals[it] * faces[it].count).sum::<Vec3>();
        patches.extend(join(members.iter().map(|&it| &faces[it]), normal.normalize(), mask.grid()));
    }
    patches
}

/// Calls `visit` with the lower voxel of each face between inside and outside, the face's axis,
/// and whether that voxel is the one inside.
fn each_face(mask: &Mask, mut visit: impl FnMut([usize; 3], usize, bool)) {
    let [_, rows, slices] = mask.grid().size;
    for (j, k) in (0..slices - 1).flat_map(|k| (0..rows - 1).map(move |j| (j, k))) {
        let (row, behind, above) = (mask.row(j, k), mask.row(j + 1, k), mask.row(j, k + 1));
        for (at, &word) in row.iter().enumerate() {
            let beside = word >> 1 | row.get(at + 1).map_or(0, |next| next << 63);
            for (axis, other) in [beside, behind[at], above[at]].into_iter().enumerate() {
                let mut changes = word ^ other;
                while changes != 0 {
                    let bit = changes.trailing_zeros() as usize;
                    visit([at * 64 + bit, j, k], axis, word >> bit & 1 == 1);
                    changes &= changes - 1;
                }
            }
        }
    }
}

/// The faces by cube and direction, and the entries of each cube.
fn gather(mask: &Mask, patch_mm: f64) -> (Vec<Faces>, HashMap<[i32; 3], Vec<usize>>) {
    let (mut faces, mut by_cube) = (Vec::<Faces>::new(), HashMap::<_, Vec<usize>>::new());
    each_face(mask, |voxel, axis, is_inside| {
        let point =
            (Vec3::from(voxel.map(|at| at as f64)) + Vec3::ith(axis, 0.5)) * mask.grid().pitch_mm;
        let outward = Vec3::ith(axis, if is_inside { 1.0 } else { -1.0 });
        let cube = [0, 1, 2].map(|axis| (point[axis] / patch_mm + 0.01) as i32);
        let entries = by_cube.entry(cube).or_default();
        let at = entries.iter().copied().find(|&at| faces[at].outward == outward);
        let at = at.unwrap_or_else(|| {
            entries.push(faces.len());
            let (first, second) = (Vec3::zeros(), Matrix3::zeros());
            faces.push(Faces { cube, outward, count: 0.0, first, second });
            faces.len() - 1
        });
        faces[at].count += 1.0;
        faces[at].first += point;
        faces[at].second += point * point.transpose();
    });
    (faces, by_cube)
}

/// The mean direction of the faces nearby, but for those across a thin part or a narrow gap.
fn smooth_normal(
    own: &Faces,
    faces: &[Faces],
    by_cube: &HashMap<[i32; 3], Vec<usize>>,
    patch_mm: f64,
) -> Vec3 {
    let (centre, [i, j, k], mut sum) = (own.first / own.count, own.cube, Vec3::zeros());
    for step in 0..125 {
        let cube = [i + step % 5 - 2, j + step / 5 % 5 - 2, k + step / 25 - 2];
        for other in by_cube.get(&cube).into_iter().flatten().map(|&at| &faces[at]) {
            if other.outward != -own.outward {
                let apart = (other.first / other.count - centre).norm_squared() / patch_mm.powi(2);
                sum += other.outward * other.count * (-apart / 2.0).exp();
            }
        }
    }
    sum.normalize()
}

/// Each face counts by its area as seen along `normal`.
fn join<'a>(members: impl Iterator<Item = &'a Faces>, normal: Vec3, grid: &Grid) -> Option<Patch> {
    let (mut count, mut first, mut second) = (0.0, Vec3::zeros(), 0.0);
    for faces in members {
        let seen = faces.outward.dot(&normal).max(0.0);
        count += seen * faces.count;
        first += seen * faces.first;
        second += seen * normal.dot(&(faces.second * normal));
    }
    (count > 1.0).then(|| Patch {
        centre: grid.origin + first / count,
        normal,
        area_mm2: count * grid.pitch_mm.powi(2),
        roughness_mm: (second / count - (first.dot(&normal) / count).powi(2)).max(0.0).sqrt(),
    })
}
