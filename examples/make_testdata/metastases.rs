//! Three slightly irregular metastases as a label image.

use super::nifti::{self, Grid};

const GRID: Grid = Grid { size: [84, 84, 56], voxel_mm: 0.5, first: [-19.75, -19.75, 0.25] };

/// Each one's centre in LPS and its semi-axes, in the order of their labels.
const LESIONS: [([f64; 3], [f64; 3]); 3] = [
    ([-11.0, -10.0, 9.0], [6.5, 5.5, 5.3]),
    ([15.0, -5.0, 20.0], [3.6, 4.3, 3.8]),
    ([-4.0, 17.0, 14.0], [2.3, 2.0, 2.1]),
];

pub fn file() -> std::io::Result<Vec<u8>> {
    nifti::file(&GRID, "Synthetic: three metastases", label)
}

fn label(point: [f64; 3]) -> u8 {
    let inside = LESIONS.iter().position(|(centre, semi_axes)| {
        let [x, y, z] = [0, 1, 2].map(|axis| (point[axis] - centre[axis]) / semi_axes[axis]);
        let lobes = 0.2 * x * (x * x - 3.0 * y * y) + 0.3 * y * z;
        x * x + y * y + z * z < 1.0 + lobes.min(0.4)
    });
    inside.map_or(0, |at| at as u8 + 1)
}
