//! Basin hopping on the voxel grid, for the best layout of a given number of balls.

mod gains;
mod local;
mod moves;
mod population;
pub(super) mod start;

pub(super) use local::{LEAST_GAIN, Layout, Search};
pub(super) use population::Population;
