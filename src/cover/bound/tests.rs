//! Each step of the proof against closed forms and brute force, and the whole against plans.

use nalgebra::Matrix3;
use rand::RngExt;

use super::cells::{self, Cell};
use super::centres::{Centres, Cube};
use super::mass::{Masses, share_behind};
use super::{Proof, maximum};
use crate::cover::tests::grid;
use crate::cover::{Settings, solve};
use crate::deadline::Deadline;
use crate::discretize::{self, Site};
use crate::geometry::shapes::{all_kinds, block, contoured, point_in, rng, voxels};
use crate::geometry::{
    Bounds, Chords, Interior, Lesion, Organ, Shot, Solid, Structure, Vec3, sphere_directions,
};

/// A small part of the budget.
const SHARE: f64 = 0.03;

/// The proven m / M, with no stop at the plan's own count that could hide a false bound.
pub fn ratio(site: &Site, grid: &discretize::Settings, goal: f64, plan: &[Shot]) -> f64 {
    let deadline = &Deadline::after(None);
    Proof { site, grid, goal, plan, enough: usize::MAX, share: SHARE, deadline }.ratio()
}

fn site(target: &Solid, organs: &[Organ], margin_mm: f64) -> Site {
    discretize::sites(&Lesion::split(target), organs, margin_mm).unwrap().remove(0)
}

#[test]
fn no_plane_has_more_of_a_cube_behind_it_than_the_bound() {
    let corners = Bounds::around(Vec3::zeros()).grown(0.5).corners();
    let slopes = || (0..60).map(|step| 0.002 + f64::from(step) / 59.0);
    for normal in slopes().flat_map(|y| slopes().map(move |z| Vec3::new(1.0, y, z).normalize())) {
        for offset in (-90..=90).map(|step| f64::from(step) / 100.0) {
            // Inclusion and exclusion of the tetrahedra that the plane cuts off at each corner.
            let cut = |corner: &Vec3| {
                -corner.product().signum() * (offset - normal.dot(corner)).max(0.0).powi(3)
            };
            let share = corners.iter().map(cut).sum::<f64>() / (6.0 * normal.product());
            assert!((-1e-9..1.0 + 1e-9).contains(&share));
            assert!(share <= f64::from(share_behind(offset as f32)) + 1e-9, "{normal} {offset}");
        }
    }
}

#[test]
fn depths_and_proven_volumes_stay_inside_every_kind_of_solid() {
    let mut rng = rng(1);
    let hollow = voxels(Matrix3::identity(), |point| (1.1..4.0).contains(&point.norm()));
    for solid in all_kinds().into_iter().chain([hollow, block([0.0; 3], [3.0; 3]).grown(1.0)]) {
        let interior = Interior::of(&solid);
        for point in (0..200).map(|_| point_in(&solid.bounds(), &mut rng)) {
            let depth_mm = interior.depth_mm(point, 2.0) - 1e-6;
            assert!(
                depth_mm < 0.0
                    || sphere_directions(50).all(|to| solid.contains(point + to * depth_mm))
            );
        }
        let lesion = &Lesion::split(&solid)[0];
        let cells = cells::divide(&[lesion], 500, 1.0);
        let proven = cells::with_proven_fills(&cells, &[lesion], 0.005);
        let share = proven.iter().map(Cell::volume_mm3).sum::<f64>() / lesion.volume_mm3;
        assert!((0.7..1.0).contains(&share), "{share}");
    }
}

#[test]
fn no_legal_ball_holds_more_than_the_proven_maximum() {
    let (target, margin_mm, mut rng) = (contoured(Vec3::new(0.3, -0.4, 0.8), 4), 1.0, rng(2));
    let site = site(&target, &[], margin_mm);
    let (lesions, centres) = ([&site.lesions[0]], Centres::new(&site, margin_mm));
    let mut cells = cells::divide(&lesions, 1000, 1.0);
    // Mass far from the middle draws the heaviest balls against the margin.
    cells.iter_mut().for_each(|it| it.density = it.centre.norm_squared() * rng.random::<f64>());
    let mut cells = cells::with_proven_fills(&cells, &lesions, 0.02);
    let masses = Masses::new(&mut cells);
    let true_mass = |ball: &Shot| -> f64 {
        let near = cells
            .iter()
            .filter(|it| (it.centre - ball.centre).norm() < ball.radius_mm + it.side_mm);
        let each = near.map(|cell| {
            let cube = Bounds::around(cell.centre).grown(cell.side_mm / 2.0);
            let inside = Chords::within(&target, &cube, 34);
            cell.density * (inside.coverage(&[*ball]) * inside.volume_mm3()).min(cell.volume_mm3())
        });
        each.sum()
    };
    for radius_mm in [2.0, 4.0] {
        let cubes = centres.cubes(radius_mm, 0.1);
        let balls =
            (0..3000).map(|_| Shot { centre: point_in(&target.bounds(), &mut rng), radius_mm });
        let is_legal = |it: &Shot| {
            target.contains(it.centre) && site.room.obstacle(it.centre, radius_mm).is_none()
        };
        let mut legal: Vec<Shot> = balls.filter(is_legal).collect();
        crate::order::sort_by(&mut legal, |ball| {
            -masses.bound(ball, 1e-3, &mut Vec::new()).ceiling
        });
        let found = legal.iter().take(10).map(true_mass).fold(0.0, f64::max);
        let [rough, fine] = [0, 20_000].map(|budget| {
            maximum::maximum(&masses, &centres, &cubes, 0.0, budget, &Deadline::after(None))
        });
        assert!(found <= fine && fine <= rough && fine < 1.6 * found, "{found} {fine} {rough}");
    }
}

