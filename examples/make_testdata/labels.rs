//! The anatomy as a gzipped NIfTI-1 label image.

use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;

use super::anatomy::{Point, STRUCTURES};

const SIZE: [i16; 3] = [112, 60, 68];
const VOXEL_MM: f32 = 0.5;
/// The centre of the first voxel, in LPS.
const FIRST: [f32; 3] = [-14.75, -9.75, -16.75];

pub fn file() -> std::io::Result<Vec<u8>> {
    let mut bytes = header();
    for k in 0..SIZE[2] {
        for j in 0..SIZE[1] {
            bytes.extend((0..SIZE[0]).map(|i| label([i, j, k])));
        }
    }
    let mut packed = GzEncoder::new(Vec::new(), Compression::best());
    packed.write_all(&bytes)?;
    packed.finish()
}

fn label(index: [i16; 3]) -> u8 {
    let centre = Point::from_fn(|axis, _| (FIRST[axis] + VOXEL_MM * f32::from(index[axis])).into());
    let inside = STRUCTURES.iter().position(|structure| (structure.field)(centre) < 0.0);
    inside.map_or(0, |at| at as u8 + 1)
}

fn header() -> Vec<u8> {
    let shorts = |values: &[i16]| values.iter().flat_map(|it| it.to_le_bytes()).collect::<Vec<_>>();
    let floats = |values: &[f32]| values.iter().flat_map(|it| it.to_le_bytes()).collect::<Vec<_>>();
    // NIfTI's world is RAS, a half-turn about z from LPS.
    let (step, [x, y, z]) = (VOXEL_MM, [-FIRST[0], -FIRST[1], FIRST[2]]);
    let fields = [
        ("sizeof_hdr", 0, 348i32.to_le_bytes().to_vec()),
        ("dim", 40, shorts(&[3, SIZE[0], SIZE[1], SIZE[2], 1, 1, 1, 1])),
        ("intent_code (labels), datatype (uint8), bitpix", 68, shorts(&[1002, 2, 8])),
        ("pixdim", 76, floats(&[1.0, step, step, step])),
        ("vox_offset, scl_slope", 108, floats(&[352.0, 1.0])),
        ("xyzt_units (mm)", 123, vec![2]),
        ("descrip", 148, b"Synthetic: 1 schwannoma, 2 brainstem, 3 cochlea".to_vec()),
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
