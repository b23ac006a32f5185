//! NIfTI files byte by byte, with the fields in the order of nifti1.h and nifti2.h.

#[derive(Clone)]
pub struct Nifti {
    pub version: u8,
    pub big_endian: bool,
    pub is_pair: bool,
    pub dim: Vec<i64>,
    pub datatype: i64,
    /// qfac, then the voxel's size.
    pub pixdim: [f64; 4],
    /// The bytes between the header's end and the voxels.
    pub padding: usize,
    pub scaling: [f64; 2],
    pub units: i64,
    pub qform: Option<[f64; 6]>,
    pub sform: Option<[[f64; 4]; 3]>,
    pub values: Vec<f64>,
}

struct Bytes {
    bytes: Vec<u8>,
    big_endian: bool,
}

impl Bytes {
    fn integers(&mut self, width: usize, values: &[i64]) -> &mut Self {
        for value in values {
            let mut bytes = value.to_le_bytes()[..width].to_vec();
            if self.big_endian {
                bytes.reverse();
            }
            self.bytes.extend(bytes);
        }
        self
    }

    fn floats(&mut self, width: usize, values: &[f64]) -> &mut Self {
        let bits = |&value: &f64| {
            if width == 4 { (value as f32).to_bits().into() } else { value.to_bits() as i64 }
        };
        self.integers(width, &values.iter().map(bits).collect::<Vec<_>>())
    }

    fn raw(&mut self, bytes: &[u8]) -> &mut Self {
        self.bytes.extend(bytes);
        self
    }

    fn skip(&mut self, count: usize) -> &mut Self {
        self.raw(&vec![0; count])
    }
}

impl Nifti {
    /// The volume and the LPS centroid of the mask of [`Self::new`].
    pub const MM3: f64 = 12.0;
    pub const CENTROID: [f64; 3] = [-11.5, -24.0, 33.0];

    /// A 4 x 3 x 2 image of 1 x 2 x 3 mm voxels, in which (1, 2, 1) and (2, 2, 1) are 1.
    pub fn new() -> Self {
        Self {
            version: 1,
            big_endian: false,
            is_pair: false,
            dim: vec![4, 3, 2],
            datatype: 2,
            pixdim: [1.0, 1.0, 2.0, 3.0],
            padding: 4,
            scaling: [1.0, 0.0],
            units: 2,
            qform: None,
            sform: Some([[1.0, 0.0, 0.0, 10.0], [0.0, 2.0, 0.0, 20.0], [0.0, 0.0, 3.0, 30.0]]),
            values: Self::mask(0.0, [1.0, 1.0]),
        }
    }

    /// The values of [`Self::new`], with others for the background and the two voxels.
    pub fn mask(background: f64, [first, second]: [f64; 2]) -> Vec<f64> {
        [&[background; 21][..], &[first, second, background]].concat()
    }

    pub fn file(&self) -> Vec<u8> {
        [self.header(), self.voxels()].concat()
    }

    /// What follows the header, or fills a pair's image file.
    pub fn voxels(&self) -> Vec<u8> {
        let mut out = Bytes { bytes: Vec::new(), big_endian: self.big_endian };
        out.skip(self.padding.min(4)).raw(&vec![0xEE; self.padding.saturating_sub(4)]);
        let whole: Vec<i64> = self.values.iter().map(|&value| value as i64).collect();
        match self.datatype {
            16 | 64 => out.floats(self.width(), &self.values),
            _ => out.integers(self.width(), &whole),
        };
        out.bytes
    }

    fn width(&self) -> usize {
        match self.datatype {
            4 | 512 => 2,
            8 | 16 | 768 => 4,
            64 | 1024 | 1280 => 8,
            _ => 1,
        }
    }

    pub fn header(&self) -> Vec<u8> {
        let mut dim = [&[self.dim.len() as i64], &self.dim[..]].concat();
        dim.resize(8, 1);
        let length = if self.version == 1 { 348 } else { 540 };
        let offset = self.padding as i64 + if self.is_pair { 0 } else { length };
        let magic = [b'n', if self.is_pair { b'i' } else { b'+' }, b'0' + self.version, 0];
        let codes = [self.qform.is_some().into(), self.sform.is_some().into()];
        let forms =
            [&self.qform.unwrap_or_default(), self.sform.unwrap_or_default().as_flattened()]
                .concat();
        let kind = [self.datatype, 8 * self.width() as i64];
        let mut out = Bytes { bytes: Vec::new(), big_endian: self.big_endian };
        out.integers(4, &[length]);
        if self.version == 1 {
            out.skip(36).integers(2, &dim).skip(14).integers(2, &kind).skip(2);
            out.floats(4, &self.pixdim)
                .skip(16)
                .floats(4, &[offset as f64])
                .floats(4, &self.scaling);
            out.skip(3).integers(1, &[self.units]).skip(128).integers(2, &codes);
            out.floats(4, &forms).skip(16).raw(&magic);
        } else {
            out.raw(&magic).raw(b"\r\n\x1a\n").integers(2, &kind).integers(8, &dim).skip(24);
            out.floats(8, &self.pixdim).skip(32).integers(8, &[offset]).floats(8, &self.scaling);
            out.skip(152)
                .integers(4, &codes)
                .floats(8, &forms)
                .skip(4)
                .integers(4, &[self.units])
                .skip(36);
        }
        assert_eq!(out.bytes.len(), length as usize);
        out.bytes
    }
}
