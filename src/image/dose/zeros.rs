//! Zeros that stand for no data.
//!
//! A dose that was computed in a box and resampled onto a larger grid is filled out with zeros. It
//! then drops to 0 on flat faces, at any angle to the grid, which a real dose never does. A dose
//! also drops to 0 at the skin, but that edge is curved, and there is no tissue beyond it.

use nalgebra::Matrix3;
use ndarray::{ArrayViewMut3, Axis, Slice, Zip};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::geometry::{Anatomy, Chords, Vec3};
use crate::image::Volume;

/// A drop from under this share of the highest dose is the end of a tail, rounded to 0.
const TAIL: f32 = 0.002;
/// A curved edge matters from this share if a structure reaches past it, and else from the next.
const STEEP_IN_STRUCTURE: f32 = 0.02;
const STEEP: f32 = 0.2;

/// The last voxels of a flat face lie within half a voxel of a plane.
const FACE_VOXELS: f64 = 0.55;
/// A face has this many drops, and this share of all that look its way.
const LEAST_FACE: (usize, f64) = (25, 0.1);
/// A plane that touches a sphere has as many drops a voxel deeper as on it, and for a cylinder 0.41
/// as many. A face has them only along its rim: up to this share, or this times the root.
const MOST_DEEPER: (f64, f64) = (0.1, 1.2);
/// Planes are tried through this many triples of drops, and fitted to this many drops at most.
const TRIALS: usize = 200;
const MOST_FITTED: usize = 2000;

/// Interpolation against the zeros blurs an edge over a voxel of the first grid, which is taken to
/// be no coarser than this.
const BLUR_MM: f64 = 3.0;
/// In such a ramp the last step's ratio is at most 0.75 of the one before.
const BLUR_BEND: f64 = 0.77;

/// What the zeros of a dose were found to be.
pub(super) enum Edge {
    /// They fill out a box, and were made NaN. It has the highest dose beside them.
    Flat(f32),
    /// They are kept, and lie beside this dose.
    Curved(f32),
}

/// The last voxel before a 0, in a view whose first axis runs towards that.
struct Drop {
    at: [u32; 3],
    /// Its dose, and that of the two voxels before it.
    gy: [f32; 3],
}

/// Makes the voxels NaN whose dose is not known. `None` if the dose falls to 0 by itself, or where
/// that changes no figure.
pub(super) fn mark_unknown(dose: &mut Volume, anatomy: &Anatomy) -> Option<Edge> {
    dose.values.iter().find(|&&gy| gy == 0.0)?;
    let peak_gy = dose.peak();
    let ways = [0, 1, 2].map(|axis| [(axis, false), (axis, true)]).concat();
    let drops: Vec<Vec<Drop>> = ways.iter().map(|&way| drops(facing(dose, way))).collect();
    let highest = |of: fn(&Drop) -> f32| drops.iter().flatten().map(of).fold(0.0, f32::max);
    if drops.iter().any(|drops| has_cut_face(drops, peak_gy)) {
        let voxel_mm = dose.lattice.voxel_mm();
        dose.values.mapv_inplace(|gy| if gy == 0.0 { f32::NAN } else { gy });
        for (&way, drops) in ways.iter().zip(&drops).filter(|(_, drops)| is_blurred(drops)) {
            let depth = (BLUR_MM / voxel_mm[2 - way.0]).ceil() as usize;
            let mut view = facing(dose, way);
            for [last, j, k] in drops.iter().map(|drop| drop.at.map(|at| at as usize)) {
                (0..=last).rev().take(depth).for_each(|at| view[[at, j, k]] = f32::NAN);
            }
        }
        return Some(Edge::Flat(highest(|drop| drop.gy[0])));
    }
    // What would be left of the dose, if it went on falling as it does.
    let cliff_gy = highest(|drop| (2.0 * drop.gy[0] - drop.gy[1]).min(drop.gy[0]));
    let mut points = anatomy.structures().flat_map(|it| Chords::of(&it.solid, 256).points(1024));
    let matters = cliff_gy > STEEP * peak_gy
        || (cliff_gy > STEEP_IN_STRUCTURE * peak_gy && points.any(|it| dose.at(it) == Some(0.0)));
    matters.then_some(Edge::Curved(cliff_gy))
}

