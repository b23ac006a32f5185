mod layers;
mod pipelines;
mod structures;
mod tables;

use std::path::Path;

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::parsed::Parsed;
use super::{Error, Pipeline};

/// Parses a pipeline as if it lay in `folder`.
fn parse_in(folder: &Path, bytes: impl AsRef<[u8]>) -> Result<Pipeline, Error> {
    parse_with(folder, bytes, &[])
}

/// As [`parse_in`], with `--set` arguments.
fn parse_with(folder: &Path, bytes: impl AsRef<[u8]>, set: &[&str]) -> Result<Pipeline, Error> {
    let set: Vec<_> = set.iter().map(|text| text.parse().unwrap()).collect();
    Pipeline::of(Parsed::parse(bytes.as_ref(), &folder.join("p.yaml"), None, &set)?)
}

fn parse(bytes: impl AsRef<[u8]>) -> Result<Pipeline, Error> {
    parse_in(Path::new("."), bytes)
}

/// `text` as Windows programs and old Macs save it.
fn encodings(text: &str) -> Vec<Vec<u8>> {
    let windows = text.replace('\n', "\r\n");
    let marked = format!("\u{feff}{windows}");
    let utf16 =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    vec![
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(&windows, u16::to_le_bytes),
        utf16(&windows, u16::to_be_bytes),
        encoding_rs::WINDOWS_1252.encode(&windows).0.into_owned(),
        text.replace('\n', "\r").into_bytes(),
        marked.into_bytes(),
    ]
}

/// Copies of `sample`, each damaged in a few places.
fn mutants(sample: &str, count: u64) -> impl Iterator<Item = Vec<u8>> {
    const SPLINTERS: [&str; 20] = [
        "[", "]", "{", "}", ",", ";", ": ", "\"", "'", "\n", "\t", "&a ", "*a", "<<: ", "- ", "é",
        "1e999", "-", "nan", "\0",
    ];
    (0..count).map(|seed| {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        let mut bytes = sample.as_bytes().to_vec();
        for _ in 0..rng.random_range(1..4) {
            let start = rng.random_range(0..=bytes.len());
            let end = bytes.len().min(start + rng.random_range(0..6));
            let filling = match rng.random_range(0..8) {
                0 => vec![rng.random()],
                1 => bytes[..start].to_vec(),
                2 => {
                    bytes.truncate(end);
                    Vec::new()
                }
                _ => SPLINTERS[rng.random_range(0..SPLINTERS.len())].into(),
            };
            bytes.splice(start..end, filling);
        }
        bytes
    })
}
