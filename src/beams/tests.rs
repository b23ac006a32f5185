use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::*;
use crate::geometry::{Bounds, Solid};

fn at_focus(model: &Model, sectors: &Sectors, head: Option<&Head>) -> f64 {
    model.beams(Vec3::zeros(), sectors, GammaAngle::LEVEL, 1.0, head).gy_at(Vec3::zeros())
}

#[test]
fn the_output_factors_are_the_published_ones() {
    let model = Model::builtin();
    for (collimator, factor) in Collimator::ALL.into_iter().zip([0.814, 0.900, 1.0]) {
        let sectors = [Some(collimator); SECTORS];
        assert_eq!(
            model.open_sources(Vec3::zeros(), &sectors, GammaAngle::LEVEL, None).count(),
            192
        );
        assert!((at_focus(&model, &sectors, None) - factor).abs() < 0.003, "{collimator:?}");
    }
}

#[test]
fn a_sphere_attenuates_by_its_radius() {
    let (model, open) = (Model::builtin(), [Some(Collimator::Mm16); SECTORS]);
    for radius_mm in [50.0, 80.0, 95.0] {
        let outline = Solid::Ellipsoid(Vec3::repeat(radius_mm));
        let head = Head::around(&outline, &Bounds::around(Vec3::zeros()));
        let expected = (-0.0064 * (radius_mm - 80.0)).exp();
        assert!((at_focus(&model, &open, Some(&head)) / expected - 1.0).abs() < 0.002);
    }
}

#[test]
fn the_vector_sum_follows_the_formula() {
    // The normal distribution's tail, by the midpoint rule.
    let tail = |from: f64| {
        let density = |x: f64| (-x * x / 2.0).exp() / std::f64::consts::TAU.sqrt();
        (0..2000).map(|step| density(from + (f64::from(step) + 0.5) * 0.01) * 0.01).sum::<f64>()
    };
    let (model, mut rng) = (Model::builtin(), Xoshiro256PlusPlus::seed_from_u64(1));
    for _ in 0..30 {
        let sectors: Sectors =
            std::array::from_fn(|_| Collimator::ALL.get(rng.random_range(0..4)).copied());
        let reach_mm = rng.random_range(1.0..25.0);
        let point = Vec3::from_fn(|_, _| rng.random_range(-reach_mm..reach_mm));
        let each =
            model.open_sources(Vec3::zeros(), &sectors, GammaAngle::LEVEL, None).map(|source| {
                let (shape, s) = (model.shape(source.collimator), point.dot(&source.toward));
                let rho = (point - source.toward * s).norm() / (1.0 - s / 390.0);
                let [a, b] = shape.tails;
                let across = (1.0 - a.share - b.share)
                    * tail((rho - shape.radius_mm) / shape.penumbra_mm)
                    + a.share * (-rho / a.length_mm).exp()
                    + b.share * (-rho / b.length_mm).exp();
                source.output * (0.0068 * s).exp() / (1.0 - s / 480.0).powi(2) * across
            });
        let summed =
            model.beams(Vec3::zeros(), &sectors, GammaAngle::LEVEL, 1.0, None).gy_at(point);
        assert!((summed - each.sum::<f64>()).abs() < 2e-4, "{sectors:?} at {point:?}");
    }
}

