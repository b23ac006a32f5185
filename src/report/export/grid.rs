//! The grid that the images share, and the dose on it.

use std::sync::{Mutex, PoisonError};

use ndarray::Array3;

use super::error::Error;
use crate::dose::Dose;
use crate::geometry::{Bounds, Grid, Shot, Solid};
use crate::parallel;
use crate::report::PlannedCase;

/// No image has more voxels than this: 96 MB of dose before compression.
const MOST_VOXELS: usize = 24_000_000;

/// NIfTI-1 counts each axis in 15 bits.
const MOST_ALONG: usize = i16::MAX as usize;

/// Used when everything fits in so few voxels that it costs little.
const FINE_PITCH_MM: f64 = 0.25;
const MOST_FINE_VOXELS: usize = 3_000_000;

/// The pitch, the share of the prescription whose isodose must lie inside, and the most voxels
/// that this is worth, best first. Coarser than 1 mm, a viewer would misjudge the coverage.
const CHOICES: [(f64, f64, usize); 5] = [
    (0.5, 0.1, 8_000_000),
    (0.5, 0.25, 16_000_000),
    (0.5, 0.5, MOST_VOXELS),
    (0.75, 0.5, MOST_VOXELS),
    (1.0, 0.5, MOST_VOXELS),
];

/// A mask's volume is right to half a voxel, which is 1 % of this many.
const LEAST_VOXELS: f64 = 50.0;

/// The finest grid that holds the target, the shots, the isodoses that matter, and those organs
/// that fit.
pub(super) fn shared(case: &PlannedCase) -> Result<Grid, Error> {
    let anatomy = &case.inputs.anatomy;
    let plan = Bounds::of_all(case.shots.iter().map(Shot::bounds));
    let plan = plan.union(&anatomy.target.solid.bounds());
    // A list's own weights may stay far under the prescription.
    let level_gy = |dose: &Dose| {
        dose.figures.prescription_gy.min(dose.figures.max_gy.unwrap_or(f64::INFINITY) / 2.0)
    };
    let core = |share: f64| match case.dose.as_ref().filter(|dose| level_gy(dose) > 0.0) {
        Some(dose) => plan.union(&dose.isodose_bounds(share * level_gy(dose))),
        None => plan,
    };
    let organs = || anatomy.organs.iter().map(|organ| organ.structure.solid.bounds());
    let fine = around(&core(CHOICES[0].1).union(&Bounds::of_all(organs())), FINE_PITCH_MM);
    if fine.voxels() <= MOST_FINE_VOXELS && is_writable(&fine) {
        return Ok(fine);
    }
    for (pitch_mm, share, most_voxels) in CHOICES {
        let fits = |bounds: &Bounds| is_writable(&around(bounds, pitch_mm));
        let core = core(share);
        if fits(&core) && around(&core, pitch_mm).voxels() <= most_voxels {
            let add = |held: Bounds, organ| Some(held.union(&organ)).filter(fits).unwrap_or(held);
            return Ok(around(&organs().fold(core, add), pitch_mm));
        }
    }
    Err(Error::TooLarge { size_mm: core(CHOICES[CHOICES.len() - 1].1).size().into() })
}

/// The `shared` grid, unless the solid reaches beyond it or is too small for its voxels.
pub(super) fn for_solid(solid: &Solid, shared: Grid) -> Grid {
    let (bounds, volume_mm3) = (solid.bounds(), solid.moments().volume_mm3);
    let held =
        Bounds::of_points([[0; 3], shared.size.map(|along| along - 1)].map(|at| shared.centre(at)));
    let coarsest_mm = (volume_mm3 / LEAST_VOXELS).cbrt();
    if held.union(&bounds) == held && shared.pitch_mm <= coarsest_mm {
        return shared;
    }
    let mut grid = around(&bounds, shared.pitch_mm);
    while grid.pitch_mm > coarsest_mm && is_writable(&grid) {
        grid = around(&bounds, grid.pitch_mm / 2.0);
    }
    while !is_writable(&grid) {
        grid = around(&bounds, grid.pitch_mm * 2.0);
    }
    grid
}

fn is_writable(grid: &Grid) -> bool {
    grid.voxels() <= MOST_VOXELS && grid.size.iter().all(|&along| along <= MOST_ALONG)
}

/// With an empty border, so that viewers close their surfaces and can interpolate to the edge.
fn around(bounds: &Bounds, pitch_mm: f64) -> Grid {
    Grid::covering(&bounds.grown(2.0 * pitch_mm), pitch_mm)
}

/// The dose in Gy at each voxel's centre, indexed [z, y, x]. It is 0 outside a dose file's grid.
pub(super) fn dose_on(dose: &Dose, grid: &Grid) -> Array3<f32> {
    let [columns, rows, slices] = grid.size;
    let mut image = Array3::zeros((slices, rows, columns));
    // Each task fills its own slice in place, so that the image is held only once.
    let places: Vec<_> = image.outer_iter_mut().map(Mutex::new).collect();
    parallel::map(slices, |k| {
        let mut slice = places[k].lock().unwrap_or_else(PoisonError::into_inner);
        for (j, mut row) in slice.outer_iter_mut().enumerate() {
            let centres: Vec<_> = (0..columns).map(|i| grid.centre([i, j, k])).collect();
            for (voxel, gy) in row.iter_mut().zip(dose.gy_at_points(&centres)) {
                *voxel = gy.max(0.0);
            }
        }
    });
    image
}
