//! A site as the search sees it: bit-packed voxels, and a finer lattice of shot centres.

mod lattice;
mod stencil;
mod voxels;
mod window;

pub(super) use lattice::{Place, shifted, square_steps};
pub(super) use stencil::STEPS_PER_VOXEL;
pub(super) use voxels::{Ball, TRAVEL, VoxelGrid, voxel};
pub(super) use window::Window;
