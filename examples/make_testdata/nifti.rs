//! A gzipped NIfTI-1 label image.

use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;

/// Cubic voxels along the patient's axes.
pub struct Grid {
    pub size: [i16; 3],
    pub voxel_mm: f32,
    /// The centre of the first voxel, in LPS.
    pub first: [f32; 3],
}

/// The file in which each voxel has the `label` of its centre.
pub fn file(grid: &Grid, description: &str, label: fn([f64; 3]) -> u8) -> std::io::Result<Vec<u8>> {
    let centres = |axis: usize| {
        (0..grid.size[axis])
            .map(move |at| (grid.first[axis] + grid.voxel_mm * f32::from(at)).into())
    };
    let mut bytes = header(grid, description);
    for z in centres(2) {
        for y in centres(1) {
            bytes.extend(centres(0).map(|x| label([x, y, z])));
        }
    }
    let mut packed = GzEncoder::new(Vec::new(), Compression::best());
    packed.write_all(&bytes)?;
    packed.finish()
}

fn header(&Grid { size, voxel_mm, first }: &Grid, description: &str) -> Vec<u8> {
    let shorts = |values: &[i16]| values.iter().flat_map(|it| it.to_le_bytes()).collect::<Vec<_>>();
    let floats = |values: &[f32]| values.iter().flat_map(|it| it.to_le_bytes()).collect::<Vec<_>>();
    // NIfTI's world is RAS, a half-turn about z from LPS.
    let (step, [x, y, z]) = (voxel_mm, [-first[0], -first[1], first[2]]);
    let fields = [
        ("sizeof_hdr", 0, 348i32.to_le_bytes().to_vec()),
        ("dim", 40, shorts(&[3, size[0], size[1], size[2], 1, 1, 1, 1])),
        ("intent_code (labels), datatype (uint8), bitpix", 68, shorts(&[1002, 2, 8])),
        ("pixdim", 76, floats(&[1.0, step, step, step])),
        ("vox_offset, scl_slope", 108, floats(&[352.0, 1.0])),
        ("xyzt_units (mm)", 123, vec![2]),
        ("descrip", 148, description.into()),
        ("qform_code, sform_code", 252, shorts(&[1, 1])),
        ("quatern, qoffset", 256, floats(&[0.0, 0.0, 1.0, x, y, z])),
        ("srow", 280, floats(&[-step, 0.0, 0.0, x, 0.0, -step, 0.0, y, 0.0, 0.0, step, z])),
        ("magic", 344, b"n+1".to_vec()),
    ];
    let mut header = vec![0; 352];
    for (_name, offset, bytes) in fields {
        header[offset..][..bytes.len()].copy_from_slice(&bytes);
    }
    header
}
