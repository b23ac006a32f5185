//! Lossless JPEG as T.81 annex H describes it.

#[derive(Clone, Copy)]
pub struct Lossless {
    pub precision: u8,
    /// 1 is the pixel to the left, 2 the one above, 4 the plane through three, and 7 a mean.
    pub predictor: u8,
    /// The rows between restart markers; 0 for none.
    pub restart_rows: u16,
    pub point_transform: u8,
}

pub fn segment(marker: u8, parameters: &[u8]) -> Vec<u8> {
    [&[0xFF, marker], &(parameters.len() as u16 + 2).to_be_bytes()[..], parameters].concat()
}

impl Lossless {
    pub const PLAIN: Self =
        Self { precision: 16, predictor: 1, restart_rows: 0, point_transform: 0 };

    pub fn frame(self, pixels: &[u16], columns: u16) -> Vec<u8> {
        let rows = pixels.len() as u16 / columns;
        let size = [rows.to_be_bytes(), columns.to_be_bytes()].concat();
        // Each of the 17 sizes of a difference is its own code, of five bits.
        let table = [0, 0, 0, 0, 0, 17].into_iter().chain([0; 11]).chain(0..17);
        let mut bytes = [
            vec![0xFF, 0xD8],
            segment(0xC3, &[&[self.precision], &size[..], &[1, 1, 0x11, 0]].concat()),
            segment(0xC4, &table.collect::<Vec<u8>>()),
            segment(0xDD, &(self.restart_rows * columns).to_be_bytes()),
            segment(0xDA, &[1, 1, 0, self.predictor, 0, self.point_transform]),
        ]
        .concat();
        let each = if self.restart_rows == 0 { rows } else { self.restart_rows };
        for (at, interval) in pixels.chunks((each * columns).into()).enumerate() {
            if at > 0 {
                bytes.extend([0xFF, 0xD0 + (at - 1) as u8 % 8]);
            }
            bytes.extend(self.coded(interval, columns.into()));
        }
        [bytes, vec![0xFF, 0xD9]].concat()
    }

    fn coded(self, pixels: &[u16], columns: usize) -> Vec<u8> {
        let value = |at: usize| i32::from(pixels[at] >> self.point_transform);
        let mut bits = Vec::new();
        for at in 0..pixels.len() {
            let predicted = match (at / columns, at % columns, self.predictor) {
                (0, 0, _) => 1 << (self.precision - self.point_transform - 1),
                (0, ..) | (_, 1.., 1) => value(at - 1),
                (_, 0, _) | (.., 2) => value(at - columns),
                (.., 4) => value(at - 1) + value(at - columns) - value(at - columns - 1),
                _ => (value(at - 1) + value(at - columns)) / 2,
            };
            let difference = i32::from((value(at) - predicted) as i16);
            let size = 32 - difference.unsigned_abs().leading_zeros();
            let rest = if difference < 0 { difference - 1 } else { difference };
            bits.extend((0..5).rev().map(|bit| (size >> bit) as u8 & 1));
            bits.extend((0..size % 16).rev().map(|bit| (rest >> bit) as u8 & 1));
        }
        bits.resize(bits.len().next_multiple_of(8), 1);
        let bytes = bits.chunks(8).map(|bits| bits.iter().fold(0, |byte, bit| byte << 1 | bit));
        bytes.flat_map(|byte| [byte, 0].into_iter().take(1 + usize::from(byte == 0xFF))).collect()
    }
}