#[test]
fn a_density_that_overflows_gives_no_false_maximum() {
    let site = site(&Solid::Box(Vec3::repeat(8.0)), &[], 1.0);
    let cell = |x: f64| {
        let centre = Vec3::new(x, 4.0, 4.0);
        Cell { centre, side_mm: 0.5, lesion: 0, fill: 1.0, density: 1e300 }
    };
    // The ball holds the first cell. The second shares its block, and adds 0 × ∞.
    let masses = Masses::new(&mut [cell(2.0), cell(7.0)]);
    let cubes = [Cube { ball: Shot { centre: cell(2.0).centre, radius_mm: 2.0 }, side_mm: 0.5 }];
    let (centres, deadline) = (Centres::new(&site, 1.0), Deadline::after(None));
    assert!(maximum::maximum(&masses, &centres, &cubes, 1.0, 0, &deadline) >= cell(2.0).mass());
}

#[test]
fn a_row_of_spheres_that_just_hold_a_shot_each_needs_as_many() {
    for count in 1..=3 {
        let centre = |at: usize| Vec3::new(7.0 * at as f64 - 7.0, 0.0, 0.0);
        let plan: Vec<Shot> =
            (0..count).map(|at| Shot { centre: centre(at), radius_mm: 4.0 }).collect();
        // Every voxel lies wholly in a shot, and no shot reaches 1.5 mm beyond them.
        let inside = |point: Vec3| plan.iter().any(|shot| (point - shot.centre).norm() < 3.25);
        let target = voxels(Matrix3::identity() * 0.85, inside);
        let ratio = ratio(&site(&target, &[], 1.6), &grid(1.6), 0.98, &plan);
        assert_eq!(ratio.ceil(), count as f64, "{ratio}");
    }
}

/// Returns the sums of the bounds and of the shots.
fn check_against_plans(seeds: std::ops::Range<u64>, effort: f64) -> (f64, f64) {
    let (mut bounds, mut shots) = (0.0, 0.0);
    for seed in seeds {
        let mut rng = rng(seed);
        let mut size = |least: f64, most: f64| Vec3::from_fn(|_, _| rng.random_range(least..most));
        let target = match seed % 5 {
            0 => Solid::Ellipsoid(size(3.0, 7.0)),
            1 => contoured(size(-1.0, 1.0), seed),
            2 => Solid::Box(size(2.0, 6.0)).grown(1.0),
            3 => Solid::union(vec![Solid::Ellipsoid(size(2.5, 5.0)), Solid::Box(size(3.0, 8.0))]),
            _ => all_kinds().swap_remove(6 + seed as usize % 4),
        };
        let structure =
            Structure { name: "nerve".into(), solid: block([-9.0, -9.0, 7.5], [9.0; 3]) };
        let organs =
            [Organ { structure, penalty: 0.0, avoid_mm: Some(0.2), limits: Default::default() }];
        let (grid, goal) = (grid(rng.random_range(1.0..3.0)), rng.random_range(0.85..0.99));
        let sites = [site(&target, &organs[..seed as usize % 2], grid.margin_mm)];
        let plan =
            solve(&sites, &grid, &[], &Settings { goal, effort, ..Settings::default() }, seed);
        if plan.frontier.last().is_some_and(|&coverage| coverage >= goal) {
            let ratio = ratio(&sites[0], &grid, goal, &plan.shots);
            assert!(ratio <= plan.shots.len() as f64, "seed {seed}: {ratio} {:?}", plan.shots);
            (bounds, shots) = (bounds + ratio.ceil(), shots + plan.shots.len() as f64);
        }
    }
    (bounds, shots)
}

#[test]
fn no_plan_beats_the_bound() {
    let (bounds, shots) = check_against_plans(0..5, 0.2);
    assert!(bounds > 0.5 * shots, "{bounds} of {shots}");
}

#[test]
#[ignore = "takes minutes"]
fn no_plan_at_a_high_effort_beats_the_bound_on_many_shapes() {
    let (bounds, shots) = check_against_plans(5..45, 4.0);
    println!("{bounds} of {shots}");
    assert!(bounds > 0.5 * shots);
}
