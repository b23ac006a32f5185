//! The most mass that one legal ball can hold, bounded by branch and bound over cubes of centres.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use super::centres::{Centres, Cube, Legality};
use super::mass::{MassBound, Masses};
use crate::deadline::Deadline;
use crate::geometry::Vec3;
use crate::parallel;

/// The cubes that are split side by side.
const BATCH: usize = 256;

/// Splitting a cube this small no longer lowers its bound.
const LEAST_SIDE_MM: f64 = 0.008;

/// Every bound is raised by this factor, which is more than sums in single precision can lose.
const ROUNDING: f64 = 1.0005;

/// A cube, and a bound on the mass of its legal balls.
struct Node {
    cube: Cube,
    mass: f64,
}

/// A mass that no legal ball exceeds.
///
/// Splits the `cubes` with the highest bounds until none is above `enough`, or about `budget`
/// cubes have been bounded. The result is a true bound wherever the search stops.
pub fn maximum(
    masses: &Masses,
    centres: &Centres,
    cubes: &[Cube],
    enough: f64,
    budget: usize,
    deadline: &Deadline,
) -> f64 {
    let bounded = |cubes: &[Cube]| -> Vec<Node> {
        let nodes = parallel::map(cubes.len(), |at| {
            let cube = cubes[at];
            let bound = masses.bound(&cube.ball, cube.travel_mm(), &mut Vec::with_capacity(1024));
            // The rules cost more to check than the mass.
            let is_open = highest(&bound, &cube, &Legality::Unlimited) > enough;
            let mass = if is_open { highest(&bound, &cube, &centres.examine(&cube)) } else { 0.0 };
            (mass > enough).then_some(Node { cube, mass })
        });
        nodes.into_iter().flatten().collect()
    };
    let mut open = BinaryHeap::from(bounded(cubes));
    let mut spent = 0;
    while spent < budget
        && open.peek().is_some_and(|top| top.cube.side_mm > LEAST_SIDE_MM)
        && !deadline.has_passed()
    {
        let highest = std::iter::from_fn(|| open.pop()).take(BATCH);
        let octants: Vec<Cube> = highest.flat_map(|node| node.cube.octants()).collect();
        spent += octants.len();
        open.extend(bounded(&octants));
    }
    open.peek().map_or(enough, |top| top.mass)
}

/// The most that `bound` allows at the centres of `cube` that the `legality` leaves.
fn highest(bound: &MassBound, cube: &Cube, legality: &Legality) -> f64 {
    let at_best_corner = |slope: Vec3| slope.abs().sum() * cube.side_mm / 2.0;
    let rise = match *legality {
        Legality::Illegal => return 0.0,
        Legality::Unlimited => at_best_corner(bound.slope),
        // Any multiplier ≥ 0 of the limit gives a bound. The best is 0, or cancels one slope.
        Legality::Limited { away, least_mm } => (0..3)
            .map(|axis| -bound.slope[axis] / away[axis])
            .filter(|multiplier| (0.0..1e6).contains(multiplier))
            .map(|multiplier| {
                at_best_corner(bound.slope + away * multiplier) - multiplier * least_mm
            })
            .fold(at_best_corner(bound.slope), f64::min),
    };
    let mass = (bound.level + rise).min(bound.ceiling) * ROUNDING;
    // A density that overflows single precision gives NaN, which must not close the cube.
    if mass.is_nan() { f64::INFINITY } else { mass }
}

impl Ord for Node {
    fn cmp(&self, other: &Self) -> Ordering {
        self.mass.total_cmp(&other.mass)
    }
}

impl PartialOrd for Node {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Node {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Node {}
