//! Grids, masks and lists of numbers as the scripts read them.

use std::ops::Range;

use base64::prelude::{BASE64_STANDARD, Engine};
use serde::{Serialize, Serializer};

use crate::geometry::Grid;

/// Ranges of voxel numbers, x fastest, ascending.
pub(super) type Runs = Vec<Range<usize>>;

/// Writes a grid that has as many nodes along each axis.
pub(super) fn cubic<S: Serializer>(grid: &Grid, serializer: S) -> Result<S::Ok, S::Error> {
    let origin_mm: [f64; 3] = grid.origin.into();
    serde_json::json!({ "origin_mm": origin_mm, "pitch_mm": grid.pitch_mm, "side": grid.size[0] })
        .serialize(serializer)
}

/// The lengths outside and inside by turns. Runs that adjoin are joined, so an organ that fills
/// the cube costs a few bytes.
pub(super) fn encode_runs(mut runs: Runs) -> String {
    runs.dedup_by(|next, kept| {
        let adjoins = next.start == kept.end;
        if adjoins {
            kept.end = next.end;
        }
        adjoins
    });
    let mut done = 0;
    let edges = runs.iter().flat_map(|run| [run.start, run.end]);
    encode(&mut edges.map(|edge| edge - std::mem::replace(&mut done, edge)))
}

/// The step to each of `values` from the one before: 0, −1, 1, −2 and so on are 0, 1, 2, 3.
pub(super) fn encode_steps(values: &[i32]) -> String {
    let mut last = 0;
    let steps = values.iter().map(|&value| value - std::mem::replace(&mut last, value));
    encode(&mut steps.map(|step| ((step << 1) ^ (step >> 31)) as usize))
}

/// As LEB128 numbers in base 64.
fn encode(numbers: &mut dyn Iterator<Item = usize>) -> String {
    let mut bytes = Vec::new();
    for mut number in numbers {
        while number >= 0x80 {
            bytes.push(number as u8 | 0x80);
            number >>= 7;
        }
        bytes.push(number as u8);
    }
    BASE64_STANDARD.encode(bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn long_runs_and_steps_take_several_bytes() {
        let bytes = |text: String| BASE64_STANDARD.decode(text).unwrap();
        let runs = vec![0..100, 100..127, 255..555];
        assert_eq!(bytes(encode_runs(runs)), [0, 127, 0x80, 1, 0x80 | 44, 2]);
        assert_eq!(bytes(encode_steps(&[1, 1, 0, 64])), [2, 0, 1, 0x80, 1]);
    }
}
