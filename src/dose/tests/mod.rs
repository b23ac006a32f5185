//! Checks against closed forms, brute force and the published profiles.

mod files;
mod head;
mod histograms;
mod indices;
mod kernels;
mod lesions;
mod weights;

use nalgebra::Matrix3;

use super::kernel::Kernel;
use super::{Dose, Error, Listed, Settings};
use crate::beams::Model;
use crate::geometry::{
    Affine, Anatomy, Organ, PlaneFrame, Region, Run, Shot, Slab, Slabs, Solid, Structure, Vec2,
    Vec3, Voxels,
};

const GOAL: f64 = 0.98;

fn twelve_gy() -> Settings {
    Settings { prescription_gy: 12.0, ..Settings::default() }
}

fn shot(x: f64, y: f64, z: f64, radius_mm: f64) -> Shot {
    Shot { centre: Vec3::new(x, y, z), radius_mm }
}

/// Of a ball at the origin, with no head.
fn kernel(radius_mm: f64) -> Kernel {
    Kernel::of_ball(&shot(0.0, 0.0, 0.0, radius_mm), &Model::builtin(), None)
}

fn sphere(radius_mm: f64) -> Solid {
    Solid::Ellipsoid(Vec3::repeat(radius_mm))
}

fn cube(centre: Vec3, edge_mm: f64) -> Solid {
    let affine = Affine::new(Matrix3::identity() * edge_mm, centre).unwrap();
    Voxels::new(affine, vec![Run { k: 0, j: 0, start: 0, end: 1 }]).into()
}

/// Centred on the origin. Its polygon has so many corners that it stands for a circle.
fn cylinder(axis: Vec3, radius_mm: f64, length_mm: f64) -> Solid {
    let corner = |degrees: i32| {
        let (sin, cos) = f64::from(degrees).to_radians().sin_cos();
        Vec2::new(cos, sin) * radius_mm
    };
    let region = Region::new(vec![(0..360).map(corner).collect()]);
    let slab = Slab { bottom: -length_mm / 2.0, top: length_mm / 2.0, region };
    Slabs::new(PlaneFrame::with_normal(axis), vec![slab]).into()
}

fn organ(solid: Solid, penalty: f64, max_gy: Option<f64>) -> Organ {
    Organ {
        structure: Structure { name: "organ".into(), solid },
        penalty,
        avoid_mm: None,
        limits: crate::geometry::DoseLimits { max_gy, ..Default::default() },
    }
}

fn anatomy(target: Solid, organs: Vec<Organ>) -> Anatomy {
    Anatomy::new(Structure { name: "target".into(), solid: target }, organs)
}

fn estimate(
    anatomy: &Anatomy,
    shots: &[Shot],
    weights_gy: Option<&[f64]>,
    goal: f64,
    settings: &Settings,
) -> Result<Dose, Error> {
    super::estimate(anatomy, shots, Listed { weights_gy, minutes: None }, goal, settings)
}

fn optimized(anatomy: &Anatomy, shots: &[Shot]) -> Dose {
    estimate(anatomy, shots, None, GOAL, &twelve_gy()).unwrap()
}

fn given(anatomy: &Anatomy, shots: &[Shot], weights: &[f64]) -> Dose {
    estimate(anatomy, shots, Some(weights), GOAL, &twelve_gy()).unwrap()
}

fn warns(dose: &Dose, text: &str) -> bool {
    dose.findings.iter().any(|finding| finding.message.contains(text))
}

#[track_caller]
fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!(
        (found - expected).abs() <= tolerance,
        "{found} is not within {tolerance} of {expected}"
    );
}