#[test]
fn a_tally_gets_every_beam_once_and_no_core_among_the_tails() {
    let (model, mut rng) = (Model::builtin(), Xoshiro256PlusPlus::seed_from_u64(2));
    let mut with_tails = 0;
    for _ in 0..200 {
        let sectors: Sectors =
            std::array::from_fn(|_| Collimator::ALL.get(rng.random_range(0..4)).copied());
        let (stretch, half_mm) = (rng.random_range(0.7..1.4), rng.random_range(1.0..10.0));
        let mut around = |mm: f64| Vec3::from_fn(|_, _| rng.random_range(-mm..mm));
        let focus = around(100.0);
        let cube = Bounds::around(focus + around(40.0)).grown(half_mm);
        let inside = (0..30).map(|_| cube.centre() + around(half_mm));
        let points: Vec<Vec3> = inside.chain(cube.corners()).collect();
        let unstretched = |point: Vec3| focus + (point - focus) / stretch;

        let beams = model.beams(focus, &sectors, GammaAngle::LEVEL, 1.0, None);
        let [mut all, mut cores, mut tails] = [(); 3].map(|()| Tally::at(&points));
        beams.add(2.0, stretch, &mut all);
        beams.add_split(2.0, stretch, &cube, &mut cores, &mut tails);
        for (at, &point) in points.iter().enumerate() {
            for gy in [all.gy()[at], cores.gy()[at] + tails.gy()[at]] {
                assert!((f64::from(gy) - 2.0 * beams.gy_at(unstretched(point))).abs() < 1e-4);
            }
        }

        for source in model.open_sources(focus, &sectors, GammaAngle::LEVEL, None).step_by(23) {
            let [mut cores, mut tails] = [(); 2].map(|()| Tally::at(&points));
            let beam = Beams::new(&model, focus, [source].into_iter());
            beam.add_split(1.0 / source.output, stretch, &cube, &mut cores, &mut tails);
            with_tails += usize::from(tails.gy()[0] > 0.0);
            assert!(tails.gy().iter().all(|&gy| gy < 0.05), "{source:?} in {cube:?}");
        }
    }
    assert!(with_tails > 300, "{with_tails}");
}

/// The mean direction to the sources of the open sectors.
fn toward(model: &Model, open: impl Fn(usize) -> bool, gamma_deg: f64) -> Vec3 {
    let sectors = std::array::from_fn(|at| open(at).then_some(Collimator::Mm8));
    let sources = model.open_sources(Vec3::zeros(), &sectors, GammaAngle(gamma_deg), None);
    sources.map(|it| it.toward).sum::<Vec3>().normalize()
}

#[test]
fn the_sectors_lie_where_the_models_numbering_says() {
    let (front, left) = (-Vec3::y(), Vec3::x());
    for (first, rise, one, three) in [
        ("0", "left", front, left),
        ("0", "right", front, -left),
        ("90", "left", left, -front),
        ("90", "right", left, front),
    ] {
        let text = include_str!("icon.yaml").replace("_deg: 0", &format!("_deg: {first}"));
        let model = Model::parse(&text.replace("_to: left", &format!("_to: {rise}"))).unwrap();
        for (sector, side) in [(0, one), (2, three)] {
            let mean = toward(&model, |at| at == sector, 90.0);
            assert!((mean.xy().normalize() - side.xy()).norm() < 1e-9 && mean.z > 0.0);
            let (across, ahead) = model.conventions().sector_deg(sector).to_radians().sin_cos();
            assert!((left * across + front * ahead - side).norm() < 1e-9);
        }
    }
}

#[test]
fn with_the_chin_up_the_machines_axis_leans_to_anterior_and_turns_with_the_frame() {
    let (lean, up) = 20f64.to_radians().sin_cos();
    let is_near = |a: Vec3, b: [f64; 3]| (a - Vec3::from(b)).norm() < 1e-9;
    let model = Model::builtin();
    assert!(is_near(toward(&model, |_| true, 70.0), [0.0, -lean, up]));
    let other = Model::parse(&include_str!("icon.yaml").replace("e: chin_up", "e: chin_down"));
    assert!(is_near(toward(&other.unwrap(), |_| true, 70.0), [0.0, lean, up]));
    // The frame's anterior is the images' left.
    let rows = [[0., 1., 0., 0.], [1., 0., 0., 0.], [0., 0., -1., 0.], [0., 0., 0., 1.]];
    let turned = model.in_frame(Some(Frame::of_matrix(rows).unwrap()));
    assert!(is_near(toward(&turned, |_| true, 70.0), [lean, 0.0, up]));
}

#[test]
fn a_wrong_data_file_is_refused_by_key() {
    let changed = |from: &str, to: &str| Model::parse(&include_str!("icon.yaml").replace(from, to));
    let error = changed("radius_mm: 4.300", "radius_mm: 43").unwrap_err();
    assert!(error.contains("collimator_8.radius_mm must be from"), "{error}");
    let error = changed("\nvirtual_source_mm", "\nvirtual_mm").unwrap_err();
    assert!(error.contains("virtual_mm") && error.contains("line"), "{error}");
}
