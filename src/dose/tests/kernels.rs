use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::*;
use crate::beams::Collimator;
use crate::dose::field::{Field, Isodoses};
use crate::dose::kernel::MANY_SHOTS;
use crate::dose::shots::ShotField;
use crate::geometry::{Bounds, sphere_directions};
use crate::simd::on_each_instruction_set;

fn width_at_half_maximum_mm(kernel: &Kernel, axis: Vec3) -> f64 {
    let reach_mm = |axis: Vec3| {
        let distances = (0..).map(|micrometres| f64::from(micrometres) / 1000.0);
        distances.take_while(|&mm| kernel.at(axis * mm) >= 0.5).last().unwrap()
    };
    reach_mm(axis) + reach_mm(-axis)
}

#[test]
fn widths_are_the_icons() {
    for (radius_mm, across_mm, along_mm) in [(2.0, 6.1, 5.0), (4.0, 11.0, 9.8), (8.0, 21.7, 17.4)] {
        let kernel = kernel(radius_mm);
        assert!(!kernel.is_scaled());
        assert_near(kernel.at(Vec3::zeros()), 1.0, 1e-12);
        for (axis, width_mm) in
            [(Vec3::x(), across_mm), (-Vec3::y(), across_mm), (Vec3::z(), along_mm)]
        {
            assert_near(width_at_half_maximum_mm(&kernel, axis), width_mm, 0.015 * width_mm);
        }
    }
}

#[test]
fn the_largest_shot_keeps_its_tail() {
    let kernel = kernel(8.0);
    assert_near(kernel.at(Vec3::x() * 25.0), 0.11, 0.005);
    assert_near(kernel.at(Vec3::y() * 40.0), 0.05, 0.005);
}

/// Each beam crosses a far sphere twice, so the mean dose on it follows from the beams' width.
#[test]
fn far_spheres_get_the_energy_that_the_beams_carry() {
    for radius_mm in [2.0, 4.0, 8.0] {
        let (kernel, far_mm) = (kernel(radius_mm), 4.0 * radius_mm);
        let mean = sphere_directions(2000).map(|out| kernel.at(out * far_mm)).sum::<f64>() / 2000.0;
        // The beams meet the z axis at about 65°, and penumbra and scatter add to their cores.
        let beam_mm = width_at_half_maximum_mm(&kernel, Vec3::z()) / 2.0 * 65f64.to_radians().sin();
        let cores = beam_mm.powi(2) / (2.0 * far_mm.powi(2));
        assert!(cores < mean && mean < 1.6 * cores, "{mean} against {cores}");
    }
}

#[test]
fn other_radii_scale_the_nearest_collimator_and_say_so() {
    for (radius_mm, nearest_mm) in [(0.5, 2.0), (2.5, 2.0), (3.0, 4.0), (7.0, 8.0), (9.0, 8.0)] {
        let widths = [radius_mm, nearest_mm]
            .map(|radius_mm| width_at_half_maximum_mm(&kernel(radius_mm), Vec3::z()));
        assert_near(widths[0], widths[1] * radius_mm / nearest_mm, 0.01);
    }
    let shots = [shot(0.0, 0.0, 0.0, 9.0), shot(1.0, 0.0, 0.0, 4.0), shot(2.0, 0.0, 0.0, 7.0)];
    let case = anatomy(sphere(5.0), Vec::new());
    assert!(warns(&given(&case, &shots, &[8.0; 3]), "radius of 7 and 9 mm"));
    assert!(!warns(&given(&case, &shots[1..2], &[8.0]), "scaled"));
}

#[test]
fn no_point_of_a_box_exceeds_its_bound() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut random = |reach: f64| Vec3::from_fn(|_, _| rng.random_range(-reach..reach));
    let fields = [2.0, 4.0, 8.0].map(|radius_mm| ShotField::new(&[kernel(radius_mm)], &[1.0]));
    for field in fields.iter().cycle().take(3000) {
        let corner = random(12.0);
        let place = Bounds::of_points([corner, corner + random(4.0)]);
        let inside = (0..8).map(|_| place.clamp(place.centre() + random(2.0)));
        for point in inside.chain(place.corners()) {
            assert!(field.may_reach(&place, field.exact_gy_at(point)), "{point:?}");
        }
    }
}

