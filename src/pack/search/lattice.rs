//! Dense lattice packings of one size, as starting points.
//!
//! The best packings of a large target are lattices, which annealing is far too slow to find.

use nalgebra::{Quaternion, UnitQuaternion};
use rand::RngExt;

use super::noise::Random;
use crate::discretize::Candidate;
use crate::geometry::Vec3;
use crate::order;

/// How many of the densest lattices are laid over the candidates.
const LATTICES: usize = 16;

/// The most orientations tried in search of them. A small layer gets fewer.
const ORIENTATIONS: usize = 2400;
const ORIENTATIONS_PER_CANDIDATE: usize = 16;

/// How far an ideal lattice is stretched, at most, so that it survives rounding; in steps.
const MAX_STRETCH: f64 = 0.7;

/// A sublattice of the grid, by a basis in Hermite normal form: vector k is zero beyond axis k.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Lattice {
    /// Grid cells for each lattice point.
    cosets: i64,
    basis: [[i64; 3]; 3],
}

impl Lattice {
    fn spanned_by(mut basis: [[i64; 3]; 3]) -> Option<Self> {
        for axis in (0..3).rev() {
            for other in 0..axis {
                while basis[other][axis] != 0 {
                    let times = basis[axis][axis] / basis[other][axis];
                    basis[axis] = minus(basis[axis], times, basis[other]);
                    basis.swap(axis, other);
                }
            }
            match basis[axis][axis].signum() {
                0 => return None,
                sign => basis[axis] = basis[axis].map(|part| part * sign),
            }
            for later in axis + 1..3 {
                let times = basis[later][axis].div_euclid(basis[axis][axis]);
                basis[later] = minus(basis[later], times, basis[axis]);
            }
        }
        Some(Self { cosets: basis[0][0] * basis[1][1] * basis[2][2], basis })
    }

    /// Which translate of the lattice holds a cell.
    fn coset(&self, cell: [i32; 3]) -> usize {
        let (mut cell, mut coset) = (cell.map(i64::from), 0);
        for (axis, &vector) in self.basis.iter().enumerate().rev() {
            cell = minus(cell, cell[axis].div_euclid(vector[axis]), vector);
            coset = coset * vector[axis] + cell[axis];
        }
        coset as usize
    }
}

fn minus(a: [i64; 3], times: i64, b: [i64; 3]) -> [i64; 3] {
    [0, 1, 2].map(|axis| a[axis] - times * b[axis])
}

/// A translate of a lattice.
#[derive(Clone, Copy, Debug)]
pub(super) struct Translate {
    lattice: Lattice,
    coset: usize,
}

impl Translate {
    pub fn holds(&self, candidate: &Candidate) -> bool {
        self.lattice.coset(candidate.cell) == self.coset
    }
}

/// The translates of some dense lattices, those that hold the most weight of `layer`
/// first. Points conflict up to the squared distance `limit`.
pub(super) fn heaviest_translates(
    layer: &[Candidate],
    limit: i64,
    random: &mut Random,
) -> Vec<Translate> {
    let trials = ORIENTATIONS.min(ORIENTATIONS_PER_CANDIDATE * layer.len());
    // Distinct, the densest first.
    let mut found: Vec<Lattice> = Vec::new();
    for lattice in (0..trials).filter_map(|_| rounded_close_packing(limit, random)) {
        if let Err(at) = found.binary_search(&lattice) {
            found.insert(at, lattice);
            found.truncate(LATTICES);
        }
    }
    let mut translates: Vec<(f64, Translate)> = Vec::new();
    // With more translates than candidates, the layer is too small for a lattice.
    for lattice in found.into_iter().filter(|it| it.cosets <= layer.len() as i64) {
        let mut weights = vec![0.0; lattice.cosets as usize];
        for candidate in layer {
            weights[lattice.coset(candidate.cell)] += candidate.weight;
        }
        let cosets = weights.into_iter().enumerate();
        translates.extend(cosets.map(|(coset, weight)| (weight, Translate { lattice, coset })));
    }
    order::sort_by(&mut translates, |&(weight, _)| -weight);
    translates.into_iter().map(|(_, translate)| translate).collect()
}

/// A face-centred cubic lattice, turned at random and rounded to the grid, if it is conflict-free.
fn rounded_close_packing(limit: i64, random: &mut Random) -> Option<Lattice> {
    let [w, i, j, k] = std::array::from_fn(|_| random.random_range(-1.0..1.0));
    let turn = UnitQuaternion::from_quaternion(Quaternion::new(w, i, j, k));
    let spacing = ((limit + 1) as f64).sqrt() + random.random_range(0.0..MAX_STRETCH);
    let [a, b, c] = [[0.0, 1.0, 1.0], [1.0, 0.0, 1.0], [1.0, 1.0, 0.0]].map(|direction| {
        let vector = turn * Vec3::from(direction).normalize() * spacing;
        [0, 1, 2].map(|axis| vector[axis].round() as i64)
    });
    // The nearest neighbours, then the next nearest.
    let [ab, bc, ca] = [minus(a, 1, b), minus(b, 1, c), minus(c, 1, a)];
    let short = [a, b, c, ab, bc, ca, minus(ab, 1, c), minus(bc, 1, a), minus(ca, 1, b)];
    let clear = short.iter().all(|vector| vector.iter().map(|x| x * x).sum::<i64>() > limit);
    clear.then(|| Lattice::spanned_by([a, b, c])).flatten()
}
