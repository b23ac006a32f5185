use ndarray::Array2;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::order::Pairs;
use super::*;
use crate::beams::{Collimator, GammaAngle, Model, SECTORS};

fn bed_gy(shots: &[(f64, f64)], settings: &Settings) -> f64 {
    let each = shots.iter().map(|&(gy, minutes)| Stretch::of_shot(minutes, settings).times(gy));
    let whole = each.fold(Stretch::NONE, Stretch::then);
    shots.iter().map(|shot| shot.0).sum::<f64>() + whole.quadratic_gy(settings)
}

#[test]
fn one_shot_and_an_instant_dose_reach_their_closed_forms() {
    let (usual, instant) = (Settings::default(), |gy: f64| gy * (1.0 + gy / 2.47));
    assert!((bed_gy(&[(13.0, 30.0)], &usual) - 65.59).abs() < 0.005);
    assert!((bed_gy(&[(13.0, 0.0)], &usual) - instant(13.0)).abs() < 1e-9);
    let split = [(1.3, 3.0), (7.8, 18.0), (0.0, 0.0), (3.9, 9.0)];
    assert!((bed_gy(&split, &Settings { gap_min: 0.0, ..usual }) - 65.59).abs() < 0.005);
    let apart = Settings { gap_min: 1e4, ..usual };
    assert!(
        (bed_gy(&[(5.0, 1e-9), (8.0, 1e-9)], &apart) - instant(5.0) - instant(8.0)).abs() < 1e-6
    );
}

/// The best sum of the BED at the points, which have a row of `gy` for each shot.
fn brute_force(
    left: &mut Vec<usize>,
    order: &mut Vec<usize>,
    total: &dyn Fn(&[usize]) -> f64,
) -> f64 {
    let mut best = if left.is_empty() { total(order) } else { 0.0 };
    for at in 0..left.len() {
        order.push(left.remove(at));
        best = best.max(brute_force(left, order, total));
        left.insert(at, order.pop().unwrap());
    }
    best
}

#[test]
fn the_chosen_order_is_the_best_of_all() {
    let sectors = [Some(Collimator::Mm4); SECTORS];
    let kernel =
        Kernel::of_sectors(Vec3::zeros(), sectors, GammaAngle::LEVEL, &Model::builtin(), None);
    for count in 1..=8 {
        let random = &mut Xoshiro256PlusPlus::seed_from_u64(count as u64);
        let settings = Settings { gap_min: random.random_range(0.0..2.0), ..Settings::default() };
        let gy = Array2::from_shape_fn((count, 6), |_| 10.0 * random.random::<f64>().powi(3));
        let minutes = Vec::from_iter((0..count).map(|_| random.random_range(0.1..15.0)));
        let total = |order: &[usize]| {
            let at = |point| Vec::from_iter(order.iter().map(|&it| (gy[[it, point]], minutes[it])));
            (0..6).map(|point| bed_gy(&at(point), &settings)).sum::<f64>()
        };
        let timed = |&it: &f64| Timed {
            kernel: &kernel,
            weight_gy: 1.0,
            stretch: Stretch::of_shot(it, &settings),
        };
        let shots = Vec::from_iter(minutes.iter().map(timed));
        let (pairs, given) =
            (Pairs::new(&shots, gy.dot(&gy.t()), &settings), Vec::from_iter(0..count));
        let best = brute_force(&mut given.clone(), &mut Vec::new(), &total);
        assert!((total(&pairs.exhaustive()) / best - 1.0).abs() < 1e-6, "{count} shots");
        // The search for longer lists comes close.
        assert!(total(&pairs.improved(given)) > 0.995 * best, "{count} shots");
    }
}