#[test]
fn the_table_follows_the_beams_near_and_far() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(2);
    for radius_mm in [1.0, 2.0, 4.0, 9.0] {
        let field = ShotField::new(&[kernel(radius_mm)], &[1.0]);
        for reach_mm in [1.5, 3.0, 6.0, 12.0, 24.0].map(|radii| f64::min(radii * radius_mm, 60.0)) {
            let points =
                (0..500).map(|_| Vec3::from_fn(|_, _| rng.random_range(-reach_mm..reach_mm)));
            let errors = points.map(|point| (field.gy_at(point) - field.exact_gy_at(point)).abs());
            let worst = errors.fold(0.0, f64::max);
            assert!(worst < 0.006, "{worst} within {reach_mm} mm of a radius of {radius_mm} mm");
        }
        let beyond = Vec3::repeat(5000.0);
        assert_near(field.gy_at(beyond), field.exact_gy_at(beyond), 1e-9);
    }
}

/// The table's errors at seeded points among `kernels`, as shares of the highest dose.
fn table_errors(kernels: &[Kernel], reach_mm: f64, points: usize) -> Vec<f64> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(3);
    let field = ShotField::new(kernels, &vec![1.0; kernels.len()]);
    let peak_gy = field.peaks().iter().map(|peak| peak.gy).fold(0.0, f64::max);
    let points = (0..points).map(|_| Vec3::from_fn(|_, _| rng.random_range(-reach_mm..reach_mm)));
    points.map(|point| (field.gy_at(point) - field.exact_gy_at(point)).abs() / peak_gy).collect()
}

#[test]
fn the_table_follows_shots_of_mixed_sectors_alike_on_every_instruction_set() {
    let (model, mut rng) = (Model::builtin(), Xoshiro256PlusPlus::seed_from_u64(4));
    let kernel = |_| {
        let mut sectors = [(); 8].map(|()| Collimator::ALL.get(rng.random_range(0..4)).copied());
        sectors[0] = Some(Collimator::Mm4);
        let centre = Vec3::from_fn(|_, _| rng.random_range(-12.0..12.0));
        Kernel::of_sectors(centre, sectors, crate::beams::GammaAngle::LEVEL, &model, None)
    };
    let kernels: Vec<Kernel> = (0..6).map(kernel).collect();
    let [widest, avx2, baseline] = on_each_instruction_set(|| table_errors(&kernels, 20.0, 300));
    assert!(widest == avx2 && widest == baseline);
    let worst = widest.into_iter().fold(0.0, f64::max);
    assert!(worst < 0.003, "{worst}");
}

#[test]
fn a_long_list_is_summed_as_well_as_its_warning_says() {
    let ball = |out: Vec3| Shot { centre: out * 16.0, radius_mm: 2.0 };
    let kernel = |out| Kernel::of_ball(&ball(out), &Model::builtin(), None);
    let kernels: Vec<Kernel> = sphere_directions(MANY_SHOTS + 1).map(kernel).collect();
    let worst = table_errors(&kernels, 24.0, 1000).into_iter().fold(0.0, f64::max);
    assert!(worst < 0.01, "{worst}");
}

#[test]
#[ignore = "needs SHOTPLAN_REAL_DATA"]
fn kernels_follow_the_published_profiles() {
    let data = std::path::PathBuf::from(std::env::var_os("SHOTPLAN_REAL_DATA").unwrap());
    let mut table = csv::Reader::from_path(data.join("dose/icon_profiles.csv")).unwrap();
    let rows: Vec<(f64, char, f64, f64)> = table.deserialize().map(Result::unwrap).collect();
    assert!(rows.len() > 10_000);
    for (collimator_mm, axis, position_mm, dose) in rows {
        let offset = Vec3::ith("xyz".find(axis).unwrap(), position_mm);
        let fitted = kernel(collimator_mm / 2.0).at(offset);
        assert_near(fitted, dose, 0.03);
        if dose > 0.03 && axis != 'z' && position_mm.abs() < 50.0 {
            // The beam model's own formula is 13.3 % off at worst, in the 16 mm shot's tail.
            assert_near(fitted / dose, 1.0, 0.14);
        }
    }
}