/// The values with `axis` first.
fn facing(dose: &mut Volume, (axis, is_reversed): (usize, bool)) -> ArrayViewMut3<'_, f32> {
    let mut view = dose.values.view_mut();
    view.swap_axes(0, axis);
    if is_reversed {
        view.invert_axis(Axis(0));
    }
    view
}

fn drops(view: ArrayViewMut3<f32>) -> Vec<Drop> {
    let [here, next] = [Slice::from(..-1), Slice::from(1..)].map(|it| view.slice_axis(Axis(0), it));
    let mut drops = Vec::new();
    Zip::indexed(here).and(next).for_each(|(i, j, k), &here, &next| {
        if next == 0.0 && here > 0.0 {
            let gy = [0, 1, 2].map(|back| view[[i.saturating_sub(back), j, k]]);
            drops.push(Drop { at: [i, j, k].map(|at| at as u32), gy });
        }
    });
    drops
}

/// Whether many of `drops` lie on one plane, at which the dose is cut off.
fn has_cut_face(drops: &[Drop], peak_gy: f32) -> bool {
    let stride = drops.len().div_ceil(MOST_FITTED).max(1);
    let drops: Vec<&Drop> = drops.iter().step_by(stride).collect();
    let least = LEAST_FACE.0.max((LEAST_FACE.1 * drops.len() as f64) as usize);
    if drops.len() < least {
        return false;
    }
    let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
    let within = |plane: Vec3, voxels: f64| -> Vec<&Drop> {
        let is_near = |it: &&Drop| (it.place().dot(&plane) - f64::from(it.at[0])).abs() <= voxels;
        drops.iter().copied().filter(is_near).collect()
    };
    let trial = |_| {
        let mut plane = fitted(&[(); 3].map(|()| drops[random.random_range(0..drops.len())]))?;
        for voxels in [1.0, FACE_VOXELS, FACE_VOXELS] {
            plane = fitted(&within(plane, voxels))?;
        }
        let face = within(plane, FACE_VOXELS);
        let deeper = within(plane, 3.0 * FACE_VOXELS).len() - face.len();
        let (count, stride) = (face.len() as f64, stride as f64);
        let most_deeper = (MOST_DEEPER.0 * count).max(MOST_DEEPER.1 * (count / stride).sqrt());
        // A plane through the two sides of a round edge has nothing in its middle.
        let middle = face.iter().map(|it| it.place()).sum::<Vec3>() / count;
        let is_filled = face.iter().any(|it| (it.place() - middle).norm() <= 1.0 + stride);
        // A steeper face is tried from the way that it looks most.
        let is_flat = plane.xy().amax() < 1.1 && deeper as f64 <= most_deeper;
        (is_flat && is_filled && face.len() >= least).then_some(face)
    };
    (0..TRIALS).filter_map(trial).any(|face| {
        let most = |of: fn(&Drop) -> f32| face.iter().map(|it| of(it)).fold(f32::MIN, f32::max);
        // A test pattern may run down to 0 on a plane, with one slope all over it.
        let gentlest = -most(|it| it.gy[0] - it.gy[1]);
        let runs_down = gentlest >= 0.8 * most(|it| it.gy[0].max(it.gy[1] - it.gy[0]));
        !runs_down && most(|it| it.gy[1]) > TAIL * peak_gy
    })
}

impl Drop {
    /// A plane's coefficients times this give the plane's index along the first axis.
    fn place(&self) -> Vec3 {
        Vec3::new(self.at[1].into(), self.at[2].into(), 1.0)
    }
}

/// The coefficients of the plane of least squares.
fn fitted(drops: &[&Drop]) -> Option<Vec3> {
    let squares: Matrix3<f64> = drops.iter().map(|it| it.place() * it.place().transpose()).sum();
    let products: Vec3 = drops.iter().map(|it| it.place() * f64::from(it.at[0])).sum();
    Some(squares.try_inverse()? * products)
}

/// Whether the last voxels are lower than the dose before them leads one to expect.
fn is_blurred(drops: &[Drop]) -> bool {
    let [last, second, third] =
        [0, 1, 2].map(|back| drops.iter().map(|it| f64::from(it.gy[back])).sum::<f64>());
    last * third < BLUR_BEND * second * second
}
