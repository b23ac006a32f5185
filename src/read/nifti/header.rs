//! The header's fields, in either version and byte order (nifti1.h, nifti2.h).

use crate::read::labels::{Kind, Sample, check_size, several_volumes};
use crate::read::{Problem, limits};

/// Where an array of numbers starts, their kind and their width.
type Field = (usize, Kind, usize);

/// Where one version keeps its fields.
struct Layout {
    length: usize,
    magic: usize,
    datatype: Field,
    dim: Field,
    pixdim: Field,
    vox_offset: Field,
    /// The slope, then the intercept.
    scaling: Field,
    units: Field,
    /// The qform's code, then the sform's.
    codes: Field,
    /// The quaternion's b, c and d, its offset, then the sform's three rows.
    transforms: Field,
}

const LAYOUTS: [Layout; 2] = [
    Layout {
        length: 348,
        magic: 344,
        datatype: (70, Kind::Signed, 2),
        dim: (40, Kind::Signed, 2),
        pixdim: (76, Kind::Float, 4),
        vox_offset: (108, Kind::Float, 4),
        scaling: (112, Kind::Float, 4),
        units: (123, Kind::Unsigned, 1),
        codes: (252, Kind::Signed, 2),
        transforms: (256, Kind::Float, 4),
    },
    Layout {
        length: 540,
        magic: 4,
        datatype: (12, Kind::Signed, 2),
        dim: (16, Kind::Signed, 8),
        pixdim: (104, Kind::Float, 8),
        vox_offset: (168, Kind::Signed, 8),
        scaling: (176, Kind::Float, 8),
        units: (500, Kind::Signed, 4),
        codes: (344, Kind::Signed, 4),
        transforms: (352, Kind::Float, 8),
    },
];

/// The four bytes after the header that say whether extensions follow.
const EXTENSION_FLAG_BYTES: usize = 4;

#[derive(Debug)]
pub(super) struct Header {
    /// Whether the voxels are in a file of their own.
    pub is_pair: bool,
    pub size: [usize; 3],
    pub sample: Sample,
    pub data_offset: u64,
    /// The slope and the intercept.
    pub scaling: [f64; 2],
    /// qfac, then the voxel's size.
    pub pixdim: [f64; 4],
    pub mm_per_unit: f64,
    /// The quaternion's b, c and d, then its offset.
    pub qform: Option<[f64; 6]>,
    /// The qform's code, then the sform's.
    pub codes: [i16; 2],
    /// Three rows of four.
    pub sform: Option<[f64; 12]>,
}

/// A header's bytes.
struct Fields<'a> {
    bytes: &'a [u8],
    big_endian: bool,
}

impl Fields<'_> {
    fn get<const N: usize>(&self, (offset, kind, width): Field) -> [f64; N] {
        let sample = Sample { kind, width, big_endian: self.big_endian };
        std::array::from_fn(|at| sample.value(&self.bytes[offset + at * width..][..width]))
    }
}

/// The version and whether it is big-endian, told by the header's first field: its length.
fn layout_of(bytes: &[u8]) -> Option<(&'static Layout, bool)> {
    let first = *bytes.first_chunk()?;
    LAYOUTS.iter().find_map(|layout| {
        let length = layout.length as u32;
        let big_endian = first == length.to_be_bytes();
        (big_endian || first == length.to_le_bytes()).then_some((layout, big_endian))
    })
}

impl Header {
    pub fn is_at(bytes: &[u8]) -> bool {
        layout_of(bytes).is_some()
    }

