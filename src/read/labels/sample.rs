//! The numbers in a label image's bytes.

/// A kind of number and its byte order.
#[derive(Clone, Copy, Debug)]
pub(in crate::read) struct Sample {
    pub kind: Kind,
    pub width: usize,
    pub big_endian: bool,
}

#[derive(Clone, Copy, Debug)]
pub(in crate::read) enum Kind {
    Unsigned,
    Signed,
    Float,
}

impl Sample {
    /// The number in `bytes`, of which there are `width`.
    pub fn value(&self, bytes: &[u8]) -> f64 {
        let push = |bits: u64, byte: &u8| bits << 8 | u64::from(*byte);
        let bits = if self.big_endian {
            bytes.iter().fold(0, push)
        } else {
            bytes.iter().rev().fold(0, push)
        };
        let spare = 64 - 8 * self.width;
        match (self.kind, self.width) {
            (Kind::Unsigned, _) => bits as f64,
            (Kind::Signed, _) => ((bits << spare) as i64 >> spare) as f64,
            (Kind::Float, 4) => f32::from_bits(bits as u32).into(),
            (Kind::Float, _) => f64::from_bits(bits),
        }
    }
}
