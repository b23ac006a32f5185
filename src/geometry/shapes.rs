//! Seeded solids of every kind, for the stages' unit tests.

use nalgebra::{Matrix3, Rotation3};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Rng;

use super::{Affine, Bounds, PlaneFrame, Region, Run, Slab, Slabs, Solid, Vec2, Vec3, Voxels};

pub fn rng(seed: u64) -> Rng {
    Rng::seed_from_u64(seed)
}

pub fn point_in(bounds: &Bounds, rng: &mut Rng) -> Vec3 {
    Vec3::from_fn(|axis, _| rng.random_range(bounds.min[axis]..bounds.max[axis]))
}

pub fn rectangle([u0, v0]: [f64; 2], [u1, v1]: [f64; 2]) -> Vec<Vec2> {
    vec![Vec2::new(u0, v0), Vec2::new(u1, v0), Vec2::new(u1, v1), Vec2::new(u0, v1)]
}

/// Axial slabs, each given by its bottom, top and loops.
pub fn axial(slabs: Vec<(f64, f64, Vec<Vec<Vec2>>)>) -> Solid {
    let slabs = slabs.into_iter().map(|(bottom, top, loops)| Slab {
        bottom,
        top,
        region: Region::new(loops),
    });
    Slabs::new(PlaneFrame::with_normal(Vec3::z()), slabs.collect()).into()
}

/// A box anywhere, as one contour.
pub fn block(min: [f64; 3], max: [f64; 3]) -> Solid {
    axial(vec![(min[2], max[2], vec![rectangle([min[0], min[1]], [max[0], max[1]])])])
}

/// A lumpy tumour some 12 mm across, contoured on planes with this `normal`.
pub fn contoured(normal: Vec3, seed: u64) -> Solid {
    let mut rng = rng(seed);
    let (phase, lobes) = (rng.random_range(0.0..6.0), f64::from(rng.random_range(2..5)));
    let slab = |level: i32| {
        let height = f64::from(level) * 1.3;
        let radius = (36.0 - height * height).sqrt();
        let ring = (0..40).map(|step| {
            let angle = f64::from(step) * std::f64::consts::TAU / 40.0;
            Vec2::new(angle.cos(), angle.sin())
                * radius
                * (1.0 + 0.25 * (lobes * angle + phase + height / 3.0).sin())
        });
        Slab {
            bottom: height - 0.65,
            top: height + 0.65,
            region: Region::new(vec![ring.collect()]),
        }
    };
    Slabs::new(PlaneFrame::with_normal(normal), (-4..=4).map(slab).collect()).into()
}

/// The voxels within 12 steps of the origin whose centres satisfy `inside`.
pub fn voxels(axes: Matrix3<f64>, inside: impl Fn(Vec3) -> bool) -> Solid {
    let affine = Affine::new(axes, Vec3::zeros()).unwrap();
    let all = (0..25 * 25 * 25).map(|n| [n % 25 - 12, n / 25 % 25 - 12, n / 625 - 12]);
    let runs = all
        .filter(|index| inside(affine.patient(index.map(f64::from).into())))
        .map(|[i, j, k]| Run { k, j, start: i, end: i + 1 });
    Voxels::new(affine, runs.collect()).into()
}

/// One solid of each kind and orientation, each some 12 mm across.
pub fn all_kinds() -> Vec<Solid> {
    let peanut = |point: Vec3| {
        (point - Vec3::new(2.0, 1.0, 0.0)).norm() < 4.5
            || (point + Vec3::new(3.0, 0.0, 2.0)).norm() < 3.5
    };
    let turned = *Rotation3::from_euler_angles(0.3, 0.5, 0.9).matrix()
        * Matrix3::from_diagonal(&Vec3::new(0.8, -0.9, 1.5));
    vec![
        Solid::Box(Vec3::new(9.0, 7.0, 6.0)),
        Solid::Ellipsoid(Vec3::new(7.0, 5.0, 4.0)),
        contoured(Vec3::z(), 1),
        contoured(Vec3::x(), 2),
        contoured(Vec3::y(), 3),
        contoured(Vec3::new(0.3, -0.4, 0.8), 4),
        voxels(Matrix3::identity(), peanut),
        voxels(Matrix3::new(0.0, 0.0, 1.2, -0.9, 0.0, 0.0, 0.0, 0.9, 0.0), peanut),
        voxels(turned, peanut),
        voxels(Matrix3::new(1.0, 0.2, 0.0, 0.0, 1.0, 0.4, 0.0, 0.0, 1.1), peanut),
        Solid::union(vec![contoured(Vec3::z(), 5), block([2.0, -2.0, -2.0], [11.0, 2.5, 3.0])]),
    ]
}
