//! Points on the surface at a given distance from a solid.
//!
//! An octree narrows in on the surface with exact distances, so the cost follows its area and
//! not the volume inside. Each smallest voxel near it gives one point, moved onto it.

use crate::geometry::{Bounds, Grid, Solid, Vec3};
use crate::parallel;

/// A shot may reach this far past a sampled wall, so that ties count as inside.
pub(super) const TOLERANCE_MM: f64 = 0.01;

/// The side of the smallest voxels. A 2 mm ball can sink about 0.01 mm between their points.
const VOXEL_MM: f64 = 0.25;

/// A surface whose box is larger than this has voxels of up to this share of its offset, and of
/// this side at most. Only balls larger than a margin can touch its wall, and they sink less.
const LARGE_BOX_MM3: f64 = 150_000.0;
const VOXEL_PER_OFFSET: f64 = 0.2;
const LARGEST_VOXEL_MM: f64 = 1.0;

/// The side of the voxels that the octree starts from, in smallest ones.
const ROOT_VOXELS: f64 = 16.0;

/// The thickness, in voxels, of the shell that gives points: enough to leave no holes.
const SHELL_VOXELS: f64 = 1.2;

/// The points at a margin of `margin_mm` around a target.
pub(super) fn of_margin(target: &Solid, margin_mm: f64) -> Vec<Vec3> {
    let is_large = target.bounds().size().product() > LARGE_BOX_MM3;
    let widest_mm = if is_large { LARGEST_VOXEL_MM } else { VOXEL_MM };
    let voxel_mm = (VOXEL_PER_OFFSET * margin_mm).clamp(VOXEL_MM, widest_mm);
    points(target, margin_mm, &target.bounds().grown(margin_mm), voxel_mm)
}

/// The points `offset_mm` from an organ, within `region`.
pub(super) fn of_organ(organ: &Solid, offset_mm: f64, region: &Bounds) -> Vec<Vec3> {
    points(organ, offset_mm, region, VOXEL_MM)
}

fn points(solid: &Solid, offset_mm: f64, region: &Bounds, voxel_mm: f64) -> Vec<Vec3> {
    let root_mm = ROOT_VOXELS * voxel_mm;
    // Creases are found from voxels between the solid and the surface. Where there is no space
    // for those, smaller voxels come as close to them.
    let voxel_mm = if offset_mm < voxel_mm { voxel_mm / 2.0 } else { voxel_mm };
    let shell_mm = SHELL_VOXELS * voxel_mm;
    let wall = Wall { solid, offset_mm, voxel_mm, inner_mm: (offset_mm - shell_mm / 2.0).max(0.0) };
    let grid = Grid::covering(
        &solid.bounds().grown(offset_mm + shell_mm).intersection(&region.grown(shell_mm)),
        root_mm,
    );
    let [nx, ny, _] = grid.size;
    parallel::flat_map(grid.voxels(), |root, points| {
        wall.refine(grid.centre([root % nx, root / nx % ny, root / nx / ny]), root_mm, points);
    })
}

struct Wall<'a> {
    solid: &'a Solid,
    offset_mm: f64,
    voxel_mm: f64,
    /// Where the shell begins.
    inner_mm: f64,
}

impl Wall<'_> {
    fn refine(&self, centre: Vec3, side_mm: f64, points: &mut Vec<Vec3>) {
        // How far the centre of one of the smallest voxels inside can be.
        let spread = (side_mm - self.voxel_mm) / 2.0 * 3f64.sqrt();
        let Some(near) =
            self.solid.nearest(centre, self.inner_mm + SHELL_VOXELS * self.voxel_mm + spread)
        else {
            return;
        };
        if (centre - near).norm() + spread <= self.inner_mm {
            return;
        }
        if side_mm > self.voxel_mm {
            for octant in Bounds::around(centre).grown(side_mm / 4.0).corners() {
                self.refine(octant, side_mm / 2.0, points);
            }
        } else {
            points.extend(self.project(centre, near));
        }
    }

    /// Moves `point` onto the surface. Moving outward can bring another part of the solid
    /// nearer; the point then slides into the crease between the two, where shots touch first.
    fn project(&self, point: Vec3, near: Vec3) -> Option<Vec3> {
        let mut normal = (point - near).try_normalize(1e-9)?;
        let mut moved = near + normal * self.offset_mm;
        if (point - near).norm() >= self.offset_mm || self.offset_mm <= TOLERANCE_MM {
            return Some(moved);
        }
        for _ in 0..6 {
            let Some(near) = self.solid.nearest(moved, self.offset_mm - TOLERANCE_MM / 2.0) else {
                return Some(moved);
            };
            let other = (moved - near).try_normalize(1e-9)?;
            let along = other - normal * normal.dot(&other).min(0.0);
            let slide =
                along * ((self.offset_mm - (moved - near).norm()) / along.norm_squared().max(1e-9));
            if slide.norm() > 2.0 * self.voxel_mm.max(VOXEL_MM) {
                break;
            }
            (moved, normal) = (moved + slide, other);
        }
        None
    }
}
