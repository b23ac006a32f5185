//! Images and doses on voxel grids.
