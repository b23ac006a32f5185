//! Which lesions are weighted together, and with which shots.

use disjoint::DisjointSet;

use crate::dose::kernel::Kernel;
use crate::dose::target::Target;
use crate::geometry::Vec3;
use crate::{order, parallel};

/// A shot further from the target than this many of its radii is left off.
const REACH_RADII: f64 = 2.0;

/// Lesions this close are weighted together, if they have at most this many shots between them.
const NEIGHBOUR_MM: f64 = 12.0;
const MOST_JOINED_SHOTS: usize = 48;

/// The memory follows those shots times all shots, so in a longer list fewer are joined.
const MOST_SHOT_PAIRS: usize = 24_000;

/// Parts of the target and the shots that serve them, as indices.
pub(super) struct Cluster {
    pub parts: Vec<usize>,
    pub shots: Vec<usize>,
}

/// The lesions that a shot touches, and the specks that have a shot of their own. Those that one
/// shot touches always share a cluster. A lesion that none touches is left out: covering it from
/// afar would overdose the others.
pub(super) fn clusters(target: &Target, shots: &[Kernel]) -> Vec<Cluster> {
    let count = target.parts.len();
    let served = parallel::map(shots.len(), |at| Served::by(&shots[at], target));
    let (mut sets, mut is_touched, mut sizes) =
        (DisjointSet::with_len(count), vec![false; count], vec![0; count]);
    for Served { nearest, touched } in &served {
        for &part in touched {
            is_touched[part] = true;
            sets.join(part, touched[0]);
        }
        nearest.iter().for_each(|&part| sizes[part] += 1);
    }
    let touched: Vec<usize> = (0..count).filter(|&part| is_touched[part]).collect();
    for &part in &touched {
        let moved = std::mem::take(&mut sizes[part]);
        sizes[sets.root_of(part)] += moved;
    }
    for (a, b) in neighbours(target, &touched) {
        let (a, b) = (sets.root_of(a), sets.root_of(b));
        let joined = sizes[a] + sizes[b];
        if a != b && joined <= MOST_JOINED_SHOTS.min(MOST_SHOT_PAIRS / shots.len()) {
            sets.join(a, b);
            sizes[sets.root_of(a)] = joined;
        }
    }
    let cluster = |parts: Vec<usize>| {
        let serves = |&shot: &usize| served[shot].nearest.is_some_and(|at| parts.contains(&at));
        Cluster { shots: (0..shots.len()).filter(serves).collect(), parts }
    };
    sets.sets().into_iter().filter(|parts| is_touched[parts[0]]).map(cluster).collect()
}

/// The parts that one shot serves.
struct Served {
    /// The nearest part, if it is in reach.
    nearest: Option<usize>,
    /// Nearest first. A speck counts only if it is the nearest.
    touched: Vec<usize>,
}

impl Served {
    fn by(shot: &Kernel, target: &Target) -> Self {
        let near = target.nearest(shot.centre, shot.radius_mm);
        let within = |radii: f64| {
            let is_near =
                move |point: &Vec3| (point - shot.centre).norm() <= radii * shot.radius_mm;
            near.iter().filter(move |(_, point)| is_near(point)).map(|&(part, _)| part)
        };
        let nearest = within(REACH_RADII).next();
        let counts = |&part: &usize| Some(part) == nearest || !target.parts[part].lesion.is_speck();
        Self { nearest, touched: within(1.0).filter(counts).collect() }
    }
}

/// The pairs of `parts` whose boxes lie close, closest first.
fn neighbours(target: &Target, parts: &[usize]) -> Vec<(usize, usize)> {
    let bounds = |part: usize| target.parts[part].lesion.solid.bounds();
    let gap_mm = |&(a, b): &(usize, usize)| bounds(a).gap_mm(&bounds(b));
    let pairs =
        parts.iter().enumerate().flat_map(|(at, &a)| parts[..at].iter().map(move |&b| (a, b)));
    let mut pairs: Vec<_> = pairs.filter(|pair| gap_mm(pair) <= NEIGHBOUR_MM).collect();
    order::sort_by(&mut pairs, gap_mm);
    pairs
}