    pub fn parse(bytes: &[u8]) -> Result<Self, Problem> {
        let whole = layout_of(bytes).filter(|(layout, _)| bytes.len() >= layout.length);
        let (layout, big_endian) =
            whole.ok_or_else(|| Problem::Truncated("it ends within its header".into()))?;
        let fields = Fields { bytes, big_endian };
        // Analyze 7.5, NIfTI's forerunner, has no magic and keeps other things where the units
        // and the transforms are.
        let (is_nifti, is_pair) = match bytes[layout.magic..] {
            [b'n', form @ (b'+' | b'i'), b'1' | b'2', 0, ..] => (true, form == b'i'),
            _ => (false, true),
        };
        let datatype = fields.get::<1>(layout.datatype)[0] as i16;
        let sample = sample(datatype, big_endian)?;
        let [offset] = fields.get(layout.vox_offset);
        if !(0.0..=limits::HEADER_BYTES as f64).contains(&offset) {
            return Err(Problem::Damaged(format!("its voxels are said to start at byte {offset}")));
        }
        let earliest = if is_pair { 0 } else { layout.length + EXTENSION_FLAG_BYTES };
        let [slope, intercept] = fields.get(layout.scaling);
        let is_scaled = slope.is_finite() && slope != 0.0;
        let [has_qform, has_sform] = fields.get(layout.codes).map(|code| is_nifti && code > 0.0);
        let transforms: [f64; 18] = fields.get(layout.transforms);
        Ok(Self {
            is_pair,
            size: size(fields.get(layout.dim), sample.width)?,
            sample,
            data_offset: (offset as u64).max(earliest as u64),
            scaling: match (is_scaled, intercept.is_finite()) {
                (false, _) => [1.0, 0.0],
                (true, false) => [slope, 0.0],
                (true, true) => [slope, intercept],
            },
            pixdim: fields.get(layout.pixdim),
            mm_per_unit: match fields.get::<1>(layout.units)[0] as i32 & 7 {
                1 if is_nifti => 1000.0,
                3 if is_nifti => 0.001,
                _ => 1.0,
            },
            codes: fields.get(layout.codes).map(|code| code as i16),
            qform: transforms.first_chunk().copied().filter(|_| has_qform),
            sform: transforms.last_chunk().copied().filter(|_| has_sform),
        })
    }
}

fn sample(datatype: i16, big_endian: bool) -> Result<Sample, Problem> {
    let (kind, width) = match datatype {
        2 => (Kind::Unsigned, 1),
        4 => (Kind::Signed, 2),
        8 => (Kind::Signed, 4),
        16 => (Kind::Float, 4),
        64 => (Kind::Float, 8),
        256 => (Kind::Signed, 1),
        512 => (Kind::Unsigned, 2),
        768 => (Kind::Unsigned, 4),
        1024 => (Kind::Signed, 8),
        1280 => (Kind::Unsigned, 8),
        128 | 2304 => return Err(Problem::NotAMask("its voxels are colours".into())),
        32 | 1792 | 2048 => return Err(Problem::NotAMask("its voxels are complex numbers".into())),
        _ => {
            let what = format!("the NIfTI data type {datatype}");
            return Err(Problem::Unsupported {
                what,
                advice: "Save it as integers or 32-bit floats",
            });
        }
    };
    Ok(Sample { kind, width, big_endian })
}

/// The three spatial sizes, from `dim`: the number of dimensions, then each one's size.
fn size(dim: [f64; 8], width: usize) -> Result<[usize; 3], Problem> {
    let count = dim[0] as usize;
    // Writers leave 0 in a dimension past the third that they do not use.
    let is_valid = |(axis, &size): (usize, &f64)| size >= 1.0 || (axis >= 3 && size == 0.0);
    let sizes =
        dim[1..].get(..count).filter(|sizes| count > 0 && sizes.iter().enumerate().all(is_valid));
    let sizes = sizes.ok_or_else(|| Problem::Damaged(format!("its dimensions are {dim:?}")))?;
    check_size(sizes, width)?;
    if sizes.iter().skip(3).any(|&size| size > 1.0) {
        return Err(several_volumes(sizes));
    }
    Ok(std::array::from_fn(|axis| sizes.get(axis).map_or(1, |&size| size as usize)))
}
