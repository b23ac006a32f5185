//! Seeded damage to valid files, which must give an error or sound structures.

use rand::RngExt;
use rand_xoshiro::Xoshiro256PlusPlus as Rng;

use super::dicom_writer::{blocks, image, squares, structure_set};
use super::nifti_writer::Nifti;
use super::seg_writer::Seg;
use super::{Export, gzip, syntax};
use crate::geometry::shapes;
use crate::read::Contents;

const ROUNDS: usize = 250;

/// Values at the edges of what the formats' integers, floats and decimal strings hold.
const EXTREMES: [&[u8]; 12] = [
    &[0; 4],
    &[0xFF; 4],
    &[0xFF, 0xFF, 0xFF, 0x7F],
    &[0xFF, 0x7F],
    &[0, 0x80],
    &[0, 0, 0x80, 0x7F],
    &[1, 0, 0, 0],
    &[0xFE, 0xFF, 0, 0xE0],
    b"NaN",
    b"9e99",
    b"1e-9",
    b"\\",
];

/// One small valid file of each kind.
fn seeds() -> Vec<Vec<u8>> {
    let uneven = structure_set(&[("A", squares(&[0.0, 1.0, 4.0, 7.0])), ("B", squares(&[4.0]))]);
    let sets = [blocks(&["A", "B"]), uneven, Seg::new(&[0.0, 2.0, 7.3]).set()];
    let dicom = syntax::styles().zip(sets.iter().cycle()).map(|(style, set)| set.file_in(style));
    let qform = Some([0.1, 0.2, 0.3, 4.0, 5.0, 6.0]);
    let others = [
        super::seg::run_length_coded(),
        super::nrrd::layered(),
        super::nrrd::plain("encoding: ascii\n", "0 1 ".repeat(12).as_bytes()),
        image(1.0).file(),
        Nifti::new().file(),
        gzip(&Nifti::new().file()),
        Nifti { version: 2, big_endian: true, datatype: 16, sform: None, qform, ..Nifti::new() }
            .file(),
    ];
    dicom.chain(others).collect()
}

fn mutate(bytes: &mut Vec<u8>, rng: &mut Rng) {
    let at = rng.random_range(0..bytes.len());
    let end = |length: usize| bytes.len().min(at + length);
    let (replaced, new) = match rng.random_range(0..8) {
        0 => (at..end(rng.random_range(1..9)), vec![0]),
        1 => (at..at, bytes[at..end(rng.random_range(1..60))].to_vec()),
        2 | 3 => (at..at + 1, vec![bytes[at] ^ 1 << rng.random_range(0..8)]),
        4 => (at..at + 1, vec![rng.random_range(b'0'..=b'9')]),
        _ => {
            let extreme = EXTREMES[rng.random_range(0..EXTREMES.len())];
            (at..end(extreme.len()), extreme.to_vec())
        }
    };
    bytes.splice(replaced, new);
}

#[test]
fn damaged_files_give_errors_or_finite_structures() {
    let (export, mut rng) = (Export::new(), shapes::rng(4));
    // It refers to the image, so that a damaged image is used as well as scanned.
    export.add("set", structure_set(&[("Lone", squares(&[1.0]))]).file());
    let (mut read, mut refused) = (0, 0);
    for seed in seeds() {
        for _ in 0..ROUNDS {
            let mut bytes = seed.clone();
            for _ in 0..rng.random_range(1..4) {
                mutate(&mut bytes, &mut rng);
            }
            export.add("damaged", &bytes);
            let contents = Contents::of(export.root()).unwrap();
            let structures = contents.files.iter().flat_map(|file| &file.structures);
            for extent in structures.flat_map(|listed| &listed.extent) {
                assert!(extent.volume_cc > 0.0 && extent.volume_cc.is_finite(), "{extent:?}");
                assert!(extent.bounds.grown(0.01).contains(extent.centroid), "{extent:?}");
            }
            read += contents.files.len() - 1;
            refused += contents.unreadable.len();
        }
    }
    assert!(read > ROUNDS && refused > ROUNDS, "{read} read, {refused} refused");
}
