//! Lines along x that sample a box evenly.

use super::Bounds;

/// A Fibonacci lattice of lines along x. No two share a y or a z, so they cannot fall into
/// step with slabs, voxels or any solver's grid. A volume is the length that the lines spend
/// inside it times [`Self::area_mm2`].
#[derive(Clone, Copy, Debug)]
pub(crate) struct Rays {
    bounds: Bounds,
    count: usize,
}

impl Rays {
    pub fn with_count(bounds: &Bounds, count: usize) -> Self {
        Self { bounds: *bounds, count: if bounds.is_empty() { 0 } else { count } }
    }

    pub fn len(&self) -> usize {
        self.count
    }

    /// The cross-section that one line stands for.
    pub fn area_mm2(&self) -> f64 {
        let size = self.bounds.size();
        if self.count == 0 { 0.0 } else { size.y * size.z / self.count as f64 }
    }

    /// The (y, z) of a line; z rises with `index`.
    pub fn get(&self, index: usize) -> (f64, f64) {
        const GOLDEN: f64 = 0.618_033_988_749_894_9;
        let (size, i) = (self.bounds.size(), index as f64 + 0.5);
        let turns = i * GOLDEN;
        let across = turns - turns as u64 as f64;
        (self.bounds.min.y + across * size.y, self.bounds.min.z + i / self.count as f64 * size.z)
    }

    pub fn iter(&self) -> impl Iterator<Item = (f64, f64)> {
        (0..self.count).map(|index| self.get(index))
    }
}
