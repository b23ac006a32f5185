//! NIfTI-1 images of the structures, the shots and the dose.
//!
//! The header is written here because the nifti crate's writer needs ndarray, and leaves the
//! qform unset.

use std::io::{self, Write};
use std::path::Path;

use flate2::Compression;
use flate2::write::GzEncoder;
use rayon::prelude::*;

use super::{Error, RESEARCH_ONLY, grid, raster, save};
use crate::dose::LABEL;
use crate::geometry::Grid;
use crate::report::PlannedCase;

/// A structure's name gives its file name at most this many characters.
const NAME_CHARACTERS: usize = 48;

/// The header's 348 bytes, and four zeros that say that no extension follows.
const HEADER_BYTES: usize = 352;

/// Dropping the last byte of each dose moves it by under 0.002 %, and shrinks the file by a third.
const DROPPED_BITS: u32 = 0xff;

enum Voxels<'a> {
    Bytes(&'a [u8]),
    Floats(&'a [f32]),
}

pub(super) fn write(
    case: &PlannedCase,
    shared: Grid,
    dose_gy: Option<&[f32]>,
    dir: &Path,
) -> Result<(), Error> {
    let image = |name: &str, description: &str, grid: &Grid, voxels: Voxels| {
        save(&dir.join(format!("{name}.nii.gz")), |out| encode(out, description, grid, &voxels))
    };
    let masks = || {
        let structures: Vec<_> = case.inputs.anatomy.structures().collect();
        structures.par_iter().enumerate().try_for_each(|(at, structure)| {
            let grid = grid::for_solid(&structure.solid, shared);
            let mask = raster::mask(&structure.solid, &grid);
            image(&mask_name(at, &structure.name), "mask", &grid, Voxels::Bytes(&mask))
        })?;
        let counts = raster::shot_count(&case.shots, &shared);
        image("shot_count", "shots over each voxel", &shared, Voxels::Bytes(&counts))
    };
    let dose = || {
        dose_gy.map_or(Ok(()), |gy| {
            image("dose", &format!("Gy, {LABEL}"), &shared, Voxels::Floats(gy))
        })
    };
    let (masks, dose) = rayon::join(masks, dose);
    masks.and(dose)
}

/// Safe on any disk. The number keeps names apart that differ only in case or in dropped letters.
fn mask_name(structure: usize, name: &str) -> String {
    let role = if structure == 0 { "target".to_owned() } else { format!("organ_{structure}") };
    let kept: String = name.chars().take(NAME_CHARACTERS).collect();
    let words = kept.split(|letter: char| !letter.is_ascii_alphanumeric());
    let words: Vec<&str> = words.filter(|word| !word.is_empty()).collect();
    if words.is_empty() || words == [&role] { role } else { format!("{role}_{}", words.join("_")) }
}

fn encode(out: &mut dyn Write, description: &str, grid: &Grid, voxels: &Voxels) -> io::Result<()> {
    let mut out = GzEncoder::new(out, Compression::fast());
    out.write_all(&header(&format!("{description}; {RESEARCH_ONLY}"), grid, voxels))?;
    match voxels {
        Voxels::Bytes(bytes) => out.write_all(bytes)?,
        Voxels::Floats(floats) => {
            let rounded = |gy: &f32| (gy.to_bits() + DROPPED_BITS / 2) & !DROPPED_BITS;
            for slice in floats.chunks(grid.size[0] * grid.size[1]) {
                out.write_all(
                    &slice.iter().map(rounded).flat_map(u32::to_le_bytes).collect::<Vec<_>>(),
                )?;
            }
        }
    }
    out.finish().map(drop)
}

/// Fields are named as in nifti1.h.
fn header(description: &str, grid: &Grid, voxels: &Voxels) -> [u8; HEADER_BYTES] {
    let shorts = |values: &[i16]| values.iter().flat_map(|value| value.to_le_bytes()).collect();
    let floats =
        |values: &[f64]| values.iter().flat_map(|&value| (value as f32).to_le_bytes()).collect();
    let [nx, ny, nz] = grid.size.map(|along| along as i16);
    let (datatype, bitpix) = match voxels {
        Voxels::Bytes(_) => (2, 8),
        Voxels::Floats(_) => (16, 32),
    };
    // NIfTI's world is RAS: the patient axes after a half turn about z.
    let (pitch, [x, y, z]) = (grid.pitch_mm, [-grid.origin.x, -grid.origin.y, grid.origin.z]);
    let fields: [(usize, Vec<u8>); 13] = [
        (0, 348i32.to_le_bytes().into()),           // sizeof_hdr
        (40, shorts(&[3, nx, ny, nz, 1, 1, 1, 1])), // dim
        (70, shorts(&[datatype, bitpix])),          // datatype, bitpix
        (76, floats(&[1.0, pitch, pitch, pitch, 1.0, 1.0, 1.0, 1.0])), // pixdim
        (108, floats(&[HEADER_BYTES as f64, 1.0, 0.0])), // vox_offset, scl_*
        (123, vec![2]),                             // xyzt_units: mm
        (148, description.bytes().take(79).collect()), // descrip
        (252, shorts(&[1, 1])),                     // qform_code, sform_code
        (256, floats(&[0.0, 0.0, 1.0, x, y, z])),   // quatern_*, qoffset_*
        (280, floats(&[-pitch, 0.0, 0.0, x])),      // srow_x
        (296, floats(&[0.0, -pitch, 0.0, y])),      // srow_y
        (312, floats(&[0.0, 0.0, pitch, z])),       // srow_z
        (344, b"n+1".into()),                       // magic
    ];
    let mut header = [0; HEADER_BYTES];
    for (offset, bytes) in fields {
        header[offset..][..bytes.len()].copy_from_slice(&bytes);
    }
    header
}
